//! Static data, and the global names that are only values.

use bliss_front::tree::{self, Static, SymbolKind};
use bliss_ir::{self as ir, Initial, LinkExpr};

use crate::unit::Unit;

impl Unit<'_> {
    pub(crate) fn define_data(&mut self) {
        let mut segments: Vec<_> = self
            .declared()
            .filter_map(|(id, symbol)| match &symbol.kind {
                SymbolKind::Static(segment) => Some((id, segment)),
                _ => None,
            })
            .collect();
        // A FORWARD name comes before its place, and PLITs must not part neighbours.
        segments.sort_by_key(|(_, segment)| {
            (segment.offset.unwrap_or(u32::MAX), segment.offset.map(|_| segment.size))
        });
        for (id, segment) in segments {
            let psect = self.psect(segment.psect);
            // PLITs in a psect of the program's own may be a table that no name leads to.
            let is_ordinary = matches!(self.ir.psects[psect].name.as_str(), "$PLIT$" | "$CODE$");
            let data = ir::Data {
                symbol: self.symbol(id),
                psect,
                align: segment.align,
                size: segment.size,
                contents: self.contents(segment),
                anonymous: segment.offset.is_none() && is_ordinary,
            };
            self.ir.data.push(data);
        }
        // A declared psect tells the linker its attributes even when it is empty.
        for (id, _) in (0..).map(tree::PsectId).zip(&self.tree.psects).filter(|(_, psect)| psect.declared) {
            self.psect(id);
        }
    }

    pub(crate) fn define_equates(&mut self) {
        use tree::Visibility::{Global, WeakGlobal};
        for (id, symbol) in self.declared() {
            let value = match &symbol.kind {
                SymbolKind::Literal { value, visibility: Global | WeakGlobal } => LinkExpr::Const(*value),
                SymbolKind::Bind { value: Some(value), visibility: Global | WeakGlobal, .. } => {
                    self.link_expr(value)
                }
                _ => continue,
            };
            self.ir.equates.push(ir::Equate { symbol: self.symbol(id), value });
        }
    }

    /// Bytes that the compiler itself needs in memory.
    pub(crate) fn constant_bytes(&mut self, psect: ir::PsectId, bytes: &[u8]) -> ir::SymbolId {
        let symbol = self.ir.symbols.push(ir::Symbol::new("", ir::SymbolKind::Data, ir::Visibility::Local));
        let (size, contents) = (bytes.len() as u32, vec![(0, Initial::Bytes(bytes.to_vec()))]);
        self.ir.data.push(ir::Data { symbol, psect, align: 0, size, contents, anonymous: true });
        symbol
    }

    fn contents(&self, segment: &Static) -> Vec<(u32, Initial)> {
        let bytes_between = |start: u32, end: usize| {
            let bytes = segment.bytes.get(start as usize..end.min(segment.bytes.len()))?;
            (!bytes.is_empty()).then(|| (start, Initial::Bytes(bytes.to_vec())))
        };
        let mut contents = Vec::new();
        let mut done = 0;
        for fixup in &segment.fixups {
            contents.extend(bytes_between(done, fixup.offset as usize));
            contents.push((
                fixup.offset,
                Initial::Link { value: self.link_expr(&fixup.value), size: fixup.size },
            ));
            done = fixup.offset + u32::from(fixup.size);
        }
        contents.extend(bytes_between(done, usize::MAX));
        contents
    }
}
