//! The IR as text, for people.

use std::fmt::{self, Display, Formatter};

use crate::{Access, Arguments, Block, Field, Function, Initial, Module, Op, Terminator, Value};

impl Display for Module {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "module {}", self.name)?;
        for data in &self.data {
            let (name, psect) = (&self.symbols[data.symbol].name, &self.psects[data.psect].name);
            writeln!(f, "data @{name}: {} bytes in {psect}", data.size)?;
            for (offset, initial) in &data.contents {
                match initial {
                    Initial::Bytes(bytes) => writeln!(f, "    {offset}: \"{}\"", bytes.escape_ascii())?,
                    Initial::Repeat { bytes, count } => {
                        writeln!(f, "    {offset}: \"{}\" * {count}", bytes.escape_ascii())?;
                    }
                    Initial::Link { value, size } => writeln!(f, "    {offset}: {value:?} in {size} bytes")?,
                }
            }
        }
        for equate in &self.equates {
            writeln!(f, "equate @{} = {:?}", self.symbols[equate.symbol].name, equate.value)?;
        }
        self.functions.iter().try_for_each(|function| write!(f, "\n{}", function.display(self)))
    }
}

impl Function {
    /// The function as text. Floating values are written where they are used.
    pub fn display<'a>(&'a self, module: &'a Module) -> impl Display + 'a {
        Printer { module, function: self }
    }
}

struct Printer<'a> {
    module: &'a Module,
    function: &'a Function,
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let function = self.function;
        let private = if function.private { " private" } else { "" };
        writeln!(
            f,
            "function @{}({}){private}",
            self.module.symbols[function.symbol].name, function.parameters
        )?;
        for (block, data) in function.blocks.iter() {
            writeln!(f, "{block}:")?;
            for &value in &data.body {
                let op = function.op(value);
                if op.has_value() || matches!(op, Op::Machine(..)) {
                    writeln!(f, "    {value} = {}", self.op(op))?;
                } else {
                    writeln!(f, "    {}", self.op(op))?;
                }
            }
            writeln!(f, "    {}", self.terminator(&data.terminator))?;
        }
        Ok(())
    }
}

fn lower_case(name: impl fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

fn manner(signed: bool, volatile: bool) -> String {
    format!("{}{}", if signed { ".signed" } else { "" }, if volatile { ".volatile" } else { "" })
}

impl Printer<'_> {
    fn value(&self, value: Value) -> String {
        let op = self.function.op(value);
        if op.floats() { self.op(op) } else { value.to_string() }
    }

    fn list(&self, values: &[Value]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    fn field(&self, field: Field) -> String {
        format!("{}<{}>", self.value(field.base), self.list(&[field.position, field.size]))
    }

    fn op(&self, op: &Op) -> String {
        let offset = |offset: i32| if offset == 0 { String::new() } else { format!("{offset:+}") };
        let access = |access: Access| format!("{}{}", access.size, manner(access.signed, access.volatile));
        match *op {
            Op::Const(number) => number.to_string(),
            Op::Symbol(symbol, by) => format!("@{}{}", self.module.symbols[symbol].name, offset(by)),
            Op::Link(ref value) => format!("{value:?}"),
            Op::Slot(slot, by) => format!("{slot}{}", offset(by)),
            Op::Param(index) => format!("param{index}"),
            Op::ArgumentList => "arguments".into(),
            Op::Undefined => "undefined".into(),
            Op::Phi(ref inputs) => {
                let inputs: Vec<_> =
                    inputs.iter().map(|&(from, value)| format!("{from}: {}", self.value(value))).collect();
                format!("phi {}", inputs.join(", "))
            }
            Op::Unary(op, operand) => format!("{} {}", lower_case(op), self.value(operand)),
            Op::Binary(op, left, right) => format!("{} {}", lower_case(op), self.list(&[left, right])),
            Op::Compare(test, left, right) => format!("{} {}", lower_case(test), self.list(&[left, right])),
            Op::Extract(field, signed) => format!("extract{} {}", manner(signed, false), self.field(field)),
            Op::Insert(field, value) => format!("insert {}, {}", self.field(field), self.value(value)),
            Op::Load(how, address) => format!("load{} {}", access(how), self.value(address)),
            Op::Store(how, address, value) => {
                format!("store{} {}", access(how), self.list(&[address, value]))
            }
            Op::LoadField { field, signed, volatile } => {
                format!("load{} {}", manner(signed, volatile), self.field(field))
            }
            Op::StoreField { field, value, volatile } => {
                format!("store{} {}, {}", manner(false, volatile), self.field(field), self.value(value))
            }
            Op::Call(ref call) => {
                let kind = lower_case(self.module.conventions[call.convention].kind);
                match &call.arguments {
                    Arguments::Values(values) => {
                        format!("{kind} {}({})", self.value(call.callee), self.list(values))
                    }
                    Arguments::List(list) => {
                        format!("{kind} {} with {}", self.value(call.callee), self.value(*list))
                    }
                }
            }
            Op::Machine(op, ref operands) => format!("{} {}", op.name, self.list(operands)),
            Op::Result(producer, output) => format!("result {producer}, {}", lower_case(output)),
            Op::ReadRegister(register) => format!("read {register}"),
            Op::WriteRegister(register, value) => format!("write {register}, {}", self.value(value)),
            Op::Establish(ref operands) => format!("establish {}", self.list(operands)),
            Op::Barrier => "barrier".into(),
            Op::Bind(variable, value) => {
                format!("# {} is {}", self.function.variables[variable].name, self.value(value))
            }
        }
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        match *terminator {
            Terminator::Jump(target) => format!("jump {target}"),
            Terminator::Branch { condition, left, right, yes, no } => {
                format!("if {} {} then {yes} else {no}", lower_case(condition), self.list(&[left, right]))
            }
            Terminator::Switch { value, low, ref targets, default } => {
                let targets: Vec<_> = targets.iter().map(Block::to_string).collect();
                format!("switch {} from {low} to {} else {default}", self.value(value), targets.join(", "))
            }
            Terminator::Return { value, ref outputs } => {
                let value = value.map_or(String::new(), |value| format!(" {}", self.value(value)));
                let separator = if outputs.is_empty() { "" } else { "; " };
                format!("return{value}{separator}{}", self.list(outputs))
            }
            Terminator::Unreachable => "unreachable".into(),
        }
    }
}
