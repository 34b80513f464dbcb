//! SWITCHES (manual 18.2) and module switches (manual 19.2).

use std::rc::Rc;

use super::attribute::ADDRESSING_MODES;
use super::{Checking, Named, Parse, Parser};
use crate::lexeme::{Key, Lexeme};
use crate::names::{Mapping, Meaning};
use crate::tree::{AddressingMode, CodeSwitches, LinkageId, ListOptions, ListingEventKind, PsectId};

/// What SWITCHES and PSECT set until the end of their block.
#[derive(Clone)]
pub(crate) struct Switches {
    /// Only %SWITCHES reads these three.
    safe: bool,
    unames: bool,
    zip: bool,
    pub(super) code_switches: CodeSwitches,
    /// These two are `None` until set, so that a library can leave them to its user.
    pub(super) external: Option<AddressingMode>,
    pub(super) linkage: Option<LinkageId>,
    pub(super) nonexternal: AddressingMode,
    pub(super) checking: Option<Checking>,
    pub(super) structure: Option<Rc<Mapping>>,
    pub(crate) list: ListOptions,
    pub(super) own: PsectId,
    pub(super) global: PsectId,
    pub(super) plit: PsectId,
    pub(super) code: PsectId,
}

impl Default for Switches {
    fn default() -> Self {
        Self {
            safe: true,
            unames: false,
            zip: false,
            code_switches: CodeSwitches { errs: true, optimize: true },
            external: None,
            linkage: None,
            nonexternal: AddressingMode::WordRelative,
            checking: None,
            structure: None,
            list: ListOptions::default(),
            own: PsectId(0),
            global: PsectId(0),
            plit: PsectId(0),
            code: PsectId(0),
        }
    }
}

impl Switches {
    pub(crate) fn external_mode(&self) -> AddressingMode {
        self.external.unwrap_or(AddressingMode::WordRelative)
    }

