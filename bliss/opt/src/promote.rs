//! Turns frame slots into SSA values.
//!
//! A slot qualifies if its address is used only for plain loads and stores, each within one of its
//! aligned words, here called cells. A narrow access becomes an extraction from, or an insertion in,
//! the cell's value.

use bliss_ir::machine::Role;
use bliss_ir::{
    Arguments, BinaryOp, Block, Cfg, Dominators, Field, Function, Op, SlotId, Table, Value, VariableId,
};

use crate::edit::Replacements;
use crate::ssa::SsaBuilder;

/// Larger slots are arrays, whose cells would only crowd the registers.
const MAX_CELLS: u32 = 16;

/// Which slots to promote.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slots {
    All,
    /// Those that hold no source variable, so that a debugger finds every variable in memory.
    Anonymous,
}

/// Expects every block to be reachable.
pub(crate) fn run(function: &mut Function, which: Slots) -> bool {
    if function.slots.is_empty() {
        return false;
    }
    let (first_cells, mut cells) = choose(function, which);
    if cells.is_empty() {
        return false;
    }
    let mut replacements = Replacements::default();
    for block in function.blocks.keys() {
        rewrite_block(function, block, &first_cells, &mut cells, &mut replacements);
    }

    let cfg = Cfg::new(function);
    let dominators = Dominators::new(&cfg);
    let mut builder = SsaBuilder::new(function, &cfg, &dominators);
    let mut entry_notes = Vec::new();
    for cell in &cells {
        let initial = function.floating(cell.parameter.map_or(Op::Undefined, Op::Param));
        if let (Some(_), Some(name)) = (cell.parameter, cell.name) {
            entry_notes.push(function.create(Op::Bind(name, initial), function.position));
        }
        if !cell.reads.is_empty() {
            builder.start(initial, &cell.definitions, cell.name);
        }
        for &(block, placeholder) in &cell.reads {
            replacements.set(placeholder, builder.on_entry(function, block));
        }
    }
    builder.finish(function);
    function.blocks[Function::ENTRY].body.splice(0..0, entry_notes);
    for (slot, _) in first_cells.iter().filter(|(_, first)| first.is_some()) {
        function.slots[slot].variable = None;
        function.slots[slot].parameter = None;
    }
    replacements.apply(function);
    true
}

struct Cell {
    /// How many of its bits are ever accessed.
    width: i32,
    parameter: Option<u32>,
    name: Option<VariableId>,
    /// Its value at the end of each block that assigns it.
    definitions: Vec<(Block, Value)>,
    /// Stand-ins for its value at the start of blocks.
    reads: Vec<(Block, Value)>,
}

impl Cell {
    fn read(&mut self, function: &mut Function, block: Block) -> Value {
        let here =
            |known: Option<&(Block, Value)>| known.filter(|known| known.0 == block).map(|known| known.1);
        here(self.definitions.last()).or(here(self.reads.last())).unwrap_or_else(|| {
            let placeholder = function.create(Op::Barrier, function.position);
            self.reads.push((block, placeholder));
            placeholder
        })
    }

    fn write(&mut self, block: Block, value: Value) {
        self.definitions.pop_if(|last| last.0 == block);
        self.definitions.push((block, value));
    }
}

/// A load or store within one cell.
struct CellAccess {
    slot: SlotId,
    cell: u32,
    bits: Bits,
    signed: bool,
    stored: Option<Value>,
}

#[derive(Clone, Copy)]
enum Bits {
    Fixed { position: i32, size: i32 },
    Variable { position: Value, size: Value },
}

fn cell_access(function: &Function, op: &Op) -> Option<CellAccess> {
    let of_field = |field: Field| match (function.as_const(field.position), function.as_const(field.size)) {
        (Some(position), Some(size)) => Bits::Fixed { position, size },
        _ => Bits::Variable { position: field.position, size: field.size },
    };
    let bytes = |size: u8| Bits::Fixed { position: 0, size: i32::from(size) * 8 };
    let (address, bits, signed, stored) = match *op {
        Op::Load(access, address) if !access.volatile => (address, bytes(access.size), access.signed, None),
        Op::Store(access, address, value) if !access.volatile => {
            (address, bytes(access.size), false, Some(value))
        }
        Op::LoadField { field, signed, volatile: false } => (field.base, of_field(field), signed, None),
        Op::StoreField { field, value, volatile: false } => (field.base, of_field(field), false, Some(value)),
        _ => return None,
    };
    let Op::Slot(slot, offset) = *function.op(address) else { return None };
    let cells = function.slots[slot].size.div_ceil(4);
    let (cell, bits) = match bits {
        Bits::Variable { .. } if offset == 0 && cells == 1 => (0, bits),
        Bits::Variable { .. } => return None,
        Bits::Fixed { position, size } => {
            let start = u32::try_from(i64::from(offset) * 8 + i64::from(position)).ok()?;
            let position = (start % 32) as i32;
            (0..=32 - position).contains(&size).then_some((start / 32, Bits::Fixed { position, size }))?
        }
    };
    (cell < cells).then_some(CellAccess { slot, cell, bits, signed, stored })
}

#[derive(Clone, Copy, Default)]
struct Usage {
    accessed: bool,
    stored: bool,
    pinned: bool,
    /// The end of the highest bit accessed in its last cell.
    reach: i32,
}

