//! The informative vector machine (Lawrence, Seeger and Herbrich 2003).
//!
//! The next point is the one whose noisy target would lower the posterior's entropy most:
//! ½ log(1 + vⱼ / noiseⱼ), where v is the variance given the targets chosen so far.
//!
//! Cost: O(nm) a point, for all n rows.

use cholqr_lowrank::dense::as_column_mut;
use cholqr_lowrank::tiles::{Tall, for_each, split, tile_ranges};
use cholqr_lowrank::{Factor, FactorError};

use super::{Rule, highest};
use crate::Search;

/// The posterior covariance is K − M Mᵀ, with diagonal `variance`.
pub(crate) struct Ivm {
    columns: Tall,
    variance: Vec<f64>,
}

/// 1 / noise of a row, by the target that measures it best.
fn precision(search: &Search, row: usize) -> f64 {
    let weights =
        search.criterion.terms().iter().map(|term| term.weights().map_or(1.0, |w| w[row]));
    weights.reduce(f64::max).unwrap_or(1.0) / search.criterion.noise()
}

impl Ivm {
    fn observe(&mut self, search: &Search, row: usize) -> Result<(), FactorError> {
        let (block, mut column) = (search.gram.columns(&[row])?, vec![0.0; self.variance.len()]);
        let tiles = tile_ranges(column.len()).zip(split(&mut column));
        for_each(tiles, |(rows, out)| block.fill(rows, as_column_mut(out)));
        self.columns.subtract_from(&mut column, self.columns.gather(&[row]).col_as_slice(0));
        let scale = (self.variance[row].max(0.0) + precision(search, row).recip()).sqrt().recip();
        for (entry, variance) in column.iter_mut().zip(&mut self.variance) {
            *entry *= scale;
            *variance -= *entry * *entry;
        }
        self.columns.push(&column);
        Ok(())
    }
}

impl Rule for Ivm {
    type Settings = ();

    fn begin((): &(), search: &mut Search, factor: &Factor) -> Result<Self, FactorError> {
        let columns = Tall::new(search.gram.rows(), 0, factor.capacity());
        let mut ivm = Self { columns, variance: search.gram.diagonal().to_vec() };
        factor.inducing().iter().try_for_each(|&row| ivm.observe(search, row)).map(|()| ivm)
    }

    fn pick(
        &mut self,
        search: &mut Search,
        _: &Factor,
        open: Vec<usize>,
    ) -> Result<usize, FactorError> {
        Ok(highest(&open, open.iter().map(|&row| self.variance[row] * precision(search, row))))
    }

    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        factor.push(search.gram, row)?;
        self.observe(search, row)
    }
}
