//! A relaxed list as MACRO-32 text.
//!
//! Every size that the assembler might choose otherwise is written out. A name that MACRO-32 cannot
//! spell gets an identifier, and `.OBJECT_NAME` gives the real name where the linker needs it.

use rustc_hash::FxHashMap;
use vax_float::Float;
use vax_isa::{Access, OperandKind, Register};
use vms_formats::object::PsectFlags;

use crate::names::{Namer, quoted};
use crate::specifier::is_short_literal;
use crate::{
    Address, Binding, Expr, Instruction, Item, Module, Operand, Size, Symbol, SymbolId, SymbolKind, Width,
};

const BYTES_IN_A_LINE: usize = 8;
const CHARACTERS_IN_A_LINE: usize = 48;

pub(crate) struct Printer<'a> {
    module: &'a Module,
    /// Empty for a nameless label that nothing refers to.
    symbols: Vec<String>,
    psects: Vec<String>,
    title: String,
    /// The label of each CASE table, by psect and item.
    tables: FxHashMap<(usize, usize), String>,
    /// Pairs of an identifier and the name in the object.
    renamed: Vec<(String, &'a str)>,
}

impl<'a> Printer<'a> {
    pub(crate) fn new(module: &'a Module) -> Self {
        let mut namer = Namer::default();
        let mut renamed = Vec::new();
        let mut public = |namer: &mut Namer, name: &'a str| {
            let spelling = namer.claim(name);
            if spelling != name {
                renamed.push((spelling.clone(), name));
            }
            spelling
        };
        let mut symbols = vec![String::new(); module.symbols.len()];
        for (spelling, symbol) in
            symbols.iter_mut().zip(&module.symbols).filter(|(_, symbol)| is_public(symbol))
        {
            *spelling = public(&mut namer, &symbol.name);
        }
        // Psects and the module are named apart from symbols, so they may share a real name with one.
        let mut apart = |name: &'a str| match Namer::default().claim(name) == name {
            true => name.to_owned(),
            false => public(&mut namer, name),
        };
        let psects = module.psects.iter().map(|psect| apart(&psect.name)).collect();
        let title = apart(&module.name);
        let is_used = used_symbols(module);
        let mut tables = FxHashMap::default();
        for (index, psect) in module.psects.iter().enumerate() {
            for (number, item) in psect.items.iter().enumerate() {
                match item {
                    Item::Case(_) => drop(tables.insert((index, number), namer.claim(""))),
                    Item::Label(id) | Item::Entry { symbol: id, .. } => {
                        let symbol = &module.symbols[id.index()];
                        if !is_public(symbol) && (is_used[id.index()] || !symbol.name.is_empty()) {
                            symbols[id.index()] = namer.claim(&symbol.name);
                        }
                    }
                    _ => {}
                }
            }
        }
        Printer { module, symbols, psects, title, tables, renamed }
    }

    pub(crate) fn module(&self) -> String {
        let mut text = String::new();
        let mut line = |line: String| text.extend([&line, "\n"]);
        for (spelling, name) in &self.renamed {
            line(format!("\t.OBJECT_NAME\t{spelling}, {}", quoted(name.as_bytes())));
        }
        line(format!("\t.TITLE\t{}", self.title));
        line(format!(
            "\t.IDENT\t{}",
            quoted(&self.module.ident.chars().map(|c| c as u8).collect::<Vec<_>>())
        ));
        let symbols =
            || self.module.symbols.iter().zip(&self.symbols).filter(|(symbol, _)| is_public(symbol));
        for (symbol, spelling) in symbols() {
            match (symbol.binding, &symbol.kind) {
                (Binding::Weak, _) => line(format!("\t.WEAK\t{spelling}")),
                (_, SymbolKind::External) => line(format!("\t.EXTERNAL\t{spelling}")),
                _ => {}
            }
        }
        for (index, psect) in self.module.psects.iter().enumerate() {
            line(format!("\n{}", self.psect(index)));
            for (number, item) in psect.items.iter().enumerate() {
                match item {
                    Item::Line(number) => line(format!("; line {number}")),
                    Item::Entry { .. } => line(String::new()),
                    _ => {}
                }
                self.item(item, (index, number), &mut |_, text| line(text));
            }
        }
        for (symbol, spelling) in symbols() {
            if let SymbolKind::Equate(value) = &symbol.kind {
                line(format!("{spelling} == {}", self.expr(value)));
            }
        }
        line(match self.module.transfer {
            Some(main) => format!("\n\t.END\t{}", self.symbol(main)),
            None => "\n\t.END".to_owned(),
        });
        text
    }

    pub(crate) fn psect(&self, index: usize) -> String {
        let psect = &self.module.psects[index];
        format!(
            "\t.PSECT\t{},{},{}",
            self.psects[index],
            psect.flags.keywords(PsectFlags::all()),
            psect.alignment
        )
    }

    /// Gives `line` each line of the item at `position`, with the number of bytes that it stores.
    pub(crate) fn item(&self, item: &Item, position: (usize, usize), line: &mut dyn FnMut(usize, String)) {
        match item {
            Item::Line(_) => {}
            Item::Comment(comment) => line(0, format!("; {}", printable(comment))),
            Item::Label(label) => self.label(*label, line),
            Item::Entry { symbol, mask } if is_public(&self.module.symbols[symbol.index()]) => {
                line(2, format!("\t.ENTRY\t{}, {}", self.symbol(*symbol), entry_mask(*mask)));
            }
            Item::Entry { symbol, mask } => {
                self.label(*symbol, line);
                line(2, format!("\t.WORD\t{}", entry_mask(*mask)));
            }
            Item::Instruction(instruction) => {
                line(instruction.size() as usize, self.instruction(instruction))
            }
            Item::Case(case) => {
                let (instruction, table) = (case.instruction(), &self.tables[&position]);
                line(instruction.size() as usize, self.instruction(&instruction));
                line(0, format!("{table}:"));
                for &target in &case.targets {
                    line(2, format!("\t.SIGNED_WORD\t{}-{table}", self.symbol(target)));
                }
            }
            Item::Bytes(bytes) => data(bytes, line),
            Item::Data(width, value) => {
                let directive = match (width, value) {
                    (Width::Byte, _) => "BYTE",
                    (Width::Word, _) => "WORD",
                    (Width::Long, Expr::Constant(_)) => "LONG",
                    (Width::Long, _) => "ADDRESS",
                };
                line(width.bytes() as usize, format!("\t.{directive}\t{}", self.expr(value)));
            }
            Item::Space(bytes) => line(0, format!("\t.BLKB\t{bytes}")),
            Item::Align(power) => line(0, format!("\t.ALIGN\t{power}")),
        }
    }

    fn label(&self, label: SymbolId, line: &mut dyn FnMut(usize, String)) {
        match self.symbol(label) {
            "" => {}
            name if is_public(&self.module.symbols[label.index()]) => line(0, format!("{name}::")),
            name => line(0, format!("{name}:")),
        }
    }

    fn instruction(&self, Instruction { opcode, operands }: &Instruction) -> String {
        let operands: Vec<_> = operands
            .iter()
            .zip(opcode.operands())
            .map(|(operand, &kind)| self.operand(operand, kind))
            .collect();
        format!("\t{opcode}\t{}", operands.join(", ")).trim_end().to_owned()
    }

    fn operand(&self, operand: &Operand, kind: OperandKind) -> String {
        let format = kind.data_type.float_format();
        match (operand, format) {
            (Operand::Register(register), _) => register.to_string(),
            (Operand::Branch(target), _) => self.symbol(*target).to_owned(),
            (Operand::Memory(address), _) => self.address(address),
            (Operand::Indexed(address, index), _) => format!("{}[{index}]", self.address(address)),
            (Operand::Constant(value), _) if kind.access == Access::Inline => self.expr(value),
            (
                Operand::Constant(value @ Expr::Constant(bits))
                | Operand::Literal(value @ Expr::Constant(bits)),
                Some(format),
            ) if is_short_literal(value, kind) => {
                format!("S^#{}", Float::from_short_literal(format, *bits as u8))
            }
            (Operand::Constant(Expr::Constant(number)), None) => format!("#{number}"),
            // In brackets, a number is taken as 32 bits even where the operand is a float.
            (Operand::Literal(value), _) => format!("S^#<{}>", self.expr(value)),
            (Operand::Constant(value) | Operand::ImmediateValue(value), _) => {
                format!("I^#{}", self.term(value, format.is_some()))
            }
            (Operand::Immediate(bytes), _) => {
                format!("I^#^X{}", bytes.iter().rev().map(|byte| format!("{byte:02X}")).collect::<String>())
            }
        }
    }

    fn address(&self, address: &Address) -> String {
        let prefix = |size: &Size, deferred: &bool| {
            format!("{}{}^", if *deferred { "@" } else { "" }, ["B", "W", "L"][size.width() as usize])
        };
        match address {
            Address::Deferred(register) => format!("({register})"),
            Address::AutoIncrement(register) => format!("({register})+"),
            Address::AutoIncrementDeferred(register) => format!("@({register})+"),
            Address::AutoDecrement(register) => format!("-({register})"),
            Address::Displacement { base, offset: Expr::Constant(offset), size, deferred }
                if *offset != 0 && size.width() == Width::of_signed(*offset) =>
            {
                format!("{}{offset}({base})", if *deferred { "@" } else { "" })
            }
            Address::Displacement { base, offset, size, deferred } => {
                format!("{}{}({base})", prefix(size, deferred), self.expr(offset))
            }
            Address::Relative { target, size, deferred } => {
                format!("{}{}", prefix(size, deferred), self.expr(target))
            }
            Address::Absolute(address) => format!("@#{}", self.expr(address)),
            Address::General(address) => format!("G^{}", self.expr(address)),
        }
    }

    fn expr(&self, value: &Expr) -> String {
        match value {
            Expr::Constant(number) => number.to_string(),
            Expr::Symbol(symbol, 0) => self.symbol(*symbol).to_owned(),
            Expr::Symbol(symbol, addend) => format!("{}{addend:+}", self.symbol(*symbol)),
            Expr::Place(_) | Expr::EntryMask(_) => {
                unreachable!("only an assembler makes these, and not in a list")
            }
            Expr::Binary(operator, sides) => {
                let sign = operator.for_linker().sign().expect("MACRO-32 has each operator of an expression");
                let is_simple = matches!(sides.1, Expr::Constant(_) | Expr::Symbol(_, 0));
                format!("{}{sign}{}", self.expr(&sides.0), self.term(&sides.1, !is_simple))
            }
        }
    }

    fn term(&self, value: &Expr, is_bracketed: bool) -> String {
        if is_bracketed { format!("<{}>", self.expr(value)) } else { self.expr(value) }
    }

    fn symbol(&self, symbol: SymbolId) -> &str {
        &self.symbols[symbol.index()]
    }
}

