//! svmlight rows: `target index:value … # id`. The target and the id may be left out.

use crate::error::quoted;
use crate::lines::Lines;
use crate::tagged::Record;
use crate::{ReadError, number};

pub(crate) fn record(lines: &mut Lines) -> Result<Option<Record>, ReadError> {
    let Some((line, text)) = lines.next_content()? else { return Ok(None) };
    let (mut record, mut entries) = (Record::at(line), Vec::new());
    let (body, id) = text.split_once('#').map_or((&text[..], None), |(body, id)| (body, Some(id)));
    let mut fields = body.split_whitespace().peekable();
    record.add("target", fields.next_if(|field| !field.contains(':')).unwrap_or(""));
    id.into_iter().for_each(|id| record.add("id", id));
    for field in fields {
        match field.split_once(':').map(|(index, value)| {
            (index, index.parse::<u64>(), value, number::parse(value, number::UNSETTLED))
        }) {
            Some(("qid", _, group, _)) => record.add("qid", group),
            Some((_, Ok(index), _, Some(value))) => entries.push((index, value)),
            _ => record.fault = Some(format!("{} is not index:value", quoted(field))),
        }
    }
    entries.sort_by_key(|&(index, _)| index);
    if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        record.fault = Some(format!("the index {} is given twice", pair[0].0));
    }
    record.sparse = Some(entries.into_iter().collect());
    Ok(Some(record))
}
