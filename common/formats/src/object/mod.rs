//! The VAX object language: `.OBJ` and `.STB` files, and the symbol table of an image.
//!
//! A [`Module`] holds what the records say, without the records' boundaries or order. To make
//! one, call [`Module::new`], push to `psects` and `symbols`, [`Module::push`] the commands that
//! store the contents, and call [`Module::to_bytes`]. The writer picks the shortest form of each
//! entry and command and cuts the records.

mod command;
mod gsd;
mod read;
mod write;

use bitflags::bitflags;

pub use command::{Command, Commands, Operator, Store};
pub(crate) use read::has_line_ends;
pub use read::{read, split};
pub use write::frame;

use crate::Time;

/// The longest name of a symbol or psect.
pub const NAME_LIMIT: usize = 31;

/// How many values the stack of DEC's linker holds.
pub const STACK_DEPTH: usize = 25;

pub(crate) const LONGEST_RECORD: usize = 2048;

/// One object module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    /// 1 to 31 characters; up to 39 in the symbol table of an image.
    pub name: String,
    /// The version, 0 to 31 characters.
    pub ident: String,
    /// The creation time, as the 17 characters `dd-MMM-yyyy hh:mm`.
    pub created: String,
    /// The text headers. One must be [`HeaderKind::Language`].
    pub headers: Vec<Header>,
    /// At least one. Symbols and commands refer to them by position.
    pub psects: Vec<Psect>,
    /// The definitions, and a reference for every other symbol that a command names.
    pub symbols: Vec<Symbol>,
    pub ident_checks: Vec<IdentCheck>,
    pub environments: Vec<Environment>,
    /// Further inputs that the module asks the linker for.
    pub link_requests: Vec<LinkRequest>,
    /// The commands, in the order in which the linker obeys them.
    pub streams: Vec<Stream>,
    pub completion: Completion,
    pub transfer: Option<Transfer>,
}

impl Module {
    /// An empty module made by the language processor `language`, dated [`Time::for_output`].
    pub fn new(name: impl Into<String>, language: impl Into<String>) -> Self {
        Self {
            created: Time::for_output().to_string(),
            headers: vec![Header { kind: HeaderKind::Language, text: language.into() }],
            ..Self::bare(name.into())
        }
    }

    fn bare(name: String) -> Self {
        Self {
            name,
            ident: String::new(),
            created: String::new(),
            headers: Vec::new(),
            psects: Vec::new(),
            symbols: Vec::new(),
            ident_checks: Vec::new(),
            environments: Vec::new(),
            link_requests: Vec::new(),
            streams: Vec::new(),
            completion: Completion::Success,
            transfer: None,
        }
    }

    /// Appends a command to the stream of the given kind.
    pub fn push(&mut self, kind: StreamKind, command: Command<'_>) {
        self.stream(kind).push(command);
    }

    /// The commands at the end of the module, begun afresh if the last are of another kind.
    pub fn stream(&mut self, kind: StreamKind) -> &mut Commands {
        if self.streams.last().is_none_or(|last| last.kind != kind) {
            self.streams.push(Stream { kind, commands: Commands::default() });
        }
        let last = self.streams.len() - 1;
        &mut self.streams[last].commands
    }

    /// The name of the compiler or assembler that made the module.
    pub fn language(&self) -> &str {
        let header = self.headers.iter().find(|header| header.kind == HeaderKind::Language);
        header.map_or("", |header| &header.text)
    }
}

/// A line of text about the module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: HeaderKind,
    pub text: String,
}

/// What a header's text is: LNM, SRC, TTL, CPR, MTC or GTX.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderKind {
    Language = 1,
    Source,
    Title,
    Copyright,
    Maintenance,
    General,
}

bitflags! {
    /// A psect's attributes. A clear bit is the opposite: NOPIC, USR, CON, ABS, LCL, NOSHR and so on.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct PsectFlags: u16 {
        const PIC = 0x001;
        const LIB = 0x002;
        const OVR = 0x004;
        const REL = 0x008;
        const GBL = 0x010;
        const SHR = 0x020;
        const EXE = 0x040;
        const RD = 0x080;
        const WRT = 0x100;
        const VEC = 0x200;
        /// Never stored into.
        const NOMOD = 0x400;
        /// Belongs to a common symbol.
        const COM = 0x800;
    }
}

impl PsectFlags {
    /// Each attribute with its keywords when set and when clear, in the order of DEC's maps.
    pub const KEYWORDS: [(Self, &'static str, &'static str); 10] = [
        (Self::PIC, "PIC", "NOPIC"),
        (Self::LIB, "LIB", "USR"),
        (Self::OVR, "OVR", "CON"),
        (Self::REL, "REL", "ABS"),
        (Self::GBL, "GBL", "LCL"),
        (Self::SHR, "SHR", "NOSHR"),
        (Self::EXE, "EXE", "NOEXE"),
        (Self::RD, "RD", "NORD"),
        (Self::WRT, "WRT", "NOWRT"),
        (Self::VEC, "VEC", "NOVEC"),
    ];

    /// The keywords for those attributes that are in `among`, with commas between.
    pub fn keywords(self, among: Self) -> String {
        let shown = Self::KEYWORDS.iter().filter(|(flag, ..)| among.contains(*flag));
        let words = shown.map(|&(flag, set, clear)| if self.contains(flag) { set } else { clear });
        words.collect::<Vec<_>>().join(",")
    }
}

