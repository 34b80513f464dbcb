//! The system services and their parameters, read from `tables/services.def`.

use crate::table::statements;

pub(crate) struct Service {
    /// The name without its prefix, such as `QIOW`.
    pub name: &'static str,
    pub address: Option<u32>,
    pub form: Form,
}

pub(crate) enum Form {
    /// A service with a fixed list of parameters.
    Keywords(Vec<Parameter>),
    /// An RMS service, with the keywords for its control blocks.
    Rms(Vec<&'static str>),
    /// A service whose macro is written out in `macros/`, or that has none.
    Plain,
    /// A request from the built-in library to its host.
    Host,
}

pub(crate) struct Parameter {
    pub name: &'static str,
    pub passing: Passing,
    pub default: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Passing {
    Longword,
    Word,
    /// By address, with the letter of the operand's data type, which scales an index register.
    Address(char),
}

/// The global symbol and address of each service in the vector.
pub(crate) fn addresses() -> Vec<(String, u32)> {
    let entry = |service: &Service| {
        let prefix = if matches!(service.form, Form::Host) { "HOST" } else { "SYS" };
        Some((format!("{prefix}${}", service.name), service.address?))
    };
    all().iter().filter_map(entry).collect()
}

pub(crate) fn all() -> Vec<Service> {
    statements(include_str!("../tables/services.def")).iter().map(|words| service(words)).collect()
}

fn service(words: &[&'static str]) -> Service {
    let form = match (words[0], &words[3..]) {
        ("host", _) => Form::Host,
        ("rms", blocks) => Form::Rms(blocks.to_vec()),
        (_, ["*"]) => Form::Plain,
        (_, parameters) => Form::Keywords(parameters.iter().map(|word| parameter(word)).collect()),
    };
    Service { name: words[1], address: u32::from_str_radix(words[2], 16).ok(), form }
}

fn parameter(word: &'static str) -> Parameter {
    let text = word.trim_start_matches(['&', '^', '%', '~']);
    let passing = match &word[..word.len() - text.len()] {
        "&&" => Passing::Address('Q'),
        "&" => Passing::Address('L'),
        "^" => Passing::Address('W'),
        "%" => Passing::Address('B'),
        "~" => Passing::Word,
        _ => Passing::Longword,
    };
    let (name, default) = match text.split_once('=') {
        Some((name, "")) => (name, Some("0")),
        Some((name, value)) => (name, Some(value)),
        None => (text, None),
    };
    Parameter { name, passing, default }
}
