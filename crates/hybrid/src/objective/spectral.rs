//! F for a kernel that is one variance times a fixed matrix, with no further pass over the rows.
//!
//! Let G = V diag(g) Vᵀ and c = Vᵀb at the present variance, and multiply the variance by r. Then
//! log det(A / s²) = Σ log(1 + r gₖ / s²), and bᵀA⁻¹b = Σ r cₖ² / (r gₖ + s²).
//!
//! Cost: O(nm² + m³) once; then O(m) an evaluation, or O(n) under the tight bound.

use cholqr_lowrank::dense::inner;
use cholqr_lowrank::{Factor, Gram, Weighting};
use faer::Side;

use super::{Likelihood, Objective};
use crate::optimize::Smooth;

pub(crate) struct Spectral {
    objective: Objective,
    /// (gₖ, Σ cₖ² over the targets).
    modes: Vec<(f64, f64)>,
    /// d, or only its sum where the penalty is linear.
    residual: Vec<f64>,
    energy: f64,
    rows: f64,
    targets: f64,
    constant: f64,
    log_variance: f64,
    slopes: [f64; 2],
}

impl Spectral {
    /// For a plain likelihood, with the factor built at `log_variance`.
    pub fn new(
        likelihood: &Likelihood,
        (gram, factor): (&Gram, &Factor),
        log_variance: f64,
    ) -> Option<Self> {
        let group = likelihood.groups.first()?;
        let weighting = Weighting::new(None, group.values.as_ref());
        let moments = factor.moments(gram, &weighting).ok()?;
        let eigen = moments.gram.self_adjoint_eigen(Side::Lower).ok()?;
        let turned = inner(eigen.U(), moments.projection.as_ref());
        let mode = |k: usize| (eigen.S()[k].max(0.0), turned.row(k).squared_norm_l2());
        let residual = factor.residual().iter().map(|d| d.max(0.0));
        let tight = likelihood.objective == Objective::Tight;
        Some(Self {
            objective: likelihood.objective,
            modes: (0..factor.rank()).map(mode).collect(),
            residual: if tight { residual.collect() } else { vec![residual.sum()] },
            energy: weighting.energy(),
            rows: factor.residual().len() as f64,
            targets: group.width(),
            constant: likelihood.constant(),
            log_variance,
            slopes: [0.0; 2],
        })
    }
}

impl Smooth for Spectral {
    fn value(&mut self, logs: &[f64]) -> Option<f64> {
        // All but the misfit's 1/s² and n log s² depend on ρ = r / s² alone.
        let (noise, ratio) = (logs[0].exp(), (logs[1] - self.log_variance - logs[0]).exp());
        let (mut misfit, mut misfit_slope, mut rest, mut rest_slope) = (self.energy, 0.0, 0.0, 0.0);
        for &(mode, weight) in &self.modes {
            let shrink = 1.0 / (1.0 + ratio * mode);
            misfit -= ratio * weight * shrink;
            misfit_slope -= ratio * weight * shrink * shrink;
            rest += (ratio * mode).ln_1p();
            rest_slope += ratio * mode * shrink;
        }
        for d in &self.residual {
            let (penalty, slope) = self.objective.penalty(ratio * d);
            rest += penalty;
            rest_slope += slope * ratio * d;
        }
        let by_ratio = 0.5 * (misfit_slope / noise + self.targets * rest_slope);
        self.slopes = [0.5 * (self.targets * self.rows - misfit / noise) - by_ratio, by_ratio];
        (misfit >= 0.0).then(|| {
            0.5 * (misfit / noise + self.targets * (rest + self.rows * logs[0])) + self.constant
        })
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        Some(self.slopes.to_vec())
    }
}
