//! Kernels of the scaled distance r² = Σₜ (xₜ − x′ₜ)² / ℓₜ² (Rasmussen and Williams 2006, §4.2).
//!
//! | profile    | k                               |
//! |------------|---------------------------------|
//! | rbf        | exp(−r²/2)                      |
//! | Matérn 1/2 | exp(−r)                         |
//! | Matérn 3/2 | (1 + √3 r) exp(−√3 r)           |
//! | Matérn 5/2 | (1 + √5 r + 5r²/3) exp(−√5 r)   |
//!
//! Cost: O(d) a pair, for the value and for all derivatives together.

mod wide;

use faer::{MatMut, MatRef};

use crate::pairwise::{SquaredDifference, pack, pairwise};
use crate::support::{Scratch, column, column_mut, dot, exp_in_place, set_product, vectorized};
use crate::{Columns, Gradient, Kernel};

/// How covariance falls with distance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Squared exponential.
    Rbf,
    /// Matérn with ν = 1/2.
    Matern12,
    /// Matérn with ν = 3/2.
    Matern32,
    /// Matérn with ν = 5/2.
    Matern52,
}

impl Profile {
    /// 2ν, and the coefficients of s = √(2ν) r and s² in the polynomial before exp(−s).
    fn matern(self) -> Option<(f64, f64, f64)> {
        match self {
            Self::Rbf => None,
            Self::Matern12 => Some((1.0, 0.0, 0.0)),
            Self::Matern32 => Some((3.0, 1.0, 0.0)),
            Self::Matern52 => Some((5.0, 1.0, 1.0 / 3.0)),
        }
    }

    fn value(self, squared: f64) -> f64 {
        let Some((order, linear, quadratic)) = self.matern() else {
            return (-0.5 * squared).exp();
        };
        let s = (order * squared).min(FAR).sqrt();
        (1.0 + linear * s + quadratic * s * s) * (-s).exp()
    }

    /// Turns r² into k in place. Given `slopes`, writes −2 dk/dr² there.
    fn apply(self, values: &mut [f64], decay: &mut [f64], slopes: Option<&mut [f64]>) {
        let Some((order, linear, quadratic)) = self.matern() else {
            exp_in_place(values, -0.5);
            return slopes.map_or((), |slopes| slopes.copy_from_slice(values));
        };
        vectorized(
            #[inline(always)]
            || {
                values.iter_mut().for_each(|value| *value = (order * *value).min(FAR).sqrt());
                decay.copy_from_slice(values);
                exp_in_place(decay, -1.0);
                let entries = slopes.unwrap_or_default().iter_mut().zip(&*values).zip(&*decay);
                if self == Self::Matern12 {
                    // The kernel has a kink at 0, where the differences that follow vanish.
                    entries
                        .for_each(|((slope, s), e)| *slope = if *s > 1e-9 { e / s } else { 0.0 });
                } else {
                    let (base, rise) = (order * (1.0 - 2.0 * quadratic), order * quadratic);
                    entries.for_each(|((slope, s), e)| *slope = (base + rise * s) * e);
                }
                for (s, e) in values.iter_mut().zip(&*decay) {
                    *s = (1.0 + *s * (linear + quadratic * *s)) * e;
                }
            },
        );
    }
}

/// Caps s², so that an overflowing distance gives 0 and not ∞ · 0.
const FAR: f64 = 1e12;

/// A stationary kernel on vectors, with unit variance and learned length-scales.
///
/// It reads as many leading coordinates of a vector as it has length-scales for.
#[derive(Debug, Clone)]
pub struct Stationary {
    profile: Profile,
    log_scales: Vec<f64>,
    /// For each coordinate, the index of its length-scale.
    owners: Vec<usize>,
}

impl Stationary {
    /// A kernel with one positive length-scale per coordinate.
    pub fn new(profile: Profile, lengthscales: &[f64]) -> Self {
        Self::grouped(profile, lengthscales.iter().map(|&scale| (scale, 1)))
    }

    /// A kernel in which each (length-scale, count) covers that many adjacent coordinates.
    pub fn grouped(profile: Profile, groups: impl IntoIterator<Item = (f64, usize)>) -> Self {
        let (log_scales, owners) = share_scales(groups);
        Self { profile, log_scales, owners }
    }

    fn inverse_scales(&self) -> impl Iterator<Item = f64> {
        self.owners.iter().map(|&owner| (-self.log_scales[owner]).exp())
    }
}

/// The log of each group's length-scale, and the group of each coordinate.
pub(crate) fn share_scales(
    groups: impl IntoIterator<Item = (f64, usize)>,
) -> (Vec<f64>, Vec<usize>) {
    let (mut log_scales, mut owners) = (Vec::new(), Vec::new());
    for (scale, count) in groups {
        owners.resize(owners.len() + count, log_scales.len());
        log_scales.push(scale.ln());
    }
    (log_scales, owners)
}

