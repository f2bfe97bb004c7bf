//! Givens rotations of two adjacent axes.

use faer::MatMut;

use crate::dense::{column_mut, vectorized};

/// Takes (x, y) on axes (k, k + 1) to (c x + s y, c y − s x).
#[derive(Debug, Clone, Copy)]
pub struct Rotation {
    axis: usize,
    cosine: f64,
    sine: f64,
}

impl Rotation {
    /// The rotation that moves all of (x, y) onto the first axis.
    pub(crate) fn onto_first(axis: usize, x: f64, y: f64) -> Self {
        let length = x.hypot(y);
        let (cosine, sine) = if length > 0.0 { (x / length, y / length) } else { (1.0, 0.0) };
        Self { axis, cosine, sine }
    }

    /// The rotation that moves all of (x, y) onto the second axis.
    pub(crate) fn onto_second(axis: usize, x: f64, y: f64) -> Self {
        Self::onto_first(axis, y, -x)
    }

    pub(crate) fn axis(self) -> usize {
        self.axis
    }

    #[inline(always)]
    pub(crate) fn of(self, x: f64, y: f64) -> (f64, f64) {
        (self.cosine * x + self.sine * y, self.cosine * y - self.sine * x)
    }

    /// Rotates pairs of columns of a column-major matrix, in order.
    pub fn apply_to_columns(rotations: &[Self], mut matrix: MatMut<'_, f64>) {
        vectorized(
            #[inline(always)]
            || {
                for turn in rotations {
                    let (left, right) = matrix.as_mut().split_at_col_mut(turn.axis + 1);
                    let pairs = column_mut(left, turn.axis).iter_mut().zip(column_mut(right, 0));
                    pairs.for_each(|(x, y)| (*x, *y) = turn.of(*x, *y));
                }
            },
        );
    }

    /// Rotates pairs of rows of a column-major matrix, in order.
    pub fn apply_to_rows(rotations: &[Self], mut matrix: MatMut<'_, f64>) {
        // A few columns at once give the processor independent chains to overlap.
        const BATCH: usize = 8;
        for first in (0..matrix.ncols()).step_by(BATCH) {
            let batch = matrix.as_mut().get_mut(.., first..).col_iter_mut().take(BATCH);
            let mut columns: Vec<_> = batch.map(|c| column_mut(c.as_mat_mut(), 0)).collect();
            for turn in rotations {
                for entries in &mut columns {
                    let k = turn.axis;
                    (entries[k], entries[k + 1]) = turn.of(entries[k], entries[k + 1]);
                }
            }
        }
    }
}
