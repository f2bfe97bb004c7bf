//! The posterior, kept as sums over the training rows so that more rows can be added later.

mod calibrate;
mod joint;
mod solver;
mod state;
mod transductive;

use cholqr_lowrank::dense::{mirror_lower, pick_columns};
use cholqr_lowrank::{Factor, Gram};
use faer::Mat;
pub use joint::Joint;
pub use solver::{Marginals, Solver};
pub use state::PosteriorState;
pub use transductive::Training;

use crate::error::require_data;
use crate::objective::{Diagonal, Direct, ExactSolution, InducingColumns, Likelihood, Solved};
use crate::{Bounds, FitError, Objective, Observations};

/// How predictions are made (Quiñonero-Candela and Rasmussen 2005).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Predictor {
    /// Subset of data: the exact GP on the inducing rows alone (§3).
    Sod,
    /// Subset of regressors: DTC without the variance that the set leaves unexplained (§4).
    Sor,
    /// Deterministic training conditional, which is also the variational posterior (§5).
    Dtc,
    /// Fully independent training conditional (§6).
    Fitc,
    /// FITC with the test rows conditionally independent too; only joint predictions differ (§6).
    Fic,
    /// Partially independent training conditional (§7).
    Pitc,
    /// Bayesian committee machine: PITC with the test rows as inducing set (§8.1).
    Bcm,
    /// DTC with each test row added to the set in turn (§8.2).
    Augmented,
}

impl Predictor {
    /// Every predictor.
    pub const ALL: &'static [Self] = &[
        Self::Sod,
        Self::Sor,
        Self::Dtc,
        Self::Fitc,
        Self::Fic,
        Self::Pitc,
        Self::Bcm,
        Self::Augmented,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sod => "sod",
            Self::Sor => "sor",
            Self::Dtc => "dtc",
            Self::Fitc => "fitc",
            Self::Fic => "fic",
            Self::Pitc => "pitc",
            Self::Bcm => "bcm",
            Self::Augmented => "augmented",
        }
    }

    /// Whether it goes back to the training data, through [`Training`].
    pub fn needs_training_data(self) -> bool {
        matches!(self, Self::Bcm | Self::Augmented)
    }
}

/// G and b for some targets.
#[derive(Debug, Clone)]
struct Sums {
    targets: Vec<usize>,
    gram: Mat<f64>,
    projection: Mat<f64>,
}

/// All that prediction needs besides the kernel and the inducing items.
///
/// Its methods take a [`Gram`] whose rows are the new items and whose landmarks are the inducing
/// items, in order.
#[derive(Debug, Clone)]
pub struct Posterior {
    noise: f64,
    rows: usize,
    /// The targets at the inducing rows, or no rows if the inputs were moved.
    anchors: Observations,
    /// D; for the exact Gaussian process, K itself.
    basis: Mat<f64>,
    /// The sums under each diagonal term, the objective's own first; none if exact.
    sums: Vec<(Diagonal, Vec<Sums>)>,
    block_size: usize,
    /// For each target, the factors a and b of [`Posterior::calibration`].
    calibration: Option<Vec<(f64, f64)>>,
}

fn sums_of(likelihood: &Likelihood, solved: Solved) -> Vec<Sums> {
    let pairs = likelihood.groups.iter().zip(solved.terms);
    let sums = |(group, term): (&crate::observations::Group, crate::objective::Term)| Sums {
        targets: group.targets.clone(),
        gram: term.moments.gram,
        projection: term.moments.projection,
    };
    pairs.map(sums).collect()
}

impl Posterior {
    /// The posterior for a given set, which may be rows or landmarks of `gram`. Blocks without
    /// labels are as large as the set.
    pub fn new(
        gram: &Gram,
        inducing: &[usize],
        observations: &Observations,
        (objective, noise): (Objective, f64),
    ) -> Result<Self, FitError> {
        require_data(gram.rows() == observations.rows(), || "each item needs a target".into())?;
        let likelihood = Likelihood::new(observations, objective, inducing.len())?;
        Ok(Self::of_factor(&likelihood, gram, &Factor::build(gram, inducing)?, noise)?.0)
    }

    /// The posterior, F and the bounds, from a freshly rebuilt factor.
    pub(crate) fn of_factor(
        likelihood: &Likelihood,
        gram: &Gram,
        factor: &Factor,
        noise: f64,
    ) -> Result<(Self, f64, Bounds), FitError> {
        let own = likelihood.objective.diagonal();
        let plain = likelihood.solve(Diagonal::Noise, gram, factor, noise)?;
        let bounds = likelihood.bounds(gram, factor, &plain)?;
        let mut solutions = vec![(Diagonal::Noise, plain)];
        for diagonal in
            [Diagonal::Residual].into_iter().chain(Some(own).filter(|&own| own == Diagonal::Blocks))
        {
            solutions.push((diagonal, likelihood.solve(diagonal, gram, factor, noise)?));
        }
        solutions.sort_by_key(|(diagonal, _)| *diagonal != own);
        let value = likelihood.value(likelihood.objective, factor, &solutions[0].1);
        Ok((Self::of_solutions(likelihood, factor, gram.rows(), solutions), value, bounds))
    }

    /// From the terms of so many `rows` under each diagonal, the objective's own first.
    pub(crate) fn of_solutions(
        likelihood: &Likelihood,
        factor: &Factor,
        rows: usize,
        solutions: Vec<(Diagonal, Solved)>,
    ) -> Self {
        let observations = likelihood.observations;
        let among_rows = factor.inducing().iter().all(|&row| row < observations.rows());
        Self {
            noise: solutions[0].1.noise,
            rows,
            anchors: observations.subset(if among_rows { factor.inducing() } else { &[] }),
            basis: factor.dual().clone(),
            sums: solutions
                .into_iter()
                .map(|(diagonal, solved)| (diagonal, sums_of(likelihood, solved)))
                .collect(),
            block_size: likelihood.block_size,
            calibration: None,
        }
    }

