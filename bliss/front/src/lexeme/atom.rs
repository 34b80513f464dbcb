//! Interned byte strings, for names and quoted strings alike.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::Key;

/// Equal texts have equal atoms. The first atoms are the spellings of [`Key::ALL`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Atom(u32);

impl Atom {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn key(self) -> Option<Key> {
        Key::ALL.get(self.index()).copied()
    }
}

/// An open-addressed table over one buffer, so that a new name costs no allocation.
pub(crate) struct Atoms {
    bytes: Vec<u8>,
    /// Atom `n` is `bytes[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    /// A power of two in length, and at most half full.
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    atom: u32,
}

const VACANT: Slot = Slot { hash: 0, atom: u32::MAX };

impl Atoms {
    pub(crate) fn new() -> Self {
        let mut atoms = Self { bytes: Vec::with_capacity(8192), bounds: vec![0], slots: vec![VACANT; 2048] };
        for key in Key::ALL {
            atoms.intern(key.spelling().as_bytes());
        }
        atoms
    }

    pub(crate) fn intern(&mut self, text: &[u8]) -> Atom {
        let mut hasher = FxHasher::default();
        hasher.write(text);
        let hash = hasher.finish() as u32;
        let mask = self.slots.len() - 1;
        let mut index = hash as usize & mask;
        while self.slots[index].atom != VACANT.atom {
            let slot = self.slots[index];
            if slot.hash == hash && self.text(Atom(slot.atom)) == text {
                return Atom(slot.atom);
            }
            index = (index + 1) & mask;
        }
        let atom = self.bounds.len() as u32 - 1;
        self.bytes.extend_from_slice(text);
        self.bounds.push(self.bytes.len());
        self.slots[index] = Slot { hash, atom };
        if self.bounds.len() * 2 > self.slots.len() {
            self.grow();
        }
        Atom(atom)
    }

    pub(crate) fn text(&self, atom: Atom) -> &[u8] {
        &self.bytes[self.bounds[atom.index()]..self.bounds[atom.index() + 1]]
    }

    pub(crate) fn string(&self, atom: Atom) -> String {
        let text = self.text(atom);
        match std::str::from_utf8(text) {
            Ok(ascii) if text.is_ascii() => ascii.to_owned(),
            _ => vms_source::latin1_to_string(text),
        }
    }

    fn grow(&mut self) {
        let mut slots = vec![VACANT; self.slots.len() * 2];
        let mask = slots.len() - 1;
        for slot in self.slots.iter().filter(|slot| slot.atom != VACANT.atom) {
            let mut index = slot.hash as usize & mask;
            while slots[index].atom != VACANT.atom {
                index = (index + 1) & mask;
            }
            slots[index] = *slot;
        }
        self.slots = slots;
    }
}
