//! The `bliss` command.

use test_support::Sandbox;

const PROGRAM: &str = "\
MODULE sample (MAIN = main) =
BEGIN
REQUIRE 'limits';
MACRO twice(x) = ((x) * 2) %;
OWN total;
GLOBAL ROUTINE main =
    BEGIN
    INCR i FROM 1 TO last DO total = .total + twice(.i);
    .total + %VARIANT
    END;
END
ELUDOM
";

const CARELESS: &str = "\
MODULE careless =
BEGIN
GLOBAL ROUTINE f(n) = (LOCAL x; IF .n AND 4 THEN .x ELSE 0);
END
ELUDOM
";

fn sample() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("sample.bli", PROGRAM)
        .write("limits.req", "LITERAL last = 4;\n")
        .write("careless.bli", CARELESS);
    sandbox
}

fn status_of(sandbox: &Sandbox, object: &str) -> i64 {
    sandbox.run(&format!("link32 {object} -o program.exe")).is_quiet();
    sandbox.run("run32 --status program.exe").reported("status: ")
}

/// The words of the first line that holds `text`.
fn row_with<'a>(listing: &'a str, text: &str) -> Vec<&'a str> {
    let line = listing.lines().find(|line| line.contains(text));
    line.unwrap_or_else(|| panic!("no {text:?} in\n{listing}")).split_whitespace().collect()
}

#[test]
fn names_its_output_after_the_source() {
    let sandbox = sample();
    sandbox.run("bliss SAMPLE --variant 1").is_quiet();
    assert_eq!(status_of(&sandbox, "SAMPLE.obj"), 21);
    sandbox.run("bliss -S sample.bli --variant -5").is_quiet();
    sandbox.run("asm32 sample.mar -o other.obj").is_quiet();
    assert_eq!(status_of(&sandbox, "other.obj"), 15);
}

#[test]
fn gives_the_same_bytes_every_time() {
    let sandbox = sample();
    sandbox.run("bliss -g sample.bli -o first.obj").is_quiet();
    sandbox.run("bliss -w -g careless.bli sample.bli").is_quiet();
    assert_eq!(sandbox.read("first.obj"), sandbox.read("sample.obj"));
}

#[test]
fn an_error_leaves_no_output_but_the_listing() {
    let sandbox = sample();
    sandbox.write("bad.bli", "MODULE bad =\nBEGIN\nROUTINE f = 1 + ;\nEND\nELUDOM\n");
    sandbox.run("bliss bad.bli --list bad.lis --depfile bad.d").exits_with(1).stderr_has("bad.bli:3:");
    assert!(!sandbox.exists("bad.obj") && !sandbox.exists("bad.d"));
    assert!(sandbox.read_text("bad.lis").contains("bad.bli:3:"));
    sandbox.run("bliss bad.bli absent.bli sample.bli").exits_with(1).stderr_has("absent.bli");
    assert!(sandbox.exists("sample.obj") && !sandbox.exists("absent.obj"));
}

#[test]
fn refuses_wrong_usage() {
    let sandbox = sample();
    for line in [
        "bliss",
        "bliss -O9 sample.bli",
        "bliss -S -E sample.bli",
        "bliss --check -o x sample.bli",
        "bliss --show expand sample.bli",
        "bliss -o both.obj sample.bli careless.bli",
        "bliss --list both.lis sample.bli careless.bli",
    ] {
        sandbox.run(line).exits_with(2);
    }
    sandbox.run("bliss -Wno-missing-dots sample.bli").exits_with(2).stderr_has("'missing-dot'");
    sandbox.run("bliss sample.bli -o sample.bli").exits_with(1);
    assert_eq!(sandbox.read_text("sample.bli"), PROGRAM);
}

#[test]
fn controls_each_warning() {
    let sandbox = sample();
    sandbox
        .run("bliss --check careless.bli")
        .succeeds()
        .stderr_has("low-bit-test")
        .stderr_has("read-before-set");
    sandbox.run("bliss --check -Wno-low-bit-test -Wno-read-before-set careless.bli").is_quiet();
    sandbox.run("bliss --check -w careless.bli").is_quiet();
    sandbox.run("bliss -Werror careless.bli").exits_with(1);
    sandbox.run("bliss -w -Werror=low-bit-test careless.bli").exits_with(1).stderr_has("error[low-bit-test]");
    assert!(!sandbox.exists("careless.obj"));
}

#[test]
fn expanded_source_compiles_to_the_same_program() {
    let sandbox = sample();
    let expanded = sandbox.run("bliss -E --variant 3 sample.bli");
    assert!(!expanded.is_quiet().stdout.to_uppercase().contains("TWICE("), "{expanded}");
    sandbox.write("expanded.bli", &expanded.stdout).run("bliss expanded.bli").is_quiet();
    assert_eq!(status_of(&sandbox, "expanded.obj"), 23);
}

#[test]
fn a_library_serves_as_its_source_does() {
    let sandbox = sample();
    sandbox.write("by_library.bli", PROGRAM.replace("REQUIRE", "LIBRARY"));
    sandbox.run("bliss --library limits --depfile limits.d").is_quiet();
    assert_eq!(sandbox.read_text("limits.d"), "limits.l32: limits.req\n");
    let by_library = sandbox.run("bliss -S by_library.bli -o -");
    sandbox.run("bliss -S sample.bli -o -").prints(&by_library.is_quiet().stdout);
}

#[test]
fn writes_a_rule_for_make() {
    let sandbox = sample();
    sandbox.run("bliss sample.bli --depfile sample.d").is_quiet();
    assert_eq!(sandbox.read_text("sample.d"), "sample.obj: sample.bli \\\n  limits.req\n\nlimits.req:\n");
}

