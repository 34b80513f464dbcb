//! Random values that the formats can hold.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;
use vms_formats::image::{
    AddressList, CellList, DebugModule, Fixups, GlobalSection, Image, ImageKind, LinkFlags, Match,
    Protection, Section, SectionFlags, SectionKind, Version,
};
use vms_formats::library::{LibraryKind, Member};
use vms_formats::object::{
    Command, Completion, Definition, DefinitionExtra, Environment, Formal, Formals, Header, HeaderKind,
    IdentCheck, LinkKind, LinkRequest, Module, Operator, Psect, PsectFlags, Store, StreamKind, Symbol,
    SymbolFlags, Transfer,
};
use vms_formats::{BLOCK, Time};

fn list<T>(rng: &mut Rng, sizes: Range<usize>, mut item: impl FnMut(&mut Rng) -> T) -> Vec<T> {
    (0..rng.usize(sizes)).map(|_| item(rng)).collect()
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// Small numbers are as likely as large ones.
fn number(rng: &mut Rng) -> i32 {
    rng.i32(..) >> rng.u32(..32)
}

pub(crate) fn bytes(rng: &mut Rng, sizes: Range<usize>) -> Vec<u8> {
    list(rng, sizes, |rng| rng.u8(..))
}

pub(crate) fn name(rng: &mut Rng) -> String {
    list(rng, 1..32, Rng::alphanumeric).into_iter().collect()
}

fn latin1(rng: &mut Rng, sizes: Range<usize>) -> String {
    bytes(rng, sizes).into_iter().map(char::from).collect()
}

pub(crate) fn command<'a>(rng: &mut Rng, name: &'a str, bytes: &'a [u8]) -> Command<'a> {
    let (environment, byte) = (rng.u16(..), rng.u8(..));
    let commands = [
        Command::Immediate(bytes),
        Command::PushConstant(number(rng)),
        Command::PushPsect { psect: number(rng) as u16, offset: number(rng) },
        Command::PushGlobal(name),
        Command::PushEntryMask(name),
        Command::PushLocal { environment, name },
        Command::PushLocalEntryMask { environment, name },
        Command::PushLiteral(byte),
        Command::CheckArgument { name, argument: byte, mechanism: rng.u8(..4), detail: bytes },
        Command::Store(pick(rng, &[Store::SignedByte, Store::General, Store::RepeatWord, Store::Relative])),
        Command::StoreRepeatedBytes(bytes),
        Command::StoreField { position: byte, size: rng.u8(..) },
        Command::Operate(pick(rng, &[Operator::Nop, Operator::Shift, Operator::Select])),
        Command::Redefine(name),
        Command::DefineLiteral(byte),
        Command::SetLocation,
        Command::Advance(number(rng)),
        Command::DefineMark,
        Command::GoToMark,
        Command::PushMark,
    ];
    pick(rng, &commands)
}

pub(crate) fn module(rng: &mut Rng) -> Module {
    let mut module = Module::new(name(rng), name(rng));
    module.ident = latin1(rng, 0..32);
    let kinds = [
        HeaderKind::Source,
        HeaderKind::Title,
        HeaderKind::Copyright,
        HeaderKind::Maintenance,
        HeaderKind::General,
    ];
    module
        .headers
        .extend(list(rng, 0..3, |rng| Header { kind: pick(rng, &kinds), text: latin1(rng, 0..700) }));
    // Past 256 psects, entries and commands need their word forms.
    let psects = if rng.u8(..10) == 0 { 300 } else { rng.u16(1..6) };
    module.psects = (0..psects).map(|_| psect(rng)).collect();
    module.symbols = list(rng, 0..30, |rng| symbol(rng, psects));
    module.environments =
        list(rng, 0..3, |rng| Environment { flags: rng.u16(..4), parent: rng.u16(..), name: name(rng) });
    module.ident_checks = list(rng, 0..3, |rng| IdentCheck {
        flags: rng.u16(..64),
        entity: name(rng),
        ident: bytes(rng, 0..32),
        object: name(rng),
    });
    module.link_requests = list(rng, 0..3, link_request);
    for _ in 0..rng.usize(..6) {
        let kind = pick(rng, &[StreamKind::Text, StreamKind::Debug, StreamKind::Traceback]);
        let (name, bytes) = (name(rng), bytes(rng, 1..256));
        module.stream(kind).extend(list(rng, 1..40, |rng| command(rng, &name, &bytes)));
    }
    module.completion =
        pick(rng, &[Completion::Success, Completion::Warnings, Completion::Errors, Completion::Abort]);
    module.transfer =
        rng.bool().then(|| Transfer { psect: rng.u16(..psects), offset: rng.u32(..), weak: rng.bool() });
    module
}

fn psect(rng: &mut Rng) -> Psect {
    let psect = Psect::new(name(rng), rng.u8(..10), PsectFlags::from_bits_truncate(rng.u16(..)), rng.u32(..));
    Psect { shared_offset: rng.bool().then(|| rng.u32(..)), ..psect }
}

fn symbol(rng: &mut Rng, psects: u16) -> Symbol {
    let psect = rng.u16(..psects);
    let environment = (rng.u8(..4) == 0).then(|| rng.u16(..));
    let mask = rng.bool().then(|| rng.u16(..));
    let formal = |rng: &mut Rng| Formal { mechanism: rng.u8(..4), detail: bytes(rng, 0..4) };
    let formals =
        (mask.is_some() && rng.bool()).then(|| Formals { minimum: 0, parameters: list(rng, 0..5, formal) });
    let family = if environment.is_none() && psect < 256 { rng.u8(..4) } else { 0 };
    let extra = DefinitionExtra {
        formals,
        vector: (family == 1).then(|| rng.u32(..)),
        version_mask: (family == 2).then(|| rng.u32(..)),
    };
    let extra = (extra != DefinitionExtra::default()).then(|| Box::new(extra));
    Symbol {
        name: name(rng),
        data_type: rng.u8(..),
        flags: SymbolFlags::from_bits_truncate(rng.u16(..)),
        environment,
        definition: rng.bool().then(|| Definition { psect, value: rng.u32(..), mask, extra }),
    }
}

fn link_request(rng: &mut Rng) -> LinkRequest {
    use LinkKind::*;
    let kind = pick(rng, &[ObjectLibrary, ShareableLibrary, Include, Object, Shareable]);
    let modules = if kind == Include { list(rng, 0..4, name) } else { Vec::new() };
    LinkRequest { kind, selective: rng.bool(), search: rng.bool(), file: latin1(rng, 1..200), modules }
}

fn version(rng: &mut Rng) -> Version {
    let control = pick(rng, &[Match::Always, Match::Equal, Match::LessOrEqual, Match::Never]);
    Version { control, major: rng.u8(..), minor: rng.u32(..1 << 24) }
}

fn section(rng: &mut Rng) -> Section {
    use SectionKind::*;
    let (pages, flags) = (rng.u16(1..3), SectionFlags::from_bits_truncate(rng.u32(..)));
    let size = if flags.contains(SectionFlags::DZRO) { 0 } else { usize::from(pages) * BLOCK };
    Section {
        address: rng.u32(..1 << 22) * BLOCK as u32,
        pages,
        kind: pick(rng, &[Normal, SharedFixed, PrivateFixed, SharedPic, PrivatePic, Stack]),
        flags,
        fault_cluster: rng.u8(..),
        data: vec![rng.u8(..); size],
    }
}

pub(crate) fn image(rng: &mut Rng) -> Image {
    let mut image = Image::new(pick(rng, &[ImageKind::Executable, ImageKind::Shareable]), latin1(rng, 0..40));
    image.flags = LinkFlags::from_bits_truncate(rng.u32(..));
    image.version = version(rng);
    (image.ident, image.linker, image.link_time) =
        (latin1(rng, 0..16), latin1(rng, 0..16), Time(rng.u64(..)));
    (image.io_channels, image.io_pages) = (rng.u16(..), rng.u16(..));
    image.transfers = list(rng, 0..4, |rng| rng.u32(1..));
    image.initialisation = if image.flags.contains(LinkFlags::INISHR) { rng.u32(..) } else { 0 };
    // Enough for a header of several blocks.
    image.sections = list(rng, 0..70, section);
    image.global_sections = list(rng, 0..12, |rng| {
        let Section { address, pages, kind, flags, .. } = section(rng);
        GlobalSection { name: name(rng) + "_001", version: version(rng), address, pages, kind, flags }
    });
    image.fixup_address =
        image.sections.first().map(|section| section.address).filter(|&address| address != 0);
    image.debug_symbols = vec![rng.u8(..); rng.usize(..3) * BLOCK];
    image.debug_modules = list(rng, 0..4, |rng| DebugModule {
        offset: rng.u32(..),
        size: rng.u32(..),
        psects: list(rng, 0..4, |rng| (rng.u32(..), rng.u32(..))),
    });
    image.symbols = rng.bool().then(|| module(rng));
    image
}

pub(crate) fn fixups(rng: &mut Rng) -> Fixups {
    let images = list(rng, 0..5, name);
    let count = images.len() as u32;
    let longwords = |rng: &mut Rng| list(rng, 1..50, |rng| rng.u32(..));
    Fixups {
        images,
        cells: (1..=count).map(|image| CellList { image, targets: longwords(rng) }).collect(),
        extra_cells: Vec::new(),
        addresses: list(rng, 0..4, |rng| AddressList { image: rng.u32(..=count), places: longwords(rng) }),
        protections: list(rng, 0..4, |rng| Protection {
            offset: rng.u32(..),
            pages: rng.u16(..),
            code: rng.u16(..16),
        }),
    }
}

/// The members are in order of name.
pub(crate) fn library(rng: &mut Rng) -> (LibraryKind, Vec<Member>) {
    let kind = pick(rng, &[LibraryKind::Object, LibraryKind::Macro, LibraryKind::Text]);
    let mut members = BTreeMap::new();
    for number in 0..rng.usize(..30) {
        let mut member = Member::text(name(rng), list(rng, 0..8, |rng| vec![b'x'; number_of_bytes(rng)]));
        if kind == LibraryKind::Object {
            member = Member {
                selective: rng.bool(),
                ..Member::object(module(rng).to_records().unwrap()).unwrap()
            };
            member.symbols = (0..rng.usize(..10)).map(|symbol| format!("S{number}_{symbol}")).collect();
        }
        member.inserted = Time(rng.u64(..));
        members.insert(member.name.clone(), member);
    }
    (kind, members.into_values().collect())
}

fn number_of_bytes(rng: &mut Rng) -> usize {
    rng.usize(..=2048) >> rng.u32(..12)
}

/// The file cut short, or with a few bytes changed, most often near its start, where the tables are.
pub(crate) fn damage(rng: &mut Rng, file: &[u8]) -> Vec<u8> {
    let mut file = file.to_vec();
    if rng.u8(..5) == 0 {
        file.truncate(rng.usize(..file.len()));
        return file;
    }
    for _ in 0..rng.usize(1..6) {
        let position = rng.usize(..file.len()) >> rng.u32(..6);
        let any = rng.u8(..);
        file[position] = pick(rng, &[0, 1, 0x7F, 0x80, 0xFF, any]);
    }
    file
}
