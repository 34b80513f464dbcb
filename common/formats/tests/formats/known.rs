//! Bytes worked out from the definitions of the formats, so that reader and writer cannot be wrong together.

use vms_formats::BLOCK;
use vms_formats::image::{CellList, Fixups, ImageKind, Protection};
use vms_formats::library::{Builder, Library, LibraryKind, Member};
use vms_formats::object::{
    Command, Module, Operator, Psect, PsectFlags, Store, StreamKind, Symbol, Transfer,
};

pub(crate) fn object() -> Module {
    let mut module = Module::new("M", "L");
    module.created = " 2-JAN-2003 04:05".into();
    module.psects.push(Psect::new("P", 2, PsectFlags::REL | PsectFlags::EXE | PsectFlags::RD, 8));
    module.symbols = vec![Symbol::relocatable("E", 0, 0, Some(4)), Symbol::reference("X")];
    module.stream(StreamKind::Text).extend([
        Command::PushPsect { psect: 0, offset: 0 },
        Command::SetLocation,
        Command::Immediate(&[4, 0, 0x17]),
        Command::PushGlobal("X"),
        Command::Store(Store::General),
    ]);
    module.transfer = Some(Transfer { psect: 0, offset: 0, weak: false });
    module
}

#[test]
fn an_object_has_the_documented_records() {
    let records: [&[u8]; 5] = [
        b"\0\0\0\0\x02\x01M\0 2-JAN-2003 04:05                 ",
        b"\0\x01L",
        b"\x01\0\x02\xC8\0\x08\0\0\0\x01P\x02\0\x0A\0\0\0\0\0\0\x04\0\x01E\x01\0\0\0\x01X",
        b"\x02\x04\0\0\x50\xFD\x04\0\x17\0\x01X\x1C",
        b"\x03\0\0\0\0\0\0",
    ];
    assert_eq!(object().to_records().unwrap(), records);
}

#[test]
fn a_name_that_is_too_long_is_refused() {
    let mut module = object();
    module.symbols.push(Symbol::reference("N".repeat(32)));
    assert!(module.to_bytes().unwrap_err().to_string().contains("longer than 31"));
}

#[test]
fn a_fixup_section_has_the_documented_layout() {
    let fixups = Fixups {
        images: vec!["LIBRTL".into()],
        cells: vec![CellList { image: 1, targets: vec![0x4F0, 0x478] }],
        protections: vec![Protection { offset: 0x600, pages: 1, code: Protection::UREW }],
        ..Fixups::default()
    };
    let bytes = fixups.to_bytes(ImageKind::Executable).unwrap();
    let longwords: Vec<u32> = bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
    assert_eq!(longwords[..8], [0, 0, 0x40, 0x40, 0, 0x54, 0x60, 2]);
    assert_eq!(longwords[16..24], [2, 1, 0x4F0, 0x478, 0, 1, 0x600, 0xD_0001]);
    assert_eq!((bytes[0x70], &bytes[0xB8..0xBF]), (64, &b"\x06LIBRTL"[..]));
}

#[test]
fn operators_follow_the_vax() {
    let apply = |operator: Operator, a: i32, b: i32| operator.apply([a as u32, b as u32, 0]) as i32;
    assert_eq!(
        [(-7, 2), (7, 0), (i32::MIN, -1)].map(|(a, b)| apply(Operator::Divide, a, b)),
        [-3, 0, i32::MIN]
    );
    assert_eq!(
        [(1, 4), (1, 32), (-16, -2), (-16, -99)].map(|(a, b)| apply(Operator::Shift, a, b)),
        [16, 0, -4, -1]
    );
    assert_eq!([(i32::MIN, 1), (1, -1)].map(|(a, b)| apply(Operator::Rotate, a, b)), [1, i32::MIN]);
}

fn macro_library(lines: &[&[u8]]) -> Vec<u8> {
    let mut builder = Builder::new(LibraryKind::Macro);
    builder.insert(Member::text("M", lines.iter().map(|line| line.to_vec()).collect()));
    builder.to_bytes().unwrap()
}

#[test]
fn a_data_reduced_library_is_expanded() {
    // One tree, read from the lowest bit: 0 is A, 1 0 is B, and 1 1 ends the record.
    let tree = [17, 0, b'A', 0, 0, 0, 12, 0, 13, 0, 0, 0, 0b0101, b'A', 1, b'B', 0];
    let map = [&[0; 8][..], &1_542_824_871_u32.to_le_bytes(), &[0, 0, 0, 0, 1, 0, 20, 0], &tree].concat();
    let mut file = macro_library(&[&[0b0011_0010], &[0b11]]);
    let block = (file.len() / BLOCK + 1) as u32;
    file[4..8].copy_from_slice(&319_232_342_u32.to_le_bytes());
    file[140..144].copy_from_slice(&block.to_le_bytes());
    file.extend((map.len() as u32).to_le_bytes().iter().chain(&map));
    assert_eq!(Library::open(file).unwrap().members().unwrap()[0].records, [&b"ABA"[..], b""]);
}

#[test]
fn loops_in_a_library_are_errors() {
    let mut file = macro_library(&[&[b'x'; 900]]);
    let mut looped_index = file.clone();
    looped_index[BLOCK + 12..][..6].copy_from_slice(&[2, 0, 0, 0, 0xFF, 0xFF]);
    assert!(Library::open(looped_index).is_err());

    // The first data block is made to follow itself, so the module has no end.
    file[2 * BLOCK + 2] = 3;
    assert!(Library::open(file).unwrap().members().is_err());
}

#[test]
fn one_symbol_cannot_lead_to_two_modules() {
    let mut builder = Builder::new(LibraryKind::Object);
    for name in ["A", "B"] {
        builder
            .insert(Member::object(Module { name: name.into(), ..object() }.to_records().unwrap()).unwrap());
    }
    assert_eq!(
        builder.to_bytes().unwrap_err().to_string(),
        "symbol E is defined by both module A and module B"
    );
}
