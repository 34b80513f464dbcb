//! Lays out messages as DEC's message compiler does, for the GETMSG service to search.
//!
//! The linker sorts psects by name, so the three `MSG$AAAAAAAAAAA?` psects make one vector: a header,
//! a pointer from each module to its section, and a zero. A section is a header, an index sorted by
//! code, the messages, and the facilities' names. Offsets in it count from its start.

use vax_encode::{ABSOLUTE_PSECT, Error, Expr, Field, Operator, PsectFlags, Section, Width, write_object};
use vms_formats::object::{self, Header, HeaderKind};

use super::{IDENTITY, Message, MessageFile};
use crate::CREATOR;

/// The type of a message vector, its version, the offset of its dispatcher, and that: NOP, NOP, JSB (R5).
const VECTOR_HEADER: [u8; 16] = [2, 0, 0, 0, 0, 0, 0, 0, 6, 0, 0, 0, 0x01, 0x01, 0x16, 0x65];
const SECTION_SANITY: u16 = 1234;
const INDEX_SANITY: u8 = 123;
const HEADER_BYTES: usize = 40;
const INDEX_ENTRY_BYTES: usize = 8;

pub(super) fn object(file: &MessageFile) -> Result<Vec<u8>, Error> {
    let default_name = || file.facilities.first().map_or("MESSAGES".to_owned(), |(_, name)| name.to_string());
    let mut module = object::Module::new(file.name.clone().unwrap_or_else(default_name), CREATOR);
    module.ident = file.ident.clone();
    if !file.title.is_empty() {
        module.headers.push(Header { kind: HeaderKind::Title, text: file.title.clone() });
    }
    let symbols =
        file.symbols.iter().map(|symbol| object::Symbol::absolute(symbol.name.as_str(), 0, symbol.value));
    module.symbols = symbols.collect();

    let flags = PsectFlags::PIC | PsectFlags::REL | PsectFlags::RD | PsectFlags::VEC;
    let mut texts = Section::new(1, "MSG$SECTION", flags, 0);
    let mut header = Section::new(2, "MSG$AAAAAAAAAAA", flags | PsectFlags::OVR, 2);
    let mut pointer = Section::new(3, "MSG$AAAAAAAAAAB", flags, 2);
    let mut end = Section::new(4, "MSG$AAAAAAAAAAC", flags | PsectFlags::OVR, 2);
    header.bytes(&VECTOR_HEADER);
    let distance = Expr::binary(Operator::Subtract, Expr::Place(texts.place()), Expr::Place(pointer.place()));
    pointer.value(Field::Data(Width::Long), &distance);
    end.bytes(&[0; 4]);
    texts.bytes(&section(file)?);
    let sections = [Section::new(0, ABSOLUTE_PSECT, PsectFlags::empty(), 0), texts, header, pointer, end];
    write_object(module, &sections, &|_| "", None)
}

fn section(file: &MessageFile) -> Result<Vec<u8>, Error> {
    let too_many =
        |what: &str| Error::Unrepresentable(format!("there are too many {what} for one file; split it"));
    let mut messages: Vec<_> = file.messages.iter().collect();
    messages.sort_by_key(|message| message.code & IDENTITY);
    let index_size =
        u16::try_from(INDEX_ENTRY_BYTES * (1 + messages.len())).map_err(|_| too_many("messages"))?;
    let records_start = HEADER_BYTES + usize::from(index_size);

    let mut index = [&index_size.to_le_bytes()[..], &[INDEX_SANITY, 0, 0, 0, 0, 0]].concat();
    let mut records = Vec::new();
    for message in messages {
        index.extend((message.code & IDENTITY).to_le_bytes());
        index.extend(((records_start + records.len()) as u32).to_le_bytes());
        records.extend(record(message));
    }
    let mut facilities = Vec::new();
    for (number, name) in &file.facilities {
        facilities.extend(number.to_le_bytes());
        facilities.extend(counted(name.as_str().as_bytes()));
    }
    let facilities_size = u16::try_from(facilities.len()).map_err(|_| too_many("facilities"))?;

    let facilities_start = records_start + records.len();
    let size = facilities_start + 2 + facilities.len();
    let mut header = [[0, 0], SECTION_SANITY.to_le_bytes()].concat();
    header.extend(
        [size, HEADER_BYTES, facilities_start, records_start]
            .iter()
            .flat_map(|&field| (field as u32).to_le_bytes()),
    );
    header.resize(HEADER_BYTES, 0);
    Ok([header, index, records, facilities_size.to_le_bytes().to_vec(), facilities].concat())
}

fn record(message: &Message) -> Vec<u8> {
    let mut record = vec![0, 0, 0, 0, 0, message.argument_count, message.user_value, 0, 0];
    record.extend(counted(message.identifier.as_str().as_bytes()));
    record.extend(counted(&message.text));
    record.resize(record.len().next_multiple_of(2), 0);
    let size = record.len() as u16;
    record[..2].copy_from_slice(&size.to_le_bytes());
    record
}

fn counted(text: &[u8]) -> impl Iterator<Item = u8> {
    std::iter::once(text.len() as u8).chain(text.iter().copied())
}
