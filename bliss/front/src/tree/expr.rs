//! Expressions (manual chapters 4 to 6).

use vms_source::Span;

use super::{Builtin, ExprId, Signature, SymbolId};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// The nodes made from a structure's body carry the span of the reference.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A null expression, or an omitted actual. Where a value is needed it is 0.
    Null,
    Const(i32),
    /// A name's value: the address of data or of a routine, the value of a BIND name or of an
    /// external literal. A register's name occurs only as the address of a [`Place`] or as an
    /// actual of a machine-specific function, or as the pointer of CH$RCHAR_A and its kin.
    Name(SymbolId),
    /// A field or structure reference that is neither fetched nor stored. Its value is
    /// `address + position / 8`.
    Field(Place),
    Fetch(Place),
    /// Its value is the whole right operand.
    Assign(Place, ExprId),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    /// Parentheses round one expression leave no block.
    Block(Box<Block>),
    /// A block with a label; several labels nest.
    Labeled {
        label: SymbolId,
        body: ExprId,
    },
    CodeComment {
        comments: Vec<Vec<u8>>,
        body: ExprId,
    },
    If {
        test: ExprId,
        then: ExprId,
        otherwise: Option<ExprId>,
    },
    Case(Box<Case>),
    Select(Box<Select>),
    /// INCR, DECR and their U and A forms.
    Count(Box<CountLoop>),
    /// WHILE or UNTIL, with the test before the body or after it.
    Loop {
        test: ExprId,
        body: ExprId,
        until: bool,
        test_first: bool,
    },
    Leave {
        label: SymbolId,
        value: Option<ExprId>,
    },
    ExitLoop(Option<ExprId>),
    Return(Option<ExprId>),
    Call(Box<Call>),
    Builtin(Box<BuiltinCall>),
    /// `%REF(e)`: the address of a temporary that holds the value. Only ever in an actual.
    Ref(ExprId),
}

/// `address<position, size, signed>`. A bare name has the size and sign that it was declared
/// with. Evaluate address, position and size in that order: the address may be a block that
/// binds temporaries which the other two use.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub address: ExprId,
    pub position: Bits,
    pub size: Bits,
    pub signed: bool,
    /// Whether the access is through a name that is VOLATILE here, perhaps by MAP or BIND.
    pub volatile: bool,
    pub form: PlaceForm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bits {
    Const(i32),
    Computed(ExprId),
}

/// How the source wrote a place. It has no bearing on the meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlaceForm {
    /// A name or any other expression, with no selector.
    Plain,
    /// `e<p, s>`.
    Selector,
    /// A structure reference; an ordinary one has the symbol of its segment.
    Structure(Option<SymbolId>),
    /// The fetch that REF adds to a structure reference.
    ImplicitRef,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Mod,
    /// Arithmetic; to the right if the count is negative.
    Shift,
    And,
    Or,
    Xor,
    Eqv,
    Compare(Relation, Order),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Eql,
    Neq,
    Lss,
    Leq,
    Gtr,
    Geq,
}

/// The plain, U and A forms of an operator or keyword. Addresses compare as unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Signed,
    Unsigned,
    Address,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// What the declarations do at run time, then the expressions that end in `;`.
    pub actions: Vec<Action>,
    /// `None` if the block ends in `;`.
    pub value: Option<ExprId>,
    /// The symbols that the block declares, static ones included.
    pub symbols: Vec<SymbolId>,
    /// The closing `END` or `)`.
    pub end: Span,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// A [`SymbolKind::Temporary`](super::SymbolKind) starts to live, until the block ends.
    Allocate {
        symbol: SymbolId,
        initial: Option<Box<Initial>>,
    },
    /// Gives a BIND name, or a temporary of a structure reference, its value.
    Bind {
        symbol: SymbolId,
        value: ExprId,
    },
    Evaluate(ExprId),
}

/// INITIAL or PRESET on temporary data: copy `bytes`, zero the rest, then do the stores.
#[derive(Clone, Debug, Default)]
pub struct Initial {
    pub bytes: Vec<u8>,
    pub stores: Vec<InitialStore>,
}

/// A value that is not a compile-time constant.
#[derive(Clone, Copy, Debug)]
pub struct InitialStore {
    /// From the start of the segment.
    pub bit_offset: u32,
    /// 1 to 32.
    pub bits: u8,
    pub value: ExprId,
}

/// Every index from `low` to `high` has exactly one arm.
#[derive(Clone, Debug)]
pub struct Case {
    pub index: ExprId,
    pub low: i32,
    pub high: i32,
    pub arms: Vec<CaseArm>,
}

