//! Columns and kernel functions from Python.

use std::sync::Arc;

use cholqr::DataOptions;
use cholqr::formats::{Table, Values};
use cholqr::kernel::{Entries, MatMut, Precomputed};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::errors::{DataError, Interruption, raised};

type Numbers<'py> = PyReadonlyArray1<'py, f64>;
type Indices<'py> = PyReadonlyArray1<'py, u64>;

/// The numpy crate misreads an array whose values are not aligned, such as a field of records.
fn aligned<'py>(array: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    array.py().import("numpy")?.call_method1("require", (array, "float64", "A"))
}

fn values(kind: &str, cells: &Bound<'_, PyAny>) -> PyResult<Values> {
    Ok(match kind {
        "numbers" => Values::Numbers(aligned(cells)?.extract::<Numbers>()?.as_array().to_vec()),
        "graphs" => Values::Graphs(cells.extract()?),
        "sparse" => {
            let (starts, indices, values): (Indices, Indices, Numbers) = cells.extract()?;
            let (indices, values) = (indices.as_slice()?, values.as_slice()?);
            let row = |ends: &[u64]| {
                let range = ends[0] as usize..ends[1] as usize;
                let entries = indices.get(range.clone())?.iter().zip(values.get(range)?);
                Some(entries.map(|(&index, &value)| (index, value)).collect())
            };
            let rows = starts.as_slice()?.windows(2).map(row).collect::<Option<_>>();
            Values::Sparse(
                rows.ok_or_else(|| DataError::new_err("the sparse matrix is malformed"))?,
            )
        }
        _ => Values::Text(cells.extract()?),
    })
}

/// A kernel that Python computes on lists of row numbers, with its diagonal from one row on.
struct Function {
    block: Py<PyAny>,
    first: usize,
    diagonal: Vec<f64>,
    interruption: Interruption,
}

impl Entries for Function {
    fn entry(&self, row: usize, column: usize) -> f64 {
        let known = row.checked_sub(self.first).and_then(|at| self.diagonal.get(at));
        known.filter(|_| row == column).copied().unwrap_or_else(|| {
            let mut value = [0.0];
            self.block(&[row], &[column], MatMut::from_column_major_slice_mut(&mut value, 1, 1));
            value[0]
        })
    }

    fn block(&self, rows: &[usize], columns: &[usize], mut out: MatMut<'_, f64>) {
        out.fill(f64::NAN);
        if rows.is_empty() || columns.is_empty() {
            return;
        }
        self.interruption.call(|py| {
            let block = self
                .block
                .call1(py, (PyArray1::from_slice(py, rows), PyArray1::from_slice(py, columns)))?;
            let block: PyReadonlyArray2<f64> = aligned(block.bind(py))?.extract()?;
            for ((i, j), value) in block.as_array().indexed_iter() {
                out[(i, j)] = *value;
            }
            Ok(())
        });
    }
}

/// What each column is for; the fields are those of [`DataOptions`].
#[derive(FromPyObject)]
struct Uses<'py> {
    targets: Vec<String>,
    categories: Vec<String>,
    smiles_column: Option<String>,
    noise_column: Option<String>,
    group_column: Option<String>,
    skip_invalid: bool,
    keep_salts: bool,
    /// A function of two lists of row numbers, the first row with a diagonal, and that diagonal.
    matrix: Option<(Py<PyAny>, usize, Numbers<'py>)>,
}

/// A table with the uses of its columns, for one call.
#[pyclass(frozen, module = "cholqr._native")]
#[derive(Clone)]
pub struct Data {
    pub table: Arc<Table>,
    pub options: DataOptions,
    pub interruption: Interruption,
}

#[pymethods]
impl Data {
    #[new]
    fn new(
        rows: usize,
        columns: Vec<(String, String, Bound<'_, PyAny>)>,
        uses: Uses<'_>,
    ) -> PyResult<Self> {
        let column = |(name, kind, cells): (String, String, _)| Ok((name, values(&kind, &cells)?));
        let columns: Vec<_> = columns.into_iter().map(column).collect::<PyResult<_>>()?;
        let (mut options, interruption) = (DataOptions::default(), Interruption::default());
        (options.targets, options.categories) = (uses.targets, uses.categories);
        (options.noise_column, options.group_column) = (uses.noise_column, uses.group_column);
        (options.skip_invalid, options.keep_salts) = (uses.skip_invalid, uses.keep_salts);
        options.smiles_column = uses.smiles_column;
        options.matrices.extend(uses.matrix.map(|(block, first, diagonal)| {
            let (diagonal, interruption) = (diagonal.as_array().to_vec(), interruption.clone());
            Precomputed::new(Function { block, first, diagonal, interruption })
        }));
        let table = Table::from_columns("X", rows, columns).map_err(raised)?;
        Ok(Self { table: Arc::new(table), options, interruption })
    }
}

/// How many of the texts are molecules.
#[pyfunction]
pub fn count_smiles(texts: Vec<String>) -> PyResult<usize> {
    let table = Table::from_columns("X", texts.len(), [(String::new(), Values::Text(texts))])
        .map_err(raised)?;
    Ok((0..table.rows()).filter(|&row| table.graph(row, 0, true).is_ok()).count())
}
