//! Finds which bits of each value matter, and drops masks and extensions that change none of them.

use bliss_ir::machine::Role;
use bliss_ir::{BinaryOp, Field, Function, Goal, Op, Table, UnaryOp, Value};

use crate::edit::{FunctionExt, Replacements, fixed_field, low_mask};
use crate::loops::{Nest, has_cycle};

const ALL: u32 = u32::MAX;

pub(crate) fn run(function: &mut Function, goal: Goal) -> bool {
    let demanded = demanded_bits(function);
    let mut replacements = Replacements::default();
    let mut altered = Table::filled(function.values.len(), false);
    for value in function.instructions() {
        if let Some(source) = same_where_it_matters(function, value, demanded[value]) {
            replacements.set(value, source);
            altered[value] = true;
        }
    }
    narrow_field_loads(function, &demanded, &mut altered);
    if goal == Goal::Speed && has_cycle(function) {
        unmask_carried_values(function, &demanded, &mut altered);
    }
    let changed = altered.values().any(|&altered| altered);
    if changed {
        hide_altered_variables(function, &demanded, altered);
        replacements.apply(function);
    }
    changed
}

/// Loads no more of a field than matters, which leaves nothing for a mask to do.
fn narrow_field_loads(
    function: &mut Function,
    demanded: &Table<Value, u32>,
    altered: &mut Table<Value, bool>,
) {
    for value in function.values.keys().filter(|&value| demanded[value] != 0) {
        let width = 32 - demanded[value].leading_zeros() as i32;
        if let Op::LoadField { field, volatile: false, .. } = *function.op(value)
            && function.as_const(field.size).is_some_and(|size| width < size)
        {
            let field = Field { size: function.constant(width), ..field };
            function.values[value].op = Op::LoadField { field, signed: false, volatile: false };
            altered[value] = true;
        }
    }
}

/// Lets a loop carry a value without its mask, if only the code after the loop needs the mask.
fn unmask_carried_values(
    function: &mut Function,
    demanded: &Table<Value, u32>,
    altered: &mut Table<Value, bool>,
) {
    let nest = Nest::survey(function);
    let mut uses_in_loop = Table::filled(function.values.len(), 0);
    for (block, data) in function.blocks.iter() {
        let mut note = |used: Value| {
            let id = nest.homes[used].and_then(|home| nest.loops.of(home));
            uses_in_loop[used] += u32::from(id.is_some_and(|id| nest.loops.contains(id, block)));
        };
        data.body.iter().for_each(|&value| function.op(value).for_each_operand(&mut note));
        data.terminator.for_each_operand(note);
    }
    for id in nest.loops.loops.keys() {
        let Some(latch) = nest.latch(id) else { continue };
        for phi in function.phis(nest.header(id)).to_vec() {
            let next = function.input(phi, latch);
            if let Some(source) =
                same_where_it_matters(function, next, demanded[phi]).filter(|_| uses_in_loop[next] == 1)
            {
                function.values[phi].op.map_values(|input| if input == next { source } else { input });
                altered[phi] = true;
            }
        }
    }
}

/// The bits at and below the highest of a set, which are all that its bits of a sum depend on.
fn and_below(bits: u32) -> u32 {
    low_mask(32 - bits.leading_zeros() as i32)
}

fn demanded_bits(function: &Function) -> Table<Value, u32> {
    let mut demanded = Table::filled(function.values.len(), 0);
    // A load or a division needs its true operands even if none of its bits matter, or it may trap.
    let mut work: Vec<Value> = function.instructions().collect();
    for block in function.blocks.values() {
        block.terminator.for_each_operand(|used| {
            demanded[used] = ALL;
            work.push(used);
        });
    }
    while let Some(value) = work.pop() {
        demands(function, value, demanded[value], |operand, bits| {
            if bits & !demanded[operand] != 0 {
                demanded[operand] |= bits;
                work.push(operand);
            }
        });
    }
    demanded
}

