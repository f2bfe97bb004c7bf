//! Numbers as people and spreadsheets write them.

use unicode_normalization::UnicodeNormalization;

/// In place of a decimal mark: numbers with a comma are refused, since they read either way.
pub(crate) const UNSETTLED: char = '?';

/// Whether a cell says that there is no value.
pub(crate) fn is_missing(text: &str) -> bool {
    ["", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "null", "none", "?", "-", "."]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether `whole` is digits in groups of three, set apart by `mark`.
fn is_grouped(whole: &str, mark: char) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
    });
    first && whole.contains(mark) && groups.all(|group| group.len() == 3 && digits(group))
}

/// The finite number in `text`, whose decimal mark is `decimal`.
///
/// Under a decimal comma a point is accepted only where it cannot be taken for a decimal point.
pub(crate) fn parse(text: &str, decimal: char) -> Option<f64> {
    if let Ok(value) = text.parse::<f64>()
        && (decimal != ',' || !text.contains('.'))
    {
        return value.is_finite().then_some(value);
    }
    if text.len() > 64 || decimal == UNSETTLED {
        return None;
    }
    let text: String = text.nfkc().map(|c| if c == '\u{2212}' { '-' } else { c }).collect();
    let (whole, fraction) =
        text.split_once(decimal).map_or((&text[..], None), |(whole, rest)| (whole, Some(rest)));
    let other = if decimal == '.' { ',' } else { '.' };
    let mark = [other, ' ', '\''].into_iter().find(|&mark| is_grouped(whole, mark));
    if whole.contains('.')
        && (mark != Some('.') || (fraction.is_none() && whole.matches('.').count() == 1))
    {
        return None;
    }
    let whole = mark.map_or(whole.to_owned(), |mark| whole.replace(mark, ""));
    fraction
        .map_or(whole.clone(), |fraction| format!("{whole}.{fraction}"))
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

/// The decimal mark that `cells` show. Where they read either way, as 1,234 does, the answer is
/// the first such cell.
pub(crate) fn decimal_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Result<char, &'a str> {
    let (mut points, mut commas, mut either) = (0, 0, None);
    for cell in cells.filter(|cell| cell.contains([',', '.'])) {
        match (parse(cell, '.'), parse(cell, ',')) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (Some(_), Some(_)) => either = either.or(Some(cell)),
            (None, None) => {}
        }
    }
    match either {
        Some(cell) if points + commas == 0 => Err(cell),
        _ => Ok(if commas > points { ',' } else { '.' }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_give_their_values() {
        for (text, decimal, want) in [
            ("1,234.5", '.', 1234.5),
            ("1.234,5", ',', 1234.5),
            ("1\u{A0}234,5", ',', 1234.5),
            ("\u{2212}1,5E-1", ',', -0.15),
            ("１２", '.', 12.0),
        ] {
            assert_eq!(parse(text, decimal), Some(want), "{text}");
        }
    }

    #[test]
    fn doubtful_spellings_are_refused() {
        for (text, decimal) in [
            ("1,5", '.'),
            ("0,125", '.'),
            ("1.5", ','),
            ("1.234", ','),
            ("inf", '.'),
            ("1e999", '.'),
            ("1 2", '.'),
            ("<5", '.'),
        ] {
            assert_eq!(parse(text, decimal), None, "{text}");
        }
        assert_eq!(decimal_mark(["1,234", "7"].into_iter()), Err("1,234"));
        assert_eq!(decimal_mark(["1,234", "0,5"].into_iter()), Ok(','));
    }
}
