//! One line's fields, quoted as in RFC 4180, with spaces allowed around the quotes.

use std::borrow::Cow;

/// The most columns in a table. Any more fields are left together as one.
pub(super) const MOST_COLUMNS: usize = 1_000_000;

/// The fields of `line`, or `None` if it ends inside quotes. A space as `separator` stands for any
/// run of white space.
pub(super) fn split(line: &str, separator: char) -> Option<Vec<Cow<'_, str>>> {
    let spaced = separator == ' ';
    let is_separator = |c: char| c == separator || (spaced && c.is_whitespace());
    let (mut rest, mut fields) = (if spaced { line.trim() } else { line }, Vec::new());
    loop {
        if fields.len() == MOST_COLUMNS {
            fields.push(rest.into());
            return Some(fields);
        }
        let mut opened = None;
        if let Some(mut inside) = rest.trim_start_matches(' ').strip_prefix('"') {
            let text = opened.insert(String::new());
            loop {
                let (part, after) = inside.split_once('"')?;
                text.push_str(part);
                rest = after;
                let Some(more) = after.strip_prefix('"') else { break };
                text.push('"');
                inside = more;
            }
        }
        let (tail, next) =
            rest.split_once(is_separator).map_or((rest, None), |(tail, next)| (tail, Some(next)));
        fields.push(opened.map_or(Cow::Borrowed(tail), |text| Cow::Owned(text + tail)));
        match next {
            Some(next) => rest = if spaced { next.trim_start() } else { next },
            None => return Some(fields),
        }
    }
}
