//! A whole fit: the choice of size, work on samples of a large set, and the final model.

mod alternate;
mod checkpoint;
mod config;
mod free;
mod memory;
mod plan;
mod progress;
mod run;
pub mod shards;
mod tuning;

use std::sync::atomic::{AtomicU64, Ordering};

pub use checkpoint::{Checkpoint, Keeper};
use cholqr_kernel::Kernel;
use cholqr_lowrank::{Factor, Gram};
use cholqr_select::Rng;
pub use config::{FitConfig, FitConfigBuilder, Size};
pub use free::{Coordinates, fit_free_inputs};
use progress::Reporter;
pub use progress::{Observer, Phase, Progress, Stop};
use rand::SeedableRng;
use tuning::Family;

use crate::error::{require_data, require_setting};
use crate::objective::Likelihood;
use crate::optimize::Minimizer;
use crate::{Bounds, FitError, Observations, Posterior};

/// Hyperparameters stay within a factor of 10⁸ of their start, and the noise within that of the
/// target's variance.
const LOG_RANGE: f64 = 8.0 * std::f64::consts::LN_10;

/// Below this share of the kernel's variance, rounding would trap a noise that is to be learned. It
/// then starts at a tenth of that variance.
const LEAST_START: f64 = 1e-9;
/// The rows on which the kernel is checked before a fit.
const PROBED_ROWS: usize = 256;

/// The outcome of a fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fit<K> {
    /// The kernel, with its learned hyperparameters.
    pub kernel: K,
    /// The learned noise variance.
    pub noise: f64,
    /// The inducing rows, in the order of the posterior's basis.
    pub inducing: Vec<usize>,
    /// The posterior.
    pub posterior: Posterior,
    /// F on all rows, recomputed from the kernel. With no target, half the trace of K − Q over
    /// the mean of diag K.
    pub value: f64,
    /// Bounds on the exact log likelihood.
    pub bounds: Bounds,
    /// tr(K − Q) / tr K.
    pub unexplained: f64,
    /// Why the fit stopped.
    pub stop: Stop,
    /// Whether every single swap was tried on the final set, and none gains.
    pub swap_optimal: bool,
    /// Why the set has its size, where that was not simply asked for.
    pub size_reason: Option<String>,
    /// Whether the factor was recomputed tile by tile, for want of memory.
    pub recomputed: bool,
    /// Epochs run.
    pub epochs: usize,
    /// Candidates whose swap gain was computed exactly.
    pub candidates: usize,
    /// Swaps made.
    pub swaps: usize,
    /// Kernel values computed.
    pub kernel_evaluations: u64,
    /// Time taken, without that spent in the observer.
    pub seconds: f64,
}

/// What carries over from one stage of a fit to the next.
struct State<'r> {
    logs: Vec<f64>,
    minimizer: Minimizer,
    rng: Rng,
    reporter: Reporter<'r>,
    stop: Stop,
    swap_optimal: bool,
    recomputed: bool,
    size_reason: Option<String>,
    candidates: usize,
    swaps: usize,
    /// What the default tolerance is multiplied by on the present sample.
    lenience: f64,
    /// A checkpoint that the plan has yet to reach.
    saved: Option<Checkpoint>,
    /// The rows in other processes, once the search has come to them.
    remote: Option<shards::Remote<'r>>,
}

/// Runs `work` on a pool of its own, with one thread for each core unless `threads` is given.
pub fn with_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> T + Send,
) -> Result<T, FitError> {
    if rayon::current_thread_index().is_some()
        && threads.is_none_or(|count| count == rayon::current_num_threads())
    {
        return Ok(work());
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    Ok(pool.map_err(|error| FitError::Threads(error.to_string()))?.install(work))
}

/// Selects an inducing set among `items` and learns the hyperparameters, starting from those that
/// `kernel` has.
pub fn fit<K: Kernel>(
    kernel: &K,
    items: &[&K::Input],
    observations: &Observations,
    config: &FitConfig,
    observer: &mut dyn Observer,
) -> Result<Fit<K>, FitError> {
    with_threads(config.threads, || {
        let counter = AtomicU64::new(0);
        let problem = Problem { kernel, items, observations, config, counter: &counter };
        let mut state = problem.begin(observer)?;
        let selected = problem.search(&mut state)?;
        let gram = Gram::new(problem.kernel_at(&state.logs[1..]), items).counted(&counter);
        problem.conclude(state, &gram, selected)
    })?
}

struct Problem<'a, K: Kernel> {
    kernel: &'a K,
    items: &'a [&'a K::Input],
    observations: &'a Observations,
    config: &'a FitConfig,
    counter: &'a AtomicU64,
}

impl<'a, K: Kernel> Problem<'a, K> {
    fn kernel_at(&self, logs: &[f64]) -> K {
        let mut kernel = self.kernel.clone();
        kernel.set_parameters(logs);
        kernel
    }

