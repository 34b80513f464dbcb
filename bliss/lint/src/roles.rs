//! What each expression's value is used for, and whether control gets to its end.

use bliss_front::tree::{
    Action, BinaryOp, Bits, Block, Builtin, BuiltinCall, Call, CountLoop, ExprId, ExprKind, Module, Order,
    Place, Select, SelectLabel, SymbolId, SymbolKind, UnaryOp,
};

use crate::datum::{Datum, Kind};

/// One expression that control can reach.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Use {
    pub(crate) expr: ExprId,
    /// For LEAVE, EXITLOOP and RETURN, the role of the value that they carry.
    pub(crate) role: Role,
    /// Whether evaluation can end normally.
    pub(crate) completes: bool,
    pub(crate) routine: SymbolId,
}

/// A block or a conditional passes its role on to the parts that give its value.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    Discarded,
    /// Only the low bit counts.
    Test,
    /// A count, a character, an operand of multiplication: never an address.
    Number,
    /// An operand of AND, OR, XOR, EQV or NOT, outside a test.
    Masked,
    /// An operand of `+` or `-`.
    Summed {
        other: ExprId,
        in_address: bool,
    },
    Compared {
        other: ExprId,
        as_address: bool,
    },
    /// The address in a fetch.
    Fetched,
    /// The address in an assignment.
    Assigned,
    /// The address in a field reference that is neither fetched nor assigned.
    Base,
    /// A character pointer, with the count of characters if there is one.
    Text {
        length: Option<ExprId>,
    },
    /// An actual of a function that may take it by address.
    Operand,
    QueueEntry,
    /// What follows the condition in a signal: a number, or the address of a descriptor or of text.
    MessageArgument,
    Called,
    Actual {
        target: ExprId,
        position: usize,
    },
    Stored(Place),
    Bound(SymbolId),
    Returned,
    Other,
}

/// Every reachable expression of the module, each after its parts.
pub(crate) fn collect(module: &Module) -> Vec<Use> {
    let mut uses = Vec::new();
    for routine in &module.routines {
        let novalue =
            matches!(module[routine.symbol].kind, SymbolKind::Routine { signature, .. } if signature.novalue);
        let result = if novalue { Role::Discarded } else { Role::Returned };
        let mut walk = Walk {
            module,
            uses: &mut uses,
            routine: routine.symbol,
            result,
            exits: Vec::new(),
            reachable: true,
        };
        walk.visit(routine.body, result);
    }
    uses
}

/// A labeled block, or with no label a loop.
struct Exit {
    label: Option<SymbolId>,
    role: Role,
    taken: bool,
}

struct Walk<'a> {
    module: &'a Module,
    uses: &'a mut Vec<Use>,
    routine: SymbolId,
    result: Role,
    exits: Vec<Exit>,
    reachable: bool,
}

