//! Expressions with no side effects.

use super::Generator;
use crate::ast::*;

const RELATIONS: [&str; 14] =
    ["EQL", "NEQ", "EQL", "NEQ", "LSS", "LEQ", "GTR", "GEQ", "LSSU", "LEQU", "GTRU", "GEQU", "LSSA", "GEQA"];
/// Where an operand's encoding, or a narrower operation's result, changes.
const BOUNDARIES: [i32; 16] = [
    63,
    64,
    -63,
    -64,
    127,
    128,
    -128,
    255,
    256,
    0x7FFF,
    0x8000,
    -0x8000,
    0xFFFF,
    0x1_0000,
    i32::MAX,
    i32::MIN,
];
/// A pointer lies in the first half of an aggregate, and reaches this far.
pub(super) const POINTER_REACH: u32 = AGGREGATE_BYTES / 2;

impl Generator {
    pub(super) fn number(&mut self) -> i32 {
        let number = match self.rng.u32(..12) {
            0..=3 => self.rng.i32(-1..5),
            4 => self.rng.i32(-70..300),
            5 => self.pick(&BOUNDARIES),
            6 => 1 << self.rng.u32(..32),
            7 => (u32::MAX >> self.rng.u32(..32)) as i32,
            8 => self.rng.i32(..),
            _ => self.pick(&self.recent_constants.clone()),
        };
        self.recent_constants.push(number);
        number
    }

    pub(super) fn value(&mut self, depth: u32) -> Expr {
        if depth == 0 || self.chance(20) {
            return self.leaf(depth);
        }
        if self.chance(15)
            && let Some(earlier) = self.rng.choice(&self.recent_values)
        {
            return earlier.clone();
        }
        let value = self.operation(depth - 1);
        if size(&value) < 12 {
            self.recent_values.push(value.clone());
        }
        value
    }

