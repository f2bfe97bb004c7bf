//! Which model to fit, and on which rows in which order.
//!
//! With many rows a point, most of the search is done on nested random samples, each a few times
//! the last, and only the final epochs see every row.

use cholqr_kernel::Kernel;
use cholqr_lowrank::Factor;
use cholqr_select::Method;
use rand::seq::SliceRandom;

use super::alternate::Run;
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
const ROWS_PER_POINT: usize = 64;
const SAMPLE_GROWTH: usize = 6;
/// The exact Gaussian process first tunes on samples of at least this many rows.
const EXACT_SAMPLE: usize = 700;

/// Sizes of nested samples up to `rows`, each `growth` times the last and at least `least`.
fn sample_sizes(rows: usize, least: usize, growth: usize) -> Vec<usize> {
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

    /// Calls `stage` on each sample with its rows, then on the whole. Each sample begins with
    /// the one before it, so indices into one hold in the next.
    fn on_samples<T>(
        &self,
        state: &mut State,
        sizes: &[usize],
        mut stage: impl FnMut(
            &mut State,
            (&Family, &Likelihood),
            Option<&[usize]>,
        ) -> Result<T, FitError>,
    ) -> Result<T, FitError> {
        let n = self.items.len();
        let mut order: Vec<usize> = (0..n).collect();
        if sizes.len() > 1 {
            order.shuffle(&mut state.rng);
        }
        for pair in sizes.windows(2) {
            let rows = &order[..pair[0]];
            let (items, observations): (Vec<_>, _) =
                (rows.iter().map(|&row| self.items[row]).collect(), self.observations.subset(rows));
            (state.reporter.sample, state.reporter.rows) = (Some(rows.to_vec()), rows.len());
            stage(state, (&self.family(&items), &self.likelihood(&observations)?), Some(rows))?;
            state.minimizer.rescale(pair[1] as f64 / pair[0] as f64);
        }
        (state.reporter.sample, state.reporter.rows) = (None, n);
        stage(state, (&self.family(self.items), &self.likelihood(self.observations)?), None)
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
            |state, (family, likelihood), _| {
                if state.reporter.stop.is_some() {
                    return Ok(());
                }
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
                let mut tuning = ExactTuning { source, likelihood, reporter, latest: None };
                if let Some(best) = state.minimizer.minimize(&mut tuning, &state.logs, budget) {
                    state.logs = best.at;
                    state.stop = if best.spent { Stop::EpochLimit } else { Stop::Converged };
                }
                Ok(())
            },
        )
    }

    pub(super) fn search_sparse(&self, state: &mut State) -> Result<Factor, FitError> {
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
        let (mut first, mut earlier_sample) = (true, Vec::new());
        let factor = self.on_samples(state, &sizes, |state, (family, likelihood), sample| {
            if sample.is_none() && !first {
                set = set.iter().map(|&row| earlier_sample[row]).collect();
            }
            let mut run = Run::new(
                (family, likelihood, config),
                state,
                &set,
                config.sparse_storage(likelihood, largest)?,
            )?;
            run.grow(rank)?;
            run.state.stop = run.alternate(rank, !first)?;
            if first && !matches!(config.size, Size::Points(_)) {
                rank = grow_while_it_pays(&mut run, (rank, largest), likelihood.count())?;
            }
            (first, set) = (false, run.factor.inducing().to_vec());
            earlier_sample = sample.map(<[usize]>::to_vec).unwrap_or_default();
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

/// Doubles the set, warm-started, and returns the size reached.
fn grow_while_it_pays(
    run: &mut Run,
    (mut rank, largest): (usize, usize),
    values: usize,
) -> Result<usize, FitError> {
    let reason = loop {
        if run.state.reporter.stop.is_some() {
            break "the fit was stopped early".to_owned();
        } else if run.factor.rank() < rank {
            break "the other rows add no rank".to_owned();
        } else if rank == largest {
            break format!("the budget of work, nm² ≤ {AUTO_WORK:e}, allows no more");
        }
        let before = run.value;
        rank = largest.min(2 * rank);
        run.grow(rank)?;
        run.state.stop = run.alternate(rank, true)?;
        let gain = (before - run.value) / values as f64;
        if gain < AUTO_GAIN && run.state.reporter.stop.is_none() {
            break format!("the last doubling gained only {gain:.4} a value");
        }
    };
    run.state.size_reason = Some(format!("{} points: {reason}", run.factor.rank()));
    Ok(rank)
}
