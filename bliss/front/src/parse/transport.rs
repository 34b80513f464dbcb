//! The other dialects: transportability checks (manual appendix C), and refusing their words.

use vms_source::{Diagnostic, Span};

use super::{Named, Parse, Parser, Reported};
use crate::lexeme::Key;

/// How strict the checks are. A construct has the least strict level that reports it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Checking {
    /// For BLISS-16 and BLISS-32.
    Subset,
    Full,
}

/// The characters of a linker's name that BLISS-16 and BLISS-36 keep.
const SHORT_NAME_LENGTH: usize = 6;

/// The dialect that a keyword or a predefined name belongs to, if BLISS-32 lacks it.
pub(super) fn dialect_of(word: &str) -> Option<&'static str> {
    match word {
        "JSR" | "EMT" | "TRAP" | "IOT" | "RSX_AST" | "CLEARSTACK" | "RTT" | "VALUECBIT" | "RELATIVE"
        | "MFPD" | "MFPI" | "MFPS" | "MTPD" | "MTPI" | "MTPS" | "RESET" | "SWAB" | "SPL" | "WAIT" => {
            Some("BLISS-16")
        }
        "PUSHJ" | "F10" | "JSYS" | "PS_INTERRUPT" | "LINKAGE_REGS" | "PORTAL" | "SKIP" | "BLISS10"
        | "BLISS36C" | "ENTRY" | "OTS" | "OTS_LINKAGE" | "ORIGIN" | "INDIRECT" | "NOINDIRECT" | "ASH"
        | "LSH" | "FIRSTONE" | "MACHOP" | "MACHSKIP" | "POINT" | "UUO" | "SCANN" | "SCANI" | "REPLACEN"
        | "REPLACEI" | "COPYII" | "COPYIN" | "COPYNI" | "COPYNN" | "INCP" => Some("BLISS-36"),
        "ENVIRONMENT" => Some("BLISS-16 or BLISS-36"),
        _ => None,
    }
}

impl Parser<'_> {
    pub(crate) fn not_transportable(&mut self, level: Checking, span: Span, what: &str) {
        if self.switches.checking >= Some(level) && !self.cursor.is_replaying() {
            let diagnostic =
                Diagnostic::warning("not-transportable", format!("{what} is not transportable")).at(span);
            self.report(diagnostic.note("the LANGUAGE switch names another dialect"));
        }
    }

    pub(super) fn check_short_name(&mut self, name: Named) {
        if self.switches.checking.is_none() {
            return;
        }
        let short = self.atoms.text(name.atom).iter().take(SHORT_NAME_LENGTH).copied().collect();
        let first = *self.tables.short_names.entry(short).or_insert(name.atom);
        if first != name.atom {
            let what = format!("a name with the same first six characters as {}", self.atoms.string(first));
            self.not_transportable(Checking::Subset, name.span, &what);
        }
    }

    /// `( [COMMON | language-name ,...] )`, and the checks that it asks for.
    pub(super) fn language_list(&mut self) -> Parse<Option<Checking>> {
        const BLISS16: u8 = 1;
        const BLISS32: u8 = 2;
        const BLISS36: u8 = 4;
        const LANGUAGES: [(&str, u8); 4] = [
            ("BLISS16", BLISS16),
            ("BLISS32", BLISS32),
            ("BLISS36", BLISS36),
            ("COMMON", BLISS16 | BLISS32 | BLISS36),
        ];
        let start = self.cursor.last;
        let mut named = 0;
        self.open_list()?;
        self.list_until(Key::RightParen, |parser| {
            parser.word_among("a language", &LANGUAGES).map(|bits| named |= bits)
        })?;
        let dialect = match named {
            0 | BLISS32 => return Ok(None),
            _ if named & BLISS32 != 0 => {
                return Ok(Some(if named & BLISS36 != 0 { Checking::Full } else { Checking::Subset }));
            }
            BLISS16 => "BLISS-16",
            BLISS36 => "BLISS-36",
            _ => "BLISS-16 and BLISS-36",
        };
        let message = format!("this source is for {dialect}, and this compiler is for BLISS-32");
        Err(self.give_up(Diagnostic::error("other-dialect", message).at(self.since(start))))
    }

    pub(crate) fn refuse_dialect(&mut self, span: Span, word: &str, dialect: &str) -> Reported {
        self.error(
            "other-dialect",
            span,
            format!("{word} belongs to {dialect}, and this compiler is for BLISS-32"),
        )
    }

    /// Fails if the next lexeme is an undeclared word of another dialect.
    pub(super) fn refuse_word_of_other_dialect(&mut self) -> Parse<()> {
        let token = self.peek();
        if self.declaration_of(token).is_some() {
            return Ok(());
        }
        let word = self.describe(token);
        dialect_of(&word).map_or(Ok(()), |dialect| Err(self.refuse_dialect(token.span, &word, dialect)))
    }

    /// Like [`Self::word_among`], where other dialects have more words.
    pub(super) fn word_of_this_dialect<T: Copy>(&mut self, what: &str, words: &[(&str, T)]) -> Parse<T> {
        self.refuse_word_of_other_dialect()?;
        self.word_among(what, words)
    }
}
