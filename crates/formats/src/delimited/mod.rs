//! CSV, TSV and tables separated by white space.

mod fields;
mod layout;

use std::collections::BTreeMap;

use fields::split;
use layout::Layout;

use crate::error::quoted;
use crate::lines::{LONGEST_LINE, Lines, is_aside};
use crate::reader::Batches;
use crate::table::{Cells, Column, Texts};
use crate::{ReadError, ReadOptions, Table};

/// A quoted field that runs over more lines than this has lost its closing quote.
const MOST_LINES_IN_A_FIELD: usize = 1000;

pub(crate) struct Delimited {
    lines: Lines,
    layout: Layout,
}

impl Delimited {
    pub fn open(mut lines: Lines, options: &ReadOptions) -> Result<Self, ReadError> {
        let layout = Layout::of(&lines.file.clone(), lines.sample()?, options)?;
        lines.notes.extend(layout.note.clone());
        (0..layout.skipped).try_for_each(|_| lines.next().map(drop))?;
        Ok(Self { lines, layout })
    }

    /// The next record, which may run over several lines inside quotes.
    fn record(&mut self) -> Result<Option<(u64, String)>, ReadError> {
        let Some((line, mut text)) = self.lines.next()? else { return Ok(None) };
        let mut spanned = 0;
        while text.contains('"')
            && !is_aside(&text)
            && split(&text, self.layout.separator).is_none()
        {
            spanned += 1;
            let more = self
                .lines
                .next()?
                .filter(|_| spanned < MOST_LINES_IN_A_FIELD && text.len() < LONGEST_LINE);
            let unclosed = || {
                self.lines
                    .error(line, "a quote opens here and is never closed")
                    .help("close it, or double it")
            };
            text = text + "\n" + &more.ok_or_else(unclosed)?.1;
        }
        Ok(Some((line, text)))
    }

    /// Whether nothing but blank lines follows.
    fn at_end(&mut self) -> Result<bool, ReadError> {
        let separator = self.layout.separator;
        Ok(self
            .lines
            .sample()?
            .iter()
            .all(|(_, text)| text.chars().all(|c| c == separator || c.is_whitespace())))
    }
}

impl Batches for Delimited {
    fn read(&mut self, rows: usize) -> Result<Table, ReadError> {
        let (separator, width) = (self.layout.separator, self.layout.names.len());
        let named = self
            .layout
            .names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(width, |last| last + 1);
        let (mut cells, mut lines, mut faults) =
            (vec![Texts::default(); width], Vec::new(), BTreeMap::new());
        let mut comments = 0;
        while lines.len() < rows {
            let Some((line, text)) = self.record()? else { break };
            let fields = split(&text, separator).unwrap_or_default();
            let used = fields
                .iter()
                .rposition(|field| !field.trim().is_empty())
                .map_or(0, |last| last + 1);
            // An id may begin with #, so a line of the table's width is data.
            let comment =
                is_aside(&text) && (fields.len() != width || width == 1 || separator == ' ');
            if comment || (used == 0 && !text.contains('"')) || (used == 0 && width > 1) {
                comments += usize::from(comment && text.trim_start().starts_with('#'));
                continue;
            }
            // Editors strip the tabs before blank last fields.
            let short = fields.len() < named && separator != '\t';
            let first = fields
                .iter()
                .map(|field| field.trim())
                .find(|field| !field.is_empty())
                .unwrap_or("");
            let fault = if used > width || short {
                Some(format!(
                    "{} has {} fields where the header has {named}",
                    quoted(&text),
                    fields.len()
                ))
            } else if text.contains('\n')
                && fields.iter().any(|field| {
                    field.contains('\n')
                        && field.matches(separator).count() + 1 >= width.max(2)
                        && separator != ' '
                })
            {
                Some(format!("{} has a quoted field that swallows the next row", quoted(&text)))
            } else if ["total", "totals", "grand total"]
                .iter()
                .any(|word| first.eq_ignore_ascii_case(word))
                && self.at_end()?
            {
                Some(format!("{} is a row of totals, not of data", quoted(&text)))
            } else {
                None
            };
            faults.extend(fault.map(|fault| (lines.len(), fault)));
            cells
                .iter_mut()
                .enumerate()
                .for_each(|(at, cells)| cells.push(fields.get(at).map_or("", |field| field)));
            lines.push(line);
        }
        let column = |(name, cells): (&String, Texts)| Column {
            name: name.clone(),
            cells: Cells::Text(cells),
            decimal: self.layout.decimal,
        };
        let columns = self.layout.names.iter().zip(cells).map(column).collect();
        let mut notes = std::mem::take(&mut self.lines.notes);
        notes.extend((comments > 0).then(|| {
            format!("{}: {comments} lines that begin with # are read as comments", self.lines.file)
        }));
        Ok(Table { faults, notes, ..Table::new(&self.lines.file, columns, lines) })
    }
}
