//! The macros that lay out RMS control blocks, and that store into them at run time.

use super::definition;
use crate::blocks::{Block, Copied, Keyword, Kind, Slot};

pub(super) fn macros(block: &Block) -> String {
    layout(block) + &store(block)
}

/// `$name` writes a block of zeros, and then goes back to each field that has a value.
fn layout(block: &Block) -> String {
    let mut body = format!("{}$$.BLOCK = .\n\t.BYTE\t0[{}]\n", load_symbols(block), block.size);
    for (slot, value) in &block.identity {
        body += &format!("\t$$RMS_VALUE {},{value}\n", place(slot));
    }
    let mut packed = Vec::new();
    for keyword in &block.keywords {
        let (name, slot, prefix) = (keyword_name(keyword), &keyword.slots[0], block.prefix);
        let field = place(slot);
        let call = match keyword.kind {
            Kind::Value if slot.field.size < 8 => {
                packed.push((slot.field.offset, format!("<<{name}+0>@{}>", slot.field.position)));
                continue;
            }
            Kind::Value => format!("$$RMS_VALUE {field},<{name}>"),
            Kind::Address => format!("$$RMS_VALUE {},ADDRESS,<{name}>", slot.name),
            Kind::Options => format!("$$RMS_OPTIONS {field},{prefix}M_,<{name}>"),
            Kind::Choice(letter) => format!("$$RMS_OPTIONS {field},{prefix}{letter}_,<{name}>"),
            Kind::Text => format!("$$RMS_TEXT {},{},<{name}>", slot.name, keyword.slots[1].name),
            Kind::List => format!("$$RMS_VALUE {field},<{name}>"),
            Kind::Uic => format!("$$RMS_UIC {name}"),
            Kind::Protection => format!("$$RMS_PROTECTION {name}"),
        };
        body += &format!("\t.IIF\tNOT_BLANK,<{name}>, {call}\n");
    }
    if let Some((offset, _)) = packed.first() {
        let terms: Vec<_> = packed.iter().map(|(_, term)| term.as_str()).collect();
        body += &format!("\t$$RMS_VALUE {offset},BYTE,<{}>\n", terms.join("!"));
    }
    body += &format!("\t. = $$.BLOCK+{}\n", block.size);
    let formal = |keyword: &Keyword| match keyword.default {
        Some(value) => format!("{}={value}", keyword_name(keyword)),
        None => keyword_name(keyword).to_owned(),
    };
    let formals: Vec<_> = block.keywords.iter().map(formal).collect();
    definition(&format!("${}", block.name), &formals.join(", "), &body)
}

/// `$name_STORE` changes the given fields of the block whose address it is given, or else of the one at R0.
fn store(block: &Block) -> String {
    let (name, handle) = (block.name, block.handle);
    let (mut formals, mut body) = (Vec::new(), String::new());
    for keyword in &block.keywords {
        let (formal, slot, prefix) = (keyword_name(keyword), &keyword.slots[0], block.prefix);
        let size = &directive(slot)[..1];
        let target = format!("{}($$BASE)", slot.name);
        let instruction = match keyword.kind {
            Kind::Value if slot.field.size < 8 => {
                let field = slot.field;
                format!("INSV {formal},#{},#{},{}($$BASE)", field.position, field.size, field.offset)
            }
            Kind::Value => format!("MOV{size} {formal},{target}"),
            Kind::Address => format!("$$RMS_STORE_ADDRESS <{formal}>,{target}"),
            Kind::Options => format!("$$RMS_STORE_OPTIONS {size},{prefix}M_,<{formal}>,{target}"),
            Kind::Choice(letter) => {
                format!("$$RMS_STORE_OPTIONS {size},{prefix}{letter}_,<{formal}>,{target}")
            }
            Kind::List if block.copies.iter().any(|copy| copy.name == formal) => continue,
            Kind::List => format!("$$RMS_STORE_LIST {size},{},<{formal}>,{target}", slot.field.size / 8),
            Kind::Uic => format!("$$RMS_STORE_UIC $$BASE,<{formal}>"),
            Kind::Protection => format!("$$RMS_STORE_PROTECTION <{formal}>,{target}"),
            Kind::Text => continue,
        };
        body += &format!("\t.IIF\tNOT_BLANK,<{formal}>, {instruction}\n");
        formals.push(formal);
    }
    for Copied { name, field, bytes } in &block.copies {
        body += &format!("\t.IIF\tNOT_BLANK,<{name}>, $$RMS_COPY {bytes},<{name}>,{field}($$BASE)\n");
        formals.push(name);
    }
    let passed: String = formals.iter().map(|formal| format!(",-\n\t\t<{formal}>")).collect();
    let outer = format!(
        "{}\t$$RMS_BASE <{handle}>\n\
         \t.IF\tEQUAL,$$.REGISTER\n\t$${name}_STORE R0{passed}\n\
         \t.IF_FALSE\n\t$${name}_STORE {handle}{passed}\n\t.ENDC\n",
        load_symbols(block)
    );
    let formals = formals.join(", ");
    definition(&format!("${name}_STORE"), &format!("{handle}=R0, {formals}"), &outer)
        + &definition(&format!("$${name}_STORE"), &format!("$$BASE, {formals}"), &body)
}

/// BLISS cannot call a keyword REF, which is a reserved word there.
fn keyword_name(keyword: &Keyword) -> &'static str {
    if keyword.name == "KREF" { "REF" } else { keyword.name }
}

fn load_symbols(block: &Block) -> String {
    format!("\t.IIF\tNOT_DEFINED,{}, ${}DEF\n", block.size, block.name)
}

/// The first two arguments of `$$RMS_VALUE`.
fn place(slot: &Slot) -> String {
    format!("{},{}", slot.name, directive(slot))
}

fn directive(slot: &Slot) -> &'static str {
    match slot.field.size {
        32 => "LONG",
        16 => "WORD",
        _ => "BYTE",
    }
}
