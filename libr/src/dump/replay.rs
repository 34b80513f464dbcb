//! Obeys a module's commands with names in place of the values that only a link can give.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use vms_formats::object::{Command, Module, Operator, Store, StreamKind};

use super::contents::Annotations;

/// Psects are kept in pieces, since a module may store a few bytes far into a large one.
const PIECE: usize = 64;
/// A repeating store shows only this many bytes. The rest are passed over.
const LONGEST_REPEAT: u32 = 1024;
const LONGEST_EXPRESSION: usize = 200;
/// How far beyond its end the debug symbol table may be stored into.
const LONGEST_DST_GAP: usize = 1024;

/// What a module stores.
#[derive(Default)]
pub(super) struct Replay {
    pub(super) psects: BTreeMap<u16, Stored>,
    /// The debug symbol table, with each address as an offset in its psect.
    pub(super) dst: Vec<u8>,
    /// Where the table holds an address, and in which psect that is.
    pub(super) dst_addresses: Vec<(usize, u16)>,
    /// Why the commands could not be followed to their end.
    pub(super) fault: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Stored {
    pieces: BTreeMap<u32, [u8; PIECE]>,
    pub(super) annotations: Annotations,
}

impl Stored {
    /// Each stretch that has been stored into, with its offset.
    pub(super) fn runs(&self, size: u32) -> Vec<(u32, Vec<u8>)> {
        let mut runs: Vec<(u32, Vec<u8>)> = Vec::new();
        for (&offset, piece) in self.pieces.range(..size) {
            let piece = &piece[..PIECE.min((size - offset) as usize)];
            match runs.last_mut() {
                Some((start, bytes)) if *start + bytes.len() as u32 == offset => {
                    bytes.extend_from_slice(piece)
                }
                _ => runs.push((offset, piece.to_vec())),
            }
        }
        runs
    }

    fn store(&mut self, offset: u32, bytes: &[u8]) {
        for (position, &byte) in bytes.iter().enumerate() {
            *self.byte(offset.wrapping_add(position as u32)) = byte;
        }
    }

    fn byte(&mut self, offset: u32) -> &mut u8 {
        let within = offset % PIECE as u32;
        &mut self.pieces.entry(offset - within).or_insert([0; PIECE])[within as usize]
    }
}

/// A constant added to something.
#[derive(Clone)]
struct Value {
    base: Base,
    number: u32,
}

#[derive(Clone, PartialEq)]
enum Base {
    Zero,
    Psect(u16),
    Expression(String),
}

type Step<T = ()> = Result<T, &'static str>;

pub(super) fn replay(module: &Module) -> Replay {
    let mut labels = FxHashMap::default();
    for symbol in &module.symbols {
        if let Some(definition) = &symbol.definition {
            labels.entry((definition.psect, definition.value)).or_insert(symbol.name.as_str());
        }
    }
    let mut machine = Machine { module, labels, state: State::default(), result: Replay::default() };
    let outcome = module.streams.iter().try_for_each(|stream| {
        machine.state.in_dst = stream.kind != StreamKind::Text;
        stream.commands.iter().try_for_each(|command| machine.obey(command))
    });
    Replay { fault: outcome.err(), ..machine.result }
}

struct Machine<'a> {
    module: &'a Module,
    labels: FxHashMap<(u16, u32), &'a str>,
    state: State,
    result: Replay,
}

#[derive(Default)]
struct State {
    stack: Vec<Value>,
    literals: FxHashMap<u8, Value>,
    marks: FxHashMap<u32, u32>,
    psect: Option<u16>,
    offset: u32,
    in_dst: bool,
    dst_offset: u32,
}

