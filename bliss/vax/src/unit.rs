//! The module being made: its symbols, its static data and what is known of its routines.

use bliss_ir::{self as ir, Addressing, BinaryOp, Initial, LinkExpr, SymbolKind, UnaryOp, Visibility};
use rustc_hash::FxHashMap;
use vax_encode::{self as list, Binding, Expr, Item, Operator, SymbolId, Width};

use crate::linkage::Linkage;
use crate::mir::{Base, Mem, Operand, Reach};

pub(crate) struct Unit<'a> {
    pub source: &'a ir::Module,
    /// Symbol *n* of the source is symbol *n* of the list.
    pub list: list::Module,
    /// How to call each routine that has been compiled.
    pub linkages: FxHashMap<ir::SymbolId, Linkage>,
    /// Stubs without actuals, which routines with one handler share.
    pub shared_stubs: FxHashMap<(ir::PsectId, Operand), SymbolId>,
    homes: Vec<Home>,
    /// For each psect, the offset and symbol of each piece of data.
    data: Vec<Vec<(u32, SymbolId)>>,
    expressions: Vec<Expr>,
    expression_ids: FxHashMap<Expr, u32>,
}

/// Where a symbol is defined.
#[derive(Clone, Copy)]
enum Home {
    Elsewhere,
    Data(ir::PsectId, u32),
    Code(ir::PsectId, usize),
}

impl<'a> Unit<'a> {
    /// Declares the symbols and lays out the data, which precedes any code in its psect.
    pub(crate) fn new(source: &'a ir::Module) -> Self {
        let list = list::Module {
            name: source.name.clone(),
            ident: source.ident.clone().unwrap_or_default(),
            psects: source.psects.values().map(psect).collect(),
            symbols: source.symbols.values().map(symbol).collect(),
            transfer: source.main.map(symbol_id),
            ..list::Module::default()
        };
        let mut unit = Unit {
            source,
            list,
            linkages: FxHashMap::default(),
            shared_stubs: FxHashMap::default(),
            homes: vec![Home::Elsewhere; source.symbols.len()],
            data: vec![Vec::new(); source.psects.len()],
            expressions: Vec::new(),
            expression_ids: FxHashMap::default(),
        };
        for equate in &source.equates {
            unit.list.symbols[equate.symbol.0 as usize].kind =
                list::SymbolKind::Equate(expression(&equate.value));
        }
        for (index, function) in source.functions.iter().enumerate() {
            unit.homes[function.symbol.0 as usize] = Home::Code(function.psect, index);
        }
        let mut ends = vec![0; source.psects.len()];
        for data in &source.data {
            unit.add_data(data, &mut ends[data.psect.0 as usize]);
        }
        unit
    }

    fn add_data(&mut self, data: &ir::Data, end: &mut u32) {
        let psect = &mut self.list.psects[data.psect.0 as usize];
        psect.alignment = psect.alignment.max(data.align);
        let start = end.next_multiple_of(1 << data.align);
        let items = &mut psect.items;
        let skip =
            |items: &mut Vec<Item>, bytes: u32| items.extend((bytes > 0).then_some(Item::Space(bytes)));
        skip(items, start - *end);
        items.push(Item::Label(symbol_id(data.symbol)));
        let mut filled = 0;
        for (offset, initial) in &data.contents {
            skip(items, offset - filled);
            items.push(match initial {
                Initial::Bytes(bytes) => Item::Bytes(bytes.clone()),
                Initial::Repeat { bytes, count } => Item::Bytes(bytes.repeat(*count as usize)),
                Initial::Link { value, size } => Item::Data(width(*size), expression(value)),
            });
            filled = offset + initial.size();
        }
        skip(items, data.size.saturating_sub(filled));
        *end = start + data.size.max(filled);
        self.homes[data.symbol.0 as usize] = Home::Data(data.psect, start);
        self.data[data.psect.0 as usize].push((start, symbol_id(data.symbol)));
    }

    /// The index of the function that a symbol names, unless the linker may choose another.
    pub(crate) fn function_index(&self, symbol: ir::SymbolId) -> Option<usize> {
        match self.homes[symbol.0 as usize] {
            Home::Code(_, index) if !self.source.symbols[symbol].weak => Some(index),
            _ => None,
        }
    }

    /// Whether a symbol names static data of this module.
    pub(crate) fn is_data(&self, symbol: ir::SymbolId) -> bool {
        matches!(self.homes[symbol.0 as usize], Home::Data(..))
    }

