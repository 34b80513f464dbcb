//! Instruction selection: from IR to instructions on virtual registers.
//!
//! Blocks and instructions are visited backward, so the users of a value are met before the value
//! itself. A user either absorbs an operand, as an addressing mode absorbs an addition, or asks for
//! some of its low bytes in a register. A value is computed only if asked for, and only as wide as
//! asked. Loads stay separate moves here; [`crate::combine`] folds them into their users.

mod address;
mod arithmetic;
mod call;
mod compare;
mod control;
mod field;
mod machine;
mod slots;
mod stepped;

use bliss_ir::{self as ir, Cfg, Dominators, Function, Goal, LinkExpr, Loops, Op, Table, Value};
use rustc_hash::FxHashMap;
use vax_isa::Opcode;

use crate::debug::Sites;
use crate::linkage::{self, Freedom, Input, Linkage};
use crate::mir::{Base, Block, Inst, Kind, Mem, Operand, Origin, Reg, Routine, graph, opcodes};
use crate::unit::Unit;
use address::AddressUse;
use slots::Slots;

/// How to select.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub goal: Goal,
    pub freedom: Freedom,
    /// Use only addressing modes that work with every value in memory.
    pub frugal: bool,
}

/// The virtual register of a value.
pub(crate) fn register_of(value: Value) -> Reg {
    Reg::new(Reg::PHYSICAL_COUNT + value.0 as usize)
}

/// Where selection put the function's values.
pub(crate) struct Placement {
    pub slots: Slots,
    /// How many of each value's low bytes its register holds.
    pub sizes: Table<Value, u8>,
}

pub(crate) fn select(
    unit: &mut Unit,
    function: &Function,
    sites: &Sites,
    style: Style,
) -> (Routine, Placement) {
    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let loops = Loops::new(function, &cfg, &dominators);
    let uses = function.use_counts();
    let convention = &unit.source.conventions[function.convention];
    let address_uses = address::survey(function, &cfg, &uses);
    let slots = Slots::new(function, convention, &uses, &address_uses);
    let routine = Routine {
        blocks: vec![Block::default(); function.blocks.len()],
        is_pair: vec![false; Reg::PHYSICAL_COUNT + function.values.len()],
        frame_size: slots.size,
        reserved: linkage::named_registers(function) | convention.globals.0,
        ..Routine::default()
    };
    let mut selector = Selector {
        unit,
        function,
        convention,
        sites,
        style,
        dominators,
        loops,
        homes: function.homes(),
        phi_inputs: control::phi_inputs(function),
        uses,
        address_uses,
        slots,
        needs: Table::filled(function.values.len(), 0),
        first_needed: Table::filled(function.values.len(), None),
        routine,
        block: Function::ENTRY,
        index: 0,
        computed_with: FxHashMap::default(),
        edge_target: None,
        origin: Origin::default(),
        pieces: Vec::new(),
    };
    for &block in cfg.order().iter().rev() {
        selector.select_block(block);
    }
    selector.load_floating_values();
    graph::renumber(&mut selector.routine);
    (selector.routine, Placement { slots: selector.slots, sizes: selector.needs })
}

struct Selector<'a, 'm> {
    unit: &'a mut Unit<'m>,
    function: &'a Function,
    convention: &'m ir::Convention,
    sites: &'a Sites,
    style: Style,
    dominators: Dominators,
    loops: Loops,
    homes: Table<Value, Option<ir::Block>>,
    phi_inputs: control::PhiInputs,
    uses: Table<Value, u32>,
    address_uses: Table<Value, AddressUse>,
    slots: Slots,
    /// How many of each value's low bytes are wanted in its register.
    needs: Table<Value, u8>,
    /// For a floating value that has a register, a block that dominates all its uses.
    first_needed: Table<Value, Option<ir::Block>>,
    routine: Routine,
    /// For a division, the later one with the same operands that it computes too.
    computed_with: FxHashMap<Value, Value>,
    block: ir::Block,
    /// The place in the block of the instruction at hand.
    index: usize,
    /// Where the edge goes whose copies are being selected.
    edge_target: Option<ir::Block>,
    origin: Origin,
    /// The code of the IR instruction at hand, in forward order.
    pieces: Vec<Piece>,
}

enum Piece {
    Inst(Inst),
    /// A conditional branch over the next instruction.
    Skip(Inst),
}

