//! Lengthens branches, displacements and CASE tables until all of them reach.
//!
//! Everything starts in its shortest form and only grows, so the result is the smallest that works.
//! Each pass lays out the psect and rewrites what does not reach. One growth can cause another, but
//! real code settles in a few passes. Code that does not gets two cautious passes, which lengthen
//! whatever could fail if all else grew, so that the time stays linear.

use rustc_hash::FxHashMap;
use vax_isa::Opcode;

use crate::settle::cut;
use crate::specifier::width_of;
use crate::{Address, Case, Error, Expr, Instruction, Item, Module, Operand, Place, Size, SymbolId, Width};

const EXACT_PASSES: u32 = 12;
/// No item grows by more than this factor.
const GREATEST_GROWTH: i32 = 4;
/// A table of this many entries reaches a jump for each of them.
const LONGEST_FAR_TABLE: usize = 2048;
const LARGEST_PSECT: u64 = i32::MAX as u64;

/// Relaxes a settled module, and returns the place of each label.
pub(crate) fn relax(module: &mut Module) -> Result<Vec<Option<Place>>, Error> {
    let mut relaxer = Relaxer { module, places: Vec::new(), psect: 0, caution: 1, added: Vec::new() };
    for psect in 0..relaxer.module.psects.len() {
        relaxer.psect = psect as u16;
        let mut items = std::mem::take(&mut relaxer.module.psects[psect].items);
        for pass in 0.. {
            relaxer.caution =
                if (EXACT_PASSES..EXACT_PASSES + 2).contains(&pass) { GREATEST_GROWTH } else { 1 };
            if !relaxer.pass(&mut items)? {
                break;
            }
        }
        relaxer.module.psects[psect].items = items;
    }
    relaxer.places.resize(relaxer.module.symbols.len(), None);
    Ok(relaxer.places)
}

struct Relaxer<'a> {
    module: &'a mut Module,
    places: Vec<Option<Place>>,
    psect: u16,
    /// Distances are taken to be this many times what they are.
    caution: i32,
    /// Items to go after the one being looked at.
    added: Vec<Item>,
}

