//! Strength reduction: addresses that follow an induction variable get a pointer of their own.
//!
//! Indexing an array of bytes, words or longwords is free on the VAX, and stepping a pointer is not. So
//! a pointer is made only where the address takes two instructions, or where it can take the counter's
//! place in the loop's closing instruction.

use bliss_ir::{BinaryOp, Block, Condition, Function, LoopId, Op, Table, Terminator, Value};

use super::Nest;
use super::counted::{Counted, Induction, counted_loops, inductions};
use crate::edit::FunctionExt;
use crate::facts::Ranges;
use crate::linear::{Linear, address_of, numeric_uses, set_address};

const MAX_BLOCKS: usize = 200;
const MAX_STREAMS: usize = 6;

/// The accesses whose addresses differ only by constants.
pub(super) struct Stream {
    /// The address, with no offset.
    pub(super) form: Linear,
    /// Each access, with its offset and size.
    pub(super) accesses: Vec<(Value, i32, i32)>,
    /// Whether one of them is made in every turn.
    every_turn: bool,
}

impl Stream {
    /// How many instructions the address takes in each turn.
    fn cost(&self, phi: Value) -> u32 {
        let scale = self.form.scale_of(phi);
        if self.accesses.iter().all(|access| access.2 == scale) {
            0
        } else if matches!(scale, 1 | 2 | 4 | 8) || self.form.terms.len() == 1 {
            1
        } else {
            2
        }
    }
}

pub(crate) fn run(function: &mut Function, ranges: &Ranges) -> bool {
    let nest = Nest::prepare(function);
    let numeric = numeric_uses(function, &nest.cfg);
    let mut counters: Table<LoopId, Option<Counted>> = Table::filled(nest.loops.loops.len(), None);
    counted_loops(function, &nest, ranges)
        .into_iter()
        .for_each(|counted| counters[counted.id] = Some(counted));
    let mut changed = false;
    for (id, body) in nest.bodies(MAX_BLOCKS).iter() {
        let Some(body) = body else { continue };
        for induction in inductions(function, &nest, id).into_iter().take(MAX_STREAMS) {
            let (streams, complete) = streams(function, &nest, id, body, induction.phi);
            let counted = counters[id].filter(|counted| counted.counter.phi == induction.phi);
            if counted.is_none() && complete && is_scan(function, &nest, id, body, induction, &streams) {
                scan_by_pointers(function, &nest, id, induction, &streams);
                changed = true;
                continue;
            }
            let only_counts = complete && numeric[induction.phi] == 1 && numeric[induction.next] == 2;
            let costs = streams.iter().map(|stream| stream.cost(induction.phi));
            let takes_over = counted
                .filter(|_| only_counts && costs.sum::<u32>() as usize >= streams.len())
                .and_then(|counted| {
                    Some((
                        counted,
                        streams.iter().position(|stream| can_count(function, &nest, &counted, stream))?,
                    ))
                });
            for (index, stream) in streams.iter().enumerate() {
                if takes_over.is_some() || stream.every_turn && stream.cost(induction.phi) > 1 {
                    let (_, next) = make_pointer(function, &nest, id, induction, stream, 0);
                    if let Some((counted, _)) = takes_over.filter(|over| over.1 == index) {
                        count_by_pointer(function, &nest, &counted, stream, next);
                    }
                    changed = true;
                }
            }
        }
    }
    changed
}

/// The streams that follow an induction variable, and whether they are all the addresses that do.
pub(super) fn streams(
    function: &Function,
    nest: &Nest,
    id: LoopId,
    body: &[Block],
    phi: Value,
) -> (Vec<Stream>, bool) {
    let (mut streams, mut complete) = (Vec::<Stream>::new(), true);
    let varies = |value| !nest.is_invariant(function, id, value);
    for (block, value) in body.iter().flat_map(|&block| function.code(block).map(move |value| (block, value)))
    {
        let Some((address, size)) = address_of(function.op(value)) else { continue };
        let mut form = Linear::of(function, address, &varies);
        if form.scale_of(phi) == 0 {
            continue;
        }
        let offset = std::mem::take(&mut form.offset);
        let known = streams.iter().position(|stream| stream.form == form);
        if form.terms.iter().any(|term| term.0 != phi && varies(term.0))
            || known.is_none() && streams.len() == MAX_STREAMS
        {
            complete = false;
            continue;
        }
        let index = known.unwrap_or_else(|| {
            streams.push(Stream { form, accesses: Vec::new(), every_turn: false });
            streams.len() - 1
        });
        streams[index].accesses.push((value, offset, size));
        streams[index].every_turn |= nest.runs_every_turn(id, block);
    }
    (streams, complete)
}

