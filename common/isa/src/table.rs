//! The instruction table. A row holds the mnemonic, the opcode, the operands, and the effect on
//! N, Z, V and C: `-` unchanged, `0`, `1`, `r` from the result, `*` changed otherwise.

use crate::{ConditionCodes, OperandKind};

macro_rules! instructions {
    ($($name:ident = $code:literal, [$($operand:ident)*], $codes:literal;)*) => {
        /// A VAX instruction. Aliases such as `BEQLU` and `CLRF` are associated constants.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u16)]
        pub enum Opcode {
            $($name = $code,)*
        }

        impl Opcode {
            /// Every instruction once, in the order of its bytes.
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            /// The instruction with this [`code`](Self::code).
            pub const fn from_code(code: u16) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }

            /// The mnemonic, in capitals.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }

            /// The operands in order. The table after a CASE instruction is not among them.
            pub const fn operands(self) -> &'static [OperandKind] {
                match self {
                    $(Self::$name => const { &[$(OperandKind::from_notation(stringify!($operand)),)*] },)*
                }
            }

            /// The instruction's own effect on the condition codes, when it does not fault. What a
            /// called routine does to them is not counted.
            pub const fn condition_codes(self) -> ConditionCodes {
                match self {
                    $(Self::$name => const { ConditionCodes::from_notation($codes) },)*
                }
            }
        }
    };
}

macro_rules! aliases {
    ($($alias:ident = $name:ident;)*) => {
        impl Opcode {
            $(pub const $alias: Self = Self::$name;)*

            pub(crate) const ALIASES: &[(&str, Self)] = &[$((stringify!($alias), Self::$name),)*];
        }
    };
}

aliases! {
    BNEQU = BNEQ;
    BEQLU = BEQL;
    BCC = BGEQU;
    BCS = BLSSU;
    CLRF = CLRL;
    CLRD = CLRQ;
    CLRG = CLRQ;
    CLRH = CLRO;
    MOVAF = MOVAL;
    MOVAD = MOVAQ;
    MOVAG = MOVAQ;
    MOVAH = MOVAO;
    PUSHAF = PUSHAL;
    PUSHAD = PUSHAQ;
    PUSHAG = PUSHAQ;
    PUSHAH = PUSHAO;
}

