//! The rows of L, whether they are stored or recomputed as K[rows, I] Dᵀ.

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::dense::{Scratch, add_row_dots, product, set_product};
use crate::tiles::{Tall, Total, for_each, split, sum_over, tile_ranges};
use crate::{Block, Factor, FactorError, Gram};

/// Read access to L.
pub struct Rows<'a>(Source<'a>);

enum Source<'a> {
    Stored(&'a Tall),
    /// With n, K[:, I] and Dᵀ.
    Recomputed(usize, Block<'a>, Mat<f64>),
}

fn recompute(block: &Block, whitener: &Mat<f64>, rows: Range<usize>) -> Scratch {
    let (mut columns, mut tile) =
        (Scratch::new(rows.len(), whitener.nrows()), Scratch::zeros(rows.len(), whitener.ncols()));
    block.fill(rows, columns.as_mut());
    set_product(tile.as_mut(), columns.as_ref(), whitener.as_ref());
    tile
}

impl Rows<'_> {
    /// L[rows, :]ᵀ.
    pub fn gather(&self, rows: &[usize]) -> Mat<f64> {
        match &self.0 {
            Source::Stored(values) => values.gather(rows),
            Source::Recomputed(_, block, whitener) => {
                product(whitener.transpose(), block.at(rows).transpose())
            }
        }
    }

    /// One pass: adds up `add` over the tiles of L, in a fixed order.
    pub fn sum<T: Total>(
        &self,
        zero: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, Range<usize>, MatRef<'_, f64>) + Sync,
    ) -> T {
        let rows = match &self.0 {
            Source::Stored(values) => values.rows(),
            Source::Recomputed(rows, ..) => *rows,
        };
        sum_over(tile_ranges(rows), zero, |total, rows| match &self.0 {
            Source::Stored(values) => add(total, rows.clone(), values.tile(&rows)),
            Source::Recomputed(_, block, whitener) => {
                add(total, rows.clone(), recompute(block, whitener, rows).as_ref())
            }
        })
    }
}

impl Factor {
    /// Access to L, for the kernel matrix that this factor stands for.
    #[doc(hidden)]
    pub fn rows<'a>(&'a self, gram: &'a Gram) -> Result<Rows<'a>, FactorError> {
        Ok(Rows(match &self.values {
            Some(values) => Source::Stored(values),
            None => Source::Recomputed(
                gram.rows(),
                gram.columns(&self.inducing)?,
                self.dual.transpose().to_owned(),
            ),
        }))
    }

    /// Ends a change of the set. If L is not stored, d is brought up to date from its columns
    /// `first` and later, the earlier ones being counted already.
    pub(crate) fn settle(&mut self, gram: &Gram, first: usize) -> Result<(), FactorError> {
        if self.values.is_none() {
            let (block, whitener) =
                (gram.columns(&self.inducing)?, self.dual.get(first.., ..).transpose().to_owned());
            if first == 0 {
                self.residual.copy_from_slice(gram.diagonal());
            }
            for_each(tile_ranges(gram.rows()).zip(split(&mut self.residual)), |(rows, left)| {
                let tile = recompute(&block, &whitener, rows);
                add_row_dots(left, -1.0, tile.as_ref(), tile.as_ref());
            });
        }
        self.check(gram)
    }
}
