//! The `asm32` command.

use test_support::{Sandbox, vmscheck};

/// Returns VALUE, which something else must define.
const RETURNS_VALUE: &str = "\t.ENTRY\tMAIN\n\tMOVL\t#VALUE, R0\n\tRET\n\t.END\tMAIN\n";

fn status(sandbox: &Sandbox, assembly: &str) -> i64 {
    sandbox.run(&format!("asm32 {assembly} -o test.obj")).is_quiet();
    vmscheck(sandbox, &["test.obj"]);
    sandbox.run("link32 test.obj").is_quiet();
    sandbox.run("run32 --status test.exe").reported("status: ")
}

#[test]
fn symbols_come_from_flags_and_prefix_files() {
    let sandbox = Sandbox::new();
    sandbox
        .write("main.mar", RETURNS_VALUE)
        .write("first.mar", "STEP = 2 * BASE\n")
        .write("second.mar", "VALUE = STEP + 1");
    assert_eq!(status(&sandbox, "main.mar -D VALUE"), 1);
    assert_eq!(status(&sandbox, "main -D VALUE=^X11"), 17);
    assert_eq!(status(&sandbox, "main.mar -D BASE=20 --prefix first --prefix second.mar"), 41);
}

#[test]
fn a_prefix_file_may_not_end_the_assembly() {
    let sandbox = Sandbox::new();
    sandbox.write("direct.mar", "A = 1\n.END\n").write("called.mar", ".MACRO STOP\n.END\n.ENDM\nSTOP");
    for (source, prefix) in [(".TITLE MAIN\nNOP\n", "direct"), ("NOP\n", "called")] {
        let outcome = sandbox.write("main.mar", source).run(&format!("asm32 main.mar --prefix {prefix}"));
        outcome.exits_with(1).stderr_has("error[end-in-prefix]").stderr_has(&format!("{prefix}.mar:2:1"));
    }
}

#[test]
fn a_message_file_loses_nothing_without_a_word() {
    let sandbox = Sandbox::new();
    let compile = |lines: &str| {
        sandbox.write("a.msg", format!(".FACILITY A, 1\nONE <one>/ERROR\n{lines}")).run("asm32 a.msg")
    };
    for again in [".BASE 1", ".FACILITY B, 1"] {
        let outcome = compile(&format!("{again}\nTWO <two>/WARNING"));
        outcome.succeeds().stderr_has("warning[duplicate-message]").stderr_has("a.msg:4:1");
    }
    compile(".FACILITY B, 2\nTWO <two>/WARNING").is_quiet();
    compile(&format!(".IDENT /{}/", "V".repeat(32))).succeeds().stderr_has("warning[long-name]");
    compile(".LITERAL HALF = 1/(2-2)").exits_with(1).stderr_has("this divisor is zero");
}

#[test]
fn the_last_library_named_is_searched_first() {
    let sandbox = Sandbox::new();
    let defining = |name: &str, value: i32| format!(".MACRO {name}\nVALUE = {value}\n.ENDM\n");
    sandbox
        .write("old.mar", defining("SET", 3) + &defining("NOP", 7))
        .write("lib/new.mar", defining("SET", 5));
    sandbox.run("libr create old.mlb old.mar").is_quiet();
    let with = |lines: &str, flags: &str| {
        sandbox.write("main.mar", format!("{lines}\n{RETURNS_VALUE}"));
        status(&sandbox, &format!("main.mar {flags}"))
    };
    assert_eq!(with("SET", "-l old"), 3);
    assert_eq!(with(".LIBRARY /NEW.MAR/\nSET", "-l old -I lib"), 5);
    assert_eq!(with(".LIBRARY /M:NEW.MAR;1/\n.LIBRARY \"OLD\"\nSET", "-L M=lib"), 3);
    assert_eq!(with(".MCALL NOP\nNOP", "-l old.mlb"), 7);
    assert_eq!(with("$SSDEF\nVALUE = SS$_WASSET", ""), 9);
}

#[test]
fn a_bad_library_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("main.mar", ".LIBRARY /GONE/\nA\nB\n").write("plain.mar", "NOP\n.END\n");
    let outcome = sandbox.run("asm32 main.mar");
    outcome.exits_with(1).stderr_has("main.mar:1:10").stderr_has("GONE");
    assert!(!outcome.stderr.contains("unknown-operator"));
    sandbox.run("asm32 plain.mar").is_quiet();
    sandbox.run("libr create objects.olb plain.obj").is_quiet();
    sandbox
        .run("asm32 plain.mar -l objects.olb")
        .exits_with(1)
        .stderr_has("objects.olb")
        .stderr_has("another kind");
    sandbox.run("asm32 plain.mar -l plain.obj -o other.obj").exits_with(1).stderr_has("bad-library");
}

