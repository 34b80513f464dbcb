//! The psects of an assembly, and the location counter.

use rustc_hash::FxHashMap;
use vax_encode::{ABSOLUTE_PSECT, Expr, Field, Place, PsectFlags, Section};
use vms_source::Span;

use crate::{Result, limits};

/// Where code and data go before the first `.PSECT`.
pub(crate) const BLANK_PSECT: &str = ". BLANK .";
pub(crate) const DEFAULT_FLAGS: PsectFlags =
    PsectFlags::REL.union(PsectFlags::EXE).union(PsectFlags::RD).union(PsectFlags::WRT);

pub(crate) struct Psects {
    /// The first is the absolute psect, which holds nothing.
    pub(crate) sections: Vec<Section>,
    /// For each section, the source of each field that waits for its value.
    pub(crate) waiting_spans: Vec<Vec<Span>>,
    by_name: FxHashMap<String, usize>,
    /// It is 0 until a psect is named or needed.
    current: usize,
    /// The memory taken by all sections but the current one.
    footprint_elsewhere: usize,
    /// Where the statement being assembled began to store: the place, and the count of bytes stored before.
    pub(crate) statement_start: (Place, usize),
}

impl Default for Psects {
    fn default() -> Self {
        let absolute = Section::new(0, ABSOLUTE_PSECT, PsectFlags::empty(), 0);
        Psects {
            statement_start: (absolute.place(), 0),
            sections: vec![absolute],
            waiting_spans: vec![Vec::new()],
            by_name: FxHashMap::default(),
            current: 0,
            footprint_elsewhere: 0,
        }
    }
}

impl Psects {
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub(crate) fn add(&mut self, name: &str, flags: PsectFlags, alignment: u8) -> usize {
        let index = self.sections.len();
        self.sections.push(Section::new(index as u16, name, flags, alignment));
        self.waiting_spans.push(Vec::new());
        self.by_name.insert(name.to_owned(), index);
        index
    }

    pub(crate) fn current_index(&self) -> usize {
        self.current
    }

    pub(crate) fn switch_to(&mut self, index: usize) {
        self.footprint_elsewhere += self.footprint(self.current);
        self.footprint_elsewhere -= self.footprint(index);
        self.current = index;
        self.begin_statement();
    }

    pub(crate) fn begin_statement(&mut self) {
        let section = &self.sections[self.current];
        self.statement_start = (section.place(), section.stored().len());
    }

    /// The section that is being filled.
    #[inline]
    pub(crate) fn section(&mut self) -> &mut Section {
        if self.current == 0 {
            let blank = self.find(BLANK_PSECT).unwrap_or_else(|| self.add(BLANK_PSECT, DEFAULT_FLAGS, 0));
            self.switch_to(blank);
        }
        &mut self.sections[self.current]
    }

    /// The value of `.`, which is a constant in an absolute psect.
    pub(crate) fn here(&mut self) -> Expr {
        let section = self.section();
        match section.psect.flags.contains(PsectFlags::REL) {
            true => Expr::Place(section.place()),
            false => Expr::Constant(section.place().offset as i32),
        }
    }

    /// Stores a value that is written at `span`.
    pub(crate) fn store(&mut self, field: Field, value: &Expr, span: Span) {
        self.section().value(field, value);
        self.attribute(|| span);
    }

    /// Says where the fields that have begun to wait since the last call are written.
    pub(crate) fn attribute(&mut self, span: impl Fn() -> Span) {
        self.waiting_spans[self.current].resize_with(self.sections[self.current].waiting().len(), span);
    }

    /// Whether the present statement has stored bytes.
    pub(crate) fn has_stored(&self) -> bool {
        self.sections[self.current].stored().len() > self.statement_start.1
    }

    /// Checks the limits on size, as they would be with `more` bytes stored.
    pub(crate) fn check_room(&self, more: usize) -> Result<()> {
        if (self.footprint_elsewhere + self.footprint(self.current)).saturating_add(more)
            > limits::STORED_BYTES
        {
            let message = format!("the module stores more than {} MiB", limits::STORED_BYTES >> 20);
            return Err(limits::exceeded(message).help("reserve zeros with .BLKB, which stores nothing"));
        }
        let psect = &self.sections[self.current].psect;
        if psect.size > limits::PSECT_BYTES && psect.flags.contains(PsectFlags::REL) {
            return Err(limits::exceeded(format!("psect {} is larger than 2 GiB", psect.name)));
        }
        Ok(())
    }

    fn footprint(&self, index: usize) -> usize {
        let section = &self.sections[index];
        section.stored().len() + section.waiting().len() * limits::WAITING_FIELD_BYTES
    }
}
