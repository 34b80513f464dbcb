//! The machine-specific functions (manual D.2).
//!
//! Most are one instruction, whose operands the program passes by address in the instruction's
//! order. The IR's table says what the instruction does with each. A small operand is fetched or
//! stored here, so that no address is really taken and a local can stay in a register.

use bliss_front::tree::{BuiltinCall, ExprId, ExprKind, Order};
use bliss_ir::machine::{self, Extent, MachineOp, Role};
use bliss_ir::{BinaryOp, Condition, Op, Output, Register, Slot, Value};
use vms_source::{Diagnostic, Span};

use crate::expression::link_op;
use crate::functions::Wanted;
use crate::place::{Base, Location};
use crate::routine::Lowering;

/// The longest number that ADDM, SUBM and CMPM take, in longwords. Their code is unrolled.
const MOST_LONGWORDS: i32 = 255;

/// How a function's value comes from what its instruction leaves behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    None,
    Is(Output),
    NoOverflow,
    /// -1, 0 or 1.
    ThreeWay(Order),
    /// The given bit, plus 2 if Z is set.
    Queue(Output),
    /// R1 if the given result has the given value, else 0.
    StopIf(Output, bool),
}

fn outcome(name: &str) -> Outcome {
    const ZERO: Output = Output::Flags(Condition::Eq);
    match name {
        "FFC" | "FFS" | "INSQUE" | "MATCHC" => Outcome::Is(ZERO),
        "LOCC" | "SKPC" | "PROBER" | "PROBEW" => Outcome::Is(Output::Flags(Condition::Ne)),
        "ADAWI" | "ASHQ" | "EDIV" | "EMUL" => Outcome::Is(Output::Status),
        "CMPC3" | "CMPC5" => Outcome::ThreeWay(Order::Unsigned),
        "CMPD" | "CMPF" | "CMPG" | "CMPH" | "CMPP" => Outcome::ThreeWay(Order::Signed),
        "INSQHI" | "INSQTI" => Outcome::Queue(Output::Flags(Condition::LtU)),
        "REMQHI" | "REMQTI" | "REMQUE" => Outcome::Queue(Output::Overflow),
        "MOVTUC" => Outcome::StopIf(Output::Overflow, true),
        "SCANC" | "SPANC" => Outcome::StopIf(ZERO, false),
        "CHME" | "CHMK" | "CHMS" | "CHMU" => Outcome::Is(Output::Register(Register(0))),
        "ASHP" | "EDITPC" => Outcome::NoOverflow,
        _ if name.starts_with("CVT") => Outcome::NoOverflow,
        _ => Outcome::None,
    }
}

/// The instruction behind a function.
fn mnemonic(name: &str) -> &str {
    match name {
        "CMPP" => "CMPP4",
        "CVTDI" => "CVTDL",
        "CVTFI" => "CVTFL",
        "CVTID" => "CVTLD",
        "CVTIF" => "CVTLF",
        "CVTRDH" => "CVTDH",
        "CVTRGH" => "CVTGH",
        _ => name,
    }
}

fn instruction_of(name: &str) -> &'static MachineOp {
    // The floating-point operations are the three-operand forms.
    machine::find(mnemonic(name)).unwrap_or_else(|| instruction(&format!("{name}3")))
}

pub(crate) fn instruction(mnemonic: &str) -> &'static MachineOp {
    machine::find(mnemonic).expect("the IR describes every instruction that a function needs")
}

/// Whether an operand is passed as a value and not by address.
fn is_passed_by_value(name: &str, index: usize) -> bool {
    matches!((name, index), ("MFPR" | "ADDM" | "SUBM", 0) | ("MTPR", 1))
}

pub(crate) fn is_three_way(name: &str) -> bool {
    matches!(outcome(name), Outcome::ThreeWay(_))
}