/// Picks the slots. Returns the index of each one's first cell, and the cells.
fn choose(function: &Function, which: Slots) -> (Table<SlotId, Option<usize>>, Vec<Cell>) {
    let usage = survey(function);
    let arguments = argument_list_use(function);
    // The parameters are neighbours, so the address of one is the address of all.
    let parameters_pinned = arguments == ListUse::Written
        || function.slots.iter().any(|(id, slot)| slot.parameter.is_some() && usage[id].pinned);

    let mut cells = Vec::new();
    let first_cells = function.slots.iter().map(|(id, slot)| {
        let (usage, count) = (usage[id], slot.size.div_ceil(4));
        let seen_in_list = parameters_pinned || usage.stored && arguments == ListUse::Read;
        let wanted = (usage.accessed || slot.parameter.is_some())
            && !usage.pinned
            && count <= MAX_CELLS
            && !(slot.parameter.is_some() && (seen_in_list || count != 1))
            && (which == Slots::All || slot.variable.is_none());
        wanted.then(|| {
            let first = cells.len();
            cells.extend((0..count).map(|cell| Cell {
                width: ((slot.size - cell * 4).min(4) as i32 * 8).max(usage.reach),
                parameter: slot.parameter,
                name: slot.variable.filter(|_| count == 1),
                definitions: Vec::new(),
                reads: Vec::new(),
            }));
            first
        })
    });
    (first_cells.collect(), cells)
}

fn survey(function: &Function) -> Table<SlotId, Usage> {
    let mut usage = Table::filled(function.slots.len(), Usage::default());
    let pin = |usage: &mut Table<SlotId, Usage>, value: Value| {
        if let Op::Slot(slot, _) = *function.op(value) {
            usage[slot].pinned = true;
        }
    };
    for block in function.blocks.values() {
        for &value in &block.body {
            let op = function.op(value);
            let Some(access) = cell_access(function, op) else {
                op.for_each_operand(|used| pin(&mut usage, used));
                continue;
            };
            let entry = &mut usage[access.slot];
            entry.accessed = true;
            entry.stored |= access.stored.is_some();
            let reach = match access.bits {
                Bits::Fixed { position, size } => position + size,
                Bits::Variable { position, size } => {
                    [position, size].into_iter().for_each(|used| pin(&mut usage, used));
                    32
                }
            };
            if access.cell == (function.slots[access.slot].size - 1) / 4 {
                usage[access.slot].reach = usage[access.slot].reach.max(reach);
            }
            access.stored.into_iter().for_each(|used| pin(&mut usage, used));
        }
        block.terminator.for_each_operand(|used| pin(&mut usage, used));
    }
    usage
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ListUse {
    None,
    Read,
    Written,
}

/// What the function may do to its arguments through the address of their list.
fn argument_list_use(function: &Function) -> ListUse {
    let mut derived: Table<Value, bool> =
        function.values.values().map(|instruction| instruction.op == Op::ArgumentList).collect();
    if !derived.values().any(|&is_list| is_list) {
        return ListUse::None;
    }
    let mut worst = ListUse::None;
    for &block in Cfg::new(function).order() {
        for &value in &function.blocks[block].body {
            let mut mentions = false;
            function.op(value).for_each_operand(|used| mentions |= derived[used]);
            worst = worst.max(match function.op(value) {
                _ if !mentions => ListUse::None,
                Op::Binary(BinaryOp::Add, ..) => {
                    derived[value] = true;
                    ListUse::Read
                }
                Op::Load(..) | Op::LoadField { .. } => ListUse::Read,
                Op::Call(call) if matches!(call.arguments, Arguments::List(_)) => ListUse::Read,
                Op::Machine(op, values)
                    if op
                        .inputs()
                        .zip(values)
                        .all(|(role, &used)| !derived[used] || matches!(role, Role::Read(_))) =>
                {
                    ListUse::Read
                }
                _ => ListUse::Written,
            });
        }
    }
    worst
}

fn rewrite_block(
    function: &mut Function,
    block: Block,
    first_cells: &Table<SlotId, Option<usize>>,
    cells: &mut [Cell],
    replacements: &mut Replacements,
) {
    for value in std::mem::take(&mut function.blocks[block].body) {
        let access = cell_access(function, function.op(value));
        let Some((first, access)) = access.and_then(|access| Some((first_cells[access.slot]?, access)))
        else {
            function.blocks[block].body.push(value);
            continue;
        };
        let cell = &mut cells[first + access.cell as usize];
        let at = function.values[value].position;
        let covers = |bits| matches!(access.bits, Bits::Fixed { position: 0, size } if size >= bits);
        let field = |function: &mut Function, base| match access.bits {
            Bits::Variable { position, size } => Field { base, position, size },
            Bits::Fixed { position, size } => {
                Field { base, position: function.constant(position), size: function.constant(size) }
            }
        };
        let Some(mut stored) = access.stored else {
            let mut loaded = cell.read(function, block);
            if !covers(32) {
                let extract = Op::Extract(field(function, loaded), access.signed);
                loaded = function.append(block, extract, at);
            }
            replacements.set(value, loaded);
            continue;
        };
        if !covers(cell.width) {
            let old = cell.read(function, block);
            let insert = Op::Insert(field(function, old), stored);
            stored = function.append(block, insert, at);
        }
        cell.write(block, stored);
        if let Some(name) = cell.name {
            function.append(block, Op::Bind(name, stored), at);
        }
    }
}
