//! The hybrid loop (Cao et al. 2013, §3.4): selection and hyperparameter steps in turn.

use cholqr_select::Method;

use super::checkpoint::{Course, Place, Position};
use super::progress::Stop;
use super::run::Run;
use crate::objective::Diagonal;
use crate::optimize::Budget;
use crate::{FitError, Optimizer};

const MOST_EPOCHS: usize = 500;
/// Up to this many rows, `swap` at fixed hyperparameters goes on until no swap gains.
const PROOF_ROWS: usize = 2048;
/// Tuning costs about this share of an epoch of `swap`. When it gains less than that share of what
/// the swaps did, it sits out some epochs.
const TUNING_SHARE: f64 = 0.3;
const TUNING_REST: usize = 2;
/// The most epochs between checkpoints. They are free after most tunings, and else cost a rebuild.
const CHECKPOINT_EPOCHS: usize = 4;

impl Run<'_, '_, '_> {
    /// The gain of an epoch at which the fit stops.
    fn least_gain(&self, rank: usize) -> f64 {
        let by_cost = (4e-12 * self.rows() as f64 * (rank as f64).powi(2)).clamp(1e-6, 3e-3);
        let default = if self.config.method.is_cholqr() { by_cost.min(1e-4) } else { by_cost };
        // The trace has no natural unit, so its gain is relative.
        let size = if self.likelihood.groups.is_empty() {
            self.value
        } else {
            self.likelihood.count() as f64
                * (self.rows() as f64 / self.likelihood.observations.rows() as f64)
        };
        self.config.tolerance.unwrap_or(default * self.state.lenience) * size
    }

    fn tuning_budget(&self, first: bool, least_gain: f64) -> Budget {
        let parameters = self.state.logs.len();
        match self.config.optimizer() {
            Optimizer::Cg => Budget {
                evaluations: (2 * parameters).clamp(15, 20),
                least_gain: 1e-3 * least_gain,
                patience: 1,
            },
            Optimizer::Lbfgs => Budget {
                evaluations: if first { 10 } else { 8 },
                least_gain: 0.5 * least_gain,
                patience: 1 + usize::from(first),
            },
        }
    }

    /// Grows the set, and alternates until an epoch stops paying; or goes on with a `resumed` course.
    pub fn alternate(
        &mut self,
        position: Position,
        resumed: Option<Course>,
    ) -> Result<Stop, FitError> {
        // After the first sample or size, θ is already near its best.
        let (rank, warm) = (position.rank, position.stage > 0 || position.undoubled.is_some());
        let mut course = match resumed {
            Some(course) => self.restore(&course, rank).map(|()| course)?,
            None => {
                self.grow(rank)?;
                if self.tunes() {
                    self.tune(self.tuning_budget(!warm, self.least_gain(rank)))?;
                }
                Course { values: vec![self.value], ..Course::default() }
            }
        };
        // The published method visits 60 points an epoch, so it is judged over a whole sweep. Other
        // searches are judged over two epochs, so that one unlucky draw does not end them.
        let window = if self.config.method.is_cholqr() { rank.div_ceil(60) } else { 2 };
        let proof = self.config.method == Method::Swap
            && self.likelihood.objective.diagonal() == Diagonal::Noise
            && !self.tunes()
            && self.state.remote.is_none()
            && self
                .config
                .tolerance
                .map_or(self.rows() <= PROOF_ROWS, |tolerance| tolerance == 0.0);
        let mut unsettled = 0;
        for _ in course.values.len() - 1..self.config.epochs.unwrap_or(MOST_EPOCHS) {
            if self.fresh || unsettled == CHECKPOINT_EPOCHS {
                self.settle(&mut course)?;
                unsettled = 0;
                if self.state.reporter.wants_checkpoint() {
                    let place = Place::Alternating(position, course.clone());
                    self.state.reporter.keep(self.state.checkpoint(place));
                }
            }
            if let Some(stop) = self.state.reporter.stop {
                return Ok(stop);
            }
            unsettled += 1;
            let Course { values, rest, .. } = &mut course;
            self.top_up(rank)?;
            let (before, least_gain, epoch) = (self.value, self.least_gain(rank), self.select()?);
            let selected = self.value;
            // The mean gain of the last epochs; on a warm start, one is enough to go by.
            let span = if warm && values.len() == 1 { 1 } else { window };
            let gain = |value: f64| {
                values
                    .len()
                    .checked_sub(span)
                    .map_or(f64::INFINITY, |at| (values[at] - value) / span as f64)
            };
            if self.tunes() && (*rest == 0 || gain(selected) <= least_gain) {
                self.tune(self.tuning_budget(false, least_gain))?;
                let idle = selected - self.value < TUNING_SHARE * (before - selected);
                *rest = if idle && self.config.method == Method::Swap { TUNING_REST } else { 0 };
            } else {
                *rest = rest.saturating_sub(1);
            }
            self.state.reporter.epoch += 1;
            let finished = if proof {
                epoch.exhausted && epoch.swaps == 0
            } else {
                gain(self.value) <= least_gain
            };
            values.push(self.value);
            if finished {
                return Ok(self.state.reporter.stop.unwrap_or(Stop::Converged));
            }
        }
        Ok(self.state.reporter.stop.unwrap_or(Stop::EpochLimit))
    }
}