impl Walk<'_> {
    fn visit(&mut self, expr: ExprId, mut role: Role) {
        if !self.reachable {
            return;
        }
        match &self.module[expr].kind {
            ExprKind::Null | ExprKind::Const(_) | ExprKind::Name(_) => {}
            ExprKind::Field(place) => self.place(place, Role::Base),
            ExprKind::Fetch(place) => self.place(place, Role::Fetched),
            ExprKind::Assign(place, value) => {
                self.place(place, Role::Assigned);
                self.visit(*value, Role::Stored(*place));
            }
            ExprKind::Unary(UnaryOp::Negate, operand) => self.visit(*operand, Role::Number),
            ExprKind::Unary(UnaryOp::Not, operand) => self.visit(*operand, boolean_operand(role)),
            ExprKind::Binary(op, left, right) => self.binary(*op, *left, *right, role),
            ExprKind::Block(block) => self.block(block, role),
            ExprKind::Labeled { label, body } => {
                self.exitable(Some(*label), role, |walk| walk.visit(*body, role))
            }
            ExprKind::CodeComment { body, .. } => self.visit(*body, role),
            ExprKind::If { test, then, otherwise } => self.conditional(*test, *then, *otherwise, role),
            ExprKind::Case(case) => {
                self.visit(case.index, Role::Number);
                self.alternatives(case.arms.iter().map(|arm| arm.action), role);
            }
            ExprKind::Select(select) => self.select(select, role),
            ExprKind::Count(count) => self.count(count, role),
            ExprKind::Loop { test, body, until, .. } => self.exitable(None, role, |walk| {
                walk.visit(*test, Role::Test);
                let entered = walk.reachable;
                walk.visit(*body, Role::Discarded);
                walk.reachable = entered && walk.truth(*test) != Some(!until);
            }),
            ExprKind::Leave { label, value } => role = self.exit(Some(*label), *value),
            ExprKind::ExitLoop(value) => role = self.exit(None, *value),
            ExprKind::Return(value) => {
                role = self.result;
                value.iter().for_each(|&value| self.visit(value, role));
                self.reachable = false;
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::Builtin(call) => self.builtin(call),
            ExprKind::Ref(value) => self.visit(*value, Role::Other),
        }
        self.uses.push(Use { expr, role, completes: self.reachable, routine: self.routine });
    }

    fn truth(&self, test: ExprId) -> Option<bool> {
        self.module.constant(test).map(|value| value & 1 == 1)
    }

    fn place(&mut self, place: &Place, role: Role) {
        self.visit(place.address, role);
        for bits in [place.position, place.size] {
            if let Bits::Computed(bits) = bits {
                self.visit(bits, Role::Number);
            }
        }
    }

    fn wants_address(&self, role: Role) -> bool {
        match role {
            Role::Fetched | Role::Assigned | Role::Base | Role::Text { .. } | Role::QueueEntry => true,
            Role::Summed { in_address: as_address, .. } | Role::Compared { as_address, .. } => as_address,
            Role::Stored(place) => {
                Datum::at(self.module, &place).is_some_and(|target| target.kind == Kind::Pointer)
            }
            _ => false,
        }
    }

    fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, role: Role) {
        let wants_address = self.wants_address(role);
        let role_beside = |other| match op {
            BinaryOp::Add | BinaryOp::Subtract => Role::Summed { other, in_address: wants_address },
            BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Mod | BinaryOp::Shift => Role::Number,
            BinaryOp::And | BinaryOp::Or | BinaryOp::Xor | BinaryOp::Eqv => boolean_operand(role),
            BinaryOp::Compare(_, order) => compared(other, order),
        };
        self.visit(left, role_beside(right));
        self.visit(right, role_beside(left));
    }

    fn block(&mut self, block: &Block, role: Role) {
        for action in &block.actions {
            match action {
                Action::Allocate { initial, .. } => {
                    for store in initial.iter().flat_map(|initial| &initial.stores) {
                        self.visit(store.value, Role::Other);
                    }
                }
                Action::Bind { symbol, value } => self.visit(*value, Role::Bound(*symbol)),
                Action::Evaluate(action) => self.visit(*action, Role::Discarded),
            }
        }
        block.value.iter().for_each(|&value| self.visit(value, role));
    }

    fn conditional(&mut self, test: ExprId, then: ExprId, otherwise: Option<ExprId>, role: Role) {
        self.visit(test, Role::Test);
        let entered = self.reachable;
        let arms = [then].into_iter().chain(otherwise);
        // With no ELSE the whole has no value, which is one fault and not one more for each part.
        self.alternatives(arms, if otherwise.is_some() { role } else { Role::Discarded });
        self.reachable |= entered && otherwise.is_none() && self.truth(test) != Some(true);
    }

    fn alternatives(&mut self, arms: impl Iterator<Item = ExprId>, role: Role) {
        let entered = self.reachable;
        let mut completes = false;
        for arm in arms {
            self.reachable = entered;
            self.visit(arm, role);
            completes |= self.reachable;
        }
        self.reachable = completes;
    }

    fn select(&mut self, select: &Select, role: Role) {
        let labels = || select.arms.iter().flat_map(|arm| &arm.labels);

        let first_value = labels().find_map(|label| match *label {
            SelectLabel::Value(value) | SelectLabel::Range(value, _) => Some(value),
            SelectLabel::Otherwise | SelectLabel::Always => None,
        });
        self.visit(select.index, first_value.map_or(Role::Other, |other| compared(other, select.order)));
        let mut exhaustive = false;
        for label in labels() {
            match *label {
                SelectLabel::Value(value) => self.visit(value, compared(select.index, select.order)),
                SelectLabel::Range(low, high) => {
                    self.visit(low, compared(select.index, select.order));
                    self.visit(high, compared(select.index, select.order));
                }
                SelectLabel::Otherwise | SelectLabel::Always => exhaustive = true,
            }
        }
        let entered = self.reachable;
        self.alternatives(select.arms.iter().map(|arm| arm.action), role);
        self.reachable |= entered && !exhaustive;
    }

    fn count(&mut self, count: &CountLoop, role: Role) {
        // A loop may run over addresses, and then both of its bounds are addresses.
        let bound_beside =
            |other: Option<ExprId>| other.map_or(Role::Other, |other| compared(other, count.order));
        count.from.iter().for_each(|&from| self.visit(from, bound_beside(count.to)));
        count.to.iter().for_each(|&to| self.visit(to, bound_beside(count.from)));
        count.by.iter().for_each(|&by| self.visit(by, Role::Number));
        self.exitable(None, role, |walk| {
            let entered = walk.reachable;
            walk.visit(count.body, Role::Discarded);
            walk.reachable = entered && (count.down || count.to.is_some());
        });
    }

    fn exitable(&mut self, label: Option<SymbolId>, role: Role, inside: impl FnOnce(&mut Self)) {
        self.exits.push(Exit { label, role, taken: false });
        inside(self);
        self.reachable |= self.exits.pop().is_some_and(|exit| exit.taken);
    }

    fn exit(&mut self, label: Option<SymbolId>, value: Option<ExprId>) -> Role {
        let target = self.exits.iter_mut().rev().find(|exit| exit.label == label);
        let role = target.map_or(Role::Discarded, |exit| {
            exit.taken = true;
            exit.role
        });
        value.iter().for_each(|&value| self.visit(value, role));
        self.reachable = false;
        role
    }

    fn call(&mut self, call: &Call) {
        self.visit(call.target, Role::Called);
        for (position, &input) in call.inputs.iter().enumerate() {
            self.visit(input, Role::Actual { target: call.target, position });
        }
        self.outputs(&call.outputs);
        if let ExprKind::Name(routine) = self.module[call.target].kind
            && matches!(self.module[routine].name.as_str(), "LIB$STOP" | "SYS$EXIT")
        {
            self.reachable = false;
        }
    }

    fn builtin(&mut self, call: &BuiltinCall) {
        for (position, &input) in call.inputs.iter().enumerate() {
            self.visit(input, builtin_actual(self.module, call, position));
        }
        self.outputs(&call.outputs);
        if matches!(call.function, Builtin::SignalStop | Builtin::Machine("HALT" | "BUGW" | "BUGL")) {
            self.reachable = false;
        }
    }

    fn outputs(&mut self, outputs: &[Option<Place>]) {
        outputs.iter().flatten().for_each(|place| self.place(place, Role::Assigned));
    }
}

