//! The files behind `precomputed` kernels: square matrices for a fit, and blocks for new rows.

use std::collections::HashMap;

use std::sync::Arc;

use cholqr_formats::Matrix;
use cholqr_kernel::{AnyKernel, Entries, MatMut, Precomputed};

use super::{Part, Record};

use crate::{DataOptions, Error, Expression};

/// A larger matrix is checked on this many of its rows, since all of them would be n² reads.
const CHECKED_ROWS: usize = 4096;

/// One table of values for each `precomputed` of an expression, in order.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    tables: Vec<Precomputed>,
    /// The rows of the blocks, if the tables are blocks.
    pub new_rows: Option<usize>,
    pub for_new_rows: bool,
}

/// A table in which new rows follow the `1` rows of the fit.
struct Continued(Precomputed, usize);

impl Continued {
    fn index(&self, row: usize) -> usize {
        row.checked_sub(Tables::FIRST_NEW).map_or(row, |new| self.1 + new)
    }
}

impl Entries for Continued {
    fn entry(&self, row: usize, column: usize) -> f64 {
        self.0.entry(self.index(row), self.index(column))
    }

    fn block(&self, rows: &[usize], columns: &[usize], out: MatMut<'_, f64>) {
        let [rows, columns] =
            [rows, columns].map(|all| all.iter().map(|&row| self.index(row)).collect::<Vec<_>>());
        self.0.block(&rows, &columns, out);
    }
}

/// A table with its diagonal multiplied by `1`.
struct Raised(Precomputed, f64);

impl Entries for Raised {
    fn entry(&self, row: usize, column: usize) -> f64 {
        self.0.entry(row, column) * if row == column { self.1 } else { 1.0 }
    }

    fn block(&self, rows: &[usize], columns: &[usize], mut out: MatMut<'_, f64>) {
        self.0.block(rows, columns, out.as_mut());
        for (j, column) in columns.iter().enumerate() {
            (0..rows.len()).filter(|&i| rows[i] == *column).for_each(|i| out[(i, j)] *= self.1);
        }
    }
}

/// Names the first pair of rows at which a matrix is not finite or not symmetric.
fn check_symmetry(matrix: &Matrix) -> Result<(), Error> {
    let (file, size) = (matrix.file(), matrix.shape().0);
    let rows: Vec<usize> = (0..size).step_by(size.div_ceil(CHECKED_ROWS).max(1)).collect();
    let roots: Vec<f64> = (0..size).map(|i| matrix.get(i, i).abs().sqrt()).collect();
    // In strips, so that both orders are read from the cache.
    for strip in rows.chunks(32) {
        for (i, j) in rows
            .iter()
            .take_while(|&&i| i <= strip[strip.len() - 1])
            .flat_map(|&i| strip.iter().map(move |&j| (i, j)))
        {
            let (one, other) = (matrix.get(i, j), matrix.get(j, i));
            let fault = match one.is_finite() && other.is_finite() {
                false => "not a finite number",
                true if (one - other).abs() > 1e-6 * roots[i] * roots[j] => "not symmetric",
                true => continue,
            };
            return Err(Error::data(format!(
                "{file}: it is {fault}: rows {i} and {j} have {one} one way and {other} the other"
            )));
        }
    }
    Ok(())
}

fn files(expression: &Expression) -> impl Iterator<Item = Option<&str>> {
    expression
        .0
        .calls()
        .into_iter()
        .filter(|call| call.name == "precomputed")
        .map(|call| call.word("file"))
}

impl Tables {
    /// New rows are numbered from here, above every training row.
    pub const FIRST_NEW: usize = usize::MAX / 2;

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// The tables with their diagonals raised by a `share` of themselves.
    pub fn raised(&self, share: f64) -> Self {
        let raise = |table: &Precomputed| match share > 0.0 {
            true => Precomputed::new(Raised(table.clone(), 1.0 + share)),
            false => table.clone(),
        };
        Self { tables: self.tables.iter().map(raise).collect(), ..*self }
    }

    /// After the tables come kernels with no values, which serve to check a recipe's shape.
    pub fn kernels(&self) -> impl Iterator<Item = AnyKernel<usize>> {
        let blank = std::iter::repeat(Precomputed::new(|_: usize, _: usize| f64::NAN));
        self.tables.iter().cloned().chain(blank).map(AnyKernel::new)
    }

