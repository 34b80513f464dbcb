//! Exceptions become VMS conditions. The search for a handler is in `EXEC.EXE`.

use vax_cpu::{AccessViolation, Arithmetic, Exception};
use vax_isa::Register;
use vms_defs::{ss, sts};

use crate::error::Outcome;
use crate::layout::{P1_END, STACK, STACK_GUARD};
use crate::services::Arguments;
use crate::vector::Purpose;
use crate::{Event, Fatal, Process};

/// The trace bits, the trap enables and the condition codes.
const PSL_CHANGEABLE: u32 = 0x4000_00FF;

/// The exceptions that are taken after their instruction.
const TRAPS: [u32; 9] = [
    ss::INTOVF,
    ss::INTDIV,
    ss::FLTDIV,
    ss::DECOVF,
    ss::SUBRNG,
    ss::INHCHMK,
    ss::INHCHME,
    ss::CMODSUPR,
    ss::CMODUSER,
];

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
        self.last_exception = Some(Unhandled { condition, registers, psl, is_fault: is_fault(condition) });
        self.cpu.set_psl(psl & !PSL_CHANGEABLE);
        self.cpu.set_register(Register::PC, dispatcher);
        Ok(())
    }

    /// If `frame` is that of an AST routine or of the dispatch of an exception: the PC of the code
    /// that was interrupted, which no frame holds, and whether it is at that instruction or after it.
    pub fn interrupted_at(&self, frame: u32) -> Option<(u32, bool)> {
        const MADE_BY_CALLS: u32 = 1 << 29;
        let long = |base: u32, index: u32| self.long(base.wrapping_add(4 * index)).ok();
        let (status, return_address) = (long(frame, 1)?, long(frame, 4)?);
        let is_ast = return_address == Purpose::Ast.return_address();
        if !is_ast && Some(return_address) != self.dispatcher_return {
            return None;
        }
        // Past the frame lies the AST's argument list or the signal array. Both end in the PC and PSL.
        let mut list = frame.wrapping_add(20 + 4 * (status >> 16 & 0xFFF).count_ones() + (status >> 30));
        if status & MADE_BY_CALLS != 0 {
            list = list.wrapping_add(4 + 4 * (long(list, 0)? & 0xFF));
        }
        let pc = long(list, (long(list, 0)? & 0xFF).checked_sub(1)?)?;
        Some((pc, is_ast || is_fault(long(list, 1)?)))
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

fn is_fault(condition: u32) -> bool {
    TRAPS.iter().all(|trap| (trap ^ condition) & sts::M_COND_ID != 0)
}
