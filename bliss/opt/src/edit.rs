//! Small tools for reading and changing a function.

use bliss_ir::{BinaryOp, Block, Function, Op, Position, Table, Terminator, Value};

/// Values that are to give way to others. Collecting them and rewriting the function once keeps a
/// pass linear without lists of uses.
#[derive(Default)]
pub(crate) struct Replacements {
    by: Table<Value, Option<Value>>,
}

impl Replacements {
    pub(crate) fn set(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if old != new {
            self.by.grow(old.0 as usize + 1, None);
            self.by[old] = Some(new);
        }
    }

    /// What stands for a value now.
    #[inline]
    pub(crate) fn resolve(&mut self, value: Value) -> Value {
        let mut last = value;
        while let Some(&Some(next)) = self.by.get(last) {
            last = next;
        }
        let mut link = value;
        while link != last {
            link = self.by[link].replace(last).unwrap_or(last);
        }
        last
    }

    pub(crate) fn is_replaced(&self, value: Value) -> bool {
        matches!(self.by.get(value), Some(Some(_)))
    }

    /// Rewrites every use and removes the replaced instructions. Says whether there were any.
    pub(crate) fn apply(mut self, function: &mut Function) -> bool {
        if self.by.is_empty() {
            return false;
        }
        for block in function.blocks.values_mut() {
            block.body.retain(|&value| !self.is_replaced(value));
            for &value in &block.body {
                function.values[value].op.map_values(|used| self.resolve(used));
            }
            block.terminator.map_values(|used| self.resolve(used));
        }
        true
    }
}

/// Questions about a function and changes to it that several passes share.
pub(crate) trait FunctionExt {
    /// The value that a phi takes from one of its block's predecessors.
    fn input(&self, phi: Value, from: Block) -> Value;
    fn set_input(&mut self, phi: Value, from: Block, value: Value);
    /// The other operand and the number, if the value is this operation with a constant on the right.
    fn with_const(&self, op: BinaryOp, value: Value) -> Option<(Value, i32)>;
    /// A value as another plus a constant, which may be 0.
    fn offset_form(&self, value: Value) -> (Value, i32);
    /// Whether the instruction is only a note for the debugger.
    fn is_note(&self, value: Value) -> bool;
    /// The instructions of a block that make code: neither phis nor notes.
    fn code(&self, block: Block) -> impl Iterator<Item = Value>;
    fn undefined(&mut self) -> Value;
    /// Makes a phi at the head of a block.
    fn add_phi(&mut self, block: Block, inputs: Vec<(Block, Value)>) -> Value;
    /// Appends an instruction to a block, at the position of the block's terminator.
    fn push(&mut self, block: Block, op: Op) -> Value;
    /// Appends `left op right` to a block, unless it folds.
    fn push_binary(&mut self, block: Block, op: BinaryOp, left: Value, right: Value) -> Value;
    /// Appends `left op number` to a block, unless it folds.
    fn push_with_const(&mut self, block: Block, op: BinaryOp, left: Value, number: i32) -> Value;
    /// Puts a new instruction before another in a block.
    fn insert_before(&mut self, block: Block, before: Value, new: Value);
    /// Makes a block that holds only a terminator.
    fn add_block(&mut self, terminator: Terminator, position: Position) -> Block;
    /// Makes the phis of `block` take from `new` what they take from `model`.
    fn add_predecessor(&mut self, block: Block, new: Block, model: Block);
    /// Replaces every mention of each value by its entry in a table.
    fn rename_values(&mut self, renamed: &Table<Value, Value>);
    /// Sends the edges from `from` to `old` to `new` instead. Phis are the caller's business.
    fn redirect(&mut self, from: Block, old: Block, new: Block);
}

impl FunctionExt for Function {
    fn input(&self, phi: Value, from: Block) -> Value {
        let Op::Phi(inputs) = self.op(phi) else { unreachable!("only a phi has inputs") };
        inputs[input_index(inputs, from)].1
    }

    fn set_input(&mut self, phi: Value, from: Block, value: Value) {
        if let Op::Phi(inputs) = &mut self.values[phi].op {
            let index = input_index(inputs, from);
            inputs[index].1 = value;
        }
    }

    #[inline]
    fn with_const(&self, op: BinaryOp, value: Value) -> Option<(Value, i32)> {
        match *self.op(value) {
            Op::Binary(actual, left, right) if actual == op => Some((left, self.as_const(right)?)),
            _ => None,
        }
    }

