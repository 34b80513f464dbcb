//! The sources of the BLISS libraries.

use crate::blocks::{self, Block, Keyword, Kind};
use crate::services::{self, Form, Parameter, Service};
use crate::table::{self, EXECUTIVE, Family, PUBLIC};

/// STARLET.REQ: the public definitions, and a macro for each service and RMS block.
pub(crate) fn starlet() -> String {
    let mut text = String::from("! STARLET: the system definitions for BLISS-32.\n");
    text.extend(PUBLIC.iter().map(family));
    text += include_str!("../macros/helpers.req");
    text.extend(services::all().iter().map(service));
    text.extend(blocks::all().iter().map(block));
    text
}

/// LIB.REQ: STARLET, and the data structures of the executive.
pub(crate) fn lib() -> String {
    let mut text = String::from("! LIB: STARLET and the data structures of the executive.\n\n");
    text += "REQUIRE 'SYS$LIBRARY:STARLET.REQ';\n";
    text.extend(EXECUTIVE.iter().map(family));
    text + include_str!("../macros/executive.req")
}

/// TPAMAC.REQ: the macros that build state tables for LIB$TPARSE.
pub(crate) fn tpamac() -> String {
    let mut text = String::from("! TPAMAC: state tables for LIB$TPARSE.\n");
    text.extend(PUBLIC.iter().filter(|family| family.name == "TPA").map(family));
    text + include_str!("../macros/tparse.req")
}

fn family(family: &Family) -> String {
    let (mut literals, mut fields) = (Vec::new(), Vec::new());
    for table::Symbol { name, value, kind } in &family.symbols {
        match kind {
            table::Kind::Field(field) => fields.push(format!(
                "{name} = {},{},{},{} %",
                field.offset,
                field.position,
                field.size,
                u8::from(field.signed)
            )),
            _ if *value < -4096 => literals.push(format!("{name} = %X'{value:X}'")),
            _ => literals.push(format!("{name} = {value}")),
        }
    }
    let declaration = |word: &str, items: &[String]| match items {
        [] => String::new(),
        _ => format!("{word}\n    {};\n", items.join(",\n    ")),
    };
    let (literals, fields) = (declaration("LITERAL", &literals), declaration("MACRO", &fields));
    format!("\n! ${}DEF\n{literals}{fields}", family.name)
}

fn service(service: &Service) -> String {
    let name = service.name;
    let call = |actuals: &str| {
        format!(
            "    (EXTERNAL ROUTINE SYS${name} : BLISS ADDRESSING_MODE(GENERAL);\n    SYS${name}({actuals})) %;\n"
        )
    };
    match &service.form {
        Form::Plain | Form::Host => String::new(),
        Form::Keywords(parameters) if parameters.is_empty() => {
            format!("\nKEYWORDMACRO ${name} =\n{}", call(""))
        }
        Form::Keywords(parameters) => {
            let formals = join(parameters, |p| formal(p.name, p.default));
            format!("\nKEYWORDMACRO ${name}({formals}) =\n{}", call(&join(parameters, actual)))
        }
        Form::Rms(blocks) => {
            let (formals, actuals) = match blocks.as_slice() {
                [old, new] => (
                    format!("{old}, ERR=0, SUC=0, {new}"),
                    format!("{}, ERR, SUC, {}", required(old), required(new)),
                ),
                _ => (
                    format!("{}, ERR, SUC", blocks[0]),
                    format!("{} $$COMPLETION(ERR, SUC)", required(blocks[0])),
                ),
            };
            let body = call(&actuals);
            format!(
                "\nKEYWORDMACRO ${name}({formals}) =\n{body}KEYWORDMACRO $RMS_{name}({formals}) =\n{body}"
            )
        }
    }
}

fn actual(parameter: &Parameter) -> String {
    match parameter.default {
        Some(_) => parameter.name.to_owned(),
        None => required(parameter.name),
    }
}

fn required(name: &str) -> String {
    format!("%IF %NULL({name}) %THEN $$MISSING('{name}') %ELSE {name} %FI")
}

fn formal(name: &str, default: Option<&str>) -> String {
    default.map_or_else(|| name.to_owned(), |value| format!("{name}={value}"))
}

fn join<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(", ")
}

/// `$name_DECL` gives the structure alone, `$name` presets it, and `$name_INIT` fills it at run time.
fn block(block: &Block) -> String {
    let Block { name, handle, size, .. } = block;
    let formals = join(&block.keywords, |keyword| formal(keyword.name, keyword.default));
    let mut presets = join(&block.identity, |(slot, value)| format!("[{}] = {value}", slot.name));
    let mut stores: String = (block.identity.iter())
        .map(|(slot, value)| format!("\n    $RMS_PTR[{}] = {value};", slot.name))
        .collect();
    for keyword in &block.keywords {
        for (slot, (given, value)) in keyword.slots.iter().zip(values(block, keyword)) {
            let (test, field) = (format!("\n    %IF NOT %NULL({given}) %THEN"), &slot.name);
            presets += &format!("{test} , [{field}] = {value} %FI");
            stores += &format!("{test} $RMS_PTR[{field}] = {value}; %FI");
        }
    }
    format!(
        "\nMACRO ${name}_DECL = BLOCK[{size}, BYTE] %;\n\
         KEYWORDMACRO ${name}({formals}) =\n    ${name}_DECL PRESET({presets}) %;\n\
         KEYWORDMACRO ${name}_INIT({handle}, {formals}) =\n    \
         (BIND $RMS_PTR = {} : ${name}_DECL;\n    CH$FILL(0, {size}, $RMS_PTR);{stores}\n    0) %;\n",
        required(handle)
    )
}

/// For each field of a keyword: the text that is empty if the caller gave nothing, and the value.
fn values(block: &Block, keyword: &Keyword) -> Vec<(String, String)> {
    let (name, prefix) = (keyword.name, block.prefix);
    let whole = |value: String| (name.to_owned(), value);
    match keyword.kind {
        Kind::Value | Kind::Address => vec![whole(format!("({name})"))],
        Kind::Options => vec![whole(format!("(0 OR $$OPTION('{prefix}M_', %REMOVE({name})))"))],
        Kind::Choice(letter) => vec![whole(format!("%NAME('{prefix}{letter}_', %REMOVE({name}))"))],
        Kind::Protection => vec![whole(format!("$$PROTECTION(%REMOVE({name}))"))],
        Kind::Text => vec![
            whole(format!("UPLIT BYTE(%STRING(%REMOVE({name})))")),
            whole(format!("%CHARCOUNT(%REMOVE({name}))")),
        ],
        Kind::List | Kind::Uic => (0..keyword.slots.len())
            .map(|index| format!("$$ELEMENT{index}(%REMOVE({name}))"))
            .map(|element| (element.clone(), format!("({element})")))
            .collect(),
    }
}
