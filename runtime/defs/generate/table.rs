//! The families of names, read from `tables/*.def`.
//!
//! A statement is a line and the indented lines after it. Names are written without their prefix.
//!
//! | Statement | Defines |
//! |---|---|
//! | `family NAME ALIAS...` | a family, which MACRO-32 loads with `$NAMEDEF` or `$ALIASDEF` |
//! | `prefix FAB$` | the prefix of the names that follow |
//! | `values NAME=VALUE...` | constants |
//! | `conditions FACILITY NAME=VALUE...` | condition values, `prefix_NAME` |
//! | `fields NAME=OFFSET[:BITS][s]...` | fields; `B_`, `W_`, `L_` and `A_` imply the size; `s` is signed |
//! | `bits OFFSET[@BASE] NAME=BIT[:BITS][s]...` | `V_NAME`, and `S_NAME` if wider than one bit |
//! | `flags OFFSET[@BASE] NAME=BIT[:BITS][s]...` | the same, and the mask `M_NAME` |
//!
//! MACRO-32 numbers a bit from the start of the field that holds it; `BASE` is that number for bit 0 at `OFFSET`.

use std::sync::LazyLock;

/// The families of STARLET.
pub(crate) static PUBLIC: LazyLock<Vec<Family>> = LazyLock::new(|| {
    parse(&[
        include_str!("../tables/calling.def"),
        include_str!("../tables/status.def"),
        include_str!("../tables/rms.def"),
        include_str!("../tables/io.def"),
        include_str!("../tables/process.def"),
        include_str!("../tables/library.def"),
    ])
});

/// The families that LIB adds.
pub(crate) static EXECUTIVE: LazyLock<Vec<Family>> = LazyLock::new(|| {
    parse(&[include_str!("../tables/executive.def"), include_str!("../tables/network.def")])
});

pub(crate) struct Family {
    pub name: &'static str,
    pub aliases: Vec<&'static str>,
    /// The facility named in the messages of this family's conditions.
    pub facility: Option<&'static str>,
    pub symbols: Vec<Symbol>,
}

pub(crate) struct Symbol {
    pub name: String,
    /// The value in MACRO-32 and at link time: a constant, an offset or a bit number.
    pub value: i32,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Constant,
    Condition,
    Field(Field),
}

/// The access actuals of a BLISS byte block.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Field {
    pub offset: i32,
    pub position: i32,
    pub size: i32,
    pub signed: bool,
}

pub(crate) fn find(name: &str) -> Option<&'static Symbol> {
    [&PUBLIC, &EXECUTIVE].into_iter().find_map(|families| {
        families.iter().flat_map(|family| &family.symbols).find(|symbol| symbol.name == name)
    })
}

/// Splits a table into statements, each a list of words.
pub(crate) fn statements(text: &'static str) -> Vec<Vec<&'static str>> {
    let mut statements: Vec<Vec<&str>> = Vec::new();
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match statements.last_mut() {
            Some(last) if line.starts_with(' ') => last.extend(line.split_whitespace()),
            _ => statements.push(line.split_whitespace().collect()),
        }
    }
    statements
}

/// Splits `NAME=VALUE`.
pub(crate) fn assignment(word: &str) -> (&str, &str) {
    word.split_once('=').unwrap_or_else(|| panic!("`{word}` in a definition table lacks a value"))
}

fn parse(tables: &[&'static str]) -> Vec<Family> {
    let mut families: Vec<Family> = Vec::new();
    let mut prefix = "";
    for words in tables.iter().flat_map(|table| statements(table)) {
        match (words.as_slice(), families.last_mut()) {
            (["family", name, aliases @ ..], _) => {
                families.push(Family { name, aliases: aliases.to_vec(), facility: None, symbols: Vec::new() })
            }
            (["prefix", text], _) => prefix = text,
            (["values", items @ ..], Some(family)) => {
                family.add_constants(prefix, items, Kind::Constant);
            }
            (["conditions", facility, items @ ..], Some(family)) => {
                family.facility = Some(facility);
                family.add_constants(&format!("{prefix}_"), items, Kind::Condition);
            }
            (["fields", items @ ..], Some(family)) => family.add_fields(prefix, items),
            ([kind @ ("bits" | "flags"), place, items @ ..], Some(family)) => {
                family.add_bits(prefix, place, items, *kind == "flags");
            }
            _ => panic!("unknown statement `{}` in a definition table", words[0]),
        }
    }
    families
}

impl Family {
    fn add(&mut self, name: String, value: i32, kind: Kind) {
        self.symbols.push(Symbol { name, value, kind });
    }

    fn add_constants(&mut self, prefix: &str, items: &[&str], kind: Kind) {
        for (name, value) in items.iter().map(|item| assignment(item)) {
            self.add(format!("{prefix}{name}"), number(value), kind);
        }
    }

    fn add_fields(&mut self, prefix: &str, items: &[&str]) {
        for (name, shape) in items.iter().map(|item| assignment(item)) {
            let usual_size = match name.get(..2) {
                Some("B_") => 8,
                Some("W_") => 16,
                Some("L_" | "A_") => 32,
                _ => 0,
            };
            let (offset, size, signed) = extent(shape, usual_size);
            let field = Field { offset, position: 0, size, signed };
            self.add(format!("{prefix}{name}"), offset, Kind::Field(field));
        }
    }

    fn add_bits(&mut self, prefix: &str, place: &str, items: &[&str], with_masks: bool) {
        let (offset, base) = place.split_once('@').unwrap_or((place, "0"));
        let (offset, base) = (number(offset), number(base));
        for (name, shape) in items.iter().map(|item| assignment(item)) {
            let (position, size, signed) = extent(shape, 1);
            let field = Field { offset, position, size, signed };
            self.add(format!("{prefix}V_{name}"), base + position, Kind::Field(field));
            if size != 1 {
                self.add(format!("{prefix}S_{name}"), size, Kind::Constant);
            }
            if with_masks {
                let mask = ((1_i64 << size) - 1) << (base + position);
                self.add(format!("{prefix}M_{name}"), mask as i32, Kind::Constant);
            }
        }
    }
}

/// Reads `START[:SIZE][s]`.
fn extent(text: &str, usual_size: i32) -> (i32, i32, bool) {
    let signed = text.ends_with('s');
    let text = text.trim_end_matches('s');
    match text.split_once(':') {
        Some((start, size)) => (number(start), number(size), signed),
        None => (number(text), usual_size, signed),
    }
}

fn number(text: &str) -> i32 {
    let value = match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).map(u32::cast_signed),
        None => text.parse(),
    };
    value.unwrap_or_else(|_| panic!("`{text}` in a definition table is not a number"))
}