instructions! {
    HALT = 0x00, [], "----";
    NOP = 0x01, [], "----";
    REI = 0x02, [], "****";
    BPT = 0x03, [], "0000";
    RET = 0x04, [], "****";
    RSB = 0x05, [], "----";
    LDPCTX = 0x06, [], "----";
    SVPCTX = 0x07, [], "----";
    CVTPS = 0x08, [rw ab rw ab], "***0";
    CVTSP = 0x09, [rw ab rw ab], "***0";
    INDEX = 0x0A, [rl rl rl rl rl wl], "rr00";
    CRC = 0x0B, [ab rl rw ab], "**00";
    PROBER = 0x0C, [rb rw ab], "0*0-";
    PROBEW = 0x0D, [rb rw ab], "0*0-";
    INSQUE = 0x0E, [ab ab], "**0*";
    REMQUE = 0x0F, [ab wl], "****";
    BSBB = 0x10, [bb], "----";
    BRB = 0x11, [bb], "----";
    BNEQ = 0x12, [bb], "----";
    BEQL = 0x13, [bb], "----";
    BGTR = 0x14, [bb], "----";
    BLEQ = 0x15, [bb], "----";
    JSB = 0x16, [ab], "----";
    JMP = 0x17, [ab], "----";
    BGEQ = 0x18, [bb], "----";
    BLSS = 0x19, [bb], "----";
    BGTRU = 0x1A, [bb], "----";
    BLEQU = 0x1B, [bb], "----";
    BVC = 0x1C, [bb], "----";
    BVS = 0x1D, [bb], "----";
    BGEQU = 0x1E, [bb], "----";
    BLSSU = 0x1F, [bb], "----";
    ADDP4 = 0x20, [rw ab rw ab], "***0";
    ADDP6 = 0x21, [rw ab rw ab rw ab], "***0";
    SUBP4 = 0x22, [rw ab rw ab], "***0";
    SUBP6 = 0x23, [rw ab rw ab rw ab], "***0";
    CVTPT = 0x24, [rw ab ab rw ab], "***0";
    MULP = 0x25, [rw ab rw ab rw ab], "***0";
    CVTTP = 0x26, [rw ab ab rw ab], "***0";
    DIVP = 0x27, [rw ab rw ab rw ab], "***0";
    MOVC3 = 0x28, [rw ab ab], "0100";
    CMPC3 = 0x29, [rw ab ab], "**0*";
    SCANC = 0x2A, [rw ab ab rb], "0*00";
    SPANC = 0x2B, [rw ab ab rb], "0*00";
    MOVC5 = 0x2C, [rw ab rb rw ab], "**0*";
    CMPC5 = 0x2D, [rw ab rb rw ab], "**0*";
    MOVTC = 0x2E, [rw ab rb ab rw ab], "**0*";
    MOVTUC = 0x2F, [rw ab rb ab rw ab], "****";
    BSBW = 0x30, [bw], "----";
    BRW = 0x31, [bw], "----";
    CVTWL = 0x32, [rw wl], "rr00";
    CVTWB = 0x33, [rw wb], "rr*0";
    MOVP = 0x34, [rw ab ab], "**0-";
    CMPP3 = 0x35, [rw ab ab], "**00";
    CVTPL = 0x36, [rw ab wl], "rr*0";
    CMPP4 = 0x37, [rw ab rw ab], "**00";
    EDITPC = 0x38, [rw ab ab ab], "****";
    MATCHC = 0x39, [rw ab rw ab], "0*00";
    LOCC = 0x3A, [rb rw ab], "0*00";
    SKPC = 0x3B, [rb rw ab], "0*00";
    MOVZWL = 0x3C, [rw wl], "rr0-";
    ACBW = 0x3D, [rw rw mw bw], "rr*-";
    MOVAW = 0x3E, [aw wl], "rr0-";
    PUSHAW = 0x3F, [aw], "rr0-";
    ADDF2 = 0x40, [rf mf], "rr00";
    ADDF3 = 0x41, [rf rf wf], "rr00";
    SUBF2 = 0x42, [rf mf], "rr00";
    SUBF3 = 0x43, [rf rf wf], "rr00";
    MULF2 = 0x44, [rf mf], "rr00";
    MULF3 = 0x45, [rf rf wf], "rr00";
    DIVF2 = 0x46, [rf mf], "rr00";
    DIVF3 = 0x47, [rf rf wf], "rr00";
    CVTFB = 0x48, [rf wb], "rr*0";
    CVTFW = 0x49, [rf ww], "rr*0";
    CVTFL = 0x4A, [rf wl], "rr*0";
    CVTRFL = 0x4B, [rf wl], "rr*0";
    CVTBF = 0x4C, [rb wf], "rr00";
    CVTWF = 0x4D, [rw wf], "rr00";
    CVTLF = 0x4E, [rl wf], "rr00";
    ACBF = 0x4F, [rf rf mf bw], "rr0-";
    MOVF = 0x50, [rf wf], "rr0-";
    CMPF = 0x51, [rf rf], "**00";
    MNEGF = 0x52, [rf wf], "rr00";
    TSTF = 0x53, [rf], "rr00";
    EMODF = 0x54, [rf rb rf wl wf], "***0";
    POLYF = 0x55, [rf rw ab], "**00";
    CVTFD = 0x56, [rf wd], "rr00";
    ADAWI = 0x58, [rw mw], "rr**";
    INSQHI = 0x5C, [ab aq], "0*0*";
    INSQTI = 0x5D, [ab aq], "0*0*";
    REMQHI = 0x5E, [aq wl], "0***";
    REMQTI = 0x5F, [aq wl], "0***";
    ADDD2 = 0x60, [rd md], "rr00";
    ADDD3 = 0x61, [rd rd wd], "rr00";
    SUBD2 = 0x62, [rd md], "rr00";
    SUBD3 = 0x63, [rd rd wd], "rr00";
    MULD2 = 0x64, [rd md], "rr00";
    MULD3 = 0x65, [rd rd wd], "rr00";
    DIVD2 = 0x66, [rd md], "rr00";
    DIVD3 = 0x67, [rd rd wd], "rr00";
    CVTDB = 0x68, [rd wb], "rr*0";
    CVTDW = 0x69, [rd ww], "rr*0";
    CVTDL = 0x6A, [rd wl], "rr*0";
    CVTRDL = 0x6B, [rd wl], "rr*0";
    CVTBD = 0x6C, [rb wd], "rr00";
    CVTWD = 0x6D, [rw wd], "rr00";
    CVTLD = 0x6E, [rl wd], "rr00";
    ACBD = 0x6F, [rd rd md bw], "rr0-";
    MOVD = 0x70, [rd wd], "rr0-";
    CMPD = 0x71, [rd rd], "**00";
    MNEGD = 0x72, [rd wd], "rr00";
    TSTD = 0x73, [rd], "rr00";
    EMODD = 0x74, [rd rb rd wl wd], "***0";
    POLYD = 0x75, [rd rw ab], "**00";
    CVTDF = 0x76, [rd wf], "rr00";
    ASHL = 0x78, [rb rl wl], "rr*0";
    ASHQ = 0x79, [rb rq wq], "rr*0";
    EMUL = 0x7A, [rl rl rl wq], "rr00";
    EDIV = 0x7B, [rl rq wl wl], "***0";
    CLRQ = 0x7C, [wq], "rr0-";
    MOVQ = 0x7D, [rq wq], "rr0-";
    MOVAQ = 0x7E, [aq wl], "rr0-";
    PUSHAQ = 0x7F, [aq], "rr0-";
    ADDB2 = 0x80, [rb mb], "rr**";
    ADDB3 = 0x81, [rb rb wb], "rr**";
    SUBB2 = 0x82, [rb mb], "rr**";
    SUBB3 = 0x83, [rb rb wb], "rr**";
    MULB2 = 0x84, [rb mb], "rr*0";
    MULB3 = 0x85, [rb rb wb], "rr*0";
    DIVB2 = 0x86, [rb mb], "rr*0";
    DIVB3 = 0x87, [rb rb wb], "rr*0";
    BISB2 = 0x88, [rb mb], "rr0-";
    BISB3 = 0x89, [rb rb wb], "rr0-";
    BICB2 = 0x8A, [rb mb], "rr0-";
    BICB3 = 0x8B, [rb rb wb], "rr0-";
    XORB2 = 0x8C, [rb mb], "rr0-";
    XORB3 = 0x8D, [rb rb wb], "rr0-";
    MNEGB = 0x8E, [rb wb], "rr**";
    CASEB = 0x8F, [rb rb rb], "**0*";
    MOVB = 0x90, [rb wb], "rr0-";
    CMPB = 0x91, [rb rb], "**0*";
    MCOMB = 0x92, [rb wb], "rr0-";
    BITB = 0x93, [rb rb], "**0-";
    CLRB = 0x94, [wb], "rr0-";
    TSTB = 0x95, [rb], "rr00";
    INCB = 0x96, [mb], "rr**";
    DECB = 0x97, [mb], "rr**";
    CVTBL = 0x98, [rb wl], "rr00";
    CVTBW = 0x99, [rb ww], "rr00";
    MOVZBL = 0x9A, [rb wl], "rr0-";
    MOVZBW = 0x9B, [rb ww], "rr0-";
    ROTL = 0x9C, [rb rl wl], "rr0-";
    ACBB = 0x9D, [rb rb mb bw], "rr*-";
    MOVAB = 0x9E, [ab wl], "rr0-";
    PUSHAB = 0x9F, [ab], "rr0-";
    ADDW2 = 0xA0, [rw mw], "rr**";
    ADDW3 = 0xA1, [rw rw ww], "rr**";
    SUBW2 = 0xA2, [rw mw], "rr**";
    SUBW3 = 0xA3, [rw rw ww], "rr**";
    MULW2 = 0xA4, [rw mw], "rr*0";
    MULW3 = 0xA5, [rw rw ww], "rr*0";
    DIVW2 = 0xA6, [rw mw], "rr*0";
    DIVW3 = 0xA7, [rw rw ww], "rr*0";
    BISW2 = 0xA8, [rw mw], "rr0-";
    BISW3 = 0xA9, [rw rw ww], "rr0-";
    BICW2 = 0xAA, [rw mw], "rr0-";
    BICW3 = 0xAB, [rw rw ww], "rr0-";
    XORW2 = 0xAC, [rw mw], "rr0-";
    XORW3 = 0xAD, [rw rw ww], "rr0-";
    MNEGW = 0xAE, [rw ww], "rr**";
    CASEW = 0xAF, [rw rw rw], "**0*";
    MOVW = 0xB0, [rw ww], "rr0-";
    CMPW = 0xB1, [rw rw], "**0*";
    MCOMW = 0xB2, [rw ww], "rr0-";
    BITW = 0xB3, [rw rw], "**0-";
    CLRW = 0xB4, [ww], "rr0-";
    TSTW = 0xB5, [rw], "rr00";
    INCW = 0xB6, [mw], "rr**";
    DECW = 0xB7, [mw], "rr**";
    BISPSW = 0xB8, [rw], "****";
    BICPSW = 0xB9, [rw], "****";
    POPR = 0xBA, [rw], "----";
    PUSHR = 0xBB, [rw], "----";
    CHMK = 0xBC, [rw], "0000";
    CHME = 0xBD, [rw], "0000";
    CHMS = 0xBE, [rw], "0000";
    CHMU = 0xBF, [rw], "0000";
    ADDL2 = 0xC0, [rl ml], "rr**";
    ADDL3 = 0xC1, [rl rl wl], "rr**";
    SUBL2 = 0xC2, [rl ml], "rr**";
    SUBL3 = 0xC3, [rl rl wl], "rr**";
    MULL2 = 0xC4, [rl ml], "rr*0";
    MULL3 = 0xC5, [rl rl wl], "rr*0";
    DIVL2 = 0xC6, [rl ml], "rr*0";
    DIVL3 = 0xC7, [rl rl wl], "rr*0";
    BISL2 = 0xC8, [rl ml], "rr0-";
    BISL3 = 0xC9, [rl rl wl], "rr0-";
    BICL2 = 0xCA, [rl ml], "rr0-";
    BICL3 = 0xCB, [rl rl wl], "rr0-";
    XORL2 = 0xCC, [rl ml], "rr0-";
    XORL3 = 0xCD, [rl rl wl], "rr0-";
    MNEGL = 0xCE, [rl wl], "rr**";
    CASEL = 0xCF, [rl rl rl], "**0*";
    MOVL = 0xD0, [rl wl], "rr0-";
    CMPL = 0xD1, [rl rl], "**0*";
    MCOML = 0xD2, [rl wl], "rr0-";
    BITL = 0xD3, [rl rl], "**0-";
    CLRL = 0xD4, [wl], "rr0-";
    TSTL = 0xD5, [rl], "rr00";
    INCL = 0xD6, [ml], "rr**";
    DECL = 0xD7, [ml], "rr**";
    ADWC = 0xD8, [rl ml], "rr**";
    SBWC = 0xD9, [rl ml], "rr**";
    MTPR = 0xDA, [rl rl], "**0-";
    MFPR = 0xDB, [rl wl], "rr0-";
    MOVPSL = 0xDC, [wl], "----";
    PUSHL = 0xDD, [rl], "rr0-";
    MOVAL = 0xDE, [al wl], "rr0-";
    PUSHAL = 0xDF, [al], "rr0-";
    BBS = 0xE0, [rl vb bb], "----";
    BBC = 0xE1, [rl vb bb], "----";
    BBSS = 0xE2, [rl xb bb], "----";
    BBCS = 0xE3, [rl xb bb], "----";
    BBSC = 0xE4, [rl xb bb], "----";
    BBCC = 0xE5, [rl xb bb], "----";
    BBSSI = 0xE6, [rl xb bb], "----";
    BBCCI = 0xE7, [rl xb bb], "----";
    BLBS = 0xE8, [rl bb], "----";
    BLBC = 0xE9, [rl bb], "----";
    FFS = 0xEA, [rl rb vb wl], "0*00";
    FFC = 0xEB, [rl rb vb wl], "0*00";
    CMPV = 0xEC, [rl rb vb rl], "**0*";
    CMPZV = 0xED, [rl rb vb rl], "**0*";
    EXTV = 0xEE, [rl rb vb wl], "rr0-";
    EXTZV = 0xEF, [rl rb vb wl], "rr0-";
    INSV = 0xF0, [rl rl rb xb], "----";
    ACBL = 0xF1, [rl rl ml bw], "rr*-";
    AOBLSS = 0xF2, [rl ml bb], "rr*-";
    AOBLEQ = 0xF3, [rl ml bb], "rr*-";
    SOBGEQ = 0xF4, [ml bb], "rr*-";
    SOBGTR = 0xF5, [ml bb], "rr*-";
    CVTLB = 0xF6, [rl wb], "rr*0";
    CVTLW = 0xF7, [rl ww], "rr*0";
    ASHP = 0xF8, [rb rw ab rb rw ab], "***0";
    CVTLP = 0xF9, [rl rw ab], "***0";
    CALLG = 0xFA, [ab ab], "0000";
    CALLS = 0xFB, [rl ab], "0000";
    XFC = 0xFC, [], "0000";
    CVTDH = 0x32FD, [rd wh], "rr00";
    CVTGF = 0x33FD, [rg wf], "rr00";
    ADDG2 = 0x40FD, [rg mg], "rr00";
    ADDG3 = 0x41FD, [rg rg wg], "rr00";
    SUBG2 = 0x42FD, [rg mg], "rr00";
    SUBG3 = 0x43FD, [rg rg wg], "rr00";
    MULG2 = 0x44FD, [rg mg], "rr00";
    MULG3 = 0x45FD, [rg rg wg], "rr00";
    DIVG2 = 0x46FD, [rg mg], "rr00";
    DIVG3 = 0x47FD, [rg rg wg], "rr00";
    CVTGB = 0x48FD, [rg wb], "rr*0";
    CVTGW = 0x49FD, [rg ww], "rr*0";
    CVTGL = 0x4AFD, [rg wl], "rr*0";
    CVTRGL = 0x4BFD, [rg wl], "rr*0";
    CVTBG = 0x4CFD, [rb wg], "rr00";
    CVTWG = 0x4DFD, [rw wg], "rr00";
    CVTLG = 0x4EFD, [rl wg], "rr00";
    ACBG = 0x4FFD, [rg rg mg bw], "rr0-";
    MOVG = 0x50FD, [rg wg], "rr0-";
    CMPG = 0x51FD, [rg rg], "**00";
    MNEGG = 0x52FD, [rg wg], "rr00";
    TSTG = 0x53FD, [rg], "rr00";
    EMODG = 0x54FD, [rg rw rg wl wg], "***0";
    POLYG = 0x55FD, [rg rw ab], "**00";
    CVTGH = 0x56FD, [rg wh], "rr00";
    ADDH2 = 0x60FD, [rh mh], "rr00";
    ADDH3 = 0x61FD, [rh rh wh], "rr00";
    SUBH2 = 0x62FD, [rh mh], "rr00";
    SUBH3 = 0x63FD, [rh rh wh], "rr00";
    MULH2 = 0x64FD, [rh mh], "rr00";
    MULH3 = 0x65FD, [rh rh wh], "rr00";
    DIVH2 = 0x66FD, [rh mh], "rr00";
    DIVH3 = 0x67FD, [rh rh wh], "rr00";
    CVTHB = 0x68FD, [rh wb], "rr*0";
    CVTHW = 0x69FD, [rh ww], "rr*0";
    CVTHL = 0x6AFD, [rh wl], "rr*0";
    CVTRHL = 0x6BFD, [rh wl], "rr*0";
    CVTBH = 0x6CFD, [rb wh], "rr00";
    CVTWH = 0x6DFD, [rw wh], "rr00";
    CVTLH = 0x6EFD, [rl wh], "rr00";
    ACBH = 0x6FFD, [rh rh mh bw], "rr0-";
    MOVH = 0x70FD, [rh wh], "rr0-";
    CMPH = 0x71FD, [rh rh], "**00";
    MNEGH = 0x72FD, [rh wh], "rr00";
    TSTH = 0x73FD, [rh], "rr00";
    EMODH = 0x74FD, [rh rw rh wl wh], "***0";
    POLYH = 0x75FD, [rh rw ab], "**00";
    CVTHG = 0x76FD, [rh wg], "rr00";
    CLRO = 0x7CFD, [wo], "rr0-";
    MOVO = 0x7DFD, [ro wo], "rr0-";
    MOVAO = 0x7EFD, [ao wl], "rr0-";
    PUSHAO = 0x7FFD, [ao], "rr0-";
    CVTFH = 0x98FD, [rf wh], "rr00";
    CVTFG = 0x99FD, [rf wg], "rr00";
    CVTHF = 0xF6FD, [rh wf], "rr00";
    CVTHD = 0xF7FD, [rh wd], "rr00";
    BUGL = 0xFDFF, [il], "----";
    BUGW = 0xFEFF, [iw], "----";
}
