//! Builds DST records, and gathers them for an object module's TBT and DBG records.

use vms_formats::object::{self, Command, Store, StreamKind};

/// The length byte counts the type too.
pub(super) const MAX_BODY: usize = 254;
/// Leaves room for the rest of any record that holds a name.
const MAX_NAME: usize = 200;

/// An address in an object module.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Relocatable {
    pub psect: u32,
    pub offset: u32,
}

/// A run of whole DST records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Chunk {
    /// It goes in TBT records, which every link keeps, rather than in DBG records.
    pub is_traceback: bool,
    pub bytes: Vec<u8>,
    /// In ascending order, the offsets in `bytes` of the longwords that the linker is to fill with an address.
    pub addresses: Vec<(usize, Relocatable)>,
}

impl Chunk {
    /// Adds the commands that store the records to an object module.
    pub fn append_to(&self, module: &mut object::Module) {
        let commands =
            module.stream(if self.is_traceback { StreamKind::Traceback } else { StreamKind::Debug });
        let mut position = 0;
        for &(at, Relocatable { psect, offset }) in &self.addresses {
            commands.push(Command::Immediate(&self.bytes[position..at]));
            commands.push(Command::PushPsect { psect: psect as u16, offset: offset as i32 });
            commands.push(Command::Store(Store::Address));
            position = at + 4;
        }
        commands.push(Command::Immediate(&self.bytes[position..]));
    }
}

#[derive(Default)]
pub(super) struct Body {
    bytes: Vec<u8>,
    addresses: Vec<(usize, Relocatable)>,
}

impl Body {
    pub(super) fn new() -> Self {
        Self::default()
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn bytes(mut self, bytes: &[u8]) -> Self {
        self.bytes.extend_from_slice(bytes);
        self
    }

    pub(super) fn byte(self, value: u8) -> Self {
        self.bytes(&[value])
    }

    pub(super) fn word(self, value: u16) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    pub(super) fn long(self, value: u32) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    pub(super) fn address(mut self, address: Relocatable) -> Self {
        self.addresses.push((self.len(), address));
        self.long(0)
    }

    /// A counted string. One that is too long loses its start, which in a path matters least.
    pub(super) fn name(self, name: &str) -> Self {
        let kept = &name[name.ceil_char_boundary(name.len().saturating_sub(MAX_NAME))..];
        self.byte(kept.len() as u8).bytes(kept.as_bytes())
    }

    pub(super) fn then(mut self, rest: Body) -> Self {
        let base = self.len();
        self.addresses.extend(rest.addresses.iter().map(|&(offset, address)| (base + offset, address)));
        self.bytes(&rest.bytes)
    }
}

#[derive(Default)]
pub(super) struct Output {
    pub(super) chunks: Vec<Chunk>,
}

impl Output {
    pub(super) fn traceback(&mut self, kind: u8, body: Body) {
        self.record(true, kind, body);
    }

    pub(super) fn debug(&mut self, kind: u8, body: Body) {
        self.record(false, kind, body);
    }

    /// Packs commands into as few traceback records as hold them whole.
    pub(super) fn commands(&mut self, kind: u8, commands: Vec<Body>) {
        let mut body = Body::new();
        for command in commands {
            if body.len() + command.len() > MAX_BODY {
                self.traceback(kind, std::mem::take(&mut body));
            }
            body = body.then(command);
        }
        if body.len() > 0 {
            self.traceback(kind, body);
        }
    }

    fn record(&mut self, is_traceback: bool, kind: u8, body: Body) {
        debug_assert!(body.len() <= MAX_BODY);
        if self.chunks.last().is_none_or(|last| last.is_traceback != is_traceback) {
            self.chunks.push(Chunk { is_traceback, ..Chunk::default() });
        }
        let Some(chunk) = self.chunks.last_mut() else { return };
        chunk.bytes.extend([body.len() as u8 + 1, kind]);
        let base = chunk.bytes.len();
        chunk.addresses.extend(body.addresses.iter().map(|&(offset, address)| (base + offset, address)));
        chunk.bytes.extend(body.bytes);
    }
}
