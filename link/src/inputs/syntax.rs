//! The pieces of DCL syntax that options files and file arguments share.

use super::Qualifiers;

/// A number: decimal, or after `%X`, `0x`, `%O` or `%D`, with an optional minus sign.
pub(crate) fn parse_number(text: &str) -> Option<u32> {
    let magnitude = text.strip_prefix('-').unwrap_or(text).to_ascii_uppercase();
    let prefixes = [("%X", 16), ("0X", 16), ("%O", 8), ("%D", 10), ("", 10)];
    let (digits, radix) =
        prefixes.iter().find_map(|&(prefix, radix)| Some((magnitude.strip_prefix(prefix)?, radix)))?;
    let value = u32::from_str_radix(digits, radix).ok()?;
    Some(if text.starts_with('-') { value.wrapping_neg() } else { value })
}

/// The one of `keywords` that `word` abbreviates, in any letter case.
pub(super) fn keyword(word: &str, keywords: &[&'static str]) -> Option<&'static str> {
    let word = word.trim().to_ascii_uppercase();
    let mut matches = keywords.iter().filter(|keyword| !word.is_empty() && keyword.starts_with(&word));
    matches.next().copied().filter(|_| matches.next().is_none())
}

/// Takes the qualifiers off the end of a file's name. A slash before anything else is part of a path.
pub(crate) fn split_qualifiers(mut text: &str) -> (&str, Qualifiers) {
    const NAMES: &[&str] = &["INCLUDE", "LIBRARY", "OPTIONS", "SELECTIVE_SEARCH", "SHAREABLE"];
    let mut qualifiers = Qualifiers::default();
    while let Some((before, last)) = text.rsplit_once('/').filter(|(before, _)| !before.is_empty()) {
        let (name, value) =
            last.split_once(['=', ':']).map_or((last, None), |(name, value)| (name, Some(value)));
        match (keyword(name, NAMES), value) {
            (Some("INCLUDE"), Some(list)) => {
                let names = list.trim().trim_start_matches('(').trim_end_matches(')').split(',');
                qualifiers.include.extend(names.map(|name| name.trim().to_owned()));
            }
            (Some("LIBRARY"), None) => qualifiers.library = true,
            (Some("OPTIONS"), None) => qualifiers.options = true,
            (Some("SELECTIVE_SEARCH"), None) => qualifiers.selective = true,
            // The values COPY and NOCOPY have had no effect since VMS V4.
            (Some("SHAREABLE"), _)
                if value.is_none_or(|value| keyword(value, &["COPY", "NOCOPY"]).is_some()) =>
            {
                qualifiers.shareable = true;
            }
            _ => break,
        }
        text = before.trim_end();
    }
    (text, qualifiers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_every_radix() {
        let numbers = ["12", "%x1F", "0x80000000", "%O17", "%D9", "-1", "", "%X", "1F"].map(parse_number);
        assert_eq!(numbers[..6], [12, 31, 1 << 31, 15, 9, u32::MAX].map(Some));
        assert_eq!(numbers[6..], [None; 3]);
    }

    #[test]
    fn qualifiers_are_told_from_directories() {
        let (name, qualifiers) = split_qualifiers("lib/util.olb /lib/Incl=(a, B)");
        assert_eq!((name, qualifiers.library), ("lib/util.olb", true));
        assert_eq!(qualifiers.include, ["a", "B"]);
        assert_eq!(split_qualifiers("/lib").0, "/lib");
        assert_eq!(split_qualifiers("maths/share=nocopy").0, "maths");
        assert_eq!(split_qualifiers("maths/share=maybe").0, "maths/share=maybe");
        assert_eq!(split_qualifiers("out/s").0, "out/s");
    }
}
