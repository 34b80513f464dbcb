//! Executable functions (manual 5.2, 13.6, 17.3 and chapter 20) and BUILTIN (manual 18.3).

use std::ops::RangeInclusive;

use vms_source::{Diagnostic, Span, suggest};

use super::call::{Actuals, Takes};
use super::{Checking, Parse, Parser, Reported};
use crate::names::{DeclId, Meaning, View};
use crate::tree::{
    Action, BinaryOp, Builtin, BuiltinCall, ExprId, ExprKind, LinkageKind, MACHINE_FUNCTIONS, Order,
    Relation, Storage, SymbolKind,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Function {
    /// One that reaches the tree, unless it folds to a constant.
    Builtin(Builtin),
    ChAllocation,
    ChSize,
    ChPtr,
    ChPlus,
    ChDiff,
    ChFail,
    ChTranstable,
}

pub(super) const PREDECLARED_FUNCTIONS: [(&str, Function); 38] = [
    ("SIGN", Function::Builtin(Builtin::Sign)),
    ("ABS", Function::Builtin(Builtin::Abs)),
    ("MAX", Function::Builtin(Builtin::Max(Order::Signed))),
    ("MAXU", Function::Builtin(Builtin::Max(Order::Unsigned))),
    ("MAXA", Function::Builtin(Builtin::Max(Order::Address))),
    ("MIN", Function::Builtin(Builtin::Min(Order::Signed))),
    ("MINU", Function::Builtin(Builtin::Min(Order::Unsigned))),
    ("MINA", Function::Builtin(Builtin::Min(Order::Address))),
    ("SIGNAL", Function::Builtin(Builtin::Signal)),
    ("SIGNAL_STOP", Function::Builtin(Builtin::SignalStop)),
    ("SETUNWIND", Function::Builtin(Builtin::SetUnwind)),
    ("CH$ALLOCATION", Function::ChAllocation),
    ("CH$SIZE", Function::ChSize),
    ("CH$PTR", Function::ChPtr),
    ("CH$PLUS", Function::ChPlus),
    ("CH$DIFF", Function::ChDiff),
    ("CH$FAIL", Function::ChFail),
    ("CH$TRANSTABLE", Function::ChTranstable),
    ("CH$RCHAR", Function::Builtin(Builtin::ChRChar)),
    ("CH$RCHAR_A", Function::Builtin(Builtin::ChRCharA)),
    ("CH$A_RCHAR", Function::Builtin(Builtin::ChARChar)),
    ("CH$WCHAR", Function::Builtin(Builtin::ChWChar)),
    ("CH$WCHAR_A", Function::Builtin(Builtin::ChWCharA)),
    ("CH$A_WCHAR", Function::Builtin(Builtin::ChAWChar)),
    ("CH$MOVE", Function::Builtin(Builtin::ChMove)),
    ("CH$FILL", Function::Builtin(Builtin::ChFill)),
    ("CH$COPY", Function::Builtin(Builtin::ChCopy)),
    ("CH$EQL", Function::Builtin(Builtin::ChRelation(Relation::Eql))),
    ("CH$NEQ", Function::Builtin(Builtin::ChRelation(Relation::Neq))),
    ("CH$LSS", Function::Builtin(Builtin::ChRelation(Relation::Lss))),
    ("CH$LEQ", Function::Builtin(Builtin::ChRelation(Relation::Leq))),
    ("CH$GTR", Function::Builtin(Builtin::ChRelation(Relation::Gtr))),
    ("CH$GEQ", Function::Builtin(Builtin::ChRelation(Relation::Geq))),
    ("CH$COMPARE", Function::Builtin(Builtin::ChCompare)),
    ("CH$FIND_CH", Function::Builtin(Builtin::ChFindCh)),
    ("CH$FIND_NOT_CH", Function::Builtin(Builtin::ChFindNotCh)),
    ("CH$FIND_SUB", Function::Builtin(Builtin::ChFindSub)),
    ("CH$TRANSLATE", Function::Builtin(Builtin::ChTranslate)),
];

const LINKAGE_FUNCTIONS: [(&str, Builtin); 4] = [
    ("ACTUALCOUNT", Builtin::ActualCount),
    ("ACTUALPARAMETER", Builtin::ActualParameter),
    ("ARGPTR", Builtin::ArgPtr),
    ("NULLPARAMETER", Builtin::NullParameter),
];

const REGISTER_NAMES: [&str; 16] =
    ["R0", "R1", "R2", "R3", "R4", "R5", "R6", "R7", "R8", "R9", "R10", "R11", "AP", "FP", "SP", "PC"];

pub(super) fn register_number(name: &str) -> Option<u8> {
    REGISTER_NAMES.iter().position(|&register| register == name).map(|number| number as u8)
}

impl Function {
    /// The function that BUILTIN declares by this name.
    pub(crate) fn built_in(name: &str) -> Option<Self> {
        let linkage =
            LINKAGE_FUNCTIONS.iter().find(|(known, _)| *known == name).map(|&(_, function)| function);
        let machine =
            || MACHINE_FUNCTIONS.iter().find(|&&known| known == name).map(|&name| Builtin::Machine(name));
        linkage.or_else(machine).map(Function::Builtin)
    }

    fn is_linkage_function(self) -> bool {
        LINKAGE_FUNCTIONS.iter().any(|&(_, function)| self == Function::Builtin(function))
    }

    fn actual_counts(self) -> RangeInclusive<usize> {
        use Builtin::*;
        let Function::Builtin(builtin) = self else {
            return match self {
                Function::ChAllocation => 1..=2,
                Function::ChSize => 0..=1,
                Function::ChPtr => 1..=3,
                Function::ChPlus | Function::ChDiff => 2..=2,
                _ => 1..=1,
            };
        };
        match builtin {
            ActualCount | ArgPtr => 0..=0,
            Sign | Abs | ActualParameter | NullParameter | ChRChar | ChRCharA | ChARChar => 1..=1,
            Max(_) | Min(_) | Signal | SignalStop => 1..=usize::MAX,
            SetUnwind => 0..=2,
            ChWChar | ChWCharA | ChAWChar => 2..=2,
            ChMove | ChFill | ChFindCh | ChFindNotCh => 3..=3,
            ChFindSub => 4..=4,
            ChRelation(_) | ChCompare => 4..=5,
            ChCopy => 5..=usize::MAX,
            ChTranslate => 6..=6,
            Machine(_) => 0..=usize::MAX,
        }
    }
}

impl Parser<'_> {
    /// `name` in BUILTIN
    pub(super) fn builtin_item(&mut self) -> Parse<()> {
        let name = self.name_to_declare()?;
        let text = self.atoms.string(name.atom);
        let (function, register) = (Function::built_in(&text), register_number(&text));
        if !matches!(function, Some(Function::Builtin(Builtin::ActualCount | Builtin::ActualParameter))) {
            self.not_transportable(Checking::Subset, name.span, "this built-in name");
        }
        if self.routine.is_none()
            && (register.is_some() || function.is_some_and(Function::is_linkage_function))
        {
            let message = format!("{text} can be declared BUILTIN only inside a routine");
            return Err(self.error("misplaced-declaration", name.span, message));
        }
        let meaning = match (function, register) {
            (Some(function), _) => Meaning::Function(function),
            (None, Some(number)) => {
                let kind =
                    SymbolKind::Temporary { storage: Storage::MachineRegister(number), size: 4, align: 2 };
                Meaning::Data(self.new_symbol(name, kind), View::FULLWORD)
            }
            (None, None) => return Err(self.unknown_builtin(&text, name.span)),
        };
        if matches!(self.meaning_in_block(name), Some(Meaning::Function(_))) {
            self.redeclare(name, meaning);
        } else {
            self.declare(name, meaning);
        }
        Ok(())
    }

    fn unknown_builtin(&mut self, name: &str, span: Span) -> Reported {
        if let Some(dialect) = super::transport::dialect_of(name) {
            return self.refuse_dialect(span, name, dialect);
        }
        let diagnostic =
            Diagnostic::error("unknown-builtin", format!("{name} is not a built-in name")).at(span);
        if PREDECLARED_FUNCTIONS.iter().any(|(known, _)| *known == name) {
            return self.report(diagnostic.help("it is predeclared, and needs no declaration"));
        }
        let known = MACHINE_FUNCTIONS.iter().copied().chain(LINKAGE_FUNCTIONS.map(|(name, _)| name));
        self.report(diagnostic.did_you_mean(suggest(name, known)))
    }

    /// `function-name ( [actual ,...] )`, after the name
    pub(super) fn function_call(&mut self, function: Function, decl: DeclId, start: Span) -> Parse<ExprId> {
        if function == Function::ChTranstable {
            return self.translation_table(start);
        }
        let is_machine = matches!(function, Function::Builtin(Builtin::Machine(_)));
        let actuals = self.actuals(match function {
            _ if is_machine => Takes::Operands,
            Function::Builtin(Builtin::ChRCharA | Builtin::ChARChar) => Takes::Pointer(0),
            Function::Builtin(Builtin::ChWCharA | Builtin::ChAWChar) => Takes::Pointer(1),
            _ => Takes::Inputs,
        })?;
        let span = self.since(start);
        let counts = function.actual_counts();
        let count = actuals.inputs.len();
        let is_unpaired = function == Function::Builtin(Builtin::ChCopy) && count.is_multiple_of(2);
        if !counts.contains(&count) || is_unpaired || !(is_machine || actuals.outputs.is_empty()) {
            let wanted = match counts.into_inner() {
                _ if !actuals.outputs.is_empty() => "no outputs".to_owned(),
                (5, usize::MAX) => {
                    "pairs of length and pointer, then a fill, a length and a pointer".to_owned()
                }
                (least, usize::MAX) => format!("at least {least} actual"),
                (1, 1) => "1 actual".to_owned(),
                (least, most) if least == most => format!("{least} actuals"),
                (least, most) => format!("from {least} to {most} actuals"),
            };
            self.error(
                "actual-count",
                span,
                format!("{} takes {wanted}", self.atoms.string(self.names[decl].name)),
            );
            return Ok(ExprId::FAULTY);
        }
        if actuals.inputs.contains(&ExprId::FAULTY) && !self.mode.defining_structure {
            return Ok(ExprId::FAULTY);
        }
        if function.is_linkage_function() {
            self.check_argument_list(span);
        }
        match function {
            Function::Builtin(builtin) => Ok(self.builtin_call(builtin, actuals, span)),
            _ => self.pointer_function(function, &actuals.inputs, span),
        }
    }

    fn check_argument_list(&mut self, span: Span) {
        let kind = self.routine.as_ref().map(|routine| self.module[routine.signature.linkage].kind);
        if kind != Some(LinkageKind::Call) && !self.mode.unevaluated {
            self.error("linkage-use", span, "only a routine with a CALL linkage has an argument list");
        }
    }

    fn builtin_call(&mut self, function: Builtin, actuals: Actuals, span: Span) -> ExprId {
        let Actuals { mut inputs, outputs } = actuals;
        let constants: Option<Vec<i32>> = inputs.iter().map(|&input| self.module.constant(input)).collect();
        let folded = match (function, constants.as_deref()) {
            (Builtin::Sign | Builtin::Abs | Builtin::Max(_) | Builtin::Min(_), _)
                if inputs.contains(&ExprId::FAULTY) =>
            {
                return ExprId::FAULTY;
            }
            (Builtin::Sign, Some([value])) => Some(value.signum()),
            (Builtin::Abs, Some([value])) => Some(value.wrapping_abs()),
            (Builtin::Max(order), Some(values)) => {
                values.iter().copied().max_by(|&a, &b| order.compare(a, b))
            }
            (Builtin::Min(order), Some(values)) => {
                values.iter().copied().min_by(|&a, &b| order.compare(a, b))
            }
            _ => None,
        };
        if let Some(value) = folded {
            return self.const_node(value, span);
        }
        match function {
            Builtin::NullParameter => inputs[0] = self.argument_position(inputs[0]),
            Builtin::SetUnwind if !inputs.is_empty() => {
                self.not_transportable(Checking::Full, span, "SETUNWIND with actuals");
            }
            _ => {}
        }
        self.node(ExprKind::Builtin(Box::new(BuiltinCall { function, inputs, outputs })), span)
    }

    /// The position in the argument list of the formal that `actual` names, or else `actual`.
    fn argument_position(&mut self, actual: ExprId) -> ExprId {
        let (ExprKind::Name(symbol), Some(routine)) = (&self.module[actual].kind, &self.routine) else {
            return actual;
        };
        let Some(index) = routine.inputs.iter().position(|formal| formal == symbol) else { return actual };
        let registers = &self.module[routine.signature.linkage].inputs;
        let span = self.module[actual].span;
        if registers.get(index).is_some_and(Option::is_some) {
            self.error("linkage-use", span, "this formal is passed in a register, not in the argument list");
            return ExprId::FAULTY;
        }
        let in_registers = registers.iter().take(index).flatten().count();
        self.const_node((index - in_registers + 1) as i32, span)
    }

    /// With 8-bit characters and byte addresses, these are plain arithmetic (manual 20.2).
    fn pointer_function(&mut self, function: Function, inputs: &[ExprId], span: Span) -> Parse<ExprId> {
        let given = |parser: &Self, index: usize| {
            inputs.get(index).copied().filter(|&input| !matches!(parser.module[input].kind, ExprKind::Null))
        };
        let size_at = match function {
            Function::ChAllocation => given(self, 1),
            Function::ChPtr => given(self, 2),
            _ => None,
        };
        if let Some(size) = size_at {
            let place = self.module[size].span;
            let size = self.constant_value(size, place, "the character size")?;
            self.check_range(size, 8..=8, place, "the character size")?;
        }
        Ok(match function {
            Function::ChAllocation => {
                let (three, four) = (self.const_node(3, span), self.const_node(4, span));
                let rounded = self.binary(BinaryOp::Add, inputs[0], three, span);
                self.binary(BinaryOp::Divide, rounded, four, span)
            }
            Function::ChSize => {
                let effects = inputs.iter().map(|&pointer| Action::Evaluate(pointer)).collect();
                let size = self.const_node(8, span);
                self.after(effects, size, span)
            }
            Function::ChPtr | Function::ChPlus => match inputs.get(1) {
                Some(&index) if given(self, 1).is_some() || index == ExprId::FAULTY => {
                    self.binary(BinaryOp::Add, inputs[0], index, span)
                }
                _ => inputs[0],
            },
            Function::ChDiff => self.binary(BinaryOp::Subtract, inputs[0], inputs[1], span),
            _ => {
                let null = self.const_node(0, span);
                self.binary(BinaryOp::Compare(Relation::Eql, Order::Address), inputs[0], null, span)
            }
        })
    }
}