#[test]
fn one_file_may_hold_several_modules() {
    let sandbox = Sandbox::new();
    let user = "MODULE user (MAIN = main) = (EXTERNAL ROUTINE f; ROUTINE main = f() + 2;) ELUDOM\n";
    sandbox.write("both.bli", format!("{user}MODULE provider = (GLOBAL ROUTINE f = 5;) ELUDOM\n"));
    sandbox.run("bliss both.bli").is_quiet();
    assert_eq!(status_of(&sandbox, "both.obj"), 7);
}

#[test]
fn obeys_the_module_switches() {
    let sandbox = sample();
    let with = |switch: &str| PROGRAM.replace("MAIN = main", &format!("MAIN = main, {switch}"));
    sandbox.write("none.bli", with("NOCODE")).run("bliss none.bli").is_quiet();
    assert!(!sandbox.exists("none.obj"));
    for (switch, flag) in [("OPTLEVEL = 0", "-O0"), ("DEBUG", "-g")] {
        sandbox.write("sample.bli", PROGRAM).run(&format!("bliss {flag} sample.bli -o flag.obj")).is_quiet();
        sandbox.write("sample.bli", with(switch)).run("bliss sample.bli").is_quiet();
        assert_eq!(sandbox.read("sample.obj"), sandbox.read("flag.obj"), "{switch}");
    }
}

#[test]
fn lists_source_code_sizes_and_names() {
    let sandbox = Sandbox::new();
    let source =
        "MODULE m =\nBEGIN\nOWN cell;\n%PRINT('said')\nGLOBAL ROUTINE five =\n    cell = 5;\nEND\nELUDOM\n";
    sandbox.write("m.bli", source).run("bliss m.bli --list m.lis").is_quiet();
    let listing = sandbox.read_text("m.lis");
    assert_eq!(row_with(&listing, "OWN cell"), ["3", "OWN", "cell;"]);
    assert_eq!(row_with(&listing, ";; print"), [";;", "print:", "said"]);
    // RET is the last byte of the routine, and its opcode is 04.
    let last = row_with(&listing, "RET");
    let [.., offset, "04", "RET"] = last[..] else { panic!("{last:?}") };
    let size = u32::from_str_radix(offset, 16).expect("an offset") + 1;
    assert_eq!(row_with(&listing, "$CODE$+"), ["FIVE", &size.to_string(), "$CODE$+0000"]);
    assert_eq!(row_with(&listing, " own "), ["CELL", "own", "3", "6"]);
}

#[test]
fn lists_expansions_and_required_files_on_request() {
    let sandbox = sample();
    let listing = |flags: &str| {
        sandbox.run(&format!("bliss --check sample.bli --list - {flags}")).is_quiet().stdout.clone()
    };
    assert!(!listing("").contains("expands to") && !listing("").contains("LITERAL last"));
    let full = listing("--show expand,require");
    assert_eq!(row_with(&full, "expands to").concat(), ";;expandsto:((.I)*2)");
    assert_eq!(row_with(&full, "LITERAL last"), ["R", "1", "LITERAL", "last", "=", "4;"]);

    assert_eq!(row_with(&listing("--show trace"), "[0]")[..3], [";;", "[0]", "TWICE:"]);

    sandbox.write("sample.bli", PROGRAM.replace("OWN total;", "SWITCHES LIST(NOSOURCE);\nOWN total;"));
    assert!(listing("").contains("MACRO twice") && !listing("").contains("OWN total"));
}

#[test]
fn a_listing_holds_no_control_characters() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.bli",
        "MODULE m =\nBEGIN\n\x0c! \x1b[2J\nGLOBAL BIND s = UPLIT('\x1b\x07');\nEND\nELUDOM\n",
    );
    let listing = sandbox.run("bliss m.bli --list -");
    assert!(!listing.is_quiet().stdout.contains(['\x1b', '\x07', '\x0c']), "{listing}");
}

#[test]
fn shows_its_stages() {
    let sandbox = sample();
    sandbox.run("bliss --time sample.bli").succeeds().stderr_has("parse").stderr_has("optimise");
    sandbox.run("bliss --dump-ir lower sample.bli").is_quiet().stdout_has("MAIN");
    sandbox.run("bliss --help").succeeds().stdout_has("Examples:");
}

#[test]
fn keeps_the_conventions_of_vms_objects() {
    let sandbox = Sandbox::new();
    sandbox.write("defs.r32", "EXTERNAL from_library_unused, from_library_used;\n");
    let source = "MODULE m (IDENT = 'V7') = BEGIN LIBRARY 'defs'; EXTERNAL never_used;
        GLOBAL ROUTINE f = SIGNAL(.from_library_used); END ELUDOM";
    sandbox.write("m.bli", source).run("bliss --library defs").is_quiet();
    sandbox.run("bliss m.bli").is_quiet();
    let dump = sandbox.run("libr dump m.obj");
    dump.stdout_has("V7").stdout_has("NEVER_USED").stdout_has("FROM_LIBRARY_USED").stdout_has("G^LIB$SIGNAL");
    for absent in ["FROM_LIBRARY_UNUSED", "$OWN$", "$GLOBAL$", "$PLIT$"] {
        assert!(!dump.stdout.contains(absent), "{absent} in {dump}");
    }
}

#[test]
fn every_warning_is_documented() {
    let page =
        |name| std::fs::read_to_string(test_support::project_root().join("docs").join(name)).expect("a page");
    let text = page("warnings.md") + &page("messages.md");
    let missing: Vec<_> = bliss_driver::warnings().into_iter().filter(|id| !text.contains(id)).collect();
    assert_eq!(missing, [""; 0]);
}
