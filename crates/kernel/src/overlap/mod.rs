//! Kernels built on what two count vectors share, s(a, b) = Σₜ op(aₜ, bₜ).
//!
//! | kernel       | op              | finish                                        |
//! |--------------|-----------------|-----------------------------------------------|
//! | intersection | min             | s(a, b)                                       |
//! | min-max      | min             | s(a, b) / (s(a, a) + s(b, b) − s(a, b))       |
//! | cosine       | product         | s(a, b) / √(s(a, a) s(b, b))                  |
//! | exp. χ²      | harmonic mean   | exp(−(s(a, a) + s(b, b) − 2 s(a, b)) / 2ℓ²)   |
//!
//! Under the two normalised finishes an empty vector is 1 to another and 0 to all the rest,
//! which keeps the diagonal at 1 and the matrix positive semidefinite.

mod dense;
mod sparse;

use std::marker::PhantomData;

use faer::{MatMut, MatRef};

use crate::support::{Scratch, column, column_mut, contract, dot, exp_in_place, vectorized};
use crate::{Columns, Gradient, Kernel};

/// What one coordinate adds to the shared amount. All but `Product` need values of at least 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overlap {
    /// a b.
    Product,
    /// min(a, b).
    Minimum,
    /// 2ab / (a + b).
    HarmonicMean,
}

impl Overlap {
    #[inline(always)]
    fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Product => a * b,
            Self::Minimum if a < b => a,
            Self::Minimum => b,
            Self::HarmonicMean => 2.0 * a * (b / (a + b).max(f64::MIN_POSITIVE)),
        }
    }

    fn with_itself(self, values: impl Iterator<Item = f64>) -> f64 {
        let power = |x: f64| if self == Self::Product { x * x } else { x };
        values.fold(0.0, |sum, x| sum + power(x))
    }
}

/// A vector of counts: `[f64]` when dense, [`Features`](crate::Features) when sparse.
pub trait Counts: Sync + storage::Storage {}

mod storage {
    use super::{MatMut, Overlap};

    /// Writes s(rowᵢ, columnⱼ) for prepared columns.
    pub type Shared<T> = Box<dyn Fn(&[&T], MatMut<'_, f64>) + Sync>;

    pub trait Storage {
        fn shared(&self, other: &Self, overlap: Overlap) -> f64;
        fn own(&self, overlap: Overlap) -> f64;
        fn prepare(columns: &[&Self], overlap: Overlap) -> Shared<Self>;
    }
}

#[derive(Debug, Clone, Copy)]
enum Finish {
    Raw,
    Cosine,
    Jaccard,
    Gaussian { log_scale: f64 },
}

/// A kernel on count vectors, dense or sparse.
#[derive(Debug)]
pub struct Similarity<T: ?Sized> {
    overlap: Overlap,
    finish: Finish,
    input: PhantomData<fn(&T)>,
}

impl<T: ?Sized> Clone for Similarity<T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<T: ?Sized + Counts> Similarity<T> {
    /// The shared amount itself: with `Minimum`, histogram intersection.
    pub fn raw(overlap: Overlap) -> Self {
        Self { overlap, finish: Finish::Raw, input: PhantomData }
    }

    /// The shared amount, scaled to a unit diagonal.
    pub fn cosine(overlap: Overlap) -> Self {
        Self { finish: Finish::Cosine, ..Self::raw(overlap) }
    }

    /// Σ min / Σ max, which on counts and bits is the Tanimoto coefficient.
    pub fn min_max() -> Self {
        Self { finish: Finish::Jaccard, ..Self::raw(Overlap::Minimum) }
    }

    /// A Gaussian of the distance that `overlap` defines, with a learned length-scale.
    /// The squared distance is Σ (a − b)², Σ |a − b| or Σ (a − b)² / (a + b).
    pub fn gaussian(overlap: Overlap, lengthscale: f64) -> Self {
        Self { finish: Finish::Gaussian { log_scale: lengthscale.ln() }, ..Self::raw(overlap) }
    }

    fn own(&self, items: &[&T]) -> Vec<f64> {
        items.iter().map(|item| item.own(self.overlap)).collect()
    }
}

impl<T: ?Sized + Counts> Kernel for Similarity<T> {
    type Input = T;

