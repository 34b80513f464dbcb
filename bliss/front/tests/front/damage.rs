//! Sources with random slips never crash or hang the front end.

use bliss_front::Options;

use crate::{Folder, module};

const BODY: &str = "
PSECT OWN = data (ALIGN(3)); SWITCHES STRUCTURE(VECTOR), LIST(TRACE);
MACRO twice(x)[] = %IF %CTCE(x) %THEN %NUMBER(x) %ELSE (x) %FI * 2 %QUOTE %EXITMACRO %;
OWN t : table[2] INITIAL(BYTE(REP 2 OF (1, 'a'))), b : BLOCK[2] FIELD(fields) PRESET([link] = b);
FORWARD ROUTINE r : quick;
ROUTINE r(x : REF VECTOR; y) : quick =
    BEGIN
    LABEL out; REGISTER k = 3 : BITVECTOR[8]; BIND c = .x[1] : BYTE;
    out : BEGIN INCR i FROM 0 TO twice(3) DO IF .k[.i] THEN LEAVE out ELSE t[.i] = .c<1, 2> END;
    y = (CASE .c FROM 0 TO 2 OF SET [0 TO 1] : sum(1, 2); [INRANGE] : pick(second = %ASCID %STRING(x)) TES);
    SELECT .y OF SET [1] : RETURN MAX(1, .y); [ALWAYS] : CH$MOVE(1, PLIT(%EXPLODE('ab')), t) TES
    END;";

#[test]
fn lexemes_dropped_repeated_and_moved() {
    let source = module(&(include_str!("version-1.r32").to_owned() + BODY));
    let is_word = |character: char| character.is_alphanumeric() || "%_$'".contains(character);
    let pieces: Vec<&[u8]> =
        source.as_bytes().chunk_by(|&a, &b| is_word(a.into()) && is_word(b.into())).collect();
    let options = Options { debug: true, listing: true, expanded_text: true, ..Options::default() };
    let folder = Folder::new();
    folder.parse_with(&source, &options).reports(&[]);
    let mut faulty = 0;
    for seed in 0..600 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut changed = pieces.clone();
        for _ in 0..random.usize(1..6) {
            let (from, to) = (random.usize(..changed.len()), random.usize(..changed.len()));
            match random.u8(..3) {
                0 => _ = changed.remove(from),
                1 => changed.insert(to, changed[from]),
                _ => changed.swap(from, to),
            }
        }
        faulty += usize::from(!folder.parse_with(changed.concat(), &options).ids.is_empty());
    }
    assert!(faulty > 400, "only {faulty} of the changed sources drew a message");
}
