//! A test program and what its comments say must happen.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use test_support::sorted_entries;

const BLISS_TYPES: [&str; 2] = ["bli", "b32"];
const ASSEMBLER_TYPES: [&str; 2] = ["mar", "msg"];

#[derive(Default)]
pub(crate) struct Program {
    /// The source, or all the files of the program's folder.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) status: Option<i32>,
    pub(crate) output: String,
    pub(crate) input: String,
    pub(crate) arguments: String,
    pub(crate) flags: String,
    pub(crate) link_flags: String,
    pub(crate) stderr: Vec<String>,
    pub(crate) messages: BTreeSet<Message>,
    pub(crate) is_run32_only: bool,
    pub(crate) is_compile_only: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Message {
    pub(crate) file: String,
    pub(crate) line: u64,
    pub(crate) severity: String,
    pub(crate) id: String,
}

impl Program {
    pub(crate) fn read(path: &Path) -> Self {
        let files = if path.is_dir() { sorted_entries(path) } else { vec![path.to_owned()] };
        let mut program = Self { files: files.clone(), ..Self::default() };
        for file in files.iter().filter(|file| file.is_file()) {
            let bytes = std::fs::read(file).expect("a readable test file");
            for (number, line) in (1..).zip(String::from_utf8_lossy(&bytes).lines()) {
                program.read_directive(line);
                program.read_messages(&file_name(file), number, line);
            }
        }
        program
    }

    pub(crate) fn expects_errors(&self) -> bool {
        self.messages.iter().any(|message| message.severity == "error")
    }

    pub(crate) fn names_of_type(&self, types: &[&str]) -> Vec<String> {
        self.files.iter().filter(|file| has_type(file, types)).map(|file| file_name(file)).collect()
    }

    pub(crate) fn bliss_modules(&self) -> Vec<String> {
        self.names_of_type(&BLISS_TYPES)
    }

    pub(crate) fn assembler_modules(&self) -> Vec<String> {
        self.names_of_type(&ASSEMBLER_TYPES)
    }

    fn read_directive(&mut self, line: &str) {
        let Some(comment) = line.trim_start().strip_prefix(['!', ';']) else { return };
        let (key, value) = comment.trim_start().split_once(':').unwrap_or((comment.trim(), ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match key {
            "expect" => {
                self.status =
                    Some(value.trim().parse::<i64>().expect("a decimal number after expect:") as i32)
            }
            "output" => self.output += &format!("{value}\n"),
            "input" => self.input += &format!("{value}\n"),
            "args" => self.arguments = value.to_owned(),
            "flags" => self.flags = value.to_owned(),
            "link-flags" => self.link_flags = value.to_owned(),
            "stderr" => self.stderr.push(value.to_owned()),
            "run32-only" => self.is_run32_only = true,
            "compile-only" => self.is_compile_only = true,
            _ => {}
        }
    }

    fn read_messages(&mut self, file: &str, line: u64, text: &str) {
        for comment in text.split(['!', ';']).skip(1) {
            let Some((severity @ ("error" | "warning"), ids)) = comment.trim().split_once(": ") else {
                continue;
            };
            let message = |id: &str| Message {
                file: file.into(),
                line,
                severity: severity.into(),
                id: id.trim().into(),
            };
            self.messages.extend(ids.split(',').map(message));
        }
    }
}

pub(crate) fn is_source(path: &Path) -> bool {
    has_type(path, &BLISS_TYPES) || has_type(path, &ASSEMBLER_TYPES)
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn has_type(path: &Path, types: &[&str]) -> bool {
    path.extension().is_some_and(|found| types.iter().any(|wanted| found == *wanted))
}
