//! Pivoted Cholesky in blocks, under three rules for the next pivot.
//!
//! Each block of proposals is thinned on its own B × B residual matrix, so that the pivots are
//! exactly those of the one-at-a-time rule while the work on all rows is a matrix product
//! (Epperly, Tropp and Webber 2025, for the random rule).
//!
//! Cost: O(nm²).

use cholqr_lowrank::{Elimination, Factor, FactorError, INDEPENDENCE, JITTER};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::{Epoch, Rng, Search, Selector};

const BLOCK: usize = 96;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pivoting {
    /// Any row that adds rank.
    Uniform,
    /// A row with probability proportional to d (Chen, Epperly, Tropp and Webber 2022).
    ByVariance,
    /// The row of largest d (Burt, Rasmussen and van der Wilk 2020).
    Largest,
}

/// The rows that would add rank.
pub(crate) fn open_rows(search: &Search, factor: &Factor) -> Vec<usize> {
    (0..search.gram.rows()).filter(|&row| factor.is_independent(search.gram, row)).collect()
}

/// Up to `count` distinct members of `rows`, uniformly.
pub(crate) fn draw_uniformly(rng: &mut Rng, mut rows: Vec<usize>, count: usize) -> Vec<usize> {
    let count = count.min(rows.len());
    rows.partial_shuffle(rng, count).0.to_vec()
}

/// `count` members of `rows` with replacement, in proportion to `weights[row]`.
pub(crate) fn draw_by_weight(
    rng: &mut Rng,
    rows: &[usize],
    weights: &[f64],
    count: usize,
) -> Vec<usize> {
    let mut total = 0.0;
    let running = rows.iter().map(|&row| {
        total += weights[row];
        total
    });
    let running: Vec<f64> = running.collect();
    let draw = |_| {
        let level = rng.random::<f64>() * total;
        rows[running.partition_point(|&sum| sum <= level).min(rows.len() - 1)]
    };
    (0..count).map(draw).collect()
}

/// Adds pivots until the factor has `rank`, or no row adds rank.
pub(crate) fn fill(
    search: &mut Search,
    factor: &mut Factor,
    rank: usize,
    rule: Pivoting,
) -> Result<(), FactorError> {
    factor.reserve(rank);
    let mut refused = vec![false; search.gram.rows()];
    while factor.rank() < rank {
        let (mut open, residual) = (open_rows(search, factor), factor.residual());
        open.retain(|&row| !refused[row]);
        if open.is_empty() {
            break;
        }
        // The largest residual outside the block, below which the block cannot be sure of its best.
        let mut rival = 0.0;
        let block = match rule {
            Pivoting::Uniform => draw_uniformly(search.rng, open, BLOCK),
            Pivoting::ByVariance => draw_by_weight(search.rng, &open, residual, BLOCK),
            Pivoting::Largest => {
                let order =
                    |a: &usize, b: &usize| residual[*b].total_cmp(&residual[*a]).then(a.cmp(b));
                if open.len() > BLOCK {
                    rival = residual[*open.select_nth_unstable_by(BLOCK, order).1];
                    open.truncate(BLOCK);
                }
                open.sort_unstable_by(order);
                open
            }
        };
        let mut elimination =
            Elimination::new(factor.schur(search.gram, &search.gram.columns(&block)?)?.1);
        for turn in 0..block.len() {
            if factor.rank() + elimination.pivots().len() == rank {
                break;
            }
            let own = |j: usize| search.gram.diagonal()[block[j]];
            let left = |j: usize| elimination.residual()[j] - JITTER * own(j);
            let (j, bar) = match rule {
                Pivoting::Uniform => (turn, 0.0),
                _ if turn == 0 => (0, 0.0),
                Pivoting::ByVariance => (turn, search.rng.random::<f64>() * residual[block[turn]]),
                Pivoting::Largest => {
                    let best = (0..block.len()).rev().max_by(|&a, &b| left(a).total_cmp(&left(b)));
                    (best.unwrap_or(0), rival)
                }
            };
            elimination.take(j, bar.max(INDEPENDENCE * own(j)) + JITTER * own(j));
        }
        let chosen: Vec<usize> = elimination.pivots().iter().map(|&j| block[j]).collect();
        // A row right at the threshold may pass one test and fail the other, for ever.
        refused[block[0]] = true;
        factor.extend(search.gram, &chosen)?;
        if factor.rank() > 0 && search.interrupted(factor, None) {
            break;
        }
    }
    Ok(())
}

/// Empties the set but for the pinned rows, and returns the rank that it had.
pub(crate) fn clear(search: &Search, factor: &mut Factor) -> Result<usize, FactorError> {
    let (rank, mut kept) = (factor.rank(), factor.inducing().to_vec());
    kept.retain(|row| search.pinned.contains(row));
    factor.rebuild(search.gram, &kept).map(|()| rank)
}

/// Selection by pivoting alone. The random rules choose once; the greedy one again after tuning.
pub(crate) struct Pivoted {
    pub rule: Pivoting,
    pub stale: bool,
}

impl Selector for Pivoted {
    fn grow(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        rank: usize,
    ) -> Result<(), FactorError> {
        self.stale = false;
        fill(search, factor, rank, self.rule)
    }

    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        if self.stale && self.rule == Pivoting::Largest {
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
