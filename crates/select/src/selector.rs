//! What every selection method can do.

use std::ops::ControlFlow;

use cholqr_lowrank::{Exchange, Factor, FactorError, Gram, Moments, Pool, PoolMoments};
use faer::Mat;

use crate::Criterion;
use crate::pivoted::{Pivoting, fill};

/// The source of all randomness; its stream is the same on every platform.
pub type Rng = rand_chacha::ChaCha8Rng;

/// Hears the set after each step, with F where that is known, and may ask to stop.
pub type Monitor<'a> = dyn FnMut(&[usize], Option<f64>) -> ControlFlow<()> + 'a;

/// Rows in other processes, whose sums stand in for those of the factor's own rows. The factor's
/// rows are then only the candidates. Not part of the stable interface.
#[doc(hidden)]
pub trait Elsewhere {
    /// How many there are.
    fn rows(&self) -> usize;

    /// Their moments in the basis of `factor`, under each weighting of the criterion.
    fn moments(&mut self, factor: &Factor) -> Result<Vec<Moments>, FactorError>;

    /// Their [`Factor::pool_sums`].
    fn pool_sums(
        &mut self,
        candidates: &[usize],
        coordinates: Option<&Mat<f64>>,
    ) -> Result<Vec<PoolMoments>, FactorError>;

    /// Follows an exchange, which has led to `factor`.
    fn follow(&mut self, exchange: &Exchange, factor: &Factor);
}

/// The setting of a search.
#[non_exhaustive]
pub struct Search<'a> {
    /// The kernel matrix.
    pub gram: &'a Gram<'a>,
    /// What to minimise.
    pub criterion: &'a Criterion,
    /// The source of randomness.
    pub rng: &'a mut Rng,
    /// Rows that must stay in the set once they are in it.
    pub pinned: &'a [usize],
    /// Heeded by `swap` alone.
    #[doc(hidden)]
    pub elsewhere: Option<&'a mut dyn Elsewhere>,
    monitor: Option<&'a mut Monitor<'a>>,
}

impl<'a> Search<'a> {
    /// A search with no pinned rows and no monitor.
    pub fn new(gram: &'a Gram<'a>, criterion: &'a Criterion, rng: &'a mut Rng) -> Self {
        Self { gram, criterion, rng, pinned: &[], elsewhere: None, monitor: None }
    }

    /// Reports each step to `monitor`.
    #[must_use]
    pub fn monitored(self, monitor: &'a mut Monitor<'a>) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    /// The rows that a pass goes over.
    pub(crate) fn rows(&self) -> usize {
        self.elsewhere.as_ref().map_or(self.gram.rows(), |rows| rows.rows())
    }

    pub(crate) fn moments(&mut self, factor: &Factor) -> Result<Vec<Moments>, FactorError> {
        match &mut self.elsewhere {
            Some(rows) => rows.moments(factor),
            None => self.criterion.moments(self.gram, factor),
        }
    }

    pub(crate) fn pool(
        &mut self,
        factor: &Factor,
        candidates: &[usize],
        moments: &[Moments],
    ) -> Result<Pool, FactorError> {
        let scale = self.rows() as f64 / self.gram.rows() as f64;
        let (sums, slack) = (self.criterion.paired(moments), scale * self.criterion.slack());
        match &mut self.elsewhere {
            Some(rows) => {
                factor.pool_by(self.gram, candidates, (&sums, slack), &mut |coordinates| {
                    rows.pool_sums(candidates, coordinates)
                })
            }
            None => factor.pool(self.gram, candidates, &sums, slack),
        }
    }

    /// Reports a step, and says whether to stop.
    pub fn interrupted(&mut self, factor: &Factor, value: Option<f64>) -> bool {
        self.monitor.as_mut().is_some_and(|monitor| monitor(factor.inducing(), value).is_break())
    }
}

/// What one call of [`Selector::improve`] did.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Epoch {
    /// The criterion's value afterwards, if the method tracks it.
    pub value: Option<f64>,
    /// Candidates whose gain was computed exactly.
    pub candidates: usize,
    /// Points that were replaced.
    pub swaps: usize,
    /// Every swap of one point for another has been tried on this very set, and none gains.
    pub swap_optimal: bool,
    /// Another call would change nothing until the criterion does.
    pub exhausted: bool,
}

/// A method of selection.
pub trait Selector: Send {
    /// Adds points until the set has `rank`, or no point adds rank. Default: randomly pivoted
    /// Cholesky.
    fn grow(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        rank: usize,
    ) -> Result<(), FactorError> {
        self.reset();
        fill(search, factor, rank, Pivoting::ByVariance)
    }

    /// Works on the set for one epoch. Swap engines never raise the criterion; greedy methods
    /// select afresh, and the caller keeps the better set. Default: nothing.
    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        let _ = (search, factor);
        Ok(Epoch { exhausted: true, ..Epoch::default() })
    }

    /// Must be called when the kernel, the criterion or the factor has been changed from outside.
    fn reset(&mut self) {}

    /// What it remembers between epochs, apart from anything that follows from the factor.
    fn memo(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Takes up a [`Selector::memo`] in a new selector. One that makes no sense is ignored.
    fn recall(&mut self, memo: &[usize]) {
        let _ = memo;
    }
}
