//! Which model to fit, and on which rows in which order.
//!
//! With many rows a point, most of the search is done on nested random samples, each a few times
//! the last, and only the final epochs see every row.

use cholqr_kernel::Kernel;
use cholqr_lowrank::Factor;
use cholqr_select::Method;
use rand::seq::SliceRandom;

use super::checkpoint::{Course, Place, Position, require_sound};
use super::run::Run;
use super::tuning::{ExactTuning, Family, Source};
use super::{Problem, Size, State, Stop};
use crate::objective::Likelihood;
use crate::optimize::Budget;
use crate::{FitError, Objective};

/// Up to this many rows an automatic size is the exact Gaussian process.
const EXACT_ROWS: usize = 4096;
/// An automatic size keeps nm² within this but is at least `AUTO_LEAST`.
const AUTO_WORK: f64 = 3e9;
const AUTO_LEAST: usize = 256;
const AUTO_START: usize = 96;
/// A doubling pays if it lowers F by this much per target value.
const AUTO_GAIN: f64 = 0.01;
/// A sample has at least this many rows per point, and is this many times the one before.
pub(super) const ROWS_PER_POINT: usize = 64;
pub(super) const SAMPLE_GROWTH: usize = 6;
/// The exact Gaussian process first tunes on samples of at least this many rows.
const EXACT_SAMPLE: usize = 700;

/// Sizes of nested samples up to `rows`, each `growth` times the last and at least `least`.
pub(super) fn sample_sizes(rows: usize, least: usize, growth: usize) -> Vec<usize> {
    let mut sizes = vec![rows];
    while let Some(smaller) = sizes
        .last()
        .map(|size| (size / growth).max(least))
        .filter(|size| 2 * size <= sizes[sizes.len() - 1])
    {
        sizes.push(smaller);
    }
    sizes.reverse();
    sizes
}

/// An epoch must gain more where it costs more, which moves the search to the small samples.
pub(super) fn lenience(sizes: &[usize], rows: usize) -> f64 {
    (rows as f64 / (sizes[0] as f64 * sizes[sizes.len() - 1] as f64).sqrt()).powf(2.0 / 3.0)
}

