//! Dependency files for make.

use std::path::Path;

use vms_source::{Diagnostic, FileSearch};

/// A rule that `target` depends on the files that `search` has read.
///
/// Each file but the first gets an empty rule too, so that make goes on when one is deleted.
pub fn depfile(target: &Path, search: &FileSearch) -> Result<Vec<u8>, Diagnostic> {
    let inputs = search.files_read();
    let mut text = escape(target, Side::Target)?;
    text.push(b':');
    for (index, input) in inputs.iter().enumerate() {
        text.extend_from_slice(if index == 0 { b" " } else { b" \\\n  " });
        text.extend(escape(input, Side::Prerequisite)?);
    }
    text.push(b'\n');
    for input in inputs.iter().skip(1) {
        text.push(b'\n');
        text.extend(escape(input, Side::Target)?);
        text.extend_from_slice(b":\n");
    }
    Ok(text)
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Target,
    Prerequisite,
}

fn escape(path: &Path, side: Side) -> Result<Vec<u8>, Diagnostic> {
    let name = path.as_os_str().as_encoded_bytes();
    // Make reads NAME(MEMBER) as a member of an archive.
    let is_member = name.ends_with(b")") && name.contains(&b'(');
    if is_member || name.ends_with(b"\\") || name.iter().any(u8::is_ascii_control) {
        let message = format!("make has no way to write the file name {path:?}");
        return Err(
            Diagnostic::error("depfile-name", message).help("rename the file, or leave out --depfile")
        );
    }
    let mut escaped = Vec::new();
    if name.starts_with(b"~") {
        escaped.extend_from_slice(b"./");
    }
    let mut backslashes = 0;
    for &byte in name {
        let quoted: Option<&[u8]> = match byte {
            b' ' | b'#' | b':' | b'*' | b'?' | b'[' | b']' => Some(&[b'\\', byte]),
            b'%' if side == Side::Target => Some(b"\\%"),
            b'|' if side == Side::Prerequisite => Some(b"\\|"),
            // Make looks for a recipe's semicolon both before and after it expands the line.
            b';' => Some(b"\\\\\\;"),
            _ => None,
        };
        match (quoted, byte) {
            (Some(quoted), _) => {
                escaped.extend(std::iter::repeat_n(b'\\', backslashes));
                escaped.extend_from_slice(quoted);
            }
            (None, b'$') => escaped.extend_from_slice(b"$$"),
            // A bare equals sign would make the line an assignment.
            (None, b'=') => escaped.extend_from_slice(b"$(strip =)"),
            (None, _) => escaped.push(byte),
        }
        backslashes = if byte == b'\\' { backslashes + 1 } else { 0 };
    }
    Ok(escaped)
}
