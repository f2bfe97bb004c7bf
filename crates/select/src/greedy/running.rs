//! The posterior of a growing set, as the greedy rules need it. Cost: O(nm) a point.

use cholqr_lowrank::dense::{as_column, dot, inner, solved, solved_transposed};
use cholqr_lowrank::tiles::Tall;
use cholqr_lowrank::{Factor, FactorError, Moments};
use faer::Mat;

use crate::{Gain, Search};

/// The moments, and the Cholesky factor of each term's A.
pub(super) struct Running {
    moments: Vec<Moments>,
    lowers: Vec<Mat<f64>>,
}

impl Running {
    pub fn new(search: &Search, factor: &Factor) -> Result<Self, FactorError> {
        let moments = search.criterion.moments(search.gram, factor)?;
        Ok(Self { lowers: search.criterion.factor_terms(&moments)?, moments })
    }

    pub fn push(
        &mut self,
        search: &Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        let (last, noise) = (factor.rank(), search.criterion.noise());
        factor.push(search.gram, row)?;
        for (weighting, moments) in search.criterion.weightings().iter().zip(&mut self.moments) {
            factor.grow_moments(weighting, moments)?;
        }
        for (lower, moments) in self.lowers.iter_mut().zip(&self.moments) {
            let border = solved(lower.as_ref(), moments.gram.get(..last, last..));
            let border = border.col_as_slice(0);
            let pivot =
                ((moments.gram[(last, last)] - dot(border, border)).max(0.0) + noise).sqrt();
            let entry = |i, j| if i < last { 0.0 } else { border.get(j).copied().unwrap_or(pivot) };
            lower.resize_with(last + 1, last + 1, entry);
        }
        Ok(())
    }

    /// The exact gain of adding each of `candidates`, from one pass over the rows.
    pub fn gains(
        &self,
        search: &Search,
        factor: &Factor,
        candidates: &[usize],
    ) -> Result<Vec<Gain>, FactorError> {
        let (criterion, noise) = (search.criterion, search.criterion.noise());
        let pool = factor.singles(
            search.gram,
            candidates,
            &criterion.paired(&self.moments),
            criterion.slack(),
        )?;
        let mut gains = vec![Gain::default(); candidates.len()];
        for ((lower, set), sums) in self.lowers.iter().zip(&self.moments).zip(&pool.moments) {
            let (inside, fit) = (
                solved(lower.as_ref(), sums.cross.as_ref()),
                solved(lower.as_ref(), set.projection.as_ref()),
            );
            let aligned = &sums.projection - inner(inside.as_ref(), fit.as_ref());
            for (j, gain) in gains.iter_mut().enumerate() {
                let (left, inside) = (pool.schur[(j, 0)], inside.col_as_slice(j));
                let outside = (sums.gram[(j, 0)] - dot(inside, inside)) / left + noise;
                gain.add_term(
                    noise,
                    aligned.ncols(),
                    outside,
                    aligned.row(j).squared_norm_l2() / left,
                );
            }
        }
        if let Some((at, scale)) = criterion.penalty() {
            for (j, gain) in gains.iter_mut().enumerate() {
                gain.trace = scale * pool.moments[at].gram[(j, 0)] / pool.schur[(j, 0)];
            }
        }
        Ok(gains)
    }

    /// For each term, the columns from `first` on of L A^(−½), which make up the posterior:
    /// each adds its square to every row's lᵢᵀA⁻¹lᵢ, and a multiple of itself to the mean.
    pub fn absorb(&self, factor: &Tall, first: usize, fits: &mut [Fit]) {
        for ((lower, moments), fit) in self.lowers.iter().zip(&self.moments).zip(fits) {
            for k in first..factor.width() {
                let axis = Mat::from_fn(factor.width(), 1, |i, _| f64::from(i == k));
                let mix = solved_transposed(lower.as_ref(), axis.as_ref());
                let mut negated = vec![0.0; fit.leverage.len()];
                factor.subtract_from(&mut negated, mix.col_as_slice(0));
                fit.leverage.iter_mut().zip(&negated).for_each(|(sum, q)| *sum += q * q);
                fit.mean -= as_column(&negated) * inner(mix.as_ref(), moments.projection.as_ref());
            }
        }
    }
}

/// One term's posterior mean (n × T) and lᵢᵀA⁻¹lᵢ at every row.
pub(super) struct Fit {
    pub mean: Mat<f64>,
    pub leverage: Vec<f64>,
}

/// A [`Running`] posterior that is also kept up at every row.
pub(super) struct Fitted {
    running: Running,
    pub fits: Vec<Fit>,
}

impl Fitted {
    pub fn new(search: &Search, factor: &Factor) -> Result<Self, FactorError> {
        let (running, n) = (Running::new(search, factor)?, search.gram.rows());
        let prior = |targets| Fit { mean: Mat::zeros(n, targets), leverage: vec![0.0; n] };
        let mut fits: Vec<_> =
            search.criterion.terms().iter().map(|term| prior(term.target_count())).collect();
        running.absorb(factor.values()?, 0, &mut fits);
        Ok(Self { running, fits })
    }

    pub fn push(
        &mut self,
        search: &Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        self.running.push(search, factor, row)?;
        self.running.absorb(factor.values()?, factor.rank() - 1, &mut self.fits);
        Ok(())
    }
}