impl<K: Kernel> Problem<'_, K> {
    /// The factor of the chosen set, or `None` for the exact Gaussian process.
    pub(super) fn search(&self, state: &mut State) -> Result<Option<Factor>, FitError> {
        let (n, groups) = (self.items.len(), self.observations.groups().len());
        let cheap = n <= EXACT_ROWS && self.config.exact_storage(n, groups).is_ok();
        match self.config.size {
            Size::Auto if cheap && self.config.given_rows().is_empty() => {
                state.size_reason =
                    Some(format!("the exact GP, which is cheap up to {EXACT_ROWS} rows"));
                self.search_exact(state).map(|()| None)
            }
            Size::All => self.search_exact(state).map(|()| None),
            _ => self.search_sparse(state).map(Some),
        }
    }

    /// Calls `work` with each sample's number and rows, then on the whole, from where any checkpoint
    /// was made. Each sample begins with the one before it, so indices into one hold in the next.
    fn on_samples<T>(
        &self,
        state: &mut State,
        sizes: &[usize],
        mut work: impl FnMut(
            &mut State,
            (&Family, &Likelihood),
            usize,
            Option<&[usize]>,
        ) -> Result<T, FitError>,
    ) -> Result<T, FitError> {
        let (n, last) = (self.items.len(), sizes.len() - 1);
        let mut order: Vec<usize> = (0..n).collect();
        if last > 0 {
            order.shuffle(&mut state.rng);
        }
        require_sound(state.saved_stage() <= last)?;
        for stage in state.saved_stage()..last {
            let rows = &order[..sizes[stage]];
            let (items, observations): (Vec<_>, _) =
                (rows.iter().map(|&row| self.items[row]).collect(), self.observations.subset(rows));
            (state.reporter.sample, state.reporter.rows) = (Some(rows.to_vec()), rows.len());
            work(
                state,
                (&self.family(&items), &self.likelihood(&observations)?),
                stage,
                Some(rows),
            )?;
            state.minimizer.rescale(sizes[stage + 1] as f64 / sizes[stage] as f64);
        }
        (state.reporter.sample, state.reporter.rows) = (None, n);
        work(state, (&self.family(self.items), &self.likelihood(self.observations)?), last, None)
    }

    fn search_exact(&self, state: &mut State) -> Result<(), FitError> {
        let n = self.items.len();
        let spare = self.config.exact_storage(n, self.observations.groups().len())?;
        if self.config.fixed {
            return Ok(());
        }
        self.on_samples(
            state,
            &sample_sizes(n, EXACT_SAMPLE, 3),
            |state, (family, likelihood), stage, _| {
                if let Some((place, memory)) = state.resume()? {
                    require_sound(
                        matches!(place, Place::Exact(_)) && state.minimizer.recall(memory),
                    )?;
                }
                if state.reporter.stop.is_some() {
                    return Ok(());
                }
                let start = state.checkpoint(Place::Exact(stage));
                let (rows, reporter) = (likelihood.observations.rows(), &mut state.reporter);
                let source = Source::new(
                    family,
                    (Objective::Projected, spare),
                    (0..rows).collect(),
                    &state.logs,
                )?;
                let by_cost = (2e-14 * (rows as f64).powi(3)).clamp(1e-8, 1e-3);
                let least_gain =
                    self.config.tolerance.unwrap_or(by_cost) * likelihood.count() as f64;
                let budget = Budget { evaluations: 200, least_gain, patience: 2 };
                let mut tuning = ExactTuning { source, likelihood, reporter, latest: None, start };
                if let Some(best) = state.minimizer.minimize(&mut tuning, &state.logs, budget) {
                    state.logs = best.at;
                    state.stop = if best.spent { Stop::EpochLimit } else { Stop::Converged };
                }
                Ok(())
            },
        )
    }

    pub(super) fn search_sparse(&self, state: &mut State) -> Result<Factor, FitError> {
        let overall = state.lenience;
        let (n, config, mut set) = (self.items.len(), self.config, self.config.given_rows());
        let affordable = ((AUTO_WORK / n as f64).sqrt() as usize).max(AUTO_LEAST);
        let (mut rank, largest) = match config.size {
            Size::Points(m) => (m.min(n), m.min(n)),
            _ => {
                let largest = affordable.max(set.len()).clamp(1, n);
                let halvings = (largest / AUTO_START.max(set.len())).max(1).ilog2();
                (largest.div_ceil(1 << halvings), largest)
            }
        };
        // The whole is judged first, so that a refusal does not come after the samples' work.
        let storage = config.sparse_storage(&self.likelihood(self.observations)?, largest)?;
        state.recomputed = !storage.factor;
        let sampled =
            config.method == Method::Swap && config.objective != Objective::Pitc && set.is_empty();
        let sizes = if sampled {
            sample_sizes(n, ROWS_PER_POINT * largest, SAMPLE_GROWTH)
        } else {
            vec![n]
        };
        let factor =
            self.on_samples(state, &sizes, |state, (family, likelihood), stage, sample| {
                let (mut position, mut resumed) = (Position { stage, rank, undoubled: None }, None);
                if let Some((place, memory)) = state.resume()? {
                    if let Place::Alternating(saved, course) = place {
                        (position, resumed) = (saved, Some(course));
                    }
                    let sound = resumed.is_some() && position.rank <= largest;
                    require_sound(sound && state.minimizer.recall(memory))?;
                    set.clear();
                }
                state.lenience = overall * lenience(&sizes, sizes[stage]);
                let storage = config.sparse_storage(likelihood, largest)?;
                let mut run = Run::new((family, likelihood, config), state, &set, storage)?;
                let growing = stage == 0 && !matches!(config.size, Size::Points(_));
                rank = run.alternate_and_double(position, resumed, growing.then_some(largest))?;
                // The last sample's rows are numbered apart from the whole.
                let rows = sample.filter(|_| stage + 2 == sizes.len());
                set = run
                    .factor
                    .inducing()
                    .iter()
                    .map(|&at| rows.map_or(at, |rows| rows[at]))
                    .collect();
                Ok(run.factor)
            })?;
        let cut_short = state.reporter.stop.is_some();
        if matches!(config.size, Size::Points(m) if factor.rank() < m) {
            let cause = if cut_short {
                "the fit was stopped early"
            } else {
                "the other rows are duplicates or add no rank"
            };
            state.size_reason = Some(format!("only {} points: {cause}", factor.rank()));
        }
        Ok(factor)
    }
}

impl Run<'_, '_, '_> {
    /// Alternates; then doubles the set up to any `largest`, warm-started, while that pays.
    /// Returns the size reached.
    fn alternate_and_double(
        &mut self,
        mut position: Position,
        mut resumed: Option<Course>,
        largest: Option<usize>,
    ) -> Result<usize, FitError> {
        let reason = loop {
            self.state.stop = self.alternate(position, resumed.take())?;
            let Some(largest) = largest else { return Ok(position.rank) };
            let gain = position
                .undoubled
                .map(|before| (before - self.value) / self.likelihood.count() as f64);
            if self.state.reporter.stop.is_some() {
                break "the fit was stopped early".to_owned();
            } else if let Some(gain) = gain.filter(|&gain| gain < AUTO_GAIN) {
                break format!("the last doubling gained only {gain:.4} a value");
            } else if self.factor.rank() < position.rank {
                break "the other rows add no rank".to_owned();
            } else if position.rank == largest {
                break format!("the budget of work, nm² ≤ {AUTO_WORK:e}, allows no more");
            }
            (position.rank, position.undoubled) =
                (largest.min(2 * position.rank), Some(self.value));
        };
        self.state.size_reason = Some(format!("{} points: {reason}", self.factor.rank()));
        Ok(position.rank)
    }
}
