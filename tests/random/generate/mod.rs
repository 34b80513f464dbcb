//! Makes random programs.
//!
//! BLISS leaves the order of operands open, so side effects stand only where the order is fixed.
//! Indices and divisors are mostly kept in range; the evaluator refuses the programs where one is not.

mod actions;
mod values;

use fastrand::Rng;

use crate::ast::*;
use crate::evaluate::evaluate;

/// The program for `seed`, and the value that it must return.
pub(crate) fn generate(seed: u64) -> (Program, i32) {
    let mut rng = Rng::with_seed(seed);
    loop {
        let program = Generator::new(rng.fork()).program();
        if let Some(value) = evaluate(&program) {
            return (program, value);
        }
    }
}

struct Generator {
    rng: Rng,
    program: Program,
    has_handlers: bool,
    /// Values and constants made earlier. Using them again gives the optimiser something to find.
    recent_values: Vec<Expr>,
    recent_constants: Vec<i32>,
    routine: Routine,
    /// What the current routine can name.
    visible: Vec<VarId>,
    /// What must keep its value: loop counters, and pointers that a loop moves along.
    reserved: Vec<VarId>,
    /// The enclosing loops' indices, each with its greatest value.
    indices: Vec<(VarId, i32)>,
    labels: Vec<u32>,
    label_count: u32,
    loop_depth: u32,
    /// How many more actions the current routine may have.
    budget: i32,
}

impl Generator {
    fn new(mut rng: Rng) -> Self {
        Self {
            has_handlers: rng.u32(..5) == 0,
            rng,
            program: Program::default(),
            recent_values: Vec::new(),
            recent_constants: vec![1],
            routine: empty_routine(),
            visible: Vec::new(),
            reserved: Vec::new(),
            indices: Vec::new(),
            labels: Vec::new(),
            label_count: 0,
            loop_depth: 0,
            budget: 0,
        }
    }

    fn program(mut self) -> Program {
        self.program.fields = (0..6).map(|_| self.field()).collect();
        self.add_variable(Shape::Scalar(LONG), Class::Own, false);
        self.add_variable(Shape::Vector(LONG), Class::Own, false);
        for _ in 0..self.rng.u32(1..6) {
            let shape = if self.chance(50) { self.scalar_shape() } else { self.aggregate_shape() };
            let is_table = matches!(shape, Shape::Vector(_)) && self.chance(30);
            let class =
                if is_table { Class::Plit } else { self.pick(&[Class::Own, Class::Own, Class::Global]) };
            self.add_variable(shape, class, false);
        }
        // Unwinding restores registers, which would undo changes to a global one.
        if !self.has_handlers && self.chance(15) {
            self.program.global_register =
                Some(self.add_variable(Shape::Scalar(LONG), Class::GlobalRegister, false));
        }
        let count = self.rng.usize(1..5);
        (1..=count).for_each(|number| self.add_routine(number == count));
        self.program.arguments = (0..self.routine.parameters.len()).map(|_| self.number()).collect();
        self.program
    }

    fn add_routine(&mut self, is_entry: bool) {
        let is_pure = !is_entry && self.chance(30);
        self.routine = Routine {
            is_pure,
            is_global: is_entry || self.chance(25),
            is_recursive: !is_entry && self.chance(15),
            sees_global_register: self.program.global_register.is_some() && (is_entry || self.chance(60)),
            ..empty_routine()
        };
        let variables = &self.program.variables;
        self.visible = (1..variables.len()).filter(|&id| variables[id].is_static()).collect();
        self.visible.extend(self.program.global_register.filter(|_| self.routine.sees_global_register));
        self.recent_values.clear();
        self.add_parameters(is_entry);

        let mut steps = self.add_locals();
        self.visible.extend(self.routine.output);
        self.budget = if self.chance(15) { self.rng.i32(15..40) } else { self.rng.i32(1..12) };
        while self.budget > 0 {
            steps.push(self.action(3));
        }
        if is_entry {
            steps.extend(self.calls_to_all());
            steps.extend(self.checksum_of_statics());
        }
        steps.push(self.result(is_entry));
        self.routine.body = Op::Sequence.of(steps);
        self.program.routines.push(self.routine.clone());
    }

