//! Finding the repeated sequences that are most worth sharing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::shape::Shape;
use super::trace::{Element, Flow};
use crate::improve::shortest_bytes;
use crate::mir::{RegMask, opcodes};

const MAX_LENGTH: usize = 24;
const CALL_BYTES: i32 = 3;

/// What the search needs to know of an instruction.
pub(super) struct Token {
    /// `None` if it cannot be shared. The last token of a block is such a one.
    number: Option<u32>,
    bytes: i32,
    live_after: RegMask,
    pub registers: RegMask,
    pub stack_growth: i32,
    pub may_signal: bool,
    flow: Flow,
    /// It needs the condition codes of the token before.
    reads_flags: bool,
}

impl Token {
    pub(super) fn new(element: &Element, number: Option<u32>) -> Token {
        let Element { ref inst, flow, live_after, .. } = *element;
        let (used, defined) = inst.masks();
        Token {
            number,
            bytes: if flow == Flow::Join { 0 } else { shortest_bytes(inst) as i32 },
            live_after,
            registers: used | defined,
            stack_growth: inst.stack_growth(),
            may_signal: inst.may_signal(),
            flow,
            reads_flags: opcodes::reads_flags(inst.op),
        }
    }
}

pub(super) struct Repeat {
    /// Ascending.
    pub starts: Vec<usize>,
    pub length: usize,
    pub shape: Shape,
}

/// Repeats that do not overlap, taken greedily by the bytes that they save.
pub(super) fn choose(tokens: &[Token], min_gain: i32) -> Vec<Repeat> {
    let candidates = find(tokens);
    let mut is_taken = vec![false; tokens.len()];
    let gains = candidates.iter().enumerate().map(|(index, repeat)| (repeat.gain(tokens), Reverse(index)));
    let mut queue: BinaryHeap<_> = gains.collect();
    let mut chosen = Vec::new();
    while let Some((expected, Reverse(index))) = queue.pop() {
        let repeat = candidates[index].available(&is_taken);
        match repeat.gain(tokens) {
            gain if gain < min_gain => {}
            gain if gain < expected => queue.push((gain, Reverse(index))),
            _ => {
                for &start in &repeat.starts {
                    is_taken[start..start + repeat.length].fill(true);
                }
                chosen.push(repeat);
            }
        }
    }
    chosen
}

/// Every profitable repeat, by splitting the places that agree so far according to their next token.
fn find(tokens: &[Token]) -> Vec<Repeat> {
    let mut repeats = Vec::new();
    let may_start = |&start: &usize| !tokens[start].reads_flags;
    let mut pending = vec![((0..tokens.len()).filter(may_start).collect::<Vec<usize>>(), 0)];
    while let Some((mut starts, agreed)) = pending.pop() {
        let next = |&start: &usize| tokens[start + agreed].number;
        starts.retain(|start| next(start).is_some());
        starts.sort_by_key(next);
        let length = agreed + 1;
        for group in
            starts.chunk_by(|first, second| next(first) == next(second)).filter(|group| group.len() > 1)
        {
            let sequence = &tokens[group[0]..group[0] + length];
            let count = |flow| sequence.iter().filter(|token| token.flow == flow).count();
            let (skips, joins) = (count(Flow::Skip), count(Flow::Join));
            if joins > skips {
                continue;
            }
            if let Some(shape) = Shape::of(sequence).filter(|_| skips == joins) {
                let may_end = |&start: &usize| {
                    tokens[start + agreed].live_after & shape.scratch() == 0
                        && !tokens[start + length].reads_flags
                };
                let repeat =
                    Repeat { starts: group.iter().copied().filter(may_end).collect(), length, shape };
                repeats.extend((repeat.gain(tokens) > 0).then_some(repeat));
            }
            if length < MAX_LENGTH {
                pending.push((group.to_vec(), length));
            }
        }
    }
    repeats
}

impl Repeat {
    fn gain(&self, tokens: &[Token]) -> i32 {
        let Some(&start) = self.starts.first() else { return 0 };
        let bytes: i32 = tokens[start..start + self.length].iter().map(|token| token.bytes).sum();
        match self.starts.len() as i32 * (bytes - CALL_BYTES) - bytes {
            gross @ ..=0 => gross,
            gross => gross - self.shape.overhead() as i32,
        }
    }

    /// The occurrences that overlap neither each other nor what is taken.
    fn available(&self, is_taken: &[bool]) -> Repeat {
        let mut starts: Vec<usize> = Vec::new();
        for &start in &self.starts {
            let is_apart = starts.last().is_none_or(|last| last + self.length <= start);
            if is_apart && !is_taken[start..start + self.length].contains(&true) {
                starts.push(start);
            }
        }
        Repeat { starts, ..*self }
    }
}
