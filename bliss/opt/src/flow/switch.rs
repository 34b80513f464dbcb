//! Turns a tree of comparisons of one value with constants into a switch.

use bliss_ir::{Block, Condition, Function, Goal, Table, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::edit::FunctionExt;
use crate::facts::Ranges;

/// A longer chain of tests is taken in parts.
const MAX_DEPTH: u32 = 128;
const MAX_STEPS: usize = 40_000;

/// The selectors from `low` to `high`, which all leave the tree by one edge.
#[derive(Clone, Copy)]
struct Case {
    low: i64,
    high: i64,
    from: Block,
    to: Block,
}

/// Expects a tidy graph.
pub(crate) fn run(function: &mut Function, goal: Goal, ranges: &Ranges) -> bool {
    let mut seen = Table::filled(function.blocks.len(), false);
    let mut changed = false;
    for head in function.blocks.keys() {
        let Some((selector, ..)) = test_of(function, head).filter(|_| !seen[head]) else { continue };
        let Some((cases, tests)) = partition(function, head, selector, ranges.of(function, selector).range())
        else {
            continue;
        };
        tests.iter().for_each(|&test| seen[test] = true);
        if is_range_from_zero(function, goal, &cases) {
            build_range_test(function, head, selector, &cases);
            changed = true;
        } else if let Some(window) = choose_window(function, goal, &cases, &tests) {
            build(function, head, selector, &cases, window);
            changed = true;
        }
    }
    changed
}

fn test_of(function: &Function, block: Block) -> Option<(Value, Condition, i32, Block, Block)> {
    let Terminator::Branch { condition, left, right, yes, no } = function.blocks[block].terminator else {
        return None;
    };
    Some((left, condition, function.as_const(right)?, yes, no))
}

/// Follows every selector through the tests. Returns the cases in order, and the blocks of the tests.
fn partition(
    function: &Function,
    head: Block,
    selector: Value,
    (low, high): (i64, i64),
) -> Option<(Vec<Case>, FxHashSet<Block>)> {
    let is_test = |block: Block| {
        function.blocks[block].body.is_empty()
            && test_of(function, block).is_some_and(|test| test.0 == selector)
    };
    if !function.blocks[head].terminator.successors().any(is_test) {
        return None;
    }
    let (mut cases, mut tests): (Vec<Case>, _) = (Vec::new(), FxHashSet::default());
    let mut work = vec![(Case { low, high, from: head, to: head }, 0)];
    for _ in 0..MAX_STEPS {
        let Some((case, depth)) = work.pop() else { return Some((cases, tests)) };
        if depth > 0 && (depth == MAX_DEPTH || case.to <= case.from || !is_test(case.to)) {
            match cases.last_mut() {
                Some(last) if same_way(function, *last, case) => last.high = case.high,
                _ => cases.push(case),
            }
            continue;
        }
        let (_, condition, number, yes, no) = test_of(function, case.to)?;
        tests.insert(case.to);
        // The outcome can change only at the constant and, for an unsigned test, at zero.
        let zero = if condition.is_unsigned() { 0 } else { case.low };
        let mut starts = [case.low, zero, number.into(), i64::from(number) + 1];
        starts.sort_unstable();
        let mut high = case.high;
        for low in starts.into_iter().rev().filter(|&low| low >= case.low) {
            if low <= high {
                let to = if condition.evaluate(low as i32, number) { yes } else { no };
                work.push((Case { low, high, from: case.to, to }, depth + 1));
                high = low - 1;
            }
        }
    }
    None
}

/// Whether two cases go to one block with the same values.
fn same_way(function: &Function, a: Case, b: Case) -> bool {
    a.to == b.to
        && function.phis(a.to).iter().all(|&phi| function.input(phi, a.from) == function.input(phi, b.from))
}

/// Whether, for speed, a table of so many entries may replace so many tests.
fn is_affordable(entries: i64, tests: usize) -> bool {
    entries <= 16 + 12 * tests as i64
}

/// Whether one unsigned comparison does better than a table.
fn is_range_from_zero(function: &Function, goal: Goal, cases: &[Case]) -> bool {
    matches!(*cases, [below, within, above]
        if within.low == 0 && same_way(function, below, above) && (goal == Goal::Size || !is_affordable(within.high + 1, 2)))
}

fn build_range_test(function: &mut Function, head: Block, selector: Value, cases: &[Case]) {
    let old = set_aside(function, head);
    let [no, yes] = [cases[0], cases[1]].map(|case| edge(function, head, old, case));
    let right = function.constant(cases[1].high as i32);
    function.blocks[head].terminator =
        Terminator::Branch { condition: Condition::LeU, left: selector, right, yes, no };
}

/// The cases that the table holds, and where the others go if they all go one way.
#[derive(Clone, Copy)]
struct Window {
    first: usize,
    last: usize,
    default: Option<Case>,
}

fn choose_window(
    function: &Function,
    goal: Goal,
    cases: &[Case],
    tests: &FxHashSet<Block>,
) -> Option<Window> {
    let width = |first: usize, last: usize| cases[last].high - cases[first].low + 1;
    let end = cases.len().checked_sub(1).filter(|&end| end >= 2)?;
    let whole = [
        same_way(function, cases[0], cases[end]).then_some(Window {
            first: 1,
            last: end - 1,
            default: Some(cases[0]),
        }),
        Some(Window { first: 0, last: end - 1, default: Some(cases[end]) }),
        Some(Window { first: 1, last: end, default: Some(cases[0]) }),
    ];
    let whole = whole.into_iter().flatten().min_by_key(|window| width(window.first, window.last))?;
    let entries = width(whole.first, whole.last);
    if goal == Goal::Size {
        let test_bytes = |&block: &Block| match test_of(function, block) {
            Some((_, _, 0, ..)) => 4,
            Some((_, _, 1..64, ..)) => 5,
            _ => 7,
        };
        return (6 + 2 * entries < tests.iter().map(test_bytes).sum()).then_some(whole);
    }
    if is_affordable(entries, tests.len()) {
        return Some(whole);
    }
    // A dense part gets a table, and the other selectors go through the tests as before.
    let mut best = None;
    for first in 0..end {
        let fits = |&last: &usize| is_affordable(width(first, last), (last - first) / 2);
        let last = (first + 3..=end.min(first + MAX_DEPTH as usize)).rev().find(fits);
        best = best.max(last.map(|last| (last - first, first)));
    }
    best.map(|(length, first)| Window { first, last: first + length, default: None })
}

/// Moves the first of the old tests to a block of its own, where it stays if a default needs it.
fn set_aside(function: &mut Function, head: Block) -> Block {
    let test = std::mem::take(&mut function.blocks[head].terminator);
    let old = function.add_block(test.clone(), function.blocks[head].position);
    test.successors().for_each(|next| function.rename_predecessor(next, head, old));
    old
}

/// A new block that leaves as a case does.
fn edge(function: &mut Function, head: Block, old: Block, case: Case) -> Block {
    let edge = function.add_block(Terminator::Jump(case.to), function.blocks[head].position);
    function.add_predecessor(case.to, edge, if case.from == head { old } else { case.from });
    edge
}

fn build(function: &mut Function, head: Block, selector: Value, cases: &[Case], window: Window) {
    let old = set_aside(function, head);
    let mut edges = FxHashMap::default();
    let mut edge =
        |case: Case| *edges.entry((case.from, case.to)).or_insert_with(|| edge(function, head, old, case));
    let mut targets = Vec::new();
    for &case in &cases[window.first..=window.last] {
        targets.extend(std::iter::repeat_n(edge(case), (case.high - case.low + 1) as usize));
    }
    let default = window.default.map_or(old, edge);
    let low = cases[window.first].low as i32;
    function.blocks[head].terminator = Terminator::Switch { value: selector, low, targets, default };
}
