//! FASTA: the id is the header's first word, and each `key=value` in the header is a column.

use cholqr_kernel::sequence::MOST_RESIDUES;

use crate::ReadError;
use crate::error::quoted;
use crate::lines::{Lines, is_aside};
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
            // Past the limit the sequence is refused anyway, so the rest need not be kept.
            (None, Some(_)) if sequence.len() > 2 * MOST_RESIDUES => {}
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
