//! Writes the model as DWARF 4: a compilation unit for each module that has source files.

mod lines;
mod routines;
mod types;

use gimli::write::{
    Address, AttributeValue, Dwarf, EndianVec, Range, RangeList, Sections, Unit, UnitEntryId,
};
use gimli::{DwAt, DwTag, Encoding, Format, LittleEndian};

use crate::{Language, Module};

const ENCODING: Encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 4 };

/// The name and contents of each DWARF section.
pub(crate) fn sections(modules: &[Module<u32>]) -> gimli::write::Result<Vec<(&'static str, Vec<u8>)>> {
    let mut dwarf = Dwarf::new();
    for module in modules.iter().filter(|module| !module.files.is_empty()) {
        dwarf.units.add(UnitWriter::write(module));
    }
    let mut sections = Sections::new(EndianVec::new(LittleEndian));
    dwarf.write(&mut sections)?;

    let mut written = Vec::new();
    sections.for_each_mut(|id, section| -> gimli::write::Result<()> {
        written.push((id.name(), section.take()));
        Ok(())
    })?;
    written.retain(|(_, bytes)| !bytes.is_empty());
    Ok(written)
}

struct UnitWriter {
    unit: Unit,
    files: Vec<gimli::write::FileId>,
    types: types::TypeEntries,
}

impl UnitWriter {
    fn write(module: &Module<u32>) -> Unit {
        let (program, files) = lines::line_program(module);
        let mut writer = Self { unit: Unit::new(ENCODING, program), files, types: Default::default() };
        let root = writer.unit.root();
        let language = match module.language {
            Language::Bliss => gimli::DW_LANG_BLISS,
            // The code that GNU tools use for any assembler.
            Language::Macro => gimli::DW_LANG_Mips_Assembler,
            Language::Other(_) => gimli::DW_LANG_C,
        };
        writer.set(root, gimli::DW_AT_producer, text(concat!("bliss32 ", env!("CARGO_PKG_VERSION"))));
        writer.set(root, gimli::DW_AT_name, text(&module.files[0]));
        writer.set(root, gimli::DW_AT_language, AttributeValue::Language(language));
        writer.set(
            root,
            gimli::DW_AT_identifier_case,
            AttributeValue::IdentifierCase(gimli::DW_ID_case_insensitive),
        );
        // A base of 0 lets range and location lists hold plain addresses.
        writer.set(root, gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
        let routines = module.routines.iter().filter(|routine| routine.start < routine.end);
        writer.set_range_list(
            root,
            &routines.clone().map(|routine| (routine.start, routine.end)).collect::<Vec<_>>(),
        );

        for variable in &module.variables {
            let entry = writer.variable(root, variable);
            writer.set(entry, gimli::DW_AT_external, AttributeValue::Flag(true));
        }
        routines.for_each(|routine| writer.routine(routine));
        writer.unit
    }

    fn add_named(&mut self, parent: UnitEntryId, tag: DwTag, name: &str) -> UnitEntryId {
        let entry = self.unit.add(parent, tag);
        self.set(entry, gimli::DW_AT_name, text(name));
        entry
    }

    fn set(&mut self, entry: UnitEntryId, name: DwAt, value: AttributeValue) {
        self.unit.get_mut(entry).set(name, value);
    }

    fn set_number(&mut self, entry: UnitEntryId, name: DwAt, number: impl Into<u64>) {
        self.set(entry, name, AttributeValue::Udata(number.into()));
    }

    fn set_extent(&mut self, entry: UnitEntryId, ranges: &[(u32, u32)]) {
        let &[(start, end)] = ranges else { return self.set_range_list(entry, ranges) };
        self.set(entry, gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(start.into())));
        self.set_number(entry, gimli::DW_AT_high_pc, end - start);
    }

    fn set_range_list(&mut self, entry: UnitEntryId, ranges: &[(u32, u32)]) {
        if ranges.is_empty() {
            return;
        }
        let range = |&(start, end): &(u32, u32)| Range::StartEnd {
            begin: Address::Constant(start.into()),
            end: Address::Constant(end.into()),
        };
        let list = self.unit.ranges.add(RangeList(ranges.iter().map(range).collect()));
        self.set(entry, gimli::DW_AT_ranges, AttributeValue::RangeListRef(list));
    }
}

fn text(text: &str) -> AttributeValue {
    AttributeValue::String(text.into())
}
