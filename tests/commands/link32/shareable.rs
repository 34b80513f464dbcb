//! Making shareable images, and linking against them.

use test_support::{Sandbox, vmscheck};
use vms_formats::image::SectionFlags;

use super::{assemble, image, link_and_run, main_program, routine, status};

fn link_shareable(sandbox: &Sandbox, name: &str, arguments: &str) {
    sandbox.run(&format!("link32 --shareable -o {name}.exe {arguments}")).is_quiet();
    vmscheck(sandbox, &[format!("{name}.exe")]);
}

/// `maths.exe`: ADD adds its argument to TOTAL, through a pointer; DOUBLE is a JSB routine.
fn maths(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let code =
        ".ENTRY ADD,^M<R4>|MOVL W^POINTER,R4|ADDL2 4(AP),(R4)|MOVL (R4),R0|RET|DOUBLE:: ADDL2 R0,R0|RSB";
    let data = "POINTER: .ADDRESS TOTAL|HIDDEN:: .LONG 0|.PSECT DATA,NOEXE,WRT,LONG|TOTAL:: .LONG 100,7|LIMIT == 1000";
    assemble(&sandbox, "maths", &format!("{code}|{data}"));
    sandbox.write("maths.opt", format!("UNIVERSAL=ADD,DOUBLE,TOTAL,LIMIT\n{options}"));
    link_shareable(&sandbox, "maths", "maths.obj maths.opt");
    sandbox
}

#[test]
fn code_data_and_constants_are_reached_in_every_mode() {
    for options in ["", "GSMATCH=LEQUAL,1,0", "BASE=%X100000"] {
        let sandbox = maths(options);
        for mode in ["G^", "W^", "L^", "@#"] {
            let call = format!("MOVL #5,R4|PUSHL #20|CALLS #1,{mode}ADD|JSB {mode}DOUBLE|BSBW DOUBLE");
            main_program(
                &sandbox,
                &format!(
                    "{call}|ADDL2 {mode}TOTAL+4,R0|ADDL2 @W^P,R0|ADDL2 #LIMIT,R0|ADDL2 R4,R0|RET|P: .ADDRESS TOTAL"
                ),
            );
            assert_eq!(
                link_and_run(&sandbox, "main.obj maths.exe"),
                480 + 7 + 120 + 1000 + 5,
                "{mode} {options}"
            );
        }
    }
}

#[test]
fn a_call_through_a_stub_leaves_the_code_read_only() {
    let sandbox = Sandbox::new();
    let print = "PUSHAQ G^TEXT|CALLS #1,W^LIB$PUT_OUTPUT";
    // The module is so long that it needs a stub at each end.
    main_program(
        &sandbox,
        &format!("{print}|JMP L^LATER|.BLKB 60000|LATER: {print}|.PSECT TEXT,NOEXE|TEXT: .ASCID /hi/"),
    );
    sandbox.run("link32 main.obj").is_quiet();
    vmscheck(&sandbox, &["main.exe"]);
    sandbox.run("run32 main.exe").succeeds().prints("hi\nhi\n");
    let made = image(&sandbox, "main.exe");
    assert!(!made.sections[1].flags.contains(SectionFlags::WRT));
    assert_eq!(made.global_sections[0].name, "LIBRTL_001");
}

#[test]
fn read_only_pages_are_protected_again_after_their_fixups() {
    let sandbox = maths("");
    main_program(&sandbox, "CLRL W^P|RET|P: .ADDRESS TOTAL");
    sandbox.run("link32 main.obj maths.exe").is_quiet();
    sandbox.run("run32 main.exe").exits_with(1).stderr_has("ACCVIO");
}

#[test]
fn what_cannot_be_fixed_up_is_an_error() {
    let sandbox = maths("");
    main_program(&sandbox, "MOVL #TOTAL*2,R0");
    sandbox
        .run("link32 main.obj maths.exe")
        .exits_with(1)
        .stderr_has("error[shared-arithmetic]")
        .stderr_has("TOTAL");
    main_program(&sandbox, "MOVL G^HIDDEN,R0");
    sandbox.run("link32 main.obj maths.exe").exits_with(1).stderr_has("HIDDEN is not defined");
    sandbox.run("link32 --bare main.obj maths.exe").exits_with(1).stderr_has("only a VMS executable");
    sandbox.run("link32 --shareable maths.obj").succeeds().stderr_has("warning[no-universal-symbols]");
}

