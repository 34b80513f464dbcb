//! Input past the limits, or damaged, is refused with a message.

use crate::{assemble, assemble_as, stored};

#[track_caller]
fn refused(source: &str, words: &str) {
    let messages = assemble(source).err().unwrap_or_default();
    assert!(messages.contains(words), "{messages}");
}

#[test]
fn runaway_macros_stop() {
    refused(".MACRO AGAIN\nAGAIN\n.ENDM\nAGAIN", "nested more than 1000 deep");
    refused(".MACRO GROW TEXT\nGROW <TEXT TEXT>\n.ENDM\nGROW x", "expands to more than 1 MiB");
    let long_comment = "x".repeat(100_000);
    refused(&format!(".REPEAT 2000000000\n;{long_comment}\n.ENDR"), "more than 256 MiB");
    assert!(assemble(".REPEAT 2000000000\n.ENDR").is_ok());
    refused(".REPEAT 2000000000\n.FYTE 1\n.ENDR", "have recurred 1000 times");
}

#[test]
fn sizes_are_bounded() {
    refused(".LONG 0[2000000000]", "stores more than 256 MiB");
    refused(".BLKQ 1000000000", "larger than 2 GiB");
    refused(".BLKB 2000000000\n.BLKB 2000000000", "larger than 2 GiB");
    assert_eq!(assemble(".BLKB 2000000000\n.BYTE 1").unwrap().psects[1].size, 2_000_000_001);
}

#[test]
fn expressions_are_bounded() {
    refused(&format!(".LONG {}1", "<-".repeat(100_000)), "nested more than 100 deep");
    refused(&format!(".LONG X{}", "*X".repeat(100_000)), "too long or too deep");
    refused("A = X\n.REPEAT 40\nA = A * A\n.ENDR", "too long or too deep");
    refused("A = B + 1\nB = C\nC = A * 2\n.LONG A", "circular-definition");
    assert_eq!(
        stored(&assemble(&format!(".WORD 0{}", "+1".repeat(50_000))).unwrap()),
        50_000u16.to_le_bytes()
    );
}

#[test]
fn long_chains_need_no_stack() {
    let chain: String = (0..20_000).map(|link| format!("S{link} = S{} + 1\n", link + 1)).collect();
    assert_eq!(stored(&assemble(&format!(".WORD S0\n{chain}S20000 = 0")).unwrap()), 20_000u16.to_le_bytes());
    let nested = format!(
        "{}{} .BYTE 7\n{}",
        ".IF EQ 0\n".repeat(20_000),
        ".IIF EQ 0,".repeat(20_000),
        ".ENDC\n".repeat(20_000)
    );
    assert_eq!(stored(&assemble(&nested).unwrap()), [7]);
}

#[test]
fn damaged_sources_never_panic() {
    const ASSEMBLY: &str = "\
        .TITLE T\n.PSECT P,LONG\n.MACRO M A,B=<1,2>,?L\nL: .ASCID /A'B/<%LENGTH(A)>\n.IRP X,<B>\n.QUAD X[2]\n.ENDR\n\
        .IIF DF Z, .MEXIT\n.ENDM\n.ENTRY E,^M<R2>\nM ^%x%,-\nB=\\Z\nZ == .-E@2\n1$: MOVD #1.5E3,@W^4(R1)[R2]\n\
        .IF IDN a,<b>\n.IFF\nBRB 1$\n.ENDC\n.SAVE LSB\n.PSECT A,ABS\n.=-4\n.BLKL\n.RESTORE\n.PACKED -12,N\n\
        .ALIGN 2,^A/x/\n.NTYPE T,G^Q\n.OPDEF O 1,RL\n.TRANSFER E\n.MASK E\n.LINK \"f\"/INC=(a,b)\n.END E\n";
    const MESSAGES: &str = ".TITLE T t\n.FACILITY F,1/PREFIX=F_\n.SEVERITY ERROR\n.BASE (2+^X3)*4\nA <a!> -\n/FAO=1 ! c\n.LITERAL X=F_A@-3,Y\n.END\n";
    let options = asm32::Options { debug: true, listing: true, list_expansions: true, ..Default::default() };
    let mut random = fastrand::Rng::with_seed(1);
    for (name, source) in [("test.mar", ASSEMBLY), ("test.msg", MESSAGES)] {
        assemble_as(name, &format!("{}{source}", if source == ASSEMBLY { "Z = 1\n" } else { "" }), &options)
            .unwrap();
        for _ in 0..1500 {
            let mut text = source.to_owned();
            for _ in 0..random.u8(1..4) {
                let (at, from) = (random.usize(..text.len()), random.usize(..source.len()));
                let end = text.len().min(at + random.usize(..4));
                text.replace_range(at..end, &source[from..source.len().min(from + random.usize(1..6))]);
            }
            assert_ne!(assemble_as(name, &text, &options).err().as_deref(), Some(""), "{text}");
        }
    }
}