#[test]
fn an_error_shows_its_distance_and_macro_chain_and_leaves_no_object() {
    let sandbox = Sandbox::new();
    sandbox.write("far.mar", ".MACRO SKIP TO\n\tBEQL TO\n.ENDM\n\tSKIP END\n\t.BLKB 130\nEND:\tRET\n");
    let outcome = sandbox.run("asm32 far.mar --list far.lis");
    outcome.exits_with(1).stderr_has("the target is 130 bytes ahead").stderr_has("far.mar:2:");
    outcome.stderr_has("in the expansion of macro SKIP").stderr_has("far.mar:4:2");
    assert!(!sandbox.exists("far.obj") && sandbox.exists("far.lis"));
}

#[test]
fn warnings_can_be_silenced_or_made_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("cut.mar", ".BYTE 300\n.END\n");
    sandbox.run("asm32 cut.mar").succeeds().stderr_has("warning[truncated]");
    sandbox.run("asm32 cut.mar -W no-truncated").is_quiet();
    sandbox.run("asm32 cut.mar -W error -o strict.obj").exits_with(1);
    assert!(!sandbox.exists("strict.obj"));
}

#[test]
fn the_listing_has_bytes_symbols_and_psects() {
    let sandbox = Sandbox::new();
    let source = "\
.TITLE DEMO\n.PSECT DATA, LONG\n.MACRO PAIR N\n.BYTE N\n.BYTE N+1\n.ENDM\nSIZE = 16\nTABLE:: PAIR 1\n.LONG FAR, SIZE\n\
.SHOW EXPANSIONS\nPAIR 5\n.NOSHOW CONDITIONALS\n.IF NE 0\nSKIPPED\n.ENDC\n.NLIST\nHIDDEN = 1\n.LIST\n.END\n";
    sandbox.write("demo.mar", source).run("asm32 demo.mar --list demo.lis").is_quiet();
    let listing = sandbox.read_text("demo.lis");
    let lines: Vec<_> =
        listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in [
        "00000000 = 00000010 7 SIZE = 16",
        "00000000 01 02 8 TABLE:: PAIR 1",
        "00000002 00'00'00'00'10 00 00 00 9 .LONG FAR, SIZE",
        "0000000B 06 + .BYTE 5+1",
        "FAR ******** external 9",
        "SIZE 00000010 local 7 9",
        "TABLE 00000000 1 global 8",
        "1 DATA 12 4 NOPIC,USR,CON,REL,LCL,NOSHR,EXE,RD,WRT,NOVEC",
    ] {
        assert!(lines.iter().any(|line| line == expected), "no line {expected:?} in\n{listing}");
    }
    assert!(!listing.contains("SKIPPED") && !listing.contains("HIDDEN ="));
}

#[test]
fn suppression_holds_for_the_symbols_defined_under_it() {
    let sandbox = Sandbox::new();
    let source =
        "EARLY = 1\n.ENABLE SUPPRESSION\nSPARE = 2\nUSED = 3\n.DISABLE SUPPRESSION\nLATE = USED\n.END\n";
    sandbox.write("a.mar", source).run("asm32 a.mar --list a.lis").is_quiet();
    let listing = sandbox.read_text("a.lis");
    let is_listed = |name| listing.lines().any(|line| line.starts_with(name));
    assert_eq!(["EARLY", "SPARE", "USED", "LATE"].map(is_listed), [true, false, true, true]);
}

#[test]
fn the_depfile_names_libraries_and_prefixes() {
    let sandbox = Sandbox::new();
    sandbox
        .write("main.mar", ".LIBRARY /my macros.mar/\n.END\n")
        .write("my macros.mar", ".MACRO M\n.ENDM\n")
        .write("p.mar", "");
    sandbox.run("asm32 main.mar --prefix p.mar --depfile main.d").is_quiet();
    let rule = sandbox.read_text("main.d").replace("\\\n", "");
    assert_eq!(
        rule.split_whitespace().take(5).collect::<Vec<_>>(),
        ["main.obj:", "main.mar", "p.mar", "my\\", "macros.mar"]
    );
}

#[test]
fn a_flag_that_names_one_output_refuses_several_inputs() {
    let sandbox = Sandbox::new();
    sandbox.write("a.mar", "NOP\n.END").write("b.msg", ".FACILITY B, 1\nONE <one>/ERROR");
    sandbox.run("asm32 a.mar b.msg -o both.obj").exits_with(2);
    sandbox.run("asm32 a.mar b.msg").is_quiet();
    vmscheck(&sandbox, &["a.obj", "b.obj"]);
    sandbox.run("asm32 b.msg --list -").stdout_has("0801800A      2 ONE <one>/ERROR");
}

#[test]
fn a_source_that_is_cut_short_draws_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("cut.mar", "\t.LONG 1\n\t.LONG 2\n").write("empty.mar", "");
    sandbox.run("asm32 cut.mar").succeeds().stderr_has("warning[missing-end]").stderr_has("cut.mar:2");
    sandbox
        .run("asm32 -W error empty.mar")
        .exits_with(1)
        .stderr_has("error[missing-end]")
        .stderr_has("empty.mar");
    assert!(!sandbox.exists("empty.obj"));
}
