//! Checks that IR is well formed.

use std::fmt;

use crate::machine::Role;
use crate::{
    Block, Cfg, Dominators, Entity, Function, Module, Op, Output, Table, Terminator, Value, Visibility,
};

/// A broken rule of the IR: a fault of the compiler, not of the program compiled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError(String);

impl fmt::Display for VerifyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for VerifyError {}

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(VerifyError(format!($($message)+)));
        }
    };
}

/// Checks a module and all its functions.
pub fn verify(module: &Module) -> Result<(), VerifyError> {
    let mut defined = Table::filled(module.symbols.len(), false);
    let data = module.data.iter().map(|data| data.symbol);
    let equates = module.equates.iter().map(|equate| equate.symbol);
    for id in data.chain(equates).chain(module.functions.iter().map(|function| function.symbol)) {
        let symbol = &module.symbols[id];
        require!(symbol.visibility != Visibility::External, "{} is external but defined", symbol.name);
        require!(!std::mem::replace(&mut defined[id], true), "{} is defined twice", symbol.name);
    }
    for data in &module.data {
        let name = &module.symbols[data.symbol].name;
        let mut end = 0;
        for (offset, initial) in &data.contents {
            require!(*offset >= end, "the contents of {name} overlap or are out of order");
            end = offset + initial.size();
        }
        require!(end <= data.size, "the contents of {name} exceed its size");
    }
    module.functions.iter().try_for_each(|function| verify_function(module, function))
}

/// Checks the reachable part of one function.
pub fn verify_function(module: &Module, function: &Function) -> Result<(), VerifyError> {
    check_function(module, function)
        .map_err(|error| VerifyError(format!("in {}: {error}", module.symbols[function.symbol].name)))
}

fn check_function(module: &Module, function: &Function) -> Result<(), VerifyError> {
    let mut places = Table::filled(function.values.len(), None);
    for (block, data) in function.blocks.iter() {
        for next in data.terminator.successors() {
            require!(next.index() < function.blocks.len(), "{block} goes to {next}, which does not exist");
            require!(next != Function::ENTRY, "{block} goes to the entry");
        }
        for (index, &value) in data.body.iter().enumerate() {
            require!(places[value].replace((block, index)).is_none(), "{value} is placed twice");
        }
    }
    let cfg = Cfg::new(function);
    let checker = Checker { module, function, dominators: Dominators::new(&cfg), cfg, places };
    checker.cfg.order().iter().try_for_each(|&block| checker.check_block(block))
}

struct Checker<'a> {
    module: &'a Module,
    function: &'a Function,
    cfg: Cfg,
    dominators: Dominators,
    places: Table<Value, Option<(Block, usize)>>,
}

impl Checker<'_> {
    fn check_block(&self, block: Block) -> Result<(), VerifyError> {
        let data = &self.function.blocks[block];
        let phis = self.function.phis(block).len();
        for (index, &value) in data.body.iter().enumerate() {
            let op = self.function.op(value);
            require!(!op.floats(), "{value} floats but is in {block}");
            match op {
                Op::Phi(inputs) => {
                    require!(index < phis, "the phi {value} follows another kind of instruction");
                    self.check_phi(block, value, inputs)?;
                }
                Op::Result(producer, output) => {
                    let previous = data.body[..index].last().copied();
                    self.check_result(value, previous, *producer, *output)?;
                }
                Op::Bind(variable, bound) => {
                    require!(self.function.variables.get(*variable).is_some(), "{value} binds no variable");
                    self.check_use(*bound, block, index)?;
                }
                _ => {
                    self.check_shape(value, op)?;
                    let mut result = Ok(());
                    op.for_each_operand(|used| {
                        result = result.clone().and(self.check_use(used, block, index))
                    });
                    result?;
                }
            }
        }
        let mut result = Ok(());
        data.terminator
            .for_each_operand(|used| result = result.clone().and(self.check_use(used, block, usize::MAX)));
        match &data.terminator {
            Terminator::Switch { targets, .. } => {
                require!(!targets.is_empty(), "{block} has an empty switch")
            }
            Terminator::Return { outputs, .. } => {
                let expected = self.module.conventions[self.function.convention].outputs.len();
                require!(outputs.len() == expected, "{block} must return {expected} output parameters");
            }
            _ => {}
        }
        result
    }

    fn check_phi(&self, block: Block, phi: Value, inputs: &[(Block, Value)]) -> Result<(), VerifyError> {
        let mut sources: Vec<Block> = inputs.iter().map(|input| input.0).collect();
        sources.retain(|&from| self.cfg.is_reachable(from));
        sources.sort_by_key(|&from| self.cfg.rank(from));
        let expected = self.cfg.predecessors(block);
        require!(sources == expected, "{phi} takes from {sources:?}, but {block} follows {expected:?}");
        let mut reached = inputs.iter().filter(|input| self.cfg.is_reachable(input.0));
        reached.try_for_each(|&(from, value)| self.check_use(value, from, usize::MAX))
    }

    fn check_result(
        &self,
        value: Value,
        previous: Option<Value>,
        producer: Value,
        output: Output,
    ) -> Result<(), VerifyError> {
        let follows = previous.is_some_and(|previous| {
            previous == producer
                || matches!(self.function.op(previous), Op::Result(other, _) if *other == producer)
        });
        require!(follows, "the result {value} does not follow {producer}");
        let exists = match (self.function.op(producer), output) {
            (Op::Call(_), Output::Register(_)) => true,
            (Op::Machine(op, _), Output::Operand(index)) => {
                matches!(op.operands.get(usize::from(index)), Some(Role::Out(_)))
            }
            (Op::Machine(op, _), Output::Register(register)) => register.0 < op.registers,
            (Op::Machine(..), _) => true,
            _ => false,
        };
        require!(exists, "{producer} has no result {output:?}");
        Ok(())
    }

    fn check_shape(&self, value: Value, op: &Op) -> Result<(), VerifyError> {
        match op {
            Op::Load(access, _) | Op::Store(access, ..) => {
                require!(matches!(access.size, 1 | 2 | 4), "{value} accesses {} bytes", access.size);
            }
            Op::Machine(op, operands) => {
                require!(
                    op.inputs().count() == operands.len(),
                    "{value} has the wrong operands for {}",
                    op.name
                );
            }
            Op::Establish(operands) => {
                let floating = operands.iter().all(|&operand| self.function.op(operand).floats());
                require!(floating && !operands.is_empty(), "{value} needs a handler and floating operands");
            }
            _ => {}
        }
        Ok(())
    }

    fn check_use(&self, value: Value, block: Block, index: usize) -> Result<(), VerifyError> {
        let op = self.function.op(value);
        require!(op.has_value(), "{block} uses {value}, which has no value");
        if let Op::Param(number) = *op {
            require!(number < self.function.parameters, "{value} is a parameter that does not exist");
        }
        let available = op.floats()
            || self.places[value].is_some_and(|(home, at)| {
                if home == block {
                    return at < index;
                }
                self.cfg.is_reachable(home) && self.dominators.dominates(home, block)
            });
        require!(available, "{block} uses {value} where it is not available");
        Ok(())
    }
}
