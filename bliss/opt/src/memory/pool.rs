//! Lets equal anonymous constants share one copy.

use bliss_ir::{Data, Function, Initial, LinkExpr, Module, Op, PsectFlags, SymbolId, Table, Value};
use rustc_hash::FxHashMap;

use crate::edit::FunctionExt;

/// Points every mention of a constant at the first that equals it. The others become unused.
pub(crate) fn run(module: &mut Module) {
    let mut first: Table<SymbolId, SymbolId> = module.symbols.keys().collect();
    let mut seen = FxHashMap::default();
    let mut changed = false;
    for data in module.data.iter().filter(|data| data.anonymous) {
        if !module.psects[data.psect].flags.intersects(PsectFlags::WRITE | PsectFlags::OVERLAY) {
            let key = (data.psect, data.align, data.size, contents_with(data, &first));
            first[data.symbol] = *seen.entry(key).or_insert(data.symbol);
            changed |= first[data.symbol] != data.symbol;
        }
    }
    if !changed {
        return;
    }
    for (_, initial) in module.data.iter_mut().flat_map(|data| &mut data.contents) {
        if let Initial::Link { value, .. } = initial {
            rename(value, &|symbol| first[symbol]);
        }
    }
    module.equates.iter_mut().for_each(|equate| rename(&mut equate.value, &|symbol| first[symbol]));
    module.variables.iter_mut().for_each(|variable| variable.symbol = first[variable.symbol]);
    module.functions.iter_mut().for_each(|function| rename_in_code(function, &first));
}

/// The contents, in a form that is the same for constants that point to equal ones, or to themselves.
fn contents_with(data: &Data, first: &Table<SymbolId, SymbolId>) -> Vec<(u32, Initial)> {
    const ITSELF: SymbolId = SymbolId(u32::MAX);
    let mut contents = data.contents.clone();
    for (_, initial) in &mut contents {
        if let Initial::Link { value, .. } = initial {
            rename(value, &|symbol| if symbol == data.symbol { ITSELF } else { first[symbol] });
        }
    }
    contents
}

fn rename(value: &mut LinkExpr, map: &impl Fn(SymbolId) -> SymbolId) {
    match value {
        LinkExpr::Const(_) => {}
        LinkExpr::Symbol(symbol, _) => *symbol = map(*symbol),
        LinkExpr::Unary(_, operand) => rename(operand, map),
        LinkExpr::Binary(_, left, right) => {
            rename(left, map);
            rename(right, map);
        }
    }
}

fn rename_in_code(function: &mut Function, first: &Table<SymbolId, SymbolId>) {
    let keys = function.values.keys();
    let renamed = |value: Value| match *function.op(value) {
        Op::Symbol(symbol, offset) => function.floating(Op::Symbol(first[symbol], offset)),
        Op::Link(ref expression) => {
            let mut expression = expression.clone();
            rename(&mut expression, &|symbol| first[symbol]);
            function.floating(Op::Link(expression))
        }
        _ => value,
    };
    let renamed: Table<Value, Value> = keys.map(renamed).collect();
    function.rename_values(&renamed);
}
