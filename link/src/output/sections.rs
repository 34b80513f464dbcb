//! Cuts the segments into image sections, with untouched pages left to be demand-zero.

use std::ops::Range;

use vms_formats::BLOCK;
use vms_formats::image::{Section, SectionFlags, SectionKind};
use vms_formats::object::PsectFlags;

use super::{Linked, Written, check_size};
use crate::Kind;
use crate::id::SegmentId;
use crate::layout::Segment;

/// Pages of a segment, and whether they are demand-zero.
type Run = (Range<usize>, bool);

impl Linked<'_> {
    pub(super) fn sections(self) -> Written<Vec<Section>> {
        let mut sections = Vec::new();
        let mut stored = 0;
        for (id, segment) in self.layout.segments.entries() {
            for (run, is_zero) in self.runs(id, sections.len()) {
                stored += if is_zero { 0 } else { (run.len() * BLOCK) as u64 };
                check_size(stored)?;
                // A section counts its pages in a word.
                for first in run.clone().step_by(u16::MAX.into()) {
                    let pages = (run.end - first).min(u16::MAX.into());
                    let bytes = &self.contents.memory[id].bytes[first * BLOCK..][..pages * BLOCK];
                    sections.push(Section {
                        address: segment.address + (first * BLOCK) as u32,
                        pages: pages as u16,
                        kind: self.section_kind(segment),
                        flags: self.section_flags(segment, is_zero),
                        fault_cluster: self.link.settings.clusters[segment.cluster].fault_cluster,
                        data: if is_zero { Vec::new() } else { bytes.to_vec() },
                    });
                }
            }
        }
        Ok(sections)
    }

    fn runs(self, id: SegmentId, sections_so_far: usize) -> Vec<Run> {
        let touched = &self.contents.memory[id].touched;
        let settings = self.link.settings;
        if !is_private_data(&self.layout.segments[id]) {
            return vec![(0..touched.len(), false)];
        }
        let mut runs: Vec<Run> = Vec::new();
        let mut start = 0;
        for pages in touched.chunk_by(|a, b| a == b) {
            let end = start + pages.len();
            let is_worth_a_section = pages.len() >= settings.least_demand_zero as usize
                && sections_so_far + runs.len() < settings.most_sections as usize;
            let is_zero = !pages[0] && (is_worth_a_section || pages.len() == touched.len());
            match runs.last_mut() {
                Some((last, false)) if !is_zero => last.end = end,
                _ => runs.push((start..end, is_zero)),
            }
            start = end;
        }
        runs
    }

    fn section_kind(self, segment: &Segment) -> SectionKind {
        match (segment.flags.contains(PsectFlags::SHR), segment.flags.contains(PsectFlags::PIC)) {
            _ if self.link.options.kind != Kind::Shareable => SectionKind::Normal,
            (true, false) => SectionKind::SharedFixed,
            (false, false) => SectionKind::PrivateFixed,
            (true, true) => SectionKind::SharedPic,
            (false, true) => SectionKind::PrivatePic,
        }
    }

    fn section_flags(self, segment: &Segment, is_zero: bool) -> SectionFlags {
        let is_vector = segment.flags.contains(PsectFlags::VEC);
        let mut flags = SectionFlags::empty();
        flags.set(SectionFlags::WRT, segment.flags.contains(PsectFlags::WRT));
        flags.set(SectionFlags::DZRO, is_zero);
        flags.set(SectionFlags::CRF, is_private_data(segment) && !is_zero);
        flags.set(SectionFlags::VECTOR, is_vector);
        flags.set(SectionFlags::PROTECT, is_vector || self.link.settings.clusters[segment.cluster].protected);
        flags.set(
            SectionFlags::LASTCLU,
            self.layout.segments.last().is_some_and(|last| last.cluster == segment.cluster),
        );
        flags.set(
            SectionFlags::BASED,
            self.link.options.kind == Kind::Shareable && !self.link.is_position_independent(),
        );
        flags
    }
}

fn is_private_data(segment: &Segment) -> bool {
    segment.flags & (PsectFlags::WRT | PsectFlags::SHR) == PsectFlags::WRT
}
