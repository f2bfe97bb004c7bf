//! Refits the predictive variance as a (s² + spread) + b d, by maximum likelihood on errors that
//! the posterior did not see. Means are unchanged.

use cholqr_lowrank::Gram;
use cholqr_lowrank::dense::{dot, inverse_lower, solved_transposed};

use super::{Marginals, Posterior, Predictor};
use crate::error::{require_data, require_setting};
use crate::optimize::{Budget, Minimizer, Smooth};
use crate::{FitError, Observations, Optimizer};

const FEWEST_ERRORS: usize = 10;

/// One error, and the parts of its variance: under a, under b, and known.
struct Case {
    error: f64,
    parts: [f64; 3],
}

/// The negative log likelihood of the cases, by log a and log b.
struct Loss<'a> {
    cases: &'a [Case],
    slopes: [f64; 2],
}

impl Smooth for Loss<'_> {
    fn value(&mut self, logs: &[f64]) -> Option<f64> {
        let (a, b, mut total) = (logs[0].exp(), logs[1].exp(), 0.0);
        self.slopes = [0.0; 2];
        for Case { error, parts: [first, second, known] } in self.cases {
            let variance = a * first + b * second + known;
            let slope = 0.5 * (1.0 - error * error / variance) / variance;
            total += 0.5 * (variance.ln() + error * error / variance);
            self.slopes = [self.slopes[0] + slope * a * first, self.slopes[1] + slope * b * second];
        }
        Some(total)
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        Some(self.slopes.to_vec())
    }
}

impl Posterior {
    /// Calibrates on rows that the posterior has not seen.
    pub fn calibrate_on(
        &mut self,
        gram: &Gram,
        observations: &Observations,
    ) -> Result<(), FitError> {
        let marginals = self.solver(self.own_predictor())?.marginals(gram)?;
        self.calibrate(self.cases(&marginals, observations)?)
    }

    /// Calibrates on the training rows, each left out of the posterior in turn. They still had a
    /// say in the set and the hyperparameters, so intervals come out a little narrow.
    pub fn calibrate_leaving_out(
        &mut self,
        gram: &Gram,
        observations: &Observations,
    ) -> Result<(), FitError> {
        let predictor = self.own_predictor();
        require_setting(predictor != Predictor::Pitc, "under pitc, calibrate on held-out rows")?;
        if self.is_exact() {
            return self.calibrate(self.exact_cases()?);
        }
        let mut all = self.cases(&self.solver(predictor)?.marginals(gram)?, observations)?;
        for Case { error, parts: [first, second, known] } in all.iter_mut().flatten() {
            let variance =
                self.noise + *known + if predictor == Predictor::Fitc { *second } else { 0.0 };
            let spread = *first - self.noise;
            let free = (1.0 - spread / variance).max(f64::EPSILON);
            (*error, *first) = (*error / free, self.noise + spread / free);
        }
        self.calibrate(all)
    }

    fn cases(
        &self,
        marginals: &Marginals,
        observations: &Observations,
    ) -> Result<Vec<Vec<Case>>, FitError> {
        require_data(marginals.rows() == observations.rows(), || {
            "each item needs a target".into()
        })?;
        let mut all: Vec<Vec<Case>> = self.anchors.units().iter().map(|_| Vec::new()).collect();
        for group in observations.seen_by(&self.anchors)?.groups() {
            for (k, &t) in group.targets.iter().enumerate() {
                all[t].extend(group.rows().map(|row| Case {
                    error: group.values[(row, k)] - marginals.mean[(row, t)],
                    parts: [
                        self.noise + marginals.spread[(row, t)],
                        marginals.unexplained[(row, t)],
                        observations.known(row),
                    ],
                }));
            }
        }
        Ok(all)
    }

    /// With P = (K + Λ)⁻¹, leaving row i out gives the error αᵢ / Pᵢᵢ and the variance 1 / Pᵢᵢ.
    fn exact_cases(&self) -> Result<Vec<Vec<Case>>, FitError> {
        let mut all: Vec<Vec<Case>> = self.anchors.units().iter().map(|_| Vec::new()).collect();
        for part in self.on_anchors()?.parts {
            let (dual, alpha) = (
                inverse_lower(part.lower.as_ref()),
                solved_transposed(part.lower.as_ref(), part.fit.as_ref()),
            );
            for (i, &row) in part.rows.iter().enumerate() {
                let (variance, known) = (
                    dot(dual.col_as_slice(i), dual.col_as_slice(i)).recip(),
                    self.anchors.known(row),
                );
                for (k, &t) in part.targets.iter().enumerate() {
                    all[t].push(Case {
                        error: alpha[(i, k)] * variance,
                        parts: [(variance - known).max(self.noise), 0.0, known],
                    });
                }
            }
        }
        Ok(all)
    }

    fn calibrate(&mut self, all: Vec<Vec<Case>>) -> Result<(), FitError> {
        let mut factors = Vec::new();
        for (cases, unit) in all.iter().zip(self.anchors.units()) {
            require_data(cases.len() >= FEWEST_ERRORS || unit.scale == 0.0, || {
                format!(
                    "calibration needs at least {FEWEST_ERRORS} values of each target, and has {}",
                    cases.len()
                )
            })?;
            let mut minimizer = Minimizer::new(Optimizer::Lbfgs, vec![(-14.0, 14.0); 2]);
            let budget = Budget { evaluations: 200, least_gain: 1e-9, patience: 3 };
            let best = minimizer.minimize(&mut Loss { cases, slopes: [0.0; 2] }, &[0.0; 2], budget);
            factors.push(best.map_or((1.0, 1.0), |best| (best.at[0].exp(), best.at[1].exp())));
        }
        self.calibration = Some(factors);
        Ok(())
    }
}
