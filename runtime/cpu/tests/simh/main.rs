//! Runs random operands through every instruction, here and on SIMH, and compares the registers, the
//! status, the memory and the exception. `SIMH_SEEDS=FIRST..END` chooses the rounds.

mod case;
mod exemptions;
mod simh;
mod values;

use vax_cpu::{Cpu, Exception, PAGE_SIZE, Protection, Stop};
use vax_isa::Opcode;

use crate::case::{CASE_BYTES, Case, DATA, DATA_BYTES};

const CASES_PER_OPCODE: usize = 10;

/// What an instruction leaves behind.
#[derive(Clone, PartialEq, Eq)]
struct State {
    registers: [u32; 16],
    psl: u32,
    data: Vec<u8>,
    raised: Option<Raised>,
}

/// An exception, as the architecture reports it.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Raised {
    vector: u32,
    parameters: Vec<u32>,
}

#[test]
fn every_instruction_agrees_with_simh() {
    let Some(program) = test_support::outside_tool("vax780") else {
        assert!(std::env::var_os("CI").is_none(), "CI needs SIMH");
        return;
    };
    let seeds = std::env::var("SIMH_SEEDS").unwrap_or_else(|_| "0..2".to_owned());
    let (first, end) = seeds.split_once("..").expect("SIMH_SEEDS is FIRST..END");
    let mut failures = Vec::new();
    let (mut total, mut exceptions) = (0, 0);
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let mut random = fastrand::Rng::with_seed(seed);
        let opcodes = Opcode::ALL.iter().flat_map(|&opcode| [opcode; CASES_PER_OPCODE]);
        let bases = (simh::FIRST_CASE..).step_by(CASE_BYTES as usize);
        let cases: Vec<Case> =
            opcodes.zip(bases).map(|(opcode, base)| Case::new(opcode, base, &mut random)).collect();
        let mut cpu = loaded(&cases);
        for (case, mut theirs) in cases.iter().zip(simh::run(&program, &cases)) {
            let mut ours = run(&mut cpu, case);
            total += 1;
            exceptions += usize::from(ours.raised.is_some());
            exemptions::apply(case, &mut ours, &mut theirs);
            if ours != theirs {
                failures.push(format!("seed {seed}: {}", difference(case, &ours, &theirs)));
            }
        }
    }
    println!("{total} cases, {exceptions} of them with an exception");
    assert!(failures.is_empty(), "{} cases differ (ours, SIMH's):\n{}", failures.len(), failures.join("\n"));
}

fn loaded(cases: &[Case]) -> Cpu {
    let mut cpu = Cpu::default();
    let memory = cpu.memory_mut();
    for case in cases {
        memory.map(case.base, PAGE_SIZE, Protection::Read);
        memory.map(case.base + DATA, DATA_BYTES, Protection::ReadWrite);
        memory.patch(case.base, &case.memory).unwrap();
    }
    cpu
}

fn run(cpu: &mut Cpu, case: &Case) -> State {
    cpu.set_registers(case.registers);
    cpu.set_psl(case.psl);
    let raised = match cpu.step() {
        Stop::Exception(exception) => Some(architectural(exception)),
        _ => None,
    };
    let mut data = vec![0; DATA_BYTES as usize];
    cpu.memory().read(case.base + DATA, &mut data).unwrap();
    State { registers: cpu.registers(), psl: cpu.psl(), data, raised }
}

fn architectural(exception: Exception) -> Raised {
    let (vector, parameters) = match exception {
        Exception::ReservedInstruction => (0x10, vec![]),
        Exception::CustomerReserved => (0x14, vec![]),
        Exception::ReservedOperand => (0x18, vec![]),
        Exception::ReservedAddressingMode => (0x1C, vec![]),
        Exception::AccessViolation(violation) => {
            (0x20, vec![u32::from(violation.write) << 2, violation.address])
        }
        Exception::Trace => (0x28, vec![]),
        Exception::Breakpoint => (0x2C, vec![]),
        Exception::Arithmetic(kind) => (simh::ARITHMETIC, vec![kind as u32]),
        Exception::ChangeMode { mode, code } => (0x40 + 4 * u32::from(mode), vec![code as u32]),
    };
    Raised { vector, parameters }
}

fn difference(case: &Case, ours: &State, theirs: &State) -> String {
    let instruction = vax_isa::decode(&case.memory, case.base);
    let mut text =
        instruction.map_or(format!("{} with a reserved mode", case.opcode), |decoded| decoded.to_string());
    for &value in &case.values {
        let bytes = case.memory.get((value as u32).wrapping_sub(case.base) as usize..).unwrap_or_default();
        text += &format!("\n  operand {value:X} {:02X?}", &bytes[..bytes.len().min(20)]);
    }
    text += &format!("\n  from PSL {:X}, registers {:X?}", case.psl, case.registers);
    text += &format!(
        "\n  exception {:X?} {:X?}, PSL {:X} {:X}",
        ours.raised, theirs.raised, ours.psl, theirs.psl
    );
    for number in (0..16).filter(|&number| ours.registers[number] != theirs.registers[number]) {
        text += &format!("\n  R{number} {:08X} {:08X}", ours.registers[number], theirs.registers[number]);
    }
    let differs = |&offset: &usize| ours.data[offset] != theirs.data[offset];
    if let Some((first, last)) = (0..ours.data.len()).find(differs).zip((0..ours.data.len()).rfind(differs)) {
        let (address, range) = (case.base + DATA + first as u32, first..=last);
        text +=
            &format!("\n  at {address:X} {:02X?} {:02X?}", &ours.data[range.clone()], &theirs.data[range]);
    }
    text
}