#[test]
fn a_transfer_vector_and_gsmatch_let_an_image_be_replaced() {
    let sandbox = Sandbox::new();
    assemble(&sandbox, "vector", ".PSECT VECTOR,EXE,NOWRT,QUAD|.TRANSFER WORK|.MASK WORK|JMP L^WORK+2");
    let release = |padding: u32, value: u32, version: &str| {
        assemble(&sandbox, "work", &format!(".BLKB {padding}|.ENTRY WORK,^M<R2>|MOVL #{value},R0|RET"));
        link_shareable(
            &sandbox,
            "work",
            &format!("work.obj --option CLUSTER=V,,,vector --option GSMATCH={version}"),
        );
    };
    release(0, 3, "LEQUAL,1,5");
    main_program(&sandbox, "CALLS #0,G^WORK");
    sandbox.write("main.opt", "work/SHAREABLE\n");
    assert_eq!(link_and_run(&sandbox, "main.obj main.opt"), 3);
    release(700, 5, "LEQUAL,1,6");
    assert_eq!(status(&sandbox, "main.exe"), 5);
    for version in ["LEQUAL,1,4", "LEQUAL,2,5"] {
        release(0, 7, version);
        sandbox.run("run32 main.exe").exits_with(1).stderr_has("WORK");
    }
}

#[test]
fn without_gsmatch_only_the_same_image_matches() {
    let sandbox = maths("");
    main_program(&sandbox, "MOVL G^TOTAL+4,R0");
    assert_eq!(link_and_run(&sandbox, "main.obj maths.exe"), 7);
    link_shareable(&sandbox, "maths", "maths.obj maths.opt");
    assert_eq!(status(&sandbox, "main.exe"), 7);
    assemble(&sandbox, "maths", "TOTAL:: .LONG 1,1");
    link_shareable(&sandbox, "maths", "maths.obj --option UNIVERSAL=*");
    sandbox.run("run32 main.exe").exits_with(1).stderr_has("MATHS");
}

#[test]
fn images_need_images_and_libraries_find_them() {
    let sandbox = Sandbox::new();
    routine(&sandbox, "inner", "INNER", 20);
    assemble(&sandbox, "outer", ".ENTRY OUTER,^M<>|CALLS #0,W^INNER|INCL R0|RET");
    link_shareable(&sandbox, "inner", "inner.obj --option UNIVERSAL=INNER");
    link_shareable(&sandbox, "outer", "outer.obj inner.exe --option UNIVERSAL=*");
    sandbox.run("libr create images.olb inner.exe outer.exe").is_quiet();
    vmscheck(&sandbox, &["images.olb"]);
    main_program(&sandbox, "CALLS #0,G^OUTER");
    assert_eq!(link_and_run(&sandbox, "main.obj images.olb"), 21);
    assert_eq!(image(&sandbox, "main.exe").fixups().unwrap().images, ["OUTER", "INNER"]);
}

#[test]
fn a_common_psect_is_one_in_both_images() {
    let sandbox = Sandbox::new();
    let common = ".PSECT BLOCK,OVR,GBL,NOEXE,LONG|CELL:";
    assemble(&sandbox, "peek", &format!(".ENTRY PEEK,^M<>|ADDL3 G^CELL,G^CELL+4,R0|RET|{common} .LONG 0,2"));
    link_shareable(&sandbox, "peek", "peek.obj --option UNIVERSAL=PEEK");
    main_program(&sandbox, &format!("MOVL #31,G^CELL|CALLS #0,G^PEEK|{common} .BLKL 1"));
    assert_eq!(link_and_run(&sandbox, "main.obj peek.exe"), 33);
    main_program(&sandbox, &format!("{common} .BLKL 3"));
    sandbox.run("link32 main.obj peek.exe").exits_with(1).stderr_has("only 8 in shareable image PEEK");
}

#[test]
fn a_shareable_image_is_initialised_before_the_program() {
    let sandbox = Sandbox::new();
    let list =
        ".EXTERNAL LIB$INITIALIZE|.PSECT LIB$INITIALIZE,NOPIC,CON,GBL,NOEXE,NOWRT,LONG|.ADDRESS SET_UP";
    assemble(
        &sandbox,
        "state",
        &format!(".ENTRY SET_UP,^M<>|MOVL #9,G^STATE|RET|.PSECT DATA,NOEXE|STATE:: .LONG 0|{list}"),
    );
    link_shareable(&sandbox, "state", "state.obj --option UNIVERSAL=STATE");
    main_program(&sandbox, "MOVL G^STATE,R0");
    assert_eq!(link_and_run(&sandbox, "main.obj state.exe"), 9);
}
