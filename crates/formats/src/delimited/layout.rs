//! Finding the separator, the header and the decimal mark from the first lines of a table.

use std::collections::BTreeMap;

use super::fields::{MOST_COLUMNS, split};
use crate::error::quoted;
use crate::lines::is_aside;
use crate::names::{folded, numbered};
use crate::{ReadError, ReadOptions, number};

/// Names that mark a header wherever it stands.
const KNOWN_NAMES: [&str; 4] = ["id", "smiles", "sequence", "target"];
/// The most lines above the header.
const LONGEST_PREAMBLE: usize = 200;

pub(super) struct Layout {
    pub separator: char,
    pub decimal: char,
    pub names: Vec<String>,
    /// Data begin after this line.
    pub skipped: u64,
    pub note: Option<String>,
}

struct Row {
    line: u64,
    comment: bool,
    fields: Vec<String>,
}

impl Row {
    fn is_blank(&self) -> bool {
        self.fields.iter().all(String::is_empty)
    }

    fn is_number(&self, column: usize) -> bool {
        self.fields
            .get(column)
            .is_some_and(|text| number::parse(text, '.').or(number::parse(text, ',')).is_some())
    }

    fn has(&self, column: usize) -> bool {
        self.fields.get(column).is_some_and(|text| !number::is_missing(text))
    }

    fn has_known_name(&self) -> bool {
        self.fields.iter().any(|field| KNOWN_NAMES.contains(&folded(field).as_str()))
    }
}

fn rows(sample: &[(u64, String)], separator: char) -> Vec<Row> {
    let (mut rows, mut lines) = (Vec::new(), sample.iter());
    while let Some((line, text)) = lines.next() {
        let comment = is_aside(text);
        let mut text =
            if comment { text.trim_start().trim_start_matches(['#', '`']) } else { text }
                .to_owned();
        for (_, more) in lines.clone().take(20) {
            if comment || split(&text, separator).is_some() {
                break;
            }
            text = format!("{text} {more}");
            lines.next();
        }
        let fields = split(&text, separator)
            .unwrap_or_default()
            .iter()
            .map(|field| field.trim().to_owned())
            .collect();
        rows.push(Row { line: *line, comment, fields });
    }
    rows
}

/// The most common number of fields, and the share of rows that have it.
fn usual_width(rows: &[Row]) -> (usize, f64) {
    let mut counts = BTreeMap::new();
    rows.iter()
        .filter(|row| !row.comment && !row.is_blank())
        .for_each(|row| *counts.entry(row.fields.len()).or_insert(0) += 1);
    let total: usize = counts.values().sum();
    counts
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .map_or((0, 0.0), |(width, count)| (width, count as f64 / total as f64))
}

/// The separator that splits the most rows alike, the header among them.
fn guess_separator(sample: &[(u64, String)]) -> char {
    let mut best = (0.0, ',');
    // Of equals the earlier wins: the later ones are more often part of a value.
    for separator in ['\t', ';', ',', '|', ' '] {
        let rows = rows(&sample[..sample.len().min(LONGEST_PREAMBLE)], separator);
        let (width, share) = usual_width(&rows);
        let first = rows.iter().find(|row| !row.comment && !row.is_blank());
        // One named column may hold spaces or decimal commas in every row.
        let lone = first.is_some_and(|row| row.fields.len() == 1 && row.has_known_name());
        let weight = if separator == ' ' { 0.5 } else { 1.0 };
        if width > 1 && !lone && weight * share > best.0 * 1.2 {
            best = (weight * share, separator);
        }
    }
    if best.0 > 0.0 { best.1 } else { '\t' }
}