    /// Maps the matrices that the expression names; each has a row and a column per data row.
    pub fn square(
        expression: &Expression,
        rows: usize,
        given: &[Precomputed],
    ) -> Result<Self, Error> {
        if !given.is_empty() {
            return Self::given(expression, given.to_vec());
        }
        let open = |file: Option<&str>| {
            let matrix = Matrix::open(file.ok_or_else(|| {
                Error::Expression("precomputed needs a file, as in precomputed(K.npy)".into())
            })?)?;
            let (file, (height, width)) = (matrix.file(), matrix.shape());
            if (height, width) != (rows, rows) {
                return Err(Error::data(format!(
                    "{file}: it is {height} × {width}, but the data have {rows} rows"
                )));
            }
            check_symmetry(&matrix)?;
            // By symmetry a column can be read wherever its entries lie together.
            let by_rows = matrix.is_row_major();
            Ok(Precomputed::new(move |row: usize, column: usize| {
                if by_rows { matrix.get(column, row) } else { matrix.get(row, column) }
            }))
        };
        Ok(Self {
            tables: files(expression).map(open).collect::<Result<_, Error>>()?,
            ..Self::default()
        })
    }

    fn given(expression: &Expression, tables: Vec<Precomputed>) -> Result<Self, Error> {
        match files(expression).count() {
            needed if needed == tables.len() => Ok(Self { tables, ..Self::default() }),
            needed => Err(Error::setting(format!(
                "the kernel has {needed} precomputed matrices, and {} are given",
                tables.len()
            ))),
        }
    }

    /// Hands over each column of each square table of so many rows.
    pub fn each_column(&self, rows: usize, mut take: impl FnMut(&[f64])) {
        let (all, mut values): (Vec<usize>, _) = ((0..rows).collect(), vec![0.0; rows]);
        for (table, column) in
            self.tables.iter().flat_map(|table| all.iter().map(move |&column| (table, column)))
        {
            table.block(&all, &[column], MatMut::from_column_major_slice_mut(&mut values, rows, 1));
            take(&values);
        }
    }

    /// Maps each (block, diagonal) of new rows. A block has a column for each inducing row in
    /// ascending order, or for each of the `data_rows` of the fit.
    pub fn blocks(
        expression: &Expression,
        options: &DataOptions,
        inducing: &[Record],
        data_rows: usize,
    ) -> Result<Self, Error> {
        if !options.matrices.is_empty() {
            let continued =
                |table: &Precomputed| Precomputed::new(Continued(table.clone(), data_rows));
            let tables = Self::given(expression, options.matrices.iter().map(continued).collect())?;
            return Ok(Self { for_new_rows: true, ..tables });
        }
        let (needed, pairs) = (files(expression).count(), &options.blocks);
        if pairs.len() != needed {
            let help = "give one --block and one --diagonal for each precomputed matrix of the model, in order";
            return Err(Error::setting(format!(
                "the model has {needed} precomputed matrices, and {} blocks are given\nhelp: {help}",
                pairs.len()
            )));
        }
        let index = |part: &Part| if let Part::Index(index) = part { Some(*index) } else { None };
        let mut indices: Vec<usize> =
            inducing.iter().filter_map(|record| record.parts.iter().find_map(index)).collect();
        indices.sort_unstable();
        let places: Arc<HashMap<usize, usize>> = Arc::new(indices.into_iter().zip(0..).collect());
        let mut all = Self { for_new_rows: true, ..Self::default() };
        for (block, diagonal) in pairs {
            let (block, diagonal, places) =
                (Matrix::open(block)?, Matrix::open(diagonal)?, places.clone());
            let (rows, width) = block.shape();
            if ![places.len(), data_rows].contains(&width)
                || *all.new_rows.get_or_insert(rows) != rows
            {
                let need = format!(
                    "a row per new row, and a column per inducing row ({}) or per row of the fit ({data_rows})",
                    places.len()
                );
                return Err(Error::data(format!(
                    "{}: it is {rows} × {width}, and needs {need}",
                    block.file()
                )));
            } else if diagonal.shape() != (rows, 1) {
                return Err(Error::data(format!(
                    "{}: it needs one value for each of the block's {rows} rows",
                    diagonal.file()
                )));
            }
            all.tables.push(Precomputed::new(move |row: usize, column: usize| {
                match (row.checked_sub(Self::FIRST_NEW), places.get(&column)) {
                    (Some(new), Some(&place)) => {
                        block.get(new, if width == places.len() { place } else { column })
                    }
                    (Some(new), None) if row == column => diagonal.get(new, 0),
                    _ => f64::NAN,
                }
            }));
        }
        Ok(all)
    }
}
