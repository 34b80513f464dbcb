//! Times the commands as whole processes, each beside its peer. See docs/performance.md.
//!
//! `cargo bench --bench speed -- WORD` runs only the parts whose names hold WORD.

mod inputs;
mod measure;

use std::path::PathBuf;

use test_support::{Sandbox, gnu_tool, outside_tool, project_root, sorted_entries};

use measure::{Job, compare};

type Part = (&'static str, fn(&Sandbox) -> Option<()>);

const PARTS: [Part; 6] = [
    ("compiler", compiler),
    ("starlet", starlet),
    ("assembler", assembler),
    ("linker", linker),
    ("runner", runner),
    ("scaling", scaling),
];

fn main() {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    println!(
        "| Comparison | First, ms | Second, ms | Second / first | First, MB | Second, MB | Second / first |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (_, part) in PARTS.iter().filter(|(name, _)| name.contains(&filter)) {
        part(&Sandbox::new());
    }
}

fn kernels(sandbox: &Sandbox) -> Vec<String> {
    sandbox.copy(&project_root().join("bench/kernels"), "");
    let sources =
        sorted_entries(&sandbox.path("")).into_iter().filter(|path| path.extension() == Some("bli".as_ref()));
    sources.filter_map(|path| Some(path.file_stem()?.to_str()?.to_owned())).collect()
}

fn compiler(sandbox: &Sandbox) -> Option<()> {
    const GCC_FLAGS: &str = "-O2 -std=c11 -fno-pic -ffreestanding -fno-asynchronous-unwind-tables -c";
    let (gcc, names) = (gnu_tool("gcc")?, kernels(sandbox));
    let ours = names.iter().map(|name| Job::ours("bliss", &format!("-O2 {name}.bli")));
    let theirs = names.iter().map(|name| Job::new(&gcc, &format!("{GCC_FLAGS} {name}.c")));
    compare(sandbox, "`bliss -O2`, GCC `-O2`: the kernels", ours, theirs)
}

fn starlet(sandbox: &Sandbox) -> Option<()> {
    let module = |library: &str| {
        inputs::module(&format!("{library}\n{}", inputs::routines(500 / inputs::ROUTINE_LINES)))
    };
    sandbox.write("without.bli", module("LITERAL ss$_normal = 1; OWN status : INITIAL (ss$_normal);"));
    sandbox.write("with.bli", module("LIBRARY 'SYS$LIBRARY:STARLET'; OWN status : INITIAL (ss$_normal);"));
    let title = "500 lines without STARLET, with it";
    compare(sandbox, title, [Job::ours("bliss", "without.bli")], [Job::ours("bliss", "with.bli")])
}

fn assembler(sandbox: &Sandbox) -> Option<()> {
    let gas = gnu_tool("as")?;
    let source = inputs::instructions(100_000);
    sandbox.write("big.s", inputs::in_gnu_syntax(&source)).write("big.mar", source);
    let title = "`asm32`, GNU as: 100,000 instructions";
    compare(sandbox, title, [Job::ours("asm32", "big.mar")], [Job::new(&gas, "big.s -o big.o")])
}

fn linker(sandbox: &Sandbox) -> Option<()> {
    const MODULES: usize = 1000;
    let (gas, ld) = (gnu_tool("as")?, gnu_tool("ld")?);
    let objects = assemble_modules(sandbox, "m", MODULES);
    for index in 0..MODULES {
        sandbox.write("module.s", inputs::in_gnu_syntax(&inputs::linked_module(index, MODULES)));
        Job::new(&gas, &format!("module.s -o m{index}.o")).run(sandbox);
    }
    let theirs = Job::new(&ld, &format!("-e f0_0 -o program.elf {}", objects.replace(".obj", ".o")));
    compare(sandbox, "`link32`, GNU ld: 1,000 modules", [Job::ours("link32", &objects)], [theirs])
}

/// Returns the names of the objects.
fn assemble_modules(sandbox: &Sandbox, prefix: &str, count: usize) -> String {
    let names =
        |extension: &str| (0..count).map(|index| format!("{prefix}{index}.{extension} ")).collect::<String>();
    for index in 0..count {
        sandbox.write(format!("{prefix}{index}.mar"), inputs::linked_module(index, count));
    }
    sandbox.run(&format!("asm32 {}", names("mar"))).succeeds();
    names("obj")
}

fn runner(sandbox: &Sandbox) -> Option<()> {
    let (simh, names): (PathBuf, _) = (outside_tool("vax780")?, kernels(sandbox));
    sandbox.copy(&project_root().join("bench/start.mar"), "start.mar").run("asm32 start.mar").succeeds();
    for name in &names {
        sandbox
            .shell(&format!(
                "bliss {name}.bli && link32 {name}.obj start.obj && link32 --bare {name}.obj start.obj -o {name}.bin"
            ))
            .succeeds();
        sandbox.write(format!("{name}.ini"), format!("set cpu 8m\nload -o {name}.bin 0\ngo 0\nquit\n"));
    }
    // A kernel's checksum is its status, and an even one counts as a failure.
    let ours = names.iter().map(|name| Job::ours("run32", &format!("{name}.exe")).with_any_status());
    compare(
        sandbox,
        "`run32`, SIMH: the kernels",
        ours,
        names.iter().map(|name| Job::new(&simh, &format!("{name}.ini"))),
    )
}

fn scaling(sandbox: &Sandbox) -> Option<()> {
    type Growth = (&'static str, &'static str, usize, fn(usize) -> String);
    let growths: [Growth; 7] = [
        ("bliss", "routines", 200, |count| inputs::module(&inputs::routines(count))),
        ("bliss", "statements in one routine", 1000, inputs::long_routine),
        ("bliss", "macro calls", 5000, inputs::macro_calls),
        ("bliss", "symbols", 5000, inputs::symbols),
        ("asm32", "instructions", 20_000, inputs::instructions),
        ("asm32", "macro calls", 10_000, inputs::assembler_macro_calls),
        ("asm32", "symbols", 10_000, inputs::assembler_symbols),
    ];
    for (tool, what, count, source) in growths {
        sandbox.write("small.src", source(count)).write("large.src", source(count * 10));
        let title = format!("`{tool}`: {count} {what}, ten times as many");
        compare(sandbox, &title, [Job::ours(tool, "small.src")], [Job::ours(tool, "large.src")]);
    }
    let link = |prefix, count| [Job::ours("link32", &assemble_modules(sandbox, prefix, count))];
    compare(sandbox, "`link32`: 500 modules, ten times as many", link("s", 500), link("l", 5000))
}
