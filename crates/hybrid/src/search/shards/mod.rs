//! A fit on rows that other processes hold. Not part of the stable interface.
//!
//! The driver holds a sample of the rows, whose size does not depend on n. It fits that first, and
//! then runs the same loop with the sample as candidates, while every sum over rows comes from the
//! [`Shard`]s. They run the passes that threads run, each on its own part of L.
//!
//! A shard's state is the result of a short journal of steps, which the driver keeps. A shard that
//! has been rebuilt says that it is lost, gets the whole journal, and is then as it was.

mod message;
mod remote;
mod shard;

use std::sync::atomic::AtomicU64;

use cholqr_kernel::Kernel;
use cholqr_lowrank::Gram;
use cholqr_select::Method;
pub use message::{Reply, Request};
pub use remote::Cluster;
pub(super) use remote::{Remote, RemoteTuning};
pub use shard::Shard;

use super::checkpoint::Position;
use super::plan::{ROWS_PER_POINT, SAMPLE_GROWTH, lenience, sample_sizes};
use super::run::Run;
use super::{Fit, FitConfig, Observer, Problem, Size, with_threads};
use crate::error::require_setting;
use crate::objective::Diagonal;
use crate::{FitError, Observations};

/// The rows that the driver should hold for a set of `rank` points.
pub fn sample_rows(rank: usize) -> usize {
    rank.saturating_mul(ROWS_PER_POINT).max(4096)
}

/// Like [`fit`](crate::fit) on all rows of `cluster`, of which `items` are a random sample.
pub fn fit_sharded<K: Kernel>(
    kernel: &K,
    (items, observations): (&[&K::Input], &Observations),
    config: &FitConfig,
    cluster: &mut dyn Cluster,
    observer: &mut dyn Observer,
) -> Result<Fit<K>, FitError> {
    let Size::Points(rank) = config.size else {
        return Err(FitError::Setting("on shards, the size of the set must be given".into()));
    };
    let simple = config.objective.diagonal() == Diagonal::Noise;
    require_setting(simple, "on shards, the objective is variational, tight or projected")?;
    let swaps = matches!(config.method, Method::Swap | Method::Keep);
    require_setting(swaps, "on shards, the method is swap or keep")?;
    let plain = !observations.targets().is_empty() && observations.known_noise().is_none();
    require_setting(plain, "shards need a target, and take no known noise")?;
    with_threads(config.threads, || {
        let counter = AtomicU64::new(0);
        let (mut remote, observations) = Remote::open(cluster, observations, config)?;
        let problem =
            Problem { kernel, items, observations: &observations, config, counter: &counter };
        let mut state = problem.begin(observer)?;
        let (total, rank) = (remote.rows, rank.min(items.len()));
        let sizes = sample_sizes(total, items.len(), SAMPLE_GROWTH);
        state.lenience = lenience(&sizes, sizes[0]);
        let mut factor = problem.search_sparse(&mut state)?;

        let (family, likelihood) = (problem.family(items), problem.likelihood(&observations)?);
        for (stage, &size) in (1..).zip(&sizes[usize::from(sizes.len() > 1)..]) {
            remote.restrict(size as f64 / total as f64)?;
            state.lenience = lenience(&sizes, size);
            state.minimizer.rescale(remote.rows as f64 / state.reporter.rows as f64);
            (state.reporter.rows, state.remote) = (remote.rows, Some(remote));
            let storage = config.sparse_storage(&likelihood, rank)?;
            let mut run =
                Run::new((&family, &likelihood, config), &mut state, factor.inducing(), storage)?;
            run.state.stop = run.alternate(Position { stage, rank, undoubled: None }, None)?;
            factor = run.factor;
            remote = state.remote.take().expect("a run leaves it in place");
        }
        state.remote = Some(remote);
        let gram = Gram::new(problem.kernel_at(&state.logs[1..]), items);
        problem.conclude(state, &gram, Some(factor))
    })?
}
