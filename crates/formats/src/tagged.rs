//! Formats in which each record names its own fields; a field that a record lacks is blank.

use std::collections::{BTreeMap, HashMap};

use cholqr_kernel::Features;
use cholqr_kernel::graph::Graph;

use crate::lines::Lines;
use crate::reader::Batches;
use crate::table::{Cells, Column, Texts};
use crate::{ReadError, ReadOptions, Table, number};

/// The most distinct field names in a file.
const MOST_FIELDS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Record {
    pub line: u64,
    pub fields: Vec<(String, String)>,
    pub molfile: Option<String>,
    pub graph: Option<Result<Graph, String>>,
    pub sparse: Option<Features>,
    pub fault: Option<String>,
    /// The line turned out to hold no record.
    pub skipped: bool,
}

impl Record {
    pub fn at(line: u64) -> Self {
        Self { line, ..Self::default() }
    }

    pub fn add(&mut self, name: &str, value: &str) {
        self.fields.push((name.trim().into(), value.into()));
    }

    pub fn has(&self, name: &str) -> bool {
        self.fields.iter().any(|(own, _)| own.eq_ignore_ascii_case(name))
    }
}

type Parse = fn(&mut Lines) -> Result<Option<Record>, ReadError>;

pub(crate) struct Tagged {
    lines: Lines,
    parse: Parse,
    decimal: Option<char>,
    /// Names last from batch to batch, and match in any letter case.
    names: Vec<String>,
    places: HashMap<String, usize>,
}

impl Tagged {
    pub fn new(lines: Lines, options: &ReadOptions, parse: Parse) -> Self {
        Self { lines, parse, decimal: options.decimal, names: Vec::new(), places: HashMap::new() }
    }

    fn place(&mut self, name: &str, line: u64) -> Result<usize, ReadError> {
        let place = *self.places.entry(name.to_lowercase()).or_insert(self.names.len());
        if place == MOST_FIELDS {
            return Err(self.lines.error(
                line,
                format!("the file has more than {MOST_FIELDS} different field names"),
            ));
        } else if place == self.names.len() {
            self.names.push(name.into());
        }
        Ok(place)
    }

    fn text_column(&self, name: &str, texts: Texts) -> Column {
        let found = number::decimal_mark((0..texts.len().min(1000)).map(|row| texts.get(row)));
        let decimal = self.decimal.unwrap_or(found.unwrap_or(number::UNSETTLED));
        Column { name: name.into(), cells: Cells::Text(texts), decimal }
    }
}

impl Batches for Tagged {
    fn read(&mut self, rows: usize) -> Result<Table, ReadError> {
        let (mut lines, mut faults, mut texts) = (Vec::new(), BTreeMap::new(), Vec::<Texts>::new());
        let (mut molfiles, mut graphs, mut sparse) =
            (Texts::default(), BTreeMap::new(), Vec::new());
        let pad = |texts: &mut Texts, rows: usize| (texts.len()..rows).for_each(|_| texts.push(""));
        while lines.len() < rows {
            let Some(mut record) = (self.parse)(&mut self.lines)? else { break };
            if record.skipped {
                continue;
            }
            let row = lines.len();
            for (name, value) in &record.fields {
                let place = self.place(name, record.line)?;
                texts.resize_with(self.names.len(), Texts::default);
                pad(&mut texts[place], row);
                if texts[place].len() == row {
                    texts[place].push(value);
                } else if texts[place].get(row) != value.trim() {
                    record.fault =
                        Some(format!("the field {name} is given twice, with different values"));
                }
            }
            record.molfile.iter().for_each(|text| molfiles.push_raw(text));
            graphs.extend(record.graph.map(|graph| (row, graph)));
            sparse.extend(record.sparse);
            faults.extend(record.fault.map(|fault| (row, fault)));
            lines.push(record.line);
        }
        if let Some(fault) = faults.get(&0).filter(|_| self.names.is_empty() && graphs.is_empty()) {
            return Err(self.lines.error(lines[0], fault));
        }
        let mut columns = Vec::new();
        if molfiles.len() > 0 {
            columns.push(Column::new("molecule", Cells::Molfiles(molfiles)));
        } else if !graphs.is_empty() {
            let graph = |row| graphs.remove(&row).unwrap_or(Err("the record has no nodes".into()));
            columns
                .push(Column::new("graph", Cells::Graphs((0..lines.len()).map(graph).collect())));
        } else if !sparse.is_empty() {
            columns.push(Column::new("features", Cells::Sparse(sparse)));
        }
        texts.resize_with(self.names.len(), Texts::default);
        for (name, mut texts) in self.names.iter().zip(texts) {
            pad(&mut texts, lines.len());
            columns.push(self.text_column(name, texts));
        }
        let notes = std::mem::take(&mut self.lines.notes);
        Ok(Table { faults, notes, ..Table::new(&self.lines.file, columns, lines) })
    }
}
