//! The stack machine of the object language.

use rustc_hash::FxHashMap;
use vms_formats::object::{Command, Module, Operator, Store, StreamKind};
use vms_source::Diagnostic;

use super::stores::{Operand, Spot};
use super::{LARGEST_CONTENTS, Relocator};
use crate::id::{ModuleId, ShareId, SymbolId};
use crate::layout::{Base, Value};
use crate::resolve::{Global, Owner, local_name};
use crate::{DebugInfo, Kind};

/// How far beyond its end the debug symbol table may be stored into. Real modules leave a few bytes for later.
const LONGEST_DST_GAP: i64 = 0x1_0000;
/// What a repeated address counts for, in bytes, since each may need a fixup.
const ADDRESS_COST: usize = 64;

/// The error is why the module cannot be linked.
type Step<T = ()> = Result<T, String>;

impl Relocator<'_> {
    pub(super) fn run_module(&mut self, id: ModuleId) {
        let Self { link, .. } = *self;
        let module = &link.program.modules[id].module;
        let kept = match link.options.kind {
            Kind::Bare | Kind::System { .. } => DebugInfo::None,
            _ => link.options.debug,
        };
        let start = self.contents.dst.len();
        let mut machine = Machine::new(self, id, module);
        let outcome = module.streams.iter().try_for_each(|stream| match (stream.kind, kept) {
            (StreamKind::Traceback, DebugInfo::None)
            | (StreamKind::Debug, DebugInfo::None | DebugInfo::Traceback) => Ok(()),
            _ => {
                machine.in_dst = stream.kind != StreamKind::Text;
                stream.commands.iter().try_for_each(|command| machine.obey(command))
            }
        });
        let left = machine.stack.len();
        let outcome = outcome
            .and_then(|()| if left == 0 { Ok(()) } else { Err("it leaves values on the stack".into()) });
        if let Err(cause) = outcome {
            let message = format!("cannot link {}: {cause}", link.program.describe(Owner::Module(id)));
            self.report(|_| Diagnostic::error("bad-module", message));
        }
        let end = self.contents.dst.len();
        self.contents.dst_parts.extend((end > start).then_some((id, start..end)));
    }
}

struct Machine<'a, 'link> {
    relocator: &'a mut Relocator<'link>,
    id: ModuleId,
    module: &'link Module,
    pushed: std::slice::Iter<'link, SymbolId>,
    stack: Vec<Operand>,
    literals: FxHashMap<u8, Operand>,
    /// The location counter: a share and an offset in it.
    share: Option<ShareId>,
    offset: i64,
    /// Whether stores go into the debug symbol table, which has its own location counter.
    in_dst: bool,
    dst_start: usize,
    dst_offset: i64,
    marks: FxHashMap<u32, i64>,
}

impl<'a, 'link> Machine<'a, 'link> {
    fn new(relocator: &'a mut Relocator<'link>, id: ModuleId, module: &'link Module) -> Self {
        let dst_start = relocator.contents.dst.len();
        let pushed = relocator.link.program.modules[id].pushed.iter();
        Self {
            relocator,
            id,
            module,
            pushed,
            stack: Vec::new(),
            literals: FxHashMap::default(),
            share: None,
            offset: 0,
            in_dst: false,
            dst_start,
            dst_offset: dst_start as i64,
            marks: FxHashMap::default(),
        }
    }

