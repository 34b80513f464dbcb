//! Exceptions become VMS conditions. The search for a handler is in `EXEC.EXE`.

use vax_cpu::{AccessViolation, Arithmetic, Exception};
use vax_isa::Register;
use vms_defs::ss;

use crate::error::Outcome;
use crate::layout::{P1_END, STACK, STACK_GUARD};
use crate::services::Arguments;
use crate::{Event, Fatal, Process};

/// The trace bits, the trap enables and the condition codes.
const PSL_CHANGEABLE: u32 = 0x4000_00FF;

/// A condition that no handler has taken. Its message has been printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unhandled {
    pub condition: u32,
    /// R0 to PC as they were in the code that faulted or signalled. After a call of LIB$SIGNAL, R0
    /// and R1 are unknown, and SP is no higher than it was.
    pub registers: [u32; 16],
    pub psl: u32,
    /// Whether the PC is that of the instruction at fault, and not of the one after a call or trap.
    pub is_fault: bool,
}

impl Process {
    /// Pushes the signal array for an exception, and goes to the dispatcher.
    pub(crate) fn raise(&mut self, exception: Exception) -> Result<(), Fatal> {
        let (registers, psl) = (self.cpu.registers(), self.cpu.psl());
        let [.., sp, pc] = registers;
        if matches!(exception, Exception::AccessViolation(violation) if STACK_GUARD.contains(&violation.address))
            && sp < STACK.start + 0x1_0000
        {
            return Err(Fatal::StackOverflow);
        }
        let mut signal = self.signal_of(exception);
        let condition = signal[0];
        signal.extend([pc, psl]);
        signal.insert(0, signal.len() as u32);
        let Some(dispatcher) = self.dispatcher.filter(|_| self.push(&signal).is_ok()) else {
            let name = vms_defs::message(condition).map_or("?", |message| message.ident);
            return Err(Fatal::Undeliverable(format!("SS$_{name} occurred at PC {pc:08X} with SP {sp:08X}")));
        };
        self.last_exception = Some(Unhandled { condition, registers, psl, is_fault: is_fault(exception) });
        self.cpu.set_psl(psl & !PSL_CHANGEABLE);
        self.cpu.set_register(Register::PC, dispatcher);
        Ok(())
    }

    /// The condition and its arguments.
    fn signal_of(&self, exception: Exception) -> Vec<u32> {
        match exception {
            Exception::AccessViolation(AccessViolation { address, write }) => {
                let beyond_tables = (self.regions.p0_end..self.regions.p1_start).contains(&address);
                vec![ss::ACCVIO, u32::from(write) << 2 | u32::from(beyond_tables), address]
            }
            Exception::ReservedInstruction => vec![ss::OPCDEC],
            Exception::CustomerReserved => vec![ss::OPCCUS],
            Exception::ReservedOperand => vec![ss::ROPRAND],
            Exception::ReservedAddressingMode => vec![ss::RADRMOD],
            Exception::Breakpoint => vec![ss::BREAK],
            Exception::Trace => vec![ss::TBIT],
            Exception::ChangeMode { mode, code } => {
                vec![[ss::INHCHMK, ss::INHCHME, ss::CMODSUPR, ss::CMODUSER][usize::from(mode)], code as u32]
            }
            Exception::Arithmetic(kind) => vec![match kind {
                Arithmetic::IntegerOverflow => ss::INTOVF,
                Arithmetic::IntegerDivideByZero => ss::INTDIV,
                Arithmetic::DecimalDivideByZero => ss::FLTDIV,
                Arithmetic::DecimalOverflow => ss::DECOVF,
                Arithmetic::SubscriptRange => ss::SUBRNG,
                Arithmetic::FloatingOverflow => ss::FLTOVF_F,
                Arithmetic::FloatingDivideByZero => ss::FLTDIV_F,
                Arithmetic::FloatingUnderflow => ss::FLTUND_F,
            }],
        }
    }

    /// The registers of the routine whose frame is `frame`, as the frames below it have saved them.
    fn registers_in(&self, frame: u32) -> Outcome<[u32; 16]> {
        const FP: usize = 13;
        let mut registers = self.cpu.registers();
        while registers[FP] != 0 && registers[FP] < frame.min(P1_END) {
            let below = registers[FP];
            let status = self.long(below + 4)?;
            let mut next = below + 20;
            for number in (0..12).filter(|number| status >> (16 + number) & 1 == 1) {
                registers[number] = self.long(next)?;
                next += 4;
            }
            let (ap, fp) = self.pair(below + 8)?;
            registers[12..15].copy_from_slice(&[ap, if fp > below { fp } else { frame }, next]);
        }
        registers[FP] = frame;
        Ok(registers)
    }
}

/// HOST$TRACEBACK
pub(crate) fn traceback(p: &mut Process, [signal, frame, ..]: Arguments) -> Outcome {
    let (count, condition) = p.pair(signal)?;
    let (pc, psl) = p.pair(signal.wrapping_add(count.wrapping_mul(4)).wrapping_sub(4))?;
    let unhandled = match p.last_exception.take() {
        Some(exception) if matches!(exception.registers, [.., fp, _, at] if (fp, at) == (frame, pc)) => {
            Unhandled { condition, ..exception }
        }
        _ => {
            let mut registers = p.registers_in(frame)?;
            registers[15] = pc;
            Unhandled { condition, registers, psl, is_fault: false }
        }
    };
    p.event = Some(Event::Unhandled(unhandled));
    Ok(ss::NORMAL)
}

fn is_fault(exception: Exception) -> bool {
    match exception {
        Exception::Arithmetic(kind) => kind as u8 >= Arithmetic::FloatingOverflow as u8,
        Exception::ChangeMode { .. } => false,
        _ => true,
    }
}
