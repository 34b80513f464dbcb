//! Functions: instructions, blocks and frame slots.

use rustc_hash::FxHashMap;

use crate::{
    Block, ConventionId, Op, Position, PsectId, RegisterSet, Scope, ScopeId, SlotId, SymbolId, Table,
    Terminator, Value, Variable, VariableId,
};

/// A routine's code.
#[derive(Clone, Debug)]
pub struct Function {
    /// The symbol of its entry point.
    pub symbol: SymbolId,
    /// Its section.
    pub psect: PsectId,
    /// How it is called.
    pub convention: ConventionId,
    /// The number of parameters it declares.
    pub parameters: u32,
    /// Set by the optimiser when the back end may choose the convention: every call is a direct one
    /// from this module with a value for each parameter, and the routine does not look at its
    /// argument list or at registers. See also [`Function::frame`].
    pub private: bool,
    /// Whether a private routine needs a call frame of its own.
    pub frame: Frame,
    /// Whether the source asks that the routine be left as it is written.
    pub unoptimised: bool,
    /// Registers that hold pinned variables. The back end keeps its own values out of them.
    pub reserved: RegisterSet,
    /// Where the routine is declared.
    pub position: Position,
    /// The instructions, including some that are no longer in any block.
    pub values: Table<Value, Instruction>,
    /// The blocks, roughly in source order. The optimiser leaves none that is unreachable.
    pub blocks: Table<Block, BlockData>,
    /// The frame slots. One that no instruction mentions needs no space.
    pub slots: Table<SlotId, Slot>,
    /// The lexical scopes; the first is the outermost.
    pub scopes: Table<ScopeId, Scope>,
    /// The source variables.
    pub variables: Table<VariableId, Variable>,
    /// The least and greatest signed number that each value can be, as far as the optimiser found.
    /// Read it through [`Function::range`].
    pub ranges: Table<Value, (i32, i32)>,
    floating: FxHashMap<Op, Value>,
}

/// Whether anything can tell that a routine has a call frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A handler or an unwind may depend on it.
    Required,
    /// A subroutine jump would do as well.
    Optional,
}

/// An operation and its place in the source.
#[derive(Clone, Debug)]
pub struct Instruction {
    /// The operation.
    pub op: Op,
    /// Where it came from.
    pub position: Position,
}

/// The contents of a basic block.
#[derive(Clone, Debug, Default)]
pub struct BlockData {
    /// The instructions in order, phis first.
    pub body: Vec<Value>,
    /// How the block ends.
    pub terminator: Terminator,
    /// Where the terminator came from.
    pub position: Position,
}

/// A piece of the frame. An address computed from a slot's address stays within that slot, except
/// that the slots of parameters are neighbours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Its size in bytes.
    pub size: u32,
    /// The base-2 logarithm of its alignment.
    pub align: u8,
    /// The parameter that it holds on entry. If that is passed in memory, the slot is the
    /// parameter's own place in the argument list.
    pub parameter: Option<u32>,
    /// The variable that lives in it.
    pub variable: Option<VariableId>,
    /// The scope during which it exists. Slots of which neither scope encloses the other may share space.
    pub scope: ScopeId,
}

impl Slot {
    /// An anonymous slot that exists throughout the function.
    pub fn new(size: u32) -> Self {
        Self { size, align: 2, parameter: None, variable: None, scope: ScopeId::default() }
    }
}

impl Function {
    /// The block at which every function starts. Nothing jumps to it.
    pub const ENTRY: Block = Block(0);

    /// A function with an empty entry block and its outermost scope.
    pub fn new(symbol: SymbolId, psect: PsectId, convention: ConventionId, parameters: u32) -> Self {
        Self {
            symbol,
            psect,
            convention,
            parameters,
            private: false,
            frame: Frame::Required,
            unoptimised: false,
            reserved: RegisterSet::EMPTY,
            position: Position::default(),
            values: Table::default(),
            blocks: Table::filled(1, BlockData::default()),
            slots: Table::default(),
            scopes: Table::filled(1, Scope::default()),
            variables: Table::default(),
            ranges: Table::default(),
            floating: FxHashMap::default(),
        }
    }

    /// The operation that yields a value.
    #[inline(always)]
    pub fn op(&self, value: Value) -> &Op {
        &self.values[value].op
    }

    /// The number that a value is, if it is a constant.
    #[inline]
    pub fn as_const(&self, value: Value) -> Option<i32> {
        match self.values[value].op {
            Op::Const(number) => Some(number),
            _ => None,
        }
    }

    /// The least and greatest signed number that a value can be.
    pub fn range(&self, value: Value) -> (i32, i32) {
        let known = self.as_const(value).map(|number| (number, number));
        known.or(self.ranges.get(value).copied()).unwrap_or((i32::MIN, i32::MAX))
    }

