//! The system's messages: the conditions of the tables, with the texts of `tables/texts.def`.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use crate::table::{Kind, PUBLIC};

/// The bits of a condition value that identify its message.
const IDENTITY: u32 = 0x0FFF_FFF8;
const FACILITY_SPECIFIC: u32 = 0x8000;

pub(crate) struct Message {
    pub facility: &'static str,
    pub ident: &'static str,
    /// An FAO control string; empty if the message has only a name.
    pub text: &'static str,
}

/// The messages by the identifying bits of their condition values.
pub(crate) static MESSAGES: LazyLock<BTreeMap<u32, Message>> = LazyLock::new(|| {
    let lines = include_str!("../tables/texts.def").lines().filter(|line| !line.starts_with('#'));
    let mut texts: HashMap<_, _> = lines.filter_map(|line| line.split_once(' ')).collect();
    let mut messages = BTreeMap::new();
    for family in PUBLIC.iter() {
        let Some(facility) = family.facility else { continue };
        // Shared messages belong to facility 0.
        let facility = if facility == "SHR" { "SYSTEM" } else { facility };
        for symbol in family.symbols.iter().filter(|symbol| symbol.kind == Kind::Condition) {
            let key = symbol.value.cast_unsigned() & IDENTITY;
            let borrows_text = key >> 16 != 0 && key & FACILITY_SPECIFIC == 0;
            let text = texts.remove(symbol.name.as_str()).unwrap_or_default();
            // Of two names for one value, the one with a text names the message.
            if !borrows_text && (!text.is_empty() || !messages.contains_key(&key)) {
                let ident = symbol.name.split_once("$_").map_or("", |(_, ident)| ident);
                messages.insert(key, Message { facility, ident, text });
            }
        }
    }
    assert!(texts.is_empty(), "these texts belong to no condition: {:?}", texts.keys());
    messages
});

impl Message {
    /// The number of FAO arguments that the text takes.
    pub(crate) fn argument_count(&self) -> usize {
        self.text.split('!').skip(1).filter(|directive| !directive.starts_with('%')).count()
    }
}