#[derive(Clone, Debug)]
pub struct CaseArm {
    /// Inclusive ranges. INRANGE is already turned into those that no other arm has.
    pub ranges: Vec<(i32, i32)>,
    pub outrange: bool,
    pub action: ExprId,
}

#[derive(Clone, Debug)]
pub struct Select {
    pub index: ExprId,
    /// Whether it is a SELECTONE form.
    pub one: bool,
    pub order: Order,
    pub arms: Vec<SelectArm>,
}

#[derive(Clone, Debug)]
pub struct SelectArm {
    pub labels: Vec<SelectLabel>,
    pub action: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub enum SelectLabel {
    Value(ExprId),
    Range(ExprId, ExprId),
    Otherwise,
    Always,
}

/// The omitted parts take the defaults of manual 6.4.3.
#[derive(Clone, Debug)]
pub struct CountLoop {
    /// A [`Storage::Local`](super::Storage) fullword, which no action allocates.
    pub index: SymbolId,
    pub down: bool,
    pub order: Order,
    pub from: Option<ExprId>,
    pub to: Option<ExprId>,
    pub by: Option<ExprId>,
    pub body: ExprId,
}

/// An ordinary or a general routine call.
#[derive(Clone, Debug)]
pub struct Call {
    pub target: ExprId,
    pub signature: Signature,
    pub inputs: Vec<ExprId>,
    /// No more than the linkage has registers for; `None` for an omitted one.
    pub outputs: Vec<Option<Place>>,
}

#[derive(Clone, Debug)]
pub struct BuiltinCall {
    pub function: Builtin,
    pub inputs: Vec<ExprId>,
    /// Only a machine-specific function has any; `None` for an omitted one.
    pub outputs: Vec<Option<Place>>,
}

impl Place {
    /// Calls `visit` on the expressions of the place, in the order of their evaluation.
    pub fn for_each_child(&self, mut visit: impl FnMut(ExprId)) {
        visit(self.address);
        for bits in [self.position, self.size] {
            if let Bits::Computed(child) = bits {
                visit(child);
            }
        }
    }
}

impl ExprKind {
    /// Calls `visit` on each expression directly inside this one, in source order.
    pub fn for_each_child(&self, mut visit: impl FnMut(ExprId)) {
        match self {
            Self::Null | Self::Const(_) | Self::Name(_) => {}
            Self::Field(place) | Self::Fetch(place) => place.for_each_child(visit),
            Self::Assign(place, value) => {
                place.for_each_child(&mut visit);
                visit(*value);
            }
            Self::Unary(_, child)
            | Self::Ref(child)
            | Self::Labeled { body: child, .. }
            | Self::CodeComment { body: child, .. } => visit(*child),
            Self::Binary(_, left, right) => [*left, *right].into_iter().for_each(visit),
            Self::Block(block) => {
                for action in &block.actions {
                    match action {
                        Action::Allocate { initial, .. } => {
                            let stores = initial.iter().flat_map(|initial| &initial.stores);
                            stores.for_each(|store| visit(store.value));
                        }
                        Action::Bind { value, .. } | Action::Evaluate(value) => visit(*value),
                    }
                }
                block.value.into_iter().for_each(visit);
            }
            Self::If { test, then, otherwise } => {
                [*test, *then].into_iter().chain(*otherwise).for_each(visit)
            }
            Self::Case(case) => {
                visit(case.index);
                case.arms.iter().for_each(|arm| visit(arm.action));
            }
            Self::Select(select) => {
                visit(select.index);
                for arm in &select.arms {
                    for label in &arm.labels {
                        match *label {
                            SelectLabel::Value(value) => visit(value),
                            SelectLabel::Range(low, high) => [low, high].into_iter().for_each(&mut visit),
                            SelectLabel::Otherwise | SelectLabel::Always => {}
                        }
                    }
                    visit(arm.action);
                }
            }
            Self::Count(count) => {
                [count.from, count.to, count.by, Some(count.body)].into_iter().flatten().for_each(visit);
            }
            Self::Loop { test, body, test_first: true, .. } => [*test, *body].into_iter().for_each(visit),
            Self::Loop { test, body, .. } => [*body, *test].into_iter().for_each(visit),
            Self::Leave { value, .. } | Self::ExitLoop(value) | Self::Return(value) => {
                value.iter().copied().for_each(visit);
            }
            Self::Call(call) => {
                visit(call.target);
                call.inputs.iter().copied().for_each(&mut visit);
                call.outputs.iter().flatten().for_each(|place| place.for_each_child(&mut visit));
            }
            Self::Builtin(call) => {
                call.inputs.iter().copied().for_each(&mut visit);
                call.outputs.iter().flatten().for_each(|place| place.for_each_child(&mut visit));
            }
        }
    }
}
