//! Predictions row by row.
//!
//! With l = D k for a new item's column k against the set, the mean is kᵀDᵀβ, the variance left
//! unexplained is d = k(x, x) − |l|², and the posterior's own spread is s² lᵀA⁻¹l.
//!
//! Cost: O(m) a row for the mean, and O(m²) for the variance.

use cholqr_lowrank::dense::{
    Scratch, add_row_dots, inner, inverse_lower, product, set_product, set_upper_product,
};
use cholqr_lowrank::tiles::tile_ranges;
use cholqr_lowrank::{Gram, Moments};
use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::{Posterior, Predictor};
use crate::error::{require_data, require_setting};
use crate::objective::{Diagonal, ExactSolution, Likelihood, Term};
use crate::observations::Unit;
use crate::{FitError, Objective};

/// A posterior factored for one predictor.
#[derive(Debug, Clone)]
pub struct Solver {
    pub(super) predictor: Predictor,
    pub(super) parts: Vec<Part>,
    pub(super) scaling: Scaling,
    rank: usize,
}

/// The factors for targets that share them.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub targets: Vec<usize>,
    /// The landmarks that it uses, by position.
    pub members: Vec<usize>,
    /// Dᵀ, upper triangular.
    pub whitener: Mat<f64>,
    /// s A^(−½), upper triangular; the exact Gaussian process has none.
    pub spread: Option<Mat<f64>>,
    /// Dᵀβ.
    pub weights: Mat<f64>,
}

/// From the model's units to the user's.
#[derive(Debug, Clone)]
pub(super) struct Scaling {
    pub units: Vec<Unit>,
    pub noise: f64,
    pub calibration: Option<Vec<(f64, f64)>>,
}

impl Scaling {
    pub fn factors(&self, target: usize) -> (f64, f64) {
        self.calibration.as_ref().map_or((1.0, 1.0), |factors| factors[target])
    }
}

/// The prediction for each new row on its own, in model units until it is read.
#[derive(Debug, Clone)]
pub struct Marginals {
    /// All rows × targets.
    pub(super) mean: Mat<f64>,
    pub(super) spread: Mat<f64>,
    pub(super) unexplained: Mat<f64>,
    pub(super) scaling: Scaling,
}

impl Marginals {
    pub(super) fn zeros(rows: usize, scaling: Scaling) -> Self {
        let zeros = Mat::zeros(rows, scaling.units.len());
        Self { mean: zeros.clone(), spread: zeros.clone(), unexplained: zeros, scaling }
    }

    pub(super) fn place(&mut self, first: usize, part: &Self) {
        let rows = first..first + part.rows();
        self.mean.get_mut(rows.clone(), ..).copy_from(&part.mean);
        self.spread.get_mut(rows.clone(), ..).copy_from(&part.spread);
        self.unexplained.get_mut(rows, ..).copy_from(&part.unexplained);
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.mean.nrows()
    }

    /// The number of targets.
    pub fn targets(&self) -> usize {
        self.mean.ncols()
    }

    /// The predicted mean.
    pub fn mean(&self, row: usize, target: usize) -> f64 {
        let unit = self.scaling.units[target];
        unit.mean + unit.scale * self.mean[(row, target)]
    }

    /// The standard deviation of a new measurement, learned noise included.
    pub fn sd(&self, row: usize, target: usize) -> f64 {
        self.deviation(row, target, self.scaling.noise)
    }

    /// The standard deviation of the function's value, without the noise.
    pub fn latent_sd(&self, row: usize, target: usize) -> f64 {
        self.deviation(row, target, 0.0)
    }

    fn deviation(&self, row: usize, target: usize, noise: f64) -> f64 {
        let (a, b) = self.scaling.factors(target);
        let variance =
            a * (noise + self.spread[(row, target)]) + b * self.unexplained[(row, target)];
        self.scaling.units[target].scale * variance.sqrt()
    }
}

impl Part {
    /// For a sparse posterior with this D.
    pub fn sparse(targets: Vec<usize>, dual: MatRef<f64>, term: &Term, noise: f64) -> Self {
        Self {
            targets,
            members: (0..dual.nrows()).collect(),
            whitener: dual.transpose().to_owned(),
            spread: Some(inverse_lower(term.lower.as_ref()).transpose() * noise.sqrt()),
            weights: inner(dual, term.weights.as_ref()),
        }
    }

    /// The means, l, and s A^(−½) l, for rows of K against the members.
    pub fn apply(&self, columns: MatRef<f64>) -> (Scratch, Scratch, Option<Scratch>) {
        let (rows, rank) = columns.shape();
        let (mut mean, mut features) =
            (Scratch::zeros(rows, self.targets.len()), Scratch::new(rows, rank));
        set_product(mean.as_mut(), columns, self.weights.as_ref());
        set_upper_product(features.as_mut(), columns, self.whitener.as_ref());
        let spread = self.spread.as_ref().map(|root| {
            let mut spread = Scratch::new(rows, rank);
            set_upper_product(spread.as_mut(), features.as_ref(), root.as_ref());
            spread
        });
        (mean, features, spread)
    }
}

impl Posterior {
    pub(super) fn scaling(&self, predictor: Predictor) -> Scaling {
        // The factors were fitted to one predictor's errors, and say nothing of another's.
        let calibration = self.calibration.clone().filter(|_| predictor == self.own_predictor());
        Scaling { units: self.anchors.units().to_vec(), noise: self.noise, calibration }
    }