    fn family<'f>(&'f self, items: &'f [&'f K::Input]) -> Family<'f> {
        let gram = Box::new(move |logs: &[f64]| {
            Gram::new(self.kernel_at(logs), items).counted(self.counter)
        });
        Family { gram, is_weighted_sum: self.kernel.is_weighted_sum() }
    }

    fn likelihood<'o>(&self, observations: &'o Observations) -> Result<Likelihood<'o>, FitError> {
        Likelihood::new(observations, self.config.objective, self.config.block_size())
    }

    fn begin<'r>(&self, observer: &'r mut dyn Observer) -> Result<State<'r>, FitError>
    where
        'a: 'r,
    {
        let (n, config, variance) = (self.items.len(), self.config, self.observations.variance());
        require_data(n > 0, || "there are no rows to fit".into())?;
        require_data(n == self.observations.rows(), || {
            format!("there are {n} items but {} targets", self.observations.rows())
        })?;
        let blank = self.observations.units().iter().position(|unit| unit.mean.is_nan());
        require_data(blank.is_none(), || {
            format!("target number {} has no value in any training row", blank.unwrap_or(0) + 1)
        })?;
        let parameters = self.kernel.parameters();
        require_setting(
            parameters.iter().all(|log| log.is_finite()),
            "the kernel's hyperparameters must be positive numbers",
        )?;
        let probed: Vec<_> = (0..n).step_by(n.div_ceil(PROBED_ROWS)).collect();
        let gram = Gram::new(self.kernel.clone(), self.items);
        gram.probe(&probed)?;
        let signal =
            Some(gram.diagonal().iter().sum::<f64>() / n as f64).filter(|mean| mean.is_normal());
        let given = config.noise.unwrap_or(0.1 * variance);
        let swamping = signal.filter(|signal| !config.fixed && given < LEAST_START * signal);
        let mut noise = swamping.map_or(given, |signal| 0.1 * signal);
        if self.observations.targets().is_empty() {
            let message = format!("the method {} needs a target", config.method.name());
            require_setting(!config.method.needs_targets(), &message)?;
            require_setting(
                matches!(config.size, Size::Points(_)),
                "without a target, the size of the set must be given",
            )?;
            noise = signal.unwrap_or(1.0);
        }
        let noise_range = (
            noise.min(given).ln().min(variance.ln() - LOG_RANGE),
            noise.ln().max(variance.ln() + LOG_RANGE),
        );
        // A start in the wrong units must have room to reach the right ones.
        let range =
            LOG_RANGE + signal.map_or(0.0, |signal| (signal.abs().ln() - variance.ln()).abs());
        let bounds = parameters.iter().map(|log| (log - range, log + range));
        Ok(State {
            saved: observer.keeper().and_then(|keeper| keeper.load()),
            remote: None,
            lenience: 1.0,
            minimizer: Minimizer::new(
                config.optimizer(),
                [noise_range].into_iter().chain(bounds).collect(),
            ),
            logs: [vec![noise.ln()], parameters].concat(),
            rng: Rng::seed_from_u64(config.seed),
            reporter: Reporter::new(observer, self.counter, config.time_limit),
            stop: Stop::Converged,
            swap_optimal: false,
            recomputed: false,
            size_reason: None,
            candidates: 0,
            swaps: 0,
        })
    }

    /// Builds the model from the kernel afresh; `selected` is `None` for the exact one.
    fn conclude(
        &self,
        mut state: State,
        gram: &Gram,
        selected: Option<Factor>,
    ) -> Result<Fit<K>, FitError> {
        let likelihood = self.likelihood(self.observations)?;
        // exp(ln v) need not be v, and a value that was given should come back as it was.
        let noise = self
            .config
            .noise
            .filter(|noise| noise.ln() == state.logs[0])
            .unwrap_or(state.logs[0].exp());
        let (inducing, unexplained, (posterior, value, bounds)) = match selected {
            Some(mut factor) => {
                factor.rebuild(gram, &Factor::pivot_order(gram, factor.inducing())?)?;
                let (share, model) = match &mut state.remote {
                    Some(remote) => remote.conclude(&likelihood, &factor, (&state.logs, noise))?,
                    None => {
                        let left: f64 = factor.residual().iter().map(|d| d.max(0.0)).sum();
                        let share = left / gram.diagonal().iter().sum::<f64>();
                        (share, Posterior::of_factor(&likelihood, gram, &factor, noise)?)
                    }
                };
                (factor.inducing().to_vec(), share, model)
            }
            None => ((0..gram.rows()).collect(), 0.0, Posterior::of_all(&likelihood, gram, noise)?),
        };
        Ok(Fit {
            kernel: self.kernel_at(&state.logs[1..]),
            noise,
            inducing,
            posterior,
            value,
            bounds,
            unexplained,
            stop: state.reporter.stop.unwrap_or(state.stop),
            swap_optimal: state.swap_optimal,
            recomputed: state.recomputed,
            epochs: state.reporter.epoch,
            candidates: state.candidates,
            swaps: state.swaps,
            kernel_evaluations: self.counter.load(Ordering::Relaxed),
            seconds: state.reporter.seconds(),
            size_reason: state.size_reason,
        })
    }
}
