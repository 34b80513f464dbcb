//! Sources of any wanted size.

pub(crate) const ROUTINE_LINES: usize = 20;

pub(crate) fn module(declarations: &str) -> String {
    format!(
        "MODULE big =\nBEGIN\nEXTERNAL ROUTINE report;\nGLOBAL table : VECTOR [256];\n{declarations}END\nELUDOM\n"
    )
}

/// Routines like those of system code: a search, fields, calls and status tests.
pub(crate) fn routines(count: usize) -> String {
    repeat(count, |n| {
        format!(
            "! Finds the entry for KEY, and reports it.
GLOBAL ROUTINE find_{n} (list : REF BLOCK [, BYTE], key) =
    BEGIN
    LOCAL entry : REF BLOCK [, BYTE], result;

    entry = .list [0, 0, 32, 0];
    WHILE .entry NEQ 0 DO
        BEGIN
        IF .entry [4, 0, 16, 0] EQL .key + {n} THEN EXITLOOP;
        entry = .entry [0, 0, 32, 0];
        END;
    IF .entry EQL 0 THEN RETURN 2;

    ! The count must be kept before the call.
    table [.key AND 255] = .table [.key AND 255] + 1;
    result = report (.entry, .entry [6, 0, 8, 0], {n});
    IF .result THEN entry [7, 2, 1, 0] = 1;
    .result
    END;

"
        )
    })
}

pub(crate) fn long_routine(statements: usize) -> String {
    let body = repeat(statements, |n| match n % 5 {
        0 => format!("a = .a * 3 + .table [{}];\n", n % 256),
        1 => format!("IF .a GTR .b THEN c = .c + {n} ELSE b = .b XOR .c;\n"),
        2 => "table [.b AND 255] = .a - .c;\n".into(),
        3 => format!("INCR i FROM 0 TO .c AND 7 DO b = .b + .table [.i + {}];\n", n % 200),
        _ => format!("IF NOT report (.a, {n}) THEN RETURN .b;\n"),
    });
    module(&format!("GLOBAL ROUTINE long_one (a, b, c) =\nBEGIN\n{body}.a + .b + .c\nEND;\n"))
}

pub(crate) fn macro_calls(count: usize) -> String {
    let macros = "MACRO sum [x] = (x) %, entry (name, n) = LITERAL %NAME (name, n) = sum (n) + 1 %;\n";
    module(&(macros.to_owned() + &repeat(count, |n| format!("entry (k, {n});\n"))))
}

pub(crate) fn symbols(count: usize) -> String {
    module(&repeat(count, |n| format!("GLOBAL cell_{n} : INITIAL (cell_{});\n", n / 2)))
}

pub(crate) fn instructions(count: usize) -> String {
    let body = repeat(count, |n| match n % 10 {
        0 => format!("l{n}:\tmovl\t{}(ap),r2\n", n % 7 * 4),
        1 => format!("\taddl3\t#{n},r2,r3\n"),
        2 => "\tmovzbl\t(r3)+,r4\n".into(),
        3 => format!("\tcmpl\tr4,{}(r5)[r2]\n", n % 1000),
        4 => format!("\tbneq\tl{}\n", n + 4),
        5 => "\tpushab\t-12(fp)\n".into(),
        6 => format!("\tcalls\t#1,l{}\n", n / 20 * 10),
        7 => "\textzv\t#3,#5,r0,@8(sp)\n".into(),
        8 => format!("l{n}:\tbicl2\t#15,r4\n"),
        _ => format!("\tsobgtr\tr6,l{}\n", n - 9),
    });
    format!("\t.psect\tcode,nowrt\n{body}\t.end\n")
}

pub(crate) fn assembler_macro_calls(count: usize) -> String {
    let definition = "\t.macro\tclamp\tvalue,limit,?ok\n\tcmpl\tvalue,#limit\n\tbleq\tok\n\tmovl\t#limit,value\nok:\n\t.endm\n";
    format!("{definition}{}\t.end\n", repeat(count, |n| format!("l{n}:\tclamp\tr{},{n},ok{n}\n", n % 12)))
}

pub(crate) fn assembler_symbols(count: usize) -> String {
    repeat(count, |n| format!("cell_{n}::\t.long\tcell_{}\n", (n + 7) % count)) + "\t.end\n"
}

/// One module of a program in which each routine calls routines, and uses data, of other modules.
pub(crate) fn linked_module(index: usize, count: usize) -> String {
    const ROUTINES: usize = 10;
    let data = repeat(ROUTINES, |n| format!("d{index}_{n}::\t.long\tf{}_{n}\n", (index + 3) % count));
    let code = repeat(ROUTINES, |n| {
        let calls = repeat(3, |call| {
            let other = (index * 7 + n + call * 131 + 1) % count;
            format!("\tpushl\tL^d{other}_{n}\n\tcalls\t#1,L^f{other}_{call}\n\taddl2\tr0,r2\n")
        });
        format!("f{index}_{n}::\t.word\t4\n{calls}\tret\n")
    });
    let start = if index == 0 { "f0_0" } else { "" };
    format!("\t.title\tm{index}\n\t.psect\tdata,noexe\n{data}\t.psect\tcode,nowrt\n{code}\t.end\t{start}\n")
}

/// The same program for GNU as. It knows only the forms that this file writes.
pub(crate) fn in_gnu_syntax(source: &str) -> String {
    let line = |line: &str| {
        let (label, statement) = line.split_once('\t').unwrap_or_default();
        let label = match label.strip_suffix("::") {
            Some(name) => format!(".globl {name}\n{name}:"),
            None => label.to_owned(),
        };
        match statement.split_once('\t').unwrap_or((statement, "")) {
            (".title" | ".end", _) => String::new(),
            (".psect", "data,noexe") => ".data\n".into(),
            (".psect", _) => ".text\n".into(),
            (operation, operands) => format!("{label}\t{operation}\t{}\n", gnu_operands(operands)),
        }
    };
    source.lines().map(line).collect()
}

fn gnu_operands(operands: &str) -> String {
    let plain = operands.replace('#', "$").replace('@', "*").replace("L^", "");
    plain.replace('r', "%r").replace("(ap", "(%ap").replace("(fp", "(%fp").replace("(sp", "(%sp")
}

fn repeat(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}
