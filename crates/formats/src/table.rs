//! Rows under named columns, whatever file they came from.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;
use std::sync::OnceLock;

use cholqr_kernel::Features;
use cholqr_kernel::graph::Graph;
use cholqr_kernel::sequence::Sequence;
use unicode_normalization::UnicodeNormalization;

use crate::error::quoted;
use crate::names::{folded, nearest};
use crate::{ReadError, ReadErrorKind, molecule, number};

/// What a column's cells are stored as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Text, which may spell numbers, SMILES, sequences or categories.
    Text,
    /// Numbers.
    Numbers,
    /// Molecules or other graphs.
    Graphs,
    /// Sparse vectors.
    Sparse,
}

/// Many short texts in one buffer.
#[derive(Debug, Clone, Default)]
pub(crate) struct Texts {
    buffer: String,
    ends: Vec<usize>,
}

impl Texts {
    /// Adds `text` as it is.
    pub fn push_raw(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.ends.push(self.buffer.len());
    }

    /// Adds `text` trimmed, with its accents composed and its no-break spaces made plain.
    pub fn push(&mut self, text: &str) {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        if text.is_ascii() {
            self.push_raw(text)
        } else {
            self.push_raw(
                &text.nfc().map(|c| if c == '\u{A0}' { ' ' } else { c }).collect::<String>(),
            )
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, row: usize) -> &str {
        &self.buffer[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

impl<S: AsRef<str>> FromIterator<S> for Texts {
    fn from_iter<I: IntoIterator<Item = S>>(cells: I) -> Self {
        let mut texts = Self::default();
        cells.into_iter().for_each(|cell| texts.push(cell.as_ref()));
        texts
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Cells {
    Text(Texts),
    Numbers(Vec<f64>),
    Molfiles(Texts),
    Graphs(Vec<Result<Graph, String>>),
    Sparse(Vec<Features>),
}

#[derive(Debug, Clone)]
pub(crate) struct Column {
    pub name: String,
    pub cells: Cells,
    pub decimal: char,
}

impl Column {
    pub fn new(name: &str, cells: Cells) -> Self {
        Self { name: name.into(), cells, decimal: '.' }
    }
}

/// A batch of rows, or a whole file. Rows and columns are counted from 0.
#[derive(Debug, Clone)]
pub struct Table {
    pub(crate) file: String,
    pub(crate) columns: Vec<Column>,
    /// The line on which each row starts, or 0 in a file without lines.
    pub(crate) lines: Vec<u64>,
    /// Why a whole row cannot be read.
    pub(crate) faults: BTreeMap<usize, String>,
    pub(crate) first_row: usize,
    pub(crate) notes: Vec<String>,
    pub(crate) by_name: OnceLock<HashMap<String, Vec<usize>>>,
}

impl Table {
    pub(crate) fn new(file: &str, columns: Vec<Column>, lines: Vec<u64>) -> Self {
        Self {
            file: file.into(),
            columns,
            lines,
            faults: BTreeMap::new(),
            first_row: 0,
            notes: Vec::new(),
            by_name: OnceLock::new(),
        }
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The number of rows in the batches before this one.
    pub fn first_row(&self) -> usize {
        self.first_row
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// A column's name; empty for an unnamed index column.
    pub fn name(&self, column: usize) -> &str {
        &self.columns[column].name
    }

    /// What a column's cells are stored as.
    pub fn kind(&self, column: usize) -> Kind {
        match self.columns[column].cells {
            Cells::Text(_) => Kind::Text,
            Cells::Numbers(_) => Kind::Numbers,
            Cells::Molfiles(_) | Cells::Graphs(_) => Kind::Graphs,
            Cells::Sparse(_) => Kind::Sparse,
        }
    }

    /// Guesses and skipped lines that the user should hear of.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The column of that name: exactly, or else in any letter case.
    pub fn find(&self, name: &str) -> Result<Option<usize>, ReadError> {
        let by_name = self.by_name.get_or_init(|| {
            let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
            (0..self.width())
                .for_each(|at| by_name.entry(folded(self.name(at))).or_default().push(at));
            by_name
        });
        let alike = by_name.get(&folded(name)).map_or(&[][..], Vec::as_slice);
        let exact: Vec<usize> = alike.iter().copied().filter(|&at| self.name(at) == name).collect();
        match if exact.is_empty() { alike } else { &exact } {
            [] => Ok(None),
            [only] => Ok(Some(*only)),
            [first, second, ..] => {
                let cause = format!(
                    "columns {} and {} are both called {}",
                    first + 1,
                    second + 1,
                    quoted(name)
                );
                Err(ReadError::new(ReadErrorKind::Column, &self.file, cause)
                    .help("rename one of them"))
            }
        }
    }

    /// Like [`Table::find`], but a missing column is an error that suggests the nearest name.
    pub fn require(&self, name: &str) -> Result<usize, ReadError> {
        self.find(name)?.ok_or_else(|| {
            let names = || self.columns.iter().map(|column| column.name.as_str());
            let listed = names().take(12).map(quoted).collect::<Vec<_>>().join(", ") + if self.width() > 12 { ", …" } else { "" };
            let help = match nearest(name, names()) {
                Some(near) => format!("did you mean {}?", quoted(near)),
                None => format!("the columns are {listed}; if those are not the names, see --header-line and --separator"),
            };
            ReadError::new(ReadErrorKind::Column, &self.file, format!("there is no column {}", quoted(name))).help(help)
        })
    }

    /// The column that names the rows: `id`, or else an unnamed first column.
    #[doc(hidden)]
    pub fn id_column(&self) -> Result<Option<usize>, ReadError> {
        Ok(self.find("id")?.or((self.width() > 0 && self.name(0).is_empty()).then_some(0)))
    }

    /// An error about one row, with its line.
    #[doc(hidden)]
    pub fn row_error(&self, row: usize, cause: impl Display) -> ReadError {
        match self.lines[row] {
            0 => ReadError::new(
                ReadErrorKind::Row,
                &self.file,
                format!("row {}: {cause}", self.first_row + row),
            ),
            line => ReadError::new(ReadErrorKind::Row, &self.file, cause).at(line),
        }
    }

    /// An error about one cell, which it quotes.
    #[doc(hidden)]
    pub fn cell_error(&self, row: usize, column: usize, cause: impl Display) -> ReadError {
        let (name, text) = (quoted(self.name(column)), self.text(row, column));
        match text.is_empty() {
            true => self.row_error(row, format!("column {name}: {cause}")),
            false => self.row_error(row, format!("column {name}: {}: {cause}", quoted(&text))),
        }
    }

    /// Fails if the whole row is unreadable, as when it has too many fields.
    pub fn check_row(&self, row: usize) -> Result<(), ReadError> {
        self.faults.get(&row).map_or(Ok(()), |fault| Err(self.row_error(row, fault)))
    }

    /// A cell as text; empty for graphs and sparse vectors.
    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        match &self.columns[column].cells {
            Cells::Text(texts) => texts.get(row).into(),
            Cells::Numbers(values) => values[row].to_string().into(),
            _ => "".into(),
        }
    }

    /// Whether a cell is blank, or says NA or the like.
    #[doc(hidden)]
    pub fn is_missing(&self, row: usize, column: usize) -> bool {
        matches!(self.kind(column), Kind::Text | Kind::Numbers)
            && number::is_missing(&self.text(row, column))
    }

    /// Whether a cell has no text to serve as a category; `none` and `-` may well be categories.
    #[doc(hidden)]
    pub fn is_blank(&self, row: usize, column: usize) -> bool {
        ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan"].contains(&&*self.text(row, column))
    }

    /// Whether a cell is a number with something more, such as `12 kg`, `(3.5)`, `5%` or `<0.1`.
    #[doc(hidden)]
    pub fn looks_numeric(&self, row: usize, column: usize) -> bool {
        let text = self.text(row, column);
        let core = text
            .trim_start_matches(['(', '<', '>', '~', '$', '€', '£', '¥', ' '])
            .split(' ')
            .next()
            .unwrap_or("");
        let core = core.trim_end_matches([')', '%', '-', '€']);
        number::parse(core, '.').or(number::parse(core, ',')).is_some()
    }

    /// Whether a cell holds a finite number.
    #[doc(hidden)]
    pub fn is_number(&self, row: usize, column: usize) -> bool {
        self.parse(row, column).is_some()
    }

    fn parse(&self, row: usize, column: usize) -> Option<f64> {
        match &self.columns[column].cells {
            Cells::Text(texts) => number::parse(texts.get(row), self.columns[column].decimal),
            Cells::Numbers(values) => Some(values[row]).filter(|value| value.is_finite()),
            _ => None,
        }
    }

    /// A cell as a finite number, or `None` if it is missing.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<f64>, ReadError> {
        let value = self.parse(row, column);
        if value.is_some() || self.is_missing(row, column) {
            return Ok(value);
        }
        let (error, decimal) =
            (self.cell_error(row, column, "not a finite number"), self.columns[column].decimal);
        Err(match number::parse(&self.text(row, column), if decimal == '.' { ',' } else { '.' }) {
            Some(_) if decimal == number::UNSETTLED => {
                error.help("give --decimal , or --decimal .")
            }
            Some(_) => error.help(format!(
                "the decimal mark is taken to be '{decimal}', and --decimal sets it"
            )),
            None => error.help("put a number there, or name the column with --categories"),
        })
    }

    /// A cell as a graph, reading text as SMILES; and whether smaller fragments were stripped.
    pub fn graph(
        &self,
        row: usize,
        column: usize,
        keep_salts: bool,
    ) -> Result<(Graph, bool), ReadError> {
        let made = match &self.columns[column].cells {
            Cells::Text(_) if self.is_missing(row, column) => Err("the molecule is missing".into()),
            Cells::Text(texts) => molecule::from_smiles(texts.get(row), keep_salts),
            Cells::Molfiles(texts) => molecule::from_molfile(texts.get(row), keep_salts),
            Cells::Graphs(graphs) => graphs[row].clone().map(|graph| (graph, false)),
            _ => Err("not a molecule or a graph".into()),
        };
        made.map_err(|cause: String| self.cell_error(row, column, cause))
    }

    /// A cell as a sequence.
    pub fn sequence(&self, row: usize, column: usize) -> Result<Sequence, ReadError> {
        let text = self.text(row, column);
        let sequence =
            Sequence::parse(&text).map_err(|cause| self.cell_error(row, column, cause))?;
        if text == "NA" {
            return Err(self
                .cell_error(row, column, "the sequence is missing")
                .help("write the dipeptide Asn-Ala as na"));
        } else if sequence.residues().next().is_none() {
            return Err(self.cell_error(row, column, "the sequence is missing"));
        }
        Ok(sequence)
    }

    /// A cell as a sparse vector.
    pub fn sparse(&self, row: usize, column: usize) -> Result<&Features, ReadError> {
        match &self.columns[column].cells {
            Cells::Sparse(rows) => Ok(&rows[row]),
            _ => Err(self.cell_error(row, column, "not a sparse vector")),
        }
    }

    /// Whether the `expected` column names run down the first column instead of along the header.
    #[doc(hidden)]
    pub fn is_transposed_for(&self, expected: &[&str]) -> bool {
        let lacks = |name: &&str| self.find(name) == Ok(None);
        let names: HashSet<&str> = expected.iter().copied().collect();
        self.width() > 1
            && expected.iter().all(lacks)
            && (0..self.rows()).any(|row| names.contains(&*self.text(row, 0)))
    }

    /// The table, transposed if that is how it has the `expected` columns.
    #[doc(hidden)]
    pub fn oriented_for(self, expected: &[&str]) -> Result<Self, ReadError> {
        if self.is_transposed_for(expected) { self.transposed() } else { Ok(self) }
    }

    /// Adds the rows of a later batch of text.
    pub(crate) fn append(&mut self, later: &Self) {
        for (at, column) in self.columns.iter_mut().enumerate().take(later.width()) {
            if let Cells::Text(texts) = &mut column.cells {
                (0..later.rows()).for_each(|row| texts.push_raw(&later.text(row, at)));
            }
        }
        self.faults.extend(
            later.faults.iter().map(|(row, fault)| (self.lines.len() + row, fault.clone())),
        );
        self.lines.extend(&later.lines);
    }

    /// The table with its columns as rows: the first column gives the new names, and the old
    /// names become the column `id`.
    pub fn transposed(&self) -> Result<Self, ReadError> {
        let skipped = usize::from(self.width() > 0 && self.kind(0) == Kind::Text).min(self.width());
        let (samples, decimal) =
            (skipped..self.width(), self.columns.first().map_or('.', |first| first.decimal));
        let mut columns =
            vec![Column::new("id", Cells::Text(samples.clone().map(|at| self.name(at)).collect()))];
        for row in 0..self.rows() {
            self.check_row(row)?;
            let name = if skipped == 1 {
                self.text(row, 0).into_owned()
            } else {
                crate::names::numbered(row)
            };
            let cells = Cells::Text(samples.clone().map(|at| self.text(row, at)).collect());
            columns.push(Column { name, cells, decimal });
        }
        let note =
            format!("{}: its columns are read as samples, and its rows as features", self.file);
        Ok(Self {
            notes: [&self.notes[..], &[note]].concat(),
            ..Self::new(&self.file, columns, vec![0; samples.len()])
        })
    }
}