    fn add_parameters(&mut self, is_entry: bool) {
        let has_linkage = !is_entry && (self.routine.sees_global_register || self.chance(35));
        for index in 0..self.rng.u32(1..5) {
            let is_pointer = !is_entry && index > 0 && self.chance(35);
            let shape = if is_pointer { self.pointer_shape() } else { Shape::Scalar(LONG) };
            let parameter = self.add_variable(shape, Class::Parameter, is_pointer);
            self.routine.parameters.push(parameter);
            self.visible.push(parameter);
        }
        self.reserved = self.routine.parameters[..usize::from(self.routine.is_recursive)].to_vec();
        if has_linkage {
            self.add_linkage();
        } else if self.has_handlers && !self.routine.is_pure && (is_entry || self.chance(60)) {
            let variable = self.add_local(Shape::Scalar(LONG), Class::Local, false);
            self.program.variables[variable].is_volatile = true;
            self.program.variables[variable].initial = vec![0];
            let choices: &[_] = if is_entry {
                &[Action::Continue]
            } else {
                &[Action::Continue, Action::Resignal, Action::Unwind]
            };
            self.routine.handler =
                Some(Handler { variable, actions: [self.pick(choices), self.pick(choices)] });
        }
    }

    fn add_linkage(&mut self) {
        let is_jsb = self.chance(70);
        let mut registers: Vec<u32> = (1..10).collect();
        self.rng.shuffle(&mut registers);
        let inputs =
            (0..self.routine.parameters.len()).map(|_| registers.pop().filter(|_| self.chance(75))).collect();
        let output = registers
            .pop()
            .filter(|_| !self.routine.is_pure && !self.routine.is_recursive && self.chance(30));
        self.routine.output = output.map(|_| self.add_variable(Shape::Scalar(LONG), Class::Output, false));
        registers.retain(|&register| is_jsb && register > 1 && self.chance(25));
        self.routine.linkage = Some(Linkage { is_jsb, inputs, output, not_preserved: registers });
    }

    /// Returns the actions that give the locals their first values.
    fn add_locals(&mut self) -> Vec<Expr> {
        let mut steps = Vec::new();
        // Now and then, more than there are registers.
        let scalars = if self.chance(12) { self.rng.u32(10..18) } else { self.rng.u32(1..5) };
        for index in 0..scalars {
            let class =
                self.pick(&[Class::Local, Class::Local, Class::Local, Class::Local, Class::StackLocal]);
            let class = if index == 1 && self.chance(20) { Class::Register } else { class };
            let shape = if index == 0 { Shape::Scalar(LONG) } else { self.scalar_shape() };
            let value = self.value(1);
            let local = self.add_local(shape, class, false);
            steps.extend(self.chance(75).then(|| store(local, value)));
        }
        if self.chance(35) {
            let shape = self.aggregate_shape();
            self.add_local(shape, Class::Local, false);
        }
        for _ in 0..self.rng.u32(..3) {
            let shape = self.pointer_shape();
            let address = self.address_for(shape);
            steps.push(Op::Point(self.add_local(shape, Class::Local, true)).of([address]));
        }
        steps
    }

    /// Makes sure that no routine goes untested.
    fn calls_to_all(&mut self) -> Vec<Expr> {
        let result = self.add_local(Shape::Scalar(LONG), Class::Local, false);
        let calls: Vec<_> = (0..self.program.routines.len()).map(|id| self.call_of(id, 1)).collect();
        calls.into_iter().flat_map(|call| [store(result, call), observe(fetch(result))]).collect()
    }

    fn checksum_of_statics(&mut self) -> Vec<Expr> {
        let mut steps = Vec::new();
        let index = self.add_variable(Shape::Scalar(LONG), Class::LoopIndex, false);
        let pointer = self.add_local(Shape::Vector(LONG), Class::Local, true);
        for id in self.visible.clone() {
            let variable = &self.program.variables[id];
            if !variable.is_static() || variable.class == Class::Plit {
                continue;
            }
            if variable.is_aggregate() {
                let body = observe(Op::Fetch(pointer, Access::Element).of([fetch(index)]));
                let last = constant(AGGREGATE_BYTES as i32 / 4 - 1);
                steps.push(Op::Point(pointer).of([Op::Address(id).of([constant(0)])]));
                steps.push(Op::Count { index, step: 1, is_unsigned: false }.of([constant(0), last, body]));
            } else {
                steps.push(observe(fetch(id)));
            }
        }
        steps
    }

