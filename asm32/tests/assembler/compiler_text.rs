//! The text that the encoder prints for a compiler assembles to the object that it writes directly.

use fastrand::Rng;
use vax_encode::{
    Address, Binding, Case, Expr, Item, Module, Operand, Operator, Psect, PsectFlags, Size, Symbol, SymbolId,
    SymbolKind, Width, check_operand, encode,
};
use vax_isa::{Opcode, OperandKind, Register};
use vms_formats::object::{self, Command};

use crate::{assemble, text_commands};

/// Names that MACRO-32 reserves, cannot spell, or would confuse.
const NAMES: [&str; 12] = [
    "R1",
    "SP",
    "lower",
    "two words",
    "1ST",
    ".",
    "L.1",
    "MOVL",
    "A;B\"-",
    "B",
    "X",
    "A_NAME_OF_THIRTY_ONE_CHARACTERS",
];
const WIDTHS: [Width; 3] = [Width::Byte, Width::Word, Width::Long];

struct Maker {
    random: Rng,
    labels: Vec<SymbolId>,
    externals: Vec<SymbolId>,
}

impl Maker {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn label(&mut self) -> SymbolId {
        self.labels[self.random.usize(..self.labels.len())]
    }

    fn number(&mut self) -> i32 {
        self.random.i32(..) >> self.pick(&[0, 15, 23, 25, 31])
    }

    fn external(&mut self, depth: u32) -> Expr {
        let name = Expr::Symbol(
            self.externals[self.random.usize(..self.externals.len())],
            self.pick(&[0, 0, -4, i32::MIN]),
        );
        let operator = self.pick(&[
            Operator::Subtract,
            Operator::Multiply,
            Operator::Shift,
            Operator::Xor,
            Operator::And,
        ]);
        if depth == 0 { name } else { Expr::binary(operator, name, self.external(depth - 1)) }
    }

    fn value(&mut self) -> Expr {
        match self.random.u8(..5) {
            0 => Expr::Symbol(self.label(), self.pick(&[0, 2, -1])),
            1 => self.external(0),
            2 => self.external(2),
            _ => Expr::Constant(self.number()),
        }
    }

    fn operand(&mut self, kind: OperandKind) -> Operand {
        loop {
            let (base, deferred) = (Register::new(self.random.u8(..15)), self.random.bool());
            let address = match self.random.u8(..9) {
                0 => Address::AutoIncrement(base),
                1 => Address::AutoDecrement(base),
                2 => Address::AutoIncrementDeferred(base),
                3 => Address::Absolute(self.value()),
                4 => Address::General(self.value()),
                5 => Address::Relative {
                    target: self.value(),
                    size: Size::ShortestOr(self.pick(&WIDTHS)),
                    deferred,
                },
                6 => Address::Displacement {
                    base,
                    offset: self.value(),
                    size: Size::Exactly(Width::Long),
                    deferred,
                },
                _ => Address::Displacement { base, offset: self.value(), size: Size::SHORTEST, deferred },
            };
            let operand = match self.random.u8(..8) {
                0 => Operand::Register(base),
                1 => Operand::Constant(self.value()),
                2 => Operand::Literal(Expr::Constant(self.random.i32(0..64))),
                3 => Operand::Immediate(
                    (0..kind.data_type.size()).map(|_| self.pick(&[0, 0, 1, 0x80, 0xFF])).collect(),
                ),
                4 => Operand::Branch(self.label()),
                5 => Operand::Indexed(address, Register::new(self.random.u8(..15))),
                _ => Operand::Memory(address),
            };
            if check_operand(&operand, kind).is_ok() {
                return operand;
            }
        }
    }

    fn item(&mut self) -> Item {
        match self.random.u8(..12) {
            0 => Item::Bytes(
                (0..self.random.u8(1..70)).map(|_| self.pick(b"aaaaaa -;\"<>%'\n\0\xFF")).collect(),
            ),
            1 => Item::Data(self.pick(&WIDTHS), self.value()),
            2 => Item::Space(self.pick(&[1, 100, 40_000])),
            3 => Item::Align(2),
            4 => Item::Comment("a\nHALT -".into()),
            _ => {
                let opcode = self.pick(Opcode::ALL);
                Item::instruction(
                    opcode,
                    opcode.operands().iter().map(|&kind| self.operand(kind)).collect::<Vec<_>>(),
                )
            }
        }
    }
}

fn random_module(seed: u64) -> Module {
    let mut maker = Maker { random: Rng::with_seed(seed), labels: Vec::new(), externals: Vec::new() };
    let name = maker.pick(&NAMES).into();
    let mut module = Module { name, ident: "V1 \"-;".into(), creator: "test".into(), ..Module::default() };
    for name in NAMES {
        let binding = maker.pick(&[Binding::Local, Binding::Global, Binding::Weak]);
        maker.labels.push(module.add_symbol(Symbol { name: name.into(), kind: SymbolKind::Label, binding }));
        maker.labels.push(module.new_label());
        let external = Symbol { name: name.into(), kind: SymbolKind::External, binding: Binding::Global };
        maker.externals.push(module.add_symbol(external));
    }
    for (name, value) in
        [("BOUND", Expr::Symbol(maker.label(), 4)), ("NUMBER", Expr::Constant(maker.number()))]
    {
        module.add_symbol(Symbol {
            name: name.into(),
            kind: SymbolKind::Equate(value),
            binding: Binding::Global,
        });
    }
    for (name, labels) in ["$CODE$", "odd psect"].into_iter().zip(maker.labels.clone().chunks(NAMES.len())) {
        let selector = maker.operand(Opcode::CASEW.operands()[0]);
        let case = Case { opcode: Opcode::CASEW, selector, base: maker.number(), targets: labels.to_vec() };
        let mut items = vec![Item::Entry { symbol: labels[0], mask: 0xC00C }, Item::Case(Box::new(case))];
        for &label in &labels[1..] {
            items.extend([Item::Label(label), maker.item(), maker.item()]);
        }
        module.psects.push(Psect {
            name: name.into(),
            flags: PsectFlags::REL | PsectFlags::EXE,
            alignment: 2,
            items,
        });
    }
    module
}

/// What a module gives the linker, with psects by name, since the assembler numbers them otherwise.
fn meaning(module: &object::Module) -> Vec<String> {
    let psect = |index: u16| format!("{:?}", module.psects[usize::from(index)]);
    let mut lines: Vec<_> = (module.symbols.iter())
        .map(|symbol| {
            let definition =
                symbol.definition.as_ref().map(|known| (psect(known.psect), known.value, known.mask));
            format!("{} {:?} {definition:?}", symbol.name, symbol.flags)
        })
        .collect();
    lines.sort();
    lines.push(format!("{} {}", module.name, module.ident));
    lines.extend(text_commands(module).map(|command| match command {
        Command::PushPsect { psect: index, offset } => format!("{} + {offset}", psect(index)),
        other => format!("{other:?}"),
    }));
    lines
}

#[test]
fn random_lists_give_the_same_object_both_ways() {
    for seed in 0..150 {
        let code = encode(random_module(seed)).unwrap();
        let direct = object::read(&code.object(None).unwrap()).unwrap().remove(0);
        let through_text =
            assemble(&code.assembly()).unwrap_or_else(|messages| panic!("seed {seed}: {messages}"));
        let (direct, through_text) = (meaning(&direct), meaning(&through_text));
        assert_eq!(
            direct.iter().zip(&through_text).find(|(direct, text)| direct != text),
            None,
            "seed {seed}"
        );
        assert_eq!(direct.len(), through_text.len(), "seed {seed}");
    }
}
