//! The instructions that the back end chooses, and routines of great size.

use std::fmt::Write;

use test_support::Sandbox;

const PRELUDE: &str = "MODULE m (ADDRESSING_MODE (EXTERNAL = GENERAL)) = BEGIN
EXTERNAL ROUTINE f, g;
MACRO bytes = REF BLOCK [, BYTE] %;";

/// The instructions for some declarations, joined by `; `, with each label as `L`.
fn code(level: &str, declarations: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("m.bli", format!("{PRELUDE}\n{declarations}\nEND ELUDOM\n"));
    sandbox.run(&format!("bliss -w -S {level} m.bli -o m.mar")).succeeds();
    let text = sandbox.read_text("m.mar");
    let instructions =
        text.lines().filter_map(|line| line.strip_prefix('\t')).filter(|line| !line.starts_with(['.', ';']));
    let plain = instructions.map(|line| {
        let line = line.replace(", ", ",").replace('\t', " ");
        line.split_once("L.").map_or(line.clone(), |(start, _)| format!("{start}L"))
    });
    plain.collect::<Vec<_>>().join("; ")
}

#[track_caller]
fn has(level: &str, declarations: &str, expected: &str) {
    let code = code(level, declarations);
    assert!(code.contains(expected), "{declarations}\nwanted: {expected}\n   got: {code}");
}

#[track_caller]
fn small_code_has(routine: &str, expected: &str) {
    has("-Os", &format!("GLOBAL ROUTINE r {routine};"), expected);
}

#[test]
fn operands_stay_in_memory() {
    small_code_has("(a, b) = .a + .b", "ADDL3 8(AP),4(AP),R0; RET");
    small_code_has("(v : REF VECTOR, i) = .v [.i]", "MOVL @4(AP)[R0],R0");
    small_code_has("(p : bytes) : NOVALUE = p [6, 0, 16, 0] = .p [6, 0, 16, 0] + 1", "INCW 6(R0)");
    small_code_has("(p) = (LOCAL q; q = .p; WHILE CH$RCHAR_A (q) NEQ 0 DO 0; .q)", "TSTB (R0)+");
}

#[test]
fn arguments_are_merged() {
    small_code_has("= f (1, 0, 0)", "CLRQ -(SP); PUSHL #1; CALLS #3,G^F; RET");
    small_code_has("(a, b) = f (.a, .b)", "MOVQ 4(AP),-(SP)");
    small_code_has("(a, b) = f (.a * .b)", "MULL3 8(AP),4(AP),-(SP)");
    small_code_has("= f (%REF (7))", "PUSHL #7; PUSHAB (SP); CALLS #1,G^F");
}

#[test]
fn constants_take_their_shortest_form() {
    small_code_has("= -5", "MNEGL #5,R0");
    small_code_has("= 100", "MOVZBL #100,R0");
    small_code_has("= 1001", "MOVZWL #1001,R0");
    small_code_has("(p : bytes) : NOVALUE = (p [4, 0, 8, 0] = 1; p [5, 0, 8, 0] = 2)", "MOVW #513,4(R0)");
    small_code_has("(p : bytes) : NOVALUE = (p [4, 0, 32, 0] = 0; p [8, 0, 32, 0] = 0)", "CLRQ 4(R0)");
}

#[test]
fn bits_and_fields_have_their_own_instructions() {
    small_code_has("(p : bytes) : NOVALUE = IF .p [0, 5, 1, 0] THEN f ()", "BBC #5,@4(AP),L");
    small_code_has("(p : bytes) : NOVALUE = p [12, 9, 1, 0] = 1", "BISB2 #2,13(R0)");
    small_code_has("(p : bytes) : NOVALUE = IF .p [0, 3, 6, 0] GTR 9 THEN f ()", "CMPZV #3,#6,@4(AP),#9");
}

#[test]
fn a_failing_status_stays_in_r0() {
    small_code_has(
        "= (LOCAL s; s = f (); IF NOT .s THEN RETURN .s; g ())",
        "CALLS #0,G^F; BLBC R0,L; CALLS #0,G^G; RET",
    );
}

#[test]
fn condition_codes_are_reused() {
    small_code_has(
        "(p : bytes) = (LOCAL q; q = .p [4, 0, 32, 0]; IF .q EQL 0 THEN f () ELSE .q)",
        "MOVL 4(R0),R0; BNEQ L",
    );
}

#[test]
fn loops_close_with_one_instruction() {
    for level in ["-O2", "-Os"] {
        has(level, "GLOBAL ROUTINE r (n) : NOVALUE = INCR i FROM 1 TO .n DO f (.i);", "AOBLEQ");
        has(level, "GLOBAL ROUTINE r (n) : NOVALUE = DECR i FROM .n TO 0 DO f (.i);", "SOBGEQ");
    }
}

#[test]
fn a_repeated_address_is_kept_in_a_register() {
    small_code_has("= (f (1); f (2); f (3))", "MOVAB G^F,R2; PUSHL #1; CALLS #1,(R2)");
}

