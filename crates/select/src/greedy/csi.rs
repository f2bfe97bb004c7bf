//! Cholesky with side information (Bach and Jordan 2005): one greedy pass on
//!
//! `(1 − κ) tr(K − L Lᵀ) / tr K + κ |y − fit|² / |y|²`
//!
//! with gains estimated from z look-ahead steps of greedy pivoting. The fit here is the
//! noise-augmented one of the Gaussian process, where the original has no ridge.
//!
//! Cost: O(nm + nz²) a point, for all n rows.

use cholqr_lowrank::{Factor, FactorError, Weighting};

use super::{Rule, highest};
use crate::paper::look_ahead;
use crate::{CholQr, Criterion, InformationPivots, Penalty, Search};

/// κ, as its authors set it.
const SIDE_INFORMATION: f64 = 0.99;

pub(crate) struct Csi {
    criterion: Criterion,
    qr: CholQr,
    pivots: InformationPivots,
}

impl Rule for Csi {
    type Settings = usize;

    fn begin(&steps: &usize, search: &mut Search, factor: &Factor) -> Result<Self, FactorError> {
        let energy: f64 = search.criterion.terms().iter().map(Weighting::energy).sum();
        // The cost above, in the units of the data term; with no target only the trace is left.
        let odds = (1.0 - SIDE_INFORMATION) / SIDE_INFORMATION;
        let unit = if energy > 0.0 { odds * energy / search.criterion.noise() } else { 1.0 };
        let weight = unit / search.gram.diagonal().iter().sum::<f64>();
        let criterion = search.criterion.with_penalty(Penalty::Uniform(weight));
        let qr = CholQr::new(factor, &criterion)?;
        let pivots =
            InformationPivots::new(search.gram, factor, &qr, &look_ahead(search, factor, steps)?)?;
        Ok(Self { criterion, qr, pivots })
    }

    fn pick(&mut self, _: &mut Search, _: &Factor, open: Vec<usize>) -> Result<usize, FactorError> {
        let scores = self.pivots.scores(&self.criterion, &self.qr, |gain| gain.data + gain.trace);
        Ok(highest(&open, open.iter().map(|&row| scores[row])))
    }

    fn add(
        &mut self,
        search: &mut Search,
        factor: &mut Factor,
        row: usize,
    ) -> Result<(), FactorError> {
        let candidate = self.qr.consider(search.gram, factor, row)?;
        self.qr.add(factor, candidate, Some(&mut self.pivots))?;
        let Some(slot) = self.pivots.slot_of(row) else { return Ok(()) };
        let (rows, seen): (Vec<usize>, _) = ((0..search.gram.rows()).collect(), self.pivots.seen());
        let next =
            highest(&rows, factor.residual().iter().zip(seen).map(|(left, seen)| left - seen));
        self.pivots.replace(search.gram, factor, &self.qr, slot, next)
    }
}
