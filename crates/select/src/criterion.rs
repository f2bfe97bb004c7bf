//! The objective as a function of the set alone (Cao et al. 2013, eqs. 5 to 9).
//!
//! `2F = Σ_terms [(tr YᵀΩY − tr bᵀA⁻¹b) / s² + T log det(A / s²)] + Σᵢ wᵢ dᵢ + constant`
//!
//! Row weights Ω carry known noise and missing targets; targets with the same weights form a term.

use cholqr_lowrank::dense::{cholesky, contract, log_determinant, shifted, solved, trace};
use cholqr_lowrank::{Factor, FactorError, Gram, Moments, Weighting};
use faer::Mat;

/// The weights w of the residual variances.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Penalty {
    /// w = 0.
    None,
    /// The same w for every row.
    Uniform(f64),
    /// w = Σ_terms T Ω / s², as in the variational bound.
    Variational,
    /// One w per row.
    PerRow(Vec<f64>),
}

/// What selection minimises.
#[derive(Debug, Clone)]
pub struct Criterion {
    noise: f64,
    /// The data terms, then perhaps one more without targets for the penalty.
    weightings: Vec<Weighting>,
    terms: usize,
    /// w is this multiple of this weighting.
    penalty: Option<(usize, f64)>,
    rows: usize,
    constant: f64,
}

/// The parts of the fall in 2F from adding one point (Cao et al. 2013, eqs. 14 to 16).
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Gain {
    /// Better fit.
    pub data: f64,
    /// More complexity; never positive.
    pub complexity: f64,
    /// Less unexplained variance.
    pub trace: f64,
}

impl Gain {
    /// The fall in F.
    pub fn total(self) -> f64 {
        0.5 * (self.data + self.complexity + self.trace)
    }

    /// Adds a data term, given |(I − QQᵀ)ℓ̃|² and Σ (ỹᵀ(I − QQᵀ)ℓ̃)² over its targets.
    pub(crate) fn add_term(&mut self, noise: f64, targets: usize, outside: f64, aligned: f64) {
        // The true value is at least s²; only rounding or approximation takes it lower.
        let outside = outside.max(noise);
        self.data += aligned / (outside * noise);
        self.complexity += targets as f64 * (noise / outside).ln();
    }
}

impl Criterion {
    /// The criterion on `rows` rows. With no terms it is the penalty alone.
    pub fn new(rows: usize, noise: f64, terms: Vec<Weighting>, penalty: Penalty) -> Self {
        let (count, mut weightings) = (terms.len(), terms);
        let mut add = |weights: Option<Vec<f64>>| {
            weightings.push(Weighting::new(weights, Mat::zeros(rows, 0).as_ref()));
            count
        };
        let penalty = match penalty {
            Penalty::None => None,
            Penalty::PerRow(weights) => Some((add(Some(weights)), 1.0)),
            Penalty::Uniform(scale) => {
                let plain = weightings.iter().position(|term| term.weights().is_none());
                if plain.is_none() {
                    weightings.push(Weighting::new(None, Mat::zeros(rows, 0).as_ref()));
                }
                Some((plain.unwrap_or(count), scale))
            }
            Penalty::Variational if count == 1 => {
                Some((0, weightings[0].target_count() as f64 / noise))
            }
            Penalty::Variational => {
                let share = |term: &Weighting, i: usize| {
                    term.target_count() as f64 * term.weights().map_or(1.0, |weights| weights[i])
                };
                let weights = (0..rows).map(|i| weightings.iter().map(|term| share(term, i)).sum());
                let total = Weighting::new(Some(weights.collect()), Mat::zeros(rows, 0).as_ref());
                weightings.push(total);
                Some((count, 1.0 / noise))
            }
        };
        Self { noise, weightings, terms: count, penalty, rows, constant: 0.0 }
    }

    /// Adds a constant to F.
    #[must_use]
    pub fn plus(self, constant: f64) -> Self {
        Self { constant: self.constant + constant, ..self }
    }

