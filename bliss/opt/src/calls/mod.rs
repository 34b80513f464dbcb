//! Passes over a whole module, and the call graph they share.

pub(crate) mod arguments;
pub(crate) mod frames;
pub(crate) mod inline;
pub(crate) mod recursive;
pub(crate) mod summary;
pub(crate) mod tail;
pub(crate) mod unused;

use bliss_ir::{Arguments, Block, Call, Function, Initial, Module, Op, SymbolId, Table, Value, Visibility};

/// A direct call from one of the module's functions to another.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) caller: usize,
    pub(crate) callee: usize,
    pub(crate) block: Block,
    pub(crate) call: Value,
}

/// Who calls whom. Functions are named by their index.
pub(crate) struct CallGraph {
    index: Table<SymbolId, Option<usize>>,
    /// The calls that each function makes, and those made of it.
    pub(crate) calls: Vec<Vec<Site>>,
    pub(crate) callers: Vec<Vec<Site>>,
    /// Whether a function can be reached other than by its `callers`.
    pub(crate) exposed: Vec<bool>,
    pub(crate) recursive: Vec<bool>,
    /// The functions, callees first.
    pub(crate) bottom_up: Vec<usize>,
}

impl CallGraph {
    pub(crate) fn new(module: &Module, functions: &[Function]) -> Self {
        let mut index = Table::filled(module.symbols.len(), None);
        for (number, function) in functions.iter().enumerate() {
            index[function.symbol] = Some(number);
        }
        let is_public = |function: &Function| module.symbols[function.symbol].visibility != Visibility::Local;
        let mut graph = Self {
            index,
            calls: vec![Vec::new(); functions.len()],
            callers: vec![Vec::new(); functions.len()],
            exposed: functions.iter().map(is_public).collect(),
            recursive: vec![false; functions.len()],
            bottom_up: Vec::new(),
        };
        module.main.into_iter().for_each(|symbol| graph.expose(symbol));
        module
            .equates
            .iter()
            .for_each(|equate| equate.value.for_each_symbol(&mut |symbol| graph.expose(symbol)));
        module.data.iter().for_each(|data| for_each_symbol_in_data(data, |symbol| graph.expose(symbol)));
        (0..functions.len()).for_each(|caller| graph.scan(module, functions, caller));
        graph.sort();
        graph
    }

    fn expose(&mut self, symbol: SymbolId) {
        if let Some(function) = self.index[symbol] {
            self.exposed[function] = true;
        }
    }

    /// The function that a call reaches, if it calls it as it expects to be called.
    pub(crate) fn callee(
        &self,
        module: &Module,
        functions: &[Function],
        caller: &Function,
        call: &Call,
    ) -> Option<usize> {
        let Op::Symbol(symbol, 0) = *caller.op(call.callee) else { return None };
        let callee = self.index[symbol].filter(|_| !module.symbols[symbol].weak)?;
        let Function { convention, parameters, private, .. } = functions[callee];
        let complete =
            matches!(&call.arguments, Arguments::Values(values) if values.len() >= parameters as usize);
        (complete && (private || call.convention == convention)).then_some(callee)
    }

    fn scan(&mut self, module: &Module, functions: &[Function], caller: usize) {
        let function = &functions[caller];
        let mut mentions = function.use_counts();
        for (block, data) in function.blocks.iter() {
            for &value in &data.body {
                if let Op::Call(call) = function.op(value)
                    && let Some(callee) = self.callee(module, functions, function, call)
                {
                    mentions[call.callee] -= 1;
                    let site = Site { caller, callee, block, call: value };
                    self.calls[caller].push(site);
                    self.callers[callee].push(site);
                }
            }
        }
        for (value, _) in mentions.iter().filter(|(_, count)| **count > 0) {
            for_each_symbol_in_op(function.op(value), |symbol| self.expose(symbol));
        }
    }

    /// Finds the cycles and the order by Kosaraju's algorithm.
    fn sort(&mut self) {
        let count = self.calls.len();
        let mut seen = vec![false; count];
        let mut stack: Vec<(usize, bool)> = (0..count).rev().map(|function| (function, false)).collect();
        while let Some((function, finished)) = stack.pop() {
            if finished {
                self.bottom_up.push(function);
            } else if !std::mem::replace(&mut seen[function], true) {
                stack.push((function, true));
                stack.extend(self.calls[function].iter().map(|site| (site.callee, false)));
            }
        }
        let mut component = vec![None; count];
        for &root in self.bottom_up.iter().rev() {
            let mut work = vec![root];
            while let Some(function) = work.pop() {
                if component[function].is_none() {
                    component[function] = Some(root);
                    work.extend(self.callers[function].iter().map(|site| site.caller));
                }
            }
        }
        for site in self.calls.iter().flatten() {
            self.recursive[site.caller] |= component[site.caller] == component[site.callee];
        }
    }
}

fn for_each_symbol_in_op(op: &Op, mut visit: impl FnMut(SymbolId)) {
    match op {
        Op::Symbol(symbol, _) => visit(*symbol),
        Op::Link(value) => value.for_each_symbol(&mut visit),
        _ => {}
    }
}

fn for_each_symbol_in_data(data: &bliss_ir::Data, mut visit: impl FnMut(SymbolId)) {
    for (_, initial) in &data.contents {
        if let Initial::Link { value, .. } = initial {
            value.for_each_symbol(&mut visit);
        }
    }
}

/// The values that a direct call passes.
fn arguments_of(function: &Function, call: Value) -> &[Value] {
    match function.op(call) {
        Op::Call(call) if let Arguments::Values(values) = &call.arguments => values,
        _ => &[],
    }
}
