//! The syntax of a file specification: `NODE::DEVICE:[ROOT.][DIRECTORY]NAME.TYPE;VERSION`.
//!
//! As on an ODS-5 disk, `^` makes the next character an ordinary one. Host names need that.

use std::ops::Range;

use vms_defs::rms;

use crate::error::{Failure, Outcome, require};
use crate::user_memory::name_bytes;

/// Where each part lies in a specification, with its punctuation. A missing part is empty.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) node: Range<usize>,
    pub(crate) device: Range<usize>,
    pub(crate) root: Range<usize>,
    pub(crate) directory: Range<usize>,
    pub(crate) name: Range<usize>,
    pub(crate) file_type: Range<usize>,
    pub(crate) version: Range<usize>,
}

fn is_plain(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"$_-~".contains(&byte) || byte >= 0x80
}

/// The end of the run of name characters, and of `others`, from `start`.
fn run(text: &[u8], start: usize, others: &[u8]) -> usize {
    let mut end = start;
    loop {
        match text.get(end) {
            Some(b'^') if end + 1 < text.len() => end += 2,
            Some(byte) if is_plain(*byte) || others.contains(byte) => end += 1,
            _ => return end,
        }
    }
}

/// Finds the specification at the start of `text`. It ends where `version` does.
pub(crate) fn scan(text: &[u8]) -> Parts {
    let ending_in = |start: usize, others: &[u8], ending: &[u8]| match run(text, start, others) {
        end if end > start && text[end..].starts_with(ending) => start..end + ending.len(),
        _ => start..start,
    };
    let bracketed = |start: usize| match text.get(start) {
        Some(&open @ (b'[' | b'<')) => match run(text, start + 1, b".*%,") {
            // In ASCII each closing bracket is two after its opening one.
            end if text.get(end) == Some(&(open + 2)) => start..end + 1,
            _ => start..start,
        },
        _ => start..start,
    };
    let node = ending_in(0, b"", b"::");
    let device = ending_in(node.end, b"", b":");
    let (mut root, mut directory) = (device.end..device.end, bracketed(device.end));
    if matches!(text[directory.clone()], [.., before, b'.', _] if before != b'.') {
        (root, directory) = (directory.clone(), bracketed(directory.end));
    }
    let name = directory.end..run(text, directory.end, b"*%");
    let file_type =
        name.end..if text.get(name.end) == Some(&b'.') { run(text, name.end + 1, b"*%") } else { name.end };
    let number =
        text.iter().skip(file_type.end + 1).take_while(|byte| b"0123456789-*".contains(byte)).count();
    let has_version = matches!(text.get(file_type.end), Some(b';' | b'.'));
    let version = file_type.end..file_type.end + if has_version { number + 1 } else { 0 };
    Parts { node, device, root, directory, name, file_type, version }
}

/// A directory as written.
#[derive(Clone, Default)]
pub(crate) struct Directory {
    pub(crate) is_relative: bool,
    /// Names, `-` for the parent, and `...` for any depth.
    pub(crate) steps: Vec<String>,
}

/// A specification taken apart, without punctuation and escapes.
#[derive(Clone, Default)]
pub(crate) struct Spec {
    /// In capitals.
    pub(crate) device: Option<String>,
    pub(crate) root: Vec<String>,
    pub(crate) directory: Option<Directory>,
    pub(crate) name: Option<String>,
    pub(crate) file_type: Option<String>,
    pub(crate) version: Option<String>,
}

