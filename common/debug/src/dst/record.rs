//! Splits a DST into records and decodes each. Both the reader and the dump build on this.

use super::codes::{ENTERED_BY_JSB, kind, note, structure, value};
use crate::{Block, Field, Integer, Place, Shape, Storage, Type};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the debug record of type {kind} at offset {offset} of the debug symbol table is cut short")]
pub struct DstError {
    offset: usize,
    kind: u8,
}

pub(super) enum Record<'a> {
    ModuleBegin {
        name: String,
        language: u32,
    },
    ModuleEnd,
    RoutineBegin {
        name: String,
        address: u32,
        has_entry_mask: bool,
    },
    RoutineEnd {
        size: u32,
    },
    BlockBegin {
        name: String,
        address: u32,
    },
    BlockEnd {
        size: u32,
    },
    Psect {
        name: String,
        address: u32,
        size: u32,
    },
    Label {
        name: String,
        address: u32,
    },
    Data {
        name: String,
        data_type: Type,
        storage: Storage<u32>,
        is_parameter: bool,
    },
    Field {
        name: String,
        components: Vec<i32>,
    },
    Lines(&'a [u8]),
    Source(&'a [u8]),
    ScopeNote {
        number: u32,
        is_inlined: bool,
        call_line: u32,
    },
    RangeNote {
        start: u32,
        end: u32,
        place: Place,
    },
    FieldsNote {
        first: u32,
        count: u32,
    },
    ParameterNote,
    /// A record that the model has no use for.
    Other {
        kind: u8,
        body: &'a [u8],
    },
}

/// Each record with its offset. Zero bytes between records, which fill an image's last block, are skipped.
pub(super) fn records(dst: &[u8]) -> impl Iterator<Item = Result<(usize, Record<'_>), DstError>> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let offset = next + dst.get(next..)?.iter().position(|&length| length != 0)?;
        next = offset + 1 + usize::from(dst[offset]);
        let kind = dst.get(offset + 1).copied().unwrap_or(0);
        let record = dst.get(offset + 2..next).and_then(|body| decode(kind, body));
        Some(record.map(|record| (offset, record)).ok_or(DstError { offset, kind }))
    })
}

pub(super) struct Cursor<'a>(pub(super) &'a [u8]);

impl<'a> Cursor<'a> {
    pub(super) fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// An unsigned number of 1, 2 or 4 bytes.
    pub(super) fn number(&mut self, bytes: usize) -> Option<u32> {
        Some(self.take(bytes)?.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    pub(super) fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.byte()?;
        self.take(length.into())
    }

    pub(super) fn name(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.counted()?).replace(char::is_control, "?"))
    }

    fn long(&mut self) -> Option<u32> {
        self.number(4)
    }

    /// The start that most records share: a flag byte, a longword and a name.
    fn symbol(&mut self) -> Option<(u8, u32, String)> {
        Some((self.byte()?, self.long()?, self.name()?))
    }

    fn size(&mut self) -> Option<u32> {
        self.byte()?;
        self.long()
    }
}

fn decode(kind: u8, body: &[u8]) -> Option<Record<'_>> {
    let mut cursor = Cursor(body);
    let other = Record::Other { kind, body };
    match kind {
        kind::MODULE_BEGIN => {
            cursor.symbol().map(|(_, language, name)| Record::ModuleBegin { name, language })
        }
        kind::MODULE_END => Some(Record::ModuleEnd),
        kind::ROUTINE_BEGIN => {
            let (flags, address, name) = cursor.symbol()?;
            Some(Record::RoutineBegin { name, address, has_entry_mask: flags & ENTERED_BY_JSB == 0 })
        }
        kind::ROUTINE_END => Some(Record::RoutineEnd { size: cursor.size()? }),
        kind::BLOCK_BEGIN => cursor.symbol().map(|(_, address, name)| Record::BlockBegin { name, address }),
        kind::BLOCK_END => Some(Record::BlockEnd { size: cursor.size()? }),
        kind::PSECT => {
            let (_, address, name) = cursor.symbol()?;
            Some(Record::Psect { name, address, size: cursor.long()? })
        }
        kind::LINES => Some(Record::Lines(body)),
        kind::SOURCE => Some(Record::Source(body)),
        // Other compilers write variants of the rest, which are no reason to refuse the table.
        _ => Some(decode_declaration(kind, cursor).unwrap_or(other)),
    }
}

