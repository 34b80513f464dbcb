//! Blocks, and the storage that their declarations create (manual 8, 10.5 to 10.9).

use bliss_front::tree::{Action, Block, ExprId, ExprKind, Initial, Storage, SymbolId, SymbolKind};
use bliss_ir::{self as ir, Access, Op, Slot, Value, machine};
use vms_source::Diagnostic;

use crate::debug::{type_of, type_of_bound};
use crate::place::{Base, Location};
use crate::routine::Lowering;

/// Up to this many bytes, plain stores initialise a local better than a string instruction does.
const MOST_BYTES_BY_STORES: u32 = 24;

/// The most that one string instruction handles, as a whole number of fullwords.
const STRING_CHUNK: u32 = 0xFFFC;

/// The size of the address space that a VMS process has for its stack.
const MOST_LOCAL_BYTES: u64 = 1 << 30;

impl Lowering<'_, '_> {
    /// Runs the actions of a block, and then `finish`, which deals with its value.
    ///
    /// Programs use the address of a local as a block's value, so the locals of a block whose value
    /// is `used` last as long as the statement around it.
    pub(crate) fn block<T>(&mut self, block: &Block, used: bool, finish: impl FnOnce(&mut Self) -> T) -> T {
        let (scope, lifetime, pinned) = (self.code.position.scope, self.lifetime, self.pinned.len());
        let is_body = matches!(&self.tree[self.routine.body].kind, ExprKind::Block(body) if std::ptr::eq(&**body, block));
        if !is_body && block.symbols.iter().any(|&symbol| self.is_variable(symbol)) {
            self.open_scope(used);
        }
        let owner = Some((self.code.function.symbol, self.code.position.scope));
        for &symbol in &block.symbols {
            self.unit.describe_static(symbol, owner);
            self.note_register_name(symbol);
        }
        for action in &block.actions {
            match action {
                Action::Allocate { symbol, initial } => self.allocate(*symbol, initial.as_deref()),
                Action::Bind { symbol, value } => self.bind(*symbol, *value),
                Action::Evaluate(expr) => self.statement(*expr),
            }
        }
        if let Some(value) = block.value {
            self.at(self.tree[value].span);
        }
        let result = finish(self);
        (self.code.position.scope, self.lifetime) = (scope, lifetime);
        self.pinned.truncate(pinned);
        result
    }

    /// Evaluates an expression for its effects.
    pub(crate) fn statement(&mut self, expr: ExprId) {
        let references = self.references_in_use;
        self.deliver(expr, None);
        self.references_in_use = references;
    }

    pub(crate) fn open_scope(&mut self, outlives_itself: bool) {
        let scope = self
            .code
            .function
            .scopes
            .push(ir::Scope { parent: Some(self.code.position.scope), inlined: None });
        self.code.position.scope = scope;
        if !outlives_itself {
            self.lifetime = scope;
        }
    }

    /// Gives a local or a formal its slot, and returns the address.
    pub(crate) fn new_local(&mut self, symbol: SymbolId, parameter: Option<u32>) -> Value {
        let SymbolKind::Temporary { storage, size, .. } = self.tree[symbol].kind else {
            unreachable!("only temporary data is allocated");
        };
        let variable = self.new_variable(symbol, storage == Storage::Formal, None);
        // Programs count on a whole fullword behind a BYTE or WORD local that they pass by address.
        let size = size.max(1).next_multiple_of(4);
        self.count_local(symbol, size);
        let slot = self.code.new_slot(Slot { parameter, variable, scope: self.lifetime, ..Slot::new(size) });
        let address = self.code.slot_address(slot);
        self.names.insert(symbol, address);
        address
    }

    /// The address of a temporary that holds `value` until the statement ends.
    pub(crate) fn reference_to(&mut self, value: Value) -> Value {
        if self.references_in_use == self.references.len() {
            self.references.push(self.code.new_slot(Slot::new(4)));
        }
        let address = self.code.slot_address(self.references[self.references_in_use]);
        self.references_in_use += 1;
        self.store(address, value);
        address
    }

