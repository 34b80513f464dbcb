//! Guesses what a misspelt name was meant to be.

/// The candidate nearest to `name`, whatever the letter case, if one is near enough to be a likely slip.
///
/// The order of the candidates does not matter, so they may come from a hash table.
pub fn suggest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let name = name.to_ascii_uppercase();
    let most_edits = (name.len() / 3).min(3);
    let near = candidates.into_iter().filter_map(|candidate| {
        if candidate.as_ref().len().abs_diff(name.len()) > most_edits {
            return None;
        }
        let edits = strsim::osa_distance(&name, &candidate.as_ref().to_ascii_uppercase());
        (edits <= most_edits).then_some((edits, candidate))
    });
    near.min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref()))).map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::suggest;

    #[test]
    fn offers_only_near_names() {
        assert_eq!(suggest("cuont", ["TOTAL", "COUNTS", "COUNT"]), Some("COUNT"));
        assert_eq!(suggest("I", ["J"]), None);
        assert_eq!(suggest("LENGTH", ["WIDTH"]), None);
    }
}
