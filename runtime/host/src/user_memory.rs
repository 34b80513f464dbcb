//! The program's memory as services see it: numbers, descriptors and item lists.

use vax_cpu::{AccessViolation, Memory};
use vax_isa::Register;

use crate::Process;

type Access<T = ()> = Result<T, AccessViolation>;

/// An entry of an item list.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub(crate) code: u32,
    pub(crate) size: u32,
    pub(crate) buffer: u32,
    length_address: u32,
}

impl Process {
    pub(crate) fn memory(&mut self) -> &mut Memory {
        self.cpu.memory_mut()
    }

    fn array<const N: usize>(&self, address: u32) -> Access<[u8; N]> {
        let mut bytes = [0; N];
        self.cpu.memory().read(address, &mut bytes)?;
        Ok(bytes)
    }

    pub(crate) fn byte(&self, address: u32) -> Access<u32> {
        Ok(self.array::<1>(address)?[0].into())
    }

    pub(crate) fn word(&self, address: u32) -> Access<u32> {
        Ok(u16::from_le_bytes(self.array(address)?).into())
    }

    pub(crate) fn long(&self, address: u32) -> Access<u32> {
        self.array(address).map(u32::from_le_bytes)
    }

    pub(crate) fn quad(&self, address: u32) -> Access<i64> {
        self.array(address).map(i64::from_le_bytes)
    }

    /// Two longwords, such as the ends of a range of addresses.
    pub(crate) fn pair(&self, address: u32) -> Access<(u32, u32)> {
        self.quad(address).map(|both| (both as u32, (both >> 32) as u32))
    }

    /// Reads a buffer, whose length is a word as everywhere in VMS.
    pub(crate) fn bytes(&self, address: u32, length: u32) -> Access<Vec<u8>> {
        let mut bytes = vec![0; usize::from(length as u16)];
        self.cpu.memory().read(address, &mut bytes)?;
        Ok(bytes)
    }

    /// The length and address in a descriptor.
    pub(crate) fn descriptor(&self, address: u32) -> Access<(u32, u32)> {
        self.pair(address).map(|(first, pointer)| (first & 0xFFFF, pointer))
    }

    /// The string that a descriptor describes.
    pub(crate) fn string(&self, descriptor: u32) -> Access<Vec<u8>> {
        let (length, address) = self.descriptor(descriptor)?;
        self.bytes(address, length)
    }

    /// The same, as a name: each byte becomes the character with its code.
    pub(crate) fn text(&self, descriptor: u32) -> Access<String> {
        self.string(descriptor).map(|bytes| vms_source::latin1_to_string(&bytes))
    }

    pub(crate) fn set_bytes(&mut self, address: u32, bytes: &[u8]) -> Access {
        self.memory().write(address, bytes)
    }

    pub(crate) fn set_byte(&mut self, address: u32, value: u32) -> Access {
        self.set_bytes(address, &[value as u8])
    }

    pub(crate) fn set_word(&mut self, address: u32, value: u32) -> Access {
        self.set_bytes(address, &(value as u16).to_le_bytes())
    }

    pub(crate) fn set_long(&mut self, address: u32, value: u32) -> Access {
        self.set_bytes(address, &value.to_le_bytes())
    }

    pub(crate) fn set_longs(&mut self, address: u32, values: &[u32]) -> Access {
        self.set_bytes(address, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
    }

    /// Stores as much of `bytes` as fits in a buffer, and that length in a word unless its address is
    /// zero. Returns whether all of them fitted.
    pub(crate) fn set_string(
        &mut self,
        (size, buffer): (u32, u32),
        length_address: u32,
        bytes: &[u8],
    ) -> Access<bool> {
        let length = bytes.len().min(size as usize);
        self.set_bytes(buffer, &bytes[..length])?;
        if length_address != 0 {
            self.set_word(length_address, length as u32)?;
        }
        Ok(length == bytes.len())
    }

    /// Pushes longwords so that the first is on top, and returns its address.
    pub(crate) fn push(&mut self, values: &[u32]) -> Access<u32> {
        let top = self.cpu.register(Register::SP).wrapping_sub(4 * values.len() as u32);
        self.set_longs(top, values)?;
        self.cpu.set_register(Register::SP, top);
        Ok(top)
    }

    /// Reads an item list, following a few entries whose code is -1 to further lists.
    pub(crate) fn items(&self, mut address: u32) -> Access<Vec<Item>> {
        const CHAIN: u32 = 0xFFFF;
        const MAX_ENTRIES: usize = 4096;
        let mut items = Vec::new();
        for _ in 0..MAX_ENTRIES {
            let head = if address == 0 { 0 } else { self.long(address)? };
            if head >> 16 == 0 {
                break;
            }
            let (buffer, length_address) = self.pair(address.wrapping_add(4))?;
            if head >> 16 == CHAIN {
                address = buffer;
            } else {
                items.push(Item { code: head >> 16, size: head & 0xFFFF, buffer, length_address });
                address = address.wrapping_add(12);
            }
        }
        Ok(items)
    }

    /// Answers an item. Returns whether the whole value fitted.
    pub(crate) fn set_item(&mut self, item: Item, value: &[u8]) -> Access<bool> {
        self.set_string((item.size, item.buffer), item.length_address, value)
    }
}

/// The bytes of a name whose characters stand for bytes.
pub(crate) fn name_bytes(name: &str) -> Vec<u8> {
    name.chars().map(|character| character as u8).collect()
}

/// A host string as a name whose characters stand for its bytes.
pub(crate) fn host_to_name(text: &str) -> String {
    vms_source::latin1_to_string(text.as_bytes())
}

/// The reverse of [`host_to_name`]. Bytes that are not UTF-8 are taken as Latin-1.
pub(crate) fn name_to_host(name: &str) -> String {
    String::from_utf8(name_bytes(name)).unwrap_or_else(|_| name.to_owned())
}