/// A module's share of a program section.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Psect {
    pub name: String,
    /// A power of two, 0 to 9.
    pub alignment: u8,
    pub flags: PsectFlags,
    pub size: u32,
    /// In the symbol table of a shareable image, the psect's offset in that image (SPSC).
    pub shared_offset: Option<u32>,
}

impl Psect {
    /// The keywords for alignments, each with its power of two.
    pub const ALIGNMENTS: [(&'static str, u8); 6] =
        [("BYTE", 0), ("WORD", 1), ("LONG", 2), ("QUAD", 3), ("OCTA", 4), ("PAGE", 9)];

    pub fn new(name: impl Into<String>, alignment: u8, flags: PsectFlags, size: u32) -> Self {
        Self { name: name.into(), alignment, flags, size, shared_offset: None }
    }
}

bitflags! {
    /// A symbol's attributes. Whether it is defined shows in [`Symbol::definition`].
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct SymbolFlags: u16 {
        const WEAK = 0x01;
        /// Universal: visible outside a shareable image.
        const UNI = 0x04;
        /// The value is an offset into a psect, not a constant.
        const REL = 0x08;
        /// A common definition, as C makes: it yields to any other.
        const COMM = 0x10;
    }
}

/// A definition of a symbol, or a reference to one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// 1 to 31 ASCII characters.
    pub name: String,
    pub data_type: u8,
    pub flags: SymbolFlags,
    /// Set for a symbol that is local to an [`Environment`] of the module.
    pub environment: Option<u16>,
    pub definition: Option<Definition>,
}

impl Symbol {
    /// A strong reference.
    pub fn reference(name: impl Into<String>) -> Self {
        let flags = SymbolFlags::empty();
        Self { name: name.into(), data_type: 0, flags, environment: None, definition: None }
    }

    /// A constant. The format makes it name a psect, normally an absolute one.
    pub fn absolute(name: impl Into<String>, psect: u16, value: u32) -> Self {
        let definition = Definition { psect, value, mask: None, extra: None };
        Self { definition: Some(definition), ..Self::reference(name) }
    }

    /// An address; with a mask, the entry point of a procedure.
    pub fn relocatable(name: impl Into<String>, psect: u16, offset: u32, mask: Option<u16>) -> Self {
        let definition = Definition { psect, value: offset, mask, extra: None };
        Self { flags: SymbolFlags::REL, definition: Some(definition), ..Self::reference(name) }
    }

    /// The same symbol with more flags set.
    pub fn with(mut self, flags: SymbolFlags) -> Self {
        self.flags |= flags;
        self
    }
}

/// The value of a defined symbol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Definition {
    pub psect: u16,
    pub value: u32,
    /// The entry mask. The commands must store it as well.
    pub mask: Option<u16>,
    pub extra: Option<Box<DefinitionExtra>>,
}

/// The parts of a definition that BLISS and MACRO never write.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DefinitionExtra {
    /// The procedure's parameters; they need an entry mask.
    pub formals: Option<Formals>,
    /// The offset of the symbol's transfer vector entry (SYMV, EPMV, PROV).
    pub vector: Option<u32>,
    /// A version mask (SYMM, EPMM, PROM); not together with `vector`.
    pub version_mask: Option<u32>,
}

/// The parameters of a procedure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formals {
    /// The least number of arguments.
    pub minimum: u8,
    pub parameters: Vec<Formal>,
}

/// How one parameter is passed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formal {
    /// In the low two bits: 0 unknown, 1 value, 2 reference, 3 descriptor.
    pub mechanism: u8,
    pub detail: Vec<u8>,
}

/// A demand that all modules naming `entity` agree on its ident (IDC).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdentCheck {
    /// Bit 0: the ident is a 4-byte number. Bits 1-2: 0 less or equal, 1 equal. Bits 3-5: severity.
    pub flags: u16,
    pub entity: String,
    pub ident: Vec<u8>,
    /// What sort of thing the entity is.
    pub object: String,
}

/// A scope for local symbols (ENV).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Environment {
    /// 1: defined here. 2: nested in `parent`.
    pub flags: u16,
    pub parent: u16,
    pub name: String,
}

/// An input that a module adds to the link (LNK).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkRequest {
    pub kind: LinkKind,
    /// Take only the definitions that are already referred to.
    pub selective: bool,
    /// Search the library as well as including `modules`.
    pub search: bool,
    pub file: String,
    /// For [`LinkKind::Include`].
    pub modules: Vec<String>,
}

/// What a requested input is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    ObjectLibrary,
    ShareableLibrary,
    /// Named modules of an object library.
    Include,
    Object,
    Shareable,
}

/// A run of commands of one kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    pub kind: StreamKind,
    pub commands: Commands,
}

/// Where commands store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamKind {
    /// TIR: into the psects.
    Text = 2,
    /// DBG: into the debug symbol table, in a link for the debugger.
    Debug = 4,
    /// TBT: into the debug symbol table, in every link with traceback.
    Traceback = 5,
}

/// How the compilation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completion {
    Success,
    Warnings,
    Errors,
    Abort,
}

/// The place of the main routine's entry mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub psect: u16,
    pub offset: u32,
    pub weak: bool,
}

/// The first byte of each kind of record.
mod record {
    pub(super) const HDR: u8 = 0;
    pub(super) const GSD: u8 = 1;
    pub(super) const TIR: u8 = 2;
    pub(super) const EOM: u8 = 3;
    pub(super) const DBG: u8 = 4;
    pub(super) const TBT: u8 = 5;
    pub(super) const LNK: u8 = 6;
    pub(super) const EOMW: u8 = 7;
}
