//! The steps of a sparse fit on one list of rows: growing, selecting and tuning, all on one F.

use std::ops::ControlFlow;

use cholqr_lowrank::{Factor, FactorError, Gram};
use cholqr_select::{Criterion, Epoch, Method, Search, Selector};

use super::checkpoint::{Course, require_sound};
use super::memory::Storage;
use super::progress::Phase;
use super::shards::RemoteTuning;
use super::tuning::{Family, Source, SparseTuning};
use super::{FitConfig, State};
use crate::error::require_data;
use crate::objective::{Diagonal, Likelihood, Spectral};
use crate::optimize::{Budget, Minimizer};
use crate::{FitError, Objective};

/// Under FITC and PITC, the batches of swaps in an epoch; each is checked against the true F.
const CHECKED_BATCHES: usize = 8;

/// A fit in progress on one list of rows.
pub(super) struct Run<'a, 'f, 'r> {
    family: &'a Family<'f>,
    pub likelihood: &'a Likelihood<'a>,
    pub config: &'a FitConfig,
    pub state: &'a mut State<'r>,
    selector: Box<dyn Selector>,
    /// Bytes that the factor leaves.
    spare: f64,
    /// All at the state's θ.
    gram: Gram<'f>,
    pub factor: Factor,
    pub value: f64,
    criterion: Option<Criterion>,
    /// Whether the factor is, bit for bit, what a rebuild gives.
    pub fresh: bool,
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
        let mut factor = storage.empty_factor(&gram)?;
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
            fresh: false,
        })
    }

    /// The set and the selector's memo, from which [`Run::restore`] makes the present state.
    pub fn settle(&mut self, course: &mut Course) -> Result<(), FitError> {
        if !self.fresh {
            let order = Factor::pivot_order(&self.gram, self.factor.inducing())?;
            self.factor.rebuild(&self.gram, &order)?;
        }
        (course.set, course.selector) = (self.factor.inducing().to_vec(), self.selector.memo());
        self.recall(course);
        Ok(())
    }

    pub fn restore(&mut self, course: &Course, rank: usize) -> Result<(), FitError> {
        require_sound((1..=rank).contains(&course.set.len()) && !course.values.is_empty())?;
        require_sound(course.set.iter().all(|&row| row < self.gram.rows()))?;
        self.factor.reserve(rank);
        self.factor.rebuild(&self.gram, &course.set)?;
        self.value = course.values[course.values.len() - 1];
        self.recall(course);
        Ok(())
    }

    fn recall(&mut self, course: &Course) {
        (self.selector, self.criterion) = (self.config.method.selector(self.config.options), None);
        self.selector.recall(&course.selector);
    }

    /// The rows that F is about.
    pub fn rows(&self) -> usize {
        self.state.remote.as_ref().map_or(self.gram.rows(), |remote| remote.rows)
    }

    pub fn tunes(&self) -> bool {
        !self.config.fixed
            && !self.likelihood.groups.is_empty()
            && self.state.reporter.stop.is_none()
    }

    fn measure(&mut self) -> Result<f64, FactorError> {
        if let Some(remote) = &mut self.state.remote {
            return Ok(remote.solve(self.likelihood, &self.factor, &self.state.logs)?.0);
        }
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
        self.fresh = false;
        let State { logs, rng, reporter, remote, .. } = &mut *self.state;
        let criterion = self
            .criterion
            .get_or_insert_with(|| self.likelihood.criterion(&self.factor, logs[0].exp()));
        let (before, trusted) = (
            self.factor.inducing().to_vec(),
            self.likelihood.objective.diagonal() == Diagonal::Noise && remote.is_none(),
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
        search.elsewhere = remote.as_mut().map(|remote| remote.at(logs) as _);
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
    pub fn top_up(&mut self, rank: usize) -> Result<(), FactorError> {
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

    pub fn select(&mut self) -> Result<Epoch, FactorError> {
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
            let known = last
                .value
                .filter(|_| !self.criterion_follows_the_set() && self.state.remote.is_none());
            if !unchanged && self.keep_if_lower(&before, known)? {
                self.state.swaps += last.swaps;
            }
            self.state.candidates += last.candidates;
            if unchanged || self.state.reporter.stop.is_some() {
                break;
            }
        }
        self.state.swap_optimal =
            last.swap_optimal && !self.criterion_follows_the_set() && self.state.remote.is_none();
        self.report(Phase::Selecting);
        Ok(last)
    }

    pub fn tune(&mut self, budget: Budget) -> Result<(), FactorError> {
        self.forget();
        (self.state.swap_optimal, self.fresh) = (false, false);
        let one_scale = self.family.is_weighted_sum && self.state.logs.len() == 2;
        if one_scale
            && self.likelihood.is_plain()
            && self.state.remote.is_none()
            && self.tune_one_scale()?
        {
            return Ok(());
        }
        let State { logs, minimizer, reporter, remote, .. } = &mut *self.state;
        let order = Factor::pivot_order(&self.gram, self.factor.inducing())?;
        let spare = if remote.is_some() { 0.0 } else { self.spare };
        let source =
            Source::new(self.family, (self.likelihood.objective, spare), order.clone(), logs)?;
        let (stored, likelihood, factor) = (source.is_stored(), self.likelihood, &mut self.factor);
        let mut local = SparseTuning { source, likelihood, factor, reporter, latest: None };
        let best = match remote {
            Some(remote) => {
                minimizer.minimize(&mut RemoteTuning { local: &mut local, remote }, logs, budget)
            }
            None => minimizer.minimize(&mut local, logs, budget),
        };
        if let Some(best) = best {
            (*logs, self.value) = (best.at, best.value);
        }
        let in_place = local.latest.is_some_and(|(latest, _)| latest == *logs);
        self.gram = (self.family.gram)(&logs[1..]);
        if !in_place {
            self.factor.rebuild(&self.gram, &order)?;
        }
        self.fresh = !(in_place && stored);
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