impl Kernel for Stationary {
    type Input = [f64];

    fn eval(&self, a: &[f64], b: &[f64]) -> f64 {
        let terms = self.inverse_scales().zip(a).zip(b);
        self.profile.value(terms.map(|((inverse, a), b)| ((a - b) * inverse).powi(2)).sum())
    }

    fn parameters(&self) -> Vec<f64> {
        self.log_scales.clone()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.log_scales.copy_from_slice(logs);
    }

    fn is_differentiable(&self) -> bool {
        true
    }

    fn diagonal(&self, _: &[&[f64]], out: &mut [f64]) {
        out.fill(1.0);
    }

    fn diagonal_backward(&self, _: &[&[f64]], _: &[f64], _: &mut [f64]) {}

    fn columns<'a>(&'a self, items: &[&'a [f64]]) -> Box<dyn Columns<[f64]> + 'a> {
        let dimension = self.owners.len();
        let origin = items.first().map_or(vec![0.0; dimension], |item| item[..dimension].to_vec());
        let frame = Frame { origin, inverse_scales: self.inverse_scales().collect() };
        let columns = frame.pack(items);
        if columns.as_ref().norm_max() > wide::REACH {
            return Box::new(wide::Wide::new(self, items));
        }
        Box::new(Packed { kernel: self, columns, frame })
    }
}

/// Coordinates are shifted before they are scaled, so that a large offset costs no digits.
struct Frame {
    origin: Vec<f64>,
    inverse_scales: Vec<f64>,
}

impl Frame {
    fn pack(&self, items: &[&[f64]]) -> Scratch {
        pack(items, self.origin.len(), |t, x| (x - self.origin[t]) * self.inverse_scales[t])
    }
}

struct Packed<'a> {
    kernel: &'a Stationary,
    frame: Frame,
    columns: Scratch,
}

impl Columns<[f64]> for Packed<'_> {
    fn fill(&self, rows: &[&[f64]], mut out: MatMut<'_, f64>) {
        let x = self.frame.pack(rows);
        pairwise(SquaredDifference, x.as_ref(), self.columns.as_ref(), out.as_mut());
        let mut decay = vec![0.0; rows.len()];
        for j in 0..out.ncols() {
            self.kernel.profile.apply(column_mut(out.as_mut(), j), &mut decay, None);
        }
    }

    /// With M = adjoint ∘ (−2 dk/dr²): ∂/∂log ℓₜ = Σᵢⱼ Mᵢⱼ (xᵢₜ − zⱼₜ)² in scaled coordinates,
    /// which expands into the row sums and column sums of M and one product with x.
    fn backward(&self, rows: &[&[f64]], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let (x, z) = (self.frame.pack(rows), self.columns.as_ref());
        let (x, (dimension, count)) = (x.as_ref(), z.shape());
        let mut pulls = Scratch::new(rows.len(), count);
        pairwise(SquaredDifference, x, z, pulls.as_mut());
        let [mut decay, mut slopes, mut row_sums] = [(); 3].map(|()| vec![0.0; rows.len()]);
        let (ones, mut column_sums, mut total) = (vec![1.0; rows.len()], Vec::new(), 0.0);
        for j in 0..count {
            let (entries, weights) = (column_mut(pulls.as_mut(), j), column(adjoint, j));
            self.kernel.profile.apply(entries, &mut decay, Some(&mut slopes));
            total += dot(entries, weights);
            vectorized(
                #[inline(always)]
                || {
                    let sources = slopes.iter().zip(weights).zip(&mut row_sums);
                    for (entry, ((slope, weight), sum)) in entries.iter_mut().zip(sources) {
                        *entry = slope * weight;
                        *sum += *entry;
                    }
                },
            );
            column_sums.push(dot(entries, &ones));
        }
        let mut pulled = Scratch::new(dimension, count);
        set_product(pulled.as_mut(), x, pulls.as_ref());
        let mut spread = vec![0.0; dimension];
        for (i, sum) in row_sums.iter().enumerate() {
            spread.iter_mut().zip(column(x, i)).for_each(|(spread, x)| *spread += sum * x * x);
        }
        for (j, sum) in column_sums.iter().enumerate() {
            for (t, (z, pulled)) in column(z, j).iter().zip(column(pulled.as_ref(), j)).enumerate()
            {
                spread[t] += z * (sum * z - 2.0 * pulled);
                if let Some(inputs) = &mut gradient.inputs {
                    inputs[(t, j)] +=
                        gradient.scale * (pulled - sum * z) * self.frame.inverse_scales[t];
                }
            }
        }
        for (&owner, spread) in self.kernel.owners.iter().zip(spread) {
            gradient.parameters[owner] += gradient.scale * spread;
        }
        total
    }
}
