//! F for a given factor, and the criterion that stands for it during swaps.

use std::f64::consts::TAU;

use cholqr_lowrank::dense::{
    cholesky, contract, log_determinant, shifted, solved, solved_transposed,
};
use cholqr_lowrank::{Factor, FactorError, Gram, Moments, Weighting};
use cholqr_select::{Criterion, Penalty};
use faer::Mat;
use serde::{Deserialize, Serialize};

use super::{Bounds, Objective};
use crate::error::require_data;
use crate::observations::Group;
use crate::{FitError, Observations};

/// The most rows in a block, each of which costs the cube of its size.
const LARGEST_BLOCK: usize = 8192;

/// What of K − Q joins the noise in Λ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Diagonal {
    Noise,
    Residual,
    Blocks,
}

/// The targets under one objective.
pub(crate) struct Likelihood<'a> {
    pub observations: &'a Observations,
    pub groups: Vec<Group>,
    pub objective: Objective,
    pub blocks: Vec<Vec<usize>>,
    pub block_size: usize,
}

/// One group's sums, with A factored.
#[derive(Clone)]
pub(crate) struct Term {
    pub moments: Moments,
    pub lower: Mat<f64>,
    /// β.
    pub weights: Mat<f64>,
    /// tr Yᵀ(Q + Λ)⁻¹Y, and log det(Q + Λ) for one target.
    misfit: f64,
    log_det: f64,
}

impl Term {
    /// `energy` is tr YᵀΩY, and `log_det` is log det Λ.
    pub fn new(
        moments: Moments,
        noise: f64,
        (energy, log_det): (f64, f64),
    ) -> Result<Self, FactorError> {
        let lower = cholesky(shifted(moments.gram.as_ref(), noise))
            .map_err(|_| FactorError::NoiseTooSmall)?;
        let fit = solved(lower.as_ref(), moments.projection.as_ref());
        Ok(Self {
            misfit: (energy - contract(fit.as_ref(), fit.as_ref())).max(0.0) / noise,
            log_det: log_det + log_determinant(lower.as_ref()) - lower.nrows() as f64 * noise.ln(),
            weights: solved_transposed(lower.as_ref(), fit.as_ref()),
            moments,
            lower,
        })
    }

    /// This determinant with the misfit of `moments` at a `widened` noise.
    pub fn least_gaussian(
        &self,
        moments: Moments,
        widened: f64,
        energy: f64,
    ) -> Result<f64, FactorError> {
        let misfit = Self::new(moments, widened, (energy, 0.0))?.misfit;
        Ok(0.5 * (misfit + self.weights.ncols() as f64 * self.log_det))
    }
}

/// Every group's [`Term`] at one noise variance.
#[derive(Clone)]
pub(crate) struct Solved {
    pub noise: f64,
    pub terms: Vec<Term>,
    /// Empty under blocks, whose Ω is not diagonal.
    pub weightings: Vec<Weighting>,
}

impl<'a> Likelihood<'a> {
    /// Without labels, blocks are runs of `block_size` rows.
    pub fn new(
        observations: &'a Observations,
        objective: Objective,
        block_size: usize,
    ) -> Result<Self, FitError> {
        let blocks =
            if objective == Objective::Pitc { observations.blocks(block_size) } else { Vec::new() };
        let largest = blocks.iter().map(Vec::len).max().unwrap_or(0);
        require_data(largest <= LARGEST_BLOCK, || {
            format!(
                "a block has {largest} rows, over the limit of {LARGEST_BLOCK}\nhelp: use smaller groups"
            )
        })?;
        Ok(Self { observations, groups: observations.groups(), objective, blocks, block_size })
    }

    /// Whether there is one group, and Λ = s²I.
    pub fn is_plain(&self) -> bool {
        matches!(&self.groups[..], [only] if only.present.is_none())
            && self.observations.known_noise().is_none()
            && self.objective.diagonal() == Diagonal::Noise
    }

    /// The number of target values.
    pub fn count(&self) -> usize {
        self.groups.iter().map(|group| group.targets.len() * group.rows().count()).sum()
    }

    /// The part of F that is neither fit nor determinant: 2π, and the change of units.
    pub fn constant(&self) -> f64 {
        let unit = |&t: &usize| 0.5 * TAU.ln() + self.observations.units()[t].scale.ln();
        let group = |group: &Group| {
            group.rows().count() as f64 * group.targets.iter().map(unit).sum::<f64>()
        };
        self.groups.iter().map(group).sum()
    }

    /// Ω of a group when Λ = `noise` + known noise + `extra`, and log det Λ.
    pub fn weighting(&self, group: &Group, noise: f64, extra: Option<&[f64]>) -> (Weighting, f64) {
        let rows = self.observations.rows();
        if group.present.is_none() && extra.is_none() && self.observations.known_noise().is_none() {
            return (Weighting::new(None, group.values.as_ref()), rows as f64 * noise.ln());
        }
        let (mut weights, mut log_det) = (vec![0.0; rows], 0.0);
        for row in group.rows() {
            let variance =
                noise + self.observations.known(row) + extra.map_or(0.0, |d| d[row].max(0.0));
            weights[row] = noise / variance;
            log_det += variance.ln();
        }
        (Weighting::new(Some(weights), group.values.as_ref()), log_det)
    }

