//! `ar` archives of ELF objects.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;
use vms_formats::object::Module;

use super::elf::{convert, defined_names, module_name};
use super::files::{Loaded, damaged};

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(goblin::archive::MAGIC)
}

/// An archive, indexed by the symbols of its members, whether or not it has an index itself.
pub(super) struct Archive<'a> {
    bytes: Cow<'a, [u8]>,
    members: Vec<(String, Range<usize>)>,
    index: FxHashMap<String, usize>,
}

impl<'a> Archive<'a> {
    pub(super) fn open(bytes: Cow<'a, [u8]>) -> Loaded<Self> {
        let archive = goblin::archive::Archive::parse(&bytes).map_err(damaged)?;
        let (mut members, mut index) = (Vec::new(), FxHashMap::default());
        for member in (0..archive.len()).filter_map(|position| archive.get_at(position)) {
            let range = member.offset as usize..(member.offset as usize).saturating_add(member.size());
            let contents = bytes.get(range.clone()).ok_or_else(|| damaged("the archive is cut short"))?;
            let in_member =
                |error: vms_source::Diagnostic| error.note(format!("in member {}", member.extended_name()));
            for name in defined_names(contents).map_err(in_member)? {
                index.entry(name).or_insert(members.len());
            }
            members.push((module_name(member.extended_name()), range));
        }
        Ok(Self { bytes, members, index })
    }

    pub(super) fn member_defining(&self, symbol: &str) -> Option<usize> {
        self.index.get(symbol).copied()
    }

    pub(super) fn member_names(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|(name, _)| name.as_str())
    }

    pub(super) fn symbols(&self) -> impl Iterator<Item = &str> {
        self.index.keys().map(String::as_str)
    }

    pub(super) fn module(&self, member: usize) -> Loaded<Module> {
        let (name, range) = &self.members[member];
        convert(name, &self.bytes[range.clone()]).map_err(|error| error.note(format!("in member {name}")))
    }
}
