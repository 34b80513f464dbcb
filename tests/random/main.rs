//! Compiles random programs at each level, and compares their results with an evaluator's.
//!
//! `RANDOM_SEEDS=FIRST..END` chooses other programs than the quick run's. See tests/README.md.

mod ast;
mod evaluate;
mod generate;
mod print;
mod reduce;

use std::ops::Range;
use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use test_support::{Outcome, Sandbox, simh};

use ast::Program;

const QUICK_SEEDS: Range<u64> = 0..120;
/// Programs are linked and run this many at a time, to save on processes.
const BATCH: u64 = 40;
const SIMH_EVERY: u64 = 25;
const LEVELS: [&str; 3] = ["-O0", "-O2", "-Os"];

fn main() {
    let seeds = std::env::var("RANDOM_SEEDS").map_or(QUICK_SEEDS, |text| {
        let bounds =
            text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
        bounds.expect("RANDOM_SEEDS is FIRST..END")
    });
    let batches = seeds.clone().step_by(BATCH as usize).map(|first| first..seeds.end.min(first + BATCH));
    let trials = batches.map(|batch| Trial::test(format!("seeds {batch:?}"), move || check_batch(batch)));
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit()
}

#[derive(Clone)]
struct Case {
    name: String,
    program: Program,
    expected: i32,
}

struct Fault {
    /// What must stay the same while the program is shrunk.
    kind: String,
    report: String,
}

fn check_batch(seeds: Range<u64>) -> Result<(), Failed> {
    let on_simh = (seeds.start / BATCH).is_multiple_of(SIMH_EVERY);
    let case = |seed| {
        let (program, expected) = generate::generate(seed);
        Case { name: format!("p{seed}"), program, expected }
    };
    let cases: Vec<_> = seeds.map(case).collect();
    let sandbox = prepare(&cases);
    for level in LEVELS {
        if let Err(fault) = run(&sandbox, &cases, level, on_simh) {
            let alone = cases.iter().find_map(|case| Some((case, run_alone(case, level, on_simh)?)));
            return Err(alone
                .map_or(fault.report, |(case, fault)| shrink(case, level, on_simh, &fault))
                .into());
        }
    }
    Ok(())
}

fn run_alone(case: &Case, level: &str, on_simh: bool) -> Option<Fault> {
    let cases = std::slice::from_ref(case);
    run(&prepare(cases), cases, level, on_simh).err()
}

/// Keeps the smallest form of a failing program as a test for the harness, and reports it.
fn shrink(case: &Case, level: &str, on_simh: bool, fault: &Fault) -> String {
    let on_simh = on_simh && fault.kind == "SIMH";
    let with =
        |program: &Program, expected| Case { name: case.name.clone(), program: program.clone(), expected };
    let program = reduce::reduce(case.program.clone(), |program, expected| {
        run_alone(&with(program, expected), level, on_simh).is_some_and(|other| other.kind == fault.kind)
    });
    let expected = evaluate::evaluate(&program).expect("a defined program");
    let report =
        run_alone(&with(&program, expected), level, on_simh).map(|fault| fault.report).unwrap_or_default();

    let arguments: Vec<_> = program.arguments.iter().map(|value| format!("%X'{value:X}'")).collect();
    let start = format!("ROUTINE start = {} ({});\nEND\nELUDOM", case.name, arguments.join(", "));
    let source =
        print::print(&program, &case.name).replacen("(", "(MAIN = start, ", 1).replace("END\nELUDOM", &start);
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}{level}.bli", case.name));
    std::fs::write(&path, format!("! expect: {expected}\n! flags: -w\n{source}")).expect("a writable folder");
    format!("{} fails at {level}; its smallest form is {}\n{report}", case.name, path.display())
}

/// Writes the modules, and a main program that returns 1, or twice the number of the first wrong case.
fn prepare(cases: &[Case]) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut main = String::from("\t.PSECT\t$CODE$,NOWRT,EXE,LONG\n\t.ENTRY\tSTART,0\n");
    for (number, Case { name, program, expected }) in (1..).zip(cases) {
        sandbox.write(format!("{name}.bli"), print::print(program, name));
        main.extend(program.arguments.iter().rev().map(|value| format!("\tPUSHL\t#^X{value:X}\n")));
        main += &format!("\tCALLS\t#{},G^{name}\n\tCMPL\tR0,#^X{expected:X}\n", program.arguments.len());
        main += &format!("\tBEQL\t{number}$\n\tMOVL\t#{},R0\n\tRET\n{number}$:\n", number * 2);
    }
    sandbox.write("main.mar", main + "\tMOVL\t#1,R0\n\tRET\n\t.END\tSTART\n");
    sandbox.run("asm32 main.mar").succeeds();
    sandbox
}

fn run(sandbox: &Sandbox, cases: &[Case], level: &str, on_simh: bool) -> Result<(), Fault> {
    let files =
        |extension: &str| cases.iter().map(|case| format!(" {}.{extension}", case.name)).collect::<String>();
    step(sandbox.run(&format!("bliss -w {level}{}", files("bli"))))?;
    step(sandbox.run(&format!("link32 -o main.exe main.obj{}", files("obj"))))?;
    let outcome = sandbox.run("run32 --status --max-instructions 20000000 main.exe");
    if outcome.stderr != "status: 1\n" {
        return Err(Fault { kind: "run32".into(), report: outcome.to_string() });
    }
    if on_simh {
        step(sandbox.run(&format!("link32 --bare -o main.bin main.obj{}", files("obj"))))?;
        if let Some(run) = simh(sandbox, "main.bin").filter(|run| run.r0 != 1) {
            return Err(Fault {
                kind: "SIMH".into(),
                report: format!("R0 is {} on SIMH\n{}", run.r0, run.console),
            });
        }
    }
    Ok(())
}

fn step(outcome: Outcome) -> Result<(), Fault> {
    if outcome.code == Some(0) {
        return Ok(());
    }
    // The first line names the error or the place of the panic; its numbers change as the program shrinks.
    let first_line = outcome.stderr.trim_start().lines().next().unwrap_or_default();
    Err(Fault { kind: first_line.replace(|c: char| c.is_ascii_digit(), ""), report: outcome.to_string() })
}
