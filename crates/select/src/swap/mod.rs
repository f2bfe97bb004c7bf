//! The `swap` engine: the paper's factorisation, worked in blocks.
//!
//! A round draws a pool of B candidates, makes one pass over the rows for their inner products,
//! takes gaining swaps among all m × B pairs on small tables, and applies them to L as one
//! low-rank update. Pools follow a shuffled cycle through the rows, so a whole cycle without a
//! swap proves that no single swap gains.
//!
//! Cost of a round with k swaps: 2nmB + nB² + 4nmk operations in matrix products.

mod pairs;
mod tableau;

use cholqr_lowrank::{Exchange, Factor, FactorError, Moments};
use faer::Mat;
pub use pairs::PairTable;
use rand::seq::SliceRandom;

use crate::{Epoch, Search, Selector};

/// Candidates in an epoch, per inducing point, and at the least.
const CANDIDATES_PER_POINT: usize = 8;
const FEWEST_CANDIDATES: usize = 512;

#[derive(Default)]
pub(crate) struct Swap {
    pool_size: Option<usize>,
    cycle: Vec<usize>,
    cursor: usize,
    /// Rows of the cycle passed since the set or the criterion last changed.
    idle: usize,
    state: Option<State>,
}

/// The set's sums under each weighting, the Cholesky factor of each term's A, and F.
struct State {
    moments: Vec<Moments>,
    lowers: Vec<Mat<f64>>,
    value: f64,
}

impl State {
    fn new(search: &Search, moments: Vec<Moments>) -> Result<Self, FactorError> {
        let lowers = search.criterion.factor_terms(&moments)?;
        Ok(Self {
            value: search.criterion.value_with(search.gram, &moments, &lowers),
            moments,
            lowers,
        })
    }
}

impl Swap {
    pub fn new(pool_size: Option<usize>) -> Self {
        Self { pool_size, ..Self::default() }
    }

    /// The next rows of the cycle that are outside the span of the set.
    fn draw(&mut self, search: &mut Search, factor: &Factor) -> Vec<usize> {
        let n = search.gram.rows();
        if self.cycle.len() != n {
            (self.cycle, self.cursor) = ((0..n).collect(), 0);
            self.cycle.shuffle(search.rng);
        }
        let size =
            self.pool_size.unwrap_or((factor.rank() / 2).next_multiple_of(24).clamp(48, 240));
        let mut pool = Vec::with_capacity(size.min(n));
        while pool.len() < size && self.idle < n {
            let row = self.cycle[self.cursor];
            (self.cursor, self.idle) = ((self.cursor + 1) % n, self.idle + 1);
            if factor.is_independent(search.gram, row) {
                pool.push(row);
            }
        }
        pool
    }
}

/// Tries one pool, and returns the number of points replaced.
fn round(
    search: &Search,
    factor: &mut Factor,
    state: &mut State,
    candidates: &[usize],
) -> Result<usize, FactorError> {
    let (gram, criterion) = (search.gram, search.criterion);
    let pool =
        factor.pool(gram, candidates, &criterion.paired(&state.moments), criterion.slack())?;
    let mut table = PairTable::with_factors(search, factor, &state.moments, &state.lowers, &pool);
    let least = criterion.least_gain(gram);
    table.take_gaining_swaps(least);
    // The tables only propose. F of the new set decides, and where rounding has misled them the
    // earlier swaps, which were made on fresher tables, get another hearing.
    let mut kept = table.swaps_made();
    while kept > 0 {
        let swaps = table.net_swaps(kept);
        let planned = Exchange::plan(factor, &pool, &swaps).and_then(|exchange| {
            Ok((State::new(search, exchange.moments(&pool, &state.moments))?, exchange))
        });
        if let Ok((next, exchange)) = planned
            && next.value < state.value - 0.5 * least
        {
            exchange.apply(factor, gram)?;
            *state = next;
            return Ok(swaps.len());
        }
        kept /= 2;
    }
    Ok(0)
}

impl Selector for Swap {
    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        let (n, mut epoch) = (search.gram.rows(), Epoch::default());
        let mut state = match self.state.take() {
            Some(state) if !factor.refactor_on_drift(search.gram)? => state,
            _ => State::new(search, search.criterion.moments(factor))?,
        };
        let budget = (CANDIDATES_PER_POINT * factor.rank()).max(FEWEST_CANDIDATES);
        while epoch.candidates < budget && self.idle < n {
            let candidates = self.draw(search, factor);
            if candidates.is_empty() {
                break;
            }
            let swaps = round(search, factor, &mut state, &candidates)?;
            self.idle = if swaps > 0 { 0 } else { self.idle };
            epoch.candidates += candidates.len();
            epoch.swaps += swaps;
            if search.interrupted(factor, Some(state.value)) {
                break;
            }
        }
        epoch.value = Some(state.value);
        (epoch.swap_optimal, epoch.exhausted) = (self.idle >= n, self.idle >= n);
        self.state = Some(state);
        Ok(epoch)
    }

    fn reset(&mut self) {
        (self.state, self.idle) = (None, 0);
    }
}