impl Spec {
    pub(crate) fn parse(text: &str) -> Outcome<Self> {
        let bytes = name_bytes(text.trim());
        let parts = scan(&bytes);
        require(parts.node.is_empty(), rms::NOD)?;
        if parts.version.end < bytes.len() {
            return Err(Failure::Status(if b"[<".contains(&bytes[parts.version.end]) {
                rms::DIR
            } else {
                rms::SYN
            }));
        }
        let inside = |range: Range<usize>, before: usize, after: usize| {
            (!range.is_empty())
                .then(|| vms_source::latin1_to_string(&bytes[range.start + before..range.end - after]))
        };
        Ok(Self {
            device: inside(parts.device, 0, 1).map(|device| device.to_ascii_uppercase()),
            root: inside(parts.root, 1, 2).map_or(Vec::new(), |root| parse_directory(&root).steps),
            directory: inside(parts.directory, 1, 1).map(|directory| parse_directory(&directory)),
            name: inside(parts.name, 0, 0).map(|name| unescape(&name)),
            file_type: inside(parts.file_type, 1, 0).map(|file_type| unescape(&file_type)),
            version: inside(parts.version, 1, 0),
        })
    }

    /// Fills the missing parts from `defaults`.
    pub(crate) fn or(self, defaults: &Self) -> Self {
        let root =
            if self.device.is_none() && self.root.is_empty() { defaults.root.clone() } else { self.root };
        let directory = match (self.directory, &defaults.directory) {
            (Some(own), Some(base)) if own.is_relative => Some(Directory {
                is_relative: base.is_relative,
                steps: [&base.steps[..], &own.steps].concat(),
            }),
            (own, base) => own.or_else(|| base.clone()),
        };
        Self {
            device: self.device.or_else(|| defaults.device.clone()),
            root,
            directory,
            name: self.name.or_else(|| defaults.name.clone()),
            file_type: self.file_type.or_else(|| defaults.file_type.clone()),
            version: self.version.or_else(|| defaults.version.clone()),
        }
    }
}

fn parse_directory(text: &str) -> Directory {
    let mut steps = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let mut escaped = false;
        let ends_step = |character| {
            let ends = character == '.' && !escaped;
            escaped = character == '^' && !escaped;
            ends
        };
        let length = if rest.starts_with("...") { 3 } else { rest.find(ends_step).unwrap_or(rest.len()) };
        match &rest[..length] {
            "" | "000000" => {}
            dashes if dashes.bytes().all(|byte| byte == b'-') => {
                steps.extend(dashes.chars().map(String::from))
            }
            step => steps.push(unescape(step)),
        }
        rest = &rest[length.max(1)..];
    }
    Directory { is_relative: text.is_empty() || text.starts_with(['.', '-']), steps }
}

fn unescape(text: &str) -> String {
    let mut characters = text.chars();
    std::iter::from_fn(|| match characters.next()? {
        '^' => characters.next().map(|next| if next == '_' { ' ' } else { next }),
        other => Some(other),
    })
    .collect()
}

/// A name as a specification has it: in capitals, with escapes.
pub(crate) fn escape(name: &str) -> String {
    let mut text = String::new();
    for character in name.chars() {
        match character {
            ' ' => text.push_str("^_"),
            _ if is_plain(character as u8) || "*%".contains(character) => {
                text.push(character.to_ascii_uppercase())
            }
            _ => text.extend(['^', character]),
        }
    }
    text
}

pub(crate) fn is_wild(text: &str) -> bool {
    text.contains(['*', '%']) || text == "..."
}

/// Matches in any letter case, with `*` for any characters and `%` for one.
pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    let (pattern, text): (Vec<char>, Vec<char>) = (pattern.chars().collect(), text.chars().collect());
    let (mut at, mut position) = (0, 0);
    // Where to try again, with one more character given to the last star.
    let mut retry = None;
    while position < text.len() {
        match (pattern.get(at), retry) {
            (Some('*'), _) => {
                at += 1;
                retry = Some((at, position));
            }
            (Some(wanted), _) if *wanted == '%' || wanted.eq_ignore_ascii_case(&text[position]) => {
                (at, position) = (at + 1, position + 1);
            }
            (_, Some((star, start))) => {
                (at, position) = (star, start + 1);
                retry = Some((at, position));
            }
            (_, None) => return false,
        }
    }
    pattern[at..].iter().all(|&character| character == '*')
}
