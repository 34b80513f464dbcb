//! The expanded text, the listing's data, and what messages show.

use bliss_front::Options;
use bliss_front::tree::{FieldShape, ListingEventKind, Shape};

use crate::{Folder, module, parse};

fn expanded(source: &str) -> String {
    let outcome = Folder::new().parse_with(source, &Options { expanded_text: true, ..Options::default() });
    String::from_utf8(outcome.reports(&[]).parsed.expanded_text.clone()).unwrap()
}

#[test]
fn expanded_text_keeps_lines_and_compiles_to_itself() {
    let text = expanded(&module(
        "COMPILETIME n = -2;
MACRO sum[x] = x %, %NAME('a.b') = %QUOTENAME('c.d') %;
OWN %NAME('a.b') : INITIAL(n);   ! A comment.
ROUTINE r =
    0 + sum(%X'10', .%NAME('c.d'), UPLIT(%ASCIZ 'it''s', %E'1.5'));",
    ));
    let wanted = "MODULE M =
BEGIN
OWN %NAME('C.D'): INITIAL (%DECIMAL'-2');
ROUTINE R =
    0 + 16 + .%NAME('C.D') + UPLIT (%STRING('it''s', %CHAR(0)), %E'1.5');
END
ELUDOM
";
    assert_eq!(text, wanted);
    assert_eq!(expanded(&text), text);
}

#[test]
fn listing_has_expansions_traces_and_uses() {
    let source = module(
        "SWITCHES LIST(TRACE); %TITLE 'T'
MACRO inner(x) = x + 1 %, outer(x) = inner(x) * 2 %;
LITERAL a = 1, b = outer(a); %PRINT('b is ', %NUMBER(b))",
    );
    let outcome = Folder::new().parse_with(source, &Options { listing: true, ..Options::default() });
    let listing = &outcome.reports(&[]).parsed.listing;
    let texts: Vec<&str> = (listing.events.iter())
        .filter_map(|event| match &event.kind {
            ListingEventKind::Title(text)
            | ListingEventKind::Print(text)
            | ListingEventKind::Trace { text, .. }
            | ListingEventKind::Expansion(text) => Some(text.as_str()),
            _ => None,
        })
        .collect();
    assert_eq!(texts, ["T", "INNER(A) * 2", "A + 1", "b is 3", "A + 1 * 2"]);
    let names: Vec<_> =
        listing.cross_reference.iter().map(|name| (name.name.as_str(), name.kind, name.uses.len())).collect();
    assert_eq!(
        names,
        [("A", "literal", 1), ("B", "literal", 1), ("INNER", "macro", 1), ("OUTER", "macro", 1)]
    );
}

#[test]
fn a_message_shows_the_chain_that_led_to_it() {
    let folder = Folder::new();
    folder.precompile("defs", "! Line one.\nMACRO inner = 1 + * 2 %;").unwrap();
    folder.write("uses.req", "MACRO outer = inner %;\nLITERAL a = outer;");
    let outcome = folder.parse(module("LIBRARY 'defs';\nREQUIRE 'uses';"));
    outcome.reports(&["syntax"]).says("defs.r32:2:19").says("MACRO inner = 1 + * 2 %");
    outcome.says("macro INNER").says("macro OUTER").says("uses.req:2:13").says("main.bli:4:9");
}

#[test]
fn misspelt_names_get_suggestions() {
    let folder = Folder::new();
    folder.precompile("defs", "LITERAL ss$_normal = 1;").unwrap();
    folder.parse(module("LIBRARY 'defs'; ROUTINE r = ss$_nromal;")).says("did you mean SS$_NORMAL?");
    parse("OWN counter; ROUTINE r = .countr;").reports(&["undeclared-name"]).says("did you mean COUNTER?");
    parse("LITERL a = 1;").reports(&["syntax"]).says("did you mean LITERAL?");
    parse("LITERAL a = %STRNG('a');").says("did you mean %STRING?");
}

#[test]
fn a_string_beyond_latin_1_draws_a_warning() {
    parse("BIND a = UPLIT('é');").reports(&[]);
    parse("BIND a = UPLIT('€');").reports(&["wide-character"]);
}

#[test]
fn fields_of_any_structure_have_shapes_for_the_debugger() {
    let source = module(
        "STRUCTURE bytes[o, p, s, e; n] = [n] (bytes + o)<p, s, e>;
FIELD f = SET level = [3, 2, 5, 1], odd = [1] TES;
OWN x : bytes[4] FIELD(f);",
    );
    let outcome = Folder::new().parse_with(source, &Options { debug: true, ..Options::default() });
    let x = outcome.reports(&[]).module().symbols.iter().find(|symbol| symbol.name == "X").unwrap();
    let Shape::Structure(shape) = &x.shape else { panic!("X is a scalar") };
    assert_eq!(shape.fields, [FieldShape { name: "LEVEL".into(), bit_offset: 26, bits: 5, signed: true }]);
}