    #[inline]
    fn obey(&mut self, command: Command<'_>) -> Step {
        match command {
            Command::Immediate(bytes) => self.store_bytes(bytes)?,
            Command::PushConstant(number) => self.push_constant(number as u32),
            Command::PushPsect { psect, offset } => self.push_psect(psect, offset)?,
            Command::PushGlobal(name) if self.in_dst => self.push_symbol(name),
            Command::PushGlobal(name) => self.push_next_symbol(name),
            Command::PushEntryMask(name) => self.push_mask(name),
            Command::PushLocal { environment, name } => self.push_symbol(&self.local(environment, name)),
            Command::PushLocalEntryMask { environment, name } => {
                self.push_mask(&self.local(environment, name))
            }
            Command::PushLiteral(index) => {
                self.stack
                    .push(*self.literals.get(&index).ok_or("it uses a literal that it has not defined")?);
            }
            Command::CheckArgument { name, argument, mechanism, .. } => {
                self.check_argument(name, argument, mechanism)
            }
            Command::Store(store) => self.store(store)?,
            Command::StoreRepeatedBytes(bytes) => {
                for _ in 0..self.pop_count(bytes.len())? {
                    self.store_bytes(bytes)?;
                }
            }
            Command::StoreField { position, size } => self.store_field(position, size)?,
            Command::Operate(Operator::Nop) => {}
            Command::Operate(operator) => self.operate(operator)?,
            Command::Redefine(name) => self.redefine(name)?,
            Command::DefineLiteral(index) => {
                let operand = self.pop()?;
                self.literals.insert(index, operand);
            }
            Command::SetLocation => self.set_location()?,
            Command::Advance(distance) if self.in_dst => self.dst_offset += i64::from(distance),
            Command::Advance(distance) => self.offset += i64::from(distance),
            Command::DefineMark => {
                let index = self.pop()?.value.number;
                self.marks.insert(index, self.dst_offset);
            }
            Command::GoToMark => self.dst_offset = self.pop_mark()?,
            Command::PushMark => {
                let offset = self.pop_mark()?;
                self.push_constant(offset as u32);
            }
        }
        Ok(())
    }

    fn pop(&mut self) -> Step<Operand> {
        self.stack.pop().ok_or_else(|| "it takes a value from an empty stack".into())
    }

    /// Pops how often to store `size` bytes.
    fn pop_count(&mut self, size: usize) -> Step<u32> {
        let count = self.pop()?.value.number;
        let allowance = &mut self.relocator.repeat_allowance;
        let left = allowance.checked_sub(u64::from(count) * size.max(1) as u64);
        *allowance =
            left.ok_or_else(|| format!("a repeat count of {} is negative or too large", count as i32))?;
        Ok(count)
    }

    fn pop_mark(&mut self) -> Step<i64> {
        let index = self.pop()?.value.number;
        self.marks.get(&index).copied().ok_or_else(|| format!("debug location {index} is not defined"))
    }

    fn push_constant(&mut self, number: u32) {
        self.stack.push(Operand::plain(Value::constant(number)));
    }

    fn push_psect(&mut self, psect: u16, offset: i32) -> Step {
        if usize::from(psect) >= self.module.psects.len() {
            return Err(format!("it uses psect {psect}, which it does not define"));
        }
        let share = self.relocator.link.psects.share(self.id, psect);
        let value = self.relocator.layout.shares[share].value.plus(offset as u32);
        self.stack.push(Operand { value, symbol: None, share: Some(share) });
        Ok(())
    }

    fn local(&self, environment: u16, name: &str) -> String {
        local_name(self.module, self.id, environment, name)
    }

    /// A command may name a symbol that its module does not list, if another module does.
    fn symbol(&mut self, name: &str) -> Option<SymbolId> {
        let link = self.relocator.link;
        let is_known = |global: &Global| global.definition.is_some() || global.is_referenced;
        let symbol = link.program.symbols.find(name).filter(|&id| is_known(link.program.symbols.get(id)));
        if symbol.is_none() {
            self.relocator.report(|_| {
                let note = format!("{} refers to it", link.program.describe(Owner::Module(self.id)));
                link.options.fault("undefined-symbol", format!("{name} is not defined")).note(note)
            });
        }
        symbol
    }

    fn push_symbol(&mut self, name: &str) {
        let symbol = self.symbol(name);
        let value = symbol.map_or(Value::constant(0), |symbol| self.relocator.values[symbol]);
        self.stack.push(Operand { value, symbol, share: None });
    }

    fn push_next_symbol(&mut self, name: &str) {
        match self.pushed.next().map(|&symbol| (symbol, self.relocator.values[symbol])) {
            Some((symbol, value)) if value != Value::constant(0) => {
                self.stack.push(Operand { value, symbol: Some(symbol), share: None });
            }
            // It may be undefined.
            _ => self.push_symbol(name),
        }
    }

