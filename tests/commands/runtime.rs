//! The built-in SYS$LIBRARY as a whole, and the example that uses it. Each routine has its own checks
//! in `programs/runtime`.

use std::collections::BTreeSet;

use test_support::{Sandbox, outside_tool, project_root, simh, sorted_entries, vmscheck};
use vms_formats::image::Image;
use vms_formats::library::Library;

/// Offsets read from the symbol table of the LIBRTL of VAX/VMS V7.1, from one end of its vector to the other.
const REAL_OFFSETS: &[(&str, u32)] = &[
    ("LIB$AB_UPCASE", 0x200),
    ("LIB$ANALYZE_SDESC_R2", 0x308),
    ("LIB$ESTABLISH", 0x3C0),
    ("LIB$PUT_OUTPUT", 0x478),
    ("LIB$SIGNAL", 0x4F0),
    ("LIB$TPARSE", 0x530),
    ("LIB$GET_VM", 0x550),
    ("OTS$MOVE5", 0x600),
    ("STR$UPCASE", 0x778),
    ("LIB$GET_FOREIGN", 0x878),
    ("STR$MATCH_WILD", 0x9F0),
    ("STR$ELEMENT", 0xAD0),
];

fn system_file(name: &str) -> &'static [u8] {
    vms_system::FILES.iter().find(|file| file.0 == name).unwrap_or_else(|| panic!("there is no {name}")).1
}

#[test]
fn the_system_files_are_well_formed() {
    let sandbox = Sandbox::new();
    let names = ["LIBRTL.EXE", "EXEC.EXE", "STARLET.OLB", "BARE.OLB", "STARLET.MLB", "LIB.MLB"];
    for name in names {
        sandbox.write(name, system_file(name)).run(&format!("libr dump {name}")).succeeds();
    }
    vmscheck(&sandbox, &names);
}

#[test]
fn routines_are_at_their_real_offsets() {
    let image = Image::read(system_file("LIBRTL.EXE")).unwrap();
    let symbols = image.symbols.unwrap().symbols;
    for &(name, offset) in REAL_OFFSETS {
        let symbol = symbols.iter().find(|symbol| symbol.name == name).unwrap();
        assert_eq!(symbol.definition.as_ref().unwrap().value, offset, "{name}");
    }
}

/// The public routines that the modules of STARLET.OLB define.
fn routines() -> BTreeSet<String> {
    let members = Library::open(system_file("STARLET.OLB")).unwrap().members().unwrap();
    let code = members.into_iter().filter(|member| !member.name.starts_with("SYS$"));
    code.flat_map(|member| member.symbols).filter(|name| name.matches('$').count() == 1).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '$' && c != '_')
}

#[test]
fn the_docs_list_exactly_the_routines_that_exist() {
    let page = std::fs::read_to_string(project_root().join("docs/runtime.md")).unwrap();
    let section = page.split("\n## ").find(|section| section.starts_with("Routines")).unwrap();
    let rows = section.lines().filter(|line| line.starts_with('|'));
    let cells = rows.filter_map(|row| row.split('|').nth(2));
    let listed: BTreeSet<_> =
        cells.flat_map(words).filter(|word| word.contains('$')).map(String::from).collect();
    assert_eq!(listed, routines());
}

#[test]
fn every_routine_is_used_by_a_test() {
    let files = sorted_entries(&project_root().join("tests/programs/runtime"))
        .into_iter()
        .flat_map(|path| if path.is_dir() { sorted_entries(&path) } else { vec![path] })
        .chain([project_root().join("tests/programs/runtime.req")]);
    let text: String = files.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let used: BTreeSet<_> = words(&text).map(String::from).collect();
    assert_eq!(routines().difference(&used).collect::<Vec<_>>(), Vec::<&String>::new());
}

/// Each name is given three values: by the BLISS library, by the `$xxxDEF` macros and by the linker.
#[test]
fn bliss_macro_32_and_the_linker_agree_on_every_definition() {
    let starlet = String::from_utf8_lossy(system_file("STARLET.REQ"));
    let (mut loads, mut in_bliss, mut in_macro) = (String::new(), Vec::new(), String::new());
    for line in starlet.lines().take_while(|line| *line != "STRUCTURE") {
        if let Some(family) = line.strip_prefix("! $") {
            loads += &format!("${family}\n");
        } else if let Some((name, value)) = line.trim().split_once(" = ") {
            // The two languages count a bit from different bytes.
            let (value, mask) = match (value.contains(" %"), name.contains("$V_")) {
                (true, true) => (format!("$BITPOSITION({name}) AND 7"), "&7"),
                (true, false) => (format!("$BYTEOFFSET({name})"), ""),
                (false, _) => (name.to_owned(), ""),
            };
            in_bliss.push(value);
            in_macro += &format!(".LONG {name}{mask}\n");
        }
    }
    assert!(in_bliss.len() > 10_000);
    let main = format!(
        "MODULE AGREE (MAIN = MAIN) = BEGIN LIBRARY 'SYS$LIBRARY:STARLET';
        EXTERNAL BY_MACRO : VECTOR ADDRESSING_MODE(GENERAL), BY_LINKER : VECTOR ADDRESSING_MODE(GENERAL);
        ROUTINE MAIN = (BIND OURS = PLIT({}) : VECTOR;
            INCR I FROM 0 TO .OURS[-1] - 1 DO
                IF .OURS[.I] NEQ .BY_MACRO[.I] OR .OURS[.I] NEQ .BY_LINKER[.I] THEN RETURN 2 * .I;
            2 * .OURS[-1] + 1);
        END ELUDOM",
        in_bliss.join(",\n")
    );
    let sandbox = Sandbox::new();
    sandbox.write("main.bli", main);
    sandbox.write("defined.mar", format!(".TITLE DEFINED\n{loads}BY_MACRO::\n{in_macro}.END\n"));
    sandbox.write("linked.mar", format!(".TITLE LINKED\nBY_LINKER::\n{in_macro}.END\n"));
    let outcome = sandbox.run("run32 --status main.bli defined.mar linked.mar");
    assert_eq!(outcome.succeeds().reported("status: "), 2 * in_bliss.len() as i64 + 1);
}

