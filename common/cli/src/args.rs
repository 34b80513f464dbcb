//! Flags that mean the same in every command.

use std::io::Write;
use std::path::PathBuf;

use anstream::{AutoStream, ColorChoice};
use vms_source::{Context, FileSearch, MessageFormat, Severity, SystemFiles, WarningPolicy, suggest};

use crate::usage_error;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct SearchArgs {
    /// Also look in DIR for the files that a source names
    #[arg(short = 'I', value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    include: Vec<PathBuf>,

    /// Define a VMS logical name; repeat it to make a search list
    #[arg(short = 'L', value_name = "NAME=DIR", value_parser = parse_logical_name)]
    logical: Vec<(String, String)>,
}

impl SearchArgs {
    pub fn file_search(&self, system: SystemFiles) -> FileSearch {
        let mut search = FileSearch::new(system);
        for directory in &self.include {
            search.add_include_directory(directory);
        }
        for (name, value) in &self.logical {
            search.define_logical_name(name, value);
        }
        search
    }
}

fn parse_logical_name(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => {
            Ok((name.to_owned(), value.to_owned()))
        }
        _ => Err("write a logical name as NAME=DIR"),
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct MessageArgs {
    /// Control a warning: no-ID turns it off, error=ID makes it an error, and error makes them all errors
    #[arg(short = 'W', value_name = "SETTING")]
    warning: Vec<String>,

    /// Turn off all warnings that -W does not name
    #[arg(short = 'w')]
    no_warnings: bool,

    /// Write messages for people, or as one JSON object a line
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    message_format: Format,

    /// Colour the messages
    #[arg(long, value_name = "WHEN", default_value_t)]
    color: clap::ColorChoice,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Human,
    Json,
}

impl MessageArgs {
    /// The policy that the flags ask for. An identifier not among the tool's `warnings` is a usage error.
    pub fn policy(&self, warnings: &[&str]) -> WarningPolicy {
        let mut policy = WarningPolicy::default();
        if self.no_warnings {
            policy.set_all(None);
        }
        for setting in &self.warning {
            if setting == "error" {
                policy.set_all(Some(Severity::Error));
                continue;
            }
            let prefixes =
                [("no-error=", Some(Severity::Warning)), ("error=", Some(Severity::Error)), ("no-", None)];
            let prefixed =
                prefixes.iter().find_map(|&(prefix, fate)| Some((setting.strip_prefix(prefix)?, fate)));
            let (id, fate) = match prefixed {
                Some(prefixed) if !warnings.contains(&setting.as_str()) => prefixed,
                _ => (setting.as_str(), Some(Severity::Warning)),
            };
            if !warnings.contains(&id) {
                usage_error(&match suggest(id, warnings) {
                    Some(near) => format!("there is no warning called '{id}'; did you mean '{near}'?"),
                    None => {
                        format!("there is no warning called '{id}'; the warnings are {}", warnings.join(", "))
                    }
                });
            }
            policy.set(id, fate);
        }
        policy
    }

    pub fn format(&self) -> MessageFormat {
        let wants_colour = || AutoStream::choice(&std::io::stderr()) != ColorChoice::Never;
        match (self.message_format, self.color) {
            (Format::Json, _) => MessageFormat::Json,
            (_, clap::ColorChoice::Always) => MessageFormat::Coloured,
            (_, clap::ColorChoice::Auto) if wants_colour() => MessageFormat::Coloured,
            _ => MessageFormat::Plain,
        }
    }

    /// Prints the messages of `context` on standard error.
    pub fn emit(&self, context: &Context) {
        if !context.diagnostics.is_empty() {
            // With standard error gone there is nowhere left to complain.
            let _ = std::io::stderr().write_all(context.render(self.format()).as_bytes());
        }
    }
}
