//! Every text input, in every usual form, gives the same result as the clean file.

use test_support::Sandbox;

const SOURCES: [(&str, &str); 7] = [
    ("defs.r32", "! Caf\u{e9}\nMACRO word_ = 'caf\u{e9}' %;\n"),
    ("more.req", "LITERAL\n  answer = 41;\n"),
    (
        "main.bli",
        "MODULE main (MAIN = start) =\nBEGIN\nLIBRARY 'defs';\n\x0c\nREQUIRE 'more';\nEXTERNAL other;\n\
         GLOBAL text : INITIAL (word_);\nROUTINE start = answer + .other;\nEND\nELUDOM\n",
    ),
    ("macros.mar", "\t.MACRO\tPAIR A\n\t.LONG\tA,A\n\t.ENDM\n"),
    (
        "other.mar",
        "\t.TITLE\tOTHER\n\t.LIBRARY\t/macros.mlb/\n\x0c\nOTHER::\tPAIR\t2\n\t.ASCII\t/caf\u{e9}/\n\t.END\n",
    ),
    ("texts.msg", "\t.FACILITY\tDEMO,9\n\t.SEVERITY\tERROR\n\tOOPS\t<caf\u{e9}>\n\t.END\n"),
    ("link.opt", "! The rest\nother.obj, -\n  texts.obj\nIDENTIFICATION=\"V1\"\n"),
];
const BUILD: &str = "libr compile defs.r32 && libr create macros.mlb macros.mar && bliss main.bli \
                     && asm32 other.mar texts.msg && link32 main.obj link.opt -o main.exe";

type Form = (&'static str, fn(&str) -> Vec<u8>);

const FORMS: [Form; 9] = [
    ("CR LF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("no last line end", |text| text.trim_end().into()),
    ("Ctrl-Z and NUL padding", |text| format!("{text}\x1a\0\0\0\0\0").into()),
    ("Latin-1", latin1),
    ("UTF-8 mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16LE", |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ("UTF-16BE", |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect()),
    ("variable-length records", |text| text.lines().flat_map(record).collect()),
];

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

fn record(line: &str) -> Vec<u8> {
    let bytes = latin1(line);
    [&(bytes.len() as u16).to_le_bytes()[..], &bytes, &[0][..bytes.len() % 2]].concat()
}

fn build(form: fn(&str) -> Vec<u8>, file_name: fn(&str) -> String) -> [Vec<u8>; 5] {
    let sandbox = Sandbox::new();
    for (name, text) in SOURCES {
        sandbox.write(file_name(name), form(text));
    }
    sandbox.shell(BUILD).is_quiet();
    assert_eq!(sandbox.run("run32 --status main.exe").reported("status: "), 43);
    ["main.obj", "other.obj", "texts.obj", "macros.mlb", "main.exe"].map(|name| sandbox.read(name))
}

#[test]
fn any_form_of_text_gives_the_same_files() {
    let clean = build(|text| text.into(), str::to_owned);
    assert!(clean[0].windows(4).any(|bytes| bytes == b"caf\xe9"));
    for (name, form) in FORMS {
        assert!(build(form, str::to_owned) == clean, "{name}");
    }
}

#[test]
fn names_in_upper_case_with_versions_give_the_same_files() {
    let as_on_vms = |name: &str| format!("{};3", name.to_uppercase());
    assert!(build(|text| text.into(), as_on_vms) == build(|text| text.into(), str::to_owned));
}
