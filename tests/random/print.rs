//! Writes a program as BLISS. What the entry routine cannot reach is left out.

use std::collections::BTreeSet;

use crate::ast::*;

const UNWIND_CONDITION: i32 = 0x920;
/// A warning of no known facility.
const SIGNALLED_CONDITION: i32 = 0x0801_8008;

/// A module `name`, whose entry is the global routine of that name.
/// A batch of them is too large for word displacements.
pub(crate) fn print(program: &Program, name: &str) -> String {
    let entry = program.routines.len() - 1;
    let mut printer = Printer {
        program,
        name,
        variables: BTreeSet::from([TOTAL]),
        routines: BTreeSet::from([entry]),
        depth: 1,
    };
    let mut routines = Vec::new();
    while let Some(id) = printer.routines.pop_last() {
        routines.push(printer.routine(id));
        printer.routines.remove(&id);
    }
    routines.reverse();

    let field = |(index, field): (usize, &Field)| {
        format!(
            "f{index} = [{}, {}, {}, {}]",
            field.offset,
            field.position,
            field.size,
            u8::from(field.is_signed)
        )
    };
    let statics = printer.variables.iter().filter(|&&id| program.variables[id].is_static());
    format!(
        "MODULE {name} (ADDRESSING_MODE (NONEXTERNAL = LONG_RELATIVE)) =\nBEGIN\nBUILTIN ROT, ADDM;\n\
         STRUCTURE matrix [i, j; rows, columns] = [rows * columns * 4] (matrix + (i * columns + j) * 4);\n\
         FIELD parts = SET {} TES;\n{}\n{}END\nELUDOM\n",
        list(program.fields.iter().enumerate().map(field)),
        statics.map(|&id| printer.declaration(id) + "\n").collect::<String>(),
        routines.concat(),
    )
}

struct Printer<'a> {
    program: &'a Program,
    name: &'a str,
    /// Those named so far.
    variables: BTreeSet<VarId>,
    /// Those named and not yet printed.
    routines: BTreeSet<RoutineId>,
    depth: usize,
}

