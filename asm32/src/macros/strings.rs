//! `%LENGTH`, `%LOCATE` and `%EXTRACT`, which work on the text of a line in an expansion.

use crate::Result;
use crate::assembler::Assembler;
use crate::syntax::{Cursor, Line};

impl Assembler<'_> {
    /// Replaces each string operator in `line` by its result.
    pub(crate) fn expand_string_operators(&mut self, line: &mut Line) -> Result<()> {
        // From the right, so that an operator's arguments are done before it is.
        let mut end = line.text.len();
        while let Some(start) = memchr::memrchr(b'%', &line.text[..end]) {
            let mut cursor = Cursor { line, position: start + 1 };
            match self.string_operator(&mut cursor) {
                Ok(Some(result)) => {
                    let range = start..cursor.position;
                    self.reader.charge(line.text.len())?;
                    line.replace(range, &result);
                }
                Err(fault) if !line.text[..start].contains(&b';') => return Err(fault),
                // What looks like an operator in a comment need not be one.
                Err(_) => self.reader.charge(line.text.len())?,
                Ok(None) => {}
            }
            end = start;
        }
        Ok(())
    }

    fn string_operator(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Vec<u8>>> {
        let result = if cursor.eat_text("LENGTH(") {
            cursor.operator_argument()?.len().to_string().into_bytes()
        } else if cursor.eat_text("LOCATE(") {
            let wanted = cursor.operator_argument()?;
            cursor.expect(b',')?;
            let text = cursor.operator_argument()?;
            let from = if cursor.eat(b',') { self.index(cursor)?.min(text.len()) } else { 0 };
            let found = memchr::memmem::find(&text[from..], wanted);
            found.map_or(text.len(), |offset| from + offset).to_string().into_bytes()
        } else if cursor.eat_text("EXTRACT(") {
            let from = self.index(cursor)?;
            cursor.expect(b',')?;
            let length = self.index(cursor)?;
            cursor.expect(b',')?;
            cursor.operator_argument()?.iter().skip(from).take(length).copied().collect()
        } else {
            return Ok(None);
        };
        cursor.expect(b')')?;
        Ok(Some(result))
    }

    fn index(&mut self, cursor: &mut Cursor<'_>) -> Result<usize> {
        Ok(self.known_value(cursor)?.max(0) as usize)
    }
}