    /// Sums over the rows and factors A. Cost: O(nm²) a group.
    pub fn solve(
        &self,
        diagonal: Diagonal,
        gram: &Gram,
        factor: &Factor,
        noise: f64,
    ) -> Result<Solved, FactorError> {
        let mut solved = Solved { noise, terms: Vec::new(), weightings: Vec::new() };
        for group in &self.groups {
            if diagonal == Diagonal::Blocks {
                solved.terms.push(self.solve_blocks(group, gram, factor, noise)?);
                continue;
            }
            let extra = (diagonal == Diagonal::Residual).then_some(factor.residual());
            let (weighting, log_det) = self.weighting(group, noise, extra);
            solved.terms.push(Term::new(
                factor.moments(gram, &weighting)?,
                noise,
                (weighting.energy(), log_det),
            )?);
            solved.weightings.push(weighting);
        }
        Ok(solved)
    }

    /// Adds each row's penalty to the total, and its derivative by dᵢ to `slopes` if that has room.
    fn penalty(
        &self,
        objective: Objective,
        factor: &Factor,
        noise: f64,
        slopes: &mut [f64],
    ) -> f64 {
        let mut total = 0.0;
        for group in &self.groups {
            for row in group.rows() {
                let variance = noise + self.observations.known(row);
                let (penalty, slope) =
                    objective.penalty(factor.residual()[row].max(0.0) / variance);
                total += group.width() * penalty;
                slopes
                    .get_mut(row)
                    .into_iter()
                    .for_each(|sum| *sum += group.width() * slope / variance);
            }
        }
        total
    }

    /// F under `objective`, from terms solved under its diagonal.
    pub fn value(&self, objective: Objective, factor: &Factor, solved: &Solved) -> f64 {
        if self.groups.is_empty() {
            return 0.5 * factor.residual().iter().sum::<f64>() / solved.noise;
        }
        self.gaussian(solved) + self.row_part(objective, factor, solved.noise)
    }

    /// The part of F that is misfit and determinant.
    pub fn gaussian(&self, solved: &Solved) -> f64 {
        let terms = self.groups.iter().zip(&solved.terms);
        0.5 * terms.map(|(group, term)| term.misfit + group.width() * term.log_det).sum::<f64>()
    }

    /// The rest of F, which is a sum over the rows.
    pub fn row_part(&self, objective: Objective, factor: &Factor, noise: f64) -> f64 {
        0.5 * self.penalty(objective, factor, noise, &mut []) + self.constant()
    }

    /// The criterion for swaps from this factor.
    ///
    /// It is F itself under `Variational` and `Projected`. Under `Tight` the concave penalty is
    /// replaced by its tangent, which lies above it, so a swap that lowers the criterion lowers F.
    /// Under `Fitc` and `Pitc` the diagonal of Λ is held fixed, and it only proposes.
    pub fn criterion(&self, factor: &Factor, noise: f64) -> Criterion {
        let rows = self.observations.rows();
        if self.groups.is_empty() {
            return Criterion::new(rows, noise, Vec::new(), Penalty::Uniform(1.0 / noise));
        }
        let extra = (self.objective.diagonal() != Diagonal::Noise).then_some(factor.residual());
        let (mut terms, mut constant) = (Vec::new(), self.constant());
        for group in &self.groups {
            let (weighting, log_det) = self.weighting(group, noise, extra);
            constant += 0.5 * group.width() * log_det;
            terms.push(weighting);
        }
        let penalty = match self.objective {
            Objective::Variational => Penalty::Variational,
            Objective::Tight => {
                let mut slopes = vec![0.0; rows];
                let penalty = self.penalty(self.objective, factor, noise, &mut slopes);
                constant +=
                    0.5 * (penalty - cholqr_lowrank::dense::dot(&slopes, factor.residual()));
                Penalty::PerRow(slopes)
            }
            Objective::Projected | Objective::Fitc | Objective::Pitc => Penalty::None,
        };
        Criterion::new(rows, noise, terms, penalty).plus(constant)
    }

    /// Bounds from terms solved under [`Diagonal::Noise`].
    ///
    /// Q ≤ K ≤ Q + tI for t = tr(K − Q), so the exact determinant is at least that under Q, and
    /// the exact misfit at least that under Q + tI.
    pub fn bounds(
        &self,
        gram: &Gram,
        factor: &Factor,
        solved: &Solved,
    ) -> Result<Bounds, FactorError> {
        let mut upper = -self.constant();
        for (group, term) in self.groups.iter().zip(&solved.terms) {
            let noise =
                solved.noise + group.rows().map(|row| factor.residual()[row].max(0.0)).sum::<f64>();
            let weighting = self.weighting(group, noise, None).0;
            let moments = match self.observations.known_noise() {
                Some(_) => factor.moments(gram, &weighting)?,
                None => term.moments.clone(),
            };
            upper -= term.least_gaussian(moments, noise, weighting.energy())?;
        }
        Ok(Bounds { lower: -self.value(self.objective.bound(), factor, solved), upper })
    }
}
