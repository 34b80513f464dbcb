//! Works out what a program must return, straight from the manual's rules. It shares no code with the compiler.

use std::cmp::Ordering;

use crate::ast::*;

const MAX_STEPS: u32 = 30_000;
/// An address is a segment's number times this, plus an offset.
const SEGMENT_SPACING: u32 = 256;

/// The value of the entry routine; `None` if the language leaves it undefined or it takes too long.
pub(crate) fn evaluate(program: &Program) -> Option<i32> {
    let addresses = vec![0; program.variables.len()];
    let mut machine =
        Machine { program, segments: vec![Vec::new()], addresses, handlers: Vec::new(), steps: 0 };
    for id in (0..program.variables.len())
        .filter(|&id| program.variables[id].is_static())
        .chain(program.global_register)
    {
        machine.allocate(id);
    }
    machine.call(program.routines.len() - 1, &program.arguments, None).ok()
}

/// Why an expression gave no value.
enum Escape {
    Undefined,
    Leave(u32, i32),
    ExitLoop(i32),
    Return(i32),
    /// Up to and including the routine that established the handler at this depth.
    Unwind(usize, i32),
}

type Outcome<T = i32> = Result<T, Escape>;

/// A field of memory.
#[derive(Clone, Copy)]
struct Bits {
    address: u32,
    position: i32,
    size: i32,
    is_signed: bool,
}

impl Bits {
    fn unit(address: u32, unit: Unit) -> Self {
        Self { address, position: 0, size: unit.bytes as i32 * 8, is_signed: unit.is_signed }
    }

    fn byte(address: i32, offset: i32) -> Self {
        Self::unit(address.wrapping_add(offset) as u32, Unit { bytes: 1, is_signed: false })
    }
}

struct Machine<'a> {
    program: &'a Program,
    segments: Vec<Vec<u8>>,
    /// Of each variable, in the newest call of its routine.
    addresses: Vec<u32>,
    /// Oldest first, each with the address of its enable variable.
    handlers: Vec<(Handler, u32)>,
    steps: u32,
}