impl Printer<'_> {
    fn routine(&mut self, id: RoutineId) -> String {
        let routine = &self.program.routines[id];
        let mut body = self.expr(&routine.body);
        if let Some(output) = routine.output {
            body = format!(
                "{} = {}; {body}",
                self.variable_name(output),
                number(self.program.variables[output].initial[0])
            );
        }
        self.variables.extend(routine.handler.map(|handler| handler.variable));

        let locals = routine.locals.iter().filter(|id| self.variables.contains(id));
        let mut declarations: Vec<_> = locals.map(|&id| self.declaration(id)).collect();
        let mut before = String::new();
        if let Some(handler) = routine.handler {
            before += &self.handler(id, handler);
            declarations.push(format!("ENABLE h{id} ({});", self.variable_name(handler.variable)));
        }
        if let Some(register) = self.program.global_register.filter(|_| routine.sees_global_register) {
            let is_entry = id == self.program.routines.len() - 1;
            let name = self.variable_name(register);
            declarations.push(match is_entry {
                true => format!(
                    "GLOBAL REGISTER {name} = 11 : INITIAL ({});",
                    number(self.program.variables[register].initial[0])
                ),
                false => format!("EXTERNAL REGISTER {name};"),
            });
        }
        let mut attributes = String::new();
        if let Some(linkage) = &routine.linkage {
            before += &self.linkage(id, linkage);
            attributes = format!(" : l{id}");
        }
        let formal = |&id: &VarId| match self.attributes(id) {
            attributes if attributes.is_empty() => self.variable_name(id),
            attributes => format!("{} : {attributes}", self.variable_name(id)),
        };
        let output = routine.output.map(|id| format!("; {}", self.variable_name(id))).unwrap_or_default();
        format!(
            "{before}{}ROUTINE {} ({}{output}){attributes} =\n  BEGIN\n{}  {body}\n  END;\n\n",
            if routine.is_global { "GLOBAL " } else { "" },
            self.routine_name(id),
            list(routine.parameters.iter().map(formal)),
            declarations.iter().map(|line| format!("  {line}\n")).collect::<String>(),
        )
    }

    fn linkage(&self, id: RoutineId, linkage: &Linkage) -> String {
        let place = |register: &Option<u32>| {
            register.map_or("STANDARD".into(), |number| format!("REGISTER = {number}"))
        };
        let output = linkage.output.map(|number| format!("; REGISTER = {number}")).unwrap_or_default();
        let mut options = String::new();
        if let Some(register) =
            self.program.global_register.filter(|_| self.program.routines[id].sees_global_register)
        {
            options += &format!(" GLOBAL ({} = 11)", self.variable_name(register));
        }
        if !linkage.not_preserved.is_empty() {
            options += &format!(" NOPRESERVE ({})", list(linkage.not_preserved.iter().map(u32::to_string)));
        }
        let (kind, colon) =
            (if linkage.is_jsb { "JSB" } else { "CALL" }, if options.is_empty() { "" } else { " :" });
        format!(
            "LINKAGE l{id} = {kind} ({}{output}){colon}{options};\n",
            list(linkage.inputs.iter().map(place))
        )
    }

    fn handler(&self, id: RoutineId, handler: Handler) -> String {
        let total = self.variable_name(TOTAL);
        let [even, odd] = handler.actions.map(|action| match action {
            Action::Continue => "1",
            Action::Resignal => "0",
            Action::Unwind => "(mechanism [3] = .vector_ [2]; SETUNWIND (); 0)",
        });
        format!(
            "ROUTINE h{id} (vector_ : REF VECTOR, mechanism : REF VECTOR, enabled : REF VECTOR) =\n  BEGIN\n  \
             IF .vector_ [1] EQL {UNWIND_CONDITION} THEN ({total} = .{total} * 31 + (..enabled [1] XOR 1); RETURN 0);\n  \
             {total} = .{total} * 31 + (..enabled [1] XOR .vector_ [2]);\n  .enabled [1] = ..enabled [1] + 1;\n  \
             IF .vector_ [2] THEN {odd} ELSE {even}\n  END;\n"
        )
    }

    fn declaration(&self, id: VarId) -> String {
        let variable = &self.program.variables[id];
        let (name, attributes) = (self.variable_name(id), self.attributes(id));
        let values = list(variable.initial.iter().map(|&value| number(value)));
        let contents = match variable.size() {
            1 => format!("BYTE ({})", variable.initial[0] as u8),
            2 => format!("WORD ({})", variable.initial[0] as u16),
            4 => values,
            size => format!("LONG (REP {} OF LONG ({values}))", size as usize / 4 / variable.initial.len()),
        };
        let keyword = match variable.class {
            Class::Plit => return format!("BIND {name} = UPLIT ({contents}) : {attributes};"),
            Class::Own => "OWN",
            Class::Global => "GLOBAL",
            Class::StackLocal => "STACKLOCAL",
            Class::Register => "REGISTER",
            _ => "LOCAL",
        };
        // ENABLE itself clears its variable.
        let is_enabled =
            self.program.routines.iter().any(|routine| routine.handler.is_some_and(|h| h.variable == id));
        let initial = if is_enabled { String::new() } else { format!(" INITIAL ({contents})") };
        format!("{keyword} {name} : {attributes}{initial};")
    }

    fn attributes(&self, id: VarId) -> String {
        let variable = &self.program.variables[id];
        let unit = |unit: Unit, gap: &str| {
            let name = ["BYTE", "WORD", "LONG"][unit.bytes as usize / 2];
            format!("{name}{gap}{}", if unit.is_signed { "SIGNED" } else { "UNSIGNED" })
        };
        let shape = match variable.shape {
            Shape::Scalar(LONG) => String::new(),
            Shape::Scalar(scalar) => unit(scalar, " "),
            Shape::Vector(element) => {
                format!("VECTOR [{}, {}]", AGGREGATE_BYTES / element.bytes, unit(element, ", "))
            }
            Shape::Bits => format!("BITVECTOR [{}]", AGGREGATE_BYTES * 8),
            Shape::Record => format!("BLOCK [{AGGREGATE_BYTES}, BYTE] FIELD (parts)"),
            Shape::Records => format!("BLOCKVECTOR [6, {RECORD_BYTES}, BYTE] FIELD (parts)"),
            Shape::Matrix => format!("matrix [6, {MATRIX_COLUMNS}]"),
        };
        let reference = if variable.is_pointer && variable.is_aggregate() { "REF " } else { "" };
        format!("{reference}{shape}{}", if variable.is_volatile { " VOLATILE" } else { "" })
    }

    fn variable_name(&self, id: VarId) -> String {
        let prefix = if self.program.variables[id].class == Class::Global { self.name } else { "" };
        format!("{prefix}v{id}")
    }

    fn routine_name(&self, id: RoutineId) -> String {
        if id == self.program.routines.len() - 1 {
            self.name.to_owned()
        } else {
            format!("{}r{id}", self.name)
        }
    }

    fn use_variable(&mut self, id: VarId) -> String {
        self.variables.insert(id);
        self.variable_name(id)
    }

    fn use_routine(&mut self, id: RoutineId) -> String {
        self.routines.insert(id);
        self.routine_name(id)
    }

    /// Always a primary, so that no priority of operators matters.
    fn expr(&mut self, expr: &Expr) -> String {
        let indent = format!("\n{}", "  ".repeat(self.depth + 1));
        self.depth += 1;
        let args: Vec<_> = expr.args.iter().map(|arg| self.expr(arg)).collect();
        self.depth -= 1;
        let all = args.join(", ");
        let text = match &expr.op {
            Op::Constant(value) => return number(*value),
            Op::Infix(operator) => format!("{} {operator} {}", args[0], args[1]),
            Op::Function(name) => format!("{name} ({all})"),
            Op::Fetch(id, access) => format!(".{}", self.place(*id, *access, &args)),
            Op::Store(id, access) => {
                let (value, operands) = args.split_last().expect("a value");
                format!("{} = {value}", self.place(*id, *access, operands))
            }
            Op::Address(id) if self.program.variables[*id].is_pointer => {
                format!(".{} + {all}", self.use_variable(*id))
            }
            Op::Address(id) => format!("{} + {all}", self.use_variable(*id)),
            Op::Point(id) => format!("{} = {all}; 0", self.use_variable(*id)),
            Op::ReadAndAdvance(id) => format!("CH$RCHAR_A ({})", self.use_variable(*id)),
            Op::WriteAndAdvance(id) => format!("CH$WCHAR_A ({all}, {}); 0", self.use_variable(*id)),
            Op::Move => format!("CH$MOVE ({all}); 0"),
            Op::Fill => format!("CH$FILL ({all}); 0"),
            Op::Compare => format!("CH$COMPARE ({all})"),
            Op::AddQuadwords => format!("ADDM (2, {all}); 0"),
            Op::Signal => format!("SIGNAL ({SIGNALLED_CONDITION}, {all}); 0"),
            Op::Call(id, None) => format!("{} ({all})", self.use_routine(*id)),
            Op::Call(id, Some(output)) => {
                format!("{} ({all}; {})", self.use_routine(*id), self.use_variable(*output))
            }
            Op::CallEither(first, second) => {
                let (first, second) = (self.use_routine(*first), self.use_routine(*second));
                format!("(IF {} THEN {first} ELSE {second}) ({})", args[0], args[1..].join(", "))
            }
            control => self.control(control, &args, &indent),
        };
        format!("({text})")
    }

    fn control(&mut self, op: &Op, args: &[String], indent: &str) -> String {
        let suffix = |is_unsigned: bool| if is_unsigned { "U" } else { "" };
        match op {
            Op::Sequence => args.iter().map(|arg| format!("{indent}{arg}")).collect::<Vec<_>>().join(";"),
            Op::If => format!("IF {} THEN {} ELSE {}", args[0], args[1], args[2]),
            Op::Count { index, step, is_unsigned } => {
                let keyword = format!("{}{}", if *step > 0 { "INCR" } else { "DECR" }, suffix(*is_unsigned));
                format!(
                    "{keyword} {} FROM {} TO {} BY {} DO {}",
                    self.variable_name(*index),
                    args[0],
                    args[1],
                    step.abs(),
                    args[2]
                )
            }
            Op::While { tests_first, is_until } => {
                let test = format!("{} {}", if *is_until { "UNTIL" } else { "WHILE" }, args[0]);
                if *tests_first { format!("{test} DO {}", args[1]) } else { format!("DO {} {test}", args[1]) }
            }
            Op::Case { low, arm_of } => {
                let arm = |(arm, action): (usize, &String)| {
                    let values = (*low..)
                        .zip(arm_of)
                        .filter(|(_, chosen)| **chosen == arm)
                        .map(|(value, _)| number(value));
                    let labels = if arm == args.len() - 2 { "OUTRANGE".into() } else { list(values) };
                    format!("{indent}[{labels}]: {action};")
                };
                let arms: String = args[1..].iter().enumerate().map(arm).collect();
                format!(
                    "CASE {} FROM {} TO {} OF SET{arms} TES",
                    args[0],
                    number(*low),
                    number(low + arm_of.len() as i32 - 1)
                )
            }
            Op::Select { ranges, is_one, is_unsigned } => {
                let range = |&(low, high): &(i32, i32)| match low == high {
                    true => number(low),
                    false => format!("{} TO {}", number(low), number(high)),
                };
                let labels =
                    ranges.iter().map(|ranges| list(ranges.iter().map(range))).chain(["OTHERWISE".into()]);
                let arms: String = labels
                    .zip(&args[1..])
                    .map(|(labels, arm)| format!("{indent}[{labels}]: {arm};"))
                    .collect();
                format!(
                    "SELECT{}{} {} OF SET{arms} TES",
                    if *is_one { "ONE" } else { "" },
                    suffix(*is_unsigned),
                    args[0]
                )
            }
            Op::Labelled(label) => format!("LABEL b{label}; b{label}: ({})", args[0]),
            Op::Leave(label) => format!("LEAVE b{label} WITH {}", args[0]),
            Op::ExitLoop => format!("EXITLOOP {}", args[0]),
            Op::Return => format!("RETURN {}", args[0]),
            _ => unreachable!("not a control expression"),
        }
    }

    fn place(&mut self, id: VarId, access: Access, operands: &[String]) -> String {
        let variable = &self.program.variables[id];
        let name = self.use_variable(id);
        let name = if variable.is_pointer && !variable.is_aggregate() { format!("(.{name})") } else { name };
        let with = |last: String| list(operands.iter().cloned().chain([last]));
        match access {
            Access::Whole => name,
            Access::Selector { is_signed } => format!("{name}<{}>", with(u8::from(is_signed).to_string())),
            Access::Element => format!("{name} [{}]", operands.join(", ")),
            Access::Field(field) => format!("{name} [{}]", with(format!("f{field}"))),
            Access::Unnamed { is_signed } => format!("{name} [{}]", with(u8::from(is_signed).to_string())),
        }
    }
}

fn number(value: i32) -> String {
    match value {
        0..=0xFFFF => value.to_string(),
        -0xFFFF..0 => format!("({value})"),
        _ => format!("%X'{value:X}'"),
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
