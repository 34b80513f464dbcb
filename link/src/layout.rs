//! The fourth phase: gives each share an address.

use std::ops::Range;

use vms_formats::BLOCK;
use vms_formats::object::PsectFlags;
use vms_source::Diagnostic;

use crate::id::{ClusterId, ImageId, PsectId, SegmentId, ShareId, Table};
use crate::psects::Group;
use crate::relocate::{Side, Stubs};
use crate::resolve::{BOOT_PSECT, Meaning, Place};
use crate::{Kind, Link};

const PAGE: u64 = BLOCK as u64;
/// The end of the program region, P0.
const PROGRAM_REGION: u64 = 1 << 30;

pub(crate) struct Layout {
    /// In order of address. None is empty.
    pub(crate) segments: Table<SegmentId, Segment>,
    pub(crate) shares: Table<ShareId, Position>,
    /// The first page after the highest segment.
    pub(crate) end: u32,
}

/// The memory of one group of psects. It starts on a page.
pub(crate) struct Segment {
    pub(crate) address: u32,
    pub(crate) size: u32,
    pub(crate) flags: PsectFlags,
    pub(crate) cluster: ClusterId,
    pub(crate) psects: Vec<PsectId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub(crate) value: Value,
    /// `None` if the share takes no memory here.
    pub(crate) segment: Option<SegmentId>,
}

/// A number, and what it will be relative to when the image runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Value {
    pub(crate) base: Base,
    pub(crate) number: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Base {
    /// It moves that many times as far as this image does: 0 for a constant, 1 for an address.
    Own(i32),
    /// An offset into a shareable image.
    Shared(ImageId),
    /// Computed from this image's addresses in a way that no fixup can follow.
    Tangled,
    /// The same, from a shareable image's.
    Lost,
}

impl Base {
    pub(crate) const CONSTANT: Self = Self::Own(0);
    pub(crate) const ADDRESS: Self = Self::Own(1);
}

impl Value {
    pub(crate) fn constant(number: u32) -> Self {
        Self { base: Base::CONSTANT, number }
    }

    pub(crate) fn address(number: u32) -> Self {
        Self { base: Base::ADDRESS, number }
    }

    pub(crate) fn plus(self, offset: u32) -> Self {
        Self { number: self.number.wrapping_add(offset), ..self }
    }
}

impl Layout {
    pub(crate) fn locate(&self, link: Link<'_>, place: Place) -> Value {
        self.shares[link.psects.share(place.module, place.psect)].value.plus(place.offset)
    }

    pub(crate) fn evaluate(&self, link: Link<'_>, meaning: Meaning) -> Value {
        match meaning {
            Meaning::Constant(number) => Value::constant(number),
            Meaning::Address(place) => self.locate(link, place),
            Meaning::Shared { image, offset } => Value { base: Base::Shared(image), number: offset },
            Meaning::End => Value::address(self.end),
        }
    }
}

/// Lays the image out, with room for `stubs` beside the shares that use them.
pub(crate) fn lay_out(link: Link<'_>, stubs: &Stubs) -> Result<Layout, Diagnostic> {
    let groups = &link.psects.groups;
    let mut offsets: Table<ShareId, u64> = link.psects.shares.iter().map(|_| 0).collect();
    let sizes: Vec<u64> = groups.iter().map(|group| pack(link, group, stubs, &mut offsets)).collect();
    let addresses = place_groups(link, &sizes)?;

    let unplaced = link.psects.shares.iter().map(|share| match link.psects.psects[share.psect].overlays {
        Some((image, number)) => Value { base: Base::Shared(image), number },
        None => Value::constant(0),
    });
    let shares = unplaced.map(|value| Position { value, segment: None }).collect();
    let mut layout = Layout { segments: Table::default(), shares, end: 0 };
    let mut order: Vec<usize> = (0..groups.len()).collect();
    order.sort_by_key(|&index| addresses[index]);
    for index in order {
        let (Group { cluster, flags, psects }, address, size) =
            (&groups[index], addresses[index], sizes[index]);
        let segment = (size > 0).then(|| {
            layout.end = (address + size).next_multiple_of(PAGE) as u32;
            let (address, size, psects) = (address as u32, size as u32, psects.clone());
            layout.segments.push(Segment { address, size, flags: *flags, cluster: *cluster, psects })
        });
        for &share in psects.iter().flat_map(|&psect| &link.psects.psects[psect].shares) {
            layout.shares[share] =
                Position { value: Value::address((address + offsets[share]) as u32), segment };
        }
    }
    Ok(layout)
}

