//! The transfer vector of LIBRTL, from `librtl/vector.def`.

use std::collections::HashSet;

use crate::Result;
use crate::tools::Object;

/// Before the vector come two EBCDIC tables, which we leave empty, and LIB$AB_UPCASE.
const HEAD: &str = "\t.TITLE\tLIB$$VECTOR
\t.PSECT\t$$VECTOR0,PIC,SHR,EXE,NOWRT,LONG
\t.BLKB\t^X200
\t.PSECT\t_LIB$CODE,PIC,SHR,EXE,NOWRT,LONG
ABSENT:\tMOVZBL\t@(SP),R0
\tINCL\t(SP)
\tPUSHL\tR0
\tPUSHL\tSP
\tCALLS\t#1,G^HOST$UNSUPPORTED
";
const FIRST_OFFSET: usize = 0x300;
const ENTRY_SIZE: usize = 8;

/// The source of the vector. A routine that `modules` lack gets code that stops the program with its name.
pub(crate) fn source(modules: &[Object]) -> Result<String> {
    let symbols = modules.iter().flat_map(|object| &object.module.symbols);
    let defined: HashSet<&str> =
        symbols.filter(|symbol| symbol.definition.is_some()).map(|symbol| symbol.name.as_str()).collect();
    let (mut absent, mut entries) = (String::new(), String::new());
    let mut offset = FIRST_OFFSET;
    for line in include_str!("../librtl/vector.def").lines().filter(|line| !line.starts_with('#')) {
        let mut words = line.split_whitespace();
        if words.next() != Some(&format!("{offset:X}")) {
            return Err(format!("vector.def: this line should start at {offset:X}: {line}").into());
        }
        for word in words {
            let name = word.trim_start_matches('*');
            let is_call = name == word;
            if !defined.contains(name) {
                let start = if is_call { format!("\t.ENTRY\t{name},0") } else { format!("{name}::") };
                absent += &format!("{start}\n\tBSBW\tABSENT\n\t.ASCIC\t/{name}/\n");
            }
            entries += &if is_call {
                format!("\t.TRANSFER {name}\n\t.MASK\t{name}\n\tJMP\tL^{name}+2\n")
            } else {
                format!("\t.TRANSFER {name}\n\tJMP\tL^{name}\n\t.WORD\t0\n")
            };
            offset += ENTRY_SIZE;
        }
    }
    Ok(format!("{HEAD}{absent}\t.PSECT\t$$VECTOR2,PIC,SHR,EXE,NOWRT,LONG\n{entries}\t.END\n"))
}
