//! Removes routines and anonymous data that nothing can reach.

use bliss_ir::{Function, Module, Op, Symbol, SymbolId, SymbolKind, Table, Visibility};

use super::{for_each_symbol_in_data, for_each_symbol_in_op};

/// Whether each symbol is still needed.
fn needed_symbols(module: &Module, functions: &[Function]) -> Table<SymbolId, bool> {
    let mut mentions: Table<SymbolId, Vec<SymbolId>> = Table::filled(module.symbols.len(), Vec::new());
    let mut removable = Table::filled(module.symbols.len(), false);
    for function in functions {
        removable[function.symbol] = true;
        let mentions = &mut mentions[function.symbol];
        function
            .for_each_use(|used| for_each_symbol_in_op(function.op(used), |symbol| mentions.push(symbol)));
    }
    for data in &module.data {
        removable[data.symbol] = data.anonymous;
        for_each_symbol_in_data(data, |symbol| mentions[data.symbol].push(symbol));
    }
    for equate in &module.equates {
        equate.value.for_each_symbol(&mut |symbol| mentions[equate.symbol].push(symbol));
    }
    let is_root =
        |&symbol: &SymbolId| !removable[symbol] || module.symbols[symbol].visibility != Visibility::Local;
    let mut work: Vec<SymbolId> = module.symbols.keys().filter(is_root).chain(module.main).collect();
    let mut needed = Table::filled(module.symbols.len(), false);
    while let Some(symbol) = work.pop() {
        if !std::mem::replace(&mut needed[symbol], true) {
            work.append(&mut mentions[symbol]);
        }
    }
    needed
}

pub(crate) fn remove_functions(module: &Module, functions: &mut Vec<Function>) {
    let needed = needed_symbols(module, functions);
    functions.retain(|function| needed[function.symbol]);
}

/// Also makes the debug information stop mentioning what is gone.
pub(crate) fn remove_data(module: &mut Module) {
    let needed = needed_symbols(module, &module.functions);
    module.data.retain(|data| needed[data.symbol]);
    let mut defined = needed.clone();
    for (symbol, _) in module.symbols.iter().filter(|(_, symbol)| is_local_routine(symbol)) {
        defined[symbol] = false;
    }
    module.functions.iter().for_each(|function| defined[function.symbol] = true);
    module.variables.retain(|variable| defined[variable.symbol]);
    for variable in &mut module.variables {
        variable.owner.take_if(|owner| !defined[owner.0]);
    }
    for function in &mut module.functions {
        let undefined = function.floating(Op::Undefined);
        for value in function.values.keys() {
            let Op::Bind(variable, bound) = *function.op(value) else { continue };
            let mut gone = false;
            for_each_symbol_in_op(function.op(bound), |symbol| gone |= !defined[symbol]);
            if gone {
                function.values[value].op = Op::Bind(variable, undefined);
            }
        }
    }
}

fn is_local_routine(symbol: &Symbol) -> bool {
    symbol.kind == SymbolKind::Routine && symbol.visibility == Visibility::Local
}
