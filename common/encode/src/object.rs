//! Filled sections and debug information as an object module's commands.

use vax_debug::Relocatable;
use vms_formats::object::{self, Command, Commands, NAME_LIMIT, Store, StreamKind, SymbolFlags};

use crate::section::Fixup;
use crate::{Error, Expr, Field, Operator, Place, Section, SymbolId, Width};

/// The definition of a global symbol, or `None` if its value is neither a constant nor an address here.
///
/// The format makes a constant name a psect, which should be an absolute one.
pub fn global_symbol(
    name: &str,
    value: &Expr,
    entry_mask: Option<u16>,
    absolute_psect: u16,
) -> Option<object::Symbol> {
    match *value {
        Expr::Constant(value) => Some(object::Symbol::absolute(name, absolute_psect, value as u32)),
        Expr::Place(Place { psect, offset }) => {
            Some(object::Symbol::relocatable(name, psect, offset, entry_mask))
        }
        _ => None,
    }
}

/// Adds resolved `sections` and `debug` to a `module` that has its headers and symbols, and writes it.
///
/// The sections' psects are added to `debug`. `name_of` spells the symbols that are left to the linker.
pub fn write_object<'a>(
    mut module: object::Module,
    sections: &[Section],
    name_of: &dyn Fn(SymbolId) -> &'a str,
    debug: Option<vax_debug::Module<Place>>,
) -> Result<Vec<u8>, Error> {
    module.psects = sections.iter().map(|section| section.psect.clone()).collect();
    let names =
        module.symbols.iter().map(|symbol| &symbol.name).chain(module.psects.iter().map(|psect| &psect.name));
    for name in names.chain([&module.name]) {
        if !(1..=NAME_LIMIT).contains(&name.len()) || !name.is_ascii() {
            let rule = format!("must have 1 to {NAME_LIMIT} ASCII characters");
            return Err(Error::Unrepresentable(format!(
                "the name {name:?} {rule} to go in an object module"
            )));
        }
    }
    for section in sections {
        let mut writer = Writer { commands: module.stream(StreamKind::Text), name_of, location: None };
        writer.section(section);
    }
    if let Some(debug) = debug {
        write_debug(&mut module, sections, &debug);
    }
    module.to_bytes().map_err(|error| Error::Unrepresentable(error.to_string()))
}

/// Marks a symbol as weak, or not.
pub(crate) fn weak_if(is_weak: bool, symbol: object::Symbol) -> object::Symbol {
    if is_weak { symbol.with(SymbolFlags::WEAK) } else { symbol }
}

struct Writer<'a, 'name> {
    commands: &'a mut Commands,
    name_of: &'a dyn Fn(SymbolId) -> &'name str,
    /// The linker's location counter, once it has been set.
    location: Option<Place>,
}

impl Writer<'_, '_> {
    fn section(&mut self, section: &Section) {
        let psect = section.place().psect;
        let mut fixups = section.fixups.iter().peekable();
        let ends = section.runs.iter().skip(1).map(|run| run.position).chain([section.stored.len()]);
        for (run, end) in section.runs.iter().zip(ends) {
            let place =
                |position: usize| Place { psect, offset: run.offset + (position - run.position) as u32 };
            let mut position = run.position;
            while let Some(fixup) = fixups.next_if(|fixup| fixup.position + fixup.field.size() <= end) {
                self.bytes(place(position), &section.stored[position..fixup.position]);
                self.go_to(Place { psect, offset: fixup.offset }, fixup.field.size());
                self.fixup(fixup);
                position = fixup.position + fixup.field.size();
            }
            self.bytes(place(position), &section.stored[position..end]);
        }
    }

    fn bytes(&mut self, place: Place, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.go_to(place, bytes.len());
            self.commands.push(Command::Immediate(bytes));
        }
    }

    /// Gets ready to store `size` bytes at `place`.
    fn go_to(&mut self, place: Place, size: usize) {
        if self.location != Some(place) {
            self.push(&Expr::Place(place));
            self.commands.push(Command::SetLocation);
        }
        self.location = Some(Place { offset: place.offset + size as u32, ..place });
    }

    fn fixup(&mut self, Fixup { field, value, .. }: &Fixup) {
        let store = match field {
            Field::Data(Width::Byte) => Store::Byte,
            Field::Data(Width::Word) => Store::Word,
            Field::Signed(Width::Byte) => Store::SignedByte,
            Field::Signed(Width::Word) => Store::SignedWord,
            Field::Data(Width::Long) | Field::Signed(Width::Long) | Field::Sign => Store::Long,
            Field::Address => Store::Address,
            Field::Literal => Store::ShortLiteral,
            Field::Branch(Width::Byte) | Field::Relative(Width::Byte) => Store::ByteDisplacement,
            Field::Branch(Width::Word) | Field::Relative(Width::Word) => Store::WordDisplacement,
            Field::Branch(Width::Long) | Field::Relative(Width::Long) => Store::LongDisplacement,
            Field::General => Store::General,
            Field::Transfer => {
                return value
                    .visit_symbols(&mut |name| self.commands.push(Command::Redefine((self.name_of)(name))));
            }
        };
        self.push(value);
        if *field == Field::Sign {
            self.apply(Operator::Shift, &Expr::Constant(-31));
        }
        self.commands.push(Command::Store(store));
    }

    fn push(&mut self, value: &Expr) {
        match *value {
            Expr::Constant(value) => self.commands.push(Command::PushConstant(value)),
            Expr::Place(Place { psect, offset }) => {
                self.commands.push(Command::PushPsect { psect, offset: offset as i32 });
            }
            Expr::EntryMask(symbol) => self.commands.push(Command::PushEntryMask((self.name_of)(symbol))),
            Expr::Symbol(symbol, addend) => {
                self.commands.push(Command::PushGlobal((self.name_of)(symbol)));
                if addend != 0 {
                    self.apply(Operator::Add, &Expr::Constant(addend));
                }
            }
            Expr::Binary(operator, ref sides) => {
                self.push(&sides.0);
                self.apply(operator, &sides.1);
            }
        }
    }

    fn apply(&mut self, operator: Operator, right: &Expr) {
        self.push(right);
        self.commands.push(Command::Operate(operator.for_linker()));
    }
}

fn write_debug(module: &mut object::Module, sections: &[Section], debug: &vax_debug::Module<Place>) {
    let mut debug = debug.map(&mut |place| Relocatable { psect: place.psect.into(), offset: place.offset });
    let is_listed = |psect: &object::Psect| psect.size > 0 && psect.flags.contains(object::PsectFlags::REL);
    let listed = sections.iter().filter(|section| is_listed(&section.psect));
    debug.psects = listed
        .map(|section| {
            let start = Relocatable { psect: section.place().psect.into(), offset: 0 };
            (section.psect.name.clone(), start, section.psect.size)
        })
        .collect();
    for chunk in vax_debug::write_dst(&debug) {
        chunk.append_to(module);
    }
}