pub(crate) fn unsigned_form(condition: Condition) -> Condition {
    match condition {
        Condition::Lt => Condition::LtU,
        Condition::Le => Condition::LeU,
        Condition::Gt => Condition::GtU,
        Condition::Ge => Condition::GeU,
        _ => condition,
    }
}

/// The operands of an instruction, ready for it.
#[derive(Default)]
struct Operands {
    values: Vec<Value>,
    /// Where to store each of the instruction's results.
    results: Vec<(Output, Location)>,
    /// Registers that stand in memory for the instruction's sake, and the copy of each.
    copied: Vec<(Register, Value)>,
}

impl Lowering<'_, '_> {
    pub(crate) fn machine_function(
        &mut self,
        name: &str,
        call: &BuiltinCall,
        span: Span,
        wanted: Wanted,
    ) -> Value {
        let (inputs, outputs) = match name {
            "CALLG" => (2, 2),
            "CMPM" => (3, 0),
            "CRC" => (5, 4),
            "ROT" => (2, 0),
            _ if name.starts_with("TESTBIT") => (1, 0),
            _ => (instruction_of(name).operands.len(), instruction_of(name).registers),
        };
        if !self.has_actuals(name, call, inputs, outputs, span) {
            return self.code.constant(0);
        }
        match (name, name.strip_prefix("TESTBIT")) {
            (_, Some(states)) => self.test_bit(states, call.inputs[0]),
            ("CALLG", _) => self.call_with_list(call, span),
            ("CMPM", _) => self.compare_multiword(&call.inputs),
            ("ROT", _) => {
                let (value, count) = (self.value(call.inputs[0]), self.value(call.inputs[1]));
                self.code.binary(BinaryOp::Rotate, value, count)
            }
            _ => self.one_instruction(name, call, span, wanted),
        }
    }

    fn has_actuals(
        &mut self,
        name: &str,
        call: &BuiltinCall,
        inputs: usize,
        outputs: u8,
        span: Span,
    ) -> bool {
        let omitted = call.inputs.iter().position(|&input| matches!(self.tree[input].kind, ExprKind::Null));
        let is_count = |&count: &ExprId| matches!(self.tree[count].kind, ExprKind::Const(1..=MOST_LONGWORDS));
        let message = if call.inputs.len() != inputs {
            let plural = if inputs == 1 { "" } else { "s" };
            format!("{name} takes {inputs} operand{plural}, but this call gives {}", call.inputs.len())
        } else if call.outputs.len() > usize::from(outputs) {
            format!(
                "{name} leaves results in {outputs} registers, but this call asks for {}",
                call.outputs.len()
            )
        } else if let Some(index) = omitted {
            format!("operand {} of {name} is missing", index + 1)
        } else if matches!(name, "ADDM" | "SUBM" | "CMPM") && !is_count(&call.inputs[0]) {
            format!(
                "the first operand of {name} must be a constant count of longwords, from 1 to {MOST_LONGWORDS}"
            )
        } else {
            return true;
        };
        self.report(Diagnostic::error("builtin-operands", message).at(span));
        false
    }

    fn one_instruction(&mut self, name: &str, call: &BuiltinCall, span: Span, wanted: Wanted) -> Value {
        let mut op = instruction_of(name);
        self.check_registers_usable(op.registers, span);
        let mut operands = Operands::default();
        for (index, (&role, &actual)) in op.operands.iter().zip(&call.inputs).enumerate() {
            if is_passed_by_value(name, index) {
                operands.values.push(self.value(actual));
            } else {
                self.operand(role, index as u8, actual, &mut operands);
            }
        }
        if name == "CRC" {
            operands.results.push((Output::Register(Register(0)), self.locate_operand(call.inputs[4], 4)));
        }
        if name == "CMPP" && operands.values[0] == operands.values[2] {
            op = instruction("CMPP3");
            operands.values.remove(2);
        }
        self.at(span);
        let producer = self.code.machine(op, &operands.values);
        let results: Vec<_> =
            operands.results.iter().map(|&(output, to)| (to, self.code.result(producer, output))).collect();
        let outputs = self.take_outputs(producer, &call.outputs, 0..);
        let named = self.named_results(producer, op, self.named | self.pinned_registers());
        let value = self.outcome_value(producer, outcome(name), wanted);
        self.write_registers(named);
        for (location, result) in results {
            self.assign(location, result);
        }
        for (register, copy) in operands.copied {
            let contents = self.load(copy);
            self.code.emit(Op::WriteRegister(register, contents));
        }
        self.store_outputs(outputs);
        value
    }

