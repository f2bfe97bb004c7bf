//! The exact Gaussian process: F = −log N(y | 0, K + Λ), and ∂F/∂K = ½ (T (K + Λ)⁻¹ − ααᵀ).
//!
//! Cost: n³/3 operations for F, and 2n³/3 more for the gradient; O(n²) memory.

use cholqr_lowrank::FactorError;
use cholqr_lowrank::dense::{
    add_product, cholesky, contract, inverse_lower, log_determinant, lower_gram, pick_square,
    scale_entries, solved, solved_transposed, trace,
};
use cholqr_lowrank::tiles::{sum_over, tile_ranges};
use faer::Mat;

use super::gradient::Slopes;
use super::{InducingColumns, Likelihood};

/// K + Λ factored for each group.
pub(crate) struct ExactSolution {
    pub value: f64,
    noise: f64,
    pub parts: Vec<ExactPart>,
}

pub(crate) struct ExactPart {
    pub targets: Vec<usize>,
    /// The rows that the group has.
    pub rows: Vec<usize>,
    pub lower: Mat<f64>,
    /// `lower`⁻¹ Y.
    pub fit: Mat<f64>,
}

impl ExactSolution {
    pub fn new(
        likelihood: &Likelihood,
        mut gram: Mat<f64>,
        noise: f64,
    ) -> Result<Self, FactorError> {
        let mut solution = Self { value: likelihood.constant(), noise, parts: Vec::new() };
        (0..gram.nrows()).for_each(|i| gram[(i, i)] += noise + likelihood.observations.known(i));
        for group in &likelihood.groups {
            let rows: Vec<usize> = group.rows().collect();
            let covariance = if likelihood.groups.len() == 1 && rows.len() == gram.nrows() {
                std::mem::replace(&mut gram, Mat::new())
            } else {
                pick_square(gram.as_ref(), &rows)
            };
            let rounding = 16.0 * f64::EPSILON * covariance.diagonal().column_vector().sum();
            let lower = cholesky(covariance).map_err(|at| match noise < rounding {
                true => FactorError::NoiseTooSmall,
                false => FactorError::Indefinite { row: rows[at] },
            })?;
            let targets =
                Mat::from_fn(rows.len(), group.targets.len(), |i, t| group.values[(rows[i], t)]);
            let fit = solved(lower.as_ref(), targets.as_ref());
            solution.value += 0.5
                * (contract(fit.as_ref(), fit.as_ref())
                    + group.width() * log_determinant(lower.as_ref()));
            solution.parts.push(ExactPart { targets: group.targets.clone(), rows, lower, fit });
        }
        Ok(solution)
    }

    /// `columns` are those of all rows.
    pub fn gradient(&self, columns: &dyn InducingColumns) -> Vec<f64> {
        let n = columns.inducing().len();
        let part_adjoint = |part: &ExactPart| {
            let mut adjoint = lower_gram(inverse_lower(part.lower.as_ref()).as_ref());
            let alpha = solved_transposed(part.lower.as_ref(), part.fit.as_ref());
            scale_entries(adjoint.as_mut(), 0.5 * part.targets.len() as f64);
            add_product(adjoint.as_mut(), -0.5, alpha.as_ref(), alpha.transpose());
            adjoint
        };
        let adjoint = match &self.parts[..] {
            [only] if only.rows.len() == n => part_adjoint(only),
            parts => parts.iter().fold(Mat::zeros(n, n), |mut total, part| {
                let own = part_adjoint(part);
                for (j, &column) in part.rows.iter().enumerate() {
                    part.rows
                        .iter()
                        .enumerate()
                        .for_each(|(i, &row)| total[(row, column)] += own[(i, j)]);
                }
                total
            }),
        };
        let mut slopes = sum_over(
            tile_ranges(n),
            || Slopes::zero(columns, 0),
            |slopes, rows| {
                columns.backward(
                    rows.clone(),
                    (adjoint.get(rows.clone(), ..), &vec![0.0; rows.len()]),
                    slopes.kernel(),
                );
            },
        );
        slopes.logs[0] = self.noise * trace(adjoint.as_ref());
        slopes.logs
    }
}
