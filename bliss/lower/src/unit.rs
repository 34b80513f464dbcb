//! What the routines of a module share: symbols, psects and calling conventions.

use bliss_front::tree::{
    self, AddressingMode, External, ExternalKind, LinkValue, Linkage, LinkageId, LinkageKind, SymbolId,
    SymbolKind,
};
use bliss_ir::{self as ir, Addressing, CallKind, LinkExpr, PsectFlags, Register, RegisterSet, Visibility};
use rustc_hash::FxHashMap;
use vms_source::{Context, FileId, latin1_to_string};

use crate::expression::arithmetic;

/// Library routines that look at the frames of their callers.
const FRAME_INSPECTORS: &[&str] = &[
    "LIB$ESTABLISH",
    "LIB$REVERT",
    "LIB$SIGNAL",
    "LIB$SIG_TO_RET",
    "LIB$SIG_TO_STOP",
    "LIB$STOP",
    "SYS$UNWIND",
];

/// The routine that gives its caller a condition handler.
const ESTABLISHER: &str = "LIB$ESTABLISH";

pub(crate) struct Unit<'a> {
    pub(crate) tree: &'a tree::Module,
    pub(crate) context: &'a mut Context,
    pub(crate) ir: ir::Module,
    /// The source files that positions name, with their places in the IR's list.
    pub(crate) files: FxHashMap<FileId, u32>,
    symbols: Vec<Option<ir::SymbolId>>,
    /// The global and external symbols. All declarations of one name share one.
    linker_names: FxHashMap<&'a str, ir::SymbolId>,
    psects: Vec<Option<ir::PsectId>>,
    conventions: Vec<Option<ir::ConventionId>>,
}

impl<'a> Unit<'a> {
    pub(crate) fn new(tree: &'a tree::Module, context: &'a mut Context) -> Self {
        let ident = tree.ident.as_deref().map(latin1_to_string);
        let mut unit = Self {
            tree,
            context,
            ir: ir::Module { name: tree.name.clone(), ident, ..ir::Module::default() },
            files: FxHashMap::default(),
            symbols: vec![None; tree.symbols.len()],
            linker_names: FxHashMap::default(),
            psects: vec![None; tree.psects.len()],
            conventions: vec![None; tree.linkages.len()],
        };
        // This puts the module's own file first in the list.
        unit.line(tree.span);
        unit.declare_symbols();
        unit.define_data();
        unit.define_equates();
        unit.describe_module_data();
        unit.ir.main = tree.main.map(|main| unit.symbol(main));
        unit
    }

