//! Checks a list, and fixes every choice in it that does not depend on distances.
//!
//! Afterwards no expression mentions an equated symbol, each [`Size::ShortestOr`] that is left is the
//! width being tried for a target in the same psect, and each constant is cut to its operand's size.

use vax_isa::{DataType, Opcode, OperandKind};

use crate::{
    Address, Binding, Error, Expr, Item, Module, Operand, Size, SymbolId, SymbolKind, Width, check_operand,
    flatten_definitions,
};

pub(crate) fn settle(module: &mut Module) -> Result<(), Error> {
    let mut equates: Vec<_> = (module.symbols.iter())
        .map(|symbol| match &symbol.kind {
            SymbolKind::Equate(value) => Some(value.clone()),
            _ => None,
        })
        .collect();
    if let Some(faulty) = flatten_definitions(&mut equates).first() {
        let name = &module.symbols[faulty.index()].name;
        return Err(Error::Unrepresentable(format!(
            "the value of {name} is circular or too complex for the linker"
        )));
    }
    for (symbol, value) in module.symbols.iter_mut().zip(&equates) {
        if let Some(value) = value {
            symbol.kind = SymbolKind::Equate(value.clone());
        }
    }
    let mut settler = Settler { homes: homes(module)?, equates, psect: 0, unplaced: None };
    for (index, psect) in module.psects.iter_mut().enumerate() {
        settler.psect = index as u16;
        for item in &mut psect.items {
            settler
                .item(item, psect.alignment)
                .map_err(|why| Error::Malformed(format!("{why}: {item:?}")))?;
        }
    }
    for (index, symbol) in module.symbols.iter().enumerate() {
        if symbol.binding != Binding::Local {
            settler.expr(&mut Expr::from(SymbolId(index as u32)));
        }
    }
    match settler.unplaced {
        Some(label) => {
            let name = &module.symbols[label.index()].name;
            Err(Error::Malformed(format!("label {} {name} is used but never placed", label.0)))
        }
        None => Ok(()),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Home {
    Unplaced,
    Psect(u16),
    Elsewhere,
}

fn homes(module: &Module) -> Result<Vec<Home>, Error> {
    if module.psects.len() >= usize::from(u16::MAX) {
        return Err(Error::Unrepresentable("a module has at most 65,534 psects".into()));
    }
    let is_label = module.symbols.iter().map(|symbol| matches!(symbol.kind, SymbolKind::Label));
    let mut homes: Vec<_> =
        is_label.map(|is_label| if is_label { Home::Unplaced } else { Home::Elsewhere }).collect();
    for (index, psect) in module.psects.iter().enumerate() {
        for item in &psect.items {
            if let Item::Label(symbol) | Item::Entry { symbol, .. } = item
                && std::mem::replace(&mut homes[symbol.index()], Home::Psect(index as u16)) != Home::Unplaced
            {
                return Err(Error::Malformed(format!("{item:?} is placed twice or is not a label")));
            }
        }
    }
    Ok(homes)
}

struct Settler {
    homes: Vec<Home>,
    equates: Vec<Option<Expr>>,
    psect: u16,
    unplaced: Option<SymbolId>,
}

impl Settler {
    fn item(&mut self, item: &mut Item, alignment: u8) -> Result<(), &'static str> {
        match item {
            Item::Instruction(instruction) => {
                let kinds = instruction.opcode.operands();
                if kinds.len() != instruction.operands.len() {
                    return Err("the count of operands is wrong");
                }
                for (operand, &kind) in instruction.operands.iter_mut().zip(kinds) {
                    self.operand(operand, kind)?;
                }
            }
            Item::Case(case) => {
                if !matches!(case.opcode, Opcode::CASEB | Opcode::CASEW | Opcode::CASEL)
                    || case.targets.is_empty()
                {
                    return Err("this is no CASE instruction with a table");
                }
                self.operand(&mut case.selector, case.opcode.operands()[0])?;
                case.targets.iter_mut().try_for_each(|target| self.target(target))?;
            }
            Item::Data(width, value) => {
                self.expr(value);
                cut(value, width.bytes() as usize);
            }
            Item::Align(power) if *power > alignment => return Err("the psect is not aligned that far"),
            _ => {}
        }
        Ok(())
    }

    fn operand(&mut self, operand: &mut Operand, kind: OperandKind) -> Result<(), &'static str> {
        check_operand(operand, kind)?;
        if let Some(value) = operand.expr_mut() {
            self.expr(value);
        }
        match operand {
            Operand::Branch(target) => self.target(target)?,
            Operand::Constant(value) | Operand::ImmediateValue(value) => cut(value, kind.data_type.size()),
            Operand::Memory(address) | Operand::Indexed(address, _) => self.address(address),
            _ => {}
        }
        Ok(())
    }

    fn target(&mut self, target: &mut SymbolId) -> Result<(), &'static str> {
        let mut value = Expr::from(*target);
        self.expr(&mut value);
        let Expr::Symbol(label, 0) = value else { return Err("the target is not a label") };
        *target = label;
        Ok(())
    }

    fn address(&self, address: &mut Address) {
        match address {
            Address::Displacement {
                base,
                offset: Expr::Constant(0),
                size: Size::ShortestOr(_),
                deferred: false,
            } => {
                *address = Address::Deferred(*base);
            }
            Address::Displacement {
                offset: Expr::Constant(offset),
                size: size @ Size::ShortestOr(_),
                ..
            } => {
                *size = Size::Exactly(Width::of_signed(*offset));
            }
            Address::Relative { target: Expr::Symbol(label, _), size: Size::ShortestOr(width), .. }
                if self.homes[label.index()] == Home::Psect(self.psect) =>
            {
                *width = Width::Byte;
            }
            Address::Displacement { size, .. } | Address::Relative { size, .. } => {
                *size = Size::Exactly(size.width())
            }
            _ => {}
        }
    }

    fn expr(&mut self, value: &mut Expr) {
        if matches!(value, Expr::Constant(_)) {
            return;
        }
        *value = value.substitute(&self.equates);
        value.visit_symbols(&mut |symbol| {
            if self.homes[symbol.index()] == Home::Unplaced {
                self.unplaced = Some(symbol);
            }
        });
    }
}

/// Drops the bits of a constant that `size` bytes have no room for.
pub(crate) fn cut(value: &mut Expr, size: usize) {
    const BYTE: usize = DataType::Byte.size();
    const WORD: usize = DataType::Word.size();
    match (value, size) {
        (Expr::Constant(number), BYTE) if !(-0x80..0).contains(number) => *number &= 0xFF,
        (Expr::Constant(number), WORD) if !(-0x8000..0).contains(number) => *number &= 0xFFFF,
        _ => {}
    }
}