    fn eval(&self, a: &T, b: &T) -> f64 {
        let shared = a.shared(b, self.overlap);
        let (a, b) = (a.own(self.overlap), b.own(self.overlap));
        match self.finish {
            Finish::Raw => shared,
            Finish::Gaussian { log_scale } => {
                (-0.5 * (a + b - 2.0 * shared).max(0.0) / (2.0 * log_scale).exp()).exp()
            }
            _ if a == 0.0 || b == 0.0 => f64::from(a == b),
            Finish::Cosine => shared / (a.sqrt() * b.sqrt()),
            Finish::Jaccard => shared / (a + b - shared),
        }
    }

    fn parameters(&self) -> Vec<f64> {
        match self.finish {
            Finish::Gaussian { log_scale } => vec![log_scale],
            _ => Vec::new(),
        }
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        if let Finish::Gaussian { log_scale } = &mut self.finish {
            *log_scale = logs[0];
        }
    }

    fn diagonal(&self, items: &[&T], out: &mut [f64]) {
        match self.finish {
            Finish::Raw => out.copy_from_slice(&self.own(items)),
            _ => out.fill(1.0),
        }
    }

    fn diagonal_backward(&self, _: &[&T], _: &[f64], _: &mut [f64]) {}

    fn columns<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a> {
        let shared = T::prepare(items, self.overlap);
        Box::new(Prepared { kernel: self, shared, own: self.own(items) })
    }
}

struct Prepared<'a, T: ?Sized> {
    kernel: &'a Similarity<T>,
    shared: storage::Shared<T>,
    own: Vec<f64>,
}

impl<T: ?Sized + Counts> Prepared<'_, T> {
    /// Writes k, or the squared distance under a Gaussian finish.
    fn fill_before_exp(&self, rows: &[&T], mut out: MatMut<'_, f64>) {
        (self.shared)(rows, out.as_mut());
        let finish = self.kernel.finish;
        if matches!(finish, Finish::Raw) {
            return;
        }
        let own = self.kernel.own(rows);
        let inverse_root = |own: &f64| if *own > 0.0 { own.sqrt().recip() } else { 0.0 };
        let inverse_roots: Vec<f64> = own.iter().map(inverse_root).collect();
        vectorized(
            #[inline(always)]
            || {
                for (j, &b) in self.own.iter().enumerate() {
                    let entries = column_mut(out.as_mut(), j).iter_mut();
                    match finish {
                        Finish::Gaussian { .. } => {
                            entries.zip(&own).for_each(|(s, a)| *s = (a + b - 2.0 * *s).max(0.0));
                        }
                        _ if b == 0.0 => {
                            entries.zip(&own).for_each(|(s, &a)| *s = f64::from(a == 0.0));
                        }
                        Finish::Jaccard => entries.zip(&own).for_each(|(s, a)| *s /= a + b - *s),
                        _ => {
                            let by = inverse_root(&b);
                            entries.zip(&inverse_roots).for_each(|(s, a)| *s *= a * by);
                        }
                    }
                }
            },
        );
    }
}

impl<T: ?Sized + Counts> Columns<T> for Prepared<'_, T> {
    fn fill(&self, rows: &[&T], mut out: MatMut<'_, f64>) {
        self.fill_before_exp(rows, out.as_mut());
        if let Finish::Gaussian { log_scale } = self.kernel.finish {
            let rate = (-2.0 * log_scale).exp();
            (0..out.ncols()).for_each(|j| exp_in_place(column_mut(out.as_mut(), j), -0.5 * rate));
        }
    }

    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, gradient: Gradient) -> f64 {
        let mut block = Scratch::new(rows.len(), self.own.len());
        self.fill_before_exp(rows, block.as_mut());
        let Finish::Gaussian { log_scale } = self.kernel.finish else {
            return contract(adjoint, block.as_ref());
        };
        let (rate, mut values, mut total) = ((-2.0 * log_scale).exp(), vec![0.0; rows.len()], 0.0);
        for j in 0..self.own.len() {
            let (squared, weights) = (column(block.as_ref(), j), column(adjoint, j));
            values.copy_from_slice(squared);
            exp_in_place(&mut values, -0.5 * rate);
            total += dot(&values, weights);
            values.iter_mut().zip(squared).for_each(|(value, squared)| *value *= squared);
            gradient.parameters[0] += gradient.scale * rate * dot(&values, weights);
        }
        total
    }
}
