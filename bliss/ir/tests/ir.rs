//! The analyses against their definitions, and the verifier against broken functions.

use bliss_ir::{
    BinaryOp, Block, Builder, CallKind, Cfg, Condition, Convention, Dominators, Function, Loops, Module, Op,
    PsectId, Symbol, SymbolKind, Terminator, Visibility, verify_function,
};

fn start() -> (Module, Builder) {
    let mut module = Module::default();
    let symbol = module.symbols.push(Symbol::new("F", SymbolKind::Routine, Visibility::Global));
    let convention = module.convention(Convention::standard(CallKind::Call));
    (module, Builder::new(Function::new(symbol, PsectId(0), convention, 1)))
}

fn random_graph(random: &mut fastrand::Rng) -> Function {
    let (_, mut builder) = start();
    let count = random.u32(2..14);
    (1..count).for_each(|_| _ = builder.new_block());
    let parameter = builder.emit(Op::Param(0));
    for block in (0..count).map(Block) {
        builder.switch_to(block);
        let (yes, no) = (Block(random.u32(1..count)), Block(random.u32(1..count)));
        if random.bool() { builder.branch_if(parameter, yes, no) } else { builder.jump(yes) }
    }
    builder.finish()
}

/// Whether a path leads from one block to another without touching a third.
fn reaches(function: &Function, from: Block, to: Block, avoiding: Block) -> bool {
    let (mut seen, mut work) = (vec![avoiding], vec![from]);
    while let Some(block) = work.pop() {
        if !seen.contains(&block) {
            seen.push(block);
            work.extend(function.blocks[block].terminator.successors());
        }
    }
    to != avoiding && seen.contains(&to)
}

#[test]
fn dominators_and_loops_meet_their_definitions() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..1000 {
        let function = random_graph(&mut random);
        let cfg = Cfg::new(&function);
        let dominators = Dominators::new(&cfg);
        let loops = Loops::new(&function, &cfg, &dominators);
        for &block in cfg.order() {
            for &other in cfg.order() {
                let dominates = !reaches(&function, Function::ENTRY, block, other);
                assert_eq!(dominators.dominates(other, block), dominates, "{function:?}");
            }
            for (id, data) in loops.loops.iter() {
                let leads_round =
                    data.latches.iter().any(|&latch| reaches(&function, block, latch, data.header));
                assert_eq!(loops.contains(id, block), block == data.header || leads_round, "{function:?}");
            }
        }
    }
}

/// A diamond that doubles the parameter on one side, and joins the sides in a phi.
fn diamond() -> (Module, Function) {
    let (module, mut builder) = start();
    let (side, join) = (builder.new_block(), builder.new_block());
    let (parameter, zero) = (builder.emit(Op::Param(0)), builder.constant(0));
    builder.branch(Condition::Lt, parameter, zero, side, join);
    builder.switch_to(side);
    let double = builder.binary(BinaryOp::Add, parameter, parameter);
    builder.jump(join);
    builder.switch_to(join);
    let phi = builder.emit(Op::Phi(vec![(Function::ENTRY, parameter), (side, double)]));
    builder.ret(Some(phi));
    (module, builder.finish())
}

#[test]
fn a_function_prints_the_same_once_compacted() {
    let (module, mut function) = diamond();
    function.constant(99);
    function.compact();
    assert_eq!(verify_function(&module, &function), Ok(()));
    let expected = "function @F(1)\nb0:\n    if lt param0, 0 then b1 else b2\nb1:\n    v0 = add param0, param0\n    \
                    jump b2\nb2:\n    v1 = phi b0: param0, b1: v0\n    return v1\n";
    assert_eq!(function.display(&module).to_string(), expected);
    assert_eq!(function.values.len(), 4);
}

#[test]
fn the_verifier_names_what_is_broken() {
    let fault = |damage: fn(&mut Function)| {
        let (module, mut function) = diamond();
        damage(&mut function);
        verify_function(&module, &function).unwrap_err().to_string()
    };
    let undominated = fault(|function| {
        let value = Some(function.blocks[Block(1)].body[0]);
        function.blocks[Block(2)].terminator = Terminator::Return { value, outputs: Vec::new() };
    });
    assert_eq!(undominated, "in F: b2 uses v2 where it is not available");
    let stale = fault(|function| function.blocks[Function::ENTRY].terminator = Terminator::Jump(Block(1)));
    assert_eq!(stale, "in F: v3 takes from [b0, b1], but b2 follows [b1]");
    let to_entry = fault(|function| function.blocks[Block(1)].terminator = Terminator::Jump(Function::ENTRY));
    assert_eq!(to_entry, "in F: b1 goes to the entry");
}
