//! Outputs and depfiles on a real disk.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, SystemTime};

use test_support::{Sandbox, outside_tool, sorted_entries};
use tool_cli::{OutputFile, default_output, depfile, write_outputs};
use vms_source::{Context, FileSearch, MessageFormat};

/// Make is the judge: it must rebuild just when the oddly named file is newer or gone.
#[test]
fn make_reads_any_name_in_a_depfile() {
    if outside_tool("make").is_none() {
        return;
    }
    for name in [
        "a b",
        "sys$defs",
        "x.req;3",
        "a#b",
        "a:b",
        "100%",
        "a=b",
        "a|b",
        "[x]y",
        "a*b",
        "a?b",
        "a\\ b",
        "caf\u{e9}",
        "a'b\"c",
    ] {
        let sandbox = Sandbox::new();
        let mut search = FileSearch::default();
        for input in ["main", name] {
            sandbox.write(input, "");
            search.note_dependency(Path::new(input));
        }
        sandbox.write("out", "").write("out.d", depfile(Path::new("out"), &search).unwrap());
        sandbox.write("Makefile", "out:\n\t@echo rebuilt\ninclude out.d\n");
        sandbox.run("make -s").is_quiet().prints("");

        let later = SystemTime::now() + Duration::from_secs(5);
        File::open(sandbox.path(name)).unwrap().set_modified(later).unwrap();
        assert_eq!(sandbox.run("make -s").succeeds().stdout, "rebuilt\n", "after touching {name}");
        std::fs::remove_file(sandbox.path(name)).unwrap();
        assert_eq!(sandbox.run("make -s").is_quiet().stdout, "rebuilt\n", "after deleting {name}");
    }
}

#[test]
fn a_name_that_make_cannot_read_is_refused() {
    assert_eq!(depfile(Path::new("a\nb"), &FileSearch::default()).unwrap_err().id, "depfile-name");
}

#[test]
fn one_failed_output_leaves_all_as_they_were() {
    let sandbox = Sandbox::new();
    sandbox.write("old", "old");
    let mut context = Context::default();
    write_outputs(
        &["old", "missing/new"].map(|name| OutputFile::new(sandbox.path(name), "new")),
        &mut context,
    );
    assert!(context.render(MessageFormat::Plain).contains("missing/new"));
    assert_eq!(sandbox.read_text("old"), "old");
    assert_eq!(sorted_entries(&sandbox.path("")).len(), 1);
}

#[test]
fn an_input_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("source", "precious");
    let mut context = Context::default();
    context.load_input(&sandbox.path("source"), &[]).unwrap();
    write_outputs(&[OutputFile::new(sandbox.path("./source"), "object")], &mut context);
    assert!(context.diagnostics.has_errors());
    assert_eq!(sandbox.read_text("source"), "precious");
}

#[test]
fn the_default_output_drops_folder_type_and_version() {
    assert_eq!(default_output(Path::new("src/MAIN.B32;3"), "obj"), Path::new("MAIN.obj"));
    assert_eq!(default_output(Path::new("v1.2.bli"), "obj"), Path::new("v1.2.obj"));
}
