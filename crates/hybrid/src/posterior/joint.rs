//! The joint prediction for a batch of t rows, and samples from it.
//!
//! Cost: O(tm² + t²m) time and O(t²) memory; O(t³) more to sample.

use cholqr_lowrank::dense::{accumulate, product};
use cholqr_lowrank::{FactorError, Gram};
use cholqr_select::Rng;
use faer::{Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Predictor, Solver};
use crate::FitError;
use crate::error::require_data;

/// The most rows in a batch; their covariance takes 800 MB.
const MOST_ROWS: usize = 10_000;

/// A multivariate normal over the function's values at a batch of rows, in the target's units.
#[derive(Debug, Clone)]
pub struct Joint {
    mean: Vec<f64>,
    covariance: Mat<f64>,
    noise: f64,
}

impl Joint {
    /// The mean at each row.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The covariance of the function's values at two rows, without noise.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        self.covariance[(a, b)]
    }

    /// The noise variance that a measurement adds.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// `count` draws of the function, each with one value a row. One seed gives one result.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<Vec<f64>>, FitError> {
        // The covariance is often singular, which the symmetric square root does not mind.
        let eigen = self.covariance.self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|_| FactorError::NotFinite { row: 0, column: 0 })?;
        let (rows, mut rng) = (self.mean.len(), Rng::seed_from_u64(seed));
        let scaled =
            Mat::from_fn(rows, rows, |i, k| eigen.U()[(i, k)] * eigen.S()[k].max(0.0).sqrt());
        let root = product(scaled.as_ref(), eigen.U().transpose());
        let normals = Mat::from_fn(rows, count, |_, _| rng.sample::<f64, _>(StandardNormal));
        let draws = product(root.as_ref(), normals.as_ref());
        Ok((0..count)
            .map(|k| {
                draws.col_as_slice(k).iter().zip(&self.mean).map(|(x, mean)| x + mean).collect()
            })
            .collect())
    }
}

impl Solver {
    /// The joint prediction of one target at the rows of `gram`.
    pub fn joint(&self, gram: &Gram, target: usize) -> Result<Joint, FitError> {
        let (rows, count): (Vec<usize>, _) = ((0..gram.rows()).collect(), gram.rows());
        require_data(count <= MOST_ROWS, || {
            format!("a joint prediction takes at most {MOST_ROWS} rows, not {count}")
        })?;
        let unit = *self
            .scaling
            .units
            .get(target)
            .ok_or_else(|| FitError::Data(format!("there is no target {target}")))?;
        let ((a, b), squared) = (self.scaling.factors(target), unit.scale * unit.scale);
        let mut joint = Joint {
            mean: vec![unit.mean; count],
            covariance: Mat::zeros(count, count),
            noise: a * squared * self.scaling.noise,
        };
        let owner = self
            .parts
            .iter()
            .find_map(|part| Some((part, part.targets.iter().position(|&t| t == target)?)));
        let Some((part, k)) = owner else { return Ok(joint) };
        let (mean, features, root) =
            part.apply(gram.columns(&self.members(gram, part)?)?.at(&rows).as_ref());
        joint
            .mean
            .iter_mut()
            .zip(mean.as_ref().col(k).iter())
            .for_each(|(total, mean)| *total += unit.scale * mean);
        if self.predictor != Predictor::Sor {
            let mut left = gram.columns(&rows)?.at(&rows);
            accumulate(left.as_mut(), -1.0, features.as_ref(), features.as_ref().transpose());
            let (scale, apart) =
                (squared * if root.is_some() { b } else { a }, self.predictor == Predictor::Fic);
            joint.covariance = Mat::from_fn(count, count, |i, j| match i == j {
                true => scale * left[(i, i)].max(0.0),
                false if apart => 0.0,
                false => scale * left[(i.max(j), i.min(j))],
            });
        }
        if let Some(root) = root {
            accumulate(
                joint.covariance.as_mut(),
                a * squared,
                root.as_ref(),
                root.as_ref().transpose(),
            );
        }
        Ok(joint)
    }
}
