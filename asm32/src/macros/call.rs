//! Macro calls, repeat blocks, and the directives that go with them.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use vax_encode::Expr;
use vms_source::suggest;

use super::Macro;
use super::definition::read_body;
use super::reader::{Expansion, Rounds};
use crate::Result;
use crate::assembler::{Assembler, Definition};
use crate::syntax::{Cursor, Line, Name};

impl Assembler<'_> {
    /// `.MACRO name formal, formal=default, ?label`
    pub(crate) fn define_macro(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let (name, definition) = Macro::read(cursor, &mut self.reader)?;
        self.operators.insert(name, Definition::Macro(Rc::new(definition)));
        Ok(())
    }

    /// `name argument, keyword=argument, \expression`, with the name at `start`.
    pub(crate) fn call_macro(&mut self, called: &Macro, start: usize, cursor: &mut Cursor<'_>) -> Result<()> {
        let call = cursor.span(start);
        let mut arguments = vec![Vec::new(); called.formals.len()];
        let mut positional = 0;
        let mut is_more = !cursor.at_end();
        while is_more {
            let start = cursor.mark();
            let keyword = keyword(called, cursor)?;
            let text = self.actual_argument(cursor)?;
            match arguments.get_mut(keyword.unwrap_or(positional)) {
                Some(argument) => *argument = text,
                None if text.is_empty() => {}
                None => {
                    let message =
                        format!("too many arguments: {} takes {}", called.name, called.formals.len());
                    let error = cursor.error(start, "too-many-arguments", message);
                    return Err(error.help("put an argument that has blanks or commas in angle brackets"));
                }
            }
            positional += usize::from(keyword.is_none());
            is_more = cursor.eat(b',') || !cursor.at_end();
        }
        for (argument, formal) in
            arguments.iter_mut().zip(&called.formals).filter(|(text, _)| text.is_empty())
        {
            *argument = match formal.creates_label {
                true => format!("{}$", self.symbols.create_local_label()).into_bytes(),
                false => formal.default.clone(),
            };
        }
        self.reader.push_expansion(Expansion {
            body: called.body.clone(),
            arguments,
            rounds: Rounds::Call(positional),
            id: self.context.sources.add_expansion("macro", called.name.clone(), call),
            call,
            conditionals: self.conditionals.len(),
            next_line: 0,
        })
    }

    fn actual_argument(&mut self, cursor: &mut Cursor<'_>) -> Result<Vec<u8>> {
        let mut ahead = *cursor;
        if ahead.eat(b'\\') && !ahead.at_operand_end() {
            *cursor = ahead;
            return Ok(self.known_value(cursor)?.to_string().into_bytes());
        }
        Ok(cursor.argument()?.text.to_vec())
    }

    /// `.REPEAT count`
    pub(crate) fn repeat(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let count = self.known_value(cursor).map(|count| (None, Rounds::Count(count.max(0) as u32)));
        self.repeat_block(".REPEAT", count, cursor)
    }

    /// `.IRP formal, <argument, ...>`
    pub(crate) fn repeat_for_arguments(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let header = self.formal_and_arguments(cursor);
        self.repeat_block(".IRP", header, cursor)
    }

    fn formal_and_arguments(&mut self, cursor: &mut Cursor<'_>) -> Result<(Option<Name>, Rounds)> {
        let formal = cursor.name("the name of a formal argument")?;
        cursor.eat(b',');
        let mut list = Line::default();
        let start = cursor.mark();
        let first = cursor.argument()?;
        let mut items = if first.is_delimited && cursor.at_end() {
            list.begin_piece(cursor.span(start), false);
            list.text.extend_from_slice(first.text);
            Cursor::new(&list)
        } else {
            cursor.take_rest();
            Cursor { position: start, ..*cursor }
        };
        let mut values = Vec::new();
        while !items.at_end() {
            values.push(self.actual_argument(&mut items)?);
            items.eat(b',');
        }
        Ok((Some(formal), Rounds::Values(values.into_iter())))
    }

    /// `.IRPC formal, <characters>`
    pub(crate) fn repeat_for_characters(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let header = cursor.name("the name of a formal argument").and_then(|formal| {
            cursor.eat(b',');
            let values: Vec<_> = self.actual_argument(cursor)?.into_iter().map(|byte| vec![byte]).collect();
            Ok((Some(formal), Rounds::Values(values.into_iter())))
        });
        self.repeat_block(".IRPC", header, cursor)
    }

    fn repeat_block(
        &mut self,
        directive: &str,
        header: Result<(Option<Name>, Rounds)>,
        cursor: &mut Cursor<'_>,
    ) -> Result<()> {
        let call = cursor.span(Cursor::new(cursor.line).mark());
        let formals: FxHashMap<_, _> =
            header.iter().filter_map(|(formal, _)| Some(((*formal)?, 0))).collect();
        let (body, _) = read_body(&mut self.reader, &formals, call)?;
        let (_, rounds) = header?;
        cursor.expect_end()?;
        let id = self.context.sources.add_expansion("repeat block", directive, call);
        let (conditionals, next_line) = (self.conditionals.len(), body.len());
        self.reader.push_expansion(Expansion {
            body,
            arguments: Vec::new(),
            rounds,
            id,
            call,
            conditionals,
            next_line,
        })
    }

    /// `.MEXIT`
    pub(crate) fn exit_macro(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let open = self.reader.exit_expansion().ok_or_else(|| outside_macro(cursor))?;
        self.conditionals.truncate(open);
        Ok(())
    }

    /// `.ENDM` or `.ENDR`, which a definition would have taken.
    pub(crate) fn stray_end(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        Err(outside_macro(cursor))
    }

    /// `.MDELETE name, ...`
    pub(crate) fn delete_macros(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.each_name(cursor, |this, name, _| {
            this.operators.remove(&name);
            Ok(())
        })
    }

    /// `.NARG symbol`
    pub(crate) fn count_arguments(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let count = self.reader.argument_count().ok_or_else(|| outside_macro(cursor))?;
        let target = self.symbol_name(cursor)?;
        self.assign(target, Expr::Constant(count as i32))
    }

    /// `.NCHR symbol, <text>`
    pub(crate) fn count_characters(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let target = self.symbol_name(cursor)?;
        cursor.eat(b',');
        let count = self.actual_argument(cursor)?.len();
        self.assign(target, Expr::Constant(count as i32))
    }
}

/// Takes `keyword=` if it comes next, and returns the position of that formal.
fn keyword(called: &Macro, cursor: &mut Cursor<'_>) -> Result<Option<usize>> {
    let mut ahead = *cursor;
    let (start, word) = (ahead.mark(), ahead.word());
    if word.is_empty() || !ahead.eat(b'=') {
        return Ok(None);
    }
    *cursor = ahead;
    let name = Name::new(word);
    called.positions.get(&name).map(|&position| Some(position)).ok_or_else(|| {
        let error =
            cursor.error(start, "unknown-keyword", format!("{} has no argument called {name}", called.name));
        error.did_you_mean(suggest(name.as_str(), called.positions.keys().map(Name::as_str)))
    })
}

fn outside_macro(cursor: &Cursor<'_>) -> vms_source::Diagnostic {
    let start = Cursor::new(cursor.line).mark();
    cursor.error(start, "outside-macro", "this belongs in a macro or a repeat block")
}
