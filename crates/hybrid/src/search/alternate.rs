//! The hybrid loop (Cao et al. 2013, §3.4): selection and hyperparameter steps in turn, on one F.

use std::ops::ControlFlow;

use cholqr_lowrank::{Factor, FactorError, Gram};
use cholqr_select::{Criterion, Epoch, Method, Search, Selector};

use super::memory::Storage;
use super::progress::{Phase, Stop};
use super::tuning::{Family, Source, SparseTuning};
use super::{FitConfig, State};
use crate::error::require_data;
use crate::objective::{Diagonal, Likelihood, Spectral};
use crate::optimize::{Budget, Minimizer};
use crate::{FitError, Objective, Optimizer};

const MOST_EPOCHS: usize = 500;
/// Up to this many rows, `swap` at fixed hyperparameters goes on until no swap gains.
const PROOF_ROWS: usize = 2048;
/// Under FITC and PITC, the batches of swaps in an epoch; each is checked against the true F.
const CHECKED_BATCHES: usize = 8;
/// Tuning costs about this share of an epoch of `swap`. When it gains less than that share of what
/// the swaps did, it sits out some epochs.
const TUNING_SHARE: f64 = 0.3;
const TUNING_REST: usize = 2;

/// A fit in progress on one list of rows.
pub(super) struct Run<'a, 'f, 'r> {
    family: &'a Family<'f>,
    likelihood: &'a Likelihood<'a>,
    config: &'a FitConfig,
    pub state: &'a mut State<'r>,
    selector: Box<dyn Selector>,
    /// Bytes that the factor leaves.
    spare: f64,
    /// All at the state's θ.
    gram: Gram<'f>,
    pub factor: Factor,
    pub value: f64,
    criterion: Option<Criterion>,
}

