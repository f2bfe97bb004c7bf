//! Turning the rows of a table into records.

use cholqr_formats::{Kind, ReadError, Table};
use cholqr_kernel::Features;
use cholqr_kernel::graph::Graph;

use super::view::{CountSource, Counts, Reading, View};
use super::{Part, Record, Schema};
use crate::DataOptions;
use crate::data::{Role, Roles};

/// Values above this would overflow when squared.
const LARGEST: f64 = 1e140;

/// A schema with its columns found in one table.
pub(crate) struct Extractor<'a> {
    schema: &'a Schema,
    table: &'a Table,
    columns: Vec<Vec<usize>>,
    /// Added to a row's number to make its index in a precomputed kernel.
    pub first_index: usize,
}

/// A record in the making.
#[derive(Default)]
struct Parts {
    numbers: Vec<f64>,
    parts: Vec<Part>,
    /// The graph read last, with its column, since several kernels often share it.
    graph: Option<(usize, Graph)>,
    stripped: bool,
}

impl Schema {
    pub fn columns(&self) -> Vec<&str> {
        self.columns.iter().map(String::as_str).collect()
    }

    fn only_column(&self, role: Role) -> Option<&str> {
        let mut names = self
            .views
            .iter()
            .filter(|view| role_of(view) == Some(role))
            .flat_map(|view| &view.columns);
        names.next().filter(|first| names.all(|name| name == *first)).map(String::as_str)
    }

    /// Finds the columns by name. A lone column of molecules or sequences may go by another name,
    /// and a table without names is matched by position if it has just as many columns.
    pub fn extractor<'a>(
        &'a self,
        table: &'a Table,
        options: &DataOptions,
    ) -> Result<Extractor<'a>, ReadError> {
        let names = self.columns();
        let unnamed = names.len() == table.width()
            && (0..table.width()).all(|at| table.name(at) == format!("column{}", at + 1));
        let find = |view: &View, name: &String| {
            let lone = role_of(view).filter(|&role| self.only_column(role).is_some());
            let told = match lone {
                Some(Role::Graph) => options.smiles_column.as_ref(),
                Some(_) => options.sequence_column.as_ref(),
                None => None,
            };
            let is_structure =
                |&at: &usize| lone == Some(Role::Graph) && table.kind(at) == Kind::Graphs;
            match (told, (0..table.width()).find(is_structure), table.find(name)?) {
                (Some(told), ..) => table.require(told),
                (_, Some(at), _) | (_, _, Some(at)) => Ok(at),
                _ if unnamed => Ok(names.iter().position(|own| own == name).unwrap_or(0)),
                _ => match lone.map(|role| {
                    Roles::guess(table, &DataOptions::default(), &[])
                        .map(|roles| roles.with(&[role]))
                }) {
                    Some(Ok(found)) if found.len() == 1 => Ok(found[0]),
                    _ => table.require(name),
                },
            }
        };
        let columns = self
            .views
            .iter()
            .map(|view| view.columns.iter().map(|name| find(view, name)).collect());
        Ok(Extractor {
            schema: self,
            table,
            columns: columns.collect::<Result<_, _>>()?,
            first_index: 0,
        })
    }

    /// Whether both turn a row into the same record.
    pub fn reads_like(&self, other: &Self) -> bool {
        self.views == other.views && self.keep_salts == other.keep_salts
    }

    /// Whether a record has the shape that the kernels expect.
    pub fn fits(&self, record: &Record) -> bool {
        let others = self.views.iter().filter(|view| view.width().is_none());
        let matches = |(view, part): (&View, &Part)| match (&view.reading, part) {
            (Reading::Aligned(_), part) => matches!(part, Part::Sequence(_)),
            (Reading::Index, part) => matches!(part, Part::Index(_)),
            (_, part) => matches!(part, Part::Features(_)),
        };
        record.numbers.len() == self.views.iter().filter_map(View::width).sum::<usize>()
            && record.parts.len() == others.clone().count()
            && others.zip(&record.parts).all(matches)
    }
}

fn role_of(view: &View) -> Option<Role> {
    match view.reading {
        Reading::Graph(..) => Some(Role::Graph),
        Reading::Words(..) | Reading::Composition { .. } | Reading::Aligned(_) => {
            Some(Role::Sequence)
        }
        _ => None,
    }
}

fn counted(features: Features, counts: bool) -> Part {
    Part::Features(if counts { features } else { features.map(|_| 1.0) })
}