fn is_public(symbol: &Symbol) -> bool {
    symbol.binding != Binding::Local || matches!(symbol.kind, SymbolKind::External)
}

fn used_symbols(module: &Module) -> Vec<bool> {
    let mut is_used = vec![false; module.symbols.len()];
    let mut mark = |symbol: SymbolId| is_used[symbol.index()] = true;
    for item in module.psects.iter().flat_map(|psect| &psect.items) {
        let operands = match item {
            Item::Instruction(instruction) => &instruction.operands[..],
            Item::Case(case) => {
                case.targets.iter().copied().for_each(&mut mark);
                std::slice::from_ref(&case.selector)
            }
            Item::Data(_, value) => {
                value.visit_symbols(&mut mark);
                continue;
            }
            _ => continue,
        };
        for operand in operands {
            match operand {
                Operand::Branch(target) => mark(*target),
                _ => operand.clone().expr_mut().into_iter().for_each(|value| value.visit_symbols(&mut mark)),
            }
        }
    }
    for symbol in &module.symbols {
        if let SymbolKind::Equate(value) = &symbol.kind {
            value.visit_symbols(&mut mark);
        }
    }
    module.transfer.into_iter().for_each(mark);
    is_used
}

fn entry_mask(mask: u16) -> String {
    let bits = (0..16).filter(|bit| mask >> bit & 1 != 0).map(|bit| match bit {
        14 => "IV",
        15 => "DV",
        _ => Register::new(bit).name(),
    });
    format!("^M<{}>", bits.collect::<Vec<_>>().join(","))
}

