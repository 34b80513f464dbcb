//! The sources of the MACRO-32 libraries, and of the modules that give the linker the same values.

mod blocks;
mod messages;
mod services;

use crate::table::{EXECUTIVE, Family, PUBLIC};

pub(crate) use messages::system_messages;

/// The macros of STARLET.MLB.
pub(crate) fn starlet() -> String {
    let mut text = String::from(include_str!("../macros/helpers.mar"));
    text += include_str!("../macros/services.mar");
    text += include_str!("../macros/rms.mar");
    text += include_str!("../macros/tparse.mar");
    text.extend(PUBLIC.iter().map(family));
    text.extend(crate::services::all().iter().map(services::macros));
    text.extend(crate::blocks::all().iter().map(blocks::macros));
    text
}

/// The macros of LIB.MLB.
pub(crate) fn lib() -> String {
    let mut text = String::from(include_str!("../macros/executive.mar"));
    text.extend(EXECUTIVE.iter().map(family));
    text
}

/// For each public family, the name and source of a module that defines its names as global symbols.
pub(crate) fn symbol_modules() -> Vec<(String, String)> {
    let module = |family: &Family| {
        let name = format!("SYS${}DEF", family.name);
        let source = format!("\t.TITLE\t{name}\n{}\t.END\n", equates(family, "=="));
        (name, source)
    };
    PUBLIC.iter().map(module).collect()
}

/// The source of the module that defines the address of each service.
pub(crate) fn service_vector() -> String {
    let equates: String = crate::services::addresses()
        .iter()
        .map(|(name, address)| format!("{name} == ^X{address:X}\n"))
        .collect();
    format!("\t.TITLE\tSYS$P1_VECTOR\n{equates}\t.END\n")
}

fn family(family: &Family) -> String {
    let symbols = format!("$${}_SYMBOLS", family.name);
    let mut text = definition(&symbols, "$$IS", &equates(family, "$$IS"));
    for name in std::iter::once(&family.name).chain(&family.aliases) {
        let body = format!("\t$$DEFINE_FAMILY {symbols},<SCOPE>\n");
        text += &definition(&format!("${name}DEF"), "SCOPE", &body);
    }
    text
}

fn equates(family: &Family, operator: &str) -> String {
    let equate = |symbol: &crate::table::Symbol| match symbol.value {
        value @ -4096.. => format!("{} {operator} {value}\n", symbol.name),
        value => format!("{} {operator} ^X{value:X}\n", symbol.name),
    };
    family.symbols.iter().map(equate).collect()
}

/// A macro definition. A long list of formals is continued, to keep within the length of a library record.
fn definition(name: &str, formals: &str, body: &str) -> String {
    let mut head = format!("\t.MACRO\t{name}\t");
    let mut column = head.len();
    for formal in formals.split_inclusive(", ") {
        if column > 80 {
            head += "-\n\t\t";
            column = 0;
        }
        head += formal.trim_end();
        column += formal.len();
    }
    format!("{}\n{body}\t.ENDM\t{name}\n\n", head.trim_end())
}
