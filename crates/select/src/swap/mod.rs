//! The `swap` engine: the paper's factorisation, worked in blocks.
//!
//! A round draws a pool of B candidates, makes one pass over the rows for their inner products,
//! takes gaining swaps among all m × B pairs on small tables, and applies them to L as one
//! low-rank update. The tables then rank further rows for the next pool.
//!
//! Cost of a round with k swaps: 2nmB + nB² + 4nmk operations in matrix products.

mod pairs;
mod proposals;
mod screen;
mod tableau;

use cholqr_lowrank::{Exchange, Factor, FactorError, Moments};
use faer::Mat;
pub use pairs::PairTable;
use proposals::Proposals;

use crate::{Epoch, Search, Selector};

/// Candidates in an epoch, per inducing point, and at the least.
const CANDIDATES_PER_POINT: usize = 4;
const FEWEST_CANDIDATES: usize = 512;

pub(crate) struct Swap {
    proposals: Proposals,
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
        Self { proposals: Proposals::new(pool_size), state: None }
    }
}

/// Tries one pool. Returns the number of points replaced, and the tables.
fn round(
    search: &mut Search,
    factor: &mut Factor,
    state: &mut State,
    candidates: &[usize],
) -> Result<(usize, PairTable), FactorError> {
    let (gram, criterion) = (search.gram, search.criterion);
    let pool = search.pool(factor, candidates, &state.moments)?;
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
            search.elsewhere.iter_mut().for_each(|rows| rows.follow(&exchange, factor));
            *state = next;
            return Ok((swaps.len(), table));
        }
        kept /= 2;
    }
    Ok((0, table))
}

impl Selector for Swap {
    fn improve(&mut self, search: &mut Search, factor: &mut Factor) -> Result<Epoch, FactorError> {
        let mut epoch = Epoch::default();
        let mut state = match self.state.take() {
            Some(state) if !factor.refactor_on_drift(search.gram)? => state,
            _ => search.moments(factor).and_then(|moments| State::new(search, moments))?,
        };
        let budget = (CANDIDATES_PER_POINT * factor.rank()).max(FEWEST_CANDIDATES);
        while epoch.candidates < budget {
            let candidates = self.proposals.draw(search, factor);
            if candidates.is_empty() {
                break;
            }
            let (swaps, table) = round(search, factor, &mut state, &candidates)?;
            self.proposals.learn(search, factor, &table, swaps > 0)?;
            epoch.candidates += candidates.len();
            epoch.swaps += swaps;
            if search.interrupted(factor, Some(state.value)) {
                break;
            }
        }
        epoch.value = Some(state.value);
        epoch.swap_optimal = self.proposals.all_tried();
        epoch.exhausted = epoch.swap_optimal;
        self.state = Some(state);
        Ok(epoch)
    }

    fn reset(&mut self) {
        self.state = None;
        self.proposals.start_over();
    }

    fn memo(&self) -> Vec<usize> {
        self.proposals.memo()
    }

    fn recall(&mut self, memo: &[usize]) {
        self.proposals.recall(memo);
    }
}