fn decode_declaration(kind: u8, mut cursor: Cursor<'_>) -> Option<Record<'_>> {
    match kind {
        kind::BLISS_DATA => bliss_data(cursor),
        kind::UNSIGNED..=kind::LAST_INTEGER => {
            let (flags, value, name) = cursor.symbol()?;
            let integer =
                Integer { bytes: 1 << ((kind - kind::UNSIGNED) % 4), is_signed: kind >= kind::SIGNED };
            let data_type = Type { shape: Shape::Scalar(integer), is_reference: false };
            Some(Record::Data { name, data_type, storage: storage(flags, value), is_parameter: false })
        }
        kind::LABEL_OR_LITERAL | kind::LABEL | kind::ENTRY => match cursor.symbol()? {
            (value::CONSTANT, number, name) if kind == kind::LABEL_OR_LITERAL => {
                let storage = Storage::Literal(number as i32);
                Some(Record::Data { name, data_type: Type::LONGWORD, storage, is_parameter: false })
            }
            (_, address, name) => Some(Record::Label { name, address }),
        },
        kind::FIELD => {
            let (_, count, name) = cursor.symbol()?;
            let components =
                (0..count).map(|_| cursor.long().map(|long| long as i32)).collect::<Option<_>>()?;
            Some(Record::Field { name, components })
        }
        kind::NOTE => decode_note(cursor),
        _ => None,
    }
}

fn decode_note(mut cursor: Cursor<'_>) -> Option<Record<'_>> {
    match cursor.byte()? {
        note::SCOPE => Some(Record::ScopeNote {
            number: cursor.long()?,
            is_inlined: cursor.byte()? != 0,
            call_line: cursor.long()?,
        }),
        note::RANGE => {
            let (start, length) = (cursor.long()?, cursor.long()?);
            let place = place(cursor.byte()?, cursor.long()?)?;
            Some(Record::RangeNote { start, end: start.checked_add(length)?, place })
        }
        note::FIELDS => Some(Record::FieldsNote { first: cursor.long()?, count: cursor.long()? }),
        note::PARAMETER => Some(Record::ParameterNote),
        _ => None,
    }
}

fn bliss_data(mut cursor: Cursor<'_>) -> Option<Record<'_>> {
    let mut head = Cursor(cursor.counted()?);
    let (formal, flags, code) = (head.byte()?, head.byte()?, head.byte()?);
    let block = |head: &mut Cursor| {
        Some(Block { units: head.long()?, unit_bytes: head.byte()?, fields: Vec::<Field>::new().into() })
    };
    let shape = match code & structure::CODE_MASK {
        structure::VECTOR => {
            let (count, unit) = (head.long()?, head.byte()?);
            let bytes = Some(unit & 15).filter(|bytes| bytes.is_power_of_two())?;
            Shape::Vector { count, element: Integer { bytes, is_signed: unit >> 4 != 0 } }
        }
        structure::BITVECTOR => Shape::BitVector { bits: head.long()? },
        structure::BLOCK => Shape::Block(block(&mut head)?),
        structure::BLOCKVECTOR => Shape::BlockVector { count: head.long()?, block: block(&mut head)? },
        _ => Type::LONGWORD.shape,
    };
    let storage = storage(flags, cursor.long()?);
    let data_type = Type { shape, is_reference: code & structure::REF != 0 };
    Some(Record::Data { name: cursor.name()?, data_type, storage, is_parameter: formal == 1 })
}

fn storage(flags: u8, number: u32) -> Storage<u32> {
    if flags == value::ADDRESS {
        return Storage::Static(number);
    }
    place(flags, number).map_or(Storage::Ranges(Vec::new()), Storage::Fixed)
}

fn place(flags: u8, number: u32) -> Option<Place> {
    const MEMORY: u8 = value::ADDRESS | value::BASED;
    const INDIRECT: u8 = MEMORY | value::INDIRECT;

    let (register, offset) = (flags >> 4, number as i32);
    match flags & 15 {
        _ if flags == value::NO_STORAGE => None,
        value::CONSTANT => Some(Place::Constant(offset)),
        value::REGISTER => (number < 16).then_some(Place::Register(number as u8)),
        MEMORY => Some(Place::Memory { register, offset }),
        INDIRECT => Some(Place::Indirect { register, offset }),
        _ => None,
    }
}
