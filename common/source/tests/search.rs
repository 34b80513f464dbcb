//! VMS file specifications against a real folder.

use std::path::Path;

use tempfile::TempDir;
use vms_source::{FileSearch, MessageFormat, SourceMap};

const FILES: [&str; 8] = [
    "Src/main.b32",
    "Src/Common/Defs.Req",
    "Src/Common/defs.r32",
    "Src/old.req;2",
    "Src/old.req;10",
    "other/extra.req",
    "own/starlet.l32",
    "include/found.req",
];

/// Each file holds its own name.
fn tree() -> (TempDir, FileSearch) {
    let root = TempDir::new().unwrap();
    for file in FILES {
        let path = root.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, file).unwrap();
    }
    let under = |folder: &str| root.path().join(folder).display().to_string();
    let mut search = FileSearch::new(&[("STARLET.L32", b"built in"), ("TPAMAC.L32", b"built in")]);
    search.add_include_directory(under("include"));
    for (name, value) in [
        ("src$", under("Src")),
        ("LIST:", format!("{},{}", under("Src"), under("other"))),
        ("COMMON", "SRC$:[COMMON]".into()),
        ("WHOLE", "COMMON:DEFS.REQ".into()),
        ("LOOP", "LOOP:[A]".into()),
        ("SYS$LIBRARY", under("own")),
    ] {
        search.define_logical_name(name, &value);
    }
    (root, search)
}

#[test]
fn finds_what_each_specification_means() {
    let (root, mut search) = tree();
    for (spec, expected) in [
        ("SRC$:[COMMON]DEFS.REQ;2", "Src/Common/Defs.Req"),
        ("[.common]defs", "Src/Common/defs.r32"),
        ("common/DEFS.req", "Src/Common/Defs.Req"),
        ("[-.OTHER]EXTRA", "other/extra.req"),
        ("OLD", "Src/old.req;10"),
        ("OLD.REQ;2", "Src/old.req;2"),
        ("list:extra", "other/extra.req"),
        ("COMMON:DEFS", "Src/Common/defs.r32"),
        ("whole", "Src/Common/Defs.Req"),
        ("SYS$DISK:[]FOUND", "include/found.req"),
        ("SYS$SHARE:STARLET.L32", "own/starlet.l32"),
        ("sys$library:tpamac.l32", "built in"),
    ] {
        let found = search.locate(spec, &["R32", "REQ"], Some(&root.path().join(FILES[0])));
        assert_eq!(search.read(&found.unwrap()).unwrap(), expected.as_bytes(), "{spec}");
    }
    // Each path is noted once; extra.req is reached by two.
    assert_eq!(search.files_read().len(), 8);
}

#[test]
fn says_where_it_looked() {
    let (root, search) = tree();
    let message = |spec| {
        let error = search.locate(spec, &["REQ"], None).unwrap_err();
        error.to_diagnostic().render(&SourceMap::default(), MessageFormat::Plain)
    };
    for folder in ["Src", "other"] {
        assert!(message("LIST:NONE").contains(&format!("{}/{folder}/NONE.REQ", root.path().display())));
    }
    assert!(message("NOWHERE:X").contains("-L 'NOWHERE=DIR'"));
    assert!(message("LOOP:X").contains("cannot find the file LOOP:X"));
}

#[test]
fn a_command_line_name_takes_any_case_and_the_default_type() {
    let (root, search) = tree();
    let found = search.locate_input(&root.path().join("src/MAIN"), &["BLI", "B32"]).unwrap();
    assert_eq!(found.path(), Some(root.path().join(FILES[0]).as_path()));
    assert!(search.locate_input(Path::new("no-such-file"), &["BLI"]).is_err());
}
