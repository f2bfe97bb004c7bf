//! Tables made from values in memory.

use cholqr_kernel::Features;

use crate::table::{Cells, Column};
use crate::{ReadError, Table};

/// The cells of one column.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Values {
    /// Read as the cells of a file are: numbers, SMILES, sequences, bit strings or categories.
    Text(Vec<String>),
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Each a JSON object with `nodes` and `edges`, as on a line of a JSON Lines file.
    Graphs(Vec<String>),
    /// Sparse vectors.
    Sparse(Vec<Features>),
}

impl Values {
    fn into_cells(self) -> (usize, Cells) {
        match self {
            Self::Text(texts) => (texts.len(), Cells::Text(texts.into_iter().collect())),
            Self::Numbers(numbers) => (numbers.len(), Cells::Numbers(numbers)),
            Self::Graphs(texts) => (
                texts.len(),
                Cells::Graphs(texts.iter().map(|text| crate::jsonl::parse_graph(text)).collect()),
            ),
            Self::Sparse(rows) => (rows.len(), Cells::Sparse(rows)),
        }
    }
}

impl Table {
    /// A table of named columns, each with `rows` cells; `name` appears in messages.
    pub fn from_columns(
        name: &str,
        rows: usize,
        columns: impl IntoIterator<Item = (String, Values)>,
    ) -> Result<Self, ReadError> {
        let column = |(title, values): (String, Values)| match values.into_cells() {
            (count, cells) if count == rows => Ok(Column::new(&title, cells)),
            (count, _) => Err(ReadError::layout(
                name,
                format!("the column {title:?} has {count} rows, not {rows}"),
            )),
        };
        Ok(Self::new(
            name,
            columns.into_iter().map(column).collect::<Result<_, _>>()?,
            vec![0; rows],
        ))
    }
}
