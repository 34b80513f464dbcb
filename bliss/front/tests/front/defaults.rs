//! What is predefined: reserved words, and the attributes of psects (manual appendix A and 18.1.3).

use bliss_front::tree::AddressingMode;

use crate::parse;

#[test]
fn reserved_words_cannot_be_declared() {
    let words = "ADDRESSING_MODE ALIGN ALWAYS AND BIT BY BYTE CASE CODECOMMENT DECR DECRA DECRU DO EQLA EQV \
        EXITLOOP FROM GEQU IF INCR INCRA INCRU INITIAL INRANGE IOPAGE LEAVE LONG MOD MODULE NOT NOVALUE OF OR \
        OTHERWISE OUTRANGE PLIT PRESET RECORD REF REP RETURN SELECT SELECTA SELECTONE SELECTONEA SELECTONEU \
        SELECTU SHOW SIGNED THEN TO UNSIGNED UNTIL UPLIT VOLATILE WEAK WHILE WITH WORD XOR";
    for word in words.split(' ') {
        parse(&format!("OWN {word};")).reports(&["reserved-word"]);
    }
}

#[test]
fn other_keywords_keep_their_meaning_beside_a_declaration() {
    let words = "ERRS, ZIP, LIST, SOURCE, LANGUAGE, COMMON, GENERAL, NONEXTERNAL, NODEFAULT, WRITE, JSB, STANDARD, \
        PRESERVE";
    let uses = "SWITCHES ERRS, ZIP, LIST(SOURCE), ADDRESSING_MODE(NONEXTERNAL = GENERAL); \
        PSECT NODEFAULT = p (WRITE); LINKAGE l = JSB(STANDARD) : PRESERVE(2); SWITCHES LANGUAGE(COMMON);";
    parse(&format!("OWN {words}; {uses}")).reports(&[]);
}

#[test]
fn a_psect_has_the_defaults_of_its_storage_class() {
    let outcome = parse("PSECT OWN = o, GLOBAL = g (PIC), PLIT = p, CODE = c (SHARE, VECTOR, NOREAD);");
    let described: Vec<String> = outcome
        .module()
        .psects
        .iter()
        .map(|psect| {
            let has = psect.attributes;
            assert_eq!((has.align, has.mode), (2, AddressingMode::WordRelative));
            let flags =
                [has.read, has.write, has.execute, has.share, has.pic, has.overlay, has.global, has.vector];
            let letters: String =
                "RWXSPOGV".chars().zip(flags).filter_map(|(letter, set)| set.then_some(letter)).collect();
            format!("{} {letters}", psect.name)
        })
        .collect();
    assert_eq!(
        described,
        ["$OWN$ RW", "$GLOBAL$ RW", "$PLIT$ R", "$CODE$ RX", "O RW", "G RWP", "P R", "C XSV"]
    );
}
