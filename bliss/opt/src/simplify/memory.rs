//! Rules for loads, stores and string instructions.

use bliss_ir::BinaryOp::Add;
use bliss_ir::machine::{COMPARE, COMPARE_PADDED, COPY, COPY_PADDED};
use bliss_ir::{Access, Condition, Field, Op, Output, Register, Value};
use smallvec::SmallVec;

use super::Simplifier;

type Results = SmallVec<[(Value, Output); 4]>;

impl Simplifier<'_> {
    /// Simplifies a load or store in place. Returns the value loaded, if that is known.
    pub(super) fn access(&mut self, op: &mut Op) -> Option<Value> {
        match *op {
            Op::LoadField { field, signed, volatile } => match self.whole_bytes(field) {
                Some((address, size)) => {
                    *op = Op::Load(Access { size, signed: signed && size < 4, volatile }, address)
                }
                None if self.as_const(field.size) == Some(0) && !volatile => return Some(field.size),
                None => {}
            },
            Op::StoreField { field, value, volatile } => {
                let size = self.as_const(field.size).unwrap_or(32);
                *op = match self.whole_bytes(field) {
                    Some((address, size)) => {
                        Op::Store(Access { size, signed: false, volatile }, address, value)
                    }
                    None => Op::StoreField { field, value: self.low_bits(value, size), volatile },
                };
            }
            _ => {}
        }
        match *op {
            Op::Store(access, address, value) => {
                *op = Op::Store(access, address, self.low_bits(value, i32::from(access.size) * 8));
                None
            }
            Op::Load(access, address) if !access.volatile => {
                let Op::Symbol(symbol, offset) = *self.op(address) else { return None };
                let known = self.context.statics.read(self.context.module, symbol, offset, access)?;
                Some(self.function.floating(known))
            }
            _ => None,
        }
    }

    fn whole_bytes(&mut self, field: Field) -> Option<(Value, u8)> {
        let position = self.as_const(field.position).filter(|position| position % 8 == 0)?;
        let size = self.as_const(field.size).filter(|size| matches!(size, 8 | 16 | 32))?;
        Some((self.binary_const(Add, field.base, position / 8), size as u8 / 8))
    }

    /// Replaces a machine instruction and its results by cheaper operations, if there are any.
    pub(super) fn expand_machine(&mut self, op: &Op, following: &[Value]) -> bool {
        let Op::Machine(machine, operands) = op else { return false };
        let results: Results = following
            .iter()
            .map_while(|&value| match *self.op(value) {
                Op::Result(_, output) => Some((value, output)),
                _ => None,
            })
            .collect();
        match **operands {
            [length, from, to] if **machine == COPY => self.copy(length, from, to, &results),
            [length, first, second] if **machine == COMPARE => self.compare(length, first, second, &results),
            [length, from, _, other, to] if length == other && **machine == COPY_PADDED => {
                self.copy(length, from, to, &results)
                    || self.reissue(Op::Machine(&COPY, [length, from, to].into()), &results)
            }
            [none, _, fill, length, to] if **machine == COPY_PADDED && self.as_const(none) == Some(0) => {
                self.fill(fill, length, to, &results)
            }
            [length, first, _, other, second] if **machine == COMPARE_PADDED => {
                self.facts.decide(self.function, Condition::Eq, length, other) == Some(true)
                    && (self.compare(length, first, second, &results)
                        || self.reissue(Op::Machine(&COMPARE, [length, first, second].into()), &results))
            }
            _ => false,
        }
    }

    /// Issues another instruction that has the same results.
    fn reissue(&mut self, op: Op, results: &Results) -> bool {
        let producer = self.emit(op);
        for &(value, output) in results {
            let result = self.emit(Op::Result(producer, output));
            self.replace(value, result);
        }
        true
    }

    /// The accesses that cover a short string, with their offsets.
    fn pieces(&self, length: Value) -> Option<&'static [(i32, u8)]> {
        Some(match self.as_const(length)? {
            0 => &[],
            1 => &[(0, 1)],
            2 => &[(0, 2)],
            4 => &[(0, 4)],
            8 => &[(0, 4), (4, 4)],
            _ => return None,
        })
    }

    /// Gives the results of a move, which may only be the ends of its strings.
    fn move_results(&mut self, length: Value, from: Option<Value>, to: Value, results: &Results) -> bool {
        let start = |output| match output {
            Output::Register(Register(1)) => from,
            Output::Register(Register(3)) => Some(to),
            _ => None,
        };
        let starts: Option<Vec<Value>> = results.iter().map(|result| start(result.1)).collect();
        for (&(value, _), &start) in results.iter().zip(starts.iter().flatten()) {
            let end = self.binary(Add, start, length);
            self.replace(value, end);
        }
        starts.is_some()
    }

    fn copy(&mut self, length: Value, from: Value, to: Value, results: &Results) -> bool {
        let Some(pieces) = self.pieces(length) else { return false };
        if !self.move_results(length, Some(from), to, results) {
            return false;
        }
        // The strings may overlap, so all is read before anything is written.
        let mut loaded = Vec::new();
        for &(offset, size) in pieces {
            let address = self.binary_const(Add, from, offset);
            loaded.push(self.emit(Op::Load(Access::unsigned(size), address)));
        }
        for (&(offset, size), value) in pieces.iter().zip(loaded) {
            let address = self.binary_const(Add, to, offset);
            self.emit(Op::Store(Access::unsigned(size), address, value));
        }
        true
    }

    fn fill(&mut self, fill: Value, length: Value, to: Value, results: &Results) -> bool {
        let (Some(pieces), Some(byte)) = (self.pieces(length), self.as_const(fill)) else { return false };
        let word = i32::from_le_bytes([byte as u8; 4]);
        let two_long_constants = pieces.len() > 1 && word != 0;
        if two_long_constants || !self.move_results(length, None, to, results) {
            return false;
        }
        let word = self.constant(word);
        for &(offset, size) in pieces {
            let address = self.binary_const(Add, to, offset);
            self.emit(Op::Store(Access::unsigned(size), address, word));
        }
        true
    }

    fn compare(&mut self, length: Value, first: Value, second: Value, results: &Results) -> bool {
        let Some(&[(_, size)]) = self.pieces(length) else { return false };
        // In a wider number the first byte is the least significant, so only equality carries over.
        let test = |output| match output {
            Output::Flags(test @ (Condition::Eq | Condition::Ne)) => Some(test),
            Output::Flags(test) if size == 1 && test.is_unsigned() => Some(test),
            _ => None,
        };
        let Some(tests) = results.iter().map(|result| test(result.1)).collect::<Option<Vec<_>>>() else {
            return false;
        };
        let [left, right] = [first, second].map(|address| {
            let mut load = Op::Load(Access::unsigned(size), address);
            self.access(&mut load).unwrap_or_else(|| self.emit(load))
        });
        for (&(value, _), test) in results.iter().zip(tests) {
            let truth = self.make(Op::Compare(test, left, right));
            self.replace(value, truth);
        }
        true
    }
}