impl<'a> Selector<'a, '_> {
    fn select_block(&mut self, block: ir::Block) {
        let body = &self.function.blocks[block].body;
        self.block = block;
        self.origin = Origin::at(self.sites.of(block, body.len()));
        let (successors, remaining) = self.select_exit();
        let mut reversed: Vec<Piece> = self.pieces.drain(..).rev().collect();
        for index in (0..remaining).rev() {
            self.origin = Origin::at(self.sites.of(block, index));
            self.index = index;
            self.select_instruction(body[index], &body[index + 1..]);
            reversed.extend(self.pieces.drain(..).rev());
        }

        let depth = self.loops.depth(block);
        let mut current = block.0 as usize;
        self.routine.blocks[current].depth = depth;
        self.routine.blocks[current].is_header = self.loops.is_header(block);
        self.routine.blocks[current].insts.reserve(reversed.len());
        while let Some(piece) = reversed.pop() {
            let branch = match piece {
                Piece::Inst(inst) => {
                    self.routine.blocks[current].insts.push(inst);
                    continue;
                }
                Piece::Skip(branch) => branch,
            };
            let Some(Piece::Inst(skipped)) = reversed.pop() else { unreachable!("a skip precedes a move") };
            let next = self.routine.add_block(Block { depth, ..Block::default() });
            let insts = vec![skipped, Inst::new(Opcode::BRB, &[], branch.origin)];
            let side = self.routine.add_block(Block {
                insts,
                successors: [next][..].into(),
                depth,
                ..Block::default()
            });
            self.routine.blocks[current].insts.push(branch);
            self.routine.blocks[current].successors = [next, side].into();
            current = next;
        }
        self.routine.blocks[current].successors = successors;
    }

    /// `following` is the rest of the block, which starts with the instruction's results.
    fn select_instruction(&mut self, value: Value, following: &[Value]) {
        let op = self.op(value);
        let need = self.needs[value];
        let target = Operand::Reg(register_of(value));
        match *op {
            Op::Call(ref call) => self.call(value, call, following),
            Op::Machine(op, ref inputs) => self.machine(value, op, inputs, following),
            _ if need == 0 && !op.has_effect() => {}
            Op::Result(..) => self.flag_value(value),
            Op::Unary(op, operand) => self.unary(op, operand, need, target),
            Op::Binary(op, left, right) => self.binary(value, op, left, right),
            Op::Compare(condition, left, right) => self.truth_value(condition, left, right, target),
            Op::Extract(field, signed) => self.extract(field, signed, need, target),
            Op::Insert(field, source) => self.insert(field, source, target),
            Op::Load(access, address) => {
                let source = Mem { volatile: access.volatile, ..self.address(address, access.size) };
                let op = opcodes::convert(access.size, need.max(access.size), access.signed);
                self.emit(op, &[source.into(), target]);
            }
            Op::Store(access, address, source) => {
                let target =
                    Mem { volatile: access.volatile, constant: false, ..self.address(address, access.size) };
                self.move_to(source, access.size, target.into());
            }
            Op::LoadField { field, signed, volatile } => self.load_field(field, signed, volatile, target),
            Op::StoreField { field, value, volatile } => self.store_field(field, value, volatile),
            Op::ReadRegister(register) => self.read_register(register.into(), target),
            Op::WriteRegister(register, source) => self.write_register(register.into(), source),
            Op::Establish(ref values) => self.establish(values),
            Op::Barrier => self.emit(Opcode::NOP, &[]).kind = Kind::Fence,
            // Phis are copies on the incoming edges, and the rest make no code where they stand.
            _ => {}
        }
    }

    fn read_register(&mut self, register: Reg, target: Operand) {
        match register {
            Reg::PC => {
                self.emit(Opcode::MOVAB, &[Mem::new(Base::Here, 0).into(), target]).kind = Kind::Chained
            }
            Reg::SP => self.emit(Opcode::MOVL, &[register.into(), target]).kind = Kind::Barrier,
            _ => _ = self.emit(Opcode::MOVL, &[register.into(), target]),
        }
    }

    fn write_register(&mut self, register: Reg, source: Value) {
        if register.mask() & Reg::GENERAL != 0 {
            return self.move_to(source, 4, register.into());
        }
        self.routine.moves_stack |= register == Reg::SP;
        let inst = if register == Reg::PC {
            let target = self.address(source, 1);
            self.emit(Opcode::JMP, &[target.into()])
        } else {
            let source = self.operand(source, 4);
            self.emit(Opcode::MOVL, &[source, register.into()])
        };
        inst.kind = Kind::Barrier;
    }

    /// Gives parameters, and addresses that loops compare with, their registers.
    fn load_floating_values(&mut self) {
        let own = Linkage::declared(self.convention);
        let is_free = self.style.freedom.registers;
        self.routine.parameters = vec![None; if is_free { self.function.parameters as usize } else { 0 }];
        let mut loads: Vec<(ir::Block, Opcode, Operand, Operand)> = Vec::new();
        for &(register, home) in &self.slots.register_parameters {
            loads.push((Function::ENTRY, Opcode::MOVL, register.into(), home.into()));
        }
        for (value, block) in self.first_needed.iter() {
            let Some(block) = *block else { continue };
            let target = register_of(value);
            let (block, op, source) = match *self.op(value) {
                Op::Param(index) if is_free => {
                    self.routine.parameters[index as usize] = Some(target);
                    continue;
                }
                Op::Param(index) => match own.input(index as usize) {
                    Input::Register(register) => (Function::ENTRY, Opcode::MOVL, register.into()),
                    _ => {
                        let home = self.slots.parameter(self.convention, index);
                        let block = if home.constant { self.outside_loops(block) } else { Function::ENTRY };
                        (block, Opcode::MOVL, home.into())
                    }
                },
                Op::ArgumentList => (Function::ENTRY, Opcode::MOVL, Reg::AP.into()),
                _ => {
                    let address = self.fixed_address(value).expect("other floating values need no register");
                    (self.outside_loops(block), Opcode::MOVAB, address.into())
                }
            };
            loads.push((block, op, source, target.into()));
        }
        // Registers are read first, which frees them for the rest.
        loads.sort_by_key(|&(block, _, source, _)| (block, source.reg().is_none()));
        for group in loads.chunk_by(|first, second| first.0 == second.0) {
            let block = group[0].0;
            let site = if block == Function::ENTRY { 0 } else { self.sites.of(block, 0) };
            let origin = Origin::at(site);
            let insts = group.iter().map(|&(_, op, source, target)| Inst::new(op, &[source, target], origin));
            self.routine.blocks[block.0 as usize].insts.splice(0..0, insts);
        }
    }

    /// The nearest dominator of a block that is in no loop.
    fn outside_loops(&self, mut block: ir::Block) -> ir::Block {
        while let Some(id) = self.loops.of(block) {
            block = self.dominators.parent(self.loops.loops[id].header).unwrap_or(Function::ENTRY);
        }
        block
    }

    fn op(&self, value: Value) -> &'a Op {
        self.function.op(value)
    }

    fn constant(&self, value: Value) -> Option<i32> {
        self.function.as_const(value)
    }

    fn emit(&mut self, op: Opcode, operands: &[Operand]) -> &mut Inst {
        self.pieces.push(Piece::Inst(Inst::new(op, operands, self.origin)));
        let Some(Piece::Inst(inst)) = self.pieces.last_mut() else { unreachable!("it was just pushed") };
        inst
    }

    fn temporary(&mut self) -> Operand {
        self.routine.new_reg().into()
    }

    /// Asks for the low `size` bytes of a value in its own register.
    fn demand(&mut self, value: Value, size: u8) -> Reg {
        self.needs[value] = self.needs[value].max(size);
        if self.op(value).floats() {
            let earlier = self.first_needed[value].unwrap_or(self.block);
            self.first_needed[value] = Some(self.dominators.common(earlier, self.block));
        }
        register_of(value)
    }

    /// An operand whose low `size` bytes are those of a value.
    fn operand(&mut self, value: Value, size: u8) -> Operand {
        let value = self.low_bits(value, 8 * u32::from(size));
        if let Some(address) = self.fixed_address(value) {
            let target = self.temporary();
            self.emit(Opcode::MOVAB, &[address.into(), target]);
            return target;
        }
        match self.op(value) {
            Op::Const(number) => Operand::sized(*number, size),
            Op::Undefined => Operand::Imm(0),
            Op::Symbol(..) | Op::Link(_) => {
                let number = self.link_operand(value);
                if size == 4 || number.bytes(4) == 1 {
                    return number;
                }
                // The linker would complain of a value that does not fit a narrow immediate.
                let target = self.temporary();
                self.emit(Opcode::MOVL, &[number, target]);
                target
            }
            _ => match self.stepped_outside_loop(value) {
                Some((next, offset)) => {
                    let operands = [Operand::Imm(offset), self.demand(next, 4).into(), self.temporary()];
                    self.emit(Opcode::ADDL3, &operands);
                    operands[2]
                }
                None => self.demand(value, size).into(),
            },
        }
    }

    /// A floating value as a number in the instruction stream.
    fn link_operand(&mut self, value: Value) -> Operand {
        match self.op(value) {
            Op::Symbol(symbol, offset) => self.unit.link_operand(&LinkExpr::Symbol(*symbol, *offset)),
            Op::Link(expression) => self.unit.link_operand(expression),
            _ => Operand::Imm(self.constant(value).unwrap_or(0)),
        }
    }

    /// A register whose low `size` bytes are those of a value.
    fn register(&mut self, value: Value, size: u8) -> Reg {
        match self.operand(value, size) {
            Operand::Reg(reg) => reg,
            number => {
                let reg = self.routine.new_reg();
                self.emit(Opcode::MOVL, &[number, reg.into()]);
                reg
            }
        }
    }

    fn move_to(&mut self, value: Value, size: u8, target: Operand) {
        if let Some(address) = self.fixed_address(value).filter(|_| size == 4) {
            self.emit(Opcode::MOVAB, &[address.into(), target]);
            return;
        }
        let source = self.operand(value, size);
        let is_undefined = *self.op(value) == Op::Undefined && target.reg().is_some();
        let inst = self.emit(opcodes::MOV.of(size), &[source, target]);
        if is_undefined {
            inst.kind = Kind::Undefined;
        }
    }
}
