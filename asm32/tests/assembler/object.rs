//! What the object says beside its code and data.

use vms_formats::object::{Command, LinkKind, Module, PsectFlags, StreamKind, SymbolFlags};

use crate::{assemble, assemble_as, stored, text_commands};

fn has_stream(module: &Module, kind: StreamKind) -> bool {
    module.streams.iter().any(|stream| stream.kind == kind)
}

#[test]
fn symbols_have_their_scope() {
    let source = ".WEAK MAYBE, SPARE\n.EXTERNAL PULLED\nLOCAL = 1\nSIZE == 5\n.NTYPE T, UNUSED\n\
        SPARE: .LONG USED, MAYBE\n.ENTRY MAIN, ^M<R2>\n.END MAIN";
    let module = assemble(source).unwrap();
    let seen: Vec<_> = (module.symbols.iter())
        .map(|symbol| {
            (&*symbol.name, symbol.flags, symbol.definition.as_ref().map(|known| (known.value, known.mask)))
        })
        .collect();
    let (none, weak, relocatable) = (SymbolFlags::empty(), SymbolFlags::WEAK, SymbolFlags::REL);
    let expected = [
        ("MAYBE", weak, None),
        ("SPARE", weak | relocatable, Some((0, None))),
        ("PULLED", none, None),
        ("SIZE", none, Some((5, None))),
        ("USED", none, None),
        ("MAIN", relocatable, Some((8, Some(4)))),
    ];
    assert_eq!(seen, expected);
    assert_eq!(module.transfer.map(|main| (main.psect, main.offset)), Some((1, 8)));
}

#[test]
fn psects_have_their_attributes() {
    let source = ".TITLE mine a title\n.IDENT /v2/\nNOP\n.PSECT A, PIC, LIB, OVR, GBL, SHR, NOEXE, NORD, NOWRT, VEC, PAGE\n\
        .PSECT B, ABS, 3\n.BLKL 4";
    let module = assemble(source).unwrap();
    let seen: Vec<_> = module
        .psects
        .iter()
        .map(|psect| (&*psect.name, psect.flags.bits(), psect.alignment, psect.size))
        .collect();
    assert_eq!(
        seen,
        [(".  ABS  .", 0, 0, 0), (". BLANK .", 0x1C8, 0, 1), ("A", 0x23F, 9, 0), ("B", 0x1C0, 3, 0)]
    );
    assert_eq!((&*module.name, &*module.ident), ("MINE", "V2"));
}

#[test]
fn link_requests_and_transfer_vectors_reach_the_linker() {
    let module =
        assemble(".LINK \"a\"/LIBRARY/INCLUDE=(X, Y), \"b\"/SEL, 'c'/SHARE\n.TRANSFER F\n.MASK F").unwrap();
    let requests = module.link_requests.iter();
    let seen: Vec<_> =
        requests.map(|request| (&*request.file, request.kind, request.search, request.selective)).collect();
    let expected = [
        ("a", LinkKind::Include, true, false),
        ("b", LinkKind::Object, false, true),
        ("c", LinkKind::Shareable, false, false),
    ];
    assert_eq!(seen, expected);
    assert_eq!(module.link_requests[0].modules, ["X", "Y"]);
    let named: Vec<_> = text_commands(&module).filter(|command| command.symbol().is_some()).collect();
    assert_eq!(named, [Command::Redefine("F"), Command::PushEntryMask("F")]);
}

#[test]
fn traceback_is_the_default_and_debug_records_are_asked_for() {
    let streams = |prefix: &str, debug: bool| {
        let options = asm32::Options { debug, ..Default::default() };
        let module =
            assemble_as("test.mar", &format!("{prefix}\nCELL: .LONG 1\n.ENTRY F\nRET"), &options).unwrap();
        assert_eq!(stored(&module), [1, 0, 0, 0, 0, 0, 4]);
        (has_stream(&module, StreamKind::Traceback), has_stream(&module, StreamKind::Debug))
    };
    assert_eq!(streams("", false), (true, false));
    assert_eq!(streams(".DISABLE TRACEBACK", false), (false, false));
    assert_eq!(streams(".DEBUG CELL", false), (true, true));
    assert_eq!(streams(".ENABLE DEBUG", false), (true, true));
    assert_eq!(streams(".DISABLE TRACEBACK, DEBUG", true), (true, true));
}

#[test]
fn messages_are_laid_out_as_vms_expects() {
    let source = ".FACILITY AB, 1\n.SEVERITY ERROR\nNO <no !AS>/FAO=1/USER=9";
    let module = assemble_as("test.msg", source, &asm32::Options::default()).unwrap();
    let mut section = vec![0, 0, 0xD2, 0x04, 83, 0, 0, 0, 40, 0, 0, 0, 76, 0, 0, 0, 56, 0, 0, 0];
    section.resize(40, 0);
    section.extend([16, 0, 123, 0, 0, 0, 0, 0, 0x08, 0x80, 0x01, 0x08, 56, 0, 0, 0]);
    section.extend(b"\x14\0\0\0\0\x01\x09\0\0\x02NO\x06no !AS\0");
    section.extend(b"\x05\0\x01\x08\x02AB");
    assert_eq!(stored(&module)[..section.len()], section);
    assert!(module.psects[1..].iter().all(|psect| psect.flags.contains(PsectFlags::VEC)));
    assert_eq!(module.symbols[1].name, "AB_NO");
}

#[test]
fn faults_in_a_message_file_are_each_reported() {
    let source =
        "EARLY <x>/ERROR\n.FACILITY F, 1\nPLAIN <x>\n.SEVERITY ERROR\nA <x>\nA <y>\nB x\n.BASE 4096\nC <x>/S";
    let messages = assemble_as("test.msg", source, &asm32::Options::default()).unwrap_err();
    let ids: Vec<_> =
        messages.lines().filter_map(|line| Some(line.strip_prefix("error[")?.split_once(']')?.0)).collect();
    assert_eq!(ids, ["no-facility", "no-severity", "defined-twice", "syntax", "out-of-range", "syntax"]);
}