    /// Each symbol of the tree, with its identifier.
    pub(crate) fn declared(&self) -> impl Iterator<Item = (SymbolId, &'a tree::Symbol)> + use<'a> {
        (0..).map(SymbolId).zip(&self.tree.symbols)
    }

    /// The IR's symbol for static data, a routine, an external or a global value.
    pub(crate) fn symbol(&self, symbol: SymbolId) -> ir::SymbolId {
        self.symbols[symbol.index()].expect("a name with a link-time value has a symbol")
    }

    /// A routine of the run-time library or the system, which compiled code calls by itself.
    pub(crate) fn library_routine(&mut self, name: &'static str) -> ir::SymbolId {
        self.refer_to(name, ir::SymbolKind::Routine, Addressing::General, false)
    }

    pub(crate) fn link_expr(&self, value: &LinkValue) -> LinkExpr {
        let boxed = |value| Box::new(self.link_expr(value));
        match value {
            LinkValue::Const(number) => LinkExpr::Const(*number),
            LinkValue::Symbol { symbol, offset } => LinkExpr::Symbol(self.symbol(*symbol), *offset),
            LinkValue::Unary(tree::UnaryOp::Negate, operand) => {
                LinkExpr::Unary(ir::UnaryOp::Neg, boxed(operand))
            }
            LinkValue::Unary(tree::UnaryOp::Not, operand) => {
                LinkExpr::Unary(ir::UnaryOp::Not, boxed(operand))
            }
            LinkValue::Binary(op, left, right) => {
                let result = LinkExpr::Binary(arithmetic(*op), boxed(left), boxed(right));
                match op {
                    tree::BinaryOp::Eqv => LinkExpr::Unary(ir::UnaryOp::Not, Box::new(result)),
                    _ => result,
                }
            }
        }
    }

    /// The IR's psect, which is made at its first use so that an unused one stays out of the object.
    pub(crate) fn psect(&mut self, id: tree::PsectId) -> ir::PsectId {
        let tree::Psect { name, attributes, .. } = &self.tree[id];
        *self.psects[id.index()].get_or_insert_with(|| {
            let mut flags = PsectFlags::RELOCATABLE;
            flags.set(PsectFlags::READ, attributes.read);
            flags.set(PsectFlags::WRITE, attributes.write);
            flags.set(PsectFlags::EXECUTE, attributes.execute);
            flags.set(PsectFlags::SHARE, attributes.share);
            flags.set(PsectFlags::PIC, attributes.pic);
            flags.set(PsectFlags::OVERLAY, attributes.overlay);
            flags.set(PsectFlags::GLOBAL, attributes.global);
            flags.set(PsectFlags::VECTOR, attributes.vector);
            self.ir.psects.push(ir::Psect { name: name.clone(), align: attributes.align, flags })
        })
    }

    /// The convention by which routines of a linkage are called.
    pub(crate) fn convention(&mut self, id: LinkageId) -> ir::ConventionId {
        *self.conventions[id.index()].get_or_insert_with(|| self.ir.convention(convention_of(&self.tree[id])))
    }

    fn declare_symbols(&mut self) {
        // Definitions come first, so that an EXTERNAL of the same name finds them.
        for (id, symbol) in self.declared() {
            self.symbols[id.index()] = self.define(symbol);
        }
        for (id, symbol) in self.declared() {
            if let SymbolKind::External(external) = &symbol.kind
                && (symbol.used || !external.only_if_used)
            {
                self.symbols[id.index()] = Some(self.import(&symbol.name, external));
            }
        }
    }

    fn define(&mut self, symbol: &'a tree::Symbol) -> Option<ir::SymbolId> {
        use tree::Visibility::{Module, WeakGlobal};
        let number = ir::SymbolKind::Literal { bits: 32, signed: true };
        let (kind, mode, visibility) = match &symbol.kind {
            SymbolKind::Static(data) => (ir::SymbolKind::Data, data.mode, data.visibility),
            SymbolKind::Routine { mode, visibility, .. } => (ir::SymbolKind::Routine, *mode, *visibility),
            SymbolKind::Bind { visibility: Module, .. } | SymbolKind::Literal { visibility: Module, .. } => {
                return None;
            }
            SymbolKind::Literal { visibility, .. }
            | SymbolKind::Bind { value: Some(LinkValue::Const(_)), visibility, .. } => {
                (number, AddressingMode::General, *visibility)
            }
            SymbolKind::Bind { visibility, .. } => {
                (ir::SymbolKind::Data, AddressingMode::General, *visibility)
            }
            SymbolKind::Temporary { .. } | SymbolKind::External(_) | SymbolKind::Label => return None,
        };
        let is_global = visibility != Module;
        let id = self.ir.symbols.push(ir::Symbol {
            weak: visibility == WeakGlobal,
            addressing: addressing(mode),
            inspects_frames: FRAME_INSPECTORS.contains(&symbol.name.as_str()),
            establishes_handler: symbol.name == ESTABLISHER,
            ..ir::Symbol::new(
                &symbol.name,
                kind,
                if is_global { Visibility::Global } else { Visibility::Local },
            )
        });
        if is_global {
            self.linker_names.insert(&symbol.name, id);
        }
        Some(id)
    }

    fn import(&mut self, name: &'a str, external: &External) -> ir::SymbolId {
        let kind = match external.kind {
            ExternalKind::Data => ir::SymbolKind::Data,
            ExternalKind::Routine(_) => ir::SymbolKind::Routine,
            ExternalKind::Literal { bits, signed } => ir::SymbolKind::Literal { bits, signed },
        };
        // A weak name may turn out to be 0, which no relative mode reaches from everywhere.
        let mode = if external.weak { AddressingMode::General } else { external.mode };
        self.refer_to(name, kind, addressing(mode), external.weak)
    }

    fn refer_to(
        &mut self,
        name: &'a str,
        kind: ir::SymbolKind,
        addressing: Addressing,
        weak: bool,
    ) -> ir::SymbolId {
        let id = *self.linker_names.entry(name).or_insert_with(|| {
            let inspects_frames = FRAME_INSPECTORS.contains(&name);
            let symbol = ir::Symbol::new(name, kind, Visibility::External);
            self.ir.symbols.push(ir::Symbol {
                weak,
                addressing,
                inspects_frames,
                establishes_handler: name == ESTABLISHER,
                ..symbol
            })
        });
        // Where declarations of one name differ, take what serves them all.
        let symbol = &mut self.ir.symbols[id];
        if symbol.visibility == Visibility::External {
            symbol.weak &= weak;
            if symbol.addressing != addressing {
                symbol.addressing = Addressing::General;
            }
            if symbol.kind != kind && matches!(symbol.kind, ir::SymbolKind::Literal { .. }) {
                symbol.kind = ir::SymbolKind::Literal { bits: 32, signed: true };
            }
        }
        id
    }
}

pub(crate) fn convention_of(linkage: &Linkage) -> ir::Convention {
    ir::Convention {
        kind: match linkage.kind {
            LinkageKind::Call => CallKind::Call,
            LinkageKind::Jsb => CallKind::Jsb,
            LinkageKind::Interrupt => CallKind::Interrupt,
        },
        inputs: linkage.inputs.iter().map(|input| input.map(Register)).collect(),
        outputs: linkage.outputs.iter().copied().map(Register).collect(),
        globals: RegisterSet(linkage.global_mask()),
        preserved: RegisterSet(linkage.preserved & !linkage.not_used),
        unused: RegisterSet(linkage.not_used),
    }
}

fn addressing(mode: AddressingMode) -> Addressing {
    match mode {
        AddressingMode::General => Addressing::General,
        AddressingMode::Absolute => Addressing::Absolute,
        AddressingMode::LongRelative => Addressing::LongRelative,
        AddressingMode::WordRelative => Addressing::WordRelative,
    }
}
