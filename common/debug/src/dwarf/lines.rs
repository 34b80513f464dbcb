//! The line table of a module.

use gimli::LineEncoding;
use gimli::write::{Address, FileId, LineProgram, LineString};

use super::ENCODING;
use crate::Module;

/// The table, and the id in it of each of the module's files.
pub(super) fn line_program(module: &Module<u32>) -> (LineProgram, Vec<FileId>) {
    let name = |name: &str| LineString::String(if name.is_empty() { "?" } else { name }.into());
    let mut program =
        LineProgram::new(ENCODING, LineEncoding::default(), name("."), None, name(&module.files[0]), None);
    let directory = program.default_directory();
    let files: Vec<_> =
        module.files.iter().map(|file| program.add_file(name(file), directory, None)).collect();

    for routine in &module.routines {
        let mut rows: Vec<_> = routine.rows.iter().skip_while(|row| row.line.line == 0).collect();
        rows.dedup_by_key(|row| row.line);
        if rows.is_empty() {
            continue;
        }
        program.begin_sequence(Some(Address::Constant(routine.start.into())));
        for row in rows {
            let Some(&file) = files.get(row.line.file as usize) else { continue };
            program.row().address_offset = (row.address - routine.start).into();
            program.row().file = file;
            program.row().line = row.line.line.into();
            program.generate_row();
        }
        program.end_sequence((routine.end - routine.start).into());
    }
    (program, files)
}
