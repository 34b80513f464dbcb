//! Places the steps of pointers, so that each needs one register and can be an autoincrement.
//!
//! Simplification leaves every address in a block relative to the pointer's value on entry, and the
//! step wherever the source had it. Here the step is spread over the accesses if they walk the whole way;
//! otherwise it comes as late as it can, and the accesses after it are made relative to the new value.

use bliss_ir::{BinaryOp, Block, Cfg, Function, Op, Table, Terminator, Value};
use rustc_hash::FxHashMap;

use crate::edit::FunctionExt;
use crate::linear::{address_of, numeric_uses, set_address};

/// The work is quadratic in the number of stepped variables in a block.
const MAX_STEPS: usize = 12;

/// An access relative to the pointer.
#[derive(Clone, Copy)]
struct Touch {
    access: Value,
    offset: i32,
    size: i32,
}

pub(crate) fn run(function: &mut Function) -> bool {
    let numeric = numeric_uses(function, &Cfg::new(function));
    let mut carried = Table::filled(function.values.len(), false);
    for block in function.blocks.keys() {
        function
            .phis(block)
            .iter()
            .for_each(|&phi| function.op(phi).for_each_operand(|input| carried[input] = true));
    }
    let mut changed = false;
    for block in function.blocks.keys() {
        let mut last_steps: FxHashMap<Value, Value> = FxHashMap::default();
        for value in function.code(block).filter(|&value| numeric.get(value).is_some_and(|&uses| uses > 0)) {
            if let Some((pointer, _)) = function.with_const(BinaryOp::Add, value) {
                last_steps.insert(pointer, value);
            }
        }
        let mut steps: Vec<Value> = last_steps.into_values().collect();
        steps.sort_unstable();
        for step in steps.into_iter().take(MAX_STEPS) {
            changed |= place(function, block, step, carried[step]);
        }
    }
    changed
}

fn place(function: &mut Function, block: Block, step: Value, is_carried: bool) -> bool {
    let (pointer, distance) = function.offset_form(step);
    // The late passes can leave a sum with zero, which the cursor would never have to make.
    if distance == 0 {
        return false;
    }
    let touch = |access: Value| {
        let (address, size) = address_of(function.op(access))?;
        let (base, offset) = function.offset_form(address);
        let is_plain = matches!(function.op(access), Op::Load(..) | Op::Store(..));
        (base == pointer).then_some(Touch { access, offset, size: if is_plain { size } else { 0 } })
    };
    let touches: Vec<Touch> = function.code(block).filter_map(touch).collect();
    let walkers = walkers(&touches, distance);
    if walkers.is_none() && !is_carried {
        return false;
    }
    // The accesses are rewritten first, so that only true uses of the step remain.
    let body = std::mem::take(&mut function.blocks[block].body);
    let is_needed_by = |function: &Function, value: Value| {
        let mut uses = 0;
        function.op(value).for_each_operand(|used| uses += usize::from(used == step));
        let as_address = address_of(function.op(value)).is_some_and(|address| address.0 == step);
        uses > usize::from(as_address) && !matches!(function.op(value), Op::Phi(_))
    };
    let first_need = body.iter().position(|&value| is_needed_by(function, value));
    let earliest = body.iter().position(|&value| value == pointer).map_or(0, |index| index + 1);
    let mut deadline =
        first_need.unwrap_or(body.len()).min(start_of_test(function, block, &body, step)).max(earliest);
    while body.get(deadline).is_some_and(|&value| matches!(function.op(value), Op::Result(..) | Op::Phi(_))) {
        deadline += 1;
    }
    let walkers =
        walkers.filter(|walkers| walkers.last().is_some_and(|last| body[..deadline].contains(last)));

    let mut cursor = Cursor { block, step, distance, pointer, at: 0, notes: Vec::new() };
    let mut touches = touches.into_iter().peekable();
    let mut walkers = walkers.into_iter().flatten().peekable();
    for (index, &value) in body.iter().enumerate() {
        if index == deadline {
            cursor.move_to(function, distance, step);
        }
        let touch = touches.next_if(|touch| touch.access == value);
        let walks = walkers.next_if_eq(&value).is_some();
        match touch {
            _ if value == step => {}
            Some(touch) => cursor.access(function, touch, walks),
            None if matches!(*function.op(value), Op::Bind(_, bound) if bound == step)
                && cursor.at != distance =>
            {
                cursor.hold_note(function, value);
            }
            None => function.blocks[block].body.push(value),
        }
    }
    cursor.move_to(function, distance, step);
    true
}

