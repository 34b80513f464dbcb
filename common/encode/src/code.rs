//! A module with every size fixed and every byte known that the linker need not supply.

use std::ops::Range;

use vms_formats::object::{self, PsectFlags, Transfer};

use crate::object::weak_if;
use crate::text::Printer;
use crate::{
    ABSOLUTE_PSECT, Binding, Error, Expr, Field, Instruction, Item, Module, Place, Section, SymbolId,
    SymbolKind, Width, global_symbol, relax, settle, write_object,
};

/// Encodes a module in the shortest forms that reach.
pub fn encode(mut module: Module) -> Result<Code, Error> {
    settle::settle(&mut module)?;
    let places = relax::relax(&mut module)?;
    let mut values: Vec<_> = places.into_iter().map(|place| place.map(Expr::Place)).collect();
    for (index, symbol) in module.symbols.iter().enumerate() {
        if let SymbolKind::Equate(value) = &symbol.kind {
            values[index] = Some(value.substitute(&values));
        }
    }
    let mut sections = Vec::new();
    for (index, psect) in module.psects.iter().enumerate() {
        let mut section = Section::new(index as u16, &psect.name, psect.flags, psect.alignment);
        psect.items.iter().for_each(|item| store(&mut section, item));
        if let Some(misfit) = section.resolve(&values).first() {
            return Err(Error::Unrepresentable(match misfit.value {
                Some(value) => format!(
                    "{value} does not fit in its {}-byte field in {}",
                    misfit.field.size(),
                    psect.name
                ),
                None => format!("an expression in {} is too complex for the linker", psect.name),
            }));
        }
        sections.push(section);
    }
    let is_global_constant = |(symbol, value): (&crate::Symbol, &Option<Expr>)| {
        symbol.binding != Binding::Local && matches!(value, Some(Expr::Constant(_)))
    };
    if sections.is_empty() || module.symbols.iter().zip(&values).any(is_global_constant) {
        sections.push(Section::new(sections.len() as u16, ABSOLUTE_PSECT, PsectFlags::empty(), 0));
    }
    Ok(Code { module, values, sections })
}

fn store(section: &mut Section, item: &Item) {
    let offset = section.place().offset;
    match item {
        Item::Label(_) | Item::Line(_) | Item::Comment(_) => {}
        Item::Entry { mask, .. } => section.bytes(&mask.to_le_bytes()),
        Item::Instruction(instruction) => store_instruction(section, instruction),
        Item::Case(case) => {
            store_instruction(section, &case.instruction());
            let table = Expr::Place(section.place());
            for &target in &case.targets {
                let distance = Expr::binary(crate::Operator::Subtract, target.into(), table.clone());
                section.value(Field::Signed(Width::Word), &distance);
            }
        }
        Item::Bytes(bytes) => section.bytes(bytes),
        Item::Data(Width::Long, value) => section.value(Field::Address, value),
        Item::Data(width, value) => section.value(Field::Data(*width), value),
        Item::Space(_) | Item::Align(_) => section.set_location(offset + item.size(offset) as u32),
    }
}

fn store_instruction(section: &mut Section, instruction: &Instruction) {
    section.opcode(instruction.opcode);
    for (operand, &kind) in instruction.operands.iter().zip(instruction.opcode.operands()) {
        section.operand(operand, kind);
    }
}

/// The result of [`encode`].
#[derive(Clone, Debug)]
pub struct Code {
    module: Module,
    /// Of each label and equated symbol.
    values: Vec<Option<Expr>>,
    sections: Vec<Section>,
}

/// One line of the assembly text of a psect, with the bytes that it stands for.
#[derive(Clone, Debug)]
pub struct ListingLine {
    /// Where the bytes start.
    pub place: Place,
    /// In address order, with zeros where the linker stores.
    pub bytes: Vec<u8>,
    /// The parts of `bytes` that the linker stores.
    pub linker_fields: Vec<Range<usize>>,
    /// The number in the last [`Item::Line`], or 0.
    pub source_line: u32,
    /// The MACRO-32 statement, label or comment.
    pub text: String,
}

