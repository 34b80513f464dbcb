//! The logical name tables.

use std::collections::BTreeMap;

use vms_defs::lnm;

use crate::user_memory::host_to_name;

/// The tables, in the order in which LNM$FILE_DEV searches them.
pub(crate) const TABLES: [&str; 4] = ["LNM$PROCESS_TABLE", "LNM$JOB", "LNM$GROUP", "LNM$SYSTEM_TABLE"];

const PREDEFINED: [(&str, &str); 9] = [
    ("SYS$INPUT", "_TTA0:"),
    ("SYS$OUTPUT", "_TTA0:"),
    ("SYS$COMMAND", "_TTA0:"),
    ("SYS$ERROR", "_TTA1:"),
    ("TT", "_TTA0:"),
    ("NL", "_NLA0:"),
    ("SYS$DISK", "DKA0:"),
    ("SYS$LOGIN", "DKA0:[000000]"),
    ("SYS$SCRATCH", "DKA0:[000000]"),
];

/// One of the values of a name.
#[derive(Clone)]
pub(crate) struct Equivalence {
    pub(crate) text: String,
    pub(crate) attributes: u32,
}

pub(crate) type Table = BTreeMap<String, Vec<Equivalence>>;

#[derive(Default)]
pub(crate) struct LogicalNames {
    pub(crate) tables: [Table; TABLES.len()],
}

impl LogicalNames {
    /// The predefined names, and those of the command line with each of their values.
    pub(crate) fn new<'a>(given: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let mut names = Self::default();
        let table = &mut names.tables[0];
        for (name, value) in given {
            table
                .entry(host_to_name(name))
                .or_default()
                .push(Equivalence { text: host_to_name(value), attributes: 0 });
        }
        for (name, value) in PREDEFINED {
            let value = Equivalence { text: value.to_owned(), attributes: lnm::M_TERMINAL };
            table.entry(name.to_owned()).or_insert_with(|| vec![value]);
        }
        names
    }

    /// The values of a name as a file or device name uses it: in capitals, from any table.
    pub(crate) fn translate(&self, name: &str) -> Option<&[Equivalence]> {
        let name = name.to_ascii_uppercase();
        self.tables
            .iter()
            .find_map(|table| table.get(&name))
            .map(Vec::as_slice)
            .filter(|values| !values.is_empty())
    }

    /// The tables that a table name stands for.
    pub(crate) fn tables_named(name: &str) -> Option<std::ops::Range<usize>> {
        match name.to_ascii_uppercase().as_str() {
            "LNM$FILE_DEV" | "LNM$DCL_LOGICAL" => Some(0..4),
            "LNM$PROCESS" | "LNM$PROCESS_TABLE" => Some(0..1),
            "LNM$JOB" => Some(1..2),
            "LNM$GROUP" => Some(2..3),
            "LNM$SYSTEM" | "LNM$SYSTEM_TABLE" => Some(3..4),
            _ => None,
        }
    }
}