/// Sets the offset of each share in its group, and returns the group's size.
fn pack(link: Link<'_>, group: &Group, stubs: &Stubs, offsets: &mut Table<ShareId, u64>) -> u64 {
    let mut end: u64 = 0;
    for psect in group.psects.iter().map(|&id| &link.psects.psects[id]) {
        let start = end.next_multiple_of(1 << psect.alignment);
        let mut next = start;
        for &id in &psect.shares {
            let share = &link.psects.shares[id];
            let from = if psect.flags.contains(PsectFlags::OVR) { start } else { next };
            offsets[id] = (from + stubs.room(id, Side::Before)).next_multiple_of(1 << share.alignment);
            next = next.max(offsets[id] + u64::from(share.size) + stubs.room(id, Side::After));
        }
        if next > start {
            end = next;
        }
    }
    end
}

/// The address of each group. Based clusters go first; each other one takes the lowest gap that holds it.
fn place_groups(link: Link<'_>, sizes: &[u64]) -> Result<Vec<u64>, Diagnostic> {
    let groups = &link.psects.groups;
    let system_base = u64::from(link.settings.base());
    let region = match link.options.kind {
        // The last page of memory stays free, so that the end of the image is an address too.
        Kind::System { .. } => system_base..(system_base + PROGRAM_REGION).min((1 << 32) - PAGE),
        Kind::Bare | Kind::Shareable => 0..PROGRAM_REGION,
        // Page 0 is left out, so that a null pointer faults.
        Kind::Executable | Kind::Elf => PAGE..PROGRAM_REGION,
    };
    let is_boot = |group: &Group| {
        link.options.kind == Kind::Bare && link.psects.psects[group.psects[0]].name == BOOT_PSECT
    };
    let base = |group: &Group| match link.options.kind {
        _ if is_boot(group) => Some(0),
        Kind::System { .. } => Some(system_base),
        _ => link.settings.clusters[group.cluster].base.map(u64::from),
    };
    let numbers: Vec<usize> = (0..groups.len()).collect();
    let same_cluster =
        |&a: &usize, &b: &usize| groups[a].cluster == groups[b].cluster && !is_boot(&groups[a]);
    let mut clusters: Vec<&[usize]> = numbers.chunk_by(same_cluster).collect();
    clusters.sort_by_key(|cluster| base(&groups[cluster[0]]).unwrap_or(u64::MAX));

    let mut addresses = vec![0; groups.len()];
    let mut space = Space { gaps: Vec::new(), top: region.start, highest: None };
    for cluster in clusters {
        let first = &groups[cluster[0]];
        let name = &link.settings.clusters[first.cluster].name;
        let size = cluster.iter().map(|&group| sizes[group].next_multiple_of(PAGE)).sum();
        let mut next = match base(first) {
            Some(base) => space.take_at(base, size, name)?,
            None => space.take_anywhere(size),
        };
        if next + size > region.end {
            let message = format!(
                "cluster {name} needs {size} bytes from %X{next:08X}, but the image must end by %X{:08X}",
                region.end
            );
            return Err(Diagnostic::error("image-too-large", message));
        }
        for &group in cluster {
            addresses[group] = next;
            next += sizes[group].next_multiple_of(PAGE);
        }
    }
    Ok(addresses)
}

/// The free addresses: some gaps, and all from `top` up.
struct Space<'a> {
    gaps: Vec<Range<u64>>,
    top: u64,
    /// The name of the based cluster that ends at `top`.
    highest: Option<&'a str>,
}

impl<'a> Space<'a> {
    /// Bases must come in ascending order.
    fn take_at(&mut self, base: u64, size: u64, name: &'a str) -> Result<u64, Diagnostic> {
        if size == 0 {
            return Ok(base);
        }
        if let Some(other) = self.highest.filter(|_| base < self.top) {
            let message = format!(
                "cluster {name} is based at %X{base:08X}, but cluster {other} reaches %X{:08X}",
                self.top - 1
            );
            return Err(Diagnostic::error("clusters-overlap", message));
        }
        self.gaps.extend((self.top < base).then_some(self.top..base));
        (self.top, self.highest) = (base + size, Some(name));
        Ok(base)
    }

    fn take_anywhere(&mut self, size: u64) -> u64 {
        let gap = self.gaps.iter_mut().find(|gap| gap.end - gap.start >= size);
        let start = gap.map_or(&mut self.top, |gap| &mut gap.start);
        *start += size;
        *start - size
    }
}