impl Machine<'_> {
    fn call(&mut self, id: RoutineId, arguments: &[i32], output: Option<VarId>) -> Outcome {
        let routine = &self.program.routines[id];
        let (outer_addresses, outer_segments, depth) =
            (self.addresses.clone(), self.segments.len(), self.handlers.len());
        for &variable in routine.parameters.iter().chain(&routine.output).chain(&routine.locals) {
            self.allocate(variable);
        }
        for (&parameter, &value) in routine.parameters.iter().zip(arguments) {
            self.write(self.cell(parameter), value)?;
        }
        self.handlers.extend(routine.handler.map(|handler| (handler, self.addresses[handler.variable])));

        let mut result = match self.value(&routine.body) {
            Err(Escape::Return(value)) => Ok(value),
            Err(Escape::Leave(..) | Escape::ExitLoop(_)) => Err(Escape::Undefined),
            other => other,
        };
        if let (Err(Escape::Unwind(target, value)), Some(&(_, variable))) =
            (&result, self.handlers.get(depth))
        {
            let count = self.read(Bits::unit(variable, LONG))?;
            self.mix(count ^ 1)?;
            if *target == depth {
                result = Ok(*value);
            }
        }
        let output_value = routine.output.map(|variable| self.read(self.cell(variable))).transpose()?;
        self.addresses = outer_addresses;
        self.segments.truncate(outer_segments);
        self.handlers.truncate(depth);
        if let (Ok(_), Some(variable), Some(value)) = (&result, output, output_value) {
            self.write(self.cell(variable), value)?;
        }
        result
    }

    fn value(&mut self, expr: &Expr) -> Outcome {
        self.steps += 1;
        require(self.steps < MAX_STEPS)?;
        let args = &expr.args[..];
        match &expr.op {
            Op::Sequence => args.iter().try_fold(0, |_, arg| self.value(arg)),
            Op::If => {
                let is_true = self.value(&args[0])? & 1 == 1;
                self.value(&args[if is_true { 1 } else { 2 }])
            }
            Op::Count { index, step, is_unsigned } => {
                let (from, to) = (self.value(&args[0])?, self.value(&args[1])?);
                loop_value(self.count(*index, [from, to, *step], *is_unsigned, &args[2]))
            }
            Op::While { tests_first, is_until } => loop_value(self.repeat(*tests_first, *is_until, args)),
            Op::Case { low, arm_of } => {
                let slot = usize::try_from(i64::from(self.value(&args[0])?) - i64::from(*low)).ok();
                self.value(
                    &args[slot.and_then(|slot| arm_of.get(slot)).map_or(args.len() - 1, |arm| arm + 1)],
                )
            }
            Op::Select { ranges, is_one, is_unsigned } => self.select(ranges, *is_one, *is_unsigned, args),
            Op::Labelled(label) => match self.value(&args[0]) {
                Err(Escape::Leave(left, value)) if left == *label => Ok(value),
                other => other,
            },
            op => {
                let values = args.iter().map(|arg| self.value(arg)).collect::<Outcome<Vec<_>>>()?;
                self.apply(op, &values)
            }
        }
    }

    fn apply(&mut self, op: &Op, values: &[i32]) -> Outcome {
        match (op, values) {
            (Op::Constant(value), _) => Ok(*value),
            (Op::Infix(operator), &[left, right]) => operate(operator, left, right).ok_or(Escape::Undefined),
            (Op::Function(name), _) => Ok(function(name, values)),
            (Op::Fetch(variable, access), _) => self.read(self.locate(*variable, *access, values)?),
            (Op::Store(variable, access), [operands @ .., value]) => {
                self.write(self.locate(*variable, *access, operands)?, *value)?;
                Ok(*value)
            }
            (Op::Address(variable), &[offset]) => {
                require(offset.unsigned_abs() <= AGGREGATE_BYTES)?;
                Ok(self.base(*variable)? as i32 + offset)
            }
            (Op::Point(pointer), &[address]) => self.write(self.cell(*pointer), address).map(|()| 0),
            (Op::ReadAndAdvance(pointer), _) => self.advance(*pointer).and_then(|byte| self.read(byte)),
            (Op::WriteAndAdvance(pointer), &[value]) => {
                self.advance(*pointer).and_then(|byte| self.write(byte, value)).map(|()| 0)
            }
            (Op::Move, &[length, from, to]) => {
                require(from.abs_diff(to) >= length as u32)?;
                self.string(length, from).and_then(|bytes| self.write_string(&bytes, to))
            }
            (Op::Fill, &[byte, length, to]) => {
                self.string(length, to).and_then(|old| self.write_string(&vec![byte as u8; old.len()], to))
            }
            (Op::Compare, &[left_length, left, right_length, right, fill]) => {
                let (mut left, mut right) =
                    (self.string(left_length, left)?, self.string(right_length, right)?);
                left.resize(left.len().max(right.len()), fill as u8);
                right.resize(left.len(), fill as u8);
                Ok(left.cmp(&right) as i32)
            }
            (Op::AddQuadwords, &[left, right, sum]) => {
                require([left, right].iter().all(|&addend| addend == sum || addend.abs_diff(sum) >= 8))?;
                let quadword =
                    |bytes: Vec<u8>| bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
                let value = quadword(self.string(8, left)?).wrapping_add(quadword(self.string(8, right)?));
                self.write_string(&value.to_le_bytes(), sum)
            }
            (Op::Leave(label), &[value]) => Err(Escape::Leave(*label, value)),
            (Op::ExitLoop, &[value]) => Err(Escape::ExitLoop(value)),
            (Op::Return, &[value]) => Err(Escape::Return(value)),
            (Op::Call(routine, output), _) => self.call(*routine, values, *output),
            (Op::CallEither(first, second), [test, arguments @ ..]) => {
                self.call(if test & 1 == 1 { *first } else { *second }, arguments, None)
            }
            (Op::Signal, &[argument]) => self.signal(argument),
            _ => unreachable!("an operation with the wrong operands"),
        }
    }

    fn count(
        &mut self,
        index: VarId,
        [from, to, step]: [i32; 3],
        is_unsigned: bool,
        body: &Expr,
    ) -> Outcome<()> {
        self.allocate(index);
        let past_the_end = step.cmp(&0);
        let mut value = from;
        while compare(value, to, is_unsigned) != past_the_end {
            self.write(self.cell(index), value)?;
            self.value(body)?;
            let next = value.wrapping_add(step);
            require(compare(next, value, is_unsigned) == past_the_end)?;
            value = next;
        }
        Ok(())
    }

    fn repeat(&mut self, tests_first: bool, is_until: bool, args: &[Expr]) -> Outcome<()> {
        if !tests_first {
            self.value(&args[1])?;
        }
        while (self.value(&args[0])? & 1 == 1) != is_until {
            self.value(&args[1])?;
        }
        Ok(())
    }

    fn select(
        &mut self,
        ranges: &[Vec<(i32, i32)>],
        is_one: bool,
        is_unsigned: bool,
        args: &[Expr],
    ) -> Outcome {
        let index = self.value(&args[0])?;
        let holds = |&(low, high): &(i32, i32)| {
            compare(low, index, is_unsigned).is_le() && compare(index, high, is_unsigned).is_le()
        };
        let mut result = None;
        for (labels, arm) in ranges.iter().zip(&args[1..]) {
            if labels.iter().any(holds) && !(is_one && result.is_some()) {
                result = Some(self.value(arm)?);
            }
        }
        match (result, args.get(ranges.len() + 1)) {
            (None, Some(otherwise)) => self.value(otherwise),
            _ => Ok(result.unwrap_or(-1)),
        }
    }

    fn signal(&mut self, argument: i32) -> Outcome {
        for (depth, (handler, address)) in self.handlers.clone().into_iter().enumerate().rev() {
            let variable = Bits::unit(address, LONG);
            let count = self.read(variable)?;
            self.mix(count ^ argument)?;
            self.write(variable, count.wrapping_add(1))?;
            match handler.actions[argument as usize & 1] {
                Action::Continue => return Ok(0),
                Action::Resignal => {}
                Action::Unwind => return Err(Escape::Unwind(depth, argument)),
            }
        }
        Err(Escape::Undefined)
    }

    fn mix(&mut self, value: i32) -> Outcome<()> {
        let total = self.read(self.cell(TOTAL))?;
        self.write(self.cell(TOTAL), total.wrapping_mul(31).wrapping_add(value))
    }

    fn allocate(&mut self, id: VarId) {
        let variable = &self.program.variables[id];
        let bytes = variable.initial.iter().flat_map(|value| value.to_le_bytes()).cycle();
        self.addresses[id] = self.segments.len() as u32 * SEGMENT_SPACING;
        self.segments.push(bytes.take(variable.size() as usize).collect());
    }

    /// The longword of a variable itself, even if it is a pointer.
    fn cell(&self, id: VarId) -> Bits {
        Bits::unit(self.addresses[id], LONG)
    }

    fn base(&self, id: VarId) -> Outcome<u32> {
        if self.program.variables[id].is_pointer {
            Ok(self.read(self.cell(id))? as u32)
        } else {
            Ok(self.addresses[id])
        }
    }

    fn advance(&mut self, pointer: VarId) -> Outcome<Bits> {
        let address = self.read(self.cell(pointer))?;
        self.write(self.cell(pointer), address + 1)?;
        Ok(Bits::byte(address, 0))
    }

    fn locate(&self, id: VarId, access: Access, operands: &[i32]) -> Outcome<Bits> {
        let base = self.base(id)?;
        let at = |offset: i64| {
            require(offset.abs() < AGGREGATE_BYTES.into())?;
            Ok(base.wrapping_add(offset as u32))
        };
        let shape = self.program.variables[id].shape;
        Ok(match (access, shape, operands) {
            (Access::Whole, Shape::Scalar(unit), _) => Bits::unit(base, unit),
            (Access::Selector { is_signed }, _, &[position, size]) => {
                Bits { address: base, position, size, is_signed }
            }
            (Access::Element, Shape::Vector(unit), &[index]) => {
                Bits::unit(at(i64::from(index) * i64::from(unit.bytes))?, unit)
            }
            (Access::Element, Shape::Bits, &[position]) => {
                Bits { address: base, position, size: 1, is_signed: false }
            }
            (Access::Element, Shape::Matrix, &[row, column]) => {
                Bits::unit(at((i64::from(row) * i64::from(MATRIX_COLUMNS) + i64::from(column)) * 4)?, LONG)
            }
            (Access::Field(field), _, _) => {
                let Field { offset, position, size, is_signed } = self.program.fields[field];
                let record = operands.first().map_or(0, |&index| i64::from(index) * i64::from(RECORD_BYTES));
                Bits {
                    address: at(record + i64::from(offset))?,
                    position: position as i32,
                    size: size as i32,
                    is_signed,
                }
            }
            (Access::Unnamed { is_signed }, _, &[offset, position, size]) => {
                Bits { address: at(offset.into())?, position, size, is_signed }
            }
            _ => unreachable!("an access that does not suit its variable"),
        })
    }

    /// The segment of a field, and the field's first bit in it.
    fn bounds(&self, bits: Bits) -> Outcome<(usize, usize)> {
        let segment = (bits.address / SEGMENT_SPACING) as usize;
        let first = i64::from(bits.address % SEGMENT_SPACING) * 8 + i64::from(bits.position);
        let length = self.segments.get(segment).map_or(0, Vec::len) as i64 * 8;
        require(
            bits.position >= 0
                && (0..=32).contains(&bits.size)
                && first + i64::from(bits.size.max(1)) <= length,
        )?;
        Ok((segment, first as usize))
    }

    fn read(&self, bits: Bits) -> Outcome {
        let (segment, first) = self.bounds(bits)?;
        let window = self.segments[segment][first / 8..]
            .iter()
            .take(5)
            .rev()
            .fold(0, |value, &byte| value << 8 | i64::from(byte));
        let value = window >> (first % 8) & ((1 << bits.size) - 1);
        let is_negative = bits.is_signed && bits.size > 0 && value >> (bits.size - 1) == 1;
        Ok(if is_negative { value - (1 << bits.size) } else { value } as i32)
    }

    fn write(&mut self, bits: Bits, value: i32) -> Outcome<()> {
        let (segment, first) = self.bounds(bits)?;
        let mask = ((1i64 << bits.size) - 1) << (first % 8);
        let shifted = i64::from(value) << (first % 8) & mask;
        for (index, byte) in self.segments[segment][first / 8..].iter_mut().take(5).enumerate() {
            *byte = *byte & !(mask >> (8 * index)) as u8 | (shifted >> (8 * index)) as u8;
        }
        Ok(())
    }

    fn string(&self, length: i32, address: i32) -> Outcome<Vec<u8>> {
        require(length >= 0)?;
        (0..length).map(|offset| Ok(self.read(Bits::byte(address, offset))? as u8)).collect()
    }

    fn write_string(&mut self, bytes: &[u8], address: i32) -> Outcome {
        (0..)
            .zip(bytes)
            .try_for_each(|(offset, &byte)| self.write(Bits::byte(address, offset), byte.into()))?;
        Ok(0)
    }
}