    /// The one value of a [floating](Op::floats) operation.
    pub fn floating(&mut self, op: Op) -> Value {
        debug_assert!(op.floats());
        *self.floating.entry(op).or_insert_with_key(|op| {
            self.values.push(Instruction { op: op.clone(), position: Position::default() })
        })
    }

    /// The value of a number.
    pub fn constant(&mut self, number: i32) -> Value {
        self.floating(Op::Const(number))
    }

    /// Makes an instruction that is in no block yet.
    pub fn create(&mut self, op: Op, position: Position) -> Value {
        debug_assert!(!op.floats());
        self.values.push(Instruction { op, position })
    }

    /// Makes an instruction at the end of a block.
    pub fn append(&mut self, block: Block, op: Op, position: Position) -> Value {
        let value = self.create(op, position);
        self.blocks[block].body.push(value);
        value
    }

    /// Makes an empty block.
    pub fn new_block(&mut self) -> Block {
        self.blocks.push(BlockData::default())
    }

    /// The phis of a block.
    pub fn phis(&self, block: Block) -> &[Value] {
        let body = &self.blocks[block].body;
        &body[..body.iter().take_while(|&&value| matches!(self.op(value), Op::Phi(_))).count()]
    }

    /// The value that a phi takes from a predecessor.
    pub fn phi_input(&self, phi: Value, from: Block) -> Option<Value> {
        let Op::Phi(inputs) = self.op(phi) else { return None };
        inputs.iter().find(|(block, _)| *block == from).map(|&(_, value)| value)
    }

    /// Every instruction that is in a block.
    pub fn instructions(&self) -> impl Iterator<Item = Value> {
        self.blocks.values().flat_map(|block| block.body.iter().copied())
    }

    /// Calls `visit` on each use of a value by an instruction or terminator.
    pub fn for_each_use(&self, mut visit: impl FnMut(Value)) {
        for block in self.blocks.values() {
            for &value in &block.body {
                self.op(value).for_each_operand(&mut visit);
            }
            block.terminator.for_each_operand(&mut visit);
        }
    }

    /// How many times each value is used.
    pub fn use_counts(&self) -> Table<Value, u32> {
        let mut counts = Table::filled(self.values.len(), 0);
        self.for_each_use(|value| counts[value] += 1);
        counts
    }

    /// The block of each instruction; `None` for floating and discarded values.
    pub fn homes(&self) -> Table<Value, Option<Block>> {
        let mut homes = Table::filled(self.values.len(), None);
        for (block, data) in self.blocks.iter() {
            for &value in &data.body {
                homes[value] = Some(block);
            }
        }
        homes
    }

    /// Puts a new block on the edge, or all the edges, from one block to another.
    pub fn split_edge(&mut self, from: Block, to: Block) -> Block {
        let position = self.blocks[from].position;
        let middle =
            self.blocks.push(BlockData { body: Vec::new(), terminator: Terminator::Jump(to), position });
        self.blocks[from].terminator.map_successors(|block| if block == to { middle } else { block });
        self.rename_predecessor(to, from, middle);
        middle
    }

    /// Makes the phis of `block` take from `new` what they took from `old`.
    pub fn rename_predecessor(&mut self, block: Block, old: Block, new: Block) {
        for &value in &self.blocks[block].body {
            let Op::Phi(inputs) = &mut self.values[value].op else { break };
            if let Some(input) = inputs.iter_mut().find(|input| input.0 == old) {
                input.0 = new;
            }
        }
    }

    /// Drops the instructions that are in no block and the floating values that nothing mentions,
    /// and numbers the rest afresh.
    pub fn compact(&mut self) {
        let mut old = std::mem::take(&mut self.values);
        let mut numbers = Table::filled(old.len(), None);
        let mut adopt = |values: &mut Table<Value, Instruction>, value: Value| {
            *numbers[value].get_or_insert_with(|| {
                let op = std::mem::replace(&mut old[value].op, Op::Undefined);
                values.push(Instruction { op, position: old[value].position })
            })
        };
        for block in self.blocks.values_mut() {
            for value in &mut block.body {
                *value = adopt(&mut self.values, *value);
            }
        }
        for value in self.values.keys() {
            let mut op = std::mem::replace(&mut self.values[value].op, Op::Undefined);
            op.map_values(|operand| adopt(&mut self.values, operand));
            self.values[value].op = op;
        }
        for block in self.blocks.values_mut() {
            block.terminator.map_values(|operand| adopt(&mut self.values, operand));
        }
        if !self.ranges.is_empty() {
            let mut ranges = Table::filled(self.values.len(), (i32::MIN, i32::MAX));
            for (&range, number) in self.ranges.values().zip(numbers.values()) {
                number.iter().for_each(|&number| ranges[number] = range);
            }
            self.ranges = ranges;
        }
        self.floating.retain(|_, value| numbers[*value].inspect(|&number| *value = number).is_some());
    }
}