fn compared(other: ExprId, order: Order) -> Role {
    Role::Compared { other, as_address: order == Order::Address }
}

fn boolean_operand(role: Role) -> Role {
    if matches!(role, Role::Test) { Role::Test } else { Role::Masked }
}

fn builtin_actual(module: &Module, call: &BuiltinCall, position: usize) -> Role {
    let is_omitted = matches!(module[call.inputs[position]].kind, ExprKind::Null);
    let text_of_length = |length: usize| Role::Text { length: call.inputs.get(length).copied() };
    let is_last = position + 1 == call.inputs.len();
    match (call.function, position) {
        (Builtin::Max(Order::Address) | Builtin::Min(Order::Address), _) => Role::Other,
        (Builtin::SetUnwind, _) => Role::Other,
        (Builtin::ChRelation(_) | Builtin::ChCompare, 4) if is_omitted => Role::Other,
        (Builtin::Signal | Builtin::SignalStop, 1..) => Role::MessageArgument,
        (Builtin::Machine("INSQUE" | "INSQHI" | "INSQTI"), _)
        | (Builtin::Machine("REMQUE" | "REMQHI" | "REMQTI"), 0) => Role::QueueEntry,
        (Builtin::Machine(_) | Builtin::ChRCharA | Builtin::ChARChar, _)
        | (Builtin::ChWCharA | Builtin::ChAWChar, 1)
        | (Builtin::ChTranslate, 0) => Role::Operand,
        (Builtin::ChRChar, _) | (Builtin::ChWChar, 1) => Role::Text { length: None },
        (Builtin::ChMove, 1 | 2) | (Builtin::ChFindCh | Builtin::ChFindNotCh, 1) => text_of_length(0),
        (Builtin::ChFill, 2)
        | (Builtin::ChTranslate, 2 | 5)
        | (Builtin::ChRelation(_) | Builtin::ChCompare | Builtin::ChFindSub, 1 | 3) => {
            text_of_length(position - 1)
        }
        (Builtin::ChCopy, 1..) if is_last || position % 2 == 1 && position + 3 < call.inputs.len() => {
            text_of_length(position - 1)
        }
        _ => Role::Number,
    }
}
