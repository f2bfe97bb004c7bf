//! The objectives and their gradients.

mod blocks;
mod columns;
mod exact;
mod gradient;
mod likelihood;
mod spectral;

use cholqr_lowrank::{Factor, Gram};
pub(crate) use columns::{Direct, InducingColumns, Stored};
pub(crate) use exact::ExactSolution;
use faer::Mat;
pub(crate) use gradient::Slopes;
pub(crate) use likelihood::{Diagonal, Likelihood, Solved, Term};
use serde::{Deserialize, Serialize};
pub(crate) use spectral::Spectral;

use crate::error::require_data;
use crate::{FitError, Observations};

/// What a fit minimises: F = −log N(y | 0, Q + Λ) + ½ penalty.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Objective {
    /// Penalty Σ dᵢ / λᵢ: minus the bound of Titsias 2009.
    Variational,
    /// Penalty Σ log(1 + dᵢ / λᵢ): minus the tighter bound of Titsias 2025.
    #[default]
    Tight,
    /// No penalty: the projected process, or DTC.
    Projected,
    /// No penalty, and diag(K − Q) is added to Λ (Snelson and Ghahramani 2006).
    Fitc,
    /// No penalty, and blocks of K − Q are added to Λ (Quiñonero-Candela and Rasmussen 2005, §7).
    Pitc,
}

impl Objective {
    /// Every objective.
    pub const ALL: &'static [Self] =
        &[Self::Variational, Self::Tight, Self::Projected, Self::Fitc, Self::Pitc];

    /// The name on the command line and in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Variational => "variational",
            Self::Tight => "tight",
            Self::Projected => "projected",
            Self::Fitc => "fitc",
            Self::Pitc => "pitc",
        }
    }

    pub(crate) fn diagonal(self) -> Diagonal {
        match self {
            Self::Variational | Self::Tight | Self::Projected => Diagonal::Noise,
            Self::Fitc => Diagonal::Residual,
            Self::Pitc => Diagonal::Blocks,
        }
    }

    /// The lower bound that is reported with it.
    pub(crate) fn bound(self) -> Self {
        if self == Self::Variational { self } else { Self::Tight }
    }

    /// One row's penalty as a function of x = d / λ, and its derivative by x.
    pub(crate) fn penalty(self, x: f64) -> (f64, f64) {
        match self {
            Self::Variational => (x, 1.0),
            Self::Tight => (x.ln_1p(), 1.0 / (1.0 + x)),
            Self::Projected | Self::Fitc | Self::Pitc => (0.0, 0.0),
        }
    }
}

/// Bounds on the exact Gaussian process's log likelihood, at the model's hyperparameters.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// The variational bound if that is the objective, else the tight one.
    pub lower: f64,
    /// The bound of Titsias 2014.
    pub upper: f64,
}

impl Bounds {
    /// From its two ends.
    #[doc(hidden)]
    pub fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }
}

/// F and its derivatives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Evaluation {
    /// F.
    pub value: f64,
    /// By log s², then by each of the kernel's log-hyperparameters.
    pub gradient: Vec<f64>,
    /// By the inducing items' coordinates, coordinates × m.
    pub input_gradient: Mat<f64>,
}

fn same_rows(gram: &Gram, observations: &Observations) -> Result<(), FitError> {
    require_data(gram.rows() == observations.rows(), || {
        format!("there are {} items but {} targets", gram.rows(), observations.rows())
    })
}

/// F and its gradient for a given set, which may be rows or landmarks of `gram`. For a
/// differentiable kernel, `coordinates` above 0 asks for the gradient by the inducing items too.
///
/// `factor` is rebuilt; it only lends its memory. Cost: 4nm² operations for `Variational` and
/// `Projected`, and 6nm² for `Tight` and `Fitc`.
pub fn evaluate(
    (gram, factor): (&Gram, &mut Factor),
    inducing: &[usize],
    observations: &Observations,
    (objective, noise): (Objective, f64),
    coordinates: usize,
) -> Result<Evaluation, FitError> {
    same_rows(gram, observations)?;
    let likelihood = Likelihood::new(observations, objective, inducing.len())?;
    let columns = Direct::new(gram, inducing)?;
    columns.rebuild(factor)?;
    let solved = likelihood.solve(objective.diagonal(), gram, factor, noise)?;
    let slopes = likelihood.gradient(&columns, (gram, factor), &solved, coordinates)?;
    let value = likelihood.value(objective, factor, &solved);
    Ok(Evaluation { value, gradient: slopes.logs, input_gradient: slopes.inputs })
}

/// The exact negative log likelihood and its gradient. Cost: O(n³) time and O(n²) memory.
pub fn evaluate_exact(
    gram: &Gram,
    observations: &Observations,
    noise: f64,
) -> Result<Evaluation, FitError> {
    same_rows(gram, observations)?;
    let likelihood = Likelihood::new(observations, Objective::Projected, 0)?;
    let columns = Direct::new(gram, &(0..gram.rows()).collect::<Vec<_>>())?;
    let solution = ExactSolution::new(&likelihood, columns.whole()?, noise)?;
    Ok(Evaluation {
        value: solution.value,
        gradient: solution.gradient(&columns),
        input_gradient: Mat::new(),
    })
}

/// The exact negative log likelihood at each noise variance, or ∞ where there is none.
pub fn exact_values<const N: usize>(
    gram: &Gram,
    observations: &Observations,
    noises: [f64; N],
) -> Result<[f64; N], FitError> {
    same_rows(gram, observations)?;
    let likelihood = Likelihood::new(observations, Objective::Projected, 0)?;
    let whole = Direct::new(gram, &Vec::from_iter(0..gram.rows()))?.whole()?;
    Ok(noises.map(|noise| {
        ExactSolution::new(&likelihood, whole.clone(), noise)
            .map_or(f64::INFINITY, |solution| solution.value)
    }))
}
