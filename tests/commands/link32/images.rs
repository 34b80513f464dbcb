//! The other kinds of output, and the debug symbol table.

use test_support::{Sandbox, simh, vmscheck};
use vms_formats::image::{IMAGE_START, LinkFlags};

use super::{assemble, image, link_and_run, main_program, status};

#[test]
fn a_system_image_is_one_section_sorted_by_name() {
    let sandbox = Sandbox::new();
    assemble(
        &sandbox,
        "boot",
        "HERE:: .ADDRESS THERE|.PSECT AAA,WRT,NOEXE|.LONG 7|.PSECT ZZZ,WRT|THERE:: .BYTE 9",
    );
    sandbox.run("link32 --system boot.obj").is_quiet();
    assert_eq!(sandbox.read("boot.exe")[..10], [7, 0, 0, 0, 8, 0, 0, 0x80, 9, 0]);
    sandbox.run("link32 --system=%X1000 boot.obj --symbol-table boot.stb").is_quiet();
    assert_eq!(
        (sandbox.read("boot.exe").len(), &sandbox.read("boot.exe")[4..8]),
        (512, &[8, 0x10, 0, 0][..])
    );
    sandbox.run("link32 --system=0x1000 --header boot.obj").is_quiet();
    assert_eq!(
        image(&sandbox, "boot.exe").sections.iter().map(|s| (s.address, s.pages)).collect::<Vec<_>>(),
        [(0x1000, 1)]
    );
    vmscheck(&sandbox, &["boot.exe", "boot.stb"]);

    main_program(&sandbox, "MOVL #THERE,R0");
    assert_eq!(link_and_run(&sandbox, "main.obj boot.stb"), 0x1008);
}

#[test]
fn initialisers_run_first_in_every_kind_of_program() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL G^STATE,R0|.PSECT DATA,NOEXE|STATE:: .LONG 1");
    let module = |name, step, external| {
        let list = ".PSECT LIB$INITIALIZE,NOPIC,CON,GBL,NOEXE,NOWRT,LONG|.ADDRESS STEP";
        assemble(&sandbox, name, &format!("{external}|STEP: .WORD 0|{step},G^STATE|RET|{list}"));
    };
    module("add", "ADDL2 #2", ".EXTERNAL LIB$INITIALIZE");
    module("scale", "MULL2 #5", "");
    assert_eq!(link_and_run(&sandbox, "main.obj add.obj scale.obj"), 15);
    sandbox.run("link32 --format elf main.obj add.obj scale.obj").is_quiet();
    assert_eq!(status(&sandbox, "main.elf"), 15);
    sandbox.run("link32 --bare main.obj add.obj scale.obj").is_quiet();
    assert!(simh(&sandbox, "main.bin").is_none_or(|run| run.r0 == 15));
    sandbox.run("link32 main.obj scale.obj").succeeds().stderr_has("warning[initialiser-not-run]");
}

#[test]
fn a_short_call_reaches_a_library_that_is_linked_in_far_away() {
    let sandbox = Sandbox::new();
    let code = ".PSECT $$EARLY,EXE,NOWRT|.ENTRY START,^M<>|PUSHAQ B^TEXT|CALLS #1,W^LIB$PUT_OUTPUT|RET|TEXT: .ASCID /hi/";
    assemble(&sandbox, "main", &format!("{code}|.PSECT $$GAP,EXE,NOWRT|.BLKB 50000|.END START"));
    sandbox.run("link32 --format elf main.obj").is_quiet();
    sandbox.run("run32 main.elf").succeeds().prints("hi\n");
    sandbox.run("link32 --bare main.obj").is_quiet();
    assert!(simh(&sandbox, "main.bin").is_none_or(|run| run.console.trim() == "hi"));
}

#[test]
fn an_image_without_a_main_routine_is_marked() {
    let sandbox = Sandbox::new();
    assemble(&sandbox, "part", "RSB");
    sandbox.run("link32 part.obj").succeeds().stderr_has("warning[no-transfer-address]");
    vmscheck(&sandbox, &["part.exe"]);
    assert!(image(&sandbox, "part.exe").flags.contains(LinkFlags::LNKNOTFR));
    sandbox.run("link32 --bare part.obj").exits_with(1).stderr_has("error[no-transfer-address]");
}

#[test]
fn the_debug_symbol_table_has_as_much_as_was_asked_for() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "SUCCESS = 1|MOVL #SUCCESS,R0");
    sandbox.run("asm32 -g main.mar").is_quiet();
    let [none, traceback, full] = ["--no-traceback", "", "-g"].map(|flag| {
        assert_eq!(link_and_run(&sandbox, format!("main.obj {flag}").trim()), 1);
        (image(&sandbox, "main.exe"), sandbox.run("libr dump main.exe").stdout)
    });
    assert_eq!((none.0.debug_symbols.len(), none.0.transfers), (0, vec![0x200]));
    assert_eq!(traceback.0.transfers, [IMAGE_START, 0x200]);
    assert!(traceback.1.contains("routine START at 00000200") && !traceback.1.contains("SUCCESS"));
    assert!(full.1.contains("SUCCESS") && full.0.flags.contains(LinkFlags::LNKDEBUG));
    assert_eq!(full.0.debug_modules[0].psects, [(0x200, 6)]);
    assert_eq!(full.0.sections, none.0.sections);
}

#[test]
fn the_same_inputs_give_the_same_bytes() {
    let sandbox = Sandbox::new();
    main_program(
        &sandbox,
        "CALLS #0,W^LIB$GET_VM|CALLS #0,W^LIB$FREE_VM|CALLS #0,W^LIB$SIGNAL|CALLS #0,G^LIB$STOP",
    );
    sandbox.shell("unset SOURCE_DATE_EPOCH; link32 main.obj -o a.exe && link32 main.obj -o b.exe").is_quiet();
    assert_eq!(sandbox.read("a.exe"), sandbox.read("b.exe"));
    sandbox.shell("SOURCE_DATE_EPOCH=1000000000 link32 main.obj").is_quiet();
    assert_eq!(image(&sandbox, "main.exe").link_time.to_string(), " 9-SEP-2001 01:46");
}
