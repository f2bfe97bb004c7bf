//! FASTA: the id is the header's first word, and each `key=value` in the header is a column.

use crate::ReadError;
use crate::error::quoted;
use crate::lines::{LONGEST_LINE, Lines, is_aside};
use crate::tagged::Record;

pub(crate) fn record(lines: &mut Lines) -> Result<Option<Record>, ReadError> {
    let (mut record, mut sequence) = (None::<Record>, String::new());
    while let Some((line, text)) = lines.next()? {
        match (text.trim_start().strip_prefix('>'), &record) {
            (Some(_), Some(_)) => {
                lines.put_back((line, text));
                break;
            }
            (Some(header), None) => record = Some(from_header(line, header)),
            _ if is_aside(&text) || text.starts_with(';') => {}
            (None, Some(record)) if sequence.len() > LONGEST_LINE => {
                let cause = format!("the sequence is longer than {} MB", LONGEST_LINE >> 20);
                return Err(lines.error(record.line, cause));
            }
            (None, Some(_)) => sequence.push_str(text.trim()),
            (None, None) => {
                return Err(lines
                    .error(line, format!("{} comes before any header", quoted(&text)))
                    .help("begin each sequence with a line >id"));
            }
        }
    }
    record.iter_mut().for_each(|record| record.add("sequence", &sequence));
    Ok(record)
}

fn from_header(line: u64, header: &str) -> Record {
    let (mut record, word) = (Record::at(line), header.split_whitespace().next().unwrap_or(""));
    for part in header.split(|c: char| c.is_whitespace() || "|;[]".contains(c)) {
        if let Some((key, value)) = part.split_once('=').filter(|(key, _)| !key.is_empty()) {
            record.add(key, value.trim_end_matches(','));
        }
    }
    // In `name|y=1` the id ends where the pairs begin.
    let id = word
        .split_once('=')
        .and_then(|(before, _)| before.rsplit_once(['|', ';']))
        .map_or(word, |(id, _)| id);
    if !record.has("id") {
        record.add("id", id);
    }
    record
}
