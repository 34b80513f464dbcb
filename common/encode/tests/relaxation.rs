//! Relaxed code is decoded and followed, to see that every branch gets where it should.

use vax_encode::{
    Address, Binding, Case, Code, Error, Expr, Item, Module, Operand, Psect, PsectFlags, Size, Symbol,
    SymbolId, SymbolKind, Width, encode,
};
use vax_isa::{Opcode, Register};

fn module(fill: impl FnOnce(&mut Module) -> Vec<Item>) -> Module {
    let mut module = Module { name: "TEST".into(), creator: "test".into(), ..Module::default() };
    let items = fill(&mut module);
    module.psects.push(Psect {
        name: "CODE".into(),
        flags: PsectFlags::REL | PsectFlags::EXE,
        alignment: 2,
        items,
    });
    module
}

fn image(code: &Code) -> Vec<u8> {
    let mut memory = vec![0; code.psect_size(0) as usize];
    for line in code.listing() {
        memory[line.place.offset as usize..][..line.bytes.len()].copy_from_slice(&line.bytes);
    }
    memory
}

fn offset(code: &Code, label: SymbolId) -> usize {
    code.address(label).unwrap().offset as usize
}

fn branch(opcode: Opcode, target: SymbolId) -> Item {
    let mut operands = vec![Operand::Register(Register::R1); opcode.operands().len() - 1];
    operands.push(Operand::Branch(target));
    Item::instruction(opcode, operands)
}

/// The signed number of `size` bytes that ends at `end`.
fn signed(memory: &[u8], end: usize, size: usize) -> isize {
    memory[end - size..end - 1]
        .iter()
        .rev()
        .fold(memory[end - 1] as i8 as isize, |value, &byte| value << 8 | byte as isize)
}

/// Follows unconditional branches from `at`.
fn follow(memory: &[u8], mut at: usize) -> usize {
    loop {
        let (length, size) = match memory[at..] {
            [0x11, ..] => (2, 1),
            [0x31, ..] => (3, 2),
            [0x17, 0xEF, ..] => (6, 4),
            _ => return at,
        };
        at = (at + length).wrapping_add_signed(signed(memory, at + length, size));
    }
}

/// Where control goes from the `opcode` that was placed at `at`, when it is and is not taken.
fn outcomes(memory: &[u8], at: usize, opcode: Opcode) -> (usize, usize) {
    let size = opcode.operands().last().unwrap().data_type.size();
    let end = at + opcode.operands().len() + size;
    let (taken, untaken) =
        (follow(memory, end.wrapping_add_signed(signed(memory, end, size))), follow(memory, end));
    if u16::from(memory[at]) == opcode.code() {
        return (taken, untaken);
    }
    assert_eq!(Opcode::from_code(memory[at].into()), opcode.opposite_branch());
    (untaken, taken)
}

fn nop() -> Item {
    Item::instruction(Opcode::NOP, [])
}

#[test]
fn each_form_is_the_shortest_that_reaches() {
    let sizes = |opcode: Opcode| {
        [127, 128, 32_767, 32_768].map(|gap| {
            let code = encode(module(|module| {
                let target = module.new_label();
                vec![branch(opcode, target), Item::Space(gap), Item::Label(target)]
            }));
            code.unwrap().psect_size(0) - gap
        })
    };
    assert_eq!(sizes(Opcode::BRB), [2, 3, 3, 6]);
    assert_eq!(sizes(Opcode::BSBB), [2, 3, 3, 6]);
    assert_eq!(sizes(Opcode::BEQL), [2, 5, 5, 8]);
    assert_eq!(sizes(Opcode::BBSS), [4, 7, 7, 10]);
    assert_eq!(sizes(Opcode::SOBGTR), [3, 8, 8, 11]);
    assert_eq!(sizes(Opcode::ACBL), [6, 6, 6, 14]);
}

#[test]
fn a_relative_operand_counts_from_its_own_end() {
    let operand_bytes = |gap| {
        let code = encode(module(|module| {
            let target = module.new_label();
            let address = Address::Relative { target: target.into(), size: Size::SHORTEST, deferred: false };
            let operands = [Operand::Indexed(address, Register::R2), Operand::Register(Register::R0)];
            vec![Item::Label(target), Item::Space(gap), Item::instruction(Opcode::MOVL, operands)]
        }));
        image(&code.unwrap())[gap as usize..].to_vec()
    };
    assert_eq!(operand_bytes(124), [0xD0, 0x42, 0xAF, 0x80, 0x50]);
    assert_eq!(operand_bytes(125), [0xD0, 0x42, 0xCF, 0x7E, 0xFF, 0x50]);
}

