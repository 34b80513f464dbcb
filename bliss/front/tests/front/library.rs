//! Precompiled libraries as files.

use std::fs::File;
use std::time::{Duration, SystemTime};

use bliss_front::library_names;
use bliss_front::tree::{AddressingMode, External, ExternalKind, LinkageKind, SymbolKind};

use crate::{Folder, module};

const SAMPLE_SOURCE: &str = include_str!("version-1.r32");
const SAMPLE: &[u8] = include_bytes!("version-1.l32");

/// If this fails, libraries that users have made would be misread: raise the format's version.
#[test]
fn version_1_is_still_read_and_written() {
    let folder = Folder::new();
    assert!(folder.precompile("version-1", SAMPLE_SOURCE).unwrap() == SAMPLE);
    let outcome = folder.write("stored.l32", SAMPLE).parse(module(
        "LIBRARY 'stored';
OWN t : table[2];
LITERAL a = answer + serial + sum(1, 2) + pick(second = 10) + %ALLOCATION(t) + origin[1];
ROUTINE r = .node[key] + helper(status) + fixed() + ROT(half, 1);",
    ));
    assert_eq!(outcome.reports(&[]).literal("A"), 42 + 7 + 3 + 11 + 6 + 102);
    let names = library_names(SAMPLE).unwrap();
    let listed: Vec<String> =
        names.iter().take(3).map(|name| format!("{} {}", name.kind, name.name)).collect();
    assert_eq!(listed, ["literal ANSWER", "field set FIELDS", "bind routine FIXED"]);
}

#[test]
fn foreign_and_newer_files_are_refused() {
    let folder = Folder::new();
    let naming = module("LIBRARY 'defs'; LITERAL a = answer;");
    folder.write("defs.l32", [0; 1024]).parse(&naming).reports(&["bad-library"]).says("libr compile");
    folder.write("defs.l32", "").parse(&naming).reports(&["bad-library"]);
    let mut newer = SAMPLE.to_vec();
    newer[12] = 2;
    folder.write("defs.l32", newer).parse(&naming).reports(&["bad-library"]).says("version 2");
}

#[test]
fn any_damage_to_a_small_library_is_found() {
    for position in 0..SAMPLE.len() {
        let mut changed = SAMPLE.to_vec();
        changed[position] ^= 0x10;
        assert!(library_names(&changed).is_err(), "byte {position}");
        assert!(library_names(&SAMPLE[..position]).is_err(), "length {position}");
    }
    let mut changed = SAMPLE.to_vec();
    *changed.last_mut().unwrap() ^= 1;
    Folder::new().write("defs.l32", changed).parse(module("LIBRARY 'defs';")).reports(&["bad-library"]);
}

#[test]
fn a_large_library_is_checked_as_it_is_used() {
    let folder = Folder::new();
    let source: String =
        (0..8_000).map(|number| format!("LITERAL name_number_{number} = {number};\n")).collect();
    let mut library = folder.precompile("large", source).unwrap();
    *library.last_mut().unwrap() ^= 1;
    folder.write("large.l32", library);
    let using = |number| folder.parse(module(&format!("LIBRARY 'large'; LITERAL a = name_number_{number};")));
    assert_eq!(using(4_321).reports(&[]).literal("A"), 4_321);
    using(7_999).reports(&["bad-library"]).says("damaged");
}

#[test]
fn a_library_older_than_any_of_its_sources_draws_a_warning() {
    let folder = Folder::new();
    folder.write("part.req", "LITERAL a = 1;").precompile("defs", "REQUIRE 'part';").unwrap();
    let naming = module("LIBRARY 'defs';");
    folder.parse(&naming).reports(&[]);
    let later = SystemTime::now() + Duration::from_secs(60);
    File::options().write(true).open(folder.path("part.req")).unwrap().set_modified(later).unwrap();
    folder.parse(&naming).reports(&["stale-library"]).says("part.req");
}

#[test]
fn the_source_holds_only_what_needs_no_storage() {
    let folder = Folder::new();
    let refused = [
        ("OWN x;", "misplaced-declaration"),
        ("GLOBAL LITERAL x = 1;", "misplaced-declaration"),
        ("ROUTINE r = 1;", "misplaced-declaration"),
        ("PSECT OWN = p;", "misplaced-declaration"),
        ("BIND p = UPLIT(1);", "not-constant"),
        ("STRUCTURE s[i] = s + nowhere;", "missing-declaration"),
        ("MODULE m = () ELUDOM", "syntax"),
        ("LITERAL a = 1; END", "syntax"),
    ];
    for (source, id) in refused {
        let messages = folder.precompile("defs", source).unwrap_err();
        assert!(messages.starts_with(&format!("error[{id}]")), "{source}: {messages}");
    }
}

#[test]
fn externals_take_the_same_defaults_as_by_require() {
    let folder = Folder::new();
    folder
        .precompile(
            "defs",
            "EXTERNAL ROUTINE plain; SWITCHES ADDRESSING_MODE(EXTERNAL = ABSOLUTE); EXTERNAL fixed;",
        )
        .unwrap();
    for keyword in ["LIBRARY", "REQUIRE"] {
        let outcome = folder.parse(module(&format!(
            "LINKAGE l = JSB; SWITCHES ADDRESSING_MODE(EXTERNAL = GENERAL), LINKAGE(l);
{keyword} 'defs'; ROUTINE r = plain(.fixed);"
        )));
        let SymbolKind::External(External { kind: ExternalKind::Routine(plain), mode, .. }) =
            outcome.symbol("PLAIN")
        else {
            panic!("PLAIN is not an external routine");
        };
        assert_eq!(
            (*mode, outcome.module()[plain.linkage].kind),
            (AddressingMode::General, LinkageKind::Jsb)
        );
        assert!(matches!(
            outcome.symbol("FIXED"),
            SymbolKind::External(External { mode: AddressingMode::Absolute, .. })
        ));
    }
}
