//! Library search, and the map that explains it.

use test_support::Sandbox;

use super::{assemble, link_and_run, main_program, map_part, routine};

/// `main` calls FIRST, which calls SECOND; SPARE is not needed.
fn chain() -> Sandbox {
    let sandbox = Sandbox::new();
    main_program(&sandbox, ".WEAK SPARE|CALLS #0,G^FIRST|MOVAB G^SPARE,R1|BEQL 1$|ADDL2 #100,R0|1$:");
    assemble(&sandbox, "zfirst", ".ENTRY FIRST,^M<>|CALLS #0,G^SECOND|INCL R0|RET");
    routine(&sandbox, "second", "SECOND", 10);
    routine(&sandbox, "spare", "SPARE", 0);
    sandbox.run("libr create all.olb zfirst.obj second.obj spare.obj").is_quiet();
    sandbox
}

#[test]
fn a_library_is_searched_to_closure_and_the_map_says_why() {
    let sandbox = chain();
    assert_eq!(link_and_run(&sandbox, "main.obj all.olb --map main.map"), 11);
    let lines = |title| map_part(&sandbox, title).iter().map(|row| row.join(" ")).collect::<Vec<_>>();
    assert_eq!(
        lines("Library members"),
        ["ZFIRST all.olb defines FIRST, needed by MAIN", "SECOND all.olb defines SECOND, needed by ZFIRST"]
    );
    assert_eq!(
        lines("Cross-reference"),
        ["FIRST ZFIRST MAIN", "SECOND SECOND ZFIRST", "SPARE (undefined) MAIN (weak)"]
    );
    let column = |title, column: usize| {
        map_part(&sandbox, title).iter().map(|row| row[column].clone()).collect::<Vec<_>>()
    };
    assert_eq!(column("Modules", 0), ["MAIN", "ZFIRST", "SECOND"]);
    assert_eq!(column("Symbols by name", 0), ["FIRST", "SECOND", "START"]);
    assert_eq!(column("Symbols by value", 1), ["START", "FIRST", "SECOND"]);
    assert_eq!(column("Image sections", 0), ["00000200", "00000400", "7FFFD800"]);
}

#[test]
fn a_weak_reference_takes_a_module_that_is_there_anyway() {
    let sandbox = chain();
    assert_eq!(link_and_run(&sandbox, "main.obj all/LIBRARY/INCLUDE=(spare)"), 111);
    assert_eq!(link_and_run(&sandbox, "main.obj all.olb/INCLUDE=*"), 111);
    sandbox.run("link32 main.obj all.olb/INCLUDE=SPARE").exits_with(1).stderr_has("FIRST is not defined");
    sandbox.run("link32 main.obj all.olb/INCLUDE=SECND").exits_with(1).stderr_has("did you mean SECOND?");
}

#[test]
fn the_order_of_libraries_only_chooses_between_definitions() {
    let sandbox = chain();
    routine(&sandbox, "rival", "SECOND", 20);
    sandbox.run("libr create rival.olb rival.obj").is_quiet();
    sandbox.run("libr create first.olb zfirst.obj").is_quiet();
    assert_eq!(link_and_run(&sandbox, "all.olb main.obj"), 11);
    assert_eq!(link_and_run(&sandbox, "main.obj rival.olb first.olb"), 21);
    // Each is searched where it stands, and SECOND is not wanted until the second.
    assert_eq!(link_and_run(&sandbox, "main.obj rival.olb all.olb"), 11);
    assert_eq!(link_and_run(&sandbox, "main.obj rival.obj all.olb"), 21);
}

#[test]
fn a_users_routine_takes_the_place_of_the_systems() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,G^LIB$GET_VM");
    routine(&sandbox, "mine", "LIB$GET_VM", 77);
    sandbox.run("libr create mine.olb mine.obj").is_quiet();
    assert_eq!(link_and_run(&sandbox, "mine.olb main.obj"), 77);
    assert_eq!(link_and_run(&sandbox, "main.obj -L LNK$LIBRARY=mine.olb"), 77);
    sandbox
        .run("link32 main.obj --no-system-libraries")
        .exits_with(1)
        .stderr_has("LIB$GET_VM is not defined");
}

#[test]
fn a_library_that_is_named_wrongly_is_refused() {
    let sandbox = chain();
    sandbox.run("link32 main.obj all.olb/SHAREABLE").exits_with(1).stderr_has("is not an image");
    sandbox.run("link32 main.obj -L LNK$LIBRARY=gone.olb").exits_with(1).stderr_has("gone.olb");
}

#[test]
fn a_module_may_ask_for_a_library() {
    let sandbox = chain();
    assemble(&sandbox, "asks", ".LINK \"all\"/LIBRARY");
    assert_eq!(link_and_run(&sandbox, "main.obj asks.obj"), 11);
}

#[test]
fn a_selective_module_gives_only_what_is_wanted_even_later() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #ONE+CLASH,R0|CLASH == 30");
    assemble(&sandbox, "late", ".LONG TWO");
    assemble(&sandbox, "table", "ONE == 1|TWO == 2|CLASH == 3");
    sandbox.run("libr create --selective table.olb table.obj").is_quiet();
    assert_eq!(link_and_run(&sandbox, "main.obj table.obj/SELECTIVE_SEARCH"), 31);
    assert_eq!(link_and_run(&sandbox, "main.obj table.olb late.obj"), 31);
    sandbox.run("link32 main.obj table.obj").exits_with(1).stderr_has("CLASH is defined twice");
}
