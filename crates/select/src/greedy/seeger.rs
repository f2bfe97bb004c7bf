//! Approximate information gain (Seeger, Williams and Lawrence 2003).
//!
//! The score of row j is KL(q′ ‖ q), where q is the current posterior and q′ lets the row's own
//! target see its own function value rather than the projection g onto the set. With the target's
//! factor removed, g is N(μ, v); the unexplained part is N(0, d). Both posteriors are that prior
//! times one Gaussian factor, so the divergence has a closed form in O(1).
//!
//! Cost: O(nm) a point, for all n rows.

use cholqr_lowrank::{Factor, FactorError};

use super::running::Fitted;
use super::{Rule, highest};
use crate::Search;

pub(crate) struct Seeger(Fitted);

/// For a row with the given noise, unexplained variance, leverage and error under q.
fn divergence(noise: f64, unexplained: f64, leverage: f64, error: f64) -> f64 {
    let free = (1.0 - leverage).max(f64::EPSILON);
    let (surprise, before) = ((error / free).powi(2), noise / free);
    let after = before + unexplained;
    // E′[(part of the surprise)²], for a part with prior variance `share`.
    let expected = |share: f64| share * (1.0 - share / after) + surprise * (share / after).powi(2);
    let factors = (expected(noise + unexplained) - expected(noise)) / noise;
    0.5 * (factors + (after / before).ln() + surprise * (1.0 / after - 1.0 / before))
}

impl Rule for Seeger {
    type Settings = ();

    fn begin((): &(), search: &mut Search, factor: &Factor) -> Result<Self, FactorError> {
        Fitted::new(search, factor).map(Self)
    }

    fn pick(
        &mut self,
        search: &mut Search,
        factor: &Factor,
        open: Vec<usize>,
    ) -> Result<usize, FactorError> {
        let score = |&row: &usize| {
            let mut total = 0.0;
            for (term, fit) in search.criterion.terms().iter().zip(&self.0.fits) {
                let weight = term.weights().map_or(1.0, |weights| weights[row]);
                for t in (0..term.target_count()).filter(|_| weight > 0.0) {
                    let error = term.weighted_targets()[(row, t)] / weight - fit.mean[(row, t)];
                    let noise = search.criterion.noise() / weight;
                    total += divergence(
                        noise,
                        factor.residual()[row],
                        weight * fit.leverage[row],
                        error,
                    );
                }
            }
            total
        };
        Ok(highest(&open, open.iter().map(score)))
    }

    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        self.0.push(search, factor, row)
    }
}
