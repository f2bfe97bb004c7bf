//! The files behind `precomputed` kernels: square matrices for a fit, and blocks for new rows.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use cholqr_formats::Matrix;
use cholqr_kernel::{AnyKernel, Precomputed};

use super::{Part, Record};
use crate::data::spread;
use crate::{Error, Expression};

/// One table of values for each `precomputed` of an expression, in order.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    tables: Vec<Precomputed>,
    /// The rows of the blocks, if the tables are blocks.
    pub new_rows: Option<usize>,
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

    /// After the tables come kernels with no values, which serve to check a recipe's shape.
    pub fn kernels(&self) -> impl Iterator<Item = AnyKernel<usize>> {
        let blank = std::iter::repeat(Precomputed::new(|_: usize, _: usize| f64::NAN));
        self.tables.iter().cloned().chain(blank).map(AnyKernel::new)
    }

    /// Maps the matrices that the expression names; each has a row and a column per data row.
    pub fn square(expression: &Expression, rows: usize) -> Result<Self, Error> {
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
            // A few whole rows are compared with their columns; all of them would be n² reads.
            for (i, j) in spread(rows)
                .step_by(rows.min(1000).div_ceil(8).max(1))
                .flat_map(|i| spread(rows).map(move |j| (i, j)))
            {
                let (one, other, scale) = (
                    matrix.get(i, j),
                    matrix.get(j, i),
                    (matrix.get(i, i) * matrix.get(j, j)).abs().sqrt(),
                );
                if (one - other).abs() > 1e-6 * scale {
                    return Err(Error::data(format!(
                        "{file}: it is not symmetric: rows {i} and {j} have {one} one way and {other} the other"
                    )));
                }
            }
            // By symmetry a column can be read wherever its entries lie together.
            let by_rows = matrix.is_row_major();
            Ok(Precomputed::new(move |row: usize, column: usize| {
                if by_rows { matrix.get(column, row) } else { matrix.get(row, column) }
            }))
        };
        Ok(Self {
            tables: files(expression).map(open).collect::<Result<_, Error>>()?,
            new_rows: None,
        })
    }

    /// Maps each (block, diagonal) of new rows. A block has a column for each inducing row in
    /// ascending order, or for each of the `data_rows` of the fit.
    pub fn blocks(
        expression: &Expression,
        pairs: &[(PathBuf, PathBuf)],
        inducing: &[Record],
        data_rows: usize,
    ) -> Result<Self, Error> {
        let needed = files(expression).count();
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
        let mut all = Self::default();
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
