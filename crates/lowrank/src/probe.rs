//! A check, on a few rows, that a kernel is a covariance function.
//!
//! A fit only ever sees some columns of K, so a fault elsewhere would pass unnoticed.
//!
//! Cost: r² kernel values and O(r³) time for r rows.

use crate::factor::NEGATIVE;
use crate::{Elimination, FactorError, Gram};

/// In units of correlation; a matrix kept in single precision is within it.
const ASYMMETRY: f64 = 1e-6;
/// Smaller pivots would magnify the rounding of such a matrix.
const LEAST_PIVOT: f64 = 1e-2;

impl Gram<'_> {
    /// Fails if, on `rows`, the kernel is not finite, symmetric and positive semidefinite.
    #[doc(hidden)]
    pub fn probe(&self, rows: &[usize]) -> Result<(), FactorError> {
        let square = self.columns(rows)?.square()?;
        let own: Vec<f64> = (0..rows.len()).map(|i| square[(i, i)].abs()).collect();
        for (i, j) in (0..rows.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
            if (square[(i, j)] - square[(j, i)]).abs() > ASYMMETRY * own[i].sqrt() * own[j].sqrt() {
                return Err(FactorError::Asymmetric { row: rows[i], column: rows[j] });
            }
        }
        let mut elimination = Elimination::new(square);
        elimination.take_largest(&own, LEAST_PIVOT);
        let negative = (0..rows.len()).find(|&i| elimination.residual()[i] < -NEGATIVE * own[i]);
        negative.map_or(Ok(()), |i| Err(FactorError::Indefinite { row: rows[i] }))
    }
}
