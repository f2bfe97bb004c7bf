//! Cholesky elimination of a small matrix, with the caller choosing each pivot.
//!
//! Cost: O(B k) for the k-th pivot of a B × B matrix.

use faer::{Mat, MatRef};

use crate::dense::{add_product, inverse_lower};

/// A positive semidefinite matrix in the course of being factored.
pub struct Elimination {
    matrix: Mat<f64>,
    columns: Mat<f64>,
    residual: Vec<f64>,
    pivots: Vec<usize>,
}

impl Elimination {
    /// Starts with no pivot taken.
    pub fn new(matrix: Mat<f64>) -> Self {
        let size = matrix.nrows();
        let residual = (0..size).map(|i| matrix[(i, i)]).collect();
        Self { matrix, columns: Mat::zeros(size, size), residual, pivots: Vec::new() }
    }

    /// The diagonal that the pivots so far leave; 0 at the pivots.
    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// The pivots so far, in order.
    pub fn pivots(&self) -> &[usize] {
        &self.pivots
    }

    /// Takes `pivot`, unless its residual is at most `least`. Says whether it did.
    pub fn take(&mut self, pivot: usize, least: f64) -> bool {
        let left = self.residual[pivot];
        if left.is_nan() || left <= least.max(0.0) {
            return false;
        }
        let (k, root) = (self.pivots.len(), left.sqrt());
        let (done, mut next) = self.columns.as_mut().subcols_mut(0, k + 1).split_at_col_mut(k);
        let done: MatRef<f64> = done.as_ref();
        next.copy_from(self.matrix.subcols(pivot, 1));
        let row = done.subrows(pivot, 1).transpose().to_owned();
        add_product(next, -1.0, done, row.as_ref());
        let entries = self.columns.col_as_slice_mut(k);
        entries.iter_mut().for_each(|entry| *entry /= root);
        self.pivots.iter().for_each(|&old| entries[old] = 0.0);
        entries[pivot] = root;
        self.residual.iter_mut().zip(&*entries).for_each(|(left, entry)| *left -= entry * entry);
        self.residual[pivot] = 0.0;
        self.pivots.push(pivot);
        true
    }

    /// Takes the largest residual, relative to `scales`, until none is over `fraction` of its scale.
    pub fn take_largest(&mut self, scales: &[f64], fraction: f64) {
        loop {
            let share = |&i: &usize| self.residual[i] / scales[i].max(f64::MIN_POSITIVE);
            // Of equals the first is taken, which keeps an order that is already pivoted.
            let best = (0..scales.len()).rev().max_by(|a, b| share(a).total_cmp(&share(b)));
            if !best.is_some_and(|best| self.take(best, fraction * scales[best])) {
                return;
            }
        }
    }

    /// R⁻¹, where R Rᵀ is the matrix at the pivots.
    pub fn whitener(&self) -> Mat<f64> {
        let k = self.pivots.len();
        inverse_lower(Mat::from_fn(k, k, |i, j| self.columns[(self.pivots[i], j)]).as_ref())
    }
}
