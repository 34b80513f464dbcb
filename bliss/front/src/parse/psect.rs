//! Program sections (manual 18.1).

use vms_source::{Diagnostic, Span, suggest};

use super::{Named, Parse, Parser, Reported};
use crate::lexeme::{Atom, Key};
use crate::tree::{AddressingMode, Psect, PsectAttributes, PsectId};

#[derive(Clone, Copy, PartialEq, Eq)]
enum StorageClass {
    Own,
    Global,
    Plit,
    Code,
    NoDefault,
}

const CLASSES: [(&str, StorageClass); 5] = [
    ("OWN", StorageClass::Own),
    ("GLOBAL", StorageClass::Global),
    ("PLIT", StorageClass::Plit),
    ("CODE", StorageClass::Code),
    ("NODEFAULT", StorageClass::NoDefault),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flag {
    Read,
    Write,
    Execute,
    Share,
    Pic,
    Overlay,
    Global,
    Vector,
}

const FLAG_COUNT: usize = Flag::Vector as usize + 1;

const FLAGS: [(&str, (Flag, bool)); 15] = [
    ("READ", (Flag::Read, true)),
    ("NOREAD", (Flag::Read, false)),
    ("WRITE", (Flag::Write, true)),
    ("NOWRITE", (Flag::Write, false)),
    ("EXECUTE", (Flag::Execute, true)),
    ("NOEXECUTE", (Flag::Execute, false)),
    ("SHARE", (Flag::Share, true)),
    ("NOSHARE", (Flag::Share, false)),
    ("PIC", (Flag::Pic, true)),
    ("NOPIC", (Flag::Pic, false)),
    ("OVERLAY", (Flag::Overlay, true)),
    ("CONCATENATE", (Flag::Overlay, false)),
    ("GLOBAL", (Flag::Global, true)),
    ("LOCAL", (Flag::Global, false)),
    ("VECTOR", (Flag::Vector, true)),
];

impl StorageClass {
    /// Manual 18.1.3.
    fn defaults(self, mode: AddressingMode) -> PsectAttributes {
        PsectAttributes {
            read: true,
            write: !matches!(self, Self::Plit | Self::Code),
            execute: self == Self::Code,
            share: false,
            pic: false,
            overlay: false,
            global: false,
            vector: false,
            align: 2,
            mode,
        }
    }
}

impl Flag {
    fn of(self, attributes: &mut PsectAttributes) -> &mut bool {
        match self {
            Self::Read => &mut attributes.read,
            Self::Write => &mut attributes.write,
            Self::Execute => &mut attributes.execute,
            Self::Share => &mut attributes.share,
            Self::Pic => &mut attributes.pic,
            Self::Overlay => &mut attributes.overlay,
            Self::Global => &mut attributes.global,
            Self::Vector => &mut attributes.vector,
        }
    }
}

impl Parser<'_> {
    pub(super) fn predeclare_psects(&mut self) {
        for (word, class) in &CLASSES[..4] {
            let atom = self.atoms.intern(format!("${word}$").as_bytes());
            let psect = self
                .add_psect(Named { atom, span: Span::NONE }, class.defaults(AddressingMode::WordRelative));
            self.make_default(*class, psect);
        }
    }

    fn add_psect(&mut self, name: Named, attributes: PsectAttributes) -> PsectId {
        let psect = PsectId(self.module.psects.len() as u32);
        self.module.psects.push(Psect {
            name: self.atoms.string(name.atom),
            attributes,
            data_size: 0,
            declared: false,
        });
        self.tables.psects.insert(name.atom, psect);
        psect
    }

    fn make_default(&mut self, class: StorageClass, psect: PsectId) {
        match class {
            StorageClass::Own => self.switches.own = psect,
            StorageClass::Global => self.switches.global = psect,
            StorageClass::Plit => self.switches.plit = psect,
            StorageClass::Code => self.switches.code = psect,
            StorageClass::NoDefault => {}
        }
    }

    /// How code refers to what the psect holds. One that the module has not declared follows
    /// the ADDRESSING_MODE switch.
    pub(super) fn mode_of(&self, psect: PsectId) -> AddressingMode {
        let psect = &self.module[psect];
        if psect.declared { psect.attributes.mode } else { self.switches.nonexternal }
    }

    /// `storage-class = name [( attribute ,... )]`
    pub(super) fn psect_item(&mut self) -> Parse<()> {
        let class = self.word_among("a storage class", &CLASSES)?;
        self.expect(Key::Equals)?;
        let name = self.name()?;
        let defaults = class.defaults(self.switches.nonexternal);
        let known = self.tables.psects.get(&name.atom).copied();
        let psect = known.unwrap_or_else(|| self.add_psect(name, defaults));
        self.save_switches();
        self.make_default(class, psect);
        if !self.at(Key::LeftParen) {
            self.module[psect].attributes.mode = self.mode_of(psect);
        } else {
            let (attributes, mode) = self.psect_attributes(defaults)?;
            let psect = &mut self.module[psect];
            if !psect.declared {
                psect.attributes = PsectAttributes { mode: mode.unwrap_or(attributes.mode), ..attributes };
            } else if attributes != (PsectAttributes { mode: attributes.mode, ..psect.attributes }) {
                let message = format!("the psect {} was first declared with other attributes", psect.name);
                let diagnostic = Diagnostic::error("psect-attributes", message).at(name.span);
                self.report(diagnostic.help("leave out the list to keep the first attributes"));
            } else if mode.is_some_and(|mode| mode != psect.attributes.mode) {
                let message =
                    format!("the psect {} keeps the addressing mode that it was first given", psect.name);
                self.warn("attribute-mismatch", name.span, message);
            }
        }
        self.module[psect].declared = true;
        Ok(())
    }

    /// `( attribute ,... )`, laid over `attributes`; the mode comes apart, if the list has one.
    fn psect_attributes(
        &mut self,
        mut attributes: PsectAttributes,
    ) -> Parse<(PsectAttributes, Option<AddressingMode>)> {
        let (mut align, mut mode, mut flags) = (None, None, [None; FLAG_COUNT]);
        self.parenthesized_list(|parser| {
            let start = parser.peek();
            let contradicts = match start.key() {
                Some(Key::Align) => changes(&mut align, parser.alignment()?.0),
                Some(Key::AddressingMode) => changes(&mut mode, parser.addressing_mode()?),
                _ => {
                    let (flag, value) = parser.word_of_this_dialect("a psect attribute", &FLAGS)?;
                    *flag.of(&mut attributes) = value;
                    changes(&mut flags[flag as usize], value)
                }
            };
            if contradicts {
                let message = "this contradicts an earlier attribute in the list";
                parser.error("psect-attributes", parser.since(start.span), message);
            }
            Ok(())
        })?;
        attributes.align = align.unwrap_or(attributes.align);
        Ok((attributes, mode))
    }

    /// `PSECT ( name )` (manual 9.8)
    pub(super) fn psect_allocation(&mut self) -> Parse<PsectId> {
        self.advance();
        let name = self.parenthesized(Self::name)?;
        self.psect_named(name.atom).ok_or_else(|| {
            if !self.tables.skipped_names.insert(name.atom) {
                return Reported;
            }
            let text = self.atoms.string(name.atom);
            let diagnostic =
                Diagnostic::error("missing-declaration", format!("the psect {text} is not declared"))
                    .at(name.span);
            let diagnostic = match suggest(&text, self.module.psects.iter().map(|psect| &psect.name)) {
                Some(nearest) => diagnostic.did_you_mean(Some(nearest)),
                None => diagnostic.help(format!("declare it: PSECT NODEFAULT = {text};")),
            };
            self.report(diagnostic)
        })
    }

    pub(crate) fn psect_named(&self, name: Atom) -> Option<PsectId> {
        self.tables.psects.get(&name).copied()
    }
}

/// Sets a choice, and tells whether it was another one before.
fn changes<T: Copy + PartialEq>(choice: &mut Option<T>, value: T) -> bool {
    choice.replace(value).is_some_and(|earlier| earlier != value)
}
