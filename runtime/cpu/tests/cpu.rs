//! What the comparison with SIMH cannot show: the cache, the debugger's stops, and the results that
//! SIMH gets wrong.

use vax_cpu::{AccessViolation, Cpu, Exception, Protection, Stop, SubroutineCall, Watch, Watchpoint};
use vax_isa::Register;

const START: u32 = 0x200;
const HALTED: Stop = Stop::Exception(Exception::ReservedInstruction);
const PLENTY: u64 = 100_000;

/// `1$: INCL R0`, `SOBGTR R1, 1$`, `HALT`
const LOOP: [u8; 6] = [0xD6, 0x50, 0xF5, 0x51, 0xFB, 0];

/// A processor with `code` in writable memory, and these values from R0 up.
fn cpu(code: &[u8], registers: &[u32]) -> Cpu {
    let mut cpu = Cpu::default();
    cpu.memory_mut().map(START, 0x600, Protection::ReadWrite);
    cpu.memory_mut().write(START, code).unwrap();
    for (number, &value) in (0..).zip(registers) {
        cpu.set_register(Register::new(number), value);
    }
    cpu.set_register(Register::SP, 0x800);
    cpu.set_register(Register::PC, START);
    cpu
}

#[test]
fn a_run_stops_after_exactly_the_instructions_asked_for() {
    for limit in [0, 1, 47, 48, 49, 1000, 1001] {
        let mut cpu = cpu(&LOOP, &[0, 5000]);
        assert_eq!(cpu.run(limit), Stop::Done);
        assert_eq!((cpu.instructions(), u64::from(cpu.register(Register::R0))), (limit, limit.div_ceil(2)));
        assert_eq!((cpu.run(PLENTY), cpu.instructions()), (HALTED, 10_001));
    }
}

#[test]
fn code_that_is_overwritten_runs_as_it_now_is() {
    // 1$: INCB B^2$+1; 2$: ADDL2 #0, R0; SOBGTR R1, 1$; HALT
    let mut cpu = cpu(&[0x96, 0xAF, 0x01, 0xC0, 0x00, 0x50, 0xF5, 0x51, 0xF7, 0], &[0, 10]);
    assert_eq!((cpu.run(PLENTY), cpu.register(Register::R0)), (HALTED, 55));

    cpu.memory_mut().patch(START, &[0xD4, 0x50, 0]).unwrap();
    cpu.set_register(Register::PC, START);
    assert_eq!((cpu.run(PLENTY), cpu.register(Register::R0)), (HALTED, 0));

    cpu.memory_mut().protect(START, 1, Protection::NoAccess);
    cpu.set_register(Register::PC, START);
    let violation = AccessViolation { address: START, write: false };
    assert_eq!(cpu.run(PLENTY), Stop::Exception(Exception::AccessViolation(violation)));
}

#[test]
fn a_breakpoint_stops_code_that_is_already_cached() {
    let mut cpu = cpu(&LOOP, &[0, 5000]);
    cpu.run(1000);
    cpu.add_breakpoint(START + 2);
    for count in [501, 502] {
        assert_eq!((cpu.run(PLENTY), cpu.register(Register::R0)), (Stop::Breakpoint, count));
        assert_eq!(cpu.step(), Stop::Done);
    }
    assert!(cpu.remove_breakpoint(START + 2));
    assert_eq!(cpu.run(PLENTY), HALTED);
}

#[test]
fn a_watchpoint_stops_after_the_instruction_that_touches_it() {
    // 1$: INCB (R0)+; SOBGTR R1, 1$; HALT
    let mut cpu = cpu(&[0x96, 0x80, 0xF5, 0x51, 0xFB, 0], &[0x400, 100]);
    let watchpoint = Watchpoint { address: 0x410, length: 1, kind: Watch::Write };
    cpu.memory_mut().add_watchpoint(watchpoint);
    assert_eq!(cpu.run(PLENTY), Stop::Watchpoint(watchpoint));
    assert_eq!((cpu.register(Register::R0), cpu.register(Register::PC)), (0x411, START + 2));
    assert_eq!(cpu.run(PLENTY), HALTED);
}

#[test]
fn a_fault_in_cached_code_can_be_resumed() {
    // 1$: MOVL (R0)+, (R2)+; SOBGTR R1, 1$; HALT
    let mut cpu = cpu(&[0xD0, 0x80, 0x82, 0xF5, 0x51, 0xFA, 0], &[0x400, 8, 0x7F0]);
    let violation = AccessViolation { address: 0x800, write: true };
    assert_eq!(cpu.run(PLENTY), Stop::Exception(Exception::AccessViolation(violation)));
    assert_eq!(cpu.registers()[..3], [0x410, 4, 0x800]);
    cpu.memory_mut().map(0x800, 1, Protection::ReadWrite);
    assert_eq!((cpu.run(PLENTY), cpu.register(Register::R2)), (HALTED, 0x810));
}

#[test]
fn the_trace_bit_faults_after_the_next_instruction() {
    // BISPSW #16; INCL R0; INCL R0
    let mut cpu = cpu(&[0xB8, 0x10, 0xD6, 0x50, 0xD6, 0x50], &[0]);
    assert_eq!((cpu.run(PLENTY), cpu.register(Register::R0)), (Stop::Exception(Exception::Trace), 1));
}

#[test]
fn subroutine_calls_are_recorded_until_they_return() {
    // BSBB 1$; HALT; 1$: BSBB 2$; HALT; 2$: RSB
    let mut cpu = cpu(&[0x10, 0x01, 0, 0x10, 0x01, 0, 0x05], &[]);
    assert_eq!(cpu.run(PLENTY), HALTED);
    assert_eq!(cpu.subroutine_calls(), [SubroutineCall { stack_address: 0x7FC, return_address: START + 2 }]);
}

#[test]
fn results_that_simh_gets_wrong() {
    let after = |code: &[u8], registers: &[u32]| {
        let mut cpu = cpu(code, registers);
        assert_eq!(cpu.step(), Stop::Done);
        (cpu.register(Register::R0), cpu.psl() & 15)
    };
    // MNEGL R0, R0 overflows to a negative number.
    assert_eq!(after(&[0xCE, 0x50, 0x50], &[1 << 31]), (1 << 31, 0b1011));
    // EDIV R0, R1, R0, R1: 2^33 / -2^31 is -4.
    assert_eq!(after(&[0x7B, 0x50, 0x51, 0x50, 0x51], &[1 << 31, 0, 2]), (-4i32 as u32, 0b1000));
    // EMODD R0, #0, R2, R0, R2: (2^55 + 1) * 2^8 has 256 in its low longword.
    assert_eq!(after(&[0x74, 0x50, 0, 0x52, 0x50, 0x52], &[0x5C00, 0x1_0000, 0x4480, 0]), (256, 0b0110));
    // ASHP #15, #5, B^1$, #0, #31, (R0); 1$: .PACKED 99999
    assert_eq!(after(&[0xF8, 15, 5, 0xAF, 3, 0, 31, 0x60, 0x99, 0x99, 0x9C], &[0x400]), (0, 0));
    // MOVO R0, #1
    assert_eq!(cpu(&[0xFD, 0x7D, 0x50, 1], &[]).step(), Stop::Exception(Exception::ReservedAddressingMode));
}