    /// The memory at a symbol, as code in the psect `from` reaches it; `None` for a number.
    pub(crate) fn memory(&self, id: ir::SymbolId, offset: i32, from: ir::PsectId) -> Option<Mem> {
        let symbol = &self.source.symbols[id];
        if matches!(symbol.kind, SymbolKind::Literal { .. }) {
            return None;
        }
        let home = self.homes[id.0 as usize];
        let reach = match (home, symbol.addressing) {
            (Home::Data(psect, _) | Home::Code(psect, _), _) if psect == from => Reach::Near,
            (_, Addressing::Absolute) => Reach::Absolute,
            (Home::Elsewhere, Addressing::General) => Reach::General,
            // An undefined weak symbol is zero wherever the code is.
            (Home::Elsewhere, _) if symbol.weak => Reach::General,
            (_, Addressing::WordRelative) => Reach::Word,
            _ => Reach::Long,
        };
        Some(match home {
            Home::Data(psect, start) => {
                let flags = self.source.psects[psect].flags;
                let constant = !flags.intersects(ir::PsectFlags::WRITE | ir::PsectFlags::OVERLAY);
                Mem {
                    reach,
                    constant,
                    ..Mem::new(Base::Static(psect.0), (start as i32).wrapping_add(offset))
                }
            }
            _ => Mem { reach, ..Mem::new(Base::Symbol(symbol_id(id)), offset) },
        })
    }

    /// An offset in a psect's data, in terms of the symbol at or before it.
    pub(crate) fn static_address(&self, psect: u32, offset: i32) -> Expr {
        let data = &self.data[psect as usize];
        let after = data.partition_point(|&(start, _)| i64::from(start) <= i64::from(offset));
        let (start, symbol) = data[after.saturating_sub(1)];
        Expr::Symbol(symbol, offset.wrapping_sub(start as i32))
    }

    /// The operand for a number that the linker computes.
    pub(crate) fn link_operand(&mut self, value: &LinkExpr) -> Operand {
        let short = matches!(*value, LinkExpr::Symbol(symbol, 0)
            if matches!(self.source.symbols[symbol].kind, SymbolKind::Literal { bits: ..=6, signed: false }));
        let expression = *self.expression_ids.entry(expression(value)).or_insert_with_key(|expression| {
            self.expressions.push(expression.clone());
            self.expressions.len() as u32 - 1
        });
        Operand::Link { expression, short }
    }

    pub(crate) fn expression(&self, id: u32) -> Expr {
        self.expressions[id as usize].clone()
    }
}

pub(crate) fn symbol_id(symbol: ir::SymbolId) -> SymbolId {
    SymbolId(symbol.0)
}

pub(crate) fn width(bytes: u8) -> Width {
    match bytes {
        1 => Width::Byte,
        2 => Width::Word,
        _ => Width::Long,
    }
}

fn psect(psect: &ir::Psect) -> list::Psect {
    let flags = vms_formats::object::PsectFlags::from_bits_retain(psect.flags.bits());
    list::Psect { name: psect.name.clone(), flags, alignment: psect.align, items: Vec::new() }
}

fn symbol(symbol: &ir::Symbol) -> list::Symbol {
    let is_external = symbol.visibility == Visibility::External;
    let binding = match symbol.visibility {
        Visibility::Local => Binding::Local,
        _ if symbol.weak => Binding::Weak,
        _ => Binding::Global,
    };
    let kind = if is_external { list::SymbolKind::External } else { list::SymbolKind::Label };
    list::Symbol { name: symbol.name.clone(), kind, binding }
}

/// A link-time value in the operations that the linker has.
fn expression(value: &LinkExpr) -> Expr {
    use Operator::{Add, And, Divide, Multiply, Or, Shift, Subtract, Xor};
    let (binary, number) = (Expr::binary, Expr::Constant);
    let (op, left, right) = match value {
        LinkExpr::Const(value) => return number(*value),
        LinkExpr::Symbol(symbol, offset) => return Expr::Symbol(symbol_id(*symbol), *offset),
        LinkExpr::Unary(UnaryOp::Neg, operand) => return binary(Subtract, number(0), expression(operand)),
        LinkExpr::Unary(UnaryOp::Not, operand) => return binary(Xor, expression(operand), number(-1)),
        LinkExpr::Binary(op, left, right) => (op, expression(left), expression(right)),
    };
    match op {
        BinaryOp::Add => binary(Add, left, right),
        BinaryOp::Sub => binary(Subtract, left, right),
        BinaryOp::Mul => binary(Multiply, left, right),
        BinaryOp::Div => binary(Divide, left, right),
        BinaryOp::And => binary(And, left, right),
        BinaryOp::AndNot => binary(And, left, binary(Xor, right, number(-1))),
        BinaryOp::Or => binary(Or, left, right),
        BinaryOp::Xor => binary(Xor, left, right),
        BinaryOp::Shift => binary(Shift, left, right),
        BinaryOp::Rem => {
            let quotient = binary(Divide, left.clone(), right.clone());
            binary(Subtract, left, binary(Multiply, quotient, right))
        }
        BinaryOp::Rotate => {
            let count = binary(And, right, number(31));
            let low_bits = binary(Subtract, binary(Shift, number(1), count.clone()), number(1));
            let wrapped = binary(Shift, left.clone(), binary(Subtract, count.clone(), number(32)));
            binary(Or, binary(Shift, left, count), binary(And, wrapped, low_bits))
        }
    }
}