    /// Sets `size` bytes of a local to `bytes` and then zeros.
    pub(crate) fn fill(&mut self, address: Value, size: u32, bytes: &[u8], volatile: bool) {
        let bytes = &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        let part = |start: u32, length: u32| {
            let rest = bytes.get(start as usize..).unwrap_or_default();
            &rest[..rest.len().min(length as usize)]
        };
        if size <= MOST_BYTES_BY_STORES || !self.may_use_registers(machine::COPY_PADDED.registers) {
            for start in (0..size).step_by(4) {
                let word = part(start, 4).iter().rfold(0, |word, &byte| word << 8 | i32::from(byte));
                let (target, word) = (self.offset(address, start as i32), self.code.constant(word));
                self.code.store(Access { volatile, ..Access::WORD }, target, word);
            }
            return;
        }
        for start in (0..size).step_by(STRING_CHUNK as usize) {
            let length = STRING_CHUNK.min(size - start);
            let text = part(start, length);
            let source = match text {
                [] => self.code.emit(Op::Undefined),
                _ => {
                    let symbol = self.unit.constant_bytes(self.code.function.psect, text);
                    self.code.symbol(symbol, 0)
                }
            };
            let [text_length, zero, length] =
                [text.len() as i32, 0, length as i32].map(|n| self.code.constant(n));
            let operands = [text_length, source, zero, length, self.offset(address, start as i32)];
            self.string_instruction(&machine::COPY_PADDED, &operands, []);
        }
    }

    fn count_local(&mut self, symbol: SymbolId, size: u32) {
        let was_within = self.local_bytes <= MOST_LOCAL_BYTES;
        self.local_bytes += u64::from(size);
        if was_within && self.local_bytes > MOST_LOCAL_BYTES {
            let message = format!("the locals of a routine take at most {MOST_LOCAL_BYTES} bytes");
            self.report(Diagnostic::error("data-size", message).at(self.tree[symbol].span));
        }
    }

    fn is_variable(&self, symbol: SymbolId) -> bool {
        let declared = &self.tree[symbol];
        match declared.kind {
            SymbolKind::Temporary { .. } => true,
            SymbolKind::Bind { value: None, .. } => !declared.name.is_empty(),
            _ => self.unit.static_address(symbol).is_some(),
        }
    }

    fn new_variable(
        &mut self,
        symbol: SymbolId,
        parameter: bool,
        register: Option<ir::Register>,
    ) -> Option<ir::VariableId> {
        let declared = &self.tree[symbol];
        if declared.name.is_empty() {
            return None;
        }
        let ty = match declared.kind {
            SymbolKind::Bind { .. } => type_of_bound(declared),
            _ => type_of(declared),
        };
        let (name, scope) = (declared.name.clone(), self.code.position.scope);
        Some(self.code.function.variables.push(ir::Variable { name, ty, scope, parameter, register }))
    }

    fn bind(&mut self, symbol: SymbolId, expr: ExprId) {
        self.at(self.tree[expr].span);
        let value = self.value(expr);
        self.names.insert(symbol, value);
        // The optimiser may do away with a slot, so another name for one is not described.
        if !matches!(self.code.function.op(value), Op::Slot(..))
            && let Some(variable) = self.new_variable(symbol, false, None)
        {
            self.code.emit(Op::Bind(variable, value));
        }
    }

    fn allocate(&mut self, symbol: SymbolId, initial: Option<&Initial>) {
        let declared = &self.tree[symbol];
        let base = match self.register_of(symbol) {
            Some(register) => {
                self.pin(symbol, register);
                self.new_variable(symbol, false, Some(register));
                Base::Register(register)
            }
            // An ENABLE actual has had its slot since the routine's entry.
            None => {
                Base::Memory(self.names.get(&symbol).copied().unwrap_or_else(|| self.new_local(symbol, None)))
            }
        };
        let (Some(initial), &SymbolKind::Temporary { size, .. }) = (initial, &declared.kind) else { return };
        self.at(declared.span);
        let stored_bits: u64 = initial.stores.iter().map(|store| u64::from(store.bits)).sum();
        match base {
            _ if stored_bits >= u64::from(size) * 8 => {}
            Base::Memory(address) => self.fill(address, size, &initial.bytes, declared.volatile),
            Base::Register(register) => {
                let word = initial.bytes.iter().rfold(0, |word, &byte| word << 8 | i32::from(byte));
                let word = self.code.constant(word);
                self.code.emit(Op::WriteRegister(register, word));
            }
        }
        for store in &initial.stores {
            let value = self.value(store.value);
            let (position, size) =
                (self.code.constant(store.bit_offset as i32), self.code.constant(store.bits.into()));
            self.assign(Location { base, position, size, signed: false, volatile: declared.volatile }, value);
        }
    }
}
