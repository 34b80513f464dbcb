//! What each instruction does.
//!
//! A handler evaluates its operands in order, and changes a register or a condition code only when
//! nothing can fault any more.

mod control;
mod decimal;
mod edit;
mod field;
mod float;
mod integer;
mod procedure;
mod queue;
mod status;
mod string;

use vax_float::Float;

use self::control::{add_one_and_branch, branch_if, branch_on_low_bit, subtract_one_and_branch};
use self::integer::{
    Add, Bic, Bis, Mul, Sub, Xor, binary2, binary3, bit_test, by_one, clear, compare, complement, convert,
    mov, move_address, negate, push, rotate, shift_long, test,
};
use self::queue::{BACKWARD, FORWARD};
use crate::Exception;
use crate::operation::{Handler, Operation};

/// Chooses the function that executes an operation.
pub(crate) fn handler(operation: &Operation) -> Handler {
    use vax_isa::Opcode::*;

    /// The instance of a generic function for these parameters, followed by one for each listed
    /// operand that says whether it is direct. Only common instructions are worth the extra code.
    macro_rules! specialise {
        ($function:ident [$($parameter:tt),*]) => { $function::<$($parameter),*> };
        ($function:ident [$($parameter:tt),*] $operand:literal $($rest:literal)*) => {
            if operation.operands[$operand].direct {
                specialise!($function [$($parameter,)* true] $($rest)*)
            } else {
                specialise!($function [$($parameter,)* false] $($rest)*)
            }
        };
    }

    match operation.opcode {
        MOVB => specialise!(mov[1, 1] 0 1),
        MOVW => specialise!(mov[2, 2] 0 1),
        MOVL => specialise!(mov[4, 4] 0 1),
        MOVQ => specialise!(mov[8, 8] 0 1),
        MOVZBW => specialise!(mov[1, 2] 0 1),
        MOVZBL => specialise!(mov[1, 4] 0 1),
        MOVZWL => specialise!(mov[2, 4] 0 1),
        CVTBW => convert::<1, 2, false, false>,
        CVTBL => specialise!(convert[1, 4] 0 1),
        CVTWB => convert::<2, 1, false, false>,
        CVTWL => specialise!(convert[2, 4] 0 1),
        CVTLB => specialise!(convert[4, 1] 0 1),
        CVTLW => specialise!(convert[4, 2] 0 1),
        CLRB => specialise!(clear[1] 0),
        CLRW => specialise!(clear[2] 0),
        CLRL => specialise!(clear[4] 0),
        CLRQ => specialise!(clear[8] 0),
        MOVO => integer::move_octaword,
        CLRO => integer::clear_octaword,
        PUSHL => specialise!(push[] 0),
        MOVAB | MOVAW | MOVAL | MOVAQ | MOVAO => specialise!(move_address[] 1),
        PUSHAB | PUSHAW | PUSHAL | PUSHAQ | PUSHAO => integer::push_address,
        CMPB => specialise!(compare[1] 0 1),
        CMPW => specialise!(compare[2] 0 1),
        CMPL => specialise!(compare[4] 0 1),
        TSTB => specialise!(test[1] 0),
        TSTW => specialise!(test[2] 0),
        TSTL => specialise!(test[4] 0),

        ADDB2 => binary2::<Add, 1, false, false>,
        ADDW2 => binary2::<Add, 2, false, false>,
        ADDL2 => specialise!(binary2[Add, 4] 0 1),
        ADDB3 => binary3::<Add, 1, false, false, false>,
        ADDW3 => binary3::<Add, 2, false, false, false>,
        ADDL3 => specialise!(binary3[Add, 4] 0 1 2),
        SUBB2 => binary2::<Sub, 1, false, false>,
        SUBW2 => binary2::<Sub, 2, false, false>,
        SUBL2 => specialise!(binary2[Sub, 4] 0 1),
        SUBB3 => binary3::<Sub, 1, false, false, false>,
        SUBW3 => binary3::<Sub, 2, false, false, false>,
        SUBL3 => specialise!(binary3[Sub, 4] 0 1 2),
        MULB2 => binary2::<Mul, 1, false, false>,
        MULW2 => binary2::<Mul, 2, false, false>,
        MULL2 => specialise!(binary2[Mul, 4] 0 1),
        MULB3 => binary3::<Mul, 1, false, false, false>,
        MULW3 => binary3::<Mul, 2, false, false, false>,
        MULL3 => specialise!(binary3[Mul, 4] 0 1 2),
        BISB2 => binary2::<Bis, 1, false, false>,
        BISW2 => binary2::<Bis, 2, false, false>,
        BISL2 => specialise!(binary2[Bis, 4] 0 1),
        BISB3 => binary3::<Bis, 1, false, false, false>,
        BISW3 => binary3::<Bis, 2, false, false, false>,
        BISL3 => specialise!(binary3[Bis, 4] 0 1 2),
        BICB2 => binary2::<Bic, 1, false, false>,
        BICW2 => binary2::<Bic, 2, false, false>,
        BICL2 => specialise!(binary2[Bic, 4] 0 1),
        BICB3 => binary3::<Bic, 1, false, false, false>,
        BICW3 => binary3::<Bic, 2, false, false, false>,
        BICL3 => specialise!(binary3[Bic, 4] 0 1 2),
        XORB2 => binary2::<Xor, 1, false, false>,
        XORW2 => binary2::<Xor, 2, false, false>,
        XORL2 => specialise!(binary2[Xor, 4] 0 1),
        XORB3 => binary3::<Xor, 1, false, false, false>,
        XORW3 => binary3::<Xor, 2, false, false, false>,
        XORL3 => specialise!(binary3[Xor, 4] 0 1 2),
        DIVB2 => integer::divide2::<1>,
        DIVW2 => integer::divide2::<2>,
        DIVL2 => integer::divide2::<4>,
        DIVB3 => integer::divide3::<1>,
        DIVW3 => integer::divide3::<2>,
        DIVL3 => integer::divide3::<4>,
        INCB => by_one::<Add, 1, false>,
        INCW => by_one::<Add, 2, false>,
        INCL => specialise!(by_one[Add, 4] 0),
        DECB => by_one::<Sub, 1, false>,
        DECW => by_one::<Sub, 2, false>,
        DECL => specialise!(by_one[Sub, 4] 0),
        MNEGB => negate::<1, false, false>,
        MNEGW => negate::<2, false, false>,
        MNEGL => specialise!(negate[4] 0 1),
        MCOMB => complement::<1, false, false>,
        MCOMW => complement::<2, false, false>,
        MCOML => specialise!(complement[4] 0 1),
        BITB => bit_test::<1, false, false>,
        BITW => bit_test::<2, false, false>,
        BITL => specialise!(bit_test[4] 0 1),
        ASHL => specialise!(shift_long[] 0 1 2),
        ROTL => specialise!(rotate[] 0 1 2),
        ASHQ => integer::shift_quad,
        EMUL => integer::extended_multiply,
        EDIV => integer::extended_divide,
        ADWC => integer::with_carry::<1>,
        SBWC => integer::with_carry::<-1>,
        ADAWI => integer::add_aligned_word,
        INDEX => integer::index,

        BRB | BRW => |_, _| branch_if(true),
        BEQL => |m, _| branch_if(m.z()),
        BNEQ => |m, _| branch_if(!m.z()),
        BLSS => |m, _| branch_if(m.n()),
        BGEQ => |m, _| branch_if(!m.n()),
        BLEQ => |m, _| branch_if(m.n() | m.z()),
        BGTR => |m, _| branch_if(!(m.n() | m.z())),
        BLSSU => |m, _| branch_if(m.c),
        BGEQU => |m, _| branch_if(!m.c),
        BLEQU => |m, _| branch_if(m.c | m.z()),
        BGTRU => |m, _| branch_if(!(m.c | m.z())),
        BVS => |m, _| branch_if(m.v),
        BVC => |m, _| branch_if(!m.v),
        BLBS => specialise!(branch_on_low_bit[1] 0),
        BLBC => specialise!(branch_on_low_bit[0] 0),
        AOBLEQ => specialise!(add_one_and_branch[true] 0 1),
        AOBLSS => specialise!(add_one_and_branch[false] 0 1),
        SOBGEQ => specialise!(subtract_one_and_branch[0] 0),
        SOBGTR => specialise!(subtract_one_and_branch[1] 0),
        ACBB => control::add_compare_and_branch::<1>,
        ACBW => control::add_compare_and_branch::<2>,
        ACBL => control::add_compare_and_branch::<4>,
        CASEB => control::case::<1>,
        CASEW => control::case::<2>,
        CASEL => control::case::<4>,
        JMP => control::jump,
        BSBB | BSBW => control::branch_to_subroutine,
        JSB => control::jump_to_subroutine,
        RSB => control::return_from_subroutine,
        CALLS => procedure::call_stacked,
        CALLG => procedure::call_general,
        RET => procedure::ret,
        PUSHR => procedure::push_registers,
        POPR => procedure::pop_registers,

        EXTV => field::extract::<true>,
        EXTZV => field::extract::<false>,
        CMPV => field::compare::<true>,
        CMPZV => field::compare::<false>,
        INSV => field::insert,
        FFS => field::find_first::<true>,
        FFC => field::find_first::<false>,
        BBS => field::branch_on_bit::<1>,
        BBC => field::branch_on_bit::<0>,
        BBSS | BBSSI => field::branch_and_change::<1, 1>,
        BBSC => field::branch_and_change::<1, 0>,
        BBCS => field::branch_and_change::<0, 1>,
        BBCC | BBCCI => field::branch_and_change::<0, 0>,

        INSQUE => queue::insert,
        REMQUE => queue::remove,
        INSQHI => queue::insert_interlocked::<FORWARD>,
        INSQTI => queue::insert_interlocked::<BACKWARD>,
        REMQHI => queue::remove_interlocked::<FORWARD>,
        REMQTI => queue::remove_interlocked::<BACKWARD>,

        MOVC3 => string::move3,
        MOVC5 => string::move5,
        MOVTC => string::translate::<false>,
        MOVTUC => string::translate::<true>,
        CMPC3 => string::compare3,
        CMPC5 => string::compare5,
        LOCC => string::locate::<true>,
        SKPC => string::locate::<false>,
        SCANC => string::scan::<true>,
        SPANC => string::scan::<false>,
        MATCHC => string::find_substring,
        CRC => string::crc,

        ADDP4 | ADDP6 => decimal::add,
        SUBP4 | SUBP6 => decimal::subtract,
        MULP => decimal::multiply,
        DIVP => decimal::divide,
        ASHP => decimal::shift,
        MOVP => decimal::move_packed,
        CMPP3 | CMPP4 => decimal::compare,
        CVTLP => decimal::from_long,
        CVTPL => decimal::to_long,
        CVTPS => decimal::to_separate,
        CVTSP => decimal::from_separate,
        CVTPT => decimal::to_trailing,
        CVTTP => decimal::from_trailing,
        EDITPC => edit::edit,

        ADDF2 | ADDD2 | ADDG2 | ADDH2 | ADDF3 | ADDD3 | ADDG3 | ADDH3 => {
            |m, op| float::arithmetic(m, op, Float::checked_add)
        }
        SUBF2 | SUBD2 | SUBG2 | SUBH2 | SUBF3 | SUBD3 | SUBG3 | SUBH3 => {
            |m, op| float::arithmetic(m, op, Float::checked_sub)
        }
        MULF2 | MULD2 | MULG2 | MULH2 | MULF3 | MULD3 | MULG3 | MULH3 => {
            |m, op| float::arithmetic(m, op, Float::checked_mul)
        }
        DIVF2 | DIVD2 | DIVG2 | DIVH2 | DIVF3 | DIVD3 | DIVG3 | DIVH3 => {
            |m, op| float::arithmetic(m, op, Float::checked_div)
        }
        MOVF | MOVD | MOVG | MOVH => float::mov,
        MNEGF | MNEGD | MNEGG | MNEGH => float::negate,
        CMPF | CMPD | CMPG | CMPH => float::compare,
        TSTF | TSTD | TSTG | TSTH => float::test,
        ACBF | ACBD | ACBG | ACBH => float::add_compare_and_branch,
        EMODF | EMODD | EMODG | EMODH => float::extended_modulus,
        POLYF | POLYD | POLYG | POLYH => float::polynomial,
        CVTBF | CVTBD | CVTBG | CVTBH => float::from_integer::<1>,
        CVTWF | CVTWD | CVTWG | CVTWH => float::from_integer::<2>,
        CVTLF | CVTLD | CVTLG | CVTLH => float::from_integer::<4>,
        CVTFB | CVTDB | CVTGB | CVTHB => float::to_integer::<1, false>,
        CVTFW | CVTDW | CVTGW | CVTHW => float::to_integer::<2, false>,
        CVTFL | CVTDL | CVTGL | CVTHL => float::to_integer::<4, false>,
        CVTRFL | CVTRDL | CVTRGL | CVTRHL => float::to_integer::<4, true>,
        CVTFD | CVTFG | CVTFH | CVTDF | CVTDH | CVTGF | CVTGH | CVTHF | CVTHD | CVTHG => float::convert,

        MOVPSL => status::move_psl,
        BISPSW => status::change_psw::<true>,
        BICPSW => status::change_psw::<false>,
        PROBER => status::probe::<false>,
        PROBEW => status::probe::<true>,
        REI => status::return_from_exception,
        CHMK => status::change_mode::<0>,
        CHME => status::change_mode::<1>,
        CHMS => status::change_mode::<2>,
        CHMU => status::change_mode::<3>,
        NOP => |_, _| Ok(()),
        BPT => |m, _| Err(m.fault(Exception::Breakpoint)),
        XFC => |m, _| Err(m.fault(Exception::CustomerReserved)),
        HALT | LDPCTX | SVPCTX | MTPR | MFPR | BUGW | BUGL => {
            |m, _| Err(m.fault(Exception::ReservedInstruction))
        }
    }
}
