//! What each of the optimiser's passes does, seen in the IR that it leaves.

use test_support::Sandbox;

const PRELUDE: &str = "MODULE m = BEGIN EXTERNAL ROUTINE f, g; OWN cell, table : VECTOR [256];";

/// The optimised IR of some declarations, without the debugger's notes.
struct Ir(String);

fn optimised(level: &str, declarations: &str) -> Ir {
    let sandbox = Sandbox::new();
    sandbox.write("m.bli", format!("{PRELUDE}\n{declarations}\nEND ELUDOM\n"));
    sandbox.run(&format!("bliss -w {level} --dump-ir optimise m.bli -o m.ir")).succeeds();
    let text = sandbox.read_text("m.ir");
    Ir(text.lines().filter(|line| !line.starts_with("    #")).flat_map(|line| [line, "\n"]).collect())
}

/// The IR of a routine with this body and the parameters `a`, `b` and `p`.
fn body(level: &str, body: &str) -> Ir {
    optimised(level, &format!("GLOBAL ROUTINE r (a, b, p : REF VECTOR) = BEGIN {body} END;"))
}

impl Ir {
    #[track_caller]
    fn has(&self, count: usize, text: &str) -> &Self {
        assert_eq!(self.0.matches(text).count(), count, "`{text}` in\n{}", self.0);
        self
    }
}

#[test]
fn locals_become_values_except_at_o0() {
    let text =
        "LOCAL d : BLOCK [2]; d [0, 0, 16, 0] = 3; d [1, 0, 32, 0] = 4; .d [0, 0, 16, 0] + .d [1, 0, 32, 0]";
    body("-O2", text).has(1, "return 7").has(0, "slot");
    body("-O0", text).has(2, "store");
}

#[test]
fn ranges_decide_tests_and_remove_masks() {
    body("-Os", "IF .a GTR 10 THEN IF .a LSS 5 THEN f (); 0").has(0, "call");
    body("-Os", "INCR i FROM 0 TO 99 DO f (.i AND 255); 0").has(0, "= and");
    body("-Os", "(.a AND 1023) MOD 8").has(0, "= rem");
    body("-Os", ".a MOD 8").has(1, "= rem");
}

#[test]
fn a_computation_is_done_once() {
    body("-O2", "f (.a * .b); g (.b * .a)").has(1, "= mul");
}

#[test]
fn a_stored_value_is_known_until_something_may_change_it() {
    body("-O2", "cell = 5; table [.a AND 255] = 1; .cell").has(1, "return 5");
    body("-O2", "cell = 5; table [.a] = 1; .cell").has(0, "return 5");
    body("-O2", "cell = 5; f (); .cell").has(0, "return 5");
    body("-O2", "p [0] = 5; p [1] = 6; .p [0]").has(1, "return 5");
}

#[test]
fn an_overwritten_store_goes_unless_it_is_volatile() {
    body("-O2", "cell = 1; cell = 2; 0").has(1, "store");
    body("-O2", "OWN v : VOLATILE; v = 1; v = 2; .v + .v").has(2, "store").has(2, "load");
}

#[test]
fn a_flag_that_is_set_and_then_tested_becomes_a_jump() {
    let text = "LOCAL ok; IF f () THEN (g (1); ok = 1) ELSE (g (2); ok = 0); IF .ok THEN g (3); 0";
    body("-Os", text).has(1, "if ").has(0, "phi");
}

#[test]
fn only_a_dense_selection_becomes_a_table() {
    let select = |step: i32| {
        let arms: String = (0..6).map(|arm| format!("[{}] : f ({arm});", arm * step)).collect();
        body("-Os", &format!("SELECTONE .a OF SET {arms} TES"))
    };
    select(1).has(1, "switch").has(0, "if ");
    select(1000).has(0, "switch");
}

#[test]
fn invariant_work_leaves_a_loop() {
    let ir = body("-O2", "DO f (.a * .b) WHILE g (); 0");
    assert!(ir.0.find("= mul") < ir.0.find("b1:"), "{}", ir.0);
}

#[test]
fn a_static_variable_stays_in_a_register_through_a_loop() {
    body("-O2", "DO cell = .cell * 3 + 1 WHILE .cell LSS .a; 0").has(1, "phi").has(1, "store");
}

#[test]
fn records_are_walked_by_a_pointer() {
    body("-O2", "INCR i FROM 0 TO 50 DO f (.p [.i * 5], .p [.i * 5 + 1]); 0").has(0, "= mul");
}

#[test]
fn filling_and_copying_loops_become_string_instructions() {
    body("-Os", "INCR i FROM 0 TO 99 DO p [.i] = 0; 0").has(1, "MOVC5").has(0, "store");
    body("-O2", "LOCAL v : VECTOR [50]; INCR i FROM 0 TO 49 DO v [.i] = .table [.i]; f (v)").has(1, "MOVC3");
    body("-Os", "CH$MOVE (4, .a, .b); 0").has(0, "MOVC3");
}

#[test]
fn loops_are_unrolled_only_for_speed() {
    let text = "LOCAL sum; sum = 0; INCR i FROM 0 TO 2 DO sum = .sum + .p [.i]; .sum";
    body("-O2", text).has(0, "phi").has(3, "load");
    body("-Os", text).has(1, "load");
}

#[test]
fn recursion_at_the_end_of_a_routine_becomes_a_loop() {
    body("-O2", "IF .a EQL 0 THEN .b ELSE .a * r (.a - 1, .b, .p)").has(0, "call");
}

#[test]
fn a_routine_called_once_is_expanded_and_dropped() {
    let text = "ROUTINE helper (x) = f (.x, .x); GLOBAL ROUTINE r (a) = helper (.a) + 1;";
    optimised("-Os", text).has(0, "@HELPER");
    optimised("-O0", text).has(2, "@HELPER");
}

#[test]
fn a_routine_is_private_until_its_address_escapes() {
    let text = "ROUTINE helper (x, same, unused) = f (.x, .same, g ());
        GLOBAL ROUTINE r (a) = helper (.a, 7, .a) + helper (1, 7, 2);";
    optimised("-Os", text).has(1, "@HELPER(1) private");
    optimised("-Os", &format!("{text} GLOBAL pointer : INITIAL (helper);")).has(0, "private");
}

#[test]
fn a_call_changes_only_what_its_routine_writes() {
    let text = "OWN other; ROUTINE count (n) = (other = .other * .n + 3; IF .other GTR 9 THEN other = 0);
        GLOBAL ROUTINE r (a) = (cell = 5; count (.a); count (2); .cell);";
    optimised("-Os", text).has(2, "call").has(1, "return 5");
}

#[test]
fn equal_constants_are_pooled_and_unused_ones_dropped() {
    body("-Os", "f (UPLIT ('same'), UPLIT ('same')); IF 0 THEN f (UPLIT ('gone')); 0")
        .has(1, "same")
        .has(0, "gone");
}
