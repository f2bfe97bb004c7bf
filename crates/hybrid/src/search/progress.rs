//! What a fit tells its observer, and why it stops.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::checkpoint::{Checkpoint, Keeper};
use crate::optimize::Memory;

/// What a fit is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Adding points.
    Growing,
    /// Stepping the hyperparameters.
    Tuning,
    /// Swapping or reselecting points.
    Selecting,
    /// Moving the inducing inputs.
    Moving,
}

impl Phase {
    /// A word for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Growing => "growing",
            Self::Tuning => "tuning",
            Self::Selecting => "selecting",
            Self::Moving => "moving",
        }
    }
}

/// Why a fit stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// An epoch gained no more than the tolerance.
    Converged,
    /// The epochs or evaluations allowed are used up.
    EpochLimit,
    /// The time is up.
    TimeLimit,
    /// The observer asked.
    Cancelled,
}

impl Stop {
    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::EpochLimit => "epoch_limit",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
        }
    }
}

/// The state of a fit after one step.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The kind of step.
    pub phase: Phase,
    /// Epochs finished.
    pub epoch: usize,
    /// The rows in use; fewer than n while a large fit works on a sample.
    pub rows: usize,
    /// F on those rows, where it is known. Amid swaps under the tight bound, an upper bound on F.
    pub value: Option<f64>,
    /// The inducing rows; empty for the exact Gaussian process.
    pub inducing: &'a [usize],
    /// log s², then the kernel's log-hyperparameters.
    pub logs: &'a [f64],
    /// Time so far, without that spent in the observer.
    pub seconds: f64,
    /// Kernel values computed so far.
    pub kernel_evaluations: u64,
}

/// Hears of every step, and may cancel the fit, which then returns its best model so far.
pub trait Observer: Send {
    /// `Break` cancels.
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()>;

    /// Where checkpoints go. Not part of the stable interface.
    #[doc(hidden)]
    fn keeper(&mut self) -> Option<&mut dyn Keeper> {
        None
    }
}

impl<F: FnMut(&Progress) -> ControlFlow<()> + Send> Observer for F {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        self(progress)
    }
}

/// Hears nothing.
impl Observer for () {
    fn observe(&mut self, _: &Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Keeps the time and the counts, and passes steps on.
pub(crate) struct Reporter<'a> {
    observer: &'a mut dyn Observer,
    pub counter: &'a AtomicU64,
    start: Instant,
    /// The time taken before a checkpoint that was resumed.
    pub earlier_seconds: f64,
    time_limit: Option<Duration>,
    /// While a sample is in use, the row of the data for each of its rows.
    pub sample: Option<Vec<usize>>,
    pub rows: usize,
    pub epoch: usize,
    pub stop: Option<Stop>,
}

impl<'a> Reporter<'a> {
    pub fn new(
        observer: &'a mut dyn Observer,
        counter: &'a AtomicU64,
        time_limit: Option<Duration>,
    ) -> Self {
        Self {
            observer,
            counter,
            start: Instant::now(),
            earlier_seconds: 0.0,
            time_limit,
            sample: None,
            rows: 0,
            epoch: 0,
            stop: None,
        }
    }

    pub fn seconds(&self) -> f64 {
        self.earlier_seconds + self.start.elapsed().as_secs_f64()
    }

    /// A fit that has been told to stop has left the path of an unbroken one, and is not kept.
    pub fn wants_checkpoint(&mut self) -> bool {
        self.stop.is_none() && self.observer.keeper().is_some_and(|keeper| keeper.is_due())
    }

    pub fn keep(&mut self, mut checkpoint: Checkpoint) {
        checkpoint.kernel_evaluations = self.counter.load(Ordering::Relaxed);
        checkpoint.seconds = self.seconds();
        if self.observer.keeper().is_some_and(|keeper| keeper.save(checkpoint).is_break()) {
            self.stop = Some(Stop::Cancelled);
        }
    }

    /// Keeps a minimisation that began at `start`, if that is wanted.
    pub fn keep_descent(&mut self, start: &Checkpoint, memory: &dyn Fn() -> Memory) {
        if self.wants_checkpoint() {
            let mut checkpoint = start.clone();
            checkpoint.memory = memory();
            self.keep(checkpoint);
        }
    }

    /// Reports a step, and says whether to stop.
    pub fn report(
        &mut self,
        phase: Phase,
        value: Option<f64>,
        inducing: &[usize],
        logs: &[f64],
    ) -> bool {
        let mapped: Option<Vec<usize>> =
            self.sample.as_ref().map(|rows| inducing.iter().map(|&i| rows[i]).collect());
        let (paused, inducing) = (Instant::now(), mapped.as_deref().unwrap_or(inducing));
        let (epoch, rows, seconds) = (self.epoch, self.rows, self.seconds());
        let kernel_evaluations = self.counter.load(Ordering::Relaxed);
        let progress =
            Progress { phase, epoch, rows, value, inducing, logs, seconds, kernel_evaluations };
        if self.observer.observe(&progress).is_break() {
            self.stop.get_or_insert(Stop::Cancelled);
        }
        self.start += paused.elapsed();
        if self.time_limit.is_some_and(|limit| self.start.elapsed() >= limit) {
            self.stop.get_or_insert(Stop::TimeLimit);
        }
        self.stop.is_some()
    }
}
