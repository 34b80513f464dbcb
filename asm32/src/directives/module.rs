//! Directives that speak of the module as a whole, or of its symbols.

use vax_encode::Expr;
use vms_formats::object::{LinkKind, LinkRequest, NAME_LIMIT};
use vms_source::{Diagnostic, latin1_to_string};

use super::data::Piece;
use crate::Result;
use crate::assembler::Assembler;
use crate::symbols::Symbol;
use crate::syntax::{Cursor, is_blank, long_name};

/// As much of a title as DEC's assembler keeps.
const LONGEST_TITLE: usize = 40;
const LINK_QUALIFIERS: [&str; 4] = ["INCLUDE", "LIBRARY", "SELECTIVE_SEARCH", "SHAREABLE"];

impl Assembler<'_> {
    /// `.TITLE name comment`
    pub(super) fn title(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let name = cursor.take_while(|byte| byte.is_ascii_graphic() && !b",;".contains(&byte));
        if name.is_empty() {
            return Err(cursor.expected("the module's name"));
        }
        self.context.diagnostics.extend(long_name(name, cursor.span(start)));
        self.header.name = Some(latin1_to_string(&name[..name.len().min(NAME_LIMIT)]).to_ascii_uppercase());
        cursor.take_while(|byte| is_blank(byte) || byte == b',');
        let title = cursor.take_rest();
        self.header.title = latin1_to_string(title[..title.len().min(LONGEST_TITLE)].trim_ascii_end());
        Ok(())
    }

    /// `.IDENT /version/`
    pub(super) fn ident(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.header.ident = Some(self.short_string(cursor)?.to_ascii_uppercase());
        Ok(())
    }

    /// `.OBJECT_NAME name, /spelling/`
    pub(super) fn object_name(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let name = cursor.name("the name of a symbol, a psect or the module")?;
        cursor.expect(b',')?;
        let spelling = self.short_string(cursor)?;
        self.header.object_names.insert(name.to_string(), spelling);
        Ok(())
    }

    /// A string for a name in the object.
    fn short_string(&mut self, cursor: &mut Cursor<'_>) -> Result<String> {
        let start = cursor.mark();
        let mut text = Vec::new();
        for piece in self.string(cursor)? {
            match piece {
                Piece::Characters(characters) => text.extend(characters),
                Piece::Byte(Expr::Constant(byte), _) => text.push(byte as u8),
                Piece::Byte(_, span) => {
                    return Err(Diagnostic::error("value-not-known", "this must be a constant").at(span));
                }
            }
        }
        self.context.diagnostics.extend(long_name(&text, cursor.span(start)));
        Ok(latin1_to_string(&text[..text.len().min(NAME_LIMIT)]))
    }

    /// `.END [main]`
    pub(super) fn end(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        if self.reader.is_in_prefix() {
            let message = "this would end the assembly before the source is read";
            let error = cursor.error(Cursor::new(cursor.line).mark(), "end-in-prefix", message);
            return Err(error.help("take .END out of the prefix file"));
        }
        self.reader.end_module();
        self.header.has_end = true;
        let start = cursor.mark();
        if !cursor.at_end() {
            self.header.transfer = Some((self.expression(cursor)?, cursor.span(start)));
        }
        Ok(())
    }

    /// `.GLOBAL`, `.EXTERNAL`, `.WEAK` or `.DEBUG`, and a list of symbols.
    pub(super) fn declare(&mut self, cursor: &mut Cursor<'_>, mark: fn(&mut Symbol)) -> Result<()> {
        loop {
            let symbol = self.symbol_name(cursor)?;
            mark(&mut self.symbols[symbol.id]);
            cursor.eat(b',');
            if cursor.at_end() {
                return Ok(());
            }
        }
    }

    /// `.LINK "file" [/qualifier ...], ...`
    pub(super) fn link(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        loop {
            self.header.link_requests.push(link_request(cursor)?);
            if !cursor.eat(b',') {
                return Ok(());
            }
        }
    }
}

/// `"file" [/qualifier ...]`
fn link_request(cursor: &mut Cursor<'_>) -> Result<LinkRequest> {
    let start = cursor.mark();
    let file = latin1_to_string(cursor.delimited()?);
    let (mut is_library, mut is_shareable, mut selective) = (false, false, false);
    let mut modules = Vec::new();
    while cursor.eat(b'/') {
        match cursor.keyword(&LINK_QUALIFIERS)? {
            "LIBRARY" => is_library = true,
            "SHAREABLE" => is_shareable = true,
            "SELECTIVE_SEARCH" => selective = true,
            _ => modules.extend(included_modules(cursor)?),
        }
    }
    let kind = match (is_shareable, is_library, modules.is_empty()) {
        (false, false, true) => LinkKind::Object,
        (false, true, true) => LinkKind::ObjectLibrary,
        (false, _, false) => LinkKind::Include,
        (true, false, true) => LinkKind::Shareable,
        (true, ..) => {
            return Err(cursor.error(start, "syntax", "/SHAREABLE cannot go with /LIBRARY or /INCLUDE"));
        }
    };
    Ok(LinkRequest { kind, selective, search: is_library && kind == LinkKind::Include, file, modules })
}

/// `=name` or `=(name, ...)`
fn included_modules(cursor: &mut Cursor<'_>) -> Result<Vec<String>> {
    cursor.expect(b'=')?;
    let is_list = cursor.eat(b'(');
    let mut modules = vec![cursor.name("a module's name")?.to_string()];
    while is_list && !cursor.eat(b')') {
        cursor.expect(b',')?;
        modules.push(cursor.name("a module's name")?.to_string());
    }
    Ok(modules)
}
