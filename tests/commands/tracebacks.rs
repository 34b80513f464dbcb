//! The traceback that run32 prints.

use test_support::{Outcome, Sandbox};

const LEVELS: [&str; 3] = ["-O0", "-O2", "-Os"];

const MAIN: &str = "MODULE faulty (MAIN = start) =
BEGIN
LINKAGE quick = JSB (REGISTER = 2);
EXTERNAL ROUTINE relay;
REQUIRE 'peek';
ROUTINE by_jsb (address) : quick =
    peek (.address) * 3;
GLOBAL ROUTINE called_back (address) =
    BEGIN
    LOCAL scratch : VECTOR [5] VOLATILE;
    scratch [1] = by_jsb (.address);
    .scratch [1]
    END;
ROUTINE start =
    relay (0) + 1;
END ELUDOM
";
const PEEK: &str = "ROUTINE peek (address) =\n    ..address + 1;\n";
const RELAY: &str = "\t.TITLE\tMIDDLE
\t.PSECT\tCODE,NOWRT
\t.ENTRY\tRELAY,^M<>
\tBSBB\tHELPER
\tRET
HELPER:\tPUSHAB\tHELPER+2
\tPUSHL\t4(AP)
\tCALLS\t#1,G^CALLED_BACK
\tTSTL\t(SP)+
\tRSB
\t.END
";

fn sources() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("main.bli", MAIN).write("peek.req", PEEK).write("relay.mar", RELAY);
    sandbox
}

/// The frames without their PCs.
fn frames(outcome: &Outcome) -> Vec<String> {
    let rows = outcome.stderr.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let is_frame = |words: &Vec<&str>| {
        words.last().is_some_and(|pc| pc.len() == 8 && u32::from_str_radix(pc, 16).is_ok())
    };
    let after_heading = rows.skip_while(|words| !words.ends_with(&["source", "PC"]));
    after_heading.filter(is_frame).map(|words| words[..words.len() - 1].join(" ")).collect()
}

#[test]
fn a_fault_shows_every_routine_and_line_at_every_level() {
    let expected = [
        "FAULTY PEEK peek.req:2",
        "FAULTY BY_JSB main.bli:7",
        "FAULTY CALLED_BACK main.bli:11",
        "MIDDLE HELPER relay.mar:8",
        "MIDDLE RELAY relay.mar:4",
        "FAULTY START main.bli:15",
    ];
    let sandbox = sources();
    for level in LEVELS {
        let outcome = sandbox.run(&format!("run32 {level} main.bli relay.mar"));
        assert_eq!(frames(outcome.exits_with(1).stderr_has("%SYSTEM-F-ACCVIO")), expected, "{outcome}");
    }
    sandbox.shell("bliss -g main.bli && asm32 -g relay.mar").is_quiet();
    for link in ["link32", "link32 -g", "link32 -g --format elf"] {
        let outcome = sandbox.shell(&format!("{link} main.obj relay.obj -o program.x && run32 program.x"));
        assert_eq!(frames(&outcome), expected, "{outcome}");
    }
}

#[test]
fn without_g_it_shows_modules_and_routines() {
    let outcome =
        sources().shell("bliss main.bli && asm32 relay.mar && link32 main.obj relay.obj && run32 main.exe");
    let expected = [
        "FAULTY PEEK",
        "FAULTY BY_JSB",
        "FAULTY CALLED_BACK",
        "MIDDLE HELPER",
        "MIDDLE RELAY",
        "FAULTY START",
    ];
    assert_eq!(frames(outcome.stderr_has("compile with -g")), expected, "{outcome}");
}

#[test]
fn a_signal_shows_the_line_that_raised_it() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "stop.bli",
        "MODULE m (MAIN = start) = BEGIN\nROUTINE check (n) : NOVALUE =\n IF .n GTR 2\n THEN SIGNAL_STOP (44);\n\
         ROUTINE start = (INCR i FROM 0 TO 9 DO\n check (.i);\n 1);\nEND ELUDOM",
    );
    for level in LEVELS {
        let outcome = sandbox.run(&format!("run32 {level} stop.bli"));
        assert_eq!(frames(outcome.exits_with(1)), ["M CHECK stop.bli:4", "M START stop.bli:6"], "{outcome}");
    }
}

#[test]
fn endless_recursion_gives_a_short_traceback() {
    let sandbox = Sandbox::new();
    sandbox.write("deep.mar", "\t.ENTRY\tAGAIN,0\n\tCALLS\t#0,AGAIN\n\tRET\n\t.END\tAGAIN\n");
    let outcome = sandbox.run("run32 deep.mar");
    outcome
        .exits_with(1)
        .stderr_has("overflowed its stack")
        .stderr_has("deep.mar:2")
        .stderr_has("more calls");
    assert!(outcome.stderr.lines().count() < 120);
}

#[test]
fn code_that_a_fault_or_an_ast_has_interrupted_is_shown() {
    let program = |preparation: &str, interruption: &str| {
        format!(
            ".TITLE M
            .ENTRY START,0
            {preparation}
            BSBB WORK
            RET
            WORK: NOP
            {interruption}
            RSB
            .ENTRY SECOND,^M<R2,R5>
            BPT
            SOON: .LONG -2000000,-1
            .END START\n"
        )
    };
    let sandbox = Sandbox::new();
    let (handler, timer) = ("MOVAB SECOND,(FP)", "$SETIMR_S DAYTIM=SOON,ASTADR=SECOND");
    for (preparation, interruption) in
        [(handler, "CLRL @#0"), (handler, "DIVL2 #0,R1"), (timer, "1$: BRB 1$")]
    {
        let outcome = sandbox.write("m.mar", program(preparation, interruption)).run("run32 m.mar");
        let mut own = frames(outcome.exits_with(1));
        own.retain(|frame| frame.starts_with("M "));
        assert_eq!(own, ["M SECOND m.mar:10", "M WORK m.mar:7", "M START m.mar:4"], "{outcome}");
    }
}
