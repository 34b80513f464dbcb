//! Messages as editors read them.

use serde_json::{Value, json};

use crate::render::shortened;
use crate::{Diagnostic, MessageFormat, Severity, SourceMap, Span};

pub(crate) fn to_json(diagnostic: &Diagnostic, sources: &SourceMap) -> Value {
    let details = &diagnostic.details;
    let with_message = |span: Span, message: &str| {
        let mut object = place(sources, span);
        object["message"] = message.into();
        object
    };
    let mut object = with_message(diagnostic.span, &diagnostic.message);
    if diagnostic.span.is_none() {
        object["file"] = json!(details.file);
    }
    object["severity"] = match diagnostic.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "note",
    }
    .into();
    object["id"] = diagnostic.id.into();
    object["label"] = json!(details.label);
    object["notes"] = json!(details.notes);
    object["help"] = json!(details.helps);
    object["related"] = details.related.iter().map(|(span, text)| with_message(*span, text)).collect();
    let chain = shortened(sources.chain(diagnostic.span));
    object["chain"] = chain.iter().map(|link| with_message(link.span, &link.description)).collect();
    object["rendered"] = diagnostic.render(sources, MessageFormat::Plain).into();
    object
}

fn place(sources: &SourceMap, span: Span) -> Value {
    let start = sources.position(span);
    let end = sources.position(Span::new(span.end, span.end));
    let end = end.filter(|end| start.is_some_and(|start| start.file == end.file)).or(start);
    json!({
        "file": start.map(|start| sources.file(start.file).name()),
        "line": start.map(|start| start.line),
        "column": start.map(|start| start.column),
        "end_line": end.map(|end| end.line),
        "end_column": end.map(|end| end.column),
    })
}
