//! The keywords of the RMS control block macros, read from `tables/blocks.def`.

use crate::table::{self, Field, assignment, statements};

pub(crate) struct Block {
    pub name: &'static str,
    /// The prefix of the block's symbols, such as `XAB$`.
    pub prefix: &'static str,
    /// The keyword that gives the block's address to the run-time macros.
    pub handle: &'static str,
    /// The name of the constant that is its size.
    pub size: String,
    /// The fields that identify the block, with the names of their values.
    pub identity: Vec<(Slot, String)>,
    pub keywords: Vec<Keyword>,
    pub copies: Vec<Copied>,
}

/// A keyword that copies bytes to a field at run time.
pub(crate) struct Copied {
    pub name: &'static str,
    pub field: String,
    pub bytes: &'static str,
}

pub(crate) struct Keyword {
    pub name: &'static str,
    pub kind: Kind,
    pub slots: Vec<Slot>,
    pub default: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Value,
    Address,
    Options,
    /// One name, which follows the block's prefix and this letter.
    Choice(char),
    Text,
    List,
    Uic,
    Protection,
}

/// A field of a block.
pub(crate) struct Slot {
    pub name: String,
    pub field: Field,
}

pub(crate) fn all() -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for words in statements(include_str!("../tables/blocks.def")) {
        if let ["block", name, prefix, handle, size, identity @ ..] = words.as_slice() {
            let identity = identity
                .iter()
                .map(|word| assignment(word))
                .map(|(field, value)| (slot(prefix, field), format!("{prefix}{value}")))
                .collect();
            let size = format!("{prefix}{size}");
            blocks.push(Block {
                name,
                prefix,
                handle,
                size,
                identity,
                keywords: Vec::new(),
                copies: Vec::new(),
            });
        } else if let Some(block) = blocks.last_mut() {
            if words[0] == "copy" {
                block.copies.extend(words[1..].iter().map(|word| copied(block.prefix, word)));
                continue;
            }
            let kind = kind(words[0]);
            block.keywords.extend(words[1..].iter().map(|word| keyword(block.prefix, kind, word)));
        }
    }
    blocks
}

fn kind(word: &str) -> Kind {
    match word {
        "value" => Kind::Value,
        "address" => Kind::Address,
        "options" => Kind::Options,
        "choice" => Kind::Choice('C'),
        "mode" => Kind::Choice('K'),
        "text" => Kind::Text,
        "list" => Kind::List,
        "uic" => Kind::Uic,
        "protection" => Kind::Protection,
        _ => panic!("unknown kind of keyword `{word}` in the table of blocks"),
    }
}

fn keyword(prefix: &str, kind: Kind, word: &'static str) -> Keyword {
    let (name, rest) = assignment(word);
    let (fields, default) = match rest.split_once('=') {
        Some((fields, default)) => (fields, Some(default)),
        None => (rest, None),
    };
    let slots = fields.split('/').map(|field| slot(prefix, field)).collect();
    Keyword { name, kind, slots, default }
}

fn copied(prefix: &str, word: &'static str) -> Copied {
    let (name, rest) = assignment(word);
    let (field, bytes) = assignment(rest);
    Copied { name, field: format!("{prefix}{field}"), bytes }
}

fn slot(prefix: &str, name: &str) -> Slot {
    let name = format!("{prefix}{name}");
    match table::find(&name).map(|symbol| symbol.kind) {
        Some(table::Kind::Field(field)) => Slot { name, field },
        _ => panic!("`{name}` in the table of blocks is not a field"),
    }
}
