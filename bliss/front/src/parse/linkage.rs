//! Linkage declarations (manual 13.3).

use super::{Parse, Parser};
use crate::lexeme::Key;
use crate::names::Meaning;
use crate::tree::{Linkage, LinkageId, LinkageKind};

const KINDS: [(&str, LinkageKind); 3] =
    [("CALL", LinkageKind::Call), ("JSB", LinkageKind::Jsb), ("INTERRUPT", LinkageKind::Interrupt)];

#[derive(Clone, Copy, PartialEq, Eq)]
enum LinkageOption {
    Global,
    Preserve,
    NoPreserve,
    NotUsed,
}

const OPTIONS: [(&str, LinkageOption); 4] = [
    ("GLOBAL", LinkageOption::Global),
    ("PRESERVE", LinkageOption::Preserve),
    ("NOPRESERVE", LinkageOption::NoPreserve),
    ("NOTUSED", LinkageOption::NotUsed),
];

fn plain_linkage(name: String, kind: LinkageKind) -> Linkage {
    let preserved = if kind == LinkageKind::Interrupt { 0xFFF } else { 0xFFC };
    Linkage {
        name,
        kind,
        inputs: Vec::new(),
        outputs: Vec::new(),
        globals: Vec::new(),
        preserved,
        not_used: 0,
    }
}

impl Parser<'_> {
    /// Manual 13.3.5.
    pub(super) fn predeclare_linkages(&mut self) {
        for name in ["BLISS", "FORTRAN", "FORTRAN_SUB", "FORTRAN_FUNC"] {
            let linkage = self.add_linkage(plain_linkage(name.to_owned(), LinkageKind::Call));
            self.predeclare(name, Meaning::Linkage(linkage));
        }
    }

    /// Equal linkages, such as one that several entries of a library hold, share an index.
    pub(crate) fn add_linkage(&mut self, linkage: Linkage) -> LinkageId {
        *self.tables.linkages.entry(linkage).or_insert_with_key(|linkage| {
            self.module.linkages.push(linkage.clone());
            LinkageId(self.module.linkages.len() as u32 - 1)
        })
    }

    /// Whether two linkages differ at most in name.
    pub(super) fn same_linkage(&self, left: LinkageId, right: LinkageId) -> bool {
        left == right
            || self.module[left]
                == Linkage { name: self.module[left].name.clone(), ..self.module[right].clone() }
    }

    /// `name = type [( inputs [; outputs] )] [: option ...]`
    pub(super) fn linkage_definition(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        self.expect(Key::Equals)?;
        let kind = self.word_of_this_dialect("a linkage type", &KINDS)?;
        let mut linkage = plain_linkage(self.atoms.string(name.atom), kind);
        if self.eat(Key::LeftParen) {
            self.parameter_locations(&mut linkage)?;
        }
        linkage.preserved &= !linkage.outputs.iter().fold(0, |mask, register| mask | 1 << register);
        if self.eat(Key::Colon) {
            let mut in_options = 0;
            while !self.at_end_of_expression() {
                let option = self.word_of_this_dialect("a linkage option", &OPTIONS)?;
                if option == LinkageOption::NotUsed && kind == LinkageKind::Call {
                    return Err(self.error(
                        "linkage-register",
                        self.cursor.last,
                        "a CALL linkage cannot have NOTUSED",
                    ));
                }
                self.parenthesized_list(|parser| {
                    parser.option_register(&mut linkage, option, &mut in_options)
                })?;
            }
        }
        let linkage = self.add_linkage(linkage);
        self.declare(name, Meaning::Linkage(linkage));
        Ok(())
    }

    /// `[location ,...] [; location ,...] )`
    fn parameter_locations(&mut self, linkage: &mut Linkage) -> Parse<()> {
        if !self.at(Key::Semicolon) && !self.at(Key::RightParen) {
            self.list(|parser| {
                let locations = [("REGISTER", true), ("STANDARD", false)];
                let in_register = !parser.at_end_of_expression()
                    && parser.word_among("a parameter location", &locations)?;
                let taken: Vec<u8> = linkage.inputs.iter().flatten().copied().collect();
                linkage.inputs.push(if in_register {
                    Some(parser.parameter_register(linkage.kind, &taken)?)
                } else {
                    None
                });
                Ok(())
            })?;
        }
        if self.eat(Key::Semicolon) && !self.at(Key::RightParen) {
            self.list(|parser| {
                parser.expect(Key::Register)?;
                linkage.outputs.push(parser.parameter_register(linkage.kind, &linkage.outputs)?);
                Ok(())
            })?;
        }
        self.expect(Key::RightParen).map(drop)
    }

    fn parameter_register(&mut self, kind: LinkageKind, taken: &[u8]) -> Parse<u8> {
        let register = self.assigned_register()?;
        let problem = if kind == LinkageKind::Interrupt {
            "an INTERRUPT linkage passes nothing in registers".to_owned()
        } else if taken.contains(&register) {
            format!("register {register} already holds a parameter")
        } else {
            return Ok(register);
        };
        Err(self.error("linkage-register", self.cursor.last, problem))
    }

    /// `= register-number`
    pub(super) fn assigned_register(&mut self) -> Parse<u8> {
        self.expect(Key::Equals)?;
        self.register_number()
    }

    fn register_number(&mut self) -> Parse<u8> {
        self.constant_in("a register's number", 0..=11).map(|number| number as u8)
    }

    /// One register of an option; `in_options` has those of the options so far.
    fn option_register(
        &mut self,
        linkage: &mut Linkage,
        option: LinkageOption,
        in_options: &mut u16,
    ) -> Parse<()> {
        let register = if option == LinkageOption::Global {
            let name = self.name()?;
            let (text, register) = (self.atoms.string(name.atom), self.assigned_register()?);
            if linkage.globals.iter().any(|(global, _)| *global == text) {
                return Err(self.error(
                    "linkage-register",
                    name.span,
                    format!("{text} already has a register"),
                ));
            }
            linkage.globals.push((text, register));
            register
        } else {
            self.register_number()?
        };
        let bit = 1 << register;
        let is_free = matches!(option, LinkageOption::Global | LinkageOption::NotUsed);
        let problem = if *in_options & bit != 0 {
            "is in more than one option"
        } else if linkage.outputs.contains(&register) && option != LinkageOption::NoPreserve {
            "holds an output, so it can only be NOPRESERVE"
        } else if linkage.inputs.contains(&Some(register)) && is_free {
            "holds a parameter, so it cannot be GLOBAL or NOTUSED"
        } else {
            *in_options |= bit;
            match option {
                LinkageOption::Global | LinkageOption::NoPreserve => linkage.preserved &= !bit,
                LinkageOption::Preserve | LinkageOption::NotUsed => linkage.preserved |= bit,
            }
            linkage.not_used |= if option == LinkageOption::NotUsed { bit } else { 0 };
            return Ok(());
        };
        Err(self.error("linkage-register", self.cursor.last, format!("register {register} {problem}")))
    }
}
