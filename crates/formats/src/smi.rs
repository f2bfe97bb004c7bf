//! SMILES files: a molecule, then perhaps a name and further fields, with or without a header.

use crate::delimited::Delimited;
use crate::lines::{Lines, is_aside};
use crate::names::{folded, numbered};
use crate::reader::Batches;
use crate::tagged::{Record, Tagged};
use crate::{ReadError, ReadOptions, number};

pub(crate) fn open(mut lines: Lines, options: &ReadOptions) -> Result<Box<dyn Batches>, ReadError> {
    let first = lines.sample()?.iter().map(|(_, text)| text).find(|text| !is_aside(text));
    let words =
        first.map_or("", String::as_str).split(|c: char| c.is_whitespace() || ",;\"".contains(c));
    if words.map(folded).any(|word| word == "smiles")
        || options.header_line.is_some_and(|line| line > 0)
    {
        return Ok(Box::new(Delimited::open(lines, options)?));
    }
    Ok(Box::new(Tagged::new(lines, options, record)))
}

/// After the SMILES, tabs separate fields. Without tabs the rest is the name, up to any numbers
/// that end the line.
fn record(lines: &mut Lines) -> Result<Option<Record>, ReadError> {
    let Some((line, text)) = lines.next_content()? else { return Ok(None) };
    let (smiles, rest) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
    // Extended SMILES keep coordinates and labels between bars.
    let rest = rest
        .trim_start()
        .strip_prefix('|')
        .and_then(|rest| rest.split_once('|'))
        .map_or(rest, |(_, rest)| rest)
        .trim();
    let mut fields: Vec<&str> = rest.split('\t').collect();
    while let Some((name, last)) = fields[0]
        .rsplit_once(' ')
        .filter(|(_, last)| !text.contains('\t') && number::parse(last, '.').is_some())
    {
        fields.splice(..1, [name.trim_end(), last]);
    }
    // A name may end in a number too, as in "compound 12", so the id keeps its whole numbers.
    let named = 1 + fields[1..]
        .iter()
        .take_while(|field| !text.contains('\t') && field.parse::<u64>().is_ok())
        .count();
    let mut record = Record::at(line);
    record.add("smiles", smiles);
    if !rest.is_empty() {
        record.add("id", &fields[..named].join(" "));
    }
    fields.iter().enumerate().skip(1).for_each(|(at, field)| record.add(&numbered(at + 1), field));
    Ok(Some(record))
}