impl Extractor<'_> {
    /// The record of a row, and whether a salt was stripped from it.
    pub fn record(&self, row: usize) -> Result<(Record, bool), ReadError> {
        self.table.check_row(row)?;
        let mut made = Parts::default();
        for (view, columns) in self.schema.views.iter().zip(&self.columns) {
            self.read(row, &view.reading, columns, &mut made)?;
        }
        Ok((Record { numbers: made.numbers[..].into(), parts: made.parts.into() }, made.stripped))
    }

    fn number(&self, row: usize, column: usize) -> Result<f64, ReadError> {
        match self.table.number(row, column)? {
            Some(value) if value.abs() <= LARGEST => Ok(value),
            Some(_) => Err(self.table.cell_error(row, column, "the value is too large to square")),
            None => Err(self
                .table
                .cell_error(row, column, "the value is missing")
                .help("fill it in, or leave the column out with --ignore")),
        }
    }

    fn read(
        &self,
        row: usize,
        reading: &Reading,
        columns: &[usize],
        made: &mut Parts,
    ) -> Result<(), ReadError> {
        let (table, column) = (self.table, columns.first().copied().unwrap_or(0));
        let refuse = |cause: String| table.cell_error(row, column, cause);
        match reading {
            Reading::Vector(all) => {
                for (&column, levels) in columns.iter().zip(all) {
                    let Some(levels) = levels else {
                        made.numbers.push(self.number(row, column)?);
                        continue;
                    };
                    if table.is_blank(row, column) {
                        return Err(table.cell_error(row, column, "the category is missing"));
                    }
                    let text = table.text(row, column);
                    let level = levels
                        .binary_search_by(|level| level.as_str().cmp(&text))
                        .unwrap_or(levels.len());
                    made.numbers.extend((0..=levels.len()).map(|at| f64::from(at == level)));
                }
            }
            Reading::Indexed(indices) => {
                let start = made.numbers.len();
                made.numbers.resize(start + indices.len(), 0.0);
                for (index, value) in table.sparse(row, column)?.entries() {
                    let at = indices.binary_search(index).map_err(|_| {
                        refuse(format!("the index {index} is not among the model's"))
                    })?;
                    made.numbers[start + at] = *value;
                }
            }
            Reading::Counts(counts) => self.counts(row, *counts, columns, made)?,
            Reading::Graph(features, counts) => {
                let (_, graph) = match made.graph.take().filter(|(from, _)| *from == column) {
                    Some(known) => made.graph.insert(known),
                    None => {
                        let (graph, stripped) = table.graph(row, column, self.schema.keep_salts)?;
                        made.stripped |= stripped;
                        made.graph.insert((column, graph))
                    }
                };
                made.parts.push(counted(
                    features.of(graph).map_err(|error| refuse(error.to_string()))?,
                    *counts,
                ));
            }
            Reading::Words(words, counts) => {
                let features = words.of(&table.sequence(row, column)?);
                made.parts
                    .push(counted(features.map_err(|error| refuse(error.to_string()))?, *counts))
            }
            Reading::Composition { alphabet, counts } => {
                let mut tally = vec![0.0; alphabet.len() + 1];
                table.sequence(row, column)?.residues().for_each(|letter| {
                    tally[alphabet.binary_search(&letter).unwrap_or(alphabet.len())] += 1.0
                });
                let length: f64 = tally.iter().sum();
                made.numbers.extend(
                    tally
                        .iter()
                        .map(|count| if *counts { *count } else { count / length })
                        .chain([length.ln()]),
                );
            }
            Reading::Aligned(length) => {
                let sequence = table.sequence(row, column)?;
                if sequence.symbols().len() != *length {
                    let cause = format!(
                        "it has {} positions where the alignment has {length}",
                        sequence.symbols().len()
                    );
                    return Err(refuse(cause)
                        .help("align the sequences with -, or use a kernel such as spectrum"));
                }
                made.parts.push(Part::Sequence(sequence));
            }
            Reading::Index => {
                made.parts.push(Part::Index(self.first_index + table.first_row() + row))
            }
        }
        Ok(())
    }

    fn counts(
        &self,
        row: usize,
        counts: Counts,
        columns: &[usize],
        made: &mut Parts,
    ) -> Result<(), ReadError> {
        let (table, first) = (self.table, columns.first().copied().unwrap_or(0));
        let mut entries: Vec<(u64, f64)> = match counts.source {
            CountSource::Sparse => table.sparse(row, first)?.entries().to_vec(),
            CountSource::Bits(length) => {
                let text = table.text(row, first);
                if text.len() != length || text.bytes().any(|bit| bit != b'0' && bit != b'1') {
                    return Err(table.cell_error(
                        row,
                        first,
                        format!("not a string of {length} 0s and 1s"),
                    ));
                }
                (0..)
                    .zip(text.bytes())
                    .filter(|(_, bit)| *bit == b'1')
                    .map(|(at, _)| (at, 1.0))
                    .collect()
            }
            _ => (0..)
                .zip(columns)
                .map(|(at, &column)| Ok((at, self.number(row, column)?)))
                .collect::<Result<_, ReadError>>()?,
        };
        if let Some(at) = entries.iter().position(|entry| entry.1 < 0.0).filter(|_| !counts.signed)
        {
            return Err(table
                .cell_error(row, *columns.get(at).unwrap_or(&first), "a count is negative")
                .help("use a kernel on vectors, such as rbf"));
        }
        let total: f64 = entries.iter().map(|entry| entry.1).sum();
        for (_, value) in &mut entries {
            *value = if counts.normalize && total > 0.0 { *value / total } else { *value };
            *value = if counts.root { value.sqrt() } else { *value };
        }
        match counts.source {
            CountSource::DenseColumns => made.numbers.extend(entries.iter().map(|entry| entry.1)),
            _ => made
                .parts
                .push(Part::Features(entries.into_iter().filter(|entry| entry.1 != 0.0).collect())),
        }
        Ok(())
    }
}