    pub(super) fn test(&mut self, depth: u32) -> Expr {
        let inner = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 7 } else { 11 }) {
            0 => self.value(depth),
            1 => infix(
                infix(self.value(inner), "AND", constant(self.number())),
                self.pick(&["EQL", "NEQ"]),
                constant(0),
            ),
            2 | 3 => infix(self.value(inner), self.pick(&RELATIONS), self.value(inner)),
            4 => infix(self.value(depth), self.pick(&RELATIONS), constant(0)),
            5 | 6 => infix(self.value(inner), self.pick(&RELATIONS), constant(self.number())),
            7 => Op::Function("NOT").of([self.test(inner)]),
            _ => infix(self.test(inner), self.pick(&["AND", "OR", "AND", "OR", "XOR"]), self.test(inner)),
        }
    }

    fn leaf(&mut self, depth: u32) -> Expr {
        let wants_scalar = self.chance(55);
        match self.choose_variable(|variable| !wants_scalar || !variable.is_aggregate()) {
            Some(id) if self.chance(82) => self.fetch_from(id, depth),
            _ => constant(self.number()),
        }
    }

    fn operation(&mut self, depth: u32) -> Expr {
        let left = self.value(depth);
        match self.rng.u32(..24) {
            0..=8 => infix(
                left,
                self.pick(&["+", "+", "-", "-", "*", "AND", "OR", "XOR", "EQV"]),
                self.value(depth),
            ),
            9..=12 => {
                infix(left, self.pick(&["+", "-", "*", "AND", "AND", "OR", "XOR"]), constant(self.number()))
            }
            13 | 14 => infix(left, self.pick(&["/", "MOD"]), self.divisor(depth)),
            15 => infix(left, "^", constant(self.rng.i32(-31..32))),
            16 => infix(left, "^", constant(self.pick(&[1, 2, 3, 8, 16, -1, -2, -8, -16]))),
            17 => {
                let count = infix(self.below(32, depth), "-", constant(self.pick(&[0, 16, 31])));
                if self.chance(75) { infix(left, "^", count) } else { Op::Function("ROT").of([left, count]) }
            }
            18 => Op::Function(self.pick(&["-", "-", "NOT", "NOT", "ABS", "SIGN"])).of([left]),
            19 => Op::Function(self.pick(&["MAX", "MIN", "MAXU", "MINU"])).of([left, self.value(depth)]),
            20 => self.test(depth + 1),
            21 => Op::If.of([self.test(depth), left, self.value(depth)]),
            22 if self.chance(30) => {
                let (left, right) = (self.address(false), self.address(false));
                Op::Compare.of([
                    self.below(8, 0),
                    left,
                    self.below(8, 0),
                    right,
                    constant(self.pick(&[0, 32])),
                ])
            }
            _ => self.call(true, depth).unwrap_or(left),
        }
    }

    fn divisor(&mut self, depth: u32) -> Expr {
        match self.rng.u32(..5) {
            0 => infix(self.below(256, depth), "+", constant(1)),
            1 => infix(constant(-2), "-", self.below(16, depth)),
            2 => constant(1 << self.rng.u32(..12)),
            _ => constant(Some(self.number()).filter(|number| ![0, -1].contains(number)).unwrap_or(10)),
        }
    }

    /// A value from 0 up to, but not including, `limit`, which is a power of two.
    pub(super) fn below(&mut self, limit: u32, depth: u32) -> Expr {
        let limit = limit as i32;
        let fitting: Vec<_> =
            self.indices.iter().copied().filter(|&(_, greatest)| greatest < limit).collect();
        match self.rng.choice(fitting) {
            Some((index, greatest)) if self.chance(70) => match self.rng.u32(..6) {
                0 => infix(fetch(index), "+", constant(self.rng.i32(0..limit - greatest))),
                1 => infix(constant(greatest), "-", fetch(index)),
                2 if greatest * 2 < limit => infix(fetch(index), "*", constant(2)),
                _ => fetch(index),
            },
            _ if self.chance(45) => constant(self.rng.i32(0..limit).min(self.rng.i32(0..limit))),
            _ => infix(self.value(depth), "AND", constant(limit - 1)),
        }
    }

    pub(super) fn fetch_from(&mut self, id: VarId, depth: u32) -> Expr {
        let (access, operands) = self.access(id, depth.saturating_sub(1));
        Op::Fetch(id, access).of(operands)
    }

    pub(super) fn access(&mut self, id: VarId, depth: u32) -> (Access, Vec<Expr>) {
        let Variable { shape, is_pointer, .. } = self.program.variables[id];
        let bytes = if is_pointer { POINTER_REACH } else { AGGREGATE_BYTES };
        let (is_signed, field) =
            (self.chance(35), Access::Field(self.rng.usize(..self.program.fields.len())));
        match shape {
            Shape::Scalar(unit) if self.chance(18) => {
                (Access::Selector { is_signed }, self.selector(unit.bytes * 8, depth))
            }
            Shape::Scalar(_) => (Access::Whole, Vec::new()),
            Shape::Vector(unit) => (Access::Element, vec![self.below(bytes / unit.bytes, depth)]),
            Shape::Bits => (Access::Element, vec![self.below(bytes * 8, depth)]),
            Shape::Record if self.chance(25) => (
                Access::Unnamed { is_signed },
                [vec![self.below(16, depth)], self.selector(64, depth)].concat(),
            ),
            Shape::Record => (field, Vec::new()),
            Shape::Records => (field, vec![self.below(4, depth)]),
            Shape::Matrix => (Access::Element, vec![self.below(4, depth), self.below(2, depth)]),
        }
    }

    /// A position and a size within `width` bits.
    fn selector(&mut self, width: u32, depth: u32) -> Vec<Expr> {
        match self.rng.u32(..8) {
            0 => vec![self.below(width / 2, depth), self.below(width / 2, depth)],
            1 => vec![self.below(width / 2, depth), constant(self.pick(&[1, 1, width as i32 / 2]))],
            _ => {
                let (position, size) = self.position_and_size(width.min(32));
                vec![
                    constant((position + width.saturating_sub(32) * self.rng.u32(..9) / 8) as i32),
                    constant(size as i32),
                ]
            }
        }
    }

    /// An address with [`POINTER_REACH`] bytes of data after it.
    pub(super) fn address(&mut self, may_be_written: bool) -> Expr {
        let suits = |variable: &Variable| {
            variable.is_aggregate()
                && !variable.is_volatile
                && !(may_be_written && variable.class == Class::Plit)
        };
        let Some(id) = self.choose_variable(suits).filter(|id| !self.reserved.contains(id)) else {
            return Op::Address(TOTAL + 1).of([constant(0)]);
        };
        let offset = match self.rng.u32(..4) {
            _ if self.program.variables[id].is_pointer => constant(0),
            0 => self.below(POINTER_REACH, 0),
            1 => infix(self.below(POINTER_REACH / 4, 0), "*", constant(4)),
            _ => constant(0),
        };
        Op::Address(id).of([offset])
    }

    /// What a pointer of `shape` may point to.
    pub(super) fn address_for(&mut self, shape: Shape) -> Expr {
        let is_addressable = |variable: &Variable| {
            let in_memory =
                matches!(variable.class, Class::Own | Class::Global | Class::Local | Class::StackLocal);
            variable.shape == Shape::Scalar(LONG) && in_memory && !variable.is_volatile
        };
        match self.choose_variable(is_addressable).filter(|id| !self.reserved.contains(id)) {
            Some(id) if shape == Shape::Scalar(LONG) && self.chance(75) => Op::Address(id).of([constant(0)]),
            _ => self.address(true),
        }
    }

    pub(super) fn call(&mut self, must_be_pure: bool, depth: u32) -> Option<Expr> {
        let may_call = |routine: &Routine| {
            (routine.is_pure || !must_be_pure)
                && (self.routine.sees_global_register || !routine.sees_global_register)
        };
        let callable: Vec<_> =
            (0..self.program.routines.len()).filter(|&id| may_call(&self.program.routines[id])).collect();
        let (first, second) = (*self.rng.choice(&callable)?, *self.rng.choice(&callable)?);
        let mut call = self.call_of(first, depth);
        if self.are_alike(first, second) && self.chance(25) {
            call.op = Op::CallEither(first, second);
            call.args.insert(0, self.test(0));
        }
        Some(call)
    }

    pub(super) fn call_of(&mut self, id: RoutineId, depth: u32) -> Expr {
        let routine = Routine { body: constant(0), ..self.program.routines[id].clone() };
        let arguments = self.arguments(&routine, depth);
        let output = routine.output.map(|_| self.add_local(Shape::Scalar(LONG), Class::Local, false));
        Op::Call(id, output).of(arguments)
    }

    pub(super) fn arguments(&mut self, routine: &Routine, depth: u32) -> Vec<Expr> {
        let argument = |(index, &parameter): (usize, &VarId)| match self.program.variables[parameter] {
            _ if index == 0 && routine.is_recursive => self.below(4, depth),
            Variable { is_pointer: true, shape, .. } => self.address_for(shape),
            _ => self.value(depth),
        };
        routine.parameters.iter().enumerate().map(argument).collect()
    }

    /// Whether one computed call can reach either routine with the same arguments.
    fn are_alike(&self, first: RoutineId, second: RoutineId) -> bool {
        let signature = |id: RoutineId| {
            let routine = &self.program.routines[id];
            let variables = routine.parameters.iter().map(|&id| &self.program.variables[id]);
            let kinds: Vec<_> =
                variables.map(|variable| (variable.is_pointer, variable.is_aggregate())).collect();
            routine.linkage.is_none().then_some((routine.is_recursive, kinds))
        };
        signature(first).is_some() && signature(first) == signature(second)
    }
}

fn size(expr: &Expr) -> usize {
    1 + expr.args.iter().map(size).sum::<usize>()
}