/// The accesses that can step the pointer the whole distance, each by its own size.
fn walkers(touches: &[Touch], distance: i32) -> Option<Vec<Value>> {
    let (mut at, mut walkers) = (0, Vec::new());
    for (index, touch) in touches.iter().enumerate().filter(|(_, touch)| touch.size > 0) {
        let comes_again = touches.get(index + 1).is_some_and(|next| next.offset == touch.offset);
        if distance > at && touch.offset == at && !comes_again {
            at += touch.size;
        } else if distance < at && touch.offset == at - touch.size {
            at -= touch.size;
        } else {
            continue;
        }
        walkers.push(touch.access);
    }
    (at == distance).then_some(walkers)
}

/// Where the instructions begin that the block's branch should directly follow, to use their condition
/// codes or take them as operands. A branch on the step itself wants the step last.
fn start_of_test(function: &Function, block: Block, body: &[Value], step: Value) -> usize {
    let terminator = &function.blocks[block].terminator;
    let mut wanted = Vec::new();
    terminator.for_each_operand(|used| wanted.push(used));
    if wanted.contains(&step) || matches!(terminator, Terminator::Return { .. }) {
        return body.len();
    }
    let mut start = body.len();
    for (index, &value) in body.iter().enumerate().rev().take(16) {
        match function.op(value) {
            Op::Bind(..) => {}
            Op::Phi(_) => break,
            _ if value == step => {}
            op if wanted.contains(&value) || matches!(op, Op::Result(..)) => {
                op.for_each_operand(|used| wanted.push(used));
                start = index;
            }
            _ => break,
        }
    }
    start
}

/// The pointer's register, as the block is rebuilt.
struct Cursor {
    block: Block,
    step: Value,
    distance: i32,
    pointer: Value,
    /// How far it has moved.
    at: i32,
    /// Notes that wait for the step.
    notes: Vec<Value>,
}

impl Cursor {
    fn move_to(&mut self, function: &mut Function, to: i32, cause: Value) {
        if to == self.at {
            return;
        }
        let op = Op::Binary(BinaryOp::Add, self.pointer, function.constant(to.wrapping_sub(self.at)));
        self.at = to;
        if to == self.distance {
            function.values[self.step].op = op;
            self.pointer = self.step;
            function.blocks[self.block].body.push(self.step);
            function.blocks[self.block].body.append(&mut self.notes);
        } else {
            self.pointer = function.append(self.block, op, function.values[cause].position);
        }
    }

    /// Leaves a note's variable unknown until the step is made.
    fn hold_note(&mut self, function: &mut Function, note: Value) {
        if let Op::Bind(variable, _) = *function.op(note) {
            let undefined = function.undefined();
            function.append(self.block, Op::Bind(variable, undefined), function.values[note].position);
            self.notes.push(note);
        }
    }

    fn access(&mut self, function: &mut Function, touch: Touch, walks: bool) {
        if walks && self.distance < 0 {
            self.move_to(function, touch.offset, touch.access);
        }
        let mut address = self.pointer;
        if touch.offset != self.at {
            let offset = function.constant(touch.offset.wrapping_sub(self.at));
            let position = function.values[touch.access].position;
            address = function.append(self.block, Op::Binary(BinaryOp::Add, address, offset), position);
        }
        set_address(&mut function.values[touch.access].op, address);
        function.blocks[self.block].body.push(touch.access);
        if walks && self.distance > 0 {
            self.move_to(function, touch.offset + touch.size, touch.access);
        }
    }
}
