//! What a debugger needs: source positions, scopes and variables.
//!
//! A front end supplies a function's scopes and variables whether or not debug information is
//! wanted, so asking for it cannot change the code.

use crate::{ScopeId, SymbolId};

/// Where an instruction came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Position {
    /// An index into [`Module::files`](crate::Module::files).
    pub file: u32,
    /// The line, from 1; 0 if the instruction belongs to no line.
    pub line: u32,
    /// The innermost scope.
    pub scope: ScopeId,
}

/// A lexical block, or the body of a routine that was expanded in line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    /// The enclosing scope, which has a lower number; `None` for a function's outermost.
    pub parent: Option<ScopeId>,
    /// The call that this scope replaces.
    pub inlined: Option<InlinedCall>,
}

/// A call that was expanded in line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InlinedCall {
    /// The routine.
    pub routine: SymbolId,
    /// Where it was called.
    pub call: Position,
}

/// A parameter or local variable. It lives in the slot that names it, if one does; otherwise
/// [`Op::Bind`](crate::Op::Bind) says which value it has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its type.
    pub ty: vax_debug::Type,
    /// The scope that declares it.
    pub scope: ScopeId,
    /// Whether it is a parameter.
    pub parameter: bool,
    /// The register that it is pinned to.
    pub register: Option<crate::Register>,
}

/// A variable in static storage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StaticVariable {
    /// Its name.
    pub name: String,
    /// Its type.
    pub ty: vax_debug::Type,
    /// The symbol that its address is relative to.
    pub symbol: SymbolId,
    /// Its offset from the symbol.
    pub offset: i32,
    /// The routine and scope that declare it; `None` at module level.
    pub owner: Option<(SymbolId, ScopeId)>,
}