    pub(crate) fn linkage(&self) -> LinkageId {
        self.linkage.unwrap_or(LinkageId::BLISS)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Toggle {
    Errs,
    Optimize,
    Safe,
    Unames,
    Zip,
    Code,
    Debug,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Switch {
    OnOff(Toggle, bool),
    AddressingMode,
    Language,
    Linkage,
    List,
    Structure,
    Ident,
    Main,
    OptLevel,
    Version,
}

impl Switch {
    /// Whether it has the form `name = value`, which only a module's head takes.
    fn has_value(self) -> bool {
        matches!(self, Self::Ident | Self::Main | Self::OptLevel | Self::Version)
    }
}

/// The on-off switches come first.
const SWITCHES: [(&str, Switch); 23] = [
    ("ERRS", Switch::OnOff(Toggle::Errs, true)),
    ("NOERRS", Switch::OnOff(Toggle::Errs, false)),
    ("OPTIMIZE", Switch::OnOff(Toggle::Optimize, true)),
    ("NOOPTIMIZE", Switch::OnOff(Toggle::Optimize, false)),
    ("SAFE", Switch::OnOff(Toggle::Safe, true)),
    ("NOSAFE", Switch::OnOff(Toggle::Safe, false)),
    ("UNAMES", Switch::OnOff(Toggle::Unames, true)),
    ("NOUNAMES", Switch::OnOff(Toggle::Unames, false)),
    ("ZIP", Switch::OnOff(Toggle::Zip, true)),
    ("NOZIP", Switch::OnOff(Toggle::Zip, false)),
    ("CODE", Switch::OnOff(Toggle::Code, true)),
    ("NOCODE", Switch::OnOff(Toggle::Code, false)),
    ("DEBUG", Switch::OnOff(Toggle::Debug, true)),
    ("NODEBUG", Switch::OnOff(Toggle::Debug, false)),
    ("ADDRESSING_MODE", Switch::AddressingMode),
    ("LANGUAGE", Switch::Language),
    ("LINKAGE", Switch::Linkage),
    ("LIST", Switch::List),
    ("STRUCTURE", Switch::Structure),
    ("IDENT", Switch::Ident),
    ("MAIN", Switch::Main),
    ("OPTLEVEL", Switch::OptLevel),
    ("VERSION", Switch::Version),
];
const ON_OFF_SWITCHES: usize = 14;

const LIST_OPTIONS: [&str; 10] = [
    "SOURCE",
    "REQUIRE",
    "EXPAND",
    "TRACE",
    "LIBRARY",
    "OBJECT",
    "ASSEMBLY",
    "SYMBOLIC",
    "BINARY",
    "COMMENTARY",
];

/// The longest identification that an object file holds.
const IDENT_LENGTH: usize = 31;

impl Parser<'_> {
    /// Keeps the switches as they are, for the end of the block.
    pub(super) fn save_switches(&mut self) {
        if self.block_mut().outer_switches.is_none() {
            self.block_mut().outer_switches = Some(Box::new(self.switches.clone()));
        }
    }

    /// One item of SWITCHES.
    pub(super) fn switch_item(&mut self) -> Parse<()> {
        self.save_switches();
        let switch = self.word_of_this_dialect("a switch", &SWITCHES)?;
        if switch.has_value() || matches!(switch, Switch::OnOff(Toggle::Code | Toggle::Debug, _)) {
            return Err(self.error(
                "module-switch",
                self.cursor.last,
                "this switch belongs in the module's head",
            ));
        }
        self.apply_switch(switch)
    }

    /// One switch of a module's head. MAIN sets `main`, whose routine is still to come.
    pub(super) fn module_switch(&mut self, main: &mut Option<Named>) -> Parse<()> {
        let switch = self.word_of_this_dialect("a switch", &SWITCHES)?;
        if switch == Switch::Main && main.is_some() {
            return Err(self.error("module-switch", self.cursor.last, "a module has only one MAIN switch"));
        }
        if switch.has_value() {
            self.expect(Key::Equals)?;
        }
        match switch {
            Switch::Main => *main = Some(self.name()?),
            Switch::OptLevel => self.module.opt_level = Some(self.constant_in("OPTLEVEL", 0..=3)? as u8),
            Switch::Version => self.module.version = Some(self.quoted_string()?.0),
            Switch::Ident => {
                let (mut ident, span) = self.quoted_string()?;
                if ident.len() > IDENT_LENGTH {
                    self.warn(
                        "ident-too-long",
                        span,
                        format!("only {IDENT_LENGTH} characters of IDENT are kept"),
                    );
                    ident.truncate(IDENT_LENGTH);
                }
                self.module.ident = Some(ident);
            }
            _ => self.apply_switch(switch)?,
        }
        Ok(())
    }

    fn apply_switch(&mut self, switch: Switch) -> Parse<()> {
        let span = self.cursor.last;
        match switch {
            Switch::OnOff(toggle, value) => *self.toggle(toggle) = value,
            Switch::AddressingMode => {
                self.not_transportable(Checking::Subset, span, "ADDRESSING_MODE");
                let mut given = Vec::new();
                self.parenthesized_list(|parser| parser.mode_specification(&mut given))?;
            }
            Switch::Language => self.switches.checking = self.language_list()?,
            Switch::Linkage => self.switches.linkage = Some(self.parenthesized(Self::linkage_name)?),
            Switch::List => {
                self.parenthesized_list(Self::list_option)?;
                let list = self.switches.list;
                self.note_event(span, || ListingEventKind::Options(list));
            }
            _ => {
                self.switches.structure = self.parenthesized(|parser| match parser.at(Key::RightParen) {
                    true => Ok(None),
                    false => parser.structure_attribute().map(|mapping| Some(Rc::new(mapping))),
                })?;
            }
        }
        Ok(())
    }

    fn toggle(&mut self, toggle: Toggle) -> &mut bool {
        match toggle {
            Toggle::Errs => &mut self.switches.code_switches.errs,
            Toggle::Optimize => &mut self.switches.code_switches.optimize,
            Toggle::Safe => &mut self.switches.safe,
            Toggle::Unames => &mut self.switches.unames,
            Toggle::Zip => &mut self.switches.zip,
            Toggle::Code => &mut self.module.code,
            Toggle::Debug => &mut self.module.debug,
        }
    }

    /// A SWITCHES declaration that sets the default linkage and structure as they are now.
    pub(super) fn spell_defaults(&self) -> Vec<Lexeme> {
        use Key::*;
        let keys = |keys: &[Key]| keys.iter().copied().map(Lexeme::Key).collect::<Vec<_>>();
        let mut lexemes = keys(&[Switches, Structure, LeftParen]);
        if let Some(mapping) = &self.switches.structure {
            lexemes.extend(mapping.is_ref.then_some(Lexeme::Key(Ref)));
            lexemes.extend([Lexeme::Bound(mapping.structure), Lexeme::Key(LeftBracket)]);
            for actual in &mapping.actuals {
                lexemes.extend(actual.map(Lexeme::Number).into_iter().chain([Lexeme::Key(Comma)]));
            }
            lexemes.push(Lexeme::Key(RightBracket));
        }
        let is_default = |meaning: &Meaning| matches!(meaning, Meaning::Linkage(linkage) if *linkage == self.switches.linkage());
        if let Some((linkage, _)) = self.names.all().find(|(_, decl)| is_default(&decl.meaning)) {
            lexemes.extend(keys(&[RightParen, Comma, Linkage, LeftParen]));
            lexemes.push(Lexeme::Bound(linkage));
        }
        lexemes.extend(keys(&[RightParen, Semicolon]));
        lexemes
    }

    /// The parameters of %SWITCHES.
    pub(crate) fn switches_are_set(&mut self) -> Parse<bool> {
        let mut all = true;
        self.list(|parser| {
            if let Switch::OnOff(toggle, value) =
                parser.word_among("an on-off switch", &SWITCHES[..ON_OFF_SWITCHES])?
            {
                all &= *parser.toggle(toggle) == value;
            }
            Ok(())
        })?;
        Ok(all)
    }

    /// `EXTERNAL = mode` or `NONEXTERNAL = mode`
    fn mode_specification(&mut self, given: &mut Vec<bool>) -> Parse<()> {
        let is_external = self
            .word_of_this_dialect("EXTERNAL or NONEXTERNAL", &[("EXTERNAL", true), ("NONEXTERNAL", false)])?;
        if given.contains(&is_external) {
            return Err(self.error("module-switch", self.cursor.last, "this mode is given twice"));
        }
        given.push(is_external);
        self.expect(Key::Equals)?;
        let mode = self.word_of_this_dialect("an addressing mode", &ADDRESSING_MODES)?;
        if is_external {
            self.switches.external = Some(mode);
        } else {
            self.switches.nonexternal = mode;
        }
        Ok(())
    }

    fn list_option(&mut self) -> Parse<()> {
        let token = self.peek();
        let word = self.word_in(token).unwrap_or_default();
        let (value, word) = word.strip_prefix(b"NO").map_or((true, word), |rest| (false, rest));
        let Some(&option) = LIST_OPTIONS.iter().find(|option| option.as_bytes() == word) else {
            return Err(self.unknown_word("a list option", LIST_OPTIONS.into_iter()));
        };
        self.advance();
        let list = &mut self.switches.list;
        match option {
            "SOURCE" => list.source += if value { 1 } else { -1 },
            "REQUIRE" => list.require = value,
            "EXPAND" => list.expand = value,
            "TRACE" => list.trace = value,
            "LIBRARY" => list.library = value,
            "OBJECT" => list.object = value,
            "ASSEMBLY" => list.assembly = value,
            "SYMBOLIC" => list.symbolic = value,
            "BINARY" => list.binary = value,
            _ => list.commentary = value,
        }
        Ok(())
    }
}