    /// The same for the exact Gaussian process.
    pub(crate) fn of_all(
        likelihood: &Likelihood,
        gram: &Gram,
        noise: f64,
    ) -> Result<(Self, f64, Bounds), FitError> {
        let mut basis = Direct::new(gram, &(0..gram.rows()).collect::<Vec<_>>())?.whole()?;
        mirror_lower(basis.as_mut());
        let value = ExactSolution::new(likelihood, basis.clone(), noise)?.value;
        let (rows, anchors, block_size) =
            (gram.rows(), likelihood.observations.clone(), likelihood.block_size);
        let posterior =
            Self { noise, rows, anchors, basis, sums: Vec::new(), block_size, calibration: None };
        Ok((posterior, value, Bounds { lower: -value, upper: -value }))
    }

    /// s².
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// The number of training rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// m.
    pub fn rank(&self) -> usize {
        self.basis.nrows()
    }

    /// Whether this is the exact Gaussian process.
    pub fn is_exact(&self) -> bool {
        self.sums.is_empty()
    }

    /// The (mean, variance) of each training target.
    pub fn target_moments(&self) -> Vec<(f64, f64)> {
        self.anchors.units().iter().map(|unit| (unit.mean, unit.variance)).collect()
    }

    /// The predictor that goes with the objective.
    pub fn own_predictor(&self) -> Predictor {
        match self.sums.first() {
            None | Some((Diagonal::Noise, _)) => Predictor::Dtc,
            Some((Diagonal::Residual, _)) => Predictor::Fitc,
            Some((Diagonal::Blocks, _)) => Predictor::Pitc,
        }
    }

    /// For each target (a, b), if its variance is a (s² + the posterior's spread) + b d.
    pub fn calibration(&self) -> Option<&[(f64, f64)]> {
        self.calibration.as_deref()
    }

    /// Takes over the calibration of a posterior for the same targets.
    pub fn copy_calibration(&mut self, other: &Self) {
        let targets = self.anchors.units().len();
        self.calibration = other.calibration.clone().filter(|factors| factors.len() == targets);
    }

    fn check_landmarks(&self, gram: &Gram) -> Result<(), FitError> {
        require_data(gram.landmarks().len() == self.rank(), || {
            format!(
                "the posterior has {} inducing items, not {}",
                self.rank(),
                gram.landmarks().len()
            )
        })
    }

    /// L for the rows of `gram`, in this posterior's basis.
    fn factor_for(&self, gram: &Gram) -> Result<Factor, FitError> {
        self.check_landmarks(gram)?;
        let mut factor = Factor::empty(gram, self.rank())?;
        factor.rebuild_in(gram, &gram.landmarks(), self.basis.clone())?;
        Ok(factor)
    }

    /// Nyström features of the rows of `gram`: an n × m matrix L with L Lᵀ = Q.
    pub fn features(&self, gram: &Gram) -> Result<Mat<f64>, FitError> {
        require_data(!self.is_exact(), || "the exact GP has no Nyström features".into())?;
        Ok(self.factor_for(gram)?.to_dense()?)
    }

    /// Adds rows, at fixed hyperparameters, inducing set and target means. Cost: O(m²) a row.
    ///
    /// The exact Gaussian process takes the new rows as further inducing items, after the others.
    /// Under PITC they form blocks of their own.
    pub fn absorb(&mut self, gram: &Gram, observations: &Observations) -> Result<(), FitError> {
        require_data(gram.rows() == observations.rows(), || "each item needs a target".into())?;
        let observations = observations.seen_by(&self.anchors)?;
        if self.is_exact() {
            self.check_landmarks(gram)?;
            let (old, new): (_, Vec<usize>) = (self.rank(), (0..gram.rows()).collect());
            let border = Direct::new(gram, &[gram.landmarks(), new].concat())?.whole()?;
            let size = border.ncols();
            self.basis.resize_with(size, size, |i, j| border[(i.max(j) - old, i.min(j))]);
            self.anchors.append(&observations);
        } else {
            let objective = if self.own_predictor() == Predictor::Pitc {
                Objective::Pitc
            } else {
                Objective::Projected
            };
            let (likelihood, factor) = (
                Likelihood::new(&observations, objective, self.block_size)?,
                self.factor_for(gram)?,
            );
            let mut joined = Vec::new();
            for (diagonal, old) in &self.sums {
                let new =
                    sums_of(&likelihood, likelihood.solve(*diagonal, gram, &factor, self.noise)?);
                let pairs = old.iter().flat_map(|old| new.iter().filter_map(|new| old.plus(new)));
                joined.push((*diagonal, pairs.collect()));
            }
            self.sums = joined;
        }
        self.rows += gram.rows();
        Ok(())
    }
}

impl Sums {
    /// The sums for the targets that both have.
    fn plus(&self, other: &Self) -> Option<Self> {
        let targets: Vec<usize> =
            self.targets.iter().copied().filter(|t| other.targets.contains(t)).collect();
        let projection = |sums: &Self| {
            let columns: Vec<usize> = targets
                .iter()
                .filter_map(|t| sums.targets.iter().position(|own| own == t))
                .collect();
            pick_columns(sums.projection.as_ref(), &columns)
        };
        let projection = (!targets.is_empty()).then(|| projection(self) + projection(other))?;
        Some(Self { gram: &self.gram + &other.gram, projection, targets })
    }
}