impl<'a, 'f, 'r> Run<'a, 'f, 'r> {
    /// Starts from `given`, less its exact duplicates.
    pub fn new(
        (family, likelihood, config): (&'a Family<'f>, &'a Likelihood<'a>, &'a FitConfig),
        state: &'a mut State<'r>,
        given: &[usize],
        storage: Storage,
    ) -> Result<Self, FitError> {
        let gram = (family.gram)(&state.logs[1..]);
        let mut factor =
            if storage.factor { Factor::empty(&gram, 0) } else { Factor::unstored(&gram, 0) }?;
        factor.rebuild(&gram, &Factor::pivot_order(&gram, &distinct(&gram, given)?)?)?;
        let (selector, value) = (config.method.selector(config.options), f64::INFINITY);
        Ok(Self {
            family,
            likelihood,
            config,
            state,
            selector,
            spare: storage.spare,
            gram,
            factor,
            value,
            criterion: None,
        })
    }

    fn tunes(&self) -> bool {
        !self.config.fixed
            && !self.likelihood.groups.is_empty()
            && self.state.reporter.stop.is_none()
    }

    fn measure(&self) -> Result<f64, FactorError> {
        let (objective, noise) = (self.likelihood.objective, self.state.logs[0].exp());
        let solved =
            self.likelihood.solve(objective.diagonal(), &self.gram, &self.factor, noise)?;
        Ok(self.likelihood.value(objective, &self.factor, &solved))
    }

    fn report(&mut self, phase: Phase) {
        self.state.reporter.report(
            phase,
            Some(self.value),
            self.factor.inducing(),
            &self.state.logs,
        );
    }

    fn forget(&mut self) {
        self.criterion = None;
        self.selector.reset();
    }

    /// Lets the selector work. With `one_batch` it is stopped after its first swaps.
    fn search<T>(
        &mut self,
        (phase, one_batch): (Phase, bool),
        work: impl FnOnce(&mut dyn Selector, &mut Search, &mut Factor) -> Result<T, FactorError>,
    ) -> Result<T, FactorError> {
        let State { logs, rng, reporter, .. } = &mut *self.state;
        let criterion = self
            .criterion
            .get_or_insert_with(|| self.likelihood.criterion(&self.factor, logs[0].exp()));
        let (before, trusted) = (
            self.factor.inducing().to_vec(),
            self.likelihood.objective.diagonal() == Diagonal::Noise,
        );
        let mut monitor = |inducing: &[usize], value: Option<f64>| {
            let stop = reporter.report(phase, value.filter(|_| trusted), inducing, logs);
            if stop || (one_batch && inducing != before) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let mut search = Search::new(&self.gram, criterion, rng).monitored(&mut monitor);
        search.pinned = &self.config.keep_rows;
        work(self.selector.as_mut(), &mut search, &mut self.factor)
    }

    /// Adds points up to `rank`. Titsias's method steps the hyperparameters as it goes.
    pub fn grow(&mut self, rank: usize) -> Result<(), FitError> {
        let interleaved = self.config.method.interleaves() && self.tunes();
        let stride = if interleaved { rank.div_ceil(32) } else { rank };
        loop {
            let goal = rank.min(self.factor.rank() + stride);
            self.search((Phase::Growing, false), |selector, search, factor| {
                selector.grow(search, factor, goal)
            })?;
            if goal == rank || self.factor.rank() < goal || !self.tunes() {
                break;
            }
            self.value = f64::INFINITY;
            self.tune(Budget { evaluations: 2, least_gain: 0.0, patience: 1 })?;
        }
        require_data(self.factor.rank() > 0, || {
            "the kernel gives every row a variance of 0".into()
        })?;
        if self.criterion_follows_the_set() {
            self.criterion = None;
        }
        self.value = self.measure()?;
        self.report(Phase::Growing);
        Ok(())
    }

    fn criterion_follows_the_set(&self) -> bool {
        !matches!(self.likelihood.objective, Objective::Variational | Objective::Projected)
            && !self.likelihood.groups.is_empty()
    }

    /// Adopts the factor's new set if F has not risen, and otherwise restores `before`.
    fn keep_if_lower(&mut self, before: &[usize], known: Option<f64>) -> Result<bool, FactorError> {
        let value = known.map_or_else(|| self.measure(), Ok).unwrap_or(f64::INFINITY);
        let lower = value <= self.value
            && (self.factor.rank() >= before.len() || self.state.reporter.stop.is_none());
        if lower {
            self.value = value;
        } else {
            self.factor.rebuild(&self.gram, &Factor::pivot_order(&self.gram, before)?)?;
        }
        if self.criterion_follows_the_set() {
            self.criterion = None;
        }
        // Greedy methods must not take this for a change of hyperparameters and choose again.
        if (!lower || self.criterion.is_none())
            && (self.config.method == Method::Swap || self.config.method.is_cholqr())
        {
            self.selector.reset();
        }
        Ok(lower)
    }

    /// Adds the points for which changed hyperparameters have made room.
    fn top_up(&mut self, rank: usize) -> Result<(), FactorError> {
        let before = self.factor.inducing().to_vec();
        if before.len() < rank
            && (0..self.gram.rows()).any(|row| self.factor.is_independent(&self.gram, row))
        {
            self.search((Phase::Growing, false), |selector, search, factor| {
                selector.grow(search, factor, rank)
            })?;
            self.keep_if_lower(&before, None)?;
            self.forget();
        }
        Ok(())
    }

    fn select(&mut self) -> Result<Epoch, FactorError> {
        let checked = self.config.method == Method::Swap
            && self.likelihood.objective.diagonal() != Diagonal::Noise;
        let mut last = Epoch::default();
        for _ in 0..if checked { CHECKED_BATCHES } else { 1 } {
            let before = self.factor.inducing().to_vec();
            last = self.search((Phase::Selecting, checked), |selector, search, factor| {
                selector.improve(search, factor)
            })?;
            let unchanged =
                self.factor.inducing() == before || (last.value.is_some() && last.swaps == 0);
            let known = last.value.filter(|_| !self.criterion_follows_the_set());
            if !unchanged && self.keep_if_lower(&before, known)? {
                self.state.swaps += last.swaps;
            }
            self.state.candidates += last.candidates;
            if unchanged || self.state.reporter.stop.is_some() {
                break;
            }
        }
        self.state.swap_optimal = last.swap_optimal && !self.criterion_follows_the_set();
        self.report(Phase::Selecting);
        Ok(last)
    }

    fn tune(&mut self, budget: Budget) -> Result<(), FactorError> {
        self.forget();
        self.state.swap_optimal = false;
        let one_scale = self.family.is_weighted_sum && self.state.logs.len() == 2;
        if one_scale && self.likelihood.is_plain() && self.tune_one_scale()? {
            return Ok(());
        }
        let State { logs, minimizer, reporter, .. } = &mut *self.state;
        let order = Factor::pivot_order(&self.gram, self.factor.inducing())?;
        let source =
            Source::new(self.family, (self.likelihood.objective, self.spare), order.clone(), logs)?;
        let mut tuning = SparseTuning {
            source,
            likelihood: self.likelihood,
            factor: &mut self.factor,
            reporter,
            latest: None,
        };
        if let Some(best) = minimizer.minimize(&mut tuning, logs, budget) {
            (*logs, self.value) = (best.at, best.value);
        }
        let in_place = tuning.latest.is_some_and(|(latest, _)| latest == *logs);
        self.gram = (self.family.gram)(&logs[1..]);
        if !in_place {
            self.factor.rebuild(&self.gram, &order)?;
        }
        Ok(())
    }

    /// Evaluations are nearly free here, so the two hyperparameters go all the way.
    fn tune_one_scale(&mut self) -> Result<bool, FactorError> {
        self.factor.refactor_on_drift(&self.gram)?;
        let logs = &mut self.state.logs;
        let mut minimizer =
            Minimizer::new(self.config.optimizer(), self.state.minimizer.bounds().to_vec());
        let budget = Budget {
            evaluations: 60,
            least_gain: 1e-9 * self.likelihood.count() as f64,
            patience: 2,
        };
        let spectral = Spectral::new(self.likelihood, (&self.gram, &self.factor), logs[1]);
        let Some(best) = spectral.and_then(|mut f| minimizer.minimize(&mut f, logs, budget)) else {
            return Ok(false);
        };
        self.factor.rescale((best.at[1] - logs[1]).exp());
        (*logs, self.value) = (best.at, best.value);
        self.gram = (self.family.gram)(&logs[1..]);
        self.report(Phase::Tuning);
        Ok(true)
    }

    /// The gain of an epoch at which the fit stops.
    fn least_gain(&self, rank: usize) -> f64 {
        let by_cost = (4e-12 * self.gram.rows() as f64 * (rank as f64).powi(2)).clamp(1e-6, 3e-3);
        let default = if self.config.method.is_cholqr() { by_cost.min(1e-4) } else { by_cost };
        // The trace has no natural unit, so its gain is relative.
        let size = if self.likelihood.groups.is_empty() {
            self.value
        } else {
            self.likelihood.count() as f64
        };
        self.config.tolerance.unwrap_or(default) * size
    }

    fn tuning_budget(&self, first: bool, least_gain: f64) -> Budget {
        let parameters = self.state.logs.len();
        match self.config.optimizer() {
            Optimizer::Cg => Budget {
                evaluations: (2 * parameters).clamp(15, 20),
                least_gain: 1e-3 * least_gain,
                patience: 1,
            },
            Optimizer::Lbfgs => Budget {
                evaluations: if first { 10 } else { 8 },
                least_gain: 0.5 * least_gain,
                patience: 1 + usize::from(first),
            },
        }
    }

    /// Alternates until an epoch stops paying. `warm` says that θ is already near its best.
    pub fn alternate(&mut self, rank: usize, warm: bool) -> Result<Stop, FitError> {
        // The published method visits 60 points an epoch, so it is judged over a whole sweep. Other
        // searches are judged over two epochs, so that one unlucky draw does not end them.
        let window = if self.config.method.is_cholqr() { rank.div_ceil(60) } else { 2 };
        let proof = self.config.method == Method::Swap
            && self.likelihood.objective.diagonal() == Diagonal::Noise
            && !self.tunes()
            && self
                .config
                .tolerance
                .map_or(self.gram.rows() <= PROOF_ROWS, |tolerance| tolerance == 0.0);
        let mut values = vec![self.value];
        if self.tunes() {
            self.tune(self.tuning_budget(!warm, self.least_gain(rank)))?;
            values[0] = self.value;
        }
        let mut rest = 0;
        for _ in 0..self.config.epochs.unwrap_or(MOST_EPOCHS) {
            if let Some(stop) = self.state.reporter.stop {
                return Ok(stop);
            }
            self.top_up(rank)?;
            let (before, least_gain, epoch) = (self.value, self.least_gain(rank), self.select()?);
            let selected = self.value;
            // The mean gain of the last epochs; on a warm start, one is enough to go by.
            let span = if warm && values.len() == 1 { 1 } else { window };
            let gain = |value: f64| {
                values
                    .len()
                    .checked_sub(span)
                    .map_or(f64::INFINITY, |at| (values[at] - value) / span as f64)
            };
            if self.tunes() && (rest == 0 || gain(selected) <= least_gain) {
                self.tune(self.tuning_budget(false, least_gain))?;
                let idle = selected - self.value < TUNING_SHARE * (before - selected);
                rest = if idle && self.config.method == Method::Swap { TUNING_REST } else { 0 };
            } else {
                rest = rest.max(1) - 1;
            }
            self.state.reporter.epoch += 1;
            let finished = if proof {
                epoch.exhausted && epoch.swaps == 0
            } else {
                gain(self.value) <= least_gain
            };
            values.push(self.value);
            if finished {
                return Ok(self.state.reporter.stop.unwrap_or(Stop::Converged));
            }
        }
        Ok(self.state.reporter.stop.unwrap_or(Stop::EpochLimit))
    }
}

/// `rows` without those of zero variance and those that the kernel cannot tell from an earlier one.
fn distinct(gram: &Gram, rows: &[usize]) -> Result<Vec<usize>, FactorError> {
    if let Some(&row) = rows.iter().find(|&&row| row >= gram.rows()) {
        return Err(FactorError::NoSuchRow { row, rows: gram.rows() });
    }
    let square = gram.columns(rows)?.at(rows);
    let alike = |i: usize, j: usize| {
        square[(i, j)].abs() >= (1.0 - 1e-14) * square[(i, i)].sqrt() * square[(j, j)].sqrt()
    };
    let mut kept: Vec<usize> = Vec::new();
    for j in (0..rows.len()).filter(|&j| square[(j, j)] != 0.0) {
        if !kept.iter().any(|&i| alike(i, j)) {
            kept.push(j);
        }
    }
    Ok(kept.into_iter().map(|j| rows[j]).collect())
}
