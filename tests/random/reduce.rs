//! Shrinks a program that shows a fault.

use crate::ast::{Expr, Op, Program, constant};
use crate::evaluate::evaluate;

/// A small program for which `fails`, given the value that it must return, still holds.
pub(crate) fn reduce(mut program: Program, fails: impl Fn(&Program, i32) -> bool) -> Program {
    let mut has_shrunk = true;
    while std::mem::take(&mut has_shrunk) {
        for routine in (0..program.routines.len()).rev() {
            let mut position = 0;
            while let Some(node) = nth(&mut program.routines[routine].body, &mut position.clone()) {
                let smaller = simpler_forms(node).into_iter().find_map(|form| {
                    let mut candidate = program.clone();
                    *nth(&mut candidate.routines[routine].body, &mut position.clone())? = form;
                    evaluate(&candidate).is_some_and(|value| fails(&candidate, value)).then_some(candidate)
                });
                match smaller {
                    Some(smaller) => (program, has_shrunk) = (smaller, true),
                    None => position += 1,
                }
            }
        }
    }
    program
}

/// The node that comes after `remaining` others, parents before children.
fn nth<'a>(expr: &'a mut Expr, remaining: &mut usize) -> Option<&'a mut Expr> {
    if *remaining == 0 {
        return Some(expr);
    }
    *remaining -= 1;
    expr.args.iter_mut().find_map(|arg| nth(arg, remaining))
}

fn simpler_forms(expr: &Expr) -> Vec<Expr> {
    let is_address = |expr: &Expr| matches!(expr.op, Op::Address(_));
    if is_address(expr) || matches!(expr.op, Op::Constant(_)) {
        return Vec::new();
    }
    let mut forms = vec![constant(0)];
    if expr.op == Op::Sequence && expr.args.len() > 1 {
        let without = |index: usize| Op::Sequence.of([&expr.args[..index], &expr.args[index + 1..]].concat());
        forms.extend((0..expr.args.len()).rev().map(without));
    } else {
        forms.extend(expr.args.iter().filter(|arg| !is_address(arg)).cloned());
    }
    forms
}
