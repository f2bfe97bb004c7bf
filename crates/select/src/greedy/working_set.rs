//! Rules that score a random working set of W rows at each step.

use cholqr_lowrank::dense::{Scratch, add_product, column, dot, scaled_rows};
use cholqr_lowrank::tiles::{sum_over, tile_ranges};
use cholqr_lowrank::{Factor, FactorError};
use faer::Mat;
use rand::RngExt;

use super::running::{Fitted, Running};
use super::{Rule, highest};
use crate::pivoted::draw_uniformly;
use crate::{Gain, Search};

/// How the working set is drawn.
#[derive(Clone, Copy)]
pub(crate) enum Draw {
    Uniform,
    /// In proportion to the residual variance (Schaub and Zaspel 2026).
    ByVariance,
}

impl Draw {
    fn from(
        self,
        search: &mut Search,
        factor: &Factor,
        open: Vec<usize>,
        count: usize,
    ) -> Vec<usize> {
        if matches!(self, Self::Uniform) || open.len() <= count {
            return draw_uniformly(search.rng, open, count);
        }
        // The smallest of exponential clocks with rates d are a weighted draw without replacement.
        let clock =
            |row: usize| (-(1.0 - search.rng.random::<f64>()).ln() / factor.residual()[row], row);
        let mut clocks: Vec<(f64, usize)> = open.into_iter().map(clock).collect();
        clocks.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        clocks[..count].iter().map(|&(_, row)| row).collect()
    }
}

pub(crate) type Score = fn(Gain) -> f64;

/// The best exact gain: all of it (Titsias 2009, §3.1), or its data term alone, which is the gain
/// in the posterior's maximum (Smola and Bartlett 2001). Cost: O(nmW) a point.
pub(crate) struct WorkingSet {
    settings: (usize, Draw, Score),
    running: Running,
}

impl Rule for WorkingSet {
    type Settings = (usize, Draw, Score);

    fn begin(
        settings: &Self::Settings,
        search: &mut Search,
        factor: &Factor,
    ) -> Result<Self, FactorError> {
        Ok(Self { settings: *settings, running: Running::new(search, factor)? })
    }

    fn pick(
        &mut self,
        search: &mut Search,
        factor: &Factor,
        open: Vec<usize>,
    ) -> Result<usize, FactorError> {
        let (count, draw, score) = self.settings;
        let (rows, mut scores) = (draw.from(search, factor, open, count), Vec::new());
        for batch in rows.chunks(256) {
            scores.extend(self.running.gains(search, factor, batch)?.into_iter().map(score));
        }
        Ok(highest(&rows, scores))
    }

    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        self.running.push(search, factor, row)
    }
}

/// The gain in the posterior's maximum when only the new point's weight may change (Keerthi and
/// Chu 2006): (kⱼᵀΩ(y − μ) − s²μⱼ)² / (s²kⱼⱼ + kⱼᵀΩkⱼ). Cost: O(nm + nW) a point.
pub(crate) struct MatchingPursuit {
    count: usize,
    fitted: Fitted,
}

impl Rule for MatchingPursuit {
    type Settings = usize;

    fn begin(&count: &usize, search: &mut Search, factor: &Factor) -> Result<Self, FactorError> {
        Ok(Self { count, fitted: Fitted::new(search, factor)? })
    }

    fn pick(
        &mut self,
        search: &mut Search,
        _: &Factor,
        open: Vec<usize>,
    ) -> Result<usize, FactorError> {
        let rows = draw_uniformly(search.rng, open, self.count);
        let (gram, noise, mut scores) =
            (search.gram, search.criterion.noise(), vec![0.0; rows.len()]);
        let block = gram.columns(&rows)?;
        for (term, fit) in search.criterion.terms().iter().zip(&self.fitted.fits) {
            let weighted = term.weights().map(|weights| scaled_rows(fit.mean.as_ref(), weights));
            let errors = term.weighted_targets()
                - weighted.as_ref().map_or(fit.mean.as_ref(), Scratch::as_ref);
            let zero = || (Mat::zeros(rows.len(), errors.ncols()), vec![0.0; rows.len()]);
            let (pulls, lengths) =
                sum_over(tile_ranges(gram.rows()), zero, |(pulls, lengths), range| {
                    let mut tile = Scratch::new(range.len(), rows.len());
                    block.fill(range.clone(), tile.as_mut());
                    let (weighted, tile) = (term.weigh(&range, tile.as_ref()), tile.as_ref());
                    let weighted = weighted.as_ref().map_or(tile, Scratch::as_ref);
                    add_product(pulls.as_mut(), 1.0, tile.transpose(), errors.get(range, ..));
                    (0..rows.len())
                        .for_each(|j| lengths[j] += dot(column(tile, j), column(weighted, j)));
                });
            for (j, &row) in rows.iter().enumerate() {
                let slope = pulls.row(j) - fit.mean.row(row) * noise;
                scores[j] += slope.squared_norm_l2() / (noise * gram.diagonal()[row] + lengths[j]);
            }
        }
        Ok(highest(&rows, scores))
    }

    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        self.fitted.push(search, factor, row)
    }
}
