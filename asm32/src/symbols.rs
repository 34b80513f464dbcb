//! The symbol table, with the blocks of local labels.

use rustc_hash::FxHashMap;
use vax_encode::{Expr, SymbolId};
use vms_source::Span;

use crate::syntax::Name;

/// DEC's assembler counts its created local labels from here.
const FIRST_CREATED_LABEL: u32 = 30_000;

pub(crate) struct Symbol {
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) is_global: bool,
    pub(crate) is_weak: bool,
    /// Named by `.EXTERNAL`.
    pub(crate) is_external: bool,
    /// Named by `.DEBUG`.
    pub(crate) is_for_debugger: bool,
    pub(crate) is_used: bool,
    /// Defined under `.ENABLE SUPPRESSION`, so it is listed only if it is used.
    pub(crate) is_suppressed: bool,
    pub(crate) entry_mask: Option<u16>,
    /// Where it was last defined or, until then, first named.
    pub(crate) span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Not defined, or defined by assignment, which may be done again.
    Variable,
    Label,
    /// Such as `10$`, defined or not.
    LocalLabel,
}

#[derive(Default)]
pub(crate) struct Symbols {
    pub(crate) entries: Vec<Symbol>,
    /// A value may mention symbols that were not defined when it was set.
    pub(crate) values: Vec<Option<Expr>>,
    by_name: FxHashMap<Name, SymbolId>,
    /// By block and number.
    local_labels: FxHashMap<(u32, u32), SymbolId>,
    pub(crate) block: LocalBlock,
    blocks_made: u32,
    labels_created: u32,
}

/// The scope of local labels.
#[derive(Clone, Copy, Default)]
pub(crate) struct LocalBlock {
    number: u32,
    /// Under `.ENABLE LOCAL_BLOCK`, labels and psects do not end it.
    pub(crate) is_held: bool,
}

impl Symbols {
    pub(crate) fn find(&self, name: Name) -> Option<SymbolId> {
        self.by_name.get(&name).copied()
    }

    /// The symbol with this name, entered if it is new.
    pub(crate) fn named(&mut self, name: Name, span: Span) -> SymbolId {
        self.find(name).unwrap_or_else(|| {
            let id = self.add(name, Kind::Variable, span);
            self.by_name.insert(name, id);
            id
        })
    }

    /// The local label of the present block that `word` names, or `None` if it is not of the form `10$`.
    pub(crate) fn local_label(&mut self, word: &[u8], span: Span) -> Option<SymbolId> {
        let key = (self.block.number, std::str::from_utf8(word.strip_suffix(b"$")?).ok()?.parse().ok()?);
        Some(self.local_labels.get(&key).copied().unwrap_or_else(|| {
            let id = self.add(Name::new(word), Kind::LocalLabel, span);
            self.local_labels.insert(key, id);
            id
        }))
    }

    fn add(&mut self, name: Name, kind: Kind, span: Span) -> SymbolId {
        self.entries.push(Symbol {
            name,
            kind,
            is_global: false,
            is_weak: false,
            is_external: false,
            is_for_debugger: false,
            is_used: false,
            is_suppressed: false,
            entry_mask: None,
            span,
        });
        self.values.push(None);
        SymbolId(self.values.len() as u32 - 1)
    }

    /// What a mention of the symbol stands for at this point.
    pub(crate) fn mention(&mut self, id: SymbolId) -> Expr {
        self[id].is_used = true;
        match &self.values[id.index()] {
            Some(value) => value.substitute(&self.values),
            None => id.into(),
        }
    }

    pub(crate) fn is_defined(&self, id: SymbolId) -> bool {
        self.values[id.index()].is_some()
    }

    /// The symbols with their values, without local labels.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (SymbolId, &Symbol, Option<&Expr>)> {
        let all = (0..).zip(&self.entries).zip(&self.values);
        let named = all.filter(|((_, symbol), _)| symbol.kind != Kind::LocalLabel);
        named.map(|((index, symbol), value)| (SymbolId(index), symbol, value.as_ref()))
    }

    /// Starts a block of local labels, unless the present one is held.
    pub(crate) fn end_block(&mut self) {
        if !self.block.is_held {
            self.begin_block(false);
        }
    }

    pub(crate) fn begin_block(&mut self, is_held: bool) {
        self.blocks_made += 1;
        self.block = LocalBlock { number: self.blocks_made, is_held };
    }

    /// The number of a local label for a macro's `?` argument.
    pub(crate) fn create_local_label(&mut self) -> u32 {
        self.labels_created += 1;
        FIRST_CREATED_LABEL + self.labels_created - 1
    }
}

impl std::ops::Index<SymbolId> for Symbols {
    type Output = Symbol;

    fn index(&self, id: SymbolId) -> &Symbol {
        &self.entries[id.index()]
    }
}

impl std::ops::IndexMut<SymbolId> for Symbols {
    fn index_mut(&mut self, id: SymbolId) -> &mut Symbol {
        &mut self.entries[id.index()]
    }
}
