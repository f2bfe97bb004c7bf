//! The state of a fit at a point from which it can go on exactly as it would have.
//!
//! L is never saved. At each such point, kept or not, the fit puts its factor and selector into
//! the state that a rebuild from this data gives, so a resumed fit repeats an unbroken one bit for
//! bit. The layout of these types is part of the checkpoint file's format.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use serde::{Deserialize, Serialize};

use super::{FitConfig, Size, State};
use crate::FitError;
use crate::error::require_data;
use crate::optimize::Memory;

/// Stores checkpoints. Not part of the stable interface.
pub trait Keeper {
    /// The checkpoint to resume from, if any.
    fn load(&mut self) -> Option<Checkpoint>;

    /// Whether it wants another.
    fn is_due(&self) -> bool;

    /// Stores one; `Break` cancels the fit.
    fn save(&mut self, checkpoint: Checkpoint) -> ControlFlow<()>;
}

/// A fit in progress, as plain data.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    pub(super) place: Place,
    pub(super) memory: Memory,
    logs: Vec<f64>,
    random_words: u128,
    size_reason: Option<String>,
    /// Epochs, candidates and swaps.
    counts: [usize; 3],
    pub(super) kernel_evaluations: u64,
    pub(super) seconds: f64,
}

/// Where in the plan a fit is.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Place {
    /// Before an epoch.
    Alternating(Position, Course),
    /// Tuning the exact Gaussian process on this sample.
    Exact(usize),
    /// Moving the inputs that started at these rows.
    Moving(Vec<usize>),
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Position {
    /// The sample, counted from the smallest, and the size of set that is aimed at.
    pub stage: usize,
    pub rank: usize,
    /// F before the set was last doubled on this sample.
    pub undoubled: Option<f64>,
}

/// The epochs so far at one size of set and data.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Course {
    /// F before each of them, and now.
    pub values: Vec<f64>,
    /// Epochs that tuning still sits out.
    pub rest: usize,
    /// In the order of the factor.
    pub set: Vec<usize>,
    pub selector: Vec<usize>,
}

pub(super) fn require_sound(holds: bool) -> Result<(), FitError> {
    require_data(holds, || {
        "the checkpoint does not belong to this fit\nhelp: start again without it".into()
    })
}

impl State<'_> {
    pub(super) fn checkpoint(&self, place: Place) -> Checkpoint {
        Checkpoint {
            place,
            memory: self.minimizer.memory(),
            logs: self.logs.clone(),
            random_words: self.rng.get_word_pos(),
            size_reason: self.size_reason.clone(),
            counts: [self.reporter.epoch, self.candidates, self.swaps],
            kernel_evaluations: 0,
            seconds: 0.0,
        }
    }

    /// Takes up the checkpoint that is waiting, and returns its place and the optimiser's memory.
    pub(super) fn resume(&mut self) -> Result<Option<(Place, Memory)>, FitError> {
        let Some(saved) = self.saved.take() else { return Ok(None) };
        let counted = saved.counts.iter().all(|&count| count < usize::MAX / 2);
        let finite = saved.logs.iter().all(|log| log.is_finite());
        require_sound(saved.logs.len() == self.logs.len() && counted && finite)?;
        (self.logs, self.size_reason) = (saved.logs, saved.size_reason);
        [self.reporter.epoch, self.candidates, self.swaps] = saved.counts;
        self.rng.set_word_pos(saved.random_words);
        self.reporter.counter.store(saved.kernel_evaluations, Ordering::Relaxed);
        self.reporter.earlier_seconds = saved.seconds;
        Ok(Some((saved.place, saved.memory)))
    }

    /// The sample on which a waiting checkpoint was made.
    pub(super) fn saved_stage(&self) -> usize {
        match self.saved.as_ref().map(|saved| &saved.place) {
            Some(&(Place::Alternating(Position { stage, .. }, _) | Place::Exact(stage))) => stage,
            _ => 0,
        }
    }
}

impl FitConfig {
    /// Every setting on which the result depends, in a spelling that checkpoint files rely on.
    #[doc(hidden)]
    pub fn signature(&self) -> String {
        fn list<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
            values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(",")
        }
        let size = match self.size {
            Size::Auto => "auto".into(),
            Size::All => "all".into(),
            Size::Points(m) => m.to_string(),
        };
        [
            ("m", size),
            ("objective", self.objective.name().into()),
            ("method", self.method.name().into()),
            ("candidates", list(self.options.candidates)),
            ("pivots", list(self.options.pivots)),
            ("optimizer", list(self.optimizer.map(crate::Optimizer::name))),
            ("noise", list(self.noise)),
            ("fixed", self.fixed.to_string()),
            ("start-rows", list(&self.start_rows)),
            ("keep-rows", list(&self.keep_rows)),
            ("block-size", list(self.block_size)),
            ("tolerance", list(self.tolerance)),
            ("epochs", list(self.epochs)),
            ("seed", self.seed.to_string()),
        ]
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| format!("{name}={value} "))
        .collect()
    }
}
