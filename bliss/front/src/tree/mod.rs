//! The bound tree: what the front end makes of one module.
//!
//! Macros, lexical functions and structure references are expanded, names are bound to
//! symbols, and every compile-time constant expression is one [`ExprKind::Const`] node. A tree
//! is complete and keeps the manual's restrictions only if no error was reported.

mod builtin;
mod expr;
mod fold;
mod listing;
mod symbol;

use std::ops::{Index, IndexMut};

use vms_source::Span;

pub use self::builtin::*;
pub use self::expr::*;
pub use self::listing::*;
pub use self::symbol::*;

/// One `MODULE ... ELUDOM`.
#[derive(Debug)]
pub struct Module {
    /// In upper case.
    pub name: String,
    /// The name in the module's head.
    pub span: Span,
    /// The `IDENT` switch.
    pub ident: Option<Vec<u8>>,
    /// The `VERSION` switch.
    pub version: Option<Vec<u8>>,
    /// The routine that the `MAIN` switch names.
    pub main: Option<SymbolId>,
    /// False under the `NOCODE` switch: check the module, but write no object.
    pub code: bool,
    /// The `DEBUG` switch.
    pub debug: bool,
    /// The `OPTLEVEL` switch, if it was given.
    pub opt_level: Option<u8>,
    /// Every psect that was declared or predeclared, used or not.
    pub psects: Vec<Psect>,
    /// The first is the predeclared linkage `BLISS`.
    pub linkages: Vec<Linkage>,
    /// In order of declaration. A name from a library is here only if the module uses it.
    pub symbols: Vec<Symbol>,
    /// In the order in which their bodies end, so a nested routine precedes the one around it.
    pub routines: Vec<Routine>,
    /// An arena, which also holds nodes that no routine reaches. Walk from [`Routine::body`];
    /// only leaves are ever reached twice.
    pub exprs: Vec<Expr>,
}

macro_rules! index {
    ($(#[$doc:meta])* $id:ident, $field:ident, $item:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl $id {
            /// The position in the module's list.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl Index<$id> for Module {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.index()]
            }
        }

        impl IndexMut<$id> for Module {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.index()]
            }
        }
    };
}

index!(/** An index into [`Module::psects`]. */ PsectId, psects, Psect);
index!(/** An index into [`Module::linkages`]. */ LinkageId, linkages, Linkage);
index!(/** An index into [`Module::symbols`]. */ SymbolId, symbols, Symbol);
index!(/** An index into [`Module::exprs`]. */ ExprId, exprs, Expr);

impl LinkageId {
    /// The predeclared linkage `BLISS`.
    pub const BLISS: LinkageId = LinkageId(0);
}

/// A routine with a body (manual 12.4). Its linkage and psect are in its symbol.
#[derive(Debug)]
pub struct Routine {
    /// A [`SymbolKind::Routine`].
    pub symbol: SymbolId,
    /// The input formals, each [`Storage::Formal`].
    pub inputs: Vec<SymbolId>,
    /// The output formals, each [`Storage::Formal`]; the linkage has a register for each.
    pub outputs: Vec<SymbolId>,
    pub body: ExprId,
    pub enable: Option<Enable>,
    /// The switches in force where the routine is declared.
    pub switches: CodeSwitches,
    /// The last lexeme of the body.
    pub end: Span,
}

/// An `ENABLE` declaration (manual 17.2).
#[derive(Debug)]
pub struct Enable {
    /// The handler's address, a [`ExprKind::Name`].
    pub handler: ExprId,
    /// Volatile data segments: static, or locals of the routine's outermost block.
    pub actuals: Vec<SymbolId>,
    pub span: Span,
}

/// The on-off switches that bear on a routine (manual 18.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeSwitches {
    /// False under NOERRS, which silences warnings.
    pub errs: bool,
    pub optimize: bool,
}

/// A program section (manual 18.1).
#[derive(Clone, Debug)]
pub struct Psect {
    pub name: String,
    pub attributes: PsectAttributes,
    /// The bytes that OWN and GLOBAL data take, from offset 0. PLITs and code go after them.
    pub data_size: u32,
    /// Whether a PSECT declaration names it.
    pub declared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PsectAttributes {
    pub read: bool,
    pub write: bool,
    pub execute: bool,
    pub share: bool,
    pub pic: bool,
    pub overlay: bool,
    pub global: bool,
    pub vector: bool,
    /// The boundary is 2 to this power.
    pub align: u8,
    pub mode: AddressingMode,
}

/// How code refers to a static name (manual 9.13).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum AddressingMode {
    General,
    Absolute,
    LongRelative,
    WordRelative,
}

/// A calling convention (manual 13.3). Register sets are masks: bit n stands for Rn.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Linkage {
    pub name: String,
    pub kind: LinkageKind,
    /// The register of each input, or `None` for STANDARD. Further inputs are STANDARD.
    pub inputs: Vec<Option<u8>>,
    /// The register of each output.
    pub outputs: Vec<u8>,
    /// The GLOBAL option: each name with its register.
    pub globals: Vec<(String, u8)>,
    /// The registers among R0-R11 that the routine gives back unchanged, defaults applied.
    /// NOTUSED ones are included; global and output registers are not.
    pub preserved: u16,
    /// The NOTUSED option.
    pub not_used: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum LinkageKind {
    Call,
    Jsb,
    Interrupt,
}

impl Linkage {
    /// The registers of the GLOBAL option.
    pub fn global_mask(&self) -> u16 {
        self.globals.iter().fold(0, |mask, (_, register)| mask | 1 << register)
    }
}
