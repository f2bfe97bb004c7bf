//! F as a function of θ alone, for a fixed set or for the exact Gaussian process.

use cholqr_lowrank::{Factor, FactorError, Gram};

use super::Checkpoint;
use super::progress::{Phase, Reporter};
use crate::Objective;
use crate::objective::{Direct, ExactSolution, InducingColumns, Likelihood, Solved, Stored};
use crate::optimize::{Memory, Smooth};

/// Stored terms take at most this many bytes, however many are to spare.
const MOST_STORED: f64 = 2e9;

type GramAt<'a> = dyn Fn(&[f64]) -> Gram<'a> + Sync + 'a;

/// The kernel matrix at any log-hyperparameters.
pub(crate) struct Family<'a> {
    pub gram: Box<GramAt<'a>>,
    pub is_weighted_sum: bool,
}

/// K[:, I] at the latest θ.
pub(super) struct Source<'a, 'f> {
    family: &'a Family<'f>,
    inducing: Vec<usize>,
    stored: Option<Stored>,
    gram: Gram<'f>,
}

impl<'a, 'f> Source<'a, 'f> {
    pub fn new(
        family: &'a Family<'f>,
        (objective, spare): (Objective, f64),
        inducing: Vec<usize>,
        logs: &[f64],
    ) -> Result<Self, FactorError> {
        let (gram, terms) = ((family.gram)(&logs[1..]), logs.len() - 1);
        let fits = gram.rows() as f64 * (inducing.len() * terms * size_of::<f64>()) as f64
            <= spare.min(MOST_STORED);
        let store = family.is_weighted_sum && fits && objective != Objective::Pitc;
        let stored = store.then(|| Stored::new(terms, &family.gram, &inducing)).transpose()?;
        Ok(Self { family, inducing, stored, gram })
    }

    pub fn is_stored(&self) -> bool {
        self.stored.is_some()
    }

    pub fn move_to(&mut self, logs: &[f64]) {
        match &mut self.stored {
            Some(stored) => stored.set_weights(&logs[1..]),
            None => self.gram = (self.family.gram)(&logs[1..]),
        }
    }

    pub fn with_columns<T>(
        &self,
        work: impl FnOnce(&dyn InducingColumns) -> Result<T, FactorError>,
    ) -> Option<T> {
        match &self.stored {
            Some(stored) => work(stored).ok(),
            None => work(&Direct::new(&self.gram, &self.inducing).ok()?).ok(),
        }
    }
}

pub(super) struct SparseTuning<'a, 'f, 'r> {
    pub source: Source<'a, 'f>,
    pub likelihood: &'a Likelihood<'a>,
    pub factor: &'a mut Factor,
    pub reporter: &'a mut Reporter<'r>,
    /// The θ at which the factor stands, with its terms.
    pub latest: Option<(Vec<f64>, Solved)>,
}

impl Smooth for SparseTuning<'_, '_, '_> {
    fn value(&mut self, logs: &[f64]) -> Option<f64> {
        let (likelihood, objective) = (self.likelihood, self.likelihood.objective);
        self.latest = None;
        self.source.move_to(logs);
        self.source.with_columns(|columns| columns.rebuild(self.factor))?;
        let solved = likelihood
            .solve(objective.diagonal(), &self.source.gram, self.factor, logs[0].exp())
            .ok()?;
        let value = likelihood.value(objective, self.factor, &solved);
        self.latest = Some((logs.to_vec(), solved));
        Some(value)
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        let (parts, solved) = ((&self.source.gram, &*self.factor), &self.latest.as_ref()?.1);
        Some(
            self.source
                .with_columns(|columns| self.likelihood.gradient(columns, parts, solved, 0))?
                .logs,
        )
    }

    fn stop_at(&mut self, logs: &[f64], value: f64) -> bool {
        self.reporter.report(Phase::Tuning, Some(value), &self.source.inducing, logs)
    }
}

pub(super) struct ExactTuning<'a, 'f, 'r> {
    pub source: Source<'a, 'f>,
    pub likelihood: &'a Likelihood<'a>,
    pub reporter: &'a mut Reporter<'r>,
    pub latest: Option<ExactSolution>,
    pub start: Checkpoint,
}

impl Smooth for ExactTuning<'_, '_, '_> {
    fn value(&mut self, logs: &[f64]) -> Option<f64> {
        self.latest = None;
        self.source.move_to(logs);
        self.latest = self.source.with_columns(|columns| {
            ExactSolution::new(self.likelihood, columns.whole()?, logs[0].exp())
        });
        self.latest.as_ref().map(|solution| solution.value)
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        let solution = self.latest.as_ref()?;
        self.source.with_columns(|columns| Ok(solution.gradient(columns)))
    }

    fn stop_at(&mut self, logs: &[f64], value: f64) -> bool {
        self.reporter.report(Phase::Tuning, Some(value), &[], logs)
    }

    fn mark(&mut self, memory: &dyn Fn() -> Memory) {
        self.reporter.keep_descent(&self.start, memory);
    }
}
