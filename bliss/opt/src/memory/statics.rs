//! What is known of the module's static data.

use bliss_ir::{Access, Initial, LinkExpr, Module, Op, PsectFlags, SymbolId, Table};

/// The static data, by symbol.
pub(crate) struct Statics {
    items: Table<SymbolId, Option<Item>>,
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    index: usize,
    pub(super) size: u32,
    /// Whether it keeps its initial contents.
    pub(super) constant: bool,
    relocatable: bool,
}

impl Statics {
    pub(crate) fn new(module: &Module) -> Self {
        let mut items = Table::filled(module.symbols.len(), None);
        for (index, data) in
            module.data.iter().enumerate().filter(|(_, data)| !module.symbols[data.symbol].weak)
        {
            let flags = module.psects[data.psect].flags;
            let relocatable = flags.contains(PsectFlags::RELOCATABLE);
            let constant = relocatable && !flags.intersects(PsectFlags::WRITE | PsectFlags::OVERLAY);
            items[data.symbol] = Some(Item { index, size: data.size, constant, relocatable });
        }
        Self { items }
    }

    pub(super) fn item(&self, symbol: SymbolId) -> Option<Item> {
        self.items.get(symbol).copied().flatten()
    }

    /// Whether the symbol is the address of data in a relocatable section of this module, and so is not 0.
    pub(crate) fn is_defined(&self, symbol: SymbolId) -> bool {
        self.item(symbol).is_some_and(|item| item.relocatable)
    }

    /// The value that a load from constant data yields.
    pub(crate) fn read(&self, module: &Module, symbol: SymbolId, offset: i32, access: Access) -> Option<Op> {
        let item = self.item(symbol).filter(|item| item.constant)?;
        let size = u32::from(access.size);
        let start = u32::try_from(offset).ok().filter(|start| start + size <= item.size)?;
        let contents = &module.data[item.index].contents;
        let mut bytes = [0; 4];
        for (at, byte) in (start..start + size).zip(&mut bytes) {
            let before = &contents[..contents.partition_point(|run| run.0 <= at)];
            let Some((first, run)) = before.last().filter(|(first, run)| at - first < run.size()) else {
                continue;
            };
            *byte = match *run {
                Initial::Bytes(ref bytes) | Initial::Repeat { ref bytes, .. } => {
                    bytes[(at - first) as usize % bytes.len()]
                }
                Initial::Link { value: LinkExpr::Symbol(target, by), size: 4 }
                    if *first == start && size == 4 =>
                {
                    return Some(Op::Symbol(target, by));
                }
                Initial::Link { .. } => return None,
            };
        }
        let (word, spare) = (i32::from_le_bytes(bytes), 32 - size * 8);
        Some(Op::Const(if access.signed { word << spare >> spare } else { word }))
    }
}
