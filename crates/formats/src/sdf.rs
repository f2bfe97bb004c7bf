//! SD files: a molfile, then `> <tag>` data items, then `$$$$`. The title is the id unless a tag is.

use crate::ReadError;
use crate::lines::{LONGEST_LINE, Lines};
use crate::tagged::Record;

fn is_counts_line(text: &str) -> bool {
    let version = text.trim_end().ends_with("V2000") || text.trim_end().ends_with("V3000");
    version && text.trim_start().starts_with(|c: char| c.is_ascii_digit())
}

pub(crate) fn record(lines: &mut Lines) -> Result<Option<Record>, ReadError> {
    let (mut block, mut size) = (Vec::<(u64, String)>::new(), 0);
    while let Some((line, text)) = lines.next()? {
        size += text.len() + 1;
        if size > LONGEST_LINE {
            return Err(lines
                .error(line, "the record has no end")
                .help("records end with a line $$$$"));
        } else if text.trim_end() == "$$$$" {
            if block.iter().any(|(_, text)| !text.trim().is_empty()) {
                break;
            }
            block.clear();
        } else if !text.starts_with("```") {
            block.push((line, text));
        }
    }
    let Some(first) = block.iter().position(|(_, text)| !text.trim().is_empty()) else {
        return Ok(None);
    };
    // The header is the three lines before the counts, however many blank ones an editor left.
    let counts =
        block.iter().position(|(_, text)| is_counts_line(text)).unwrap_or(3.min(block.len() - 1));
    let end = block
        .iter()
        .rposition(|(_, text)| text.starts_with("M  END"))
        .map_or(block.len(), |end| end + 1)
        .max(counts);
    let title = counts.checked_sub(3).map_or("", |at| &block[at].1);
    let mut record = Record::at(block[first.max(counts.saturating_sub(3))].0);
    if block.iter().filter(|(_, text)| is_counts_line(text)).count() > 1 {
        record.fault = Some("two molecules share one record: a line $$$$ is missing".into());
    }
    // Blank lines that an editor added would shift the fixed layout of the tables.
    let body =
        block[counts..end].iter().map(|(_, text)| text.trim_end()).filter(|text| !text.is_empty());
    record.molfile =
        Some(["molecule", "", ""].into_iter().chain(body).flat_map(|text| [text, "\n"]).collect());
    let items: Vec<&str> = block[end..].iter().map(|(_, text)| text.trim()).collect();
    // A value may begin with > too, but not after a blank line. A header need not have a name.
    let is_header = |&at: &usize| {
        items[at].starts_with('>')
            && (items[at].contains('<') || at == 0 || items[at - 1].is_empty())
    };
    let headers: Vec<usize> = (0..items.len()).filter(is_header).chain([items.len()]).collect();
    for pair in headers.windows(2) {
        if let Some((name, _)) =
            items[pair[0]].split_once('<').and_then(|(_, rest)| rest.rsplit_once('>'))
        {
            record.add(name, items[pair[0] + 1..pair[1]].join("\n").trim());
        }
    }
    if !record.has("id") {
        record.add("id", title);
    }
    Ok(Some(record))
}
