//! How shares become psects, and psects become sections.

use test_support::Sandbox;
use vms_formats::image::SectionFlags;

use super::{address_of, assemble, image, link_and_run, main_program, map_part, status};

#[test]
fn shares_follow_one_another_or_overlay() {
    let sandbox = Sandbox::new();
    main_program(
        &sandbox,
        "MOVL #40,W^MINE|ADDL3 W^YOURS,W^MINE+4,R0|.PSECT JOINED,BYTE|A:: .BYTE 1|.PSECT COMMON,OVR|MINE:: .BLKL 2",
    );
    assemble(
        &sandbox,
        "other",
        ".PSECT JOINED,QUAD|B:: .BYTE 2|.PSECT COMMON,OVR|YOURS:: .LONG 0,2,0|.PSECT COMMON2|C:: .BYTE 0",
    );
    assert_eq!(link_and_run(&sandbox, "main.obj other.obj --map main.map"), 42);
    let [a, b, mine, yours, c] = ["A", "B", "MINE", "YOURS", "C"].map(|name| address_of(&sandbox, name));
    assert_eq!((a % 8, b - a), (0, 8));
    assert_eq!((yours, c), (mine, mine + 12));
}

#[test]
fn an_absolute_psect_takes_no_memory() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #FIELD,R0");
    assemble(&sandbox, "layout", ".PSECT OFFSETS,ABS|.BLKB 100000|FIELD:: .BLKL 1");
    assert_eq!(link_and_run(&sandbox, "main.obj layout.obj"), 100_000);
    assert!(image(&sandbox, "main.exe").sections.iter().all(|section| section.pages <= 20));
}

#[test]
fn sections_go_by_protection_and_psects_by_name() {
    let sandbox = Sandbox::new();
    let psects =
        ["V,NOEXE,NOWRT,VEC", "W,EXE,WRT", "_D,NOEXE,WRT", "D,NOEXE,WRT", "$D,NOEXE,WRT", "R,NOEXE,NOWRT"];
    main_program(&sandbox, &psects.map(|psect| format!(".PSECT {psect}|.BYTE 1")).join("|"));
    sandbox.run("link32 main.obj --map main.map").is_quiet();
    let rows = map_part(&sandbox, "Psects").into_iter().filter(|row| row[0] != "MAIN");
    let placed: Vec<String> =
        rows.map(|row| format!("{} {}", row[0], row[1].trim_start_matches('0'))).collect();
    assert_eq!(placed, ["R 200", "$D 400", "D 401", "_D 402", "CODE 600", "W 800", "V A00"]);
    let flags: Vec<u32> =
        image(&sandbox, "main.exe").sections.iter().map(|section| section.flags.bits()).collect();
    assert_eq!(flags, [0x80, 0x8A, 0x80, 0x8A, 0x6_0080, 0x40A, 0x8C]);
}

#[test]
fn conflicting_attributes_draw_a_warning_and_the_first_hold() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #5,G^CELL|MOVL G^CELL,R0|.PSECT DATA,NOEXE,WRT|.LONG 0");
    assemble(&sandbox, "other", ".PSECT DATA,NOEXE,NOWRT|CELL:: .LONG 0");
    let message = "psect DATA is WRT in module MAIN (main.obj), but NOWRT in module OTHER (other.obj)";
    sandbox.run("link32 main.obj other.obj").succeeds().stderr_has(message);
    assert_eq!(status(&sandbox, "main.exe"), 5);
    assert_eq!(link_and_run(&sandbox, "main.obj other.obj --option PSECT_ATTR=DATA,WRT"), 5);
}

#[test]
fn untouched_pages_take_no_room_in_the_file() {
    let sandbox = Sandbox::new();
    let data = ".PSECT DATA,NOEXE,WRT|FIRST: .LONG 2|HOLE: .BLKB 40000000|LAST: .LONG 3";
    main_program(
        &sandbox,
        &format!("INCL G^HOLE+35000000|ADDL3 G^FIRST,G^LAST,R0|ADDL2 G^HOLE+35000000,R0|{data}"),
    );
    assert_eq!(link_and_run(&sandbox, "main.obj"), 6);
    assert!(sandbox.read("main.exe").len() < 4096);
    let is_zero = |section: &&vms_formats::image::Section| section.flags.contains(SectionFlags::DZRO);
    // Two for the hole, which has more pages than one section can count, and the stack.
    assert_eq!(image(&sandbox, "main.exe").sections.iter().filter(is_zero).count(), 3);
}

#[test]
fn protection_is_enforced() {
    for statement in ["CLRL W^FIXED|.PSECT TEXT,NOEXE,NOWRT|FIXED: .LONG 1", "CLRW W^START", "TSTL @#0"] {
        let sandbox = Sandbox::new();
        main_program(&sandbox, statement);
        sandbox.run("link32 main.obj").is_quiet();
        sandbox.run("run32 main.exe").exits_with(1).stderr_has("ACCVIO");
    }
}

#[test]
fn local_psects_are_separate_in_each_cluster_and_global_ones_are_not() {
    let sandbox = Sandbox::new();
    let psects =
        |prefix: &str| format!(".PSECT L,OVR,LCL|{prefix}_L:: .BLKL|.PSECT G,OVR,GBL|{prefix}_G:: .BLKL");
    main_program(&sandbox, &psects("MAIN"));
    assemble(&sandbox, "other", &psects("OTHER"));
    sandbox.run("link32 main.obj --option CLUSTER=FIRST,,,other --map main.map").is_quiet();
    assert!(address_of(&sandbox, "OTHER_L") < address_of(&sandbox, "MAIN_L"));
    assert_eq!(address_of(&sandbox, "OTHER_G"), address_of(&sandbox, "MAIN_G"));
}

#[test]
fn an_image_that_cannot_fit_is_refused() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, ".PSECT DATA,NOEXE|.BLKB 200000000");
    sandbox
        .run("link32 main.obj --option BASE=%X3F000000")
        .exits_with(1)
        .stderr_has("error[image-too-large]");
}
