//! Free inducing inputs: from the selected set, L-BFGS moves the inputs and the hyperparameters
//! together (Titsias 2009; under FITC, the SPGP of Snelson and Ghahramani 2006).

use std::borrow::Borrow;
use std::sync::atomic::AtomicU64;

use cholqr_kernel::Kernel;
use cholqr_lowrank::{Factor, Gram};

use super::checkpoint::{Checkpoint, Place, require_sound};
use super::progress::{Phase, Reporter};
use super::{Fit, FitConfig, Observer, Problem, Size, State, Stop, with_threads};
use crate::error::require_setting;
use crate::objective::{Direct, InducingColumns, Likelihood, Solved};
use crate::optimize::{Budget, Memory, Minimizer, Smooth};
use crate::{FitError, Observations, Optimizer};

const MOST_EVALUATIONS: usize = 2000;
/// Selection only provides the start, so it gets few epochs.
const SELECTION_EPOCHS: usize = 2;

/// An item that is a point in space.
pub trait Coordinates: ToOwned {
    /// Its position.
    fn coordinates(&self) -> &[f64];

    /// A copy at another position.
    fn moved_to(&self, coordinates: &[f64]) -> Self::Owned;
}

impl Coordinates for [f64] {
    fn coordinates(&self) -> &[f64] {
        self
    }

    fn moved_to(&self, coordinates: &[f64]) -> Vec<f64> {
        coordinates.to_vec()
    }
}

type Owned<K> = <<K as Kernel>::Input as ToOwned>::Owned;

/// Like [`fit`](crate::fit), then moves the inducing inputs, which it returns in the order of the
/// posterior's basis. [`Fit::inducing`] holds the rows that they started from.
pub fn fit_free_inputs<K>(
    kernel: &K,
    items: &[&K::Input],
    observations: &Observations,
    config: &FitConfig,
    observer: &mut dyn Observer,
) -> Result<(Fit<K>, Vec<Owned<K>>), FitError>
where
    K: Kernel<Input: Coordinates>,
    Owned<K>: Send,
{
    let refusal = "free inputs need a kernel that is differentiable in vectors: rbf, Matérn, linear, constant, and their sums and products";
    require_setting(kernel.is_differentiable(), refusal)?;
    require_setting(config.size != Size::All, "the exact GP has no inducing inputs to move")?;
    require_setting(config.keep_rows.is_empty(), "rows cannot be both kept and moved")?;
    require_setting(!observations.targets().is_empty(), "free inputs need a target")?;
    let brief = FitConfig { epochs: config.epochs.or(Some(SELECTION_EPOCHS)), ..config.clone() };
    with_threads(config.threads, || {
        let counter = AtomicU64::new(0);
        let problem = Problem { kernel, items, observations, config: &brief, counter: &counter };
        let mut state = problem.begin(observer)?;
        let likelihood = problem.likelihood(observations)?;
        let (factor, rows, memory) = problem.selection_to_move(&mut state, &likelihood)?;
        let units = units(&problem.kernel_at(&state.logs[1..]), items, &rows);

        let (count, m, mut bounds) =
            (state.logs.len(), rows.len(), state.minimizer.bounds().to_vec());
        if config.fixed {
            bounds = state.logs.iter().map(|&log| (log, log)).collect();
        }
        bounds.resize(count + m * units.len(), (f64::NEG_INFINITY, f64::INFINITY));
        let mut at = state.logs.clone();
        at.resize(bounds.len(), 0.0);
        let by_cost = (1e-12 * items.len() as f64 * (m as f64).powi(2)).clamp(1e-8, 1e-3);
        let least_gain = config.tolerance.unwrap_or(by_cost) * likelihood.count() as f64;
        let budget = Budget { evaluations: MOST_EVALUATIONS, least_gain, patience: 20 };
        let mut minimizer = Minimizer::new(Optimizer::Lbfgs, bounds);
        require_sound(minimizer.recall(memory))?;
        let start = state.checkpoint(Place::Moving(rows.clone()));
        let (stopped, reporter) = (state.reporter.stop.is_some(), &mut state.reporter);
        let mut moving = Moving {
            problem: &problem,
            likelihood,
            rows,
            units,
            factor,
            reporter,
            start,
            latest: None,
        };
        if !stopped && let Some(best) = minimizer.minimize(&mut moving, &at, budget) {
            (at, state.stop) =
                (best.at, if best.spent { Stop::EpochLimit } else { Stop::Converged });
        }

        let (points, Moving { rows, mut factor, .. }) = (moving.points(&at), moving);
        (state.logs, state.swap_optimal) = (at[..count].to_vec(), false);
        let landmarks: Vec<&K::Input> = points.iter().map(Borrow::borrow).collect();
        let gram = Gram::with_landmarks(problem.kernel_at(&state.logs[1..]), items, &landmarks)
            .counted(&counter);
        factor.rebuild(&gram, &gram.landmarks())?;
        let mut fit = problem.conclude(state, &gram, Some(factor))?;
        let order: Vec<usize> =
            fit.inducing.iter().map(|landmark| landmark - items.len()).collect();
        fit.inducing = order.iter().map(|&k| rows[k]).collect();
        Ok((fit, order.iter().map(|&k| landmarks[k].to_owned()).collect()))
    })?
}