#[test]
fn random_branches_reach_their_targets() {
    const OPCODES: [Opcode; 7] = [
        Opcode::BNEQ,
        Opcode::BLEQU,
        Opcode::BLBS,
        Opcode::BBCC,
        Opcode::BBSSI,
        Opcode::AOBLSS,
        Opcode::ACBL,
    ];
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut branches = Vec::new();
        let code = encode(module(|module| {
            let targets: Vec<_> = (0..80).map(|_| module.new_label()).collect();
            let mut items = Vec::new();
            for (index, &here) in targets.iter().enumerate() {
                let spread = [2, 8, 80][random.usize(..3)];
                let target =
                    targets[random.usize(index.saturating_sub(spread)..targets.len().min(index + spread))];
                let (opcode, at, next) =
                    (OPCODES[random.usize(..OPCODES.len())], module.new_label(), module.new_label());
                let gap = if random.u8(..40) == 0 { random.u32(..33_000) } else { random.u32(..30) };
                items.extend([
                    Item::Label(here),
                    nop(),
                    Item::Label(at),
                    branch(opcode, target),
                    Item::Label(next),
                    nop(),
                ]);
                items.extend([Item::Space(gap), Item::Align(random.u8(..3))]);
                branches.push((opcode, at, target, next));
            }
            items
        }))
        .unwrap();
        let memory = image(&code);
        for (opcode, at, target, next) in branches {
            let expected = (offset(&code, target), offset(&code, next));
            assert_eq!(outcomes(&memory, offset(&code, at), opcode), expected, "seed {seed}, {opcode}");
        }
    }
}

/// Each branch just reaches until the next one grows, so exact passes would settle one at a time.
#[test]
fn a_long_chain_of_growth_settles() {
    const LINKS: usize = 5000;
    let mut branches = Vec::new();
    let code = encode(module(|module| {
        let targets: Vec<_> = (0..=LINKS).map(|_| module.new_label()).collect();
        let mut items = Vec::new();
        for link in 1..=LINKS {
            let at = module.new_label();
            items.extend([
                Item::Label(at),
                branch(Opcode::BRB, targets[link]),
                Item::Label(targets[link - 1]),
                nop(),
            ]);
            items.push(Item::Space(124));
            branches.push((at, targets[link]));
        }
        items.extend([Item::Space(3), Item::Label(targets[LINKS]), nop()]);
        items
    }))
    .unwrap();
    let memory = image(&code);
    assert!(branches.iter().all(|&(at, target)| follow(&memory, offset(&code, at)) == offset(&code, target)));
}

/// Runs CASEL instructions on a register that holds `value`, up to some other instruction.
fn select(memory: &[u8], mut at: usize, value: isize) -> usize {
    while memory[at] == 0xCF {
        let mut table = at + 2;
        let [base, limit] = [(); 2].map(|()| {
            let is_immediate = memory[table] == 0x8F;
            table += if is_immediate { 5 } else { 1 };
            signed(memory, table, if is_immediate { 4 } else { 1 })
        });
        let next = match value - base {
            index if (0..=limit).contains(&index) => {
                table.wrapping_add_signed(signed(memory, table + 2 * index as usize + 2, 2))
            }
            _ => table + 2 * (limit as usize + 1),
        };
        at = follow(memory, next);
    }
    at
}

#[test]
fn case_arms_may_lie_at_any_distance() {
    for (arms, gap) in [(3, 10), (3, 20_000), (7000, 9), (40_000, 0)] {
        let (mut targets, mut marks) = (Vec::new(), Vec::new());
        let code = encode(module(|module| {
            targets = (0..arms).map(|_| module.new_label()).collect();
            marks = vec![module.new_label(), module.new_label()];
            let arm = |&target: &SymbolId| [Item::Label(target), nop(), Item::Space(gap)];
            let selector = Operand::Register(Register::R0);
            let case = Case { opcode: Opcode::CASEL, selector, base: -2, targets: targets.clone() };
            let middle = [Item::Label(marks[0]), Item::Case(Box::new(case)), Item::Label(marks[1]), nop()];
            targets[..2].iter().flat_map(arm).chain(middle).chain(targets[2..].iter().flat_map(arm)).collect()
        }))
        .unwrap();
        let memory = image(&code);
        for value in -3..arms as isize {
            let expected =
                usize::try_from(value + 2).ok().and_then(|index| targets.get(index)).unwrap_or(&marks[1]);
            assert_eq!(
                select(&memory, offset(&code, marks[0]), value),
                offset(&code, *expected),
                "{arms} arms, {value}"
            );
        }
    }
}

#[test]
fn a_faulty_list_is_refused() {
    let unplaced = module(|module| vec![branch(Opcode::BRB, module.new_label())]);
    assert!(matches!(encode(unplaced), Err(Error::Malformed(_))));
    let written_constant = module(|_| vec![Item::instruction(Opcode::CLRL, [Operand::constant(1)])]);
    assert!(matches!(encode(written_constant), Err(Error::Malformed(_))));
    let circular = module(|module| {
        let kind = SymbolKind::Equate(Expr::Symbol(SymbolId(0), 1));
        vec![Item::Data(
            Width::Long,
            module.add_symbol(Symbol { name: "X".into(), kind, binding: Binding::Local }).into(),
        )]
    });
    assert!(matches!(encode(circular), Err(Error::Unrepresentable(_))));
}