#[test]
fn a_users_own_starlet_takes_the_place_of_ours() {
    let sandbox = Sandbox::new();
    let literals: String = (0..30_000).map(|n| format!("LITERAL MINE$_{n} = {n};\n")).collect();
    sandbox.write("mine/starlet.req", literals + "LITERAL SS$_ABORT = 2;");
    sandbox.write(
        "main.bli",
        "MODULE M (MAIN = MAIN) = BEGIN LIBRARY 'SYS$LIBRARY:STARLET';
        ROUTINE MAIN = MINE$_29999 + SS$_ABORT; END ELUDOM",
    );
    sandbox.run("libr compile mine/starlet.req -o mine/starlet.l32").succeeds();
    let outcome = sandbox.run("run32 --status -L SYS$LIBRARY=mine main.bli");
    assert_eq!(outcome.succeeds().reported("status: "), 30_001);
}

#[test]
fn a_routine_that_we_lack_links_and_stops_the_program() {
    let sandbox = Sandbox::new();
    sandbox.write("spawn.mar", ".ENTRY MAIN,0\nCALLS #0,G^LIB$SPAWN\nRET\n.END MAIN\n");
    sandbox.run("run32 spawn.mar").exits_with(1).stderr_has("LIB$SPAWN, which is not supported");
}

#[test]
fn a_bare_image_reports_an_unhandled_fault_on_the_console() {
    let sandbox = Sandbox::new();
    sandbox.write("fault.mar", ".ENTRY MAIN,0\nCLRL R0\nDIVL2 R0,R1\nRET\n.END MAIN\n");
    sandbox.run("asm32 fault.mar").succeeds();
    sandbox.run("link32 --bare fault.obj -o fault.bin").succeeds();
    if let Some(run) = simh(&sandbox, "fault.bin") {
        assert!(run.console.starts_with("%SYSTEM-F-INTDIV, arithmetic trap, integer divide by zero at PC="));
        assert_eq!(run.r0, 0x1000_0484);
    }
}

#[test]
fn a_bare_image_reads_lines_from_the_console() {
    let Some(simulator) = outside_tool("vax780") else { return };
    let sandbox = Sandbox::new();
    sandbox.write(
        "echo.bli",
        "MODULE ECHO (MAIN = MAIN, ADDRESSING_MODE(EXTERNAL = GENERAL)) = BEGIN
        EXTERNAL ROUTINE LIB$GET_INPUT, LIB$PUT_OUTPUT, STR$UPCASE;
        OWN LINE : VECTOR[2] INITIAL(%X'020E0000');
        ROUTINE MAIN = (WHILE LIB$GET_INPUT(LINE, %ASCID '> ') DO (STR$UPCASE(LINE, LINE); LIB$PUT_OUTPUT(LINE)); 1);
        END ELUDOM",
    );
    sandbox.run("bliss echo.bli").succeeds();
    sandbox.run("link32 --bare echo.obj -o echo.bin").succeeds();
    sandbox.write("echo.ini", "set cpu 8m\nload -o echo.bin 0\nd pc 0\nstep 50000000\nquit\n");
    let typed = b"one\r\ntwx\x7Fo\n\x1A";
    let outcome = test_support::Outcome::of(sandbox.command(simulator).arg("echo.ini"), typed);
    outcome.stdout_has("> one\r\nONE\r\n> twx\x08 \x08o\r\nTWO\r\n> \r\n").stdout_has("HALT");
}

#[test]
fn the_search_example_builds_with_make_and_works() {
    if outside_tool("make").is_none() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.copy(&project_root().join("examples/search"), "search");
    sandbox.run("make -s -j4 -C search").succeeds().is_quiet();
    sandbox.run("make -q -s -C search").succeeds();
    sandbox.run("make -q -s -C search -W search.l32 files.obj").exits_with(1);

    sandbox.write("a.txt", format!("{}\n", "x".repeat(3000)));
    sandbox.write("b.txt", "One fish\ntwo FISH\nred herring\n");
    let search = |command: &str| sandbox.run(&format!("run32 search/search.exe -- {command}"));
    search("b.txt fish /num").succeeds().prints("B.TXT:1: One fish\nB.TXT:2: two FISH\n");
    search("b.txt \"o F\"/exact").succeeds().prints("B.TXT: two FISH\n");
    search("b.txt salmon").exits_with(1).stderr_has("%SEARCH-W-NOMATCH, no line holds \"salmon\"");
    search("b.txt fish /bait").exits_with(1).stderr_has("cannot understand the command at \"BAIT\"");
    // The handler reports the file that cannot be read, and the search goes on.
    search("*.txt fish /limit=1 /output=found").exits_with(1).stderr_has("cannot read A.TXT\n-RMS-W-RTB");
    assert_eq!(sandbox.read_text("found.lis"), "B.TXT: One fish\n");
}
