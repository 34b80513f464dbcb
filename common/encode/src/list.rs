//! The machine-instruction list: what a compiler's back end hands to the encoder.

use vax_isa::Opcode;
use vms_formats::object::PsectFlags;

use crate::{Expr, Operand};

/// One object module to be.
#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The module name, 1 to 31 characters.
    pub name: String,
    /// The version, up to 31 characters.
    pub ident: String,
    /// The name and version of the compiler, for the object's header.
    pub creator: String,
    /// The psects, in the order in which the object defines them.
    pub psects: Vec<Psect>,
    /// Every label, equated name and external name, indexed by [`SymbolId`].
    pub symbols: Vec<Symbol>,
    /// The main routine, which must be defined by an [`Item::Entry`].
    pub transfer: Option<SymbolId>,
}

impl Module {
    /// Adds a symbol.
    pub fn add_symbol(&mut self, symbol: Symbol) -> SymbolId {
        self.symbols.push(symbol);
        SymbolId(self.symbols.len() as u32 - 1)
    }

    /// Adds a nameless label, which an [`Item::Label`] must place if anything refers to it.
    pub fn new_label(&mut self) -> SymbolId {
        self.add_symbol(Symbol { name: String::new(), kind: SymbolKind::Label, binding: Binding::Local })
    }
}

/// An index into [`Module::symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(pub u32);

impl SymbolId {
    /// The position in a table of symbols.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A name for an address or a constant.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// Any text. Local names may be empty and may repeat: the assembly text makes them unique.
    pub name: String,
    /// Where the value comes from.
    pub kind: SymbolKind,
    /// Who can see the name.
    pub binding: Binding,
}

/// Where a symbol's value comes from.
#[derive(Clone, Debug)]
pub enum SymbolKind {
    /// The place of its [`Item::Label`] or [`Item::Entry`].
    Label,
    /// An expression. If the symbol is global, it must come to a constant or to an address in this module.
    Equate(Expr),
    /// Another module. The object lists the symbol even if nothing refers to it.
    External,
}

/// Who can see a symbol. An external symbol is global unless it is weak.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// This module only.
    Local,
    /// Every module.
    Global,
    /// Every module, as a weak definition or reference.
    Weak,
}

/// This module's share of a program section.
#[derive(Clone, Debug)]
pub struct Psect {
    /// 1 to 31 characters.
    pub name: String,
    /// The attributes.
    pub flags: PsectFlags,
    /// The power of two to which the linker aligns the share, 0 to 9.
    pub alignment: u8,
    /// The contents, in address order.
    pub items: Vec<Item>,
}

/// One element of a psect.
#[derive(Clone, Debug)]
pub enum Item {
    /// Places a label. It takes no room, so debug information can mark any place with one.
    Label(SymbolId),
    /// Places the label of a procedure and stores its entry mask.
    Entry {
        /// The procedure.
        symbol: SymbolId,
        /// The registers to save and the traps to enable.
        mask: u16,
    },
    /// An instruction. A branch of any kind is lengthened until it reaches its target.
    Instruction(Instruction),
    /// A CASE instruction and its table, lengthened if an arm is out of reach.
    Case(Box<Case>),
    /// Constant bytes.
    Bytes(Vec<u8>),
    /// A value that may be known only to the linker. A longword is fixed up at run time if need be.
    Data(Width, Expr),
    /// Bytes that are never stored, and so are zero.
    Space(u32),
    /// Unstored bytes up to a multiple of this power of two, which must not exceed the psect's alignment.
    Align(u8),
    /// Says which source line the following items come from, for listings and assembly text.
    Line(u32),
    /// A remark on a line of its own, for listings and assembly text.
    Comment(String),
}

/// An opcode and its operands.
#[derive(Clone, Debug)]
pub struct Instruction {
    /// Use BRB and BSBB for all unconditional branches: they grow into BRW and JMP, BSBW and JSB.
    pub opcode: Opcode,
    /// One for each operand of the opcode.
    pub operands: Vec<Operand>,
}

impl Item {
    /// An [`Item::Instruction`].
    pub fn instruction(opcode: Opcode, operands: impl Into<Vec<Operand>>) -> Item {
        Item::Instruction(Instruction { opcode, operands: operands.into() })
    }
}

/// A multiway branch. With a selector out of range, control goes on to the next item.
#[derive(Clone, Debug)]
pub struct Case {
    /// CASEB, CASEW or CASEL.
    pub opcode: Opcode,
    /// The value to test. With over 2,048 targets it may be read more than once, so it must not step a register.
    pub selector: Operand,
    /// The value that selects the first target.
    pub base: i32,
    /// At least one label.
    pub targets: Vec<SymbolId>,
}

/// The size of a displacement or of a datum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Width {
    /// One byte.
    Byte,
    /// Two bytes.
    Word,
    /// Four bytes.
    Long,
}

impl Width {
    /// The number of bytes.
    pub const fn bytes(self) -> u32 {
        1 << self as u32
    }

    /// The narrowest width that holds a signed value.
    pub fn of_signed(value: i32) -> Width {
        match value {
            -0x80..=0x7F => Width::Byte,
            -0x8000..=0x7FFF => Width::Word,
            _ => Width::Long,
        }
    }
}
