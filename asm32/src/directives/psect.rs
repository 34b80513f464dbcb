//! Directives that choose the psect or move the location counter.

use vax_encode::{Expr, Field, PsectFlags, Width};
use vms_formats::object::Psect;
use vms_source::suggest;

use crate::assembler::Assembler;
use crate::expression::offset_value;
use crate::psects::{BLANK_PSECT, DEFAULT_FLAGS};
use crate::symbols::LocalBlock;
use crate::syntax::{Cursor, Name, long_name};
use crate::{Result, limits};

const LARGEST_ALIGNMENT: u8 = 9;

/// What `.SAVE_PSECT` keeps.
pub(crate) struct SavedPsect {
    index: usize,
    location: u32,
    block: Option<LocalBlock>,
}

impl Assembler<'_> {
    /// `.PSECT [name [, attribute, ...]]`
    pub(super) fn psect(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let word = cursor.word();
        self.context.diagnostics.extend(long_name(word, cursor.span(start)));
        let name = if word.is_empty() { BLANK_PSECT.to_owned() } else { Name::new(word).to_string() };
        let existing = self.psects.find(&name);
        let before = existing
            .map(|index| &self.psects.sections[index].psect)
            .map(|psect| (psect.flags, psect.alignment));
        let (mut flags, mut alignment) = before.unwrap_or((DEFAULT_FLAGS, 0));
        // The psect is entered even after a bad attribute, so that what follows lands in it.
        let attributes = self.psect_attributes(cursor, &mut flags, &mut alignment);
        if before.is_some_and(|before| before != (flags, alignment)) {
            let message =
                format!("psect {name} keeps the attributes it was first given, which differ from these");
            self.context.report(cursor.warning(start, "psect-conflict", message));
        }
        if self.psects.sections.len() >= limits::PSECTS - 1 {
            return Err(limits::exceeded(format!("a module has at most {} psects", limits::PSECTS)));
        }
        let index = existing.unwrap_or_else(|| self.psects.add(&name, flags, alignment));
        self.psects.switch_to(index);
        self.symbols.end_block();
        attributes
    }

    fn psect_attributes(
        &mut self,
        cursor: &mut Cursor<'_>,
        flags: &mut PsectFlags,
        alignment: &mut u8,
    ) -> Result<()> {
        while !cursor.at_end() {
            if cursor.eat(b',') {
                continue;
            }
            let mut ahead = *cursor;
            let (start, word) = (ahead.mark(), Name::new(ahead.word()));
            let keywords = PsectFlags::KEYWORDS;
            if let Some(&(flag, set, _)) =
                keywords.iter().find(|(_, set, clear)| [*set, *clear].contains(&word.as_str()))
            {
                flags.set(flag, word.as_str() == set);
                *cursor = ahead;
                continue;
            }
            *alignment = self.alignment(cursor).map_err(|fault| {
                if fault.id != "value-not-known" {
                    return fault;
                }
                let known = keywords
                    .iter()
                    .flat_map(|&(_, set, clear)| [set, clear])
                    .chain(Psect::ALIGNMENTS.map(|(name, _)| name));
                (ahead.error(start, "unknown-keyword", format!("{word} is not an attribute of a psect")))
                    .did_you_mean(suggest(word.as_str(), known))
            })?;
        }
        Ok(())
    }

    /// A keyword, or a power of two.
    fn alignment(&mut self, cursor: &mut Cursor<'_>) -> Result<u8> {
        let mut ahead = *cursor;
        let (start, word) = (ahead.mark(), ahead.word());
        if let Some(&(_, power)) =
            Psect::ALIGNMENTS.iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()))
        {
            *cursor = ahead;
            return Ok(power);
        }
        u8::try_from(self.known_value(cursor)?).ok().filter(|&power| power <= LARGEST_ALIGNMENT).ok_or_else(
            || {
                cursor.error(
                    start,
                    "out-of-range",
                    "an alignment is a power of two from 0 to 9, or a keyword such as LONG",
                )
            },
        )
    }

    /// `.ALIGN alignment [, fill]`
    pub(super) fn align(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let power = self.alignment(cursor)?;
        let section = self.psects.section();
        let (psect, offset) = (&section.psect, section.place().offset);
        if power > psect.alignment && psect.flags.contains(PsectFlags::REL) {
            let message = format!("psect {} is not aligned to {} bytes itself", psect.name, 1 << power);
            let name =
                Psect::ALIGNMENTS.iter().find(|(_, known)| *known >= power).map_or("PAGE", |(name, _)| name);
            return Err(cursor
                .error(start, "alignment", message)
                .help(format!("add {name} to its first .PSECT")));
        }
        let gap = offset.wrapping_neg() & ((1 << power) - 1);
        if !cursor.eat(b',') {
            section.set_location(offset.wrapping_add(gap));
            return Ok(());
        }
        let fill = self.expression(cursor)?;
        (0..gap).for_each(|_| self.psects.store(Field::Data(Width::Byte), &fill, cursor.span(start)));
        Ok(())
    }

    /// `.EVEN` and `.ODD`
    pub(super) fn set_parity(&mut self, parity: u32) -> Result<()> {
        let section = self.psects.section();
        let offset = section.place().offset;
        section.set_location(offset.wrapping_add((offset ^ parity) & 1));
        self.psects.check_room(0)
    }

    /// What follows `. =`
    pub(crate) fn set_location(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.mark();
        let (here, mut again) = (self.psects.here(), *cursor);
        let value = self.expression(cursor)?;
        let offset = offset_value(&value).map_or_else(|| self.known_value(&mut again), Ok)?;
        match (here, value) {
            (Expr::Place(here), Expr::Place(there)) if here.psect != there.psect => Err(cursor
                .error(start, "out-of-range", "this address is in another psect")
                .help("change psect with .PSECT")),
            (Expr::Place(_), _) if offset < 0 => {
                Err(cursor.error(start, "out-of-range", "this is outside the psect"))
            }
            _ => {
                self.psects.section().set_location(offset as u32);
                Ok(())
            }
        }
    }

    /// `.SAVE_PSECT [LOCAL_BLOCK]`
    pub(super) fn save_psect(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let block = (cursor.eat_text("LOCAL_BLOCK") || cursor.eat_text("LSB")).then_some(self.symbols.block);
        let index = self.psects.current_index();
        self.saved_psects.push(SavedPsect {
            index,
            location: self.psects.sections[index].place().offset,
            block,
        });
        Ok(())
    }

    /// `.RESTORE_PSECT`
    pub(super) fn restore_psect(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = Cursor::new(cursor.line).mark();
        let saved = self.saved_psects.pop();
        let saved = saved
            .ok_or_else(|| cursor.error(start, "nothing-saved", "there is no .SAVE_PSECT to go back to"))?;
        self.psects.sections[saved.index].set_location(saved.location);
        self.psects.switch_to(saved.index);
        match saved.block {
            Some(block) => self.symbols.block = block,
            None => self.symbols.end_block(),
        }
        Ok(())
    }
}
