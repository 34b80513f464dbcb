//! VMS wildcards.

/// Whether `name` matches `pattern` in any letter case. `*` stands for any characters and `%` for one.
pub fn matches_wildcard(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.as_bytes(), name.as_bytes());
    let (mut in_pattern, mut in_name) = (0, 0);
    // Where to try again from, with the last `*` taking one more character.
    let mut retry = None;
    while in_name < name.len() {
        match (pattern.get(in_pattern), retry) {
            (Some(b'*'), _) => {
                in_pattern += 1;
                retry = Some((in_pattern, in_name + 1));
            }
            (Some(byte), _) if *byte == b'%' || byte.eq_ignore_ascii_case(&name[in_name]) => {
                (in_pattern, in_name) = (in_pattern + 1, in_name + 1);
            }
            (_, Some(next)) => {
                (in_pattern, in_name) = next;
                retry = Some((in_pattern, in_name + 1));
            }
            (_, None) => return false,
        }
    }
    pattern[in_pattern..].iter().all(|&byte| byte == b'*')
}

#[cfg(test)]
mod tests {
    use super::matches_wildcard;

    #[test]
    fn stars_take_any_run_and_percent_signs_one_character() {
        for (pattern, name) in [("*", ""), ("a*b%", "ABBBC"), ("*AB", "AAB"), ("A**", "a")] {
            assert!(matches_wildcard(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("%", ""), ("A*B", "ABA"), ("AB", "ABC"), ("", "A")] {
            assert!(!matches_wildcard(pattern, name), "{pattern} {name}");
        }
    }
}
