//! The macros that call system services.

use super::definition;
use crate::services::{Form, Parameter, Passing, Service};

pub(super) fn macros(service: &Service) -> String {
    let name = service.name;
    match &service.form {
        Form::Plain | Form::Host => String::new(),
        Form::Keywords(parameters) => {
            let call = format!("\t.GLOBL\tSYS${name}\n\tCALLG\tLIST,G^SYS${name}\n");
            stack_form(name, parameters)
                + &definition(&format!("${name}_G"), "LIST", &call)
                + &list_form(name, parameters)
                + &offsets(name, parameters)
        }
        Form::Rms(blocks) => {
            let (formals, body) = match blocks.as_slice() {
                [old, new] => (
                    format!("{old}, ERR, SUC, {new}"),
                    format!("\t$$RMS_CALL {name},<{old}>,<ERR>,<SUC>,<{new}>\n"),
                ),
                _ => (
                    format!("{}, ERR, SUC", blocks[0]),
                    format!("\t$$RMS_CALL {name},<{}>,<ERR>,<SUC>\n", blocks[0]),
                ),
            };
            definition(&format!("${name}"), &formals, &body)
        }
    }
}

/// `$name_S` pushes the arguments, last first, and clears two omitted neighbours with one instruction.
fn stack_form(name: &str, parameters: &[Parameter]) -> String {
    let mut body = format!("\t.GLOBL\tSYS${name}\n");
    // DEC's $PUTMSG_S pushes each argument apart, and programs should keep their sizes.
    for group in parameters.rchunks(if name == "PUTMSG" { 1 } else { 2 }) {
        body += &match group {
            [first, second] if first.default == Some("0") && second.default == Some("0") => {
                format!("\t$$PUSH_PAIR {},{}\n", operand(second), operand(first))
            }
            _ => group.iter().rev().map(|p| format!("\t$$PUSH\t{}\n", operand(p))).collect(),
        };
    }
    body += &format!("\tCALLS\t#{},G^SYS${name}\n", parameters.len());
    let formal = |parameter: &Parameter| match parameter.default {
        None | Some("0") => parameter.name.to_owned(),
        Some(value) => format!("{}=#{value}", parameter.name),
    };
    definition(&format!("${name}_S"), &list(parameters, formal), &body)
}

/// The arguments of `$$PUSH` for a parameter.
fn operand(parameter: &Parameter) -> String {
    let name = parameter.name;
    match parameter.passing {
        Passing::Longword => format!("L,<{name}>"),
        Passing::Word => format!("W,<{name}>"),
        Passing::Address(size) => format!("A{size},<{name}>"),
    }
}

/// `$name` lays out an argument list for `$name_G`.
fn list_form(name: &str, parameters: &[Parameter]) -> String {
    let mut body = format!("\t${name}DEF\n\t.LONG\t{}\n", parameters.len());
    for parameter in parameters {
        let by_address = matches!(parameter.passing, Passing::Address(_));
        let directive = if by_address { ".ADDRESS" } else { ".LONG" };
        body += &format!("\t{directive}\t{}\n", parameter.name);
    }
    let formal = |p: &Parameter| format!("{}={}", p.name, p.default.unwrap_or("0"));
    definition(&format!("${name}"), &list(parameters, formal), &body)
}

/// `$nameDEF` defines the offsets into that list.
fn offsets(name: &str, parameters: &[Parameter]) -> String {
    let mut body = format!("{name}$_NARGS = {}\n", parameters.len());
    for (index, parameter) in parameters.iter().enumerate() {
        body += &format!("{name}$_{} = {}\n", parameter.name, 4 * (index + 1));
    }
    definition(&format!("${name}DEF"), "", &body)
}

fn list(parameters: &[Parameter], formal: impl Fn(&Parameter) -> String) -> String {
    parameters.iter().map(formal).collect::<Vec<_>>().join(", ")
}
