//! Building a function, an instruction at a time.

use crate::machine::MachineOp;
use crate::{
    Access, Arguments, BinaryOp, Block, Call, Condition, ConventionId, Field, Function, Op, Output, Position,
    Slot, SlotId, SymbolId, Terminator, UnaryOp, Value,
};

/// Appends instructions to a function.
///
/// After a terminator the builder is in a fresh, unreachable block, so a front end need not care
/// whether the code it is translating can be reached. A value that differs by path is best kept in
/// a slot, like a local variable: the optimiser makes the phis.
#[derive(Debug)]
pub struct Builder {
    /// The function so far.
    pub function: Function,
    /// The position given to each new instruction.
    pub position: Position,
    current: Option<Block>,
}

impl Builder {
    /// Starts at the function's entry.
    pub fn new(function: Function) -> Self {
        Self { position: function.position, function, current: Some(Function::ENTRY) }
    }

    /// The finished function. A block that was never ended is taken to be unreachable.
    pub fn finish(self) -> Function {
        self.function
    }

    /// Makes a block, without moving to it.
    pub fn new_block(&mut self) -> Block {
        self.function.new_block()
    }

    /// Goes on at the end of a block.
    pub fn switch_to(&mut self, block: Block) {
        self.current = Some(block);
    }

    /// The block being filled.
    pub fn current(&mut self) -> Block {
        *self.current.get_or_insert_with(|| self.function.new_block())
    }

    /// Makes a frame slot.
    pub fn new_slot(&mut self, slot: Slot) -> SlotId {
        self.function.slots.push(slot)
    }

    /// Appends any operation, or finds its value if it floats.
    pub fn emit(&mut self, op: Op) -> Value {
        if op.floats() {
            return self.function.floating(op);
        }
        let block = self.current();
        self.function.append(block, op, self.position)
    }

    /// A number.
    pub fn constant(&mut self, number: i32) -> Value {
        self.function.constant(number)
    }

    /// A symbol's value plus an offset.
    pub fn symbol(&mut self, symbol: SymbolId, offset: i32) -> Value {
        self.emit(Op::Symbol(symbol, offset))
    }

    /// A slot's address.
    pub fn slot_address(&mut self, slot: SlotId) -> Value {
        self.emit(Op::Slot(slot, 0))
    }

    /// An operation on one word, folded if that is constant.
    pub fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        match self.function.as_const(operand) {
            Some(number) => self.constant(op.evaluate(number)),
            None => self.emit(Op::Unary(op, operand)),
        }
    }

    /// An operation on two words. Constants are folded, also into the offset of an address.
    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        let folded = match (op, self.function.op(left), self.function.op(right)) {
            (_, &Op::Const(left), &Op::Const(right)) => op.evaluate(left, right).map(Op::Const),
            (BinaryOp::Add | BinaryOp::Sub, _, Op::Const(0)) | (BinaryOp::Mul, _, Op::Const(1)) => {
                return left;
            }
            (BinaryOp::Add, &Op::Symbol(symbol, offset), &Op::Const(more)) => {
                Some(Op::Symbol(symbol, offset.wrapping_add(more)))
            }
            (BinaryOp::Add, &Op::Slot(slot, offset), &Op::Const(more)) => {
                Some(Op::Slot(slot, offset.wrapping_add(more)))
            }
            _ => None,
        };
        self.emit(folded.unwrap_or(Op::Binary(op, left, right)))
    }

    /// 1 if the condition holds, else 0.
    pub fn compare(&mut self, condition: Condition, left: Value, right: Value) -> Value {
        self.emit(Op::Compare(condition, left, right))
    }

    /// The 1, 2 or 4 bytes at an address.
    pub fn load(&mut self, access: Access, address: Value) -> Value {
        self.emit(Op::Load(Access { signed: access.signed && access.size < 4, ..access }, address))
    }

    /// Stores 1, 2 or 4 bytes.
    pub fn store(&mut self, access: Access, address: Value, value: Value) {
        self.emit(Op::Store(Access { signed: false, ..access }, address, value));
    }

    /// A bit field in memory. Whole aligned bytes become a plain load.
    pub fn load_field(&mut self, field: Field, signed: bool, volatile: bool) -> Value {
        match self.whole_bytes(field) {
            Some((address, size)) => self.load(Access { size, signed, volatile }, address),
            None => self.emit(Op::LoadField { field, signed, volatile }),
        }
    }

    /// Stores in a bit field in memory. Whole aligned bytes become a plain store.
    pub fn store_field(&mut self, field: Field, value: Value, volatile: bool) {
        match self.whole_bytes(field) {
            Some((address, size)) => self.store(Access { size, signed: false, volatile }, address, value),
            None => _ = self.emit(Op::StoreField { field, value, volatile }),
        }
    }

    fn whole_bytes(&mut self, field: Field) -> Option<(Value, u8)> {
        let position = self.function.as_const(field.position).filter(|position| position % 8 == 0)?;
        let size = self.function.as_const(field.size).filter(|size| matches!(size, 8 | 16 | 32))?;
        let offset = self.constant(position / 8);
        Some((self.binary(BinaryOp::Add, field.base, offset), size as u8 / 8))
    }

    /// A call with a value for each parameter.
    pub fn call(&mut self, convention: ConventionId, callee: Value, arguments: Vec<Value>) -> Value {
        self.emit(Op::Call(Box::new(Call { callee, convention, arguments: Arguments::Values(arguments) })))
    }

    /// A machine instruction. Ask for all its results before emitting anything else.
    pub fn machine(&mut self, op: &'static MachineOp, operands: &[Value]) -> Value {
        self.emit(Op::Machine(op, operands.into()))
    }

    /// A result of the call or machine instruction just emitted.
    pub fn result(&mut self, producer: Value, output: Output) -> Value {
        self.emit(Op::Result(producer, output))
    }

    /// Ends the current block.
    pub fn terminate(&mut self, terminator: Terminator) {
        if let Some(block) = self.current.take() {
            let data = &mut self.function.blocks[block];
            data.terminator = terminator;
            data.position = self.position;
        }
    }

    /// Ends the current block with a jump.
    pub fn jump(&mut self, target: Block) {
        self.terminate(Terminator::Jump(target));
    }

    /// Ends the current block with a test of two words.
    pub fn branch(&mut self, condition: Condition, left: Value, right: Value, yes: Block, no: Block) {
        self.terminate(Terminator::Branch { condition, left, right, yes, no });
    }

    /// Ends the current block with a test of whether a word is other than zero.
    pub fn branch_if(&mut self, value: Value, yes: Block, no: Block) {
        match *self.function.op(value) {
            Op::Compare(condition, left, right) => self.branch(condition, left, right, yes, no),
            _ => {
                let zero = self.constant(0);
                self.branch(Condition::Ne, value, zero, yes, no);
            }
        }
    }

    /// Ends the current block with a return that has no output parameters.
    pub fn ret(&mut self, value: Option<Value>) {
        self.terminate(Terminator::Return { value, outputs: Vec::new() });
    }
}
