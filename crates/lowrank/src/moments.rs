//! The sums over rows on which every objective rests: G = LᵀΩL and b = LᵀΩY.
//!
//! Cost: O(nm²).

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::dense::{Scratch, add_lower_inner, add_product, contract, mirror_lower, scaled_rows};
use crate::tiles::Total;
use crate::{Factor, FactorError, Gram};

/// Row weights Ω and the targets Y that go with them.
#[derive(Debug, Clone)]
pub struct Weighting {
    weights: Option<Vec<f64>>,
    /// ΩY.
    targets: Mat<f64>,
    energy: f64,
}

impl Weighting {
    /// `targets` is n × T, for any T from 0; `None` weighs every row by 1.
    pub fn new(weights: Option<Vec<f64>>, targets: MatRef<'_, f64>) -> Self {
        let weight = |i: usize| weights.as_ref().map_or(1.0, |weights| weights[i]);
        let weighted =
            Mat::from_fn(targets.nrows(), targets.ncols(), |i, t| weight(i) * targets[(i, t)]);
        let energy = contract(weighted.as_ref(), targets.to_owned().as_ref());
        Self { weights, targets: weighted, energy }
    }

    /// The diagonal of Ω, unless it is all ones.
    #[doc(hidden)]
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// ΩY.
    #[doc(hidden)]
    pub fn weighted_targets(&self) -> MatRef<'_, f64> {
        self.targets.as_ref()
    }

    /// T.
    #[doc(hidden)]
    pub fn target_count(&self) -> usize {
        self.targets.ncols()
    }

    /// tr(YᵀΩY).
    #[doc(hidden)]
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// Σ Ωᵢ vᵢ wᵢ.
    #[doc(hidden)]
    pub fn dot(&self, v: &[f64], w: &[f64]) -> f64 {
        match &self.weights {
            Some(weights) => weights.iter().zip(v).zip(w).map(|((o, v), w)| o * v * w).sum(),
            None => crate::dense::dot(v, w),
        }
    }

    /// Σ Ωᵢ vᵢ.
    #[doc(hidden)]
    pub fn sum(&self, v: &[f64]) -> f64 {
        self.weights
            .as_ref()
            .map_or_else(|| v.iter().sum(), |weights| crate::dense::dot(weights, v))
    }

    /// Ω times a tile, or `None` where that is the tile itself.
    #[doc(hidden)]
    pub fn weigh(&self, rows: &Range<usize>, tile: MatRef<'_, f64>) -> Option<Scratch> {
        self.weights.as_ref().map(|weights| scaled_rows(tile, &weights[rows.clone()]))
    }
}

/// G and b under one [`Weighting`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Moments {
    /// G = LᵀΩL.
    pub gram: Mat<f64>,
    /// b = LᵀΩY.
    pub projection: Mat<f64>,
}

impl Moments {
    /// From G and b.
    pub fn new(gram: Mat<f64>, projection: Mat<f64>) -> Self {
        Self { gram, projection }
    }

    /// The moments of no rows.
    #[doc(hidden)]
    pub fn zero(rank: usize, targets: usize) -> Self {
        Self { gram: Mat::zeros(rank, rank), projection: Mat::zeros(rank, targets) }
    }

    /// Adds one tile of L. Only the lower triangle of G is kept up until [`Moments::finish`].
    #[doc(hidden)]
    pub fn add_tile(&mut self, weighting: &Weighting, rows: Range<usize>, tile: MatRef<'_, f64>) {
        let weighted = weighting.weigh(&rows, tile);
        add_lower_inner(
            self.gram.as_mut(),
            1.0,
            tile,
            weighted.as_ref().map_or(tile, Scratch::as_ref),
        );
        add_product(
            self.projection.as_mut(),
            1.0,
            tile.transpose(),
            weighting.targets.get(rows, ..),
        );
    }

    /// Completes G after the last tile.
    #[must_use]
    #[doc(hidden)]
    pub fn finish(mut self) -> Self {
        mirror_lower(self.gram.as_mut());
        self
    }
}

impl Total for Moments {
    fn absorb(&mut self, other: Self) {
        self.gram.absorb(other.gram);
        self.projection.absorb(other.projection);
    }
}

impl Factor {
    /// G and b, summed afresh.
    #[doc(hidden)]
    pub fn moments(&self, gram: &Gram, weighting: &Weighting) -> Result<Moments, FactorError> {
        let zero = || Moments::zero(self.rank(), weighting.target_count());
        Ok(self
            .rows(gram)?
            .sum(zero, |sums, rows, tile| sums.add_tile(weighting, rows, tile))
            .finish())
    }

    /// Brings `moments` from the factor without its last column to the whole. Cost: O(nm).
    #[doc(hidden)]
    pub fn grow_moments(
        &self,
        weighting: &Weighting,
        moments: &mut Moments,
    ) -> Result<(), FactorError> {
        let Some(last) = self.rank().checked_sub(1) else { return Ok(()) };
        let mut column = self.values()?.column(last);
        let targets = weighting.weighted_targets();
        let projection = |t: usize| crate::dense::dot(&column, crate::dense::column(targets, t));
        moments.projection.resize_with(last + 1, targets.ncols(), |_, t| projection(t));
        if let Some(weights) = weighting.weights() {
            column.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
        }
        let border = self.values()?.project(&column);
        moments.gram.resize_with(last + 1, last + 1, |i, j| border[i.min(j)]);
        Ok(())
    }
}
