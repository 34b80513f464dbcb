//! Expressions with side effects: assignments, calls and control flow.

use super::Generator;
use super::values::POINTER_REACH;
use crate::ast::*;

const MAX_LOOP_DEPTH: u32 = 2;

impl Generator {
    pub(super) fn action(&mut self, depth: u32) -> Expr {
        self.budget -= 1;
        let action = match self.rng.u32(..if depth == 0 || self.budget <= 0 { 60 } else { 100 }) {
            0..=37 => self.assignment(),
            38..=42 => (!self.routine.is_pure).then(|| observe(self.value(2))),
            43..=49 => self.call(self.routine.is_pure, 1).map(|call| self.keep(call)),
            50..=54 => self.escape(),
            55..=56 => self.block_operation(),
            57..=59 => self.signal_or_repoint(),
            _ => {
                let control = self.control(depth - 1);
                Some(if self.chance(25) { self.keep(control) } else { control })
            }
        };
        action.or_else(|| self.assignment()).unwrap_or_else(|| self.value(1))
    }

    /// Stores the value of an expression with side effects. Only a scalar's address is safe from them.
    fn keep(&mut self, action: Expr) -> Expr {
        match self.choose_target(|variable| !variable.is_aggregate() && !variable.is_pointer) {
            Some(id) => store(id, action),
            None => action,
        }
    }

    fn assignment(&mut self) -> Option<Expr> {
        let id = self.choose_target(|_| true)?;
        let (access, mut operands) = self.access(id, 1);
        let depth = self.rng.u32(..4);
        let mut value = self.value(depth);
        if self.chance(35) {
            let old = Op::Fetch(id, access).of(operands.clone());
            let change = if self.chance(40) { constant(1) } else { value };
            value = infix(old, self.pick(&["+", "+", "-", "-", "OR", "AND", "XOR", "*"]), change);
        }
        operands.push(value);
        Some(Op::Store(id, access).of(operands))
    }

    fn escape(&mut self) -> Option<Expr> {
        let exits = self.labels.iter().map(|&label| Op::Leave(label));
        let mut exits: Vec<_> = exits.chain((self.loop_depth > 0).then_some(Op::ExitLoop)).collect();
        // An early return from the entry routine would skip the checksum.
        exits.extend((!self.routine.is_global && self.chance(50)).then_some(Op::Return));
        let exit = self.rng.choice(exits)?.of([self.value(1)]);
        Some(Op::If.of([self.test(1), exit, constant(0)]))
    }

    fn block_operation(&mut self) -> Option<Expr> {
        if self.routine.is_pure {
            return None;
        }
        let (length, from, to) = (self.below(POINTER_REACH, 0), self.address(false), self.address(true));
        Some(match self.rng.u32(..4) {
            0 | 1 => Op::Move.of([length, from, to]),
            2 => Op::Fill.of([self.below(256, 0), length, to]),
            _ => Op::AddQuadwords.of([
                from,
                if self.chance(50) { to.clone() } else { self.address(false) },
                to,
            ]),
        })
    }

    fn signal_or_repoint(&mut self) -> Option<Expr> {
        if self.has_handlers && !self.routine.is_pure {
            return Some(Op::Signal.of([self.value(1)]));
        }
        let pointer = self.choose_target(|variable| variable.is_pointer)?;
        Some(Op::Point(pointer).of([self.address_for(self.program.variables[pointer].shape)]))
    }

    fn control(&mut self, depth: u32) -> Expr {
        match self.rng.u32(..if self.loop_depth < MAX_LOOP_DEPTH { 20 } else { 10 }) {
            0..=5 => {
                let (test, then) = (self.condition(), self.block(depth));
                Op::If.of([test, then, if self.chance(50) { self.block(depth) } else { constant(0) }])
            }
            6 => self.case(depth),
            7 | 8 => self.select(depth),
            9 => {
                self.label_count += 1;
                self.labels.push(self.label_count);
                let body = Op::Sequence.of([
                    self.block(depth),
                    self.escape().unwrap_or(constant(0)),
                    self.block(depth),
                ]);
                Op::Labelled(self.labels.pop().expect("the label just pushed")).of([body])
            }
            10..=14 => self.counted_loop(depth, Self::block),
            15 => self.counted_loop(depth, Self::element_by_element),
            16 | 17 => self.tested_loop(depth),
            _ => self.pointer_walk(depth),
        }
    }