    fn push_mask(&mut self, name: &str) {
        let program = self.relocator.link.program;
        let definition = self.symbol(name).and_then(|symbol| program.symbols.get(symbol).definition);
        if definition.is_some_and(|definition| definition.mask.is_none()) {
            let module = program.describe(Owner::Module(self.id));
            let message =
                format!("{module} needs the entry mask of {name}, which is not a procedure's entry point");
            self.relocator.report(|relocator| relocator.link.options.fault("no-entry-mask", message));
        }
        self.push_constant(definition.and_then(|definition| definition.mask).unwrap_or(0).into());
    }

    fn check_argument(&mut self, name: &str, argument: u8, mechanism: u8) {
        let symbols = &self.relocator.link.program.symbols;
        let formals = self.symbol(name).and_then(|symbol| symbols.formals.get(&symbol));
        let formal =
            formals.and_then(|formals| formals.parameters.get(usize::from(argument).checked_sub(1)?));
        let expected = formal.map_or(0, |formal| formal.mechanism & 3);
        self.push_constant((expected == 0 || mechanism & 3 == 0 || expected == mechanism & 3).into());
    }

    fn operate(&mut self, operator: Operator) -> Step {
        let mut operands = [Operand::plain(Value::constant(0)); 3];
        for position in (0..operator.operand_count()).rev() {
            operands[position] = self.pop()?;
        }
        let [a, b, c] = operands;
        self.stack.push(match operator {
            Operator::Select if c.value.number & 1 == 1 => a,
            Operator::Select => b,
            _ => {
                let number = operator.apply(operands.map(|operand| operand.value.number));
                let value = Value { base: combine(operator, a.value.base, b.value.base), number };
                // Messages and stubs want to know what the address is in, not what was added to it.
                let main =
                    if a.value.base == Base::CONSTANT && b.value.base != Base::CONSTANT { b } else { a };
                let symbol = main.symbol.or(b.symbol.filter(|_| main.share.is_none()));
                Operand { value, symbol, share: main.share.filter(|_| value.base == main.value.base) }
            }
        });
        Ok(())
    }

    fn set_location(&mut self) -> Step {
        let Operand { value, share, .. } = self.pop()?;
        let share =
            share.filter(|_| !self.in_dst).ok_or("it sets the location counter outside its psects")?;
        self.share = Some(share);
        self.offset =
            (value.number.wrapping_sub(self.relocator.layout.shares[share].value.number) as i32).into();
        Ok(())
    }

    fn redefine(&mut self, name: &str) -> Step {
        if self.relocator.link.options.kind == Kind::Shareable
            && let Some(symbol) = self.symbol(name)
        {
            let address = self.claim(0)?.address;
            self.relocator.contents.redefined.insert(symbol, address);
        }
        Ok(())
    }

    /// The next `size` bytes of the current share. The location counter moves past them.
    #[inline]
    fn claim(&mut self, size: usize) -> Step<Spot> {
        let share = self.share.ok_or("it stores before it sets the location counter")?;
        let (position, offset) = (self.relocator.layout.shares[share], self.offset);
        self.offset += size as i64;
        let fits = offset >= 0 && self.offset <= self.relocator.link.psects.shares[share].size.into();
        match position.segment {
            Some(segment) if fits => {
                Ok(Spot { segment, address: position.value.number + offset as u32, share })
            }
            _ => Err(self.bad_store(share, offset)),
        }
    }

    #[cold]
    fn bad_store(&self, share: ShareId, offset: i64) -> String {
        let link = self.relocator.link;
        let name = &link.psects.psect_of(share).name;
        match self.relocator.layout.shares[share].value.base {
            Base::CONSTANT => format!("it stores into the absolute psect {name}"),
            Base::Shared(image) => {
                format!(
                    "it gives initial values to psect {name}, which lies in {}",
                    link.program.describe(Owner::Image(image))
                )
            }
            _ => format!(
                "it stores at offset {offset}, outside its {} bytes of psect {name}",
                link.psects.shares[share].size
            ),
        }
    }