/// Writes stretches of text as strings, and the rest as numbers.
fn data(mut bytes: &[u8], line: &mut dyn FnMut(usize, String)) {
    const SHORTEST_TEXT: usize = 4;
    let text_length = |bytes: &[u8]| {
        bytes.iter().take(CHARACTERS_IN_A_LINE).take_while(|byte| (b' '..=b'~').contains(byte)).count()
    };
    while !bytes.is_empty() {
        let is_text = |at: usize| text_length(&bytes[at..]) >= SHORTEST_TEXT;
        let most = bytes.len().min(BYTES_IN_A_LINE);
        let size =
            if is_text(0) { text_length(bytes) } else { (1..most).find(|&at| is_text(at)).unwrap_or(most) };
        if is_text(0) {
            line(size, format!("\t.ASCII\t{}", quoted(&bytes[..size])));
        } else {
            let numbers: Vec<_> = bytes[..size].iter().map(u8::to_string).collect();
            line(size, format!("\t.BYTE\t{}", numbers.join(", ")));
        }
        bytes = &bytes[size..];
    }
}

/// A comment must stay on its line, and must not change how the file's encoding is recognised.
fn printable(comment: &str) -> String {
    comment.chars().map(|letter| if matches!(letter, ' '..='~' | '\t') { letter } else { '?' }).collect()
}