    fn offset_form(&self, value: Value) -> (Value, i32) {
        self.with_const(BinaryOp::Add, value).unwrap_or((value, 0))
    }

    #[inline]
    fn is_note(&self, value: Value) -> bool {
        matches!(self.op(value), Op::Bind(..))
    }

    fn code(&self, block: Block) -> impl Iterator<Item = Value> {
        let body = self.blocks[block].body.iter().copied();
        body.filter(|&value| !matches!(self.op(value), Op::Phi(_) | Op::Bind(..)))
    }

    fn undefined(&mut self) -> Value {
        self.floating(Op::Undefined)
    }

    fn add_phi(&mut self, block: Block, inputs: Vec<(Block, Value)>) -> Value {
        let phi = self.create(Op::Phi(inputs), Position::default());
        self.blocks[block].body.insert(0, phi);
        phi
    }

    fn push(&mut self, block: Block, op: Op) -> Value {
        self.append(block, op, self.blocks[block].position)
    }

    fn push_binary(&mut self, block: Block, op: BinaryOp, left: Value, right: Value) -> Value {
        let known = self.as_const(left).zip(self.as_const(right));
        if let Some(number) = known.and_then(|(left, right)| op.evaluate(left, right)) {
            return self.constant(number);
        }
        match (op, self.as_const(right)) {
            (BinaryOp::Add | BinaryOp::Sub, Some(0)) | (BinaryOp::Mul | BinaryOp::Div, Some(1)) => left,
            _ => self.push(block, Op::Binary(op, left, right)),
        }
    }

    fn push_with_const(&mut self, block: Block, op: BinaryOp, left: Value, number: i32) -> Value {
        let right = self.constant(number);
        self.push_binary(block, op, left, right)
    }

    fn insert_before(&mut self, block: Block, before: Value, new: Value) {
        let body = &mut self.blocks[block].body;
        body.insert(body.iter().position(|&value| value == before).unwrap_or(body.len()), new);
    }

    fn add_block(&mut self, terminator: Terminator, position: Position) -> Block {
        self.blocks.push(bliss_ir::BlockData { body: Vec::new(), terminator, position })
    }

    fn add_predecessor(&mut self, block: Block, new: Block, model: Block) {
        for index in 0..self.phis(block).len() {
            let phi = self.blocks[block].body[index];
            let value = self.input(phi, model);
            if let Op::Phi(inputs) = &mut self.values[phi].op {
                inputs.push((new, value));
            }
        }
    }

    fn rename_values(&mut self, renamed: &Table<Value, Value>) {
        for block in self.blocks.values_mut() {
            block.body.iter().for_each(|&value| self.values[value].op.map_values(|used| renamed[used]));
            block.terminator.map_values(|used| renamed[used]);
        }
    }

    fn redirect(&mut self, from: Block, old: Block, new: Block) {
        self.blocks[from].terminator.map_successors(|block| if block == old { new } else { block });
    }
}

/// Tidying sorts a phi's inputs, which keeps a join of thousands of paths cheap.
fn input_index(inputs: &[(Block, Value)], from: Block) -> usize {
    let sorted = inputs.binary_search_by_key(&from, |input| input.0).ok();
    sorted
        .or_else(|| inputs.iter().rposition(|input| input.0 == from))
        .expect("a phi has an input for each predecessor")
}

/// The mask of the lowest `size` bits, for a size from 0 to 32.
pub(crate) fn low_mask(size: i32) -> u32 {
    u32::MAX.checked_shr(32 - size as u32).unwrap_or(0)
}

/// The position and size of a field of a word, if both are constants that fit the word.
pub(crate) fn fixed_field(function: &Function, field: bliss_ir::Field) -> Option<(i32, i32)> {
    let (position, size) = (function.as_const(field.position)?, function.as_const(field.size)?);
    ((0..32).contains(&position) && (0..=32 - position).contains(&size)).then_some((position, size))
}

/// Whether an operation can trap whatever memory holds: a division by what may be zero.
pub(crate) fn may_trap(function: &Function, op: &Op) -> bool {
    match *op {
        Op::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor) => {
            function.as_const(divisor).is_none_or(|n| n == 0)
        }
        Op::Extract(field, _) | Op::Insert(field, _) => fixed_field(function, field).is_none(),
        _ => false,
    }
}
