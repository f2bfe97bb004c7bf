//! A symmetric matrix on set and pool, swept on the set (Goodnight 1979):
//!
//! `[ −S_II⁻¹   S_II⁻¹ S_IP ;  ·   S_PP − S_PI S_II⁻¹ S_IP ]`
//!
//! Sweeping a slot moves it into or out of the set by a change of rank one. Changes are kept as
//! factors and applied only to the columns asked for: O((m + B) k) a column after k of them.

use cholqr_lowrank::dense::{
    Scratch, add_product, as_column, as_column_mut, column, column_mut, mirror_lower, pick_columns,
};
use faer::{Mat, MatRef};

pub(super) struct Tableau {
    base: Scratch,
    /// 1, or 0 for a slot whose row and column of `base` a sweep has replaced.
    live: Vec<f64>,
    /// The changes, Σ left rightᵀ.
    left: Mat<f64>,
    right: Mat<f64>,
    changes: usize,
    pub diagonal: Vec<f64>,
}

impl Tableau {
    /// From its blocks: m × m times `sign`, m × B and B × B. Diagonal blocks give lower triangles.
    pub fn new(sign: f64, set: MatRef<f64>, mixed: MatRef<f64>, pool: MatRef<f64>) -> Self {
        let (m, size) = (set.nrows(), set.nrows() + pool.nrows());
        let mut base = Scratch::new(size, size);
        for j in 0..m {
            let entries = column_mut(base.as_mut(), j).iter_mut().zip(column(set, j));
            entries.skip(j).for_each(|(entry, value)| *entry = sign * value);
        }
        base.as_mut().get_mut(m.., ..m).copy_from(mixed.transpose());
        base.as_mut().get_mut(m.., m..).copy_from(pool);
        mirror_lower(base.as_mut());
        let diagonal = base.as_ref().diagonal().column_vector().iter().copied().collect();
        let (left, right) = (Mat::zeros(size, 0), Mat::zeros(size, 0));
        Self { base, live: vec![1.0; size], left, right, changes: 0, diagonal }
    }

    pub fn column(&self, slot: usize) -> Vec<f64> {
        let entries = column(self.base.as_ref(), slot).iter().zip(&self.live);
        let mut out: Vec<f64> =
            entries.map(|(entry, live)| entry * live * self.live[slot]).collect();
        let weights: Vec<f64> = self.right.row(slot).iter().take(self.changes).copied().collect();
        add_product(
            as_column_mut(&mut out),
            1.0,
            self.left.subcols(0, self.changes),
            as_column(&weights),
        );
        out
    }

    pub fn columns(&self, slots: &[usize]) -> Mat<f64> {
        let mut out = pick_columns(self.base.as_ref(), slots);
        for (j, &slot) in slots.iter().enumerate() {
            out.col_as_slice_mut(j)
                .iter_mut()
                .zip(&self.live)
                .for_each(|(entry, live)| *entry *= live * self.live[slot]);
        }
        let weights = pick_columns(self.right.subcols(0, self.changes).transpose(), slots);
        add_product(out.as_mut(), 1.0, self.left.subcols(0, self.changes), weights.as_ref());
        out
    }

    /// Zeroes a row and column outright; subtracting them would leave their rounding error behind.
    fn clear(&mut self, slot: usize) {
        (self.live[slot], self.diagonal[slot]) = (0.0, 0.0);
        self.left.get_mut(slot, ..self.changes).fill(0.0);
        self.right.get_mut(slot, ..self.changes).fill(0.0);
    }

    fn add(&mut self, scale: f64, left: &[f64], right: &[f64]) {
        if self.changes == self.left.ncols() {
            for factor in [&mut self.left, &mut self.right] {
                factor.resize_with(left.len(), (2 * self.changes).max(32), |_, _| 0.0);
            }
        }
        self.left.col_as_slice_mut(self.changes).copy_from_slice(left);
        let stored = self.right.col_as_slice_mut(self.changes);
        stored.iter_mut().zip(right).for_each(|(stored, right)| *stored = scale * right);
        self.diagonal.iter_mut().zip(left).zip(stored).for_each(|((sum, l), r)| *sum += l * *r);
        self.changes += 1;
    }

    /// Moves `slot` into the set or out of it. The matrix changes by −v vᵀ / pivot.
    pub fn sweep(&mut self, slot: usize, entering: bool) -> Sweep {
        let mut vector = self.column(slot);
        let pivot = std::mem::replace(&mut vector[slot], if entering { -1.0 } else { 1.0 });
        self.clear(slot);
        self.add(-1.0 / pivot, &vector, &vector);
        Sweep { slot, vector, pivot }
    }

    /// Follows a sweep of the matrix whose derivative this one is.
    pub fn follow(&mut self, sweep: &Sweep) {
        let mut slope = self.column(sweep.slot);
        let drift = std::mem::take(&mut slope[sweep.slot]) / (2.0 * sweep.pivot);
        slope.iter_mut().zip(&sweep.vector).for_each(|(slope, v)| *slope -= drift * v);
        self.clear(sweep.slot);
        self.add(-1.0 / sweep.pivot, &slope, &sweep.vector);
        self.add(-1.0 / sweep.pivot, &sweep.vector, &slope);
    }
}

pub(super) struct Sweep {
    slot: usize,
    vector: Vec<f64>,
    pivot: f64,
}

impl Sweep {
    /// Applies the sweep to further columns that are never swept themselves.
    pub fn carry(&self, columns: &mut Mat<f64>) {
        for t in 0..columns.ncols() {
            let entries = columns.col_as_slice_mut(t);
            let scale = -std::mem::take(&mut entries[self.slot]) / self.pivot;
            entries.iter_mut().zip(&self.vector).for_each(|(entry, v)| *entry += scale * v);
        }
    }
}