impl Relaxer<'_> {
    /// Returns whether anything grew.
    fn pass(&mut self, items: &mut Vec<Item>) -> Result<bool, Error> {
        let offsets = self.lay_out(items)?;
        let mut grew = false;
        let mut insertions = Vec::new();
        for (index, item) in items.iter_mut().enumerate() {
            let (start, end) = (offsets[index], offsets[index + 1]);
            grew |= match item {
                Item::Instruction(instruction) => self.instruction(instruction, start, end),
                Item::Case(case) => self.case(case, start, end)?,
                _ => false,
            };
            if !self.added.is_empty() {
                insertions.push((index, std::mem::take(&mut self.added)));
            }
        }
        if !insertions.is_empty() {
            let mut insertions = insertions.into_iter().peekable();
            for (index, item) in std::mem::take(items).into_iter().enumerate() {
                items.push(item);
                items.extend(
                    insertions.next_if(|(after, _)| *after == index).into_iter().flat_map(|(_, added)| added),
                );
            }
        }
        Ok(grew)
    }

    /// Places the labels, and returns the offset of each item and of the end.
    fn lay_out(&mut self, items: &[Item]) -> Result<Vec<u32>, Error> {
        self.places.resize(self.module.symbols.len(), None);
        let mut offsets = Vec::with_capacity(items.len() + 1);
        let mut offset = 0;
        for item in items {
            offsets.push(offset);
            if let Item::Label(symbol) | Item::Entry { symbol, .. } = item {
                self.places[symbol.index()] = Some(Place { psect: self.psect, offset });
            }
            let end = u64::from(offset) + item.size(offset);
            if end > LARGEST_PSECT {
                let name = &self.module.psects[usize::from(self.psect)].name;
                return Err(Error::Unrepresentable(format!("psect {name} is larger than 2 GiB")));
            }
            offset = end as u32;
        }
        offsets.push(offset);
        Ok(offsets)
    }

    /// The narrowest displacement that reaches from `from` to `target` plus `addend`.
    fn width_to(&self, target: SymbolId, addend: i32, from: u32) -> Width {
        match self.places[target.index()] {
            Some(Place { psect, offset }) if psect == self.psect => {
                let distance = offset.wrapping_add_signed(addend).wrapping_sub(from) as i32;
                Width::of_signed(distance.saturating_mul(self.caution))
            }
            _ => Width::Long,
        }
    }

    /// Widens an operand that ends at `end`, if it must be.
    fn operand(&self, operand: &mut Operand, end: u32) -> bool {
        let Some(Address::Relative {
            target: Expr::Symbol(label, addend),
            size: Size::ShortestOr(width),
            ..
        }) = operand.address_mut()
        else {
            return false;
        };
        let needed = self.width_to(*label, *addend, end);
        let grows = needed > *width;
        *width = needed.max(*width);
        grows
    }

    fn instruction(&mut self, instruction: &mut Instruction, start: u32, end: u32) -> bool {
        let kinds = instruction.opcode.operands();
        let mut grew = false;
        let mut offset = start + instruction.opcode.size() as u32;
        for (operand, &kind) in instruction.operands.iter_mut().zip(kinds) {
            offset += operand.size(kind);
            grew |= self.operand(operand, offset);
        }
        if let (Some(&Operand::Branch(target)), Some(&kind)) = (instruction.operands.last(), kinds.last()) {
            let needed = self.width_to(target, 0, end);
            if needed > width_of(kind) {
                self.lengthen_branch(instruction, target, needed);
                return true;
            }
        }
        grew
    }

    fn lengthen_branch(&mut self, branch: &mut Instruction, target: SymbolId, needed: Width) {
        match branch.opcode {
            Opcode::BRB | Opcode::BRW => return *branch = transfer(Opcode::BRW, Opcode::JMP, target, needed),
            Opcode::BSBB | Opcode::BSBW => {
                return *branch = transfer(Opcode::BSBW, Opcode::JSB, target, needed);
            }
            _ => {}
        }
        let (next, jump) = (self.module.new_label(), transfer(Opcode::BRW, Opcode::JMP, target, needed));
        let near = match branch.opcode.opposite_branch() {
            Some(opposite) => {
                branch.opcode = opposite;
                next
            }
            None => {
                let taken = self.module.new_label();
                self.added.extend([branch_to(next), Item::Label(taken)]);
                taken
            }
        };
        branch.operands.pop();
        branch.operands.push(Operand::Branch(near));
        self.added.extend([Item::Instruction(jump), Item::Label(next)]);
    }

    fn case(&mut self, case: &mut Case, start: u32, end: u32) -> Result<bool, Error> {
        let selector_end = start + 1 + case.selector.size(case.opcode.operands()[0]);
        let grew = self.operand(&mut case.selector, selector_end);
        let table = end - 2 * case.targets.len() as u32;
        let is_far = |this: &Self, target: SymbolId| this.width_to(target, 0, table) == Width::Long;
        if !case.targets.iter().any(|&target| is_far(self, target)) {
            return Ok(grew);
        }
        if case.targets.len() > LONGEST_FAR_TABLE {
            return self.split_case(case).map(|()| true);
        }
        let next = self.module.new_label();
        self.added.push(branch_to(next));
        let mut jumps = FxHashMap::default();
        for target in &mut case.targets {
            if is_far(self, *target) {
                *target = *jumps.entry(*target).or_insert_with(|| {
                    let jump = self.module.new_label();
                    self.added.extend([Item::Label(jump), branch_to(*target)]);
                    jump
                });
            }
        }
        self.added.push(Item::Label(next));
        Ok(true)
    }

    /// Makes a row of CASE instructions, each of which passes the values of the later ones on.
    fn split_case(&mut self, case: &mut Case) -> Result<(), Error> {
        if let Some(
            Address::AutoIncrement(_) | Address::AutoIncrementDeferred(_) | Address::AutoDecrement(_),
        ) = case.selector.address_mut()
        {
            return Err(Error::Malformed("the selector of a long CASE steps a register".into()));
        }
        for (index, targets) in case.targets.chunks(LONGEST_FAR_TABLE).enumerate().skip(1) {
            self.added.push(Item::Case(Box::new(Case {
                opcode: case.opcode,
                selector: case.selector.clone(),
                base: case.base.wrapping_add((index * LONGEST_FAR_TABLE) as i32),
                targets: targets.to_vec(),
            })));
        }
        case.targets.truncate(LONGEST_FAR_TABLE);
        Ok(())
    }
}

fn branch_to(target: SymbolId) -> Item {
    Item::instruction(Opcode::BRB, [Operand::Branch(target)])
}

/// The `near` branch with a word displacement, or the `far` instruction with a longword one.
fn transfer(near: Opcode, far: Opcode, target: SymbolId, needed: Width) -> Instruction {
    if needed < Width::Long {
        return Instruction { opcode: near, operands: vec![Operand::Branch(target)] };
    }
    let address =
        Address::Relative { target: target.into(), size: Size::Exactly(Width::Long), deferred: false };
    Instruction { opcode: far, operands: vec![Operand::Memory(address)] }
}

impl Item {
    /// The room that a settled item takes at `offset`.
    pub(crate) fn size(&self, offset: u32) -> u64 {
        match self {
            Item::Label(_) | Item::Line(_) | Item::Comment(_) => 0,
            Item::Entry { .. } => 2,
            Item::Instruction(instruction) => instruction.size(),
            Item::Case(case) => case.instruction().size() + 2 * case.targets.len() as u64,
            Item::Bytes(bytes) => bytes.len() as u64,
            Item::Data(width, _) => width.bytes().into(),
            Item::Space(bytes) => (*bytes).into(),
            Item::Align(power) => (offset.wrapping_neg() & ((1 << power) - 1)).into(),
        }
    }
}

impl Instruction {
    pub(crate) fn size(&self) -> u64 {
        let operands = self.operands.iter().zip(self.opcode.operands());
        self.opcode.size() as u64
            + operands.map(|(operand, &kind)| u64::from(operand.size(kind))).sum::<u64>()
    }
}

impl Case {
    /// The instruction that stands before the table.
    pub(crate) fn instruction(&self) -> Instruction {
        let constant = |number: i32| {
            let mut value = Expr::Constant(number);
            cut(&mut value, self.opcode.operands()[0].data_type.size());
            Operand::Constant(value)
        };
        let operands =
            vec![self.selector.clone(), constant(self.base), constant(self.targets.len() as i32 - 1)];
        Instruction { opcode: self.opcode, operands }
    }
}
