//! The Rust view of the tables, so that the host's services share their values with VAX programs.

use std::collections::BTreeMap;

use crate::messages::{MESSAGES, Message};
use crate::table::PUBLIC;
use crate::{macro32, services};

/// The prefixes that become modules.
const PREFIXES: &[&str] = &[
    "DC", "DEV", "DT", "DVI", "FAB", "FSCN", "IO", "JPI", "LIB", "LNM", "NAM", "PRT", "PRV", "PSL", "RAB",
    "RMS", "SS", "STS", "SYI", "TT", "TT2", "XAB",
];

pub(crate) fn constants() -> String {
    modules() + &service_list() + &message_list()
}

/// An expression for the list of the symbol modules.
pub(crate) fn symbol_modules() -> String {
    format!("&{:?}", macro32::symbol_modules())
}

fn modules() -> String {
    let mut modules: BTreeMap<&str, String> = BTreeMap::new();
    for symbol in PUBLIC.iter().flat_map(|family| &family.symbols) {
        let Some((prefix, name)) = symbol.name.split_once('$') else { continue };
        let name = name.trim_start_matches('_');
        let is_identifier = name.starts_with(char::is_alphabetic) && !name.contains('$');
        if PREFIXES.contains(&prefix) && is_identifier {
            *modules.entry(prefix).or_default() +=
                &format!("    pub const {name}: u32 = {:#X};\n", symbol.value);
        }
    }
    let module = |(prefix, body): (&&str, &String)| {
        format!("/// The `{prefix}$` names.\npub mod {} {{\n{body}}}\n", prefix.to_lowercase())
    };
    modules.iter().map(module).collect()
}

fn service_list() -> String {
    format!(
        "/// Each `SYS$` and `HOST$` service, with the address of its entry mask.\n\
         pub const SERVICES: &[(&str, u32)] = &{:?};\n",
        services::addresses()
    )
}

fn message_list() -> String {
    let entry = |(key, Message { facility, ident, text }): (&u32, &Message)| {
        format!("({key}, Message {{ facility: {facility:?}, ident: {ident:?}, text: {text:?} }}),\n")
    };
    let entries: String = MESSAGES.iter().filter(|(_, m)| !m.text.is_empty()).map(entry).collect();
    format!("static MESSAGES: &[(u32, Message)] = &[\n{entries}];\n")
}
