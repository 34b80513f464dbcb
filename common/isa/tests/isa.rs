//! Checks the table and the disassembler against encodings worked out from the architecture.

use vax_isa::{DecodeError, Effect, Opcode, Register, decode, disassemble};

fn text(bytes: &[u8]) -> String {
    let instruction = decode(bytes, 0x200).unwrap();
    assert_eq!(instruction.length, bytes.len());
    instruction.to_string()
}

#[test]
fn the_table_has_the_304_instructions_and_the_two_bug_checks() {
    assert_eq!(Opcode::ALL.len(), 306);
    for (name, opcode) in Opcode::mnemonics() {
        assert_eq!(Opcode::from_name(name.to_lowercase()), Some(opcode));
        assert_eq!(Opcode::from_code(opcode.code()), Some(opcode));
    }
    assert_eq!(Opcode::from_name("MOVX"), None);
    assert_eq!(Opcode::BCC.code(), 0x1E);
    assert_eq!(Opcode::BBSS.opposite_branch(), Some(Opcode::BBCS));
    assert_eq!(Opcode::MOVL.condition_codes().c, Effect::Unchanged);
    assert_eq!(Register::from_name("r13"), Some(Register::FP));
    assert_eq!(Register::from_name("R16"), None);
}

#[test]
fn every_mode_prints() {
    assert_eq!(text(&[0xC1, 0x05, 0x61, 0x7E]), "ADDL3   #5, (R1), -(SP)");
    assert_eq!(text(&[0xD0, 0x82, 0x43, 0x94]), "MOVL    (R2)+, @(R4)+[R3]");
    assert_eq!(text(&[0x90, 0xAD, 0xFC, 0xDC, 0x00, 0x01]), "MOVB    B^-4(FP), @W^256(AP)");
    assert_eq!(text(&[0xD0, 0x8F, 0xFF, 0xFF, 0xFF, 0xFF, 0x50]), "MOVL    I^#-1, R0");
    assert_eq!(text(&[0xD5, 0x9F, 0x00, 0x10, 0, 0]), "TSTL    @#^X00001000");
    assert_eq!(text(&[0x17, 0xBF, 0x0D]), "JMP     @B^^X00000210");
    assert_eq!(text(&[0x11, 0xFE]), "BRB     ^X00000200");
    assert_eq!(text(&[0xFD, 0x50, 0x0C, 0x52]), "MOVG    #1.5, R2");
    assert_eq!(text(&[0xFF, 0xFE, 0x34, 0x12]), "BUGW    ^X1234");
}

#[test]
fn bad_bytes_are_refused() {
    assert_eq!(decode(&[0x57], 0), Err(DecodeError::ReservedOpcode(0x57)));
    assert_eq!(decode(&[0xD0, 0x50], 0), Err(DecodeError::Truncated));
    assert_eq!(decode(&[0xD4, 0x01], 0), Err(DecodeError::ReservedMode));
    assert_eq!(decode(&[0x9F, 0x51], 0), Err(DecodeError::ReservedMode));
    assert_eq!(decode(&[0xD5, 0x41, 0x52], 0), Err(DecodeError::ReservedMode));
}

#[test]
fn masks_and_case_tables_are_data() {
    let bytes = [0x0C, 0x40, 0x8F, 0x50, 0x00, 0x00, 0x02, 0x00, 0x04, 0x57];
    let lines = disassemble(&bytes, 0, &|address| Some(format!("L{address}")), &|address| address == 0);
    let texts: Vec<&str> = lines.iter().map(|line| line.text.as_str()).collect();
    assert_eq!(texts, [".WORD   ^M<R2,R3,IV>", "CASEB   R0, #0, #0", ".WORD   L8-L6", "RET", ".BYTE   ^X57"]);
}
