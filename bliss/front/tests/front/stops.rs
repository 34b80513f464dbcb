//! The faults that end the reading: each gives one message, and none crashes or hangs.

use crate::{Folder, module, parse};

#[test]
fn text_that_never_closes() {
    parse("%( no end").reports(&["unclosed-comment"]);
    parse("MACRO m = 1;").reports(&["unclosed-macro"]);
    parse("%IF 1 %THEN OWN x;").reports(&["unclosed-conditional"]);
    parse("%IF 0 %THEN OWN x;").reports(&["unclosed-conditional"]);
    parse("MACRO m = %IF 1 %THEN %; m %FI").reports(&["unclosed-conditional"]);
    parse("MACRO m(x) = x %; LITERAL a = m(1;").reports(&["macro-actuals"]);
    parse("MACRO m(x) = x %; LITERAL a = m(b[1);").reports(&["macro-actuals"]);
}

#[test]
fn modules_that_are_not_whole() {
    let folder = Folder::new();
    folder.parse("").reports(&["syntax"]);
    folder.parse("LITERAL a = 1;").reports(&["syntax"]).says("--library");
    folder.parse("MODULE m = BEGIN OWN x; END").reports(&["syntax"]).says("ELUDOM");
    folder
        .parse("MODULE m = BEGIN ROUTINE r = BEGIN 1; END ELUDOM")
        .reports(&["syntax"])
        .says("expected END");
    folder
        .parse("MODULE m = BEGIN ROUTINE r = BEGIN 1 END END; ROUTINE s = 2; END ELUDOM")
        .reports(&["syntax"]);
    folder.parse("MODULE m = () ELUDOM junk").reports(&["syntax"]);
}

#[test]
fn a_name_bound_in_one_module_means_nothing_in_the_next() {
    let source = "OWN a, b, x; MACRO m = END ELUDOM MODULE n = BEGIN BIND y = %UNQUOTE x; %; m";
    parse(source).reports(&["wrong-kind-of-name"]);
}

#[test]
fn module_switches() {
    let with = |switches: &str| {
        Folder::new().parse(format!(
            "MODULE m ({switches}) = (LINKAGE l = JSB; ROUTINE start = 1, quick : l = 1;) ELUDOM"
        ))
    };
    with("MAIN = stat").reports(&["module-switch"]).says("did you mean START");
    with("MAIN = quick").reports(&["module-switch"]);
    with("VERSION = '1'").reports(&["module-switch"]);
    with("OPTLEVEL = 4").reports(&["out-of-range"]);
    with("STRUCTURE(mine)").reports(&["missing-declaration"]);
    with("IDENT = %EXACTSTRING(32, 'x')").reports(&["ident-too-long"]);
    assert!(!with("NOCODE").reports(&[]).module().code);
}

#[test]
fn other_dialects_are_refused_by_name() {
    let with = |switches: &str| Folder::new().parse(format!("MODULE m ({switches}) = (OWN x;) ELUDOM"));
    with("LANGUAGE(BLISS16)").reports(&["other-dialect"]).says("BLISS-16");
    with("LANGUAGE(BLISS36)").reports(&["other-dialect"]).says("BLISS-36");
    with("ENVIRONMENT(TOPS20)").reports(&["other-dialect"]);
    with("ENTRY(x)").reports(&["other-dialect"]).says("BLISS-36");
    with("ADDRESSING_MODE(INDIRECT)").reports(&["other-dialect"]).says("BLISS-36");
    with("LINKAGE(BLISS36C)").reports(&["other-dialect"]).says("BLISS-36");
}

#[test]
fn required_files() {
    let folder = Folder::new();
    folder
        .write("itself.req", "REQUIRE 'itself';")
        .write("open.req", "MACRO m = 1")
        .write("fine.req", "OWN y;");
    folder.write("if.req", "%IF 1 %THEN");
    folder.parse(module("REQUIRE 'absent'; LITERAL a = from_absent;")).reports(&["file-not-found"]);
    folder.parse(module("REQUIRE 'itself';")).reports(&["require-depth"]);
    folder.parse(module("REQUIRE 'open'; %;")).reports(&["unclosed-macro"]);
    folder.parse(module("REQUIRE 'if'; %FI")).reports(&["unclosed-conditional"]);
    folder.parse(module("MACRO m = REQUIRE 'fine'; %; m")).reports(&["require-in-macro"]);
}

#[test]
fn nesting() {
    let around = |open: &str, close: &str, depth| {
        parse(&format!(
            "OWN x; MACRO m(a) = a %; ROUTINE r = {}1{};",
            open.repeat(depth),
            close.repeat(depth)
        ))
    };
    let forms = [
        ("(", ")"),
        ("IF .x THEN 0 ELSE ", ""),
        ("x = ", ""),
        ("-", ""),
        ("m(", ")"),
        ("r(", ")"),
        ("%NBITS(", ")"),
        ("UPLIT(", ")"),
        ("(ROUTINE r = ", "; 1)"),
    ];
    for (open, close) in forms {
        around(open, close, 900).reports(&[]);
        around(open, close, 5_000).reports(&["nesting-depth"]);
    }
    around("%ASCII ", "", 5_000).reports(&["nesting-depth"]);
    around(".x + ", "", 9_000).reports(&[]);
    around(".x + ", "", 11_000).reports(&["nesting-depth"]);
    around("1 + ", "", 20_000).reports(&[]);
}

#[test]
fn macro_depth() {
    let counting = |to| {
        format!("MACRO m(n)[] = %IF n LSS {to} %THEN m(%NUMBER(n + 1)) %ELSE n %FI %; LITERAL a = m(1);")
    };
    assert_eq!(parse(&counting(4_000)).reports(&[]).literal("A"), 4_000);
    parse(&counting(6_000)).reports(&["macro-depth"]);
    // The search for a bracket after the inner call ends the outer one.
    parse("KEYWORDMACRO k = k %; LITERAL a = k;").reports(&["macro-depth"]);
}

#[test]
fn expansion_size() {
    // Long strings use up the budget soonest.
    let doubling: String = (1..40).map(|level| format!("m{level} = m{0} m{0} %, ", level - 1)).collect();
    let source = format!("MACRO {doubling} m0 = %PRINT(%EXACTSTRING(65535, 0)) %; m39");
    parse(&source).reports(&["expansion-size"]);
    parse("MACRO m(s)[] = m(%STRING(s, s)) %; m('x')").reports(&["string-too-long"]);
}

#[test]
fn data_size() {
    parse("OWN a : VECTOR[1 ^ 28];").reports(&[]);
    parse("OWN a : VECTOR[1 ^ 28], b;").reports(&["data-size"]);
    parse("BIND p = UPLIT(REP 1000 OF (REP 1000 OF (REP 1000 OF (1))));").reports(&["data-size"]);
    parse("OWN a : VECTOR[1 ^ 28] PRESET([1 ^ 28 - 1] = 1);").reports(&["data-size"]);
    parse("ROUTINE r = CASE 0 FROM 0 TO 65536 OF SET [INRANGE] : 1 TES;").reports(&["case-range"]);
    parse(&format!("ROUTINE r = r({});", ["0"; 256].join(","))).reports(&["actual-count"]);
    let formals: Vec<String> = (0..=1_000).map(|number| format!("f{number}")).collect();
    parse(&format!("MACRO m({}) = %;", formals.join(","))).reports(&["too-many-formals"]);
}
