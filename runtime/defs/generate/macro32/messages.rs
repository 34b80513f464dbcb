//! The system's messages as a message section, laid out like those that `asm32` makes from `.MSG` files.

use std::collections::BTreeMap;

use crate::messages::MESSAGES;

const HEADER_SIZE: usize = 40;
const INDEX_HEADER_SIZE: usize = 8;
/// The bytes of a record other than its name and text.
const RECORD_OVERHEAD: usize = 11;

/// The source of the module that defines `EXE$$SYSTEM_MESSAGES`. Its psect sorts after all code.
pub(crate) fn system_messages() -> String {
    let index_size = INDEX_HEADER_SIZE + 8 * MESSAGES.len();
    let (mut index, mut records) = (String::new(), String::new());
    let mut facilities = BTreeMap::new();
    let mut offset = HEADER_SIZE + index_size;
    for (key, message) in MESSAGES.iter() {
        let (ident, text) = (message.ident, message.text);
        let length = RECORD_OVERHEAD + ident.len() + text.len();
        let size = length.next_multiple_of(2);
        index += &format!("\t.LONG\t{key},{offset}\n");
        records += &format!(
            "\t.BYTE\t{size},0[4],{},0[3]\n\t.ASCIC\t|{ident}|\n\t.ASCIC\t|{text}|\n{}",
            message.argument_count(),
            "\t.BYTE\t0\n".repeat(size - length)
        );
        offset += size;
        facilities.insert(key >> 16, message.facility);
    }
    let names: String = (facilities.iter())
        .map(|(number, name)| format!("\t.WORD\t{number}\n\t.ASCIC\t|{name}|\n"))
        .collect();
    let names_size: usize = facilities.values().map(|name| 3 + name.len()).sum();
    format!(
        "\t.TITLE\tEXE$$MESSAGES\n\t.PSECT\t__SYS$MESSAGES,PIC,SHR,EXE,NOWRT,LONG\n\
         EXE$$SYSTEM_MESSAGES::\n\t.LONG\t0,{},{HEADER_SIZE},{offset},{},0[5]\n\
         \t.WORD\t{index_size},0,0,0\n{index}{records}\t.WORD\t{names_size}\n{names}\t.END\n",
        offset + 2 + names_size,
        HEADER_SIZE + index_size,
    )
}