    /// The next `size` bytes of the debug symbol table. The location counter moves past them.
    fn claim_dst(&mut self, size: usize) -> Step<&mut [u8]> {
        let start = self.dst_offset;
        self.dst_offset += size as i64;
        let reach = self.dst_start as i64..=self.relocator.contents.dst.len() as i64 + LONGEST_DST_GAP;
        if !reach.contains(&start) || self.dst_offset > LARGEST_CONTENTS as i64 {
            return Err("it stores outside the debug symbol table".into());
        }
        let (dst, end) = (&mut self.relocator.contents.dst, self.dst_offset as usize);
        dst.resize(dst.len().max(end), 0);
        Ok(&mut dst[start as usize..end])
    }

    #[inline]
    fn store_bytes(&mut self, bytes: &[u8]) -> Step {
        if self.in_dst {
            self.claim_dst(bytes.len())?.copy_from_slice(bytes);
        } else if !bytes.is_empty() {
            let spot = self.claim(bytes.len())?;
            self.relocator.put(spot, bytes);
        }
        Ok(())
    }

    fn store(&mut self, store: Store) -> Step {
        let size = store.size();
        let count = match self.stack.as_slice() {
            _ if !store.repeats() => 1,
            [.., repeated, _] if repeated.value.base != Base::CONSTANT => self.pop_count(ADDRESS_COST)?,
            _ => self.pop_count(size)?,
        };
        let mut operand = self.pop()?;
        if store == Store::Relative {
            operand.value = self.relative(operand.value)?;
        }
        for _ in 0..count {
            if self.in_dst {
                // Nothing in the table is executed or fixed up, so every store is a plain number.
                self.claim_dst(size)?.copy_from_slice(&u64::from(operand.value.number).to_le_bytes()[..size]);
            } else {
                let spot = self.claim(size)?;
                self.relocator.store(spot, store, operand);
            }
        }
        Ok(())
    }

    /// An address as its distance from the origin on the stack, which is here if it is -1.
    fn relative(&mut self, value: Value) -> Step<Value> {
        let mut origin = self.pop()?.value;
        if value.base == Base::CONSTANT {
            return Ok(value);
        }
        if origin == Value::constant(u32::MAX) && !self.in_dst {
            origin = Value::address(self.claim(0)?.address);
        }
        let base = combine(Operator::Subtract, value.base, origin.base);
        Ok(Value { base, number: value.number.wrapping_sub(origin.number) })
    }

    fn store_field(&mut self, position: u8, size: u8) -> Step {
        let shift = position % 8;
        if size > 8 - shift {
            return Err("a bit field does not lie within one byte".into());
        }
        let mask = (((1u32 << size) - 1) << shift) as u8;
        let bits = (self.pop()?.value.number << shift) as u8 & mask;
        if self.in_dst {
            let byte = &mut self.claim_dst(1)?[0];
            *byte = *byte & !mask | bits;
            self.dst_offset -= 1;
        } else {
            let spot = self.claim(1)?;
            let old = self.relocator.contents.memory[spot.segment].byte(spot.address);
            self.relocator.put(spot, &[old & !mask | bits]);
            self.offset -= 1;
        }
        Ok(())
    }
}

/// What the result of an operator is relative to. A missing operand counts as a constant.
fn combine(operator: Operator, a: Base, b: Base) -> Base {
    use Base::{Lost, Own, Shared, Tangled};
    match (operator, a, b) {
        (_, Own(0), Own(0)) => Own(0),
        (Operator::Add, Own(a), Own(b)) => Own(a.wrapping_add(b)),
        (Operator::Subtract, Own(a), Own(b)) => Own(a.wrapping_sub(b)),
        (Operator::Negate, Own(a), _) => Own(a.wrapping_neg()),
        (Operator::Add | Operator::Subtract, Shared(image), Own(0))
        | (Operator::Add, Own(0), Shared(image)) => Shared(image),
        (Operator::Subtract, Shared(a), Shared(b)) if a == b => Own(0),
        (_, Shared(_) | Lost, _) | (_, _, Shared(_) | Lost) => Lost,
        _ => Tangled,
    }
}