impl Code {
    /// The list as it was encoded, with its branches lengthened.
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// The place of a label, or of a symbol equated to an address in this module.
    pub fn address(&self, symbol: SymbolId) -> Option<Place> {
        match self.values[symbol.index()] {
            Some(Expr::Place(place)) => Some(place),
            _ => None,
        }
    }

    /// The size in bytes of the module's share of a psect.
    pub fn psect_size(&self, psect: usize) -> u32 {
        self.sections[psect].psect.size
    }

    /// The object file. Its traceback and debug records come from `debug`, whose addresses are labels;
    /// the psects are added to it.
    pub fn object(&self, debug: Option<&vax_debug::Module<SymbolId>>) -> Result<Vec<u8>, Error> {
        let mut object = object::Module::new(&self.module.name, &self.module.creator);
        object.ident = self.module.ident.clone();
        object.symbols = self.object_symbols()?;
        let main = self.module.transfer.and_then(|main| self.address(main));
        object.transfer = main.map(|Place { psect, offset }| Transfer { psect, offset, weak: false });
        let mut unplaced = None;
        let mut place_of = |&label: &SymbolId| {
            self.address(label).unwrap_or_else(|| {
                unplaced = Some(label);
                Place { psect: 0, offset: 0 }
            })
        };
        let debug = debug.map(|debug| debug.map(&mut place_of));
        if let Some(label) = unplaced {
            return Err(Error::Malformed(format!(
                "the debug information names {label:?}, which has no address"
            )));
        }
        write_object(object, &self.sections, &|symbol| &self.module.symbols[symbol.index()].name, debug)
    }

    fn object_symbols(&self) -> Result<Vec<object::Symbol>, Error> {
        let mut masks = vec![None; self.values.len()];
        for item in self.module.psects.iter().flat_map(|psect| &psect.items) {
            if let Item::Entry { symbol, mask } = item {
                masks[symbol.index()] = Some(*mask);
            }
        }
        let absolute_psect = self.sections.len() as u16 - 1;
        let mut symbols = Vec::new();
        for ((symbol, value), mask) in self.module.symbols.iter().zip(&self.values).zip(masks) {
            let entry = match value {
                _ if matches!(symbol.kind, SymbolKind::External) => object::Symbol::reference(&symbol.name),
                Some(value) if symbol.binding != Binding::Local => {
                    global_symbol(&symbol.name, value, mask, absolute_psect).ok_or_else(|| {
                        let rule = "must be a constant or an address in this module";
                        Error::Unrepresentable(format!("the value of global {} {rule}", symbol.name))
                    })?
                }
                _ => continue,
            };
            symbols.push(weak_if(symbol.binding == Binding::Weak, entry));
        }
        Ok(symbols)
    }

    /// MACRO-32 text, all ASCII, from which the assembler makes the same code, data and symbols.
    pub fn assembly(&self) -> String {
        Printer::new(&self.module).module()
    }

    /// The lines of [`Code::assembly`] that fill the psects, with their places and bytes.
    pub fn listing(&self) -> Vec<ListingLine> {
        let printer = Printer::new(&self.module);
        let mut lines = Vec::new();
        for (index, (psect, section)) in self.module.psects.iter().zip(&self.sections).enumerate() {
            let (mut offset, mut position, mut source_line) = (0, 0, 0);
            let mut add = |offset: u32, source_line: u32, size: usize, text: String| {
                let fields = section.linker_fields(position..position + size);
                lines.push(ListingLine {
                    place: Place { psect: index as u16, offset },
                    bytes: section.stored()[position..][..size].to_vec(),
                    linker_fields: fields.map(|field| field.start - position..field.end - position).collect(),
                    source_line,
                    text,
                });
                position += size;
            };
            add(0, 0, 0, printer.psect(index));
            for (number, item) in psect.items.iter().enumerate() {
                if let Item::Line(line) = item {
                    source_line = *line;
                }
                let mut within = offset;
                printer.item(item, (index, number), &mut |size, text| {
                    add(within, source_line, size, text);
                    within += size as u32;
                });
                offset += item.size(offset) as u32;
            }
        }
        lines
    }
}