    /// The exact Gaussian process on the inducing rows.
    pub(super) fn on_anchors(&self) -> Result<ExactSolution, FitError> {
        require_setting(
            self.anchors.rows() == self.rank(),
            "moved inducing inputs have no targets, so there is no subset of data",
        )?;
        let gram = if self.is_exact() {
            self.basis.clone()
        } else {
            let lower = inverse_lower(self.basis.as_ref());
            product(lower.as_ref(), lower.transpose())
        };
        Ok(ExactSolution::new(
            &Likelihood::new(&self.anchors, Objective::Projected, 0)?,
            gram,
            self.noise,
        )?)
    }

    /// Factors the posterior for `predictor`; for the exact Gaussian process all give the same.
    /// Cost: O(m³).
    pub fn solver(&self, predictor: Predictor) -> Result<Solver, FitError> {
        let (scaling, rank, mut parts) = (self.scaling(predictor), self.rank(), Vec::new());
        if self.is_exact() || predictor == Predictor::Sod {
            for part in self.on_anchors()?.parts {
                let dual = inverse_lower(part.lower.as_ref());
                let (whitener, weights) =
                    (dual.transpose().to_owned(), inner(dual.as_ref(), part.fit.as_ref()));
                parts.push(Part {
                    targets: part.targets,
                    members: part.rows,
                    whitener,
                    spread: None,
                    weights,
                });
            }
            return Ok(Solver { predictor: Predictor::Sod, parts, scaling, rank });
        }
        let name = predictor.name();
        require_setting(
            !predictor.needs_training_data(),
            &format!("the predictor {name} needs the training data"),
        )?;
        let diagonal = match predictor {
            Predictor::Fitc | Predictor::Fic => Diagonal::Residual,
            Predictor::Pitc => Diagonal::Blocks,
            _ => Diagonal::Noise,
        };
        let missing = || {
            FitError::Setting(format!(
                "the predictor {name} needs a model fitted under that objective, or the training data"
            ))
        };
        for sums in &self.sums.iter().find(|(kept, _)| *kept == diagonal).ok_or_else(missing)?.1 {
            let moments = Moments::new(sums.gram.clone(), sums.projection.clone());
            let term = Term::new(moments, self.noise, (0.0, 0.0))?;
            parts.push(Part::sparse(sums.targets.clone(), self.basis.as_ref(), &term, self.noise));
        }
        Ok(Solver { predictor, parts, scaling, rank })
    }
}

impl Solver {
    pub(super) fn of_parts(
        predictor: Predictor,
        parts: Vec<Part>,
        scaling: Scaling,
        rank: usize,
    ) -> Self {
        Self { predictor, parts, scaling, rank }
    }

    /// The indices in `gram` of a part's members.
    pub(super) fn members(&self, gram: &Gram, part: &Part) -> Result<Vec<usize>, FitError> {
        let landmarks = gram.landmarks();
        require_data(landmarks.len() == self.rank, || {
            format!("the posterior has {} inducing items, not {}", self.rank, landmarks.len())
        })?;
        Ok(part.members.iter().map(|&at| landmarks[at]).collect())
    }

    /// Predicts each row of `gram`.
    pub fn marginals(&self, gram: &Gram) -> Result<Marginals, FitError> {
        let blocks = self.parts.iter().map(|part| Ok(gram.columns(&self.members(gram, part)?)?));
        let blocks = blocks.collect::<Result<Vec<_>, FitError>>()?;
        let predict = |rows: &std::ops::Range<usize>| {
            let mut out = Marginals::zeros(rows.len(), self.scaling.clone());
            for (part, block) in self.parts.iter().zip(&blocks) {
                let mut columns = Scratch::new(rows.len(), part.members.len());
                block.fill(rows.clone(), columns.as_mut());
                let (mean, features, root) = part.apply(columns.as_ref());
                let (mut left, mut spread) =
                    (gram.diagonal()[rows.clone()].to_vec(), vec![0.0; rows.len()]);
                add_row_dots(&mut left, -1.0, features.as_ref(), features.as_ref());
                left.iter_mut().filter(|left| **left < 0.0).for_each(|left| *left = 0.0);
                match root {
                    Some(root) => add_row_dots(&mut spread, 1.0, root.as_ref(), root.as_ref()),
                    None => std::mem::swap(&mut left, &mut spread),
                }
                if self.predictor == Predictor::Sor {
                    left.fill(0.0);
                }
                for (k, &target) in part.targets.iter().enumerate() {
                    out.mean.col_mut(target).copy_from(mean.as_ref().col(k));
                    out.spread.col_as_slice_mut(target).copy_from_slice(&spread);
                    out.unexplained.col_as_slice_mut(target).copy_from_slice(&left);
                }
            }
            out
        };
        let (tiles, mut all): (Vec<_>, _) = (
            tile_ranges(gram.rows()).collect(),
            Marginals::zeros(gram.rows(), self.scaling.clone()),
        );
        let parts: Vec<Marginals> = tiles.par_iter().map(predict).collect();
        tiles.iter().zip(&parts).for_each(|(rows, part)| all.place(rows.start, part));
        Ok(all)
    }
}
