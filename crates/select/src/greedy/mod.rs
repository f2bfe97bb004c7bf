//! Greedy forward selection: one loop, and a rule for the next point in each file.

mod csi;
mod ivm;
mod running;
mod seeger;
mod working_set;

use cholqr_lowrank::{Factor, FactorError};
pub(crate) use csi::Csi;
pub(crate) use ivm::Ivm;
pub(crate) use seeger::Seeger;
pub(crate) use working_set::{Draw, MatchingPursuit, Score, WorkingSet};

use crate::pivoted::{clear, open_rows};
use crate::{Epoch, Search, Selector};

/// A way to choose the next point.
pub(crate) trait Rule: Sized + Send {
    type Settings: Send;

    /// Takes up a set that may already have points.
    fn begin(
        settings: &Self::Settings,
        search: &mut Search,
        factor: &Factor,
    ) -> Result<Self, FactorError>;

    /// The best of the `open` rows, of which there is at least one.
    fn pick(
        &mut self,
        search: &mut Search,
        factor: &Factor,
        open: Vec<usize>,
    ) -> Result<usize, FactorError>;

    /// Adds `row` to the factor and to the rule's own state.
    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError>;
}

/// The first of `rows` with the highest score.
fn highest(rows: &[usize], scores: impl IntoIterator<Item = f64>) -> usize {
    let higher = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    rows.iter().copied().zip(scores).fold((rows[0], f64::NEG_INFINITY), higher).0
}

pub(crate) struct Greedy<R: Rule> {
    settings: R::Settings,
    /// Whether the set was chosen under another criterion.
    stale: bool,
}

impl<R: Rule> Greedy<R> {
    pub fn new(settings: R::Settings) -> Self {
        Self { settings, stale: true }
    }
}

impl<R: Rule> Selector for Greedy<R> {
    fn grow(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        rank: usize,
    ) -> Result<(), FactorError> {
        self.stale = false;
        factor.reserve(rank);
        let (mut rule, mut refused) = (R::begin(&self.settings, search, factor)?, Vec::new());
        while factor.rank() < rank {
            let mut open = open_rows(search, factor);
            open.retain(|row| !refused.contains(row));
            if open.is_empty() {
                break;
            }
            let row = rule.pick(search, factor, open)?;
            match rule.add(search, factor, row) {
                Err(FactorError::Dependent { .. }) => refused.push(row),
                outcome => outcome?,
            }
            if factor.rank() > 0 && search.interrupted(factor, None) {
                break;
            }
        }
        Ok(())
    }

    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        if self.stale {
            let rank = clear(search, factor)?;
            self.grow(search, factor, rank)?;
        }
        Ok(Epoch { exhausted: true, ..Epoch::default() })
    }

    fn reset(&mut self) {
        self.stale = true;
    }

    fn memo(&self) -> Vec<usize> {
        vec![self.stale.into()]
    }

    fn recall(&mut self, memo: &[usize]) {
        self.stale = memo != [0];
    }
}
