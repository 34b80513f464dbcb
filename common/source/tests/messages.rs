//! How messages read.

use vms_source::{Context, Diagnostic, FileSearch, MessageFormat, Severity, Span, WarningPolicy};

fn span_of(context: &Context, file: usize, text: &str) -> Span {
    let (_, file) = context.sources.files().nth(file).unwrap();
    let start = file.start()
        + file.text().windows(text.len()).position(|window| window == text.as_bytes()).unwrap() as u32;
    Span::new(start, start + text.len() as u32)
}

fn error_in_a_macro() -> Context {
    let mut context = Context::default();
    context.sources.add_file("main.bli", None, b"REQUIRE 'defs';\r\n", None);
    let required_at = span_of(&context, 0, "'defs'");
    context.sources.add_file(
        "defs.req",
        None,
        "MACRO m = '\u{e9}\u{2192}' oops %;\nm\n".as_bytes(),
        Some(required_at),
    );
    let call = span_of(&context, 1, "m\n");
    let expansion = context.sources.add_expansion("macro", "M", call);
    let span = span_of(&context, 1, "oops").within(expansion);
    context.report(Diagnostic::error("sample", "it is wrong").at(span).label("here").help("mend it"));
    context
}

#[test]
fn a_message_shows_the_line_and_the_chain() {
    let text = error_in_a_macro().render(MessageFormat::Plain);
    let mut rest = text.as_str();
    for part in [
        "error[sample]: it is wrong",
        "defs.req:1:16",
        "1 | MACRO m = '\u{e9}\u{2192}' oops %;\n  |                ^^^^ here",
        "help: mend it",
        "in the expansion of macro M",
        "defs.req:2:1",
        "main.bli:1:9",
    ] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("expected {part:?} in\n{text}")).1;
    }
}

#[test]
fn json_is_one_object_a_line() {
    let text = error_in_a_macro().render(MessageFormat::Json);
    assert_eq!(text.lines().count(), 1);
    let message: serde_json::Value = serde_json::from_str(&text).unwrap();
    assert_eq!(
        (&message["line"], &message["column"], &message["end_column"]),
        (&1.into(), &16.into(), &20.into())
    );
    assert_eq!(message["chain"][1]["file"], "main.bli");
}

#[test]
fn any_span_of_any_bytes_renders() {
    let mut context = Context::default();
    context.sources.add_file("odd", None, "\x1b[2J\t\u{2192}\x0c\u{85}\n\n\u{1f600}".as_bytes(), None);
    for (start, length) in (0..24).flat_map(|start| (0..8).map(move |length| (start, length))) {
        let diagnostic = Diagnostic::error("sample", "\x1b").at(Span::new(start, start + length));
        assert!(!diagnostic.render(&context.sources, MessageFormat::Plain).contains('\x1b'));
    }
}

#[test]
fn the_policy_drops_and_raises_warnings() {
    let mut policy = WarningPolicy::default();
    policy.set("quiet", None);
    policy.set("fatal", Some(Severity::Error));
    let mut context = Context::new(FileSearch::default(), policy);
    context.diagnostics.extend(["quiet", "plain", "plain", "fatal"].map(|id| Diagnostic::warning(id, id)));
    let reported: Vec<_> = context.diagnostics.iter().map(|message| (message.id, message.severity)).collect();
    assert_eq!(reported, [("plain", Severity::Warning), ("fatal", Severity::Error)]);
}

#[test]
fn errors_stop_at_the_limit() {
    let mut context = Context::default();
    context.diagnostics.extend((0..500).map(|number| Diagnostic::error("sample", number.to_string())));
    assert!(context.diagnostics.is_full());
    assert_eq!(context.diagnostics.iter().count(), 101);
}