    fn operand(&mut self, role: Role, index: u8, actual: ExprId, operands: &mut Operands) {
        let value = match (role, &self.tree[actual].kind) {
            (Role::In(_), ExprKind::Ref(value)) => self.value(*value),
            (Role::In(bytes), _) => {
                let location = self.locate_operand(actual, bytes);
                self.fetch(location)
            }
            (Role::Out(bytes), _) => {
                return operands.results.push((Output::Operand(index), self.locate_operand(actual, bytes)));
            }
            (Role::Inline(_), _) => self.inline_operand(actual),
            (Role::Read(extent), _) => self.address_operand(actual, extent, &mut Vec::new()),
            (Role::Write(extent) | Role::Modify(extent), _) => {
                self.address_operand(actual, extent, &mut operands.copied)
            }
        };
        operands.values.push(value);
    }

    fn inline_operand(&mut self, actual: ExprId) -> Value {
        let op = match self.tree.link_value(actual).map(|value| self.unit.link_expr(&value)) {
            Some(value) => link_op(value),
            None => {
                let message =
                    "this operand becomes part of the instruction, so it must be a link-time constant";
                self.report(Diagnostic::error("builtin-operands", message).at(self.tree[actual].span));
                Op::Const(0)
            }
        };
        self.code.emit(op)
    }

    /// The address of an operand in memory. One in a register, and those after it, is copied there.
    fn address_operand(
        &mut self,
        actual: ExprId,
        extent: Extent,
        copied: &mut Vec<(Register, Value)>,
    ) -> Value {
        let location = self.locate_operand(actual, 4);
        let first = match location.base {
            Base::Memory(address) => return address,
            Base::Register(first) => first.0,
        };
        let count = if let Extent::Bytes(bytes @ ..=16) = extent { bytes.div_ceil(4) as u8 } else { 1 };
        if count > 1 && first + count > Register::AP.0 {
            let message = format!("this operand takes {count} registers, and so runs past R11");
            self.report(Diagnostic::error("builtin-operands", message).at(self.tree[actual].span));
            return self.code.constant(0);
        }
        let slot = self.code.new_slot(Slot::new(u32::from(count) * 4));
        for register in (first..first + count).map(Register) {
            self.reserve(register);
            let copy = self.code.emit(Op::Slot(slot, i32::from(register.0 - first) * 4));
            let contents = self.code.emit(Op::ReadRegister(register));
            self.store(copy, contents);
            copied.push((register, copy));
        }
        let (start, skipped) =
            (self.code.slot_address(slot), self.with_constant(BinaryOp::Shift, location.position, -3));
        self.code.binary(BinaryOp::Add, start, skipped)
    }

