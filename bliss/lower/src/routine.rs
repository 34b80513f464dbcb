//! One routine: its state during translation, its entry and its returns.

use bliss_front::tree::{self, Enable, Linkage, Signature, Storage, SymbolId, SymbolKind};
use bliss_ir::{self as ir, Access, Builder, Op, Register, RegisterSet, Slot, SlotId, Terminator, Value};
use rustc_hash::FxHashMap;
use vms_source::{Diagnostic, Span};

use crate::control::Exit;
use crate::unit::Unit;

pub(crate) struct Lowering<'a, 'u> {
    pub(crate) unit: &'u mut Unit<'a>,
    pub(crate) tree: &'a tree::Module,
    pub(crate) routine: &'a tree::Routine,
    pub(crate) signature: Signature,
    pub(crate) code: Builder,
    /// The value of each local name: a slot's address, or what a BIND computed.
    pub(crate) names: FxHashMap<SymbolId, Value>,
    /// The labeled blocks and loops around the expression in hand, innermost last.
    pub(crate) exits: Vec<Exit>,
    /// The scope that a new local lives for.
    pub(crate) lifetime: ir::ScopeId,
    /// The variables in scope that are tied to a register.
    pub(crate) pinned: Vec<(SymbolId, Register)>,
    /// The shared registers that the routine declares EXTERNAL.
    pub(crate) imported: RegisterSet,
    /// The registers that the routine has named by their built-in names so far.
    pub(crate) named: RegisterSet,
    /// The temporaries of `%REF`. The first `references_in_use` belong to unfinished statements.
    pub(crate) references: Vec<SlotId>,
    pub(crate) references_in_use: usize,
    /// The sum of the sizes of the locals so far.
    pub(crate) local_bytes: u64,
    /// Whether the code so far has assigned to AP, which then no longer points to the arguments.
    pub(crate) moved_argument_pointer: bool,
}

impl<'a, 'u> Lowering<'a, 'u> {
    pub(crate) fn translate(unit: &'u mut Unit<'a>, routine: &'a tree::Routine) -> ir::Function {
        let tree = unit.tree;
        let declared = &tree[routine.symbol];
        let SymbolKind::Routine { signature, psect, .. } = declared.kind else {
            unreachable!("a routine's symbol is of that kind");
        };
        let (psect, convention) = (unit.psect(psect), unit.convention(signature.linkage));
        let function =
            ir::Function::new(unit.symbol(routine.symbol), psect, convention, routine.inputs.len() as u32);
        let mut lowering = Self {
            unit,
            tree,
            routine,
            signature,
            code: Builder::new(function),
            names: FxHashMap::default(),
            exits: Vec::new(),
            lifetime: ir::ScopeId::default(),
            pinned: Vec::new(),
            imported: RegisterSet::EMPTY,
            named: RegisterSet::EMPTY,
            references: Vec::new(),
            references_in_use: 0,
            local_bytes: 0,
            moved_argument_pointer: false,
        };
        lowering.at(declared.span);
        lowering.code.function.position = lowering.code.position;
        lowering.enter();
        lowering.leave_routine(Some(routine.body), routine.end);
        lowering.settle_shared_registers();
        lowering.code.finish()
    }

    pub(crate) fn linkage(&self) -> &'a Linkage {
        &self.tree[self.signature.linkage]
    }

    /// Gives the instructions that follow the line of `span`.
    pub(crate) fn at(&mut self, span: Span) {
        if let Some((file, line)) = self.unit.line(span) {
            self.code.position = ir::Position { file, line, ..self.code.position };
        }
    }

    pub(crate) fn report(&mut self, diagnostic: Diagnostic) {
        self.unit.context.report(diagnostic);
    }

    /// The address of a new fullword, for a value that differs by path.
    pub(crate) fn new_cell(&mut self) -> Value {
        let slot = self.code.new_slot(Slot::new(4));
        self.code.slot_address(slot)
    }

    pub(crate) fn load(&mut self, address: Value) -> Value {
        self.code.load(Access::WORD, address)
    }

    pub(crate) fn store(&mut self, address: Value, value: Value) {
        self.code.store(Access::WORD, address, value);
    }

    pub(crate) fn store_constant(&mut self, address: Value, number: i32) {
        let value = self.code.constant(number);
        self.store(address, value);
    }

    /// An operation whose right operand is a number.
    pub(crate) fn with_constant(&mut self, op: ir::BinaryOp, left: Value, right: i32) -> Value {
        let right = self.code.constant(right);
        self.code.binary(op, left, right)
    }

    pub(crate) fn offset(&mut self, address: Value, bytes: i32) -> Value {
        self.with_constant(ir::BinaryOp::Add, address, bytes)
    }

    /// Evaluates the routine's value and returns, on the line of `span`.
    pub(crate) fn leave_routine(&mut self, result: Option<tree::ExprId>, span: Span) {
        let value = match result {
            Some(result) if self.signature.novalue => {
                self.statement(result);
                None
            }
            Some(result) => {
                self.at(self.tree[result].span);
                Some(self.value(result))
            }
            None => (!self.signature.novalue).then(|| self.code.constant(0)),
        };
        self.at(span);
        let outputs = (0..self.linkage().outputs.len())
            .map(|index| match self.routine.outputs.get(index) {
                Some(formal) => self.load(self.names[formal]),
                None => self.code.emit(Op::Undefined),
            })
            .collect();
        self.code.terminate(Terminator::Return { value, outputs });
    }

    fn enter(&mut self) {
        self.code.function.unoptimised = !self.routine.switches.optimize;
        for (index, &formal) in (0..).zip(&self.routine.inputs) {
            self.new_local(formal, Some(index));
        }
        for &formal in &self.routine.outputs {
            self.new_local(formal, None);
        }
        if let Some(enable) = &self.routine.enable {
            self.establish(enable);
        }
    }

    fn establish(&mut self, enable: &Enable) {
        let mut operands = vec![self.value(enable.handler)];
        for &actual in &enable.actuals {
            if let SymbolKind::Temporary { storage: Storage::Local | Storage::StackLocal, size, .. } =
                self.tree[actual].kind
                && !self.names.contains_key(&actual)
            {
                let address = self.new_local(actual, None);
                self.fill(address, size, &[], true);
            }
            operands.push(self.name(actual));
        }
        self.code.emit(Op::Establish(operands.into()));
    }
}
