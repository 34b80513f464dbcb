//! Encodings agree with GNU as.
//!
//! Each line of gnu.tsv is an instruction in MACRO-32, the same in GNU's syntax, and the bytes that
//! GNU as made of it. Where GNU as is installed, it is asked again. The table leaves out two faults of
//! GNU as: it makes a short literal where an immediate is asked for, and extends -1 to only 64 bits.

use test_support::{Outcome, Sandbox, gnu_tool};
use vax_isa::Opcode;

use crate::{assemble, stored};

/// The MACRO-32 text, GNU's text, and the bytes.
fn rows() -> impl Iterator<Item = (&'static str, &'static str, Vec<u8>)> {
    include_str!("gnu.tsv").lines().map(|line| {
        let [ours, theirs, bytes] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("bad row: {line}")
        };
        let bytes = (0..bytes.len()).step_by(2).map(|at| u8::from_str_radix(&bytes[at..at + 2], 16).unwrap());
        (ours, theirs, bytes.collect())
    })
}

#[test]
fn asm32_gives_the_agreed_bytes() {
    for (ours, _, bytes) in rows() {
        assert_eq!(stored(&assemble(&format!("HERE: {ours}")).unwrap()), bytes, "{ours}");
    }
}

#[test]
fn the_table_has_every_mnemonic() {
    let tested: Vec<_> = rows().filter_map(|(ours, ..)| ours.split(' ').next()).collect();
    let missing: Vec<_> =
        Opcode::mnemonics().map(|(name, _)| name).filter(|name| !tested.contains(name)).collect();
    // GNU as gives BUGL and BUGW an operand specifier, which the architecture does not, and lacks two aliases.
    assert_eq!(missing, ["BUGL", "BUGW", "MOVAG", "PUSHAG"]);
}

#[test]
fn gnu_as_gives_the_agreed_bytes() {
    let (Some(assembler), Some(objcopy)) = (gnu_tool("as"), gnu_tool("objcopy")) else { return };
    let sandbox = Sandbox::new();
    sandbox.write("all.s", rows().map(|(_, theirs, _)| format!("1: {theirs}\n")).collect::<String>());
    Outcome::of(sandbox.command(assembler).args(["all.s", "-o", "all.o"]), b"").succeeds();
    Outcome::of(sandbox.command(objcopy).args(["-O", "binary", "-j", ".text", "all.o", "all.bin"]), b"")
        .succeeds();
    let made = sandbox.read("all.bin");
    let mut rest = &made[..];
    for (_, theirs, bytes) in rows() {
        rest = rest.strip_prefix(&bytes[..]).unwrap_or_else(|| panic!("GNU as differs on {theirs}"));
    }
}
