//! Global, weak, undefined and doubly defined symbols, and displacements.

use test_support::{Sandbox, vmscheck};

use super::{assemble, link_and_run, main_program, routine, status};

#[test]
fn literals_addresses_and_entry_masks_cross_modules() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVZWL W^MASK,R0|ADDL2 #LIMIT*2,R0|ADDL2 G^CELL+4,R0|RET|MASK: .MASK WORK");
    assemble(&sandbox, "other", "LIMIT == 500|CELL:: .LONG 1,20000|.ENTRY WORK,^M<R2,R5>|RET");
    assert_eq!(link_and_run(&sandbox, "main.obj other.obj"), 0x24 + 1000 + 20000);
}

#[test]
fn one_file_may_hold_several_modules() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,G^WORK");
    routine(&sandbox, "other", "WORK", 7);
    sandbox.write("both.obj", [sandbox.read("main.obj"), sandbox.read("other.obj")].concat());
    assert_eq!(link_and_run(&sandbox, "both"), 7);
}

#[test]
fn an_undefined_weak_symbol_is_zero_in_every_mode() {
    let sandbox = Sandbox::new();
    let uses = "MOVAB G^MAYBE,R0|MOVAB W^MAYBE,R1|MOVAB L^MAYBE,R2|ADDL2 R1,R0|ADDL2 R2,R0|ADDL2 #MAYBE+5,R0";
    // The data puts the code beyond a word's reach of address 0.
    main_program(&sandbox, &format!(".WEAK MAYBE|{uses}|.PSECT DATA,NOEXE|.BLKB 40000"));
    assert_eq!(link_and_run(&sandbox, "main.obj"), 5);
}

#[test]
fn a_weak_reference_does_not_bring_in_the_run_time_library() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, ".WEAK LIB$GET_VM|MOVAB G^LIB$GET_VM,R0|ADDL2 #SS$_NORMAL,R0");
    assert_eq!(link_and_run(&sandbox, "main.obj"), 1);
}

#[test]
fn a_strong_definition_overrides_a_weak_one_in_either_order() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,G^WORK");
    assemble(&sandbox, "weak", ".WEAK WORK|.ENTRY WORK,^M<>|MOVL #3,R0|RET");
    routine(&sandbox, "strong", "WORK", 5);
    assert_eq!(link_and_run(&sandbox, "main.obj weak.obj"), 3);
    assert_eq!(link_and_run(&sandbox, "main.obj weak.obj strong.obj"), 5);
    assert_eq!(link_and_run(&sandbox, "main.obj strong.obj weak.obj"), 5);
}

#[test]
fn an_undefined_symbol_names_each_module_and_a_near_miss() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #COMPUTE_TOTL+9,R0");
    assemble(&sandbox, "other", ".ADDRESS COMPUTE_TOTL|.ADDRESS LIB$PUT_OUPTUT|COMPUTE_TOTAL:: RSB");
    let outcome = sandbox.run("link32 main.obj other.obj --map main.map");
    outcome.exits_with(1).stderr_has("error[undefined-symbol]: COMPUTE_TOTL is not defined");
    outcome.stderr_has("module MAIN (main.obj)").stderr_has("module OTHER (other.obj)");
    outcome.stderr_has("did you mean COMPUTE_TOTAL?").stderr_has("did you mean LIB$PUT_OUTPUT?");
    assert!(!sandbox.exists("main.exe") && !sandbox.exists("main.map"));

    sandbox.run("link32 --keep-going main.obj other.obj").succeeds().stderr_has("warning[undefined-symbol]");
    vmscheck(&sandbox, &["main.exe"]);
    assert_eq!(status(&sandbox, "main.exe"), 9);
}

#[test]
fn a_second_definition_names_both_modules() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,G^WORK");
    routine(&sandbox, "one", "WORK", 1);
    routine(&sandbox, "two", "WORK", 2);
    let message = "WORK is defined twice: in module ONE (one.obj) and in module TWO (two.obj)";
    sandbox.run("link32 main.obj one.obj two.obj").exits_with(1).stderr_has(message);
    assert!(!sandbox.exists("main.exe"));
    sandbox.run("link32 -k main.obj one.obj two.obj").succeeds().stderr_has(message);
    assert_eq!(status(&sandbox, "main.exe"), 1);
}

#[test]
fn constants_may_be_defined_twice_only_if_equal() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #SIZE,R0|SIZE == 8");
    assemble(&sandbox, "same", "SIZE == 8");
    assemble(&sandbox, "other", "SIZE == 9");
    assert_eq!(link_and_run(&sandbox, "main.obj same.obj"), 8);
    sandbox.run("link32 main.obj other.obj").exits_with(1).stderr_has("its values are 8 and 9");
}

#[test]
fn a_displacement_that_does_not_fit_names_the_cure() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,W^FAR_AWAY");
    assemble(&sandbox, "far", ".BLKB 40000|.ENTRY FAR_AWAY,^M<>|MOVL #11,R0|RET");
    let outcome = sandbox.run("link32 main.obj far.obj");
    outcome
        .exits_with(1)
        .stderr_has("a word displacement cannot reach FAR_AWAY from CODE+%X5 in module MAIN");
    outcome.stderr_has("ADDRESSING_MODE(GENERAL)");
    assert_eq!(link_and_run(&sandbox, "--keep-going main.obj far.obj"), 11);
}

#[test]
fn a_value_that_does_not_fit_is_an_error() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "RET|.BYTE BIG");
    assemble(&sandbox, "big", "BIG == 256");
    sandbox.run("link32 main.obj big.obj").exits_with(1).stderr_has("error[value-too-large]: BIG is 256");
}

#[test]
fn the_first_main_routine_holds() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #1,R0");
    assemble(&sandbox, "second", ".ENTRY OTHER,^M<>|MOVL #3,R0|RET|.END OTHER");
    sandbox.run("link32 main.obj second.obj").succeeds().stderr_has("warning[duplicate-transfer]");
    assert_eq!(status(&sandbox, "main.exe"), 1);
    sandbox.run("link32 -W error main.obj second.obj -o no.exe").exits_with(1);
    assert!(!sandbox.exists("no.exe"));
}

#[test]
fn bad_inputs_are_named_and_make_no_image() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "NOP");
    sandbox.write("cut.obj", &sandbox.read("main.obj")[..70]).write("empty.obj", "");
    let inputs = [
        ("absent.obj", "cannot find the file absent.obj"),
        ("cut.obj", "cut short"),
        ("empty.obj", "not an object"),
        ("main.mar", "compile a source"),
        ("main.obj/LIBRARY", "not a library"),
    ];
    for (input, cause) in inputs {
        let name = input.split('/').next().unwrap();
        sandbox.run(&format!("link32 -o x.exe {input}")).exits_with(1).stderr_has(cause).stderr_has(name);
    }
    assert!(!sandbox.exists("x.exe"));
    sandbox.run("link32 --bare --shareable main.obj").exits_with(2);
    sandbox.run("link32 --bare --format elf main.obj").exits_with(2);
}