    fn result(&mut self, is_entry: bool) -> Expr {
        let mut result = if is_entry { fetch(TOTAL) } else { self.value(1) };
        for id in self.visible.clone() {
            let variable = &self.program.variables[id];
            if !variable.is_static() && !variable.is_pointer && self.chance(60) {
                result = infix(result, self.pick(&["+", "XOR", "-"]), self.fetch_from(id, 0));
            }
        }
        if !self.routine.is_recursive {
            return result;
        }
        let depth = self.routine.parameters[0];
        let mut arguments = self.arguments(&self.routine.clone(), 1);
        arguments[0] = infix(fetch(depth), "-", constant(1));
        let call = Op::Call(self.program.routines.len(), None).of(arguments);
        let deeper = if self.chance(50) { call } else { infix(call, "+", fetch(depth)) };
        Op::If.of([infix(fetch(depth), "GTR", constant(0)), deeper, result])
    }

    fn add_variable(&mut self, shape: Shape, class: Class, is_pointer: bool) -> VarId {
        let is_volatile = matches!(class, Class::Own | Class::Local) && !is_pointer && self.chance(6);
        let mut variable = Variable { shape, class, is_pointer, is_volatile, initial: vec![0] };
        if !is_pointer {
            let count = if variable.is_aggregate() { self.pick(&[1, 4, 8]) } else { 1 };
            variable.initial = (0..count).map(|_| self.number()).collect();
        }
        self.program.variables.push(variable);
        self.program.variables.len() - 1
    }

    fn add_local(&mut self, shape: Shape, class: Class, is_pointer: bool) -> VarId {
        let id = self.add_variable(shape, class, is_pointer);
        self.routine.locals.push(id);
        self.visible.push(id);
        id
    }

    fn field(&mut self) -> Field {
        let (position, size) = self.position_and_size(32);
        Field { offset: self.rng.u32(..=RECORD_BYTES - 4), position, size, is_signed: self.chance(35) }
    }

    /// A field within `width` bits.
    fn position_and_size(&mut self, width: u32) -> (u32, u32) {
        let size =
            if self.chance(60) { self.pick(&[1, 8, 8, 16, 32]).min(width) } else { self.rng.u32(1..=width) };
        let position = self.rng.u32(..=width - size);
        (if size % 8 == 0 && self.chance(70) { position & !7 } else { position }, size)
    }

    fn unit(&mut self) -> Unit {
        let bytes = self.pick(&[1, 2, 4]);
        Unit { bytes, is_signed: bytes < 4 && self.chance(40) }
    }

    fn scalar_shape(&mut self) -> Shape {
        Shape::Scalar(if self.chance(60) { LONG } else { self.unit() })
    }

    fn aggregate_shape(&mut self) -> Shape {
        let vector = Shape::Vector(self.unit());
        self.pick(&[
            vector,
            vector,
            vector,
            Shape::Bits,
            Shape::Record,
            Shape::Record,
            Shape::Records,
            Shape::Matrix,
        ])
    }

    fn pointer_shape(&mut self) -> Shape {
        let vector = Shape::Vector(self.unit());
        self.pick(&[vector, vector, Shape::Record, Shape::Scalar(LONG)])
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn choose_variable(&mut self, suits: impl Fn(&Variable) -> bool) -> Option<VarId> {
        let suited = self.visible.iter().copied().filter(|&id| suits(&self.program.variables[id]));
        self.rng.choice(suited.collect::<Vec<_>>())
    }

    /// A variable that the current routine may store into, or through.
    fn choose_target(&mut self, suits: impl Fn(&Variable) -> bool) -> Option<VarId> {
        let is_pure = self.routine.is_pure;
        let is_writable = |variable: &Variable| match variable.class {
            Class::Plit | Class::LoopIndex => false,
            Class::Own | Class::Global | Class::GlobalRegister => !is_pure,
            _ => !(is_pure && variable.is_pointer),
        };
        let chosen = self.choose_variable(|variable| is_writable(variable) && suits(variable));
        chosen.filter(|id| !self.reserved.contains(id))
    }
}

fn empty_routine() -> Routine {
    Routine {
        parameters: Vec::new(),
        output: None,
        locals: Vec::new(),
        linkage: None,
        is_global: false,
        is_pure: false,
        is_recursive: false,
        sees_global_register: false,
        handler: None,
        body: constant(0),
    }
}