impl<K: Kernel> Problem<'_, K> {
    /// A factor to work in, the rows to start from, and any minimisation that is resumed.
    fn selection_to_move(
        &self,
        state: &mut State,
        likelihood: &Likelihood,
    ) -> Result<(Factor, Vec<usize>, Memory), FitError> {
        let gram = |state: &State| Gram::new(self.kernel_at(&state.logs[1..]), self.items);
        if state.saved.as_ref().is_some_and(|saved| matches!(saved.place, Place::Moving(_)))
            && let Some((Place::Moving(rows), memory)) = state.resume()?
        {
            require_sound(!rows.is_empty() && rows.iter().all(|&row| row < self.items.len()))?;
            let storage = self.config.sparse_storage(likelihood, rows.len())?;
            state.recomputed = !storage.factor;
            return Ok((storage.empty_factor(&gram(state))?, rows, memory));
        }
        let factor = self.search_sparse(state)?;
        let rows = Factor::pivot_order(&gram(state), factor.inducing())?;
        Ok((factor, rows, Memory::default()))
    }
}

/// For each coordinate, the move that changes F about as much as a unit of a log-hyperparameter.
///
/// A hyperparameter acts on all rows and an input on one in m, so that move is √m times the
/// distance over which the kernel decorrelates, which is measured on the kernel itself.
fn units<K: Kernel<Input: Coordinates>>(
    kernel: &K,
    items: &[&K::Input],
    rows: &[usize],
) -> Vec<f64> {
    let first = items[rows[0]];
    let unit = |t: usize| {
        let offsets = rows.iter().map(|&row| items[row].coordinates()[t] - first.coordinates()[t]);
        let spread =
            (offsets.map(|offset| offset * offset).sum::<f64>() / rows.len() as f64).sqrt();
        let mut position = first.coordinates().to_vec();
        position[t] += 0.01 * spread;
        let moved = first.moved_to(&position);
        let own =
            kernel.eval(first, first).sqrt() * kernel.eval(moved.borrow(), moved.borrow()).sqrt();
        let loss = 2.0 * (1.0 - kernel.eval(first, moved.borrow()) / own);
        spread * (0.01 / loss.max(1e-8).sqrt()).min(10.0) * (rows.len() as f64).sqrt() * 0.5
    };
    (0..first.coordinates().len()).map(unit).collect()
}

/// F of θ followed by each input's displacement, in `units`.
struct Moving<'a, 'r, K: Kernel> {
    problem: &'a Problem<'a, K>,
    likelihood: Likelihood<'a>,
    rows: Vec<usize>,
    units: Vec<f64>,
    factor: Factor,
    reporter: &'a mut Reporter<'r>,
    start: Checkpoint,
    latest: Option<(Vec<f64>, Solved)>,
}

impl<K: Kernel<Input: Coordinates>> Moving<'_, '_, K> {
    fn log_count(&self, at: &[f64]) -> usize {
        at.len() - self.rows.len() * self.units.len()
    }

    fn points(&self, at: &[f64]) -> Vec<Owned<K>> {
        let (shifts, width) = (&at[self.log_count(at)..], self.units.len());
        let point = |(k, &row): (usize, &usize)| {
            let item = self.problem.items[row];
            let moved = item.coordinates().iter().zip(&shifts[k * width..]).zip(&self.units);
            item.moved_to(&moved.map(|((x, shift), unit)| x + shift * unit).collect::<Vec<_>>())
        };
        self.rows.iter().enumerate().map(point).collect()
    }

    fn with_columns<T>(
        &mut self,
        at: &[f64],
        work: impl FnOnce(&mut Self, &Gram, &Direct) -> Option<T>,
    ) -> Option<T> {
        let (points, problem) = (self.points(at), self.problem);
        let landmarks: Vec<&K::Input> = points.iter().map(Borrow::borrow).collect();
        let kernel = problem.kernel_at(&at[1..self.log_count(at)]);
        let gram = Gram::with_landmarks(kernel, problem.items, &landmarks).counted(problem.counter);
        work(self, &gram, &Direct::new(&gram, &gram.landmarks()).ok()?)
    }
}

impl<K: Kernel<Input: Coordinates>> Smooth for Moving<'_, '_, K> {
    fn value(&mut self, at: &[f64]) -> Option<f64> {
        self.with_columns(at, |this, gram, columns| {
            let objective = this.likelihood.objective;
            columns.rebuild(&mut this.factor).ok()?;
            let solved = this
                .likelihood
                .solve(objective.diagonal(), gram, &this.factor, at[0].exp())
                .ok()?;
            let value = this.likelihood.value(objective, &this.factor, &solved);
            this.latest = Some((at.to_vec(), solved));
            Some(value)
        })
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        let (at, solved) = self.latest.take()?;
        self.with_columns(&at, |this, gram, columns| {
            let slopes = this
                .likelihood
                .gradient(columns, (gram, &this.factor), &solved, this.units.len())
                .ok()?;
            let inputs = (0..this.rows.len())
                .flat_map(|k| slopes.inputs.col_as_slice(k).iter().zip(&this.units));
            Some(
                slopes
                    .logs
                    .iter()
                    .copied()
                    .chain(inputs.map(|(slope, unit)| slope * unit))
                    .collect(),
            )
        })
    }

    fn stop_at(&mut self, at: &[f64], value: f64) -> bool {
        let count = self.log_count(at);
        self.reporter.report(Phase::Moving, Some(value), &self.rows, &at[..count])
    }

    fn mark(&mut self, memory: &dyn Fn() -> Memory) {
        self.reporter.keep_descent(&self.start, memory);
    }
}