    /// A test that may assign or call on the way.
    fn condition(&mut self) -> Expr {
        let effect = match self.rng.u32(..10) {
            0 => self.assignment(),
            1 => self.call(self.routine.is_pure, 0).map(|call| self.keep(call)),
            _ => None,
        };
        match effect {
            Some(effect) if self.chance(30) => effect,
            Some(effect) => infix(
                effect,
                self.pick(&["EQL", "NEQ", "LSS", "GTR", "GEQU", "LEQ"]),
                constant(self.pick(&[0, 0, 5])),
            ),
            None => self.test(2),
        }
    }

    fn block(&mut self, depth: u32) -> Expr {
        Op::Sequence.of((0..self.rng.u32(1..4)).map(|_| self.action(depth)).collect::<Vec<_>>())
    }

    /// The body of a loop that fills or copies, which may overlap itself.
    fn element_by_element(&mut self, depth: u32) -> Expr {
        let is_vector = |variable: &Variable| matches!(variable.shape, Shape::Vector(_));
        let (Some(to), Some(from), Some(&(index, _))) =
            (self.choose_target(is_vector), self.choose_variable(is_vector), self.indices.last())
        else {
            return self.block(depth);
        };
        let value =
            if self.chance(50) { Op::Fetch(from, Access::Element).of([fetch(index)]) } else { self.value(0) };
        Op::Store(to, Access::Element).of([fetch(index), value])
    }

    fn case(&mut self, depth: u32) -> Expr {
        let arms = self.rng.usize(1..5);
        let mut arm_of: Vec<_> = (0..arms + self.rng.usize(..5)).map(|slot| slot % arms).collect();
        self.rng.shuffle(&mut arm_of);
        let low = self.pick(&[0, 0, 1, -3, 65, 250]);
        let mut args = vec![self.index_near(low)];
        args.extend((0..=arms).map(|_| self.arm(depth)));
        Op::Case { low, arm_of }.of(args)
    }

    fn select(&mut self, depth: u32) -> Expr {
        let low = self.pick(&[0, 0, -4, 48, 124]);
        let range = |generator: &mut Self| {
            let first =
                if generator.chance(90) { low + generator.rng.i32(0..10) } else { generator.number() };
            (first, first.saturating_add(generator.pick(&[0, 0, 0, 1, 3])))
        };
        let ranges: Vec<Vec<_>> =
            (0..self.rng.u32(1..7)).map(|_| (0..self.rng.u32(1..3)).map(|_| range(self)).collect()).collect();
        let mut args = vec![self.index_near(low)];
        args.extend((0..ranges.len() + usize::from(self.chance(50))).map(|_| self.arm(depth)));
        Op::Select { ranges, is_one: self.chance(75), is_unsigned: self.chance(25) }.of(args)
    }

    fn index_near(&mut self, low: i32) -> Expr {
        if self.chance(20) {
            self.value(1)
        } else {
            infix(self.below(8, 1), "+", constant(low - self.rng.i32(0..2)))
        }
    }

    fn arm(&mut self, depth: u32) -> Expr {
        if self.chance(35) { self.value(0) } else { self.action(depth) }
    }