impl Machine<'_> {
    fn obey(&mut self, command: Command<'_>) -> Step {
        match command {
            Command::Immediate(bytes) => self.store_bytes(bytes)?,
            Command::PushConstant(number) => self.push(Base::Zero, number as u32),
            Command::PushPsect { psect, offset } => self.push(Base::Psect(psect), offset as u32),
            Command::PushGlobal(name) | Command::PushLocal { name, .. } => {
                self.push(Base::Expression(name.into()), 0)
            }
            Command::PushEntryMask(name) | Command::PushLocalEntryMask { name, .. } => {
                self.push(Base::Expression(format!("mask({name})")), 0);
            }
            Command::CheckArgument { name, argument, .. } => {
                self.push(Base::Expression(format!("accepts({name},{argument})")), 0)
            }
            Command::PushLiteral(index) => {
                let value = self.state.literals.get(&index).ok_or("a literal is not defined")?.clone();
                self.state.stack.push(value);
            }
            Command::DefineLiteral(index) => {
                let value = self.pop()?;
                self.state.literals.insert(index, value);
            }
            Command::Store(store) if store.repeats() => {
                let (count, value) = (self.pop()?.number, self.pop()?);
                self.repeat(count, store.size(), |machine| machine.store(store, &value))?;
            }
            Command::Store(Store::Relative) => {
                let (value, _origin) = (self.pop()?, self.pop()?);
                self.store(Store::Relative, &value)?;
            }
            Command::Store(store) => self.pop().and_then(|value| self.store(store, &value))?,
            Command::StoreRepeatedBytes(bytes) => {
                let count = self.pop()?.number;
                self.repeat(count, bytes.len(), |machine| machine.store_bytes(bytes))?;
            }
            Command::StoreField { position, size } => self.store_field(position % 8, size)?,
            Command::Operate(Operator::Nop) | Command::Redefine(_) => {}
            Command::Operate(operator) => self.operate(operator)?,
            Command::SetLocation => match self.pop()? {
                Value { base: Base::Psect(psect), number } => {
                    (self.state.psect, self.state.offset) = (Some(psect), number)
                }
                _ => return Err("the location counter is set outside any psect"),
            },
            Command::Advance(distance) => self.advance(distance as u32),
            Command::DefineMark => {
                let index = self.pop()?.number;
                self.state.marks.insert(index, self.state.dst_offset);
            }
            Command::GoToMark => self.state.dst_offset = self.pop_mark()?,
            Command::PushMark => self.pop_mark().map(|offset| self.push(Base::Zero, offset))?,
        }
        Ok(())
    }

    fn push(&mut self, base: Base, number: u32) {
        self.state.stack.push(Value { base, number });
    }

    fn pop(&mut self) -> Step<Value> {
        self.state.stack.pop().ok_or("a value is taken from an empty stack")
    }

    fn pop_mark(&mut self) -> Step<u32> {
        let index = self.pop()?.number;
        self.state.marks.get(&index).copied().ok_or("a debug location is not defined")
    }

    fn advance(&mut self, distance: u32) {
        let counter = if self.state.in_dst { &mut self.state.dst_offset } else { &mut self.state.offset };
        *counter = counter.wrapping_add(distance);
    }

    fn repeat(&mut self, count: u32, size: usize, store: impl Fn(&mut Self) -> Step) -> Step {
        let shown = count.min(LONGEST_REPEAT / size.max(1) as u32);
        (0..shown).try_for_each(|_| store(self))?;
        self.advance((count - shown).wrapping_mul(size as u32));
        Ok(())
    }

    fn operate(&mut self, operator: Operator) -> Step {
        let mut operands = [const { Value { base: Base::Zero, number: 0 } }; 3];
        for position in (0..operator.operand_count()).rev() {
            operands[position] = self.pop()?;
        }
        let number = operator.apply([0, 1, 2].map(|position| operands[position].number));
        match (operator, [0, 1, 2].map(|position| &operands[position].base)) {
            (_, [Base::Zero, Base::Zero, Base::Zero]) => self.push(Base::Zero, number),
            (Operator::Add | Operator::Subtract, [base, Base::Zero, _])
            | (Operator::Add, [Base::Zero, base, _]) => {
                self.push(base.clone(), number);
            }
            (Operator::Subtract, [a, b, _]) if a == b => self.push(Base::Zero, number),
            _ => {
                let [a, b, c] = operands.each_ref().map(|operand| self.show(operand));
                let text = match operator {
                    Operator::Negate => format!("-<{a}>"),
                    Operator::Complement => format!("^C<{a}>"),
                    Operator::Select => format!("select({a},{b},{c})"),
                    Operator::Rotate => format!("rotate({a},{b})"),
                    _ => format!("<{a}>{}<{b}>", operator.sign().unwrap_or('?')),
                };
                self.push(
                    Base::Expression(if text.len() > LONGEST_EXPRESSION { "...".into() } else { text }),
                    0,
                );
            }
        }
        Ok(())
    }

    fn show(&self, value: &Value) -> String {
        match (&value.base, value.number as i32) {
            (Base::Zero, number) => number.to_string(),
            (Base::Expression(text), 0) => text.clone(),
            (Base::Expression(text), number) => format!("{text}{number:+}"),
            (&Base::Psect(psect), number) => match self.labels.get(&(psect, value.number)) {
                Some(&label) => label.to_owned(),
                None => {
                    let name = self.module.psects.get(usize::from(psect)).map_or("?", |psect| &psect.name);
                    format!("{name}{}^X{:X}", if number < 0 { '-' } else { '+' }, number.unsigned_abs())
                }
            },
        }
    }

    fn current(&mut self) -> Step<&mut Stored> {
        let psect = self.state.psect.ok_or("a store comes before the location counter is set")?;
        Ok(self.result.psects.entry(psect).or_default())
    }

    fn store_bytes(&mut self, bytes: &[u8]) -> Step {
        if self.state.in_dst {
            let (dst, start) = (&mut self.result.dst, self.state.dst_offset as usize);
            if start > dst.len() + LONGEST_DST_GAP {
                return Err("a store is outside the debug symbol table");
            }
            dst.resize(dst.len().max(start + bytes.len()), 0);
            dst[start..][..bytes.len()].copy_from_slice(bytes);
        } else {
            let offset = self.state.offset;
            self.current()?.store(offset, bytes);
        }
        self.advance(bytes.len() as u32);
        Ok(())
    }

    fn store_number(&mut self, number: u32, size: usize) -> Step {
        self.store_bytes(&u64::from(number).to_le_bytes()[..size])
    }

    fn store(&mut self, store: Store, value: &Value) -> Step {
        let (offset, size) = (self.state.offset, store.size());
        let end = offset.wrapping_add(size as u32);
        let is_relative = store.is_displacement() || store == Store::General;
        match value.base {
            Base::Psect(psect) if self.state.in_dst && size == 4 => {
                self.result.dst_addresses.push((self.state.dst_offset as usize, psect));
                return self.store_number(value.number, size);
            }
            _ if self.state.in_dst => return self.store_number(value.number, size),
            Base::Zero if !is_relative => return self.store_number(value.number, size),
            Base::Psect(psect) if store.is_displacement() && self.state.psect == Some(psect) => {
                return self.store_number(value.number.wrapping_sub(end), size);
            }
            _ => {}
        }
        // The field is made to point at its own last byte, where no label can be, and that byte is
        // given the value's name. The disassembler then shows the operand as it was written.
        let text = self.show(value);
        let last = end.wrapping_sub(1);
        let annotations = &mut self.current()?.annotations;
        annotations
            .names
            .insert(last, if store == Store::General { format!("G^{text}") } else { text.clone() });
        annotations.fields.insert(offset, (size as u32, text));
        match store {
            Store::General => self.store_bytes(&[0xEF, 0xFF, 0xFF, 0xFF, 0xFF]),
            _ if is_relative => self.store_number(u32::MAX, size),
            _ if size == 4 && self.follows_absolute_mode()? => self.store_number(last, size),
            _ => self.store_number(0, size),
        }
    }

    fn follows_absolute_mode(&mut self) -> Step<bool> {
        let Some(before) = self.state.offset.checked_sub(1) else { return Ok(false) };
        Ok(*self.current()?.byte(before) == 0x9F)
    }

    fn store_field(&mut self, shift: u8, size: u8) -> Step {
        let mask = (((1u32 << size.min(8)) - 1) << shift) as u8;
        let bits = (self.pop()?.number << shift) as u8 & mask;
        if !self.state.in_dst {
            let offset = self.state.offset;
            let byte = self.current()?.byte(offset);
            *byte = *byte & !mask | bits;
        }
        Ok(())
    }
}
