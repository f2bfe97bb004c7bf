//! Matching names as people type them.

use unicode_normalization::UnicodeNormalization;

/// A name without its case, width, or choice among space, hyphen and underscore.
pub(crate) fn folded(name: &str) -> String {
    name.trim()
        .nfkc()
        .flat_map(char::to_lowercase)
        .map(|c| if c == ' ' || c == '-' { '_' } else { c })
        .collect()
}

/// The one of `names` that `typed` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(typed: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = folded(&typed.chars().take(200).collect::<String>());
    let closeness = |name: &'a str| {
        let own = folded(&name.chars().take(200).collect::<String>());
        // Jaro-Winkler misses two exchanged letters in a name of three.
        let one_slip = own.len() > 2 && strsim::osa_distance(&typed, &own) == 1;
        (strsim::jaro_winkler(&typed, &own).max(if one_slip { 0.9 } else { 0.0 }), name)
    };
    let close = names.into_iter().map(closeness).filter(|(closeness, _)| *closeness > 0.7);
    close.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|(_, name)| name)
}

/// The name of a column that has none, counted from 0.
pub(crate) fn numbered(index: usize) -> String {
    format!("column{}", index + 1)
}
