//! Directives that set how the assembler works, what it lists, and what it says.

use vax_encode::Width;
use vms_source::{Diagnostic, Severity, Span, latin1_to_string};

use crate::Result;
use crate::assembler::Assembler;
use crate::listing::{LineKind, Shown};
use crate::syntax::{Cursor, Name};

impl Assembler<'_> {
    /// `.ENABLE` or `.DISABLE`, and a list of functions.
    pub(super) fn enable(&mut self, cursor: &mut Cursor<'_>, is_on: bool) -> Result<()> {
        self.each_name(cursor, |this, name, span| {
            match name.as_str() {
                "ABSOLUTE" | "AMA" => this.settings.absolute = is_on,
                "DEBUG" | "DBG" => this.settings.debug = is_on,
                "GLOBAL" | "GBL" => this.settings.global = is_on,
                "LOCAL_BLOCK" | "LSB" if is_on => this.symbols.begin_block(true),
                "LOCAL_BLOCK" | "LSB" => this.symbols.block.is_held = false,
                "SUPPRESSION" | "SUP" => this.settings.suppression = is_on,
                "TRACEBACK" | "TBK" => this.settings.traceback = is_on,
                "TRUNCATION" | "FPT" => this.settings.truncation = is_on,
                "VECTOR" if is_on => {
                    return Err(Diagnostic::error(
                        "unsupported",
                        "the vector instructions are not supported",
                    )
                    .at(span));
                }
                "VECTOR" => {}
                _ => {
                    let known = "ABSOLUTE, DEBUG, GLOBAL, LOCAL_BLOCK, SUPPRESSION, TRACEBACK and TRUNCATION";
                    return Err(unknown_keyword(name, span, known));
                }
            }
            Ok(())
        })
    }

    /// `.DEFAULT DISPLACEMENT, size`
    pub(super) fn default_displacement(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        if !cursor.eat_text("DISPLACEMENT") {
            return Err(cursor.expected("DISPLACEMENT"));
        }
        cursor.eat(b',');
        let before = *cursor;
        self.settings.displacement = match Name::new(cursor.word()).as_str() {
            "BYTE" => Width::Byte,
            "WORD" => Width::Word,
            "LONG" => Width::Long,
            _ => return Err(before.expected("BYTE, WORD or LONG")),
        };
        Ok(())
    }

    /// `.SHOW` or `.NOSHOW`, and perhaps a list of the kinds of line.
    pub(super) fn show(&mut self, cursor: &mut Cursor<'_>, is_on: bool) -> Result<()> {
        if cursor.at_end() {
            self.listing.iter_mut().for_each(|listing| listing.shown.level += if is_on { 1 } else { -1 });
            return Ok(());
        }
        self.each_name(cursor, |this, name, span| {
            let flag: fn(&mut Shown) -> &mut bool = match name.as_str() {
                "BINARY" | "MEB" => |shown| &mut shown.binary,
                "CALLS" | "MC" => |shown| &mut shown.calls,
                "CONDITIONALS" | "CND" => |shown| &mut shown.conditionals,
                "DEFINITIONS" | "MD" => |shown| &mut shown.definitions,
                "EXPANSIONS" | "ME" => |shown| &mut shown.expansions,
                _ => {
                    return Err(unknown_keyword(
                        name,
                        span,
                        "BINARY, CALLS, CONDITIONALS, DEFINITIONS and EXPANSIONS",
                    ));
                }
            };
            this.listing.iter_mut().for_each(|listing| *flag(&mut listing.shown) = is_on);
            Ok(())
        })
    }

    /// `.CROSS` or `.NOCROSS`, for all symbols or for those listed.
    pub(super) fn cross_reference(&mut self, cursor: &mut Cursor<'_>, is_on: bool) -> Result<()> {
        if cursor.at_end() {
            self.listing.iter_mut().for_each(|listing| listing.references.is_on = is_on);
            return Ok(());
        }
        self.each_name(cursor, |this, name, _| {
            this.listing.iter_mut().for_each(|listing| listing.references.include(name, is_on));
            Ok(())
        })
    }

    /// `.PAGE`
    pub(super) fn page(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.list_as(LineKind::Page);
        cursor.take_rest();
        Ok(())
    }

    /// `.SUBTITLE text`
    pub(super) fn subtitle(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.list_as(LineKind::Subtitle(latin1_to_string(cursor.take_rest().trim_ascii())));
        Ok(())
    }

    /// `.ERROR [value] ; text`
    pub(super) fn user_error(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        Err(self.user_message(cursor, Severity::Error, "user-error")?)
    }

    /// `.WARN [value] ; text`
    pub(super) fn user_warning(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.user_message(cursor, Severity::Warning, "user-warning")
            .map(|message| self.context.report(message))
    }

    /// `.PRINT [value] ; text`
    pub(super) fn user_note(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.user_message(cursor, Severity::Note, "print").map(|message| self.context.report(message))
    }

    fn user_message(
        &mut self,
        cursor: &mut Cursor<'_>,
        severity: Severity,
        id: &'static str,
    ) -> Result<Diagnostic> {
        let value = if cursor.at_end() { 0 } else { self.known_value(cursor)? };
        cursor.expect_end()?;
        cursor.eat(b';');
        // A final semicolon keeps the comment when DEC's librarian strips the others.
        let comment = cursor.take_rest().trim_ascii();
        let text = latin1_to_string(comment.strip_suffix(b";").unwrap_or(comment).trim_ascii());
        let message = match value {
            0 if text.is_empty() => "the source asks for this message".to_owned(),
            0 => text,
            _ => format!("{value} {text}").trim_end().to_owned(),
        };
        // A macro's message is about its call, not about the line that says it.
        let source = cursor.line.span(Cursor::new(cursor.line).mark()..cursor.position);
        Ok(Diagnostic::new(severity, id, message).at(self.context.sources.outermost(source)))
    }
}

fn unknown_keyword(name: Name, span: Span, known: &str) -> Diagnostic {
    Diagnostic::error("unknown-keyword", format!("{name} means nothing here"))
        .at(span)
        .help(format!("the choices are {known}"))
}