    fn counted_loop(&mut self, depth: u32, body: fn(&mut Self, u32) -> Expr) -> Expr {
        let index = self.add_variable(Shape::Scalar(LONG), Class::LoopIndex, false);
        let (step, is_unsigned) = (self.pick(&[1, 1, 1, 1, -1, -1, -1, 2, 3, -2]), self.chance(15));
        let greatest = self.pick(&[3, 7, 7, 15]);
        let mut low = if self.chance(70) { constant(self.rng.i32(0..2)) } else { self.below(4, 1) };
        let mut high = if self.chance(50) {
            constant(greatest - self.rng.i32(0..2))
        } else {
            self.below(greatest as u32 + 1, 1)
        };
        // An unsigned loop cannot count down past 0; and others should also run far from it.
        let shift =
            if is_unsigned && step < 0 { 2 } else { self.pick(&[0, 0, 0, 0, 0, 0, -5, 120, 0x7FFF_FF00]) };
        let (outer_indices, outer_values) = (self.indices.len(), self.recent_values.len());
        if shift == 0 {
            self.indices.push((index, greatest));
        } else {
            (low, high) = (infix(low, "+", constant(shift)), infix(high, "+", constant(shift)));
        }
        self.visible.push(index);
        let body = self.in_loop(|generator| body(generator, depth));
        self.visible.retain(|&id| id != index);
        self.indices.truncate(outer_indices);
        self.recent_values.truncate(outer_values);
        Op::Count { index, step, is_unsigned }.of(if step > 0 {
            [low, high, body]
        } else {
            [high, low, body]
        })
    }

    fn tested_loop(&mut self, depth: u32) -> Expr {
        let start = self.below(8, 1);
        let shape = Shape::Scalar(self.pick(&[LONG, LONG, Unit { bytes: 1, is_signed: true }]));
        let counter = self.add_local(shape, Class::Local, false);
        self.reserved.push(counter);
        let count_down = store(counter, infix(fetch(counter), "-", constant(1)));
        let mut body = self.in_loop(|generator| generator.block(depth));
        let (tests_first, is_until) = (self.chance(60), self.chance(30));
        let relation = self.pick(if is_until { &["LEQ", "LSS"] } else { &["GTR", "GEQ"] });
        let test = if self.chance(35) {
            infix(count_down, relation, constant(0))
        } else {
            body.args.insert(self.rng.usize(..=body.args.len()), count_down);
            let test = infix(fetch(counter), relation, constant(0));
            if self.chance(40) {
                infix(test, if is_until { "OR" } else { "AND" }, self.test(1))
            } else {
                test
            }
        };
        Op::Sequence.of([store(counter, start), Op::While { tests_first, is_until }.of([test, body])])
    }

    /// A loop that moves a pointer along, as autoincrement addressing does.
    fn pointer_walk(&mut self, depth: u32) -> Expr {
        let (unit, start) = (self.unit(), self.address(true));
        let pointer = self.add_variable(Shape::Vector(unit), Class::Local, true);
        self.routine.locals.push(pointer);
        let is_writing = !self.routine.is_pure && self.chance(50);
        let is_backward = self.chance(25);
        let bytes = unit.bytes as i32;
        let step = Op::Point(pointer).of([Op::Address(pointer).of([constant(if is_backward {
            -bytes
        } else {
            bytes
        })])]);
        let element = if is_writing {
            Op::Store(pointer, Access::Element).of([constant(0), self.value(1)])
        } else {
            let sum = infix(
                Op::Fetch(pointer, Access::Element).of([constant(0)]),
                self.pick(&["+", "XOR"]),
                self.value(0),
            );
            self.keep(sum)
        };
        let mut body = match (is_backward, self.chance(30)) {
            (true, _) => vec![step, element],
            (false, false) => vec![element, step],
            (false, true) if is_writing => vec![Op::WriteAndAdvance(pointer).of([self.value(1)])],
            (false, true) => vec![self.keep(Op::ReadAndAdvance(pointer).of([]))],
        };
        if self.chance(50) {
            body.insert(self.rng.usize(..=body.len()), self.in_loop(|generator| generator.action(depth)));
        }
        let index = self.add_variable(Shape::Scalar(LONG), Class::LoopIndex, false);
        let walk = Op::Count { index, step: -1, is_unsigned: false }.of([
            self.below(8, 0),
            constant(0),
            Op::Sequence.of(body),
        ]);
        let first = Op::Address(pointer).of([constant(if is_backward { POINTER_REACH as i32 } else { 0 })]);
        Op::Sequence.of([Op::Point(pointer).of([start]), Op::Point(pointer).of([first]), walk])
    }

    fn in_loop(&mut self, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        self.loop_depth += 1;
        let body = body(self);
        self.loop_depth -= 1;
        body
    }
}