#[test]
fn equal_endings_are_merged() {
    let code = code("-Os", "GLOBAL ROUTINE r (a) = (IF .a THEN f (1, g ()) ELSE f (1, .a); 1);");
    assert_eq!(code.matches("G^F").count(), 1, "{code}");
}

#[test]
fn a_private_routine_becomes_a_subroutine() {
    let routines = "ROUTINE mix (a, b) = (.a * 1597 + .b * 51749) XOR (.a ^ -7);
        GLOBAL ROUTINE r (x) = mix (mix (mix (.x, .x), f ()), g ());";
    has("-Os", routines, "BSBB MIX");
}

#[test]
fn a_routine_over_64_kb_with_distant_case_arms_runs() {
    const ARMS: i32 = 5;
    const STEPS: i32 = 2000;
    let mut source = format!(
        "MODULE big (MAIN = main) = BEGIN OWN x : VOLATILE;
        ROUTINE main = BEGIN INCR i FROM 0 TO {ARMS} DO CASE .i FROM 0 TO {} OF SET\n",
        ARMS - 1
    );
    let mut expected = 0_i32;
    for arm in 0..ARMS {
        writeln!(source, "[{arm}] : BEGIN").unwrap();
        for step in 0..STEPS {
            let term = 100_000 + 1009 * (arm * STEPS + step);
            writeln!(source, "x = .x + {term};").unwrap();
            expected = expected.wrapping_add(term);
        }
        source.push_str("END;\n");
    }
    source.push_str("[OUTRANGE] : x = .x XOR 5; TES; .x END; END ELUDOM\n");
    let sandbox = Sandbox::new();
    sandbox.write("big.bli", source);
    for level in ["-O0", "-O2", "-Os"] {
        sandbox.run(&format!("bliss {level} big.bli")).succeeds();
        sandbox.run("link32 big.obj -o big.exe").succeeds();
        assert!(level == "-Os" || sandbox.read("big.exe").len() > 0x10000);
        assert_eq!(
            sandbox.run("run32 --status big.exe").reported("status: "),
            i64::from(expected ^ 5),
            "{level}"
        );
    }
}

#[test]
fn code_made_long_by_its_arguments_still_reaches_its_data() {
    let mut source = "MODULE wide (MAIN = main) = BEGIN OWN sum, target : VOLATILE;
        ROUTINE add (a) = sum = .sum + .a;
        ROUTINE main = BEGIN target = add;\n"
        .to_owned();
    for call in 1..=200 {
        let rest: Vec<String> =
            (0..60).map(|index| (70_001 + 997 * (60 * call + index)).to_string()).collect();
        writeln!(source, "(.target) ({call}, {});", rest.join(", ")).unwrap();
    }
    source.push_str(".sum END; END ELUDOM\n");
    let sandbox = Sandbox::new();
    sandbox.write("wide.bli", source);
    assert_eq!(sandbox.run("run32 --status wide.bli").reported("status: "), 20_100);
}

#[test]
fn a_linkage_that_leaves_too_few_registers_is_refused() {
    let source = "MODULE m = BEGIN
        LINKAGE bare = JSB : NOTUSED (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11);
        BUILTIN ADDM;
        GLOBAL ROUTINE add (p, q) : bare NOVALUE = ADDM (2, .p, .q, .p);
        END ELUDOM";
    let sandbox = Sandbox::new();
    sandbox
        .write("m.bli", source)
        .run("bliss m.bli")
        .exits_with(1)
        .stderr_has("routine ADD leaves too few registers");
    assert!(!sandbox.exists("m.obj"));
}

#[test]
fn a_pointer_that_is_zero_serves_as_a_zero() {
    let routine = "(p : bytes) = f (1 + (IF .p NEQ 0 THEN .p [4, 0, 16, 0] ELSE 0) * 3)";
    small_code_has(routine, "MOVL 4(AP),R0; BEQL L; MOVZWL 4(R0),R0; MULL");
}

#[test]
fn a_recursive_routine_takes_in_a_register_what_it_needs_only_before_its_calls() {
    let search = "ROUTINE visit (p : bytes, key) =
            (IF .p [8, 0, 32, 0] NEQ .key THEN visit (.p [0, 0, 32, 0], .key); f (.p); g (.p));
        GLOBAL ROUTINE r (p, key) = visit (.p, .key);";
    has("-O2", search, "CALLS #1,B^VISIT");
    has("-Os", search, "CALLS #2,B^VISIT");
}

#[test]
fn a_repeated_comparison_is_made_once() {
    let routine = "(a, b) = IF .a EQL .b THEN 0 ELSE IF .a LSS .b THEN f (1, 7) ELSE g (2, 7)";
    assert_eq!(code("-O2", &format!("GLOBAL ROUTINE r {routine};")).matches("CMPL").count(), 1);
}
