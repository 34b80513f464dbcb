//! Prints the size of each kernel's code and the instructions it executes, beside GCC's. See docs/performance.md.

use std::path::Path;

use test_support::{Sandbox, project_root, simh};
use vms_formats::object::{self, PsectFlags};

#[derive(Clone, Copy)]
struct Figures {
    bytes: u64,
    instructions: u64,
}

/// Ours and GCC's, each at -O2 and -Os.
struct Kernel {
    name: String,
    ours: [Figures; 2],
    gcc: [Figures; 2],
}

/// A heading, and from a kernel our figure and the one of GCC's that it is held against.
type Column = (&'static str, fn(&Kernel) -> (u64, u64));

const COLUMNS: [Column; 4] = [
    ("-O2 instructions", |k| (k.ours[0].instructions, k.gcc[0].instructions.min(k.gcc[1].instructions))),
    ("-O2 bytes", |k| (k.ours[0].bytes, k.gcc[0].bytes)),
    ("-Os instructions", |k| (k.ours[1].instructions, k.gcc[1].instructions)),
    ("-Os bytes", |k| (k.ours[1].bytes, k.gcc[1].bytes)),
];

fn main() {
    let folder = project_root().join("bench/kernels");
    let table = std::fs::read_to_string(folder.join("gcc.tsv")).expect("GCC's figures");
    let Some(kernels) = table.lines().skip(1).map(|row| measure(&folder, row)).collect::<Option<Vec<_>>>()
    else {
        return;
    };

    println!(
        "Each cell is ours / GCC's = ratio. Our -O2 instructions stand against the fewer of GCC's -O2 and -Os.\n"
    );
    print_row("Kernel", COLUMNS.map(|(heading, _)| heading.to_owned()));
    println!("|---|--:|--:|--:|--:|");
    let ratio = |(ours, gcc): (u64, u64)| ours as f64 / gcc as f64;
    for kernel in &kernels {
        let cell = |pair: (u64, u64)| format!("{} / {} = {:.2}", pair.0, pair.1, ratio(pair));
        print_row(&kernel.name, COLUMNS.map(|(_, figures)| cell(figures(kernel))));
    }
    let mean = |(_, figures): Column| {
        let logarithms: f64 = kernels.iter().map(|kernel| ratio(figures(kernel)).ln()).sum();
        format!("{:.3}", (logarithms / kernels.len() as f64).exp())
    };
    print_row("geometric mean", COLUMNS.map(mean));
}

fn print_row(name: &str, [a, b, c, d]: [String; 4]) {
    println!("| {name:14} | {a:>24} | {b:>18} | {c:>24} | {d:>16} |");
}

/// `None` without SIMH.
fn measure(folder: &Path, gcc_row: &str) -> Option<Kernel> {
    let (name, numbers) = gcc_row.split_once('\t').expect("a kernel's name");
    let numbers: Vec<u64> = numbers.split('\t').map(|number| number.parse().expect("a number")).collect();
    let figures = |first: usize| Figures { bytes: numbers[first], instructions: numbers[first + 1] };

    let sandbox = Sandbox::new();
    sandbox.copy(&folder.join(format!("{name}.bli")), "kernel.bli");
    sandbox.copy(&project_root().join("bench/start.mar"), "start.mar").run("asm32 start.mar").succeeds();
    let at = |level: &str| {
        sandbox.run(&format!("bliss {level} kernel.bli")).succeeds();
        sandbox.run("link32 --bare kernel.obj start.obj -o kernel.bin").succeeds();
        let run = simh(&sandbox, "kernel.bin")?;
        assert_eq!(u64::from(run.r0 as u32), numbers[0], "the checksum of {name} at {level}");
        Some(Figures { bytes: code_bytes(&sandbox.read("kernel.obj")), instructions: run.instructions })
    };
    Some(Kernel { name: name.to_owned(), ours: [at("-O2")?, at("-Os")?], gcc: [figures(1), figures(3)] })
}

fn code_bytes(object_file: &[u8]) -> u64 {
    let modules = object::read(object_file).expect("a valid object");
    let psects = modules.iter().flat_map(|module| &module.psects);
    psects.filter(|psect| psect.flags.contains(PsectFlags::EXE)).map(|psect| u64::from(psect.size)).sum()
}
