//! The shape of a random program.

/// Every aggregate has this size, so that a pointer to one may stand for any.
pub(crate) const AGGREGATE_BYTES: u32 = 64;
pub(crate) const RECORD_BYTES: u32 = 12;
pub(crate) const MATRIX_COLUMNS: u32 = 3;
/// The variable that gathers the checksum.
pub(crate) const TOTAL: VarId = 0;

pub(crate) type VarId = usize;
pub(crate) type RoutineId = usize;

#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(crate) variables: Vec<Variable>,
    pub(crate) fields: Vec<Field>,
    /// A routine calls only itself and those before it. The last is the entry.
    pub(crate) routines: Vec<Routine>,
    pub(crate) arguments: Vec<i32>,
    /// The variable that lives in a global register, if any.
    pub(crate) global_register: Option<VarId>,
}

#[derive(Clone)]
pub(crate) struct Variable {
    pub(crate) shape: Shape,
    pub(crate) class: Class,
    /// It holds the address of data of its shape.
    pub(crate) is_pointer: bool,
    pub(crate) is_volatile: bool,
    /// Repeated to fill the variable.
    pub(crate) initial: Vec<i32>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Scalar(Unit),
    Vector(Unit),
    Bits,
    Record,
    Records,
    /// A structure of the program's own, with two indices.
    Matrix,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Unit {
    pub(crate) bytes: u32,
    pub(crate) is_signed: bool,
}

pub(crate) const LONG: Unit = Unit { bytes: 4, is_signed: false };

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Class {
    Own,
    Global,
    Plit,
    Local,
    StackLocal,
    Register,
    GlobalRegister,
    Parameter,
    Output,
    LoopIndex,
}

#[derive(Clone, Copy)]
pub(crate) struct Field {
    pub(crate) offset: u32,
    pub(crate) position: u32,
    pub(crate) size: u32,
    pub(crate) is_signed: bool,
}

#[derive(Clone)]
pub(crate) struct Routine {
    pub(crate) parameters: Vec<VarId>,
    pub(crate) output: Option<VarId>,
    pub(crate) locals: Vec<VarId>,
    pub(crate) linkage: Option<Linkage>,
    pub(crate) is_global: bool,
    /// It changes nothing but its own locals, so the order of its calls does not matter.
    pub(crate) is_pure: bool,
    /// Its first parameter counts down the depth.
    pub(crate) is_recursive: bool,
    pub(crate) sees_global_register: bool,
    pub(crate) handler: Option<Handler>,
    pub(crate) body: Expr,
}

#[derive(Clone)]
pub(crate) struct Linkage {
    pub(crate) is_jsb: bool,
    /// For each parameter, its register or `None` for the stack.
    pub(crate) inputs: Vec<Option<u32>>,
    pub(crate) output: Option<u32>,
    pub(crate) not_preserved: Vec<u32>,
}

/// A handler adds the signal's argument and its enable variable to the checksum, and counts that variable up.
#[derive(Clone, Copy)]
pub(crate) struct Handler {
    pub(crate) variable: VarId,
    /// What it does for an even argument, and for an odd one.
    pub(crate) actions: [Action; 2],
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Continue,
    Resignal,
    /// The establisher returns the signal's argument.
    Unwind,
}

#[derive(Clone)]
pub(crate) struct Expr {
    pub(crate) op: Op,
    pub(crate) args: Vec<Expr>,
}

/// Each comment lists the operands.
#[derive(Clone, PartialEq)]
pub(crate) enum Op {
    Constant(i32),
    /// An infix operator, by its BLISS name: left, right.
    Infix(&'static str),
    /// A prefix operator or a function of values, by its BLISS name.
    Function(&'static str),
    /// The operands of the access.
    Fetch(VarId, Access),
    /// The operands of the access, then the value.
    Store(VarId, Access),
    /// A byte offset. Addresses never reach the checksum.
    Address(VarId),
    /// Sets a pointer to an address.
    Point(VarId),
    ReadAndAdvance(VarId),
    /// The character.
    WriteAndAdvance(VarId),
    /// Length, from, to.
    Move,
    /// Character, length, to.
    Fill,
    /// Length, address, length, address, fill character.
    Compare,
    /// Three addresses of quadwords: the addends and the sum.
    AddQuadwords,
    Sequence,
    /// Test, then, else.
    If,
    /// From, to, body.
    Count {
        index: VarId,
        step: i32,
        is_unsigned: bool,
    },
    /// Test, body.
    While {
        tests_first: bool,
        is_until: bool,
    },
    /// The index, the arms, and the arm for out of range. `arm_of` gives the arm for each value from `low` up.
    Case {
        low: i32,
        arm_of: Vec<usize>,
    },
    /// The index, an arm for each set of ranges, and perhaps one for OTHERWISE.
    Select {
        ranges: Vec<Vec<(i32, i32)>>,
        is_one: bool,
        is_unsigned: bool,
    },
    Labelled(u32),
    Leave(u32),
    ExitLoop,
    Return,
    /// The arguments. An output parameter goes to the variable.
    Call(RoutineId, Option<VarId>),
    /// A test that chooses the routine, then the arguments.
    CallEither(RoutineId, RoutineId),
    Signal,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    /// The whole of a scalar.
    Whole,
    /// Position, size: bits of a scalar.
    Selector { is_signed: bool },
    /// One index into a vector or bit vector, or two into a matrix.
    Element,
    /// A named field; for records, an index first.
    Field(usize),
    /// Offset, position, size: bits of a record.
    Unnamed { is_signed: bool },
}

impl Variable {
    pub(crate) fn size(&self) -> u32 {
        match self.shape {
            _ if self.is_pointer => 4,
            Shape::Scalar(unit) => unit.bytes,
            _ => AGGREGATE_BYTES,
        }
    }

    pub(crate) fn is_static(&self) -> bool {
        matches!(self.class, Class::Own | Class::Global | Class::Plit)
    }

    pub(crate) fn is_aggregate(&self) -> bool {
        !matches!(self.shape, Shape::Scalar(_))
    }
}

impl Op {
    pub(crate) fn of(self, args: impl Into<Vec<Expr>>) -> Expr {
        Expr { op: self, args: args.into() }
    }
}

pub(crate) fn constant(value: i32) -> Expr {
    Op::Constant(value).of([])
}

pub(crate) fn infix(left: Expr, operator: &'static str, right: Expr) -> Expr {
    Op::Infix(operator).of([left, right])
}

pub(crate) fn fetch(variable: VarId) -> Expr {
    Op::Fetch(variable, Access::Whole).of([])
}

pub(crate) fn store(variable: VarId, value: Expr) -> Expr {
    Op::Store(variable, Access::Whole).of([value])
}

/// Mixes a value that has no side effects into the checksum.
pub(crate) fn observe(value: Expr) -> Expr {
    store(TOTAL, infix(infix(fetch(TOTAL), "*", constant(31)), "+", value))
}
