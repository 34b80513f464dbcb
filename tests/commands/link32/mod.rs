//! The linker. Most inputs are MACRO-32, which says exactly what goes into an object.

mod c_objects;
mod images;
mod libraries;
mod options;
mod psects;
mod shareable;
mod symbols;

use test_support::{Sandbox, vmscheck};
use vms_formats::image::Image;

/// Assembles `NAME.obj`, the module `NAME`, from statements that are parted by `|`.
pub(crate) fn assemble(sandbox: &Sandbox, name: &str, statements: &str) {
    let text = format!(".TITLE {name}\n.PSECT CODE,EXE,NOWRT,LONG\n{}\n", statements.replace('|', "\n"));
    let end = if text.contains(".END ") { "" } else { ".END\n" };
    sandbox.write(format!("{name}.mar"), text + end).run(&format!("asm32 {name}.mar")).succeeds();
}

/// Assembles `main.obj`, whose main routine is `statements` and a return.
pub(crate) fn main_program(sandbox: &Sandbox, statements: &str) {
    assemble(sandbox, "main", &format!(".ENTRY START,^M<R2,R3>|{statements}|.PSECT CODE|RET|.END START"));
}

/// Assembles `NAME.obj`, with a routine `routine` that returns `value`.
pub(crate) fn routine(sandbox: &Sandbox, name: &str, routine: &str, value: i32) {
    assemble(sandbox, name, &format!(".ENTRY {routine},^M<>|MOVL #{value},R0|RET"));
}

#[track_caller]
pub(crate) fn status(sandbox: &Sandbox, image: &str) -> i64 {
    sandbox.run(&format!("run32 --status {image}")).reported("status: ")
}

/// Links `main.exe` with no message, has it checked, and runs it.
#[track_caller]
pub(crate) fn link_and_run(sandbox: &Sandbox, arguments: &str) -> i64 {
    sandbox.run(&format!("link32 -o main.exe {arguments}")).is_quiet();
    vmscheck(sandbox, &["main.exe"]);
    status(sandbox, "main.exe")
}

fn image(sandbox: &Sandbox, name: &str) -> Image {
    Image::read(&sandbox.read(name)).unwrap()
}

/// The words of each line of one part of `main.map`.
#[track_caller]
fn map_part(sandbox: &Sandbox, title: &str) -> Vec<Vec<String>> {
    let map = sandbox.read_text("main.map");
    let part = map.split("\n\n").find(|part| part.starts_with(&format!("{title}\n")));
    let rows = part.unwrap_or_else(|| panic!("no {title} in\n{map}")).lines().skip(3);
    rows.map(|row| row.split_whitespace().map(str::to_owned).collect()).collect()
}

#[track_caller]
fn address_of(sandbox: &Sandbox, symbol: &str) -> u32 {
    let row = map_part(sandbox, "Symbols by name").into_iter().find(|row| row[0] == symbol);
    u32::from_str_radix(&row.expect("the symbol is in the map")[1], 16).unwrap()
}
