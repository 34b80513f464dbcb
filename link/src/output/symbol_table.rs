//! Global symbol tables: that of a shareable image, and the file that `--symbol-table` writes.

use vms_formats::object::{Module, NAME_LIMIT, Psect, PsectFlags, Symbol, SymbolFlags};

use super::{Defined, LINKER, Linked};
use crate::layout::{Base, Value};
use crate::resolve::{Owner, Strength};

impl<'a> Linked<'a> {
    /// The symbols that a shareable image offers, each with the value that its users see.
    pub(super) fn exports(self) -> Vec<Defined<'a>> {
        let mut symbols = self.symbols();
        symbols.retain_mut(|symbol| match self.contents.redefined.get(&symbol.id) {
            Some(&entry) => {
                symbol.value = Value::address(entry);
                true
            }
            None => symbol.global.is_universal && !matches!(symbol.value.base, Base::Shared(_)),
        });
        symbols
    }

    /// The table of a shareable image whose lowest address is `base`.
    pub(super) fn universal_symbols(self, base: u32) -> Module {
        let mut table = self.empty_table();
        for export in self.exports() {
            let symbol = match export.value.base {
                Base::CONSTANT => entry(&export, export.value.number),
                _ => entry(&export, export.value.number.wrapping_sub(base)).with(SymbolFlags::REL),
            };
            table.symbols.push(symbol.with(SymbolFlags::UNI));
        }
        let psects = self.link.psects;
        for psect in
            psects.psects.iter().filter(|psect| psect.overlays.is_none() && psect.name.len() <= NAME_LIMIT)
        {
            if psect.flags.contains(PsectFlags::OVR | PsectFlags::REL | PsectFlags::GBL) {
                let size = psect.shares.iter().map(|&share| psects.shares[share].size).max().unwrap_or(0);
                let shared_offset = Some(self.layout.shares[psect.shares[0]].value.number.wrapping_sub(base));
                table.psects.push(Psect {
                    shared_offset,
                    ..Psect::new(&psect.name, psect.alignment, psect.flags, size)
                });
            }
        }
        table
    }

    /// Every strong definition of the link, as a constant. A name from C may be too long for the format.
    pub(super) fn symbol_table_file(self) -> Module {
        let mut table = self.empty_table();
        let listed = self.symbols().into_iter().filter(|symbol| {
            symbol.definition.strength != Strength::Weak
                && !matches!(symbol.definition.owner, Owner::Image(_))
                && !matches!(symbol.value.base, Base::Shared(_))
                && symbol.global.name.len() <= NAME_LIMIT
        });
        table.symbols = listed.map(|symbol| entry(&symbol, symbol.value.number)).collect();
        table
    }

    fn empty_table(self) -> Module {
        let (name, ident) = self.identity();
        let mut table = Module::new(name, LINKER);
        table.ident = ident;
        table.psects.push(Psect::new(".$$ABS$$.", 0, PsectFlags::PIC | PsectFlags::LIB | PsectFlags::RD, 0));
        table
    }
}

fn entry(symbol: &Defined<'_>, value: u32) -> Symbol {
    Symbol {
        flags: SymbolFlags::empty(),
        ..Symbol::relocatable(&*symbol.global.name, 0, value, symbol.definition.mask)
    }
}