fn require(is_defined: bool) -> Outcome<()> {
    if is_defined { Ok(()) } else { Err(Escape::Undefined) }
}

fn loop_value(ending: Outcome<()>) -> Outcome {
    match ending {
        Ok(()) => Ok(-1),
        Err(Escape::ExitLoop(value)) => Ok(value),
        Err(other) => Err(other),
    }
}

fn compare(left: i32, right: i32, is_unsigned: bool) -> Ordering {
    if is_unsigned { (left as u32).cmp(&(right as u32)) } else { left.cmp(&right) }
}

fn operate(operator: &str, left: i32, right: i32) -> Option<i32> {
    Some(match operator {
        "+" => left.wrapping_add(right),
        "-" => left.wrapping_sub(right),
        "*" => left.wrapping_mul(right),
        "/" => left.checked_div(right)?,
        "MOD" => left.checked_rem(right)?,
        "^" if right >= 0 => left.checked_shl(right as u32)?,
        "^" => left.checked_shr(right.unsigned_abs())?,
        "AND" => left & right,
        "OR" => left | right,
        "XOR" => left ^ right,
        "EQV" => !(left ^ right),
        relation => {
            let order = compare(left, right, relation.len() == 4);
            i32::from(match &relation[..3] {
                "EQL" => order.is_eq(),
                "NEQ" => order.is_ne(),
                "LSS" => order.is_lt(),
                "LEQ" => order.is_le(),
                "GTR" => order.is_gt(),
                _ => order.is_ge(),
            })
        }
    })
}

fn function(name: &str, values: &[i32]) -> i32 {
    let ordered = |a: &i32, b: &i32| compare(*a, *b, name.ends_with('U'));
    match name {
        "-" => values[0].wrapping_neg(),
        "NOT" => !values[0],
        "ABS" => values[0].wrapping_abs(),
        "SIGN" => values[0].signum(),
        "ROT" => values[0].rotate_left(values[1] as u32 & 31),
        "MAX" | "MAXU" => values.iter().copied().max_by(ordered).expect("an operand"),
        _ => values.iter().copied().min_by(ordered).expect("an operand"),
    }
}