/// Whether the stream's addresses are ordered as the counter's values are. They are if they lie in a
/// static variable or a slot and near it, or if the loop accesses every one of them, since no object
/// straddles the middle of the address space.
fn can_count(function: &Function, nest: &Nest, counted: &Counted, stream: &Stream) -> bool {
    let scale = stream.form.scale_of(counted.counter.phi);
    let reach = counted.start_fact.union(counted.limit_fact).range();
    let near = matches!(stream.form.anchor, Some(Op::Symbol(..)))
        && stream.form.terms.len() == 1
        && reach.0 >= 0
        && reach.1 * i64::from(scale) < 1 << 24;
    let all_accessed = stream.every_turn && counted.guarded && counted.has_one_exit(function, nest);
    (1..1 << 11).contains(&scale) && !counted.condition.is_unsigned() && (near || all_accessed)
}

/// Makes a stream's accesses use a new pointer, which is `bias` past the stream's address. Returns
/// the pointer and its next value.
fn make_pointer(
    function: &mut Function,
    nest: &Nest,
    id: LoopId,
    induction: Induction,
    stream: &Stream,
    bias: i32,
) -> (Value, Value) {
    let (preheader, latch) = (nest.preheader(id), nest.loops.loops[id].latches[0]);
    let start = Linear { offset: bias, ..stream.form.clone() }
        .build(function, preheader, |term| if term == induction.phi { induction.start } else { term });
    let pointer = function.add_phi(nest.header(id), Vec::new());
    let step = induction.step.wrapping_mul(stream.form.scale_of(induction.phi));
    let next = function.push_with_const(latch, BinaryOp::Add, pointer, step);
    function.values[pointer].op = Op::Phi(vec![(preheader, start), (latch, next)]);
    for &(access, offset, _) in &stream.accesses {
        let Some(block) = nest.homes[access] else { continue };
        let offset = function.constant(offset.wrapping_sub(bias));
        let address =
            function.create(Op::Binary(BinaryOp::Add, pointer, offset), function.values[access].position);
        function.insert_before(block, access, address);
        set_address(&mut function.values[access].op, address);
    }
    (pointer, next)
}

/// Whether the variable only walks through bytes, in a way that autoincrement cannot yet follow.
fn is_scan(
    function: &Function,
    nest: &Nest,
    id: LoopId,
    body: &[Block],
    induction: Induction,
    streams: &[Stream],
) -> bool {
    let Induction { phi, next, step, .. } = induction;
    let walks = |stream: &Stream| {
        let is_same_element =
            |access: &(Value, i32, i32)| access.1 == stream.accesses[0].1 && access.2 == step;
        stream.every_turn && stream.form.scale_of(phi) == 1 && stream.accesses.iter().all(is_same_element)
    };
    let is_ready = |stream: &Stream| {
        stream.form.terms.len() == 1 && stream.form.anchor.is_none() && stream.accesses[0].1 == 0
    };
    if !(1..=2).contains(&streams.len()) || !streams.iter().all(walks) || streams.iter().any(is_ready) {
        return false;
    }
    let mut is_number = false;
    for &block in body {
        let mut note = |used: Value| is_number |= used == phi || used == next;
        function.blocks[block].terminator.for_each_operand(&mut note);
        for &value in &function.blocks[block].body {
            let op = function.op(value);
            match *op {
                Op::Phi(_) if value == phi => {}
                Op::Load(..) | Op::Binary(BinaryOp::Add, ..) => {}
                Op::Store(_, _, stored) => note(stored),
                _ => op.for_each_operand(&mut note),
            }
        }
    }
    nest.loops.loops[id].innermost && !is_number
}

/// Gives each stream a pointer to its very element, and works the variable out from the first.
fn scan_by_pointers(
    function: &mut Function,
    nest: &Nest,
    id: LoopId,
    induction: Induction,
    streams: &[Stream],
) {
    let pointers: Vec<Value> = streams
        .iter()
        .map(|stream| make_pointer(function, nest, id, induction, stream, stream.accesses[0].1).0)
        .collect();
    let (header, preheader) = (nest.header(id), nest.preheader(id));
    let zero = function.constant(0);
    let origin = Linear { offset: streams[0].accesses[0].1, ..streams[0].form.clone() };
    let origin = origin.build(function, preheader, |term| if term == induction.phi { zero } else { term });
    function.blocks[header].body.retain(|&value| value != induction.phi);
    function.values[induction.phi].op = Op::Binary(BinaryOp::Sub, pointers[0], origin);
    let at = function.phis(header).len();
    function.blocks[header].body.insert(at, induction.phi);
}

/// Closes the loop on a pointer. The test is not strict, as the add-compare-and-branch instruction's is not.
fn count_by_pointer(function: &mut Function, nest: &Nest, counted: &Counted, stream: &Stream, next: Value) {
    let Induction { phi, step, .. } = counted.counter;
    let mut last = stream.form.clone();
    last.offset = if counted.is_strict() { -step.signum() * last.scale_of(phi) } else { 0 };
    let limit = last
        .build(function, nest.preheader(counted.id), |term| if term == phi { counted.limit } else { term });
    function.blocks[counted.latch].terminator = Terminator::Branch {
        condition: if step > 0 { Condition::Le } else { Condition::Ge },
        left: next,
        right: limit,
        yes: nest.header(counted.id),
        no: counted.exit,
    };
}