/// Reports the bits of each operand that the given bits of an instruction's result depend on.
fn demands(function: &Function, value: Value, bits: u32, mut demand: impl FnMut(Value, u32)) {
    let op = function.op(value);
    match *op {
        Op::Phi(_) | Op::Unary(UnaryOp::Not, _) => op.for_each_operand(|used| demand(used, bits)),
        Op::Unary(UnaryOp::Neg, _) | Op::Binary(BinaryOp::Add | BinaryOp::Sub, ..) => {
            op.for_each_operand(|used| demand(used, and_below(bits)));
        }
        Op::Binary(kind, left, right) => match (kind, function.as_const(right)) {
            (BinaryOp::And, Some(mask)) => demand(left, bits & mask as u32),
            (BinaryOp::Mul, Some(scale)) if scale != 0 => {
                demand(left, and_below(bits) >> scale.trailing_zeros())
            }
            (BinaryOp::Shift, Some(count @ -31..0)) => {
                let sign = if bits.leading_zeros() < -count as u32 { 1 << 31 } else { 0 };
                demand(left, bits << -count | sign);
            }
            (BinaryOp::Mul, _) => op.for_each_operand(|used| demand(used, and_below(bits))),
            (BinaryOp::And | BinaryOp::AndNot | BinaryOp::Or | BinaryOp::Xor, _) => {
                op.for_each_operand(|used| demand(used, bits));
            }
            _ => op.for_each_operand(|used| demand(used, ALL)),
        },
        Op::Extract(field, signed) if let Some((position, size @ 1..)) = fixed_field(function, field) => {
            let sign = if signed && bits & !low_mask(size) != 0 { 1 << (size - 1) } else { 0 };
            demand(field.base, (bits & low_mask(size) | sign) << position);
        }
        Op::Insert(field, inserted) if let Some((position, size)) = fixed_field(function, field) => {
            demand(field.base, bits & !(low_mask(size) << position));
            demand(inserted, bits >> position & low_mask(size));
        }
        Op::Store(access, address, stored) => {
            demand(address, ALL);
            demand(stored, low_mask(i32::from(access.size) * 8));
        }
        Op::StoreField { field, value: stored, .. } => {
            [field.base, field.position, field.size].into_iter().for_each(|used| demand(used, ALL));
            demand(stored, function.as_const(field.size).map_or(ALL, |size| low_mask(size.clamp(0, 32))));
        }
        Op::Machine(machine, ref operands) => {
            for (role, &operand) in machine.inputs().zip(operands) {
                demand(operand, if let Role::In(size) = role { low_mask(i32::from(size) * 8) } else { ALL });
            }
        }
        _ => op.for_each_operand(|used| demand(used, ALL)),
    }
}

/// An operand that has the same value as the instruction in all the given bits.
fn same_where_it_matters(function: &Function, value: Value, bits: u32) -> Option<Value> {
    let (source, changed) = match *function.op(value) {
        Op::Binary(BinaryOp::And, left, mask) => (left, !function.as_const(mask)? as u32),
        Op::Binary(BinaryOp::Or | BinaryOp::Xor, left, mask) => (left, function.as_const(mask)? as u32),
        Op::Extract(field, _) => match fixed_field(function, field)? {
            (0, size) => (field.base, !low_mask(size)),
            _ => return None,
        },
        Op::Insert(field, inserted) => match fixed_field(function, field)? {
            (0, size) if bits & !low_mask(size) == 0 => (inserted, 0),
            (position, size) => (field.base, low_mask(size) << position),
        },
        _ => return None,
    };
    (bits != 0 && bits & changed == 0).then_some(source)
}

/// A value computed from an altered one is right only in the bits that matter, so the debugger must
/// not show it.
fn hide_altered_variables(
    function: &mut Function,
    demanded: &Table<Value, u32>,
    mut altered: Table<Value, bool>,
) {
    let undefined = function.undefined();
    let instructions: Vec<Value> = function.instructions().collect();
    for value in instructions {
        let op = function.op(value);
        if let Op::Bind(variable, bound) = *op {
            if altered.get(bound) == Some(&true) {
                function.values[value].op = Op::Bind(variable, undefined);
            }
        } else if demanded[value] != ALL {
            // A loop's phi depends on instructions not yet seen.
            let mut tainted = matches!(op, Op::Phi(_)) || altered[value];
            op.for_each_operand(|used| tainted |= altered.get(used) == Some(&true));
            altered[value] = tainted;
        }
    }
}
