//! GCC's objects and archives. The stored ones were made from the C files beside them.

use test_support::{Outcome, Sandbox, gnu_tool, project_root, simh};

use super::{assemble, link_and_run, main_program, status};

/// What `main` in `tally.c` returns.
const EXPECTED: i64 = 1177;

fn samples() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&project_root().join("tests/samples/c"), ".");
    assemble(&sandbox, "vax", ".ENTRY TRIPLE,^M<>|MULL3 #3,4(AP),R0|RET");
    sandbox
}

#[test]
fn c_and_macro_call_one_another() {
    let sandbox = samples();
    assert_eq!(link_and_run(&sandbox, "tally.o weigh.o vax.obj"), EXPECTED);
    assert_eq!(link_and_run(&sandbox, "tally.o libweigh.a vax.obj --map main.map"), EXPECTED);
    assert!(
        sandbox
            .read_text("main.map")
            .contains("defines WEIGH_THE_ITEMS_OF_A_TABLE_ONE_BY_ONE, needed by TALLY")
    );
    sandbox.run("link32 --format elf tally.o weigh.o vax.obj").is_quiet();
    assert_eq!(status(&sandbox, "tally.elf"), EXPECTED);
    sandbox.run("link32 --bare tally.o weigh.o vax.obj").is_quiet();
    assert!(simh(&sandbox, "tally.bin").is_none_or(|run| i64::from(run.r0) == EXPECTED));
}

#[test]
fn c_calls_the_run_time_library_and_is_called_from_a_main_program() {
    let sandbox = samples();
    assemble(&sandbox, "main", ".ENTRY START,^M<>|CALLS #0,W^GREET|RET|.END START");
    sandbox.run("link32 main.obj greet.o tally.o weigh.o vax.obj").is_quiet();
    sandbox.run("run32 main.exe").succeeds().prints("from C\n");
}

#[test]
fn a_c_function_preserves_the_registers_that_the_standard_says() {
    let sandbox = samples();
    let call = "PUSHL #2|PUSHAW W^ITEMS|CALLS #2,G^WEIGH_ALL";
    let sum = "ADDL2 R2,R0|ADDL2 R3,R0|ADDL2 R4,R0|ADDL2 R5,R0";
    main_program(
        &sandbox,
        &format!("MOVZWL #1000,R2|MOVL R2,R3|MOVL R2,R4|MOVL R2,R5|{call}|{sum}|RET|ITEMS: .WORD 2,1"),
    );
    assert_eq!(link_and_run(&sandbox, "main.obj weigh.o"), 4007);
}

#[test]
fn the_library_has_the_unsigned_division_that_gcc_calls() {
    let sandbox = Sandbox::new();
    let check = |(a, b): (u32, u32)| {
        let call = |routine, result: u32| {
            format!("PUSHL #{b}|PUSHL #{a}|CALLS #2,G^{routine}|XORL2 #{result},R0|BISL2 R0,R2|")
        };
        call("__UDIV", a / b) + &call("__UREM", a % b)
    };
    let cases =
        [(17, 5), (u32::MAX, 1), (u32::MAX, 2), (u32::MAX, 1 << 31), (5, u32::MAX), (1 << 31, 1 << 31)];
    main_program(&sandbox, &format!("CLRL R2|{}MOVL R2,R0", cases.map(check).concat()));
    assert_eq!(link_and_run(&sandbox, "main.obj"), 0);
}

#[test]
fn a_traceback_names_c_functions() {
    let sandbox = samples();
    assemble(&sandbox, "vax", ".ENTRY TRIPLE,^M<>|TSTL @#0|RET");
    sandbox.run("link32 tally.o weigh.o vax.obj").is_quiet();
    let messages = sandbox.run("run32 tally.exe").stderr;
    assert!(messages.lines().any(|line| line.split_whitespace().take(2).eq(["TALLY", "MAIN"])), "{messages}");
}

#[test]
fn gcc_at_each_level_gives_the_same() {
    let Some(gcc) = gnu_tool("gcc") else { return };
    let sandbox = samples();
    for flags in [
        &["-O0", "-g"][..],
        &["-O2", "-fno-pic"],
        &["-Os", "-fpic", "-ffunction-sections", "-fdata-sections"],
    ] {
        Outcome::of(sandbox.command(&gcc).args(flags).args(["-fcommon", "-c", "tally.c", "weigh.c"]), b"")
            .succeeds();
        assert_eq!(link_and_run(&sandbox, "tally.o weigh.o vax.obj"), EXPECTED, "{flags:?}");
    }
}

#[test]
fn other_elf_files_are_refused() {
    let sandbox = samples();
    let mut object = sandbox.read("weigh.o");
    sandbox.write("cut.o", &object[..200]).run("link32 cut.o").exits_with(1).stderr_has("cut.o");
    // The machine becomes the Intel 386.
    object[18] = 3;
    sandbox.write("other.o", object).run("link32 other.o").exits_with(1).stderr_has("not the VAX");
}
