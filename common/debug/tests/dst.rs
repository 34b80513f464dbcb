//! The model out to a DST and back, and into ELF.

use test_support::{Outcome, Sandbox, outside_tool};
use vax_debug::*;

const CODE: u32 = 0x200;

fn variable(name: &str, scope: u32, shape: Shape, storage: Storage<u32>) -> Variable<u32> {
    let data_type = Type { shape, is_reference: false };
    Variable { name: name.into(), scope: ScopeId(scope), is_parameter: false, data_type, storage }
}

/// OUTER has HELPER inlined in two pieces, and a line far from the others.
fn sample() -> Module<u32> {
    let row = |offset, file, line, scope| Row {
        address: CODE + offset,
        line: SourceLine { file, line },
        scope: ScopeId(scope),
    };
    let field = Field { name: "FLAG".into(), offset: 1, position: 3, size: 2, is_signed: true };
    let block = Block { units: 8, unit_bytes: 1, fields: [field].into() };
    let ranges =
        vec![(CODE + 4, CODE + 9, Place::Register(2)), (CODE + 300, CODE + 310, Place::Constant(-1))];

    let mut locals = Locals::default();
    let argument = Storage::Fixed(Place::Memory { register: 12, offset: 4 });
    locals.add_variable(Variable { is_parameter: true, ..variable("N", 0, Type::LONGWORD.shape, argument) });
    let mut helper = Locals::default();
    helper.add_variable(variable("X", 0, Type::LONGWORD.shape, Storage::Ranges(ranges)));
    locals.inline(&helper, "HELPER", ScopeId::ROUTINE, SourceLine { file: 0, line: 11 });
    let rows =
        vec![row(0, 0, 10, 0), row(4, 1, 3, 1), row(9, 0, 70_000, 0), row(290, 0, 0, 0), row(300, 1, 2, 1)];

    let mut module = Module::new("SAMPLE", Language::Bliss);
    module.files = vec!["sample.bli".into(), "defs.req".into()];
    module.routines = vec![Routine {
        name: "OUTER".into(),
        has_entry_mask: true,
        start: CODE,
        end: CODE + 600,
        rows,
        locals,
    }];
    module.variables = vec![
        variable("LIMIT", 0, Type::LONGWORD.shape, Storage::Literal(-7)),
        variable(
            "TABLE",
            0,
            Shape::Vector { count: 5, element: Integer { bytes: 2, is_signed: true } },
            Storage::Static(0x800),
        ),
        variable("RECORDS", 0, Shape::BlockVector { count: 3, block }, Storage::Static(0x810)),
    ];
    module.labels = vec![("AGAIN".into(), CODE + 9)];
    module.psects = vec![("$CODE$".into(), CODE, 604)];
    module
}

fn linked(module: &Module<u32>, with_debug: bool) -> Vec<u8> {
    let chunks = write_dst(&module.map(&mut |&offset| Relocatable { psect: 0, offset }));
    let kept = chunks.into_iter().filter(|chunk| chunk.is_traceback || with_debug);
    kept.flat_map(|Chunk { mut bytes, addresses, .. }| {
        for (at, address) in addresses {
            bytes[at..at + 4].copy_from_slice(&address.offset.to_le_bytes());
        }
        bytes
    })
    .collect()
}

#[test]
fn the_model_comes_back_whole() {
    let mut modules = read_dst(&linked(&sample(), true)).unwrap();
    // The second piece of HELPER leaves an unused scope.
    modules[0].routines[0].locals.scopes.truncate(2);
    assert_eq!(modules, [sample()]);
}

#[test]
fn the_traceback_part_alone_names_inlined_routines() {
    let modules = read_dst(&linked(&sample(), false)).unwrap();
    let frames = |offset| -> Vec<_> {
        frames_at(&modules, CODE + offset)
            .iter()
            .map(|frame| (frame.routine, frame.file, frame.line))
            .collect()
    };
    let outer = |line| (Some("OUTER"), Some("sample.bli"), Some(line));
    assert_eq!(frames(305), [(Some("HELPER"), Some("defs.req"), Some(2)), outer(11)]);
    assert_eq!(frames(289), [outer(70_000)]);
    assert_eq!(frames(290), [(Some("OUTER"), None, None)]);
    assert_eq!(frames(602), [(None, None, None)]);
    assert_eq!(frames(604), []);
}

/// As DEC's MACRO writes: no routine end, and lines that count from the lowest routine.
#[test]
fn a_routine_with_no_end_runs_to_the_next_or_to_the_end_of_its_psect() {
    let dst = [
        &b"\x08\xbc\0\0\0\0\0\x01M"[..],
        b"\x08\xbe\0\0\x02\0\0\x01A\x08\xbe\0\x10\x02\0\0\x01B",
        b"\x09\xb9\x13\x04\xfe\x02\x03\xee\x0e\x05",
        b"\x0c\xb8\0\0\x02\0\0\x01P\x20\0\0\0\x01\xbd\0\0",
    ];
    let modules = read_dst(&dst.concat()).unwrap();
    let place = |address| frames_at(&modules, address).first().map(|frame| (frame.routine, frame.line));
    assert_eq!(place(0x20F), Some((Some("A"), Some(5))));
    assert_eq!(place(0x214), Some((Some("B"), Some(9))));
    assert_eq!(place(0x21F), Some((Some("B"), None)));
}

#[test]
fn the_dump_explains_each_record() {
    let text = dump_dst(&linked(&sample(), true));
    for line in [
        "module SAMPLE, in BLISS",
        "VECTOR[5, SIGNED WORD], at 00000800",
        "at 4(AP)",
        "line 70000 at 00000209",
    ] {
        assert!(text.contains(line), "expected {line:?} in\n{text}");
    }
    assert!(!text.contains("record of type"), "{text}");
}

#[test]
fn a_damaged_table_never_panics() {
    let (dst, mut rng) = (linked(&sample(), true), fastrand::Rng::with_seed(7));
    let mut refused = 0;
    for _ in 0..3000 {
        let mut damaged = dst.clone();
        for _ in 0..rng.u32(1..4) {
            damaged[rng.usize(..dst.len())] = if rng.bool() { rng.u8(..) } else { 0xFF };
        }
        dump_dst(&damaged);
        refused += usize::from(write_elf(&Executable { dst: &damaged, ..Executable::default() }).is_err());
    }
    assert!(refused > 0);
}

#[test]
fn readelf_accepts_the_elf_file() {
    let Some(readelf) = outside_tool("readelf") else { return };
    let segments = vec![
        Segment { address: CODE, size: 604, bytes: &[1; 604], is_writable: false, is_executable: true },
        Segment { address: 0x800, size: 0x100, bytes: &[2; 16], is_writable: true, is_executable: false },
    ];
    let symbols = vec![Symbol { name: "OUTER", value: CODE, kind: SymbolKind::Routine }];
    let dst = &linked(&sample(), true);
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.elf",
        write_elf(&Executable { entry: CODE, segments, symbols, dst, ..Executable::default() }).unwrap(),
    );
    let outcome = Outcome::of(sandbox.command(readelf).args(["-aW", "--debug-dump", "a.elf"]), b"");
    for text in
        ["Digital VAX", "600 FUNC    GLOBAL", "DW_TAG_inlined_subroutine", "DW_OP_reg2", "FLAG", "defs.req"]
    {
        outcome.is_quiet().stdout_has(text);
    }
}