/// The index of the header among `rows`; or, if there is none, that of the first data row.
fn find_header(rows: &[Row], width: usize) -> Result<usize, usize> {
    let content: Vec<usize> =
        (0..rows.len()).filter(|&at| !rows[at].comment && !rows[at].is_blank()).collect();
    let later: Vec<&Row> = content[content.len() / 2..].iter().map(|&at| &rows[at]).collect();
    let count = |test: &dyn Fn(&Row) -> bool| later.iter().filter(|row| test(row)).count();
    let numeric: Vec<usize> = (0..width)
        .filter(|&c| 2 * count(&|row| row.is_number(c)) > count(&|row| row.has(c)))
        .collect();
    let filled: Vec<usize> = (1..width).filter(|&c| count(&|row| row.has(c)) > 0).collect();

    // A data frame without names writes 0, 1, 2, … as its header.
    let counts_up = |row: &Row| {
        width > 2
            && row
                .fields
                .iter()
                .filter(|f| !f.is_empty())
                .zip(0..)
                .all(|(f, k): (_, usize)| *f == k.to_string())
    };
    let is_data = |&&at: &&usize| {
        let row = &rows[at];
        let numbers = numeric.iter().any(|&c| row.is_number(c))
            && numeric.iter().all(|&c| row.is_number(c) || !row.has(c));
        numbers
            && row.fields.len() == width
            && !(at == content[0] && (row.has_known_name() || counts_up(row)))
    };
    let data = content.iter().find(is_data).copied();
    let above =
        || (0..data.unwrap_or(rows.len()).min(LONGEST_PREAMBLE)).filter(|&at| !rows[at].is_blank());
    // R leaves out the name of the column of row names.
    let is_full = |&at: &usize| match rows[at].fields.len() {
        count if count == width => filled.iter().all(|&c| !rows[at].fields[c].is_empty()),
        count => {
            count + 1 == width && width > 2 && rows[at].fields.iter().all(|name| !name.is_empty())
        }
    };
    let plain = || above().filter(|&at| !rows[at].comment);
    // Details of an export may be as wide as the table, but a blank line sets them apart.
    let last_block = data
        .and(plain().next_back())
        .and_then(|last| (0..last).rfind(|&at| rows[at].is_blank()))
        .unwrap_or(0);
    let in_block = || plain().filter(|&at| at >= last_block).filter(is_full);
    (plain().filter(is_full).find(|&at| rows[at].has_known_name()))
        .or_else(|| in_block().find(|&at| rows[at].fields.len() == width))
        .or_else(|| in_block().next())
        .or_else(|| {
            above().next_back().filter(|&at| {
                rows[at].fields.len() + 1 >= width
                    && (!rows[at].comment || rows[at].fields.len() == width)
            })
        })
        .or_else(|| plain().next())
        .ok_or(data.unwrap_or(0))
}

impl Layout {
    pub fn of(
        file: &str,
        mut sample: &[(u64, String)],
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        // Excel's own way to name the separator.
        let declared = sample
            .first()
            .and_then(|(_, text)| text.trim_matches('"').strip_prefix("sep=")?.chars().next());
        let start = options
            .header_line
            .filter(|&line| line > 0)
            .unwrap_or(1 + u64::from(declared.is_some()));
        sample = &sample[sample.partition_point(|(line, _)| *line < start)..];
        let separator = options.separator.or(declared).unwrap_or_else(|| guess_separator(sample));
        let rows = rows(sample, separator);
        let (width, _) = usual_width(&rows);
        if width == 0 {
            return Err(ReadError::layout(file, "it has no rows"));
        } else if let Some(row) = rows.iter().find(|row| row.fields.len() > MOST_COLUMNS) {
            return Err(ReadError::layout(
                file,
                format!("it has more than {MOST_COLUMNS} columns"),
            )
            .at(row.line));
        }
        let header = match options.header_line {
            Some(0) => Err(0),
            Some(_) => Ok(0),
            None => find_header(&rows, width),
        };
        let first_data = header.map_or_else(|data| data, |header| header + 1);
        let data = || rows[first_data..].iter().filter(|row| !row.comment && !row.is_blank());
        let (names, skipped, note) = match header {
            Ok(at) => {
                let last_is_used = data()
                    .any(|row| row.fields.get(width - 1).is_some_and(|text| !text.is_empty()));
                let mut names = rows[at].fields.clone();
                let row_names = names.len() + 1 == width
                    && last_is_used
                    && data().all(|row| row.fields.len() == width);
                if row_names && separator != ',' {
                    names.insert(0, String::new());
                }
                let skipped =
                    rows.get(at + 1).map_or(sample[sample.len() - 1].0, |next| next.line - 1);
                let titled = rows[..at].iter().any(|row| !row.comment && !row.is_blank());
                (
                    names,
                    skipped,
                    titled.then(|| {
                        format!(
                            "{file}: the header is taken to be line {}; --header-line sets it",
                            rows[at].line
                        )
                    }),
                )
            }
            Err(at) => {
                let note = format!(
                    "{file}: no header found, so the columns are column1 to column{width}; --header-line names one"
                );
                (
                    (0..width).map(numbered).collect(),
                    rows[at].line - 1,
                    options.header_line.is_none().then_some(note),
                )
            }
        };
        let name = |(at, name): (usize, String)| match at {
            0 if name == "Unnamed: 0" => String::new(),
            _ => name,
        };
        let decimal = match (
            options.decimal,
            number::decimal_mark(data().flat_map(|row| &row.fields).map(String::as_str)),
        ) {
            (Some(mark), _) | (None, Ok(mark)) => mark,
            (None, Err(_)) if separator == ';' => ',',
            (None, Err(cell)) => {
                let line = data()
                    .find(|row| row.fields.iter().any(|field| field == cell))
                    .map_or(0, |row| row.line);
                let cause = format!(
                    "the comma in {} may be a decimal mark or may group thousands",
                    quoted(cell)
                );
                return Err(ReadError::layout(file, cause)
                    .at(line)
                    .help("give --decimal , or --decimal ."));
            }
        };
        Ok(Self {
            separator,
            decimal,
            names: names.into_iter().enumerate().map(name).collect(),
            skipped,
            note,
        })
    }
}
