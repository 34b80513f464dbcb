//! Messages about the user's input, and the policy that turns warnings off or into errors.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Span;

/// Past this many, further errors are dropped: nobody reads them, and a damaged file can give millions.
const MAX_ERRORS: usize = 100;
const MAX_OTHER_MESSAGES: usize = 1000;
/// A repeat block can make one error millions of times, and each may cost a search for a suggestion.
const MAX_REPEATED_ERRORS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Note,
    Warning,
    Error,
}

#[derive(Clone, Debug)]
#[must_use]
pub struct Diagnostic {
    pub severity: Severity,
    /// A stable kebab-case name, such as `undeclared-name`.
    pub id: &'static str,
    pub message: String,
    pub span: Span,
    pub(crate) details: Box<Details>,
}

/// Boxed, so that a `Result` can carry a diagnostic cheaply.
#[derive(Clone, Debug, Default)]
pub(crate) struct Details {
    pub(crate) file: Option<String>,
    pub(crate) label: Option<String>,
    pub(crate) related: Vec<(Span, String)>,
    pub(crate) notes: Vec<String>,
    pub(crate) helps: Vec<String>,
}

impl Diagnostic {
    pub fn new(severity: Severity, id: &'static str, message: impl Into<String>) -> Self {
        Self { severity, id, message: message.into(), span: Span::NONE, details: Box::default() }
    }

    pub fn error(id: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, id, message)
    }

    pub fn warning(id: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, id, message)
    }

    /// Marks the source text at fault.
    pub fn at(mut self, span: Span) -> Self {
        self.span = span;
        self
    }

    /// Names the file at fault, where there is no source text to mark.
    pub fn in_file(mut self, name: impl Into<String>) -> Self {
        self.details.file = Some(name.into());
        self
    }

    /// A few words beside the marker.
    pub fn label(mut self, text: impl Into<String>) -> Self {
        self.details.label = Some(text.into());
        self
    }

    /// Shows another place that bears on the fault, such as an earlier declaration.
    pub fn related(mut self, span: Span, text: impl Into<String>) -> Self {
        self.details.related.push((span, text.into()));
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.details.notes.push(text.into());
        self
    }

    /// Says how to mend the fault.
    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.details.helps.push(text.into());
        self
    }

    /// Offers the result of [`crate::suggest`], if there is one.
    pub fn did_you_mean(self, name: Option<impl AsRef<str>>) -> Self {
        match name {
            Some(name) => self.help(format!("did you mean {}?", name.as_ref())),
            None => self,
        }
    }
}

/// What becomes of warnings: `Some` severity to report them at, or `None` to drop them.
#[derive(Clone, Debug)]
pub struct WarningPolicy {
    default: Option<Severity>,
    by_id: FxHashMap<String, Option<Severity>>,
}

impl Default for WarningPolicy {
    fn default() -> Self {
        Self { default: Some(Severity::Warning), by_id: FxHashMap::default() }
    }
}

impl WarningPolicy {
    /// Sets the fate of the warnings that have none of their own.
    pub fn set_all(&mut self, severity: Option<Severity>) {
        self.default = severity;
    }

    pub fn set(&mut self, id: &str, severity: Option<Severity>) {
        self.by_id.insert(id.to_owned(), severity);
    }

    fn severity_of(&self, id: &str) -> Option<Severity> {
        self.by_id.get(id).copied().unwrap_or(self.default)
    }
}

/// The messages of one run, in the order they were reported.
#[derive(Debug, Default)]
pub struct Diagnostics {
    policy: WarningPolicy,
    list: Vec<Diagnostic>,
    seen: FxHashSet<(Span, Option<String>, String)>,
    errors: usize,
    others: usize,
    repeated_errors: usize,
}

impl Diagnostics {
    pub(crate) fn with_policy(policy: WarningPolicy) -> Self {
        Self { policy, ..Self::default() }
    }

    pub fn policy(&self) -> &WarningPolicy {
        &self.policy
    }

    /// Adds a message, unless it is turned off, repeats an error or warning, or is past the limit.
    pub fn push(&mut self, mut diagnostic: Diagnostic) {
        if diagnostic.severity == Severity::Warning {
            let Some(severity) = self.policy.severity_of(diagnostic.id) else { return };
            diagnostic.severity = severity;
        }
        let (count, limit, plural) = match diagnostic.severity {
            Severity::Error => (&mut self.errors, MAX_ERRORS, "errors"),
            _ => (&mut self.others, MAX_OTHER_MESSAGES, "warnings and notes"),
        };
        if *count > limit {
            return;
        }
        let key = (diagnostic.span, diagnostic.details.file.clone(), diagnostic.message.clone());
        if diagnostic.severity != Severity::Note && !self.seen.insert(key) {
            if diagnostic.severity == Severity::Error {
                self.count_repeated_error();
            }
            return;
        }
        *count += 1;
        if *count > limit {
            let message = format!("there are more than {limit} {plural}; the rest are not shown");
            diagnostic = Diagnostic::new(Severity::Note, "too-many-messages", message);
        }
        self.list.push(diagnostic);
    }

    fn count_repeated_error(&mut self) {
        self.repeated_errors += 1;
        if self.repeated_errors == MAX_REPEATED_ERRORS {
            let message = format!(
                "these errors have recurred {MAX_REPEATED_ERRORS} times; later ones may not be shown"
            );
            self.list.push(Diagnostic::new(Severity::Note, "too-many-messages", message));
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    pub fn error_count(&self) -> usize {
        self.errors
    }

    /// Whether there are so many errors that a tool may as well stop.
    pub fn is_full(&self) -> bool {
        self.errors > MAX_ERRORS || self.repeated_errors >= MAX_REPEATED_ERRORS
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.list.iter()
    }
}

impl Extend<Diagnostic> for Diagnostics {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: I) {
        diagnostics.into_iter().for_each(|diagnostic| self.push(diagnostic));
    }
}