    /// The same data terms under another penalty.
    pub(crate) fn with_penalty(&self, penalty: Penalty) -> Self {
        Self::new(self.rows, self.noise, self.terms().to_vec(), penalty)
    }

    /// s².
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// The data terms.
    pub fn terms(&self) -> &[Weighting] {
        &self.weightings[..self.terms]
    }

    /// Every weighting under which sums are needed, the data terms first.
    pub fn weightings(&self) -> &[Weighting] {
        &self.weightings
    }

    /// The index of the weighting that w is a multiple of, and the multiple.
    pub(crate) fn penalty(&self) -> Option<(usize, f64)> {
        self.penalty
    }

    /// Σ wᵢ vᵢ.
    pub(crate) fn penalty_of(&self, v: &[f64]) -> f64 {
        self.penalty.map_or(0.0, |(at, scale)| scale * self.weightings[at].sum(v))
    }

    /// The moments of `factor` under each weighting.
    pub fn moments(&self, gram: &Gram, factor: &Factor) -> Result<Vec<Moments>, FactorError> {
        self.weightings.iter().map(|weighting| factor.moments(gram, weighting)).collect()
    }

    pub(crate) fn paired<'a>(
        &'a self,
        moments: &'a [Moments],
    ) -> Vec<(&'a Weighting, &'a Moments)> {
        self.weightings.iter().zip(moments).collect()
    }

    /// The Cholesky factor of A for each term.
    pub(crate) fn factor_terms(&self, moments: &[Moments]) -> Result<Vec<Mat<f64>>, FactorError> {
        let factor = |sums: &Moments| cholesky(shifted(sums.gram.as_ref(), self.noise));
        let factors = moments[..self.terms].iter().map(factor).collect::<Result<_, _>>();
        factors.map_err(|_| FactorError::NoiseTooSmall)
    }

    /// F, from the moments of a set. Cost: O(m³ + n).
    pub fn value(&self, gram: &Gram, moments: &[Moments]) -> Result<f64, FactorError> {
        Ok(self.value_with(gram, moments, &self.factor_terms(moments)?))
    }

    pub(crate) fn value_with(&self, gram: &Gram, moments: &[Moments], lowers: &[Mat<f64>]) -> f64 {
        let terms = moments.iter().zip(lowers).map(|(sums, lower)| {
            (solved(lower.as_ref(), sums.projection.as_ref()), log_determinant(lower.as_ref()))
        });
        let explained = self.penalty.map_or(0.0, |(at, w)| w * trace(moments[at].gram.as_ref()));
        self.assemble(terms, self.penalty_of(gram.diagonal()) - explained)
    }

    /// F from each term's Qᵀỹ and log det A, and the penalty.
    pub(crate) fn assemble(
        &self,
        terms: impl Iterator<Item = (Mat<f64>, f64)>,
        penalty: f64,
    ) -> f64 {
        let term = |(weighting, (projection, log_det)): (&Weighting, (Mat<f64>, f64))| {
            let misfit = weighting.energy() - contract(projection.as_ref(), projection.as_ref());
            let complexity = log_det - projection.nrows() as f64 * self.noise.ln();
            misfit / self.noise + weighting.target_count() as f64 * complexity
        };
        0.5 * (self.terms().iter().zip(terms).map(term).sum::<f64>() + penalty) + self.constant
    }

    /// The least gain worth a swap: above the rounding error of F, and of no statistical weight.
    pub fn least_gain(&self, gram: &Gram) -> f64 {
        let energy: f64 = self.terms().iter().map(Weighting::energy).sum();
        let size = energy / self.noise + self.penalty_of(gram.diagonal()).abs();
        1e-6 + 64.0 * f64::EPSILON * size
    }

    /// The rounding error in G that would move F by about 10⁻⁹ a row.
    pub(crate) fn slack(&self) -> f64 {
        let targets: usize = self.terms().iter().map(Weighting::target_count).sum();
        let sensitivity = targets as f64 / self.noise + self.penalty.map_or(0.0, |(_, w)| w.abs());
        1e-9 * self.rows as f64 / sensitivity
    }
}