    fn outcome_value(&mut self, producer: Value, outcome: Outcome, wanted: Wanted) -> Value {
        let mut result = |output| self.code.result(producer, output);
        match (outcome, wanted) {
            (Outcome::None, _) | (_, Wanted::Nothing) => self.code.constant(0),
            (Outcome::Is(output), _) | (Outcome::Queue(output), Wanted::LowBit) => result(output),
            (Outcome::NoOverflow, _) => {
                let (overflow, zero) = (result(Output::Overflow), self.code.constant(0));
                self.code.compare(Condition::Eq, overflow, zero)
            }
            (Outcome::ThreeWay(order), _) => {
                let mut flags = |signed| {
                    result(Output::Flags(if order == Order::Signed { signed } else { unsigned_form(signed) }))
                };
                if let Wanted::ComparedWithZero(condition) = wanted {
                    return flags(condition);
                }
                let (above, below) = (flags(Condition::Gt), flags(Condition::Lt));
                self.code.binary(BinaryOp::Sub, above, below)
            }
            (Outcome::Queue(low), _) => {
                let (low, high) = (result(low), result(Output::Flags(Condition::Eq)));
                let high = self.code.binary(BinaryOp::Add, high, high);
                self.code.binary(BinaryOp::Add, high, low)
            }
            (Outcome::StopIf(output, when), _) => {
                let (truth, stop) = (result(output), result(Output::Register(Register(1))));
                let zero = self.code.constant(0);
                if when { self.choose(truth, stop, zero) } else { self.choose(truth, zero, stop) }
            }
        }
    }

    /// `states` is the state tested for, the state left, and perhaps `I` for interlocked.
    fn test_bit(&mut self, states: &str, bit: ExprId) -> Value {
        let location = match &self.tree[bit].kind {
            ExprKind::Field(place) => self.locate(place),
            _ => self.locate_operand(bit, 4),
        };
        let in_memory = match location.base {
            Base::Memory(address) if states.ends_with('I') || !self.is_fullword_local(address) => {
                Some(address)
            }
            _ => None,
        };
        let before = if let Some(address) = in_memory {
            let producer =
                self.code.machine(instruction(&format!("BB{states}")), &[location.position, address]);
            self.code.result(producer, Output::Bit)
        } else {
            let location = Location { size: self.code.constant(1), signed: false, ..location };
            let (before, after) =
                (self.fetch(location), self.code.constant(i32::from(states[1..].starts_with('S'))));
            self.assign(location, after);
            before
        };
        let zero = self.code.constant(0);
        self.code.compare(if states.starts_with('S') { Condition::Ne } else { Condition::Eq }, before, zero)
    }

    fn is_fullword_local(&self, address: Value) -> bool {
        let function = &self.code.function;
        matches!(*function.op(address), Op::Slot(slot, _) if function.slots[slot].size == 4)
    }

    /// Compares from the top. Only the highest longword is signed.
    fn compare_multiword(&mut self, inputs: &[ExprId]) -> Value {
        let count = self.value(inputs[0]);
        let count = self.code.function.as_const(count).unwrap_or(1);
        let extent = Extent::Bytes(count as u16 * 4);
        let numbers =
            [inputs[1], inputs[2]].map(|input| self.address_operand(input, extent, &mut Vec::new()));
        let (cell, [below, above, join]) = (self.new_cell(), self.new_blocks());
        for index in (0..count).rev() {
            let [left, right] = numbers.map(|number| {
                let address = self.offset(number, index * 4);
                self.load(address)
            });
            for (signed, target) in [(Condition::Lt, below), (Condition::Gt, above)] {
                let next = self.code.new_block();
                self.code.branch(
                    if index + 1 == count { signed } else { unsigned_form(signed) },
                    left,
                    right,
                    target,
                    next,
                );
                self.code.switch_to(next);
            }
        }
        let equal = self.code.current();
        for (block, result) in [(equal, 0), (below, -1), (above, 1)] {
            self.code.switch_to(block);
            self.store_constant(cell, result);
            self.code.jump(join);
        }
        self.code.switch_to(join);
        self.load(cell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_has_an_instruction() {
        let special = |name: &str| matches!(name, "CALLG" | "CMPM" | "ROT") || name.starts_with("TESTBIT");
        for name in bliss_front::tree::MACHINE_FUNCTIONS.iter().filter(|name| !special(name)) {
            assert!(instruction_of(name).name.starts_with(mnemonic(name)), "{name}");
        }
    }
}
