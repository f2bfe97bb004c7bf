//! Which rows make up the next pool.
//!
//! Rows come from a shuffled cycle. While it pays, several pools' worth are screened through the
//! last round's tables and only the most promising are tried exactly. Once a whole cycle has been
//! screened without a swap, every row is tried in turn, so that another such cycle proves that no
//! single swap gains.

use cholqr_lowrank::{Factor, FactorError};
use rand::seq::SliceRandom;

use super::PairTable;
use crate::Search;

/// The work of screening, as a share of the work of a pass over the rows.
const SCREENING_WORK: f64 = 0.8;
/// Screening takes at least and at most this many pools' worth of rows.
const SCREENED_POOLS: (usize, usize) = (2, 32);

#[derive(Default)]
pub(super) struct Proposals {
    pool_size: Option<usize>,
    cycle: Vec<usize>,
    cursor: usize,
    promising: Vec<usize>,
    /// Rows screened, and then rows tried in turn, since the set or the criterion last changed.
    screened: usize,
    tried: usize,
}

impl Proposals {
    pub fn new(pool_size: Option<usize>) -> Self {
        Self { pool_size, ..Self::default() }
    }

    pub fn start_over(&mut self) {
        (self.screened, self.tried) = (0, 0);
    }

    pub fn all_tried(&self) -> bool {
        !self.cycle.is_empty() && self.tried >= self.cycle.len()
    }

    pub fn memo(&self) -> Vec<usize> {
        let counts = [self.cursor, self.screened, self.tried, self.promising.len()];
        [&counts[..], &self.promising, &self.cycle].concat()
    }

    pub fn recall(&mut self, memo: &[usize]) {
        if let Some((&[cursor, screened, tried, count], rows)) = memo.split_first_chunk()
            && let Some((promising, cycle)) = rows.split_at_checked(count)
            && rows.iter().chain([&cursor]).all(|&row| row < cycle.len())
            && tried <= cycle.len()
        {
            let (promising, cycle, pool_size) =
                (promising.to_vec(), cycle.to_vec(), self.pool_size);
            *self = Self { pool_size, cycle, cursor, promising, screened, tried };
        }
    }

    fn size(&self, factor: &Factor) -> usize {
        self.pool_size.unwrap_or((factor.rank() / 3).next_multiple_of(24).clamp(48, 240))
    }

    /// The next `count` rows of the cycle that are outside the span of the set, from at most
    /// `most` steps along it; and the steps taken.
    fn advance(
        &mut self,
        search: &Search,
        factor: &Factor,
        count: usize,
        most: usize,
    ) -> (Vec<usize>, usize) {
        let (mut rows, mut steps) = (Vec::new(), 0);
        while rows.len() < count && steps < most {
            let row = self.cycle[self.cursor];
            (self.cursor, steps) = ((self.cursor + 1) % self.cycle.len(), steps + 1);
            rows.extend(factor.is_independent(search.gram, row).then_some(row));
        }
        (rows, steps)
    }

    /// The next pool; empty once every row has been tried.
    pub fn draw(&mut self, search: &mut Search, factor: &Factor) -> Vec<usize> {
        let n = search.gram.rows();
        if self.cycle.len() != n {
            *self = Self { cycle: (0..n).collect(), ..Self::new(self.pool_size) };
            self.cycle.shuffle(search.rng);
        }
        let mut pool = std::mem::take(&mut self.promising);
        pool.retain(|&row| factor.is_independent(search.gram, row));
        let (rows, steps) = self.advance(
            search,
            factor,
            self.size(factor).saturating_sub(pool.len()),
            n - self.tried,
        );
        // Only an unbroken run of the cycle counts towards the proof.
        self.tried += if pool.is_empty() { steps } else { 0 };
        let fresh: Vec<usize> = rows.into_iter().filter(|row| !pool.contains(row)).collect();
        [pool, fresh].concat()
    }

    /// Takes note of a round, and screens rows for the next.
    pub fn learn(
        &mut self,
        search: &Search,
        factor: &Factor,
        table: &PairTable,
        swapped: bool,
    ) -> Result<(), FactorError> {
        if swapped {
            self.start_over();
        }
        let (n, size) = (self.cycle.len(), self.size(factor));
        let (m, b, tables) =
            (factor.rank() as f64, size as f64, search.criterion.terms().len() as f64 + 1.0);
        let pass = (search.rows() * search.criterion.weightings().len()) as f64 * b * (2.0 * m + b);
        let per_row = 2.0 * (m * m + m * b + b * b) + tables * (2.0 * b * (m + b) + 60.0 * m);
        let count = ((SCREENING_WORK * pass / per_row) as usize).min(SCREENED_POOLS.1 * size);
        if count < SCREENED_POOLS.0 * size || self.screened >= n {
            return Ok(());
        }
        let (rows, steps) = self.advance(search, factor, count, n);
        (self.screened, self.tried) = (self.screened + steps, 0);
        let mut ranked: Vec<_> =
            table.estimates(search.gram, &rows)?.into_iter().zip(rows).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.promising = ranked.into_iter().take(size).map(|(_, row)| row).collect();
        Ok(())
    }
}
