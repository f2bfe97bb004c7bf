//! The `cholqr` engine, as published (Cao, Brubaker, Fleet and Hertzmann 2013, §3).
//!
//! An attempt removes one point by pivot permutation, ranks all n candidates through z information
//! pivots, checks the best exactly, and accepts it or restores the old point.
//!
//! Cost: O(nm + nz²) an attempt.

mod factors;
mod information;

use std::collections::BTreeMap;

use cholqr_lowrank::{Factor, FactorError};
pub use factors::{Candidate, CholQr};
pub use information::InformationPivots;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::pivoted::{Pivoting, draw_uniformly, fill, open_rows};
use crate::{Epoch, Gain, Search, Selector};

const MOST_ATTEMPTS: usize = 60;
/// The information pivots are redrawn before one attempt in this many, on average.
const REDRAW_EVERY: u32 = 5;
const ADAPTIVE_START: usize = 6;
const ADAPTIVE_RANGE: (usize, usize) = (2, 128);

/// How the information pivots are chosen (§3.3.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PivotRule {
    Random,
    /// By largest residual variance, as in Bach and Jordan 2005.
    Optimised,
    /// At random, with one more after a rejection and one fewer after an acceptance.
    Adaptive,
}

pub(crate) struct Paper {
    rule: PivotRule,
    count: usize,
    /// The attempt at which each row was last considered for removal.
    visited: BTreeMap<usize, usize>,
    attempts: usize,
    state: Option<(CholQr, InformationPivots)>,
}

/// The `count` rows that greedy pivoting would add next.
pub(crate) fn look_ahead(
    search: &mut Search,
    factor: &Factor,
    count: usize,
) -> Result<Vec<usize>, FactorError> {
    let (mut ahead, mut quiet) =
        (factor.clone(), Search::new(search.gram, search.criterion, search.rng));
    fill(&mut quiet, &mut ahead, factor.rank() + count, Pivoting::Largest)?;
    Ok(ahead.inducing()[factor.rank()..].to_vec())
}

impl Paper {
    pub fn new(rule: PivotRule, count: Option<usize>) -> Self {
        let count = count.unwrap_or(if rule == PivotRule::Adaptive { ADAPTIVE_START } else { 16 });
        Self { rule, count, visited: BTreeMap::new(), attempts: 0, state: None }
    }

    fn draw(
        &self,
        search: &mut Search,
        factor: &Factor,
        qr: &CholQr,
    ) -> Result<InformationPivots, FactorError> {
        let rows = match self.rule {
            PivotRule::Optimised => look_ahead(search, factor, self.count)?,
            _ => draw_uniformly(search.rng, open_rows(search, factor), self.count),
        };
        InformationPivots::new(search.gram, factor, qr, &rows)
    }

    /// Steps I to VI of §3.4 for the point at `position`. Says whether it was replaced.
    fn attempt(
        search: &mut Search,
        factor: &mut Factor,
        (qr, pivots): (&mut CholQr, &mut InformationPivots),
        position: usize,
    ) -> Result<bool, FactorError> {
        let (gram, criterion) = (search.gram, search.criterion);
        let old = qr.remove(factor, position, Some(pivots))?;
        let scores = pivots.scores(criterion, qr, Gain::total);
        let open = |row: &usize| *row != old.row() && factor.is_independent(gram, *row);
        let proposal =
            (0..gram.rows()).filter(open).max_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let bar = old.gain(criterion).total() + criterion.least_gain(gram);
        let better = match proposal.map(|row| qr.consider(gram, factor, row)) {
            Some(Ok(new)) => Some(new).filter(|new| new.gain(criterion).total() > bar),
            None | Some(Err(FactorError::Dependent { .. })) => None,
            Some(Err(error)) => return Err(error),
        };
        let entered = better.as_ref().map(|new| new.row());
        qr.add(factor, better.unwrap_or(old), Some(pivots))?;
        if let Some(slot) = entered.and_then(|row| pivots.slot_of(row))
            && let [fresh] = draw_uniformly(search.rng, open_rows(search, factor), 1)[..]
        {
            pivots.replace(gram, factor, qr, slot, fresh)?;
        }
        Ok(entered.is_some())
    }
}

impl Selector for Paper {
    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        if let Some((qr, _)) = &mut self.state
            && (factor.refactor_on_drift(search.gram)? || qr.mend()?)
        {
            self.state = None;
        }
        let (mut qr, mut pivots) = match self.state.take() {
            Some(state) => state,
            None => {
                let qr = CholQr::new(factor, search.criterion)?;
                let pivots = self.draw(search, factor, &qr)?;
                (qr, pivots)
            }
        };
        let mut due: Vec<usize> = factor.inducing().to_vec();
        due.retain(|row| !search.pinned.contains(row));
        due.shuffle(search.rng);
        due.sort_by_key(|row| self.visited.get(row).copied());
        let mut epoch = Epoch { exhausted: due.is_empty(), ..Epoch::default() };
        for row in due.into_iter().take(MOST_ATTEMPTS) {
            if search.rng.random_range(0..REDRAW_EVERY) == 0 {
                pivots = self.draw(search, factor, &qr)?;
            }
            let position = factor.inducing().iter().position(|&member| member == row).unwrap_or(0);
            let accepted = Self::attempt(search, factor, (&mut qr, &mut pivots), position)?;
            self.attempts += 1;
            self.visited.extend(factor.inducing().last().map(|&last| (last, self.attempts)));
            if self.rule == PivotRule::Adaptive {
                let count = if accepted { self.count - 1 } else { self.count + 1 };
                self.count = count.clamp(ADAPTIVE_RANGE.0, ADAPTIVE_RANGE.1);
            }
            epoch.candidates += 1;
            epoch.swaps += usize::from(accepted);
            if search.interrupted(factor, Some(qr.value(search.criterion, factor))) {
                break;
            }
        }
        epoch.value = Some(qr.value(search.criterion, factor));
        self.state = Some((qr, pivots));
        Ok(epoch)
    }

    fn reset(&mut self) {
        self.state = None;
    }

    fn memo(&self) -> Vec<usize> {
        let visits = self.visited.iter().flat_map(|(&row, &attempt)| [row, attempt]);
        [self.count, self.attempts].into_iter().chain(visits).collect()
    }

    fn recall(&mut self, memo: &[usize]) {
        if let [count @ 1..=4096, attempts, ref visits @ ..] = *memo {
            (self.count, self.attempts) = (count, attempts);
            self.visited = visits.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
        }
    }
}
