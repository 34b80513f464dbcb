//! The executable functions that reach the tree.

use super::{Order, Relation};

/// The front end has checked the count of actuals of all but [`Builtin::Machine`].
///
/// CH$ALLOCATION, CH$SIZE, CH$PTR, CH$PLUS, CH$DIFF and CH$FAIL become plain arithmetic, and
/// CH$TRANSTABLE a PLIT, so none of them is here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Sign,
    Abs,
    Max(Order),
    Min(Order),
    ActualCount,
    ActualParameter,
    ArgPtr,
    /// An actual that was a formal's name is already its position in the argument list, from 1.
    NullParameter,
    Signal,
    SignalStop,
    SetUnwind,
    ChRChar,
    ChRCharA,
    ChARChar,
    ChWChar,
    ChWCharA,
    ChAWChar,
    ChMove,
    ChFill,
    ChCopy,
    /// CH$EQL and its kin, with four actuals or five.
    ChRelation(Relation),
    /// With four actuals or five.
    ChCompare,
    ChFindCh,
    ChFindNotCh,
    ChFindSub,
    ChTranslate,
    /// One of [`MACHINE_FUNCTIONS`]. The front end knows only its name.
    Machine(&'static str),
}

/// The machine-specific functions that BUILTIN accepts (manual D.2).
#[rustfmt::skip]
pub const MACHINE_FUNCTIONS: &[&str] = &[
    "ADAWI", "ADDD", "ADDF", "ADDG", "ADDH", "ADDM", "ASHP", "ASHQ", "BICPSW", "BISPSW", "BPT", "BUGL",
    "BUGW", "CALLG", "CHME", "CHMK", "CHMS", "CHMU", "CMPC3", "CMPC5", "CMPD", "CMPF", "CMPG", "CMPH",
    "CMPM", "CMPP", "CRC", "CVTDF", "CVTDI", "CVTDL", "CVTFD", "CVTFG", "CVTFH", "CVTFI", "CVTFL",
    "CVTGF", "CVTGH", "CVTGL", "CVTHF", "CVTHG", "CVTHL", "CVTID", "CVTIF", "CVTLD", "CVTLF", "CVTLG",
    "CVTLH", "CVTLP", "CVTPL", "CVTPS", "CVTPT", "CVTRDH", "CVTRDL", "CVTRFL", "CVTRGH", "CVTRGL",
    "CVTRHL", "CVTSP", "CVTTP", "DIVD", "DIVF", "DIVG", "DIVH", "EDITPC", "EDIV", "EMUL", "FFC", "FFS",
    "HALT", "INDEX", "INSQHI", "INSQTI", "INSQUE", "LOCC", "MATCHC", "MFPR", "MOVC3", "MOVC5", "MOVP",
    "MOVPSL", "MOVTC", "MOVTUC", "MTPR", "MULD", "MULF", "MULG", "MULH", "NOP", "PROBER", "PROBEW",
    "REMQHI", "REMQTI", "REMQUE", "ROT", "SCANC", "SKPC", "SPANC", "SUBD", "SUBF", "SUBG", "SUBH",
    "SUBM", "TESTBITCC", "TESTBITCCI", "TESTBITCS", "TESTBITSC", "TESTBITSS", "TESTBITSSI", "XFC",
];
