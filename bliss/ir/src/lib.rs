//! A language-neutral SSA intermediate representation.
//!
//! A [`Module`] holds symbols, static data and [`Function`]s. A function is a graph of [`Block`]s
//! of instructions. Each instruction is named by the [`Value`] it yields, and every value is an
//! untyped 32-bit word. Constants, addresses and parameters *float*: they belong to no block, exist
//! once in a function, and may be used anywhere.
//!
//! A front end uses a [`Builder`], keeps each local in a frame [`Slot`], and leaves it to the
//! optimiser to turn slots into values. Calling conventions are data ([`Convention`]), and so are
//! the instructions that a program asks for by name ([`machine`]).

pub mod alias;
mod builder;
mod cfg;
mod convention;
mod debug;
mod entity;
mod function;
mod loops;
pub mod machine;
mod module;
mod op;
mod print;
mod verify;

pub use builder::Builder;
pub use cfg::{Cfg, Dominators};
pub use convention::{CallKind, Convention, Register, RegisterSet};
pub use debug::{InlinedCall, Position, Scope, StaticVariable, Variable};
pub use entity::{Block, ConventionId, Entity, PsectId, ScopeId, SlotId, SymbolId, Table, Value, VariableId};
pub use function::{BlockData, Frame, Function, Instruction, Slot};
pub use loops::{Loop, LoopId, Loops};
pub use module::{
    Addressing, Data, Equate, Initial, LinkExpr, Module, Psect, PsectFlags, Symbol, SymbolKind, Visibility,
};
pub use op::{Access, Arguments, BinaryOp, Call, Condition, Field, Op, Output, Terminator, UnaryOp};
pub use verify::{VerifyError, verify, verify_function};

/// What the optimiser and the back end aim for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    /// Code that follows the source closely.
    Plain,
    /// The fewest instructions executed.
    #[default]
    Speed,
    /// The fewest bytes.
    Size,
}
