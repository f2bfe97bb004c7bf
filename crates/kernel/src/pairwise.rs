//! The inner loop of all kernels on dense vectors: out[i, j] = Σₜ op(xᵢₜ, zⱼₜ).
//!
//! Blocked like a matrix product, two vector registers of rows by four columns. Distances are
//! formed from differences, not from |x|² + |z|² − 2 xᵀz, so close points lose no digits.
//!
//! Cost: O(d) a pair.

use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

use crate::support::{Scratch, column, column_mut};

const WIDTH: usize = 4;

/// What is added for one coordinate.
pub(crate) trait Op {
    fn add<S: Simd>(simd: S, sum: S::f64s, x: S::f64s, z: S::f64s) -> S::f64s;
}

pub(crate) struct SquaredDifference;
pub(crate) struct Multiply;
pub(crate) struct Minimum;
pub(crate) struct HarmonicMean;

impl Op for SquaredDifference {
    #[inline(always)]
    fn add<S: Simd>(simd: S, sum: S::f64s, x: S::f64s, z: S::f64s) -> S::f64s {
        let difference = simd.sub_f64s(x, z);
        simd.mul_add_e_f64s(difference, difference, sum)
    }
}

impl Op for Multiply {
    #[inline(always)]
    fn add<S: Simd>(simd: S, sum: S::f64s, x: S::f64s, z: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(x, z, sum)
    }
}

impl Op for Minimum {
    #[inline(always)]
    fn add<S: Simd>(simd: S, sum: S::f64s, x: S::f64s, z: S::f64s) -> S::f64s {
        simd.add_f64s(sum, simd.min_f64s(x, z))
    }
}

impl Op for HarmonicMean {
    #[inline(always)]
    fn add<S: Simd>(simd: S, sum: S::f64s, x: S::f64s, z: S::f64s) -> S::f64s {
        let total = simd.max_f64s(simd.add_f64s(x, z), simd.splat_f64s(f64::MIN_POSITIVE));
        simd.mul_add_e_f64s(simd.add_f64s(x, x), simd.div_f64s(z, total), sum)
    }
}

/// Packs vectors as the columns of a d × count matrix, mapping coordinate `t` by `map(t, value)`.
#[inline(always)]
pub(crate) fn pack(items: &[&[f64]], dimension: usize, map: impl Fn(usize, f64) -> f64) -> Scratch {
    let mut packed = Scratch::new(dimension, items.len());
    for (j, item) in items.iter().enumerate() {
        let slots = column_mut(packed.as_mut(), j);
        for (t, (slot, &value)) in slots.iter_mut().zip(&item[..dimension]).enumerate() {
            *slot = map(t, value);
        }
    }
    packed
}

/// `rows` is d × r and `columns` is d × c, as [`pack`] makes them; `out` is r × c.
pub(crate) fn pairwise<O: Op>(op: O, rows: MatRef<f64>, columns: MatRef<f64>, out: MatMut<f64>) {
    crate::support::widest().dispatch(Pairwise { _op: op, rows, columns, out });
}

struct Pairwise<'a, O> {
    _op: O,
    rows: MatRef<'a, f64>,
    columns: MatRef<'a, f64>,
    out: MatMut<'a, f64>,
}

impl<O: Op> WithSimd for Pairwise<'_, O> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (dimension, height) = (self.rows.nrows(), 2 * S::F64_LANES);
        let (row_count, column_count) = self.out.shape();
        if dimension == 0 {
            return self.out.fill(0.0);
        }
        // Panels of `height` rows, one coordinate after another.
        let mut panels = Scratch::zeros(dimension * height, row_count.div_ceil(height));
        for i in 0..row_count {
            let panel = column_mut(panels.as_mut(), i / height);
            for (slots, &value) in panel.chunks_exact_mut(height).zip(column(self.rows, i)) {
                slots[i % height] = value;
            }
        }
        let panels = panels.as_ref();
        for first in (0..column_count).step_by(WIDTH) {
            let z: [&[f64]; WIDTH] = std::array::from_fn(|k| {
                &column(self.columns, (first + k).min(column_count - 1))[..dimension]
            });
            let width = WIDTH.min(column_count - first);
            let mut targets: [&mut [f64]; WIDTH] = Default::default();
            let block = self.out.as_mut().subcols_mut(first, width);
            for (target, entries) in targets.iter_mut().zip(block.col_iter_mut()) {
                *target = column_mut(entries.as_mat_mut(), 0);
            }
            for p in 0..panels.ncols() {
                let x = &S::as_simd_f64s(column(panels, p)).0.as_chunks::<2>().0[..dimension];
                let mut sums = [[simd.splat_f64s(0.0); 2]; WIDTH];
                for (t, x) in x.iter().enumerate() {
                    for (sum, z) in sums.iter_mut().zip(&z) {
                        let z = simd.splat_f64s(z[t]);
                        *sum = [O::add(simd, sum[0], x[0], z), O::add(simd, sum[1], x[1], z)];
                    }
                }
                for (target, sum) in targets.iter_mut().zip(sums) {
                    let rest = target.get_mut(p * height..).unwrap_or_default();
                    if let Some(whole) = rest.get_mut(..height) {
                        S::as_mut_simd_f64s(whole).0.copy_from_slice(&sum);
                    } else {
                        for (part, lanes) in rest.chunks_mut(S::F64_LANES).zip(sum) {
                            simd.partial_store_f64s(part, lanes);
                        }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    fn check<O: Op>(make: impl Fn() -> O, formula: impl Fn(f64, f64) -> f64) {
        let entry = |t: usize, i: usize| ((t * 7 + i * 3) % 5) as f64 * 0.3;
        for (d, r, c) in [(1, 1, 1), (3, 8, 4), (5, 19, 7), (9, 33, 2)] {
            let x = Mat::from_fn(d, r, entry);
            let z = Mat::from_fn(d, c, |t, j| entry(t * 2, j));
            for arch in [pulp::Arch::new(), pulp::Arch::Scalar] {
                let mut out = Mat::zeros(r, c);
                let (rows, columns) = (x.as_ref(), z.as_ref());
                arch.dispatch(Pairwise { _op: make(), rows, columns, out: out.as_mut() });
                let want =
                    Mat::from_fn(r, c, |i, j| (0..d).map(|t| formula(x[(t, i)], z[(t, j)])).sum());
                assert!((out - want as Mat<f64>).norm_max() < 1e-13);
            }
        }
    }

    #[test]
    fn vector_and_scalar_paths_equal_the_formulas() {
        check(|| SquaredDifference, |x, z| (x - z).powi(2));
        check(|| Multiply, |x, z| x * z);
        check(|| Minimum, f64::min);
        check(|| HarmonicMean, |x, z| if x + z == 0.0 { 0.0 } else { 2.0 * x * z / (x + z) });
    }
}
