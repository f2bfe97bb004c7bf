//! Approximate gains of all n candidates through z information pivots (Cao et al. 2013, §3.3.1).
//!
//! The residual K − L Lᵀ is approximated by Z Zᵀ, its partial Cholesky factor at the pivots, so
//! that candidate j would add the column ℓ ≈ Z zⱼ / |zⱼ|. Every term of its gain is then a
//! quadratic form in zⱼ.
//!
//! As in the paper's second footnote, the residual columns E and QᵀE are cached and follow each
//! update, downdate and permutation in O(nz), so scoring has no O(nmz) product.
//!
//! Cost: O(nmz) to draw; O(nz²) to score.

use cholqr_lowrank::dense::{
    Scratch, add_product, add_row_dots, as_column, inner, product, set_product,
};
use cholqr_lowrank::tiles::{Tall, for_each, split, sum_over};
use cholqr_lowrank::{
    Elimination, Factor, FactorError, Gram, INDEPENDENCE, Moments, NewColumn, Rotation,
};
use faer::{Mat, MatRef};

use crate::{CholQr, Criterion, Gain};

/// The residual columns of the pivots. Slot 0 is kept for the point removed last, whose column
/// is known for free.
#[derive(Debug, Clone)]
pub struct InformationPivots {
    rows: Vec<usize>,
    /// k(x, x) of each pivot.
    scales: Vec<f64>,
    /// E, n × z.
    columns: Tall,
    /// Qᵀ Ω^½ E for each term, m × z.
    inside: Vec<Mat<f64>>,
}

impl InformationPivots {
    /// Takes `rows` as the pivots.
    pub fn new(
        gram: &Gram,
        factor: &Factor,
        qr: &CholQr,
        rows: &[usize],
    ) -> Result<Self, FactorError> {
        let (z, (block, scales)) = (rows.len(), (gram.columns(rows)?, gram.diagonal()));
        let coordinates = factor.schur(gram, &block)?.0;
        let mut columns = Tall::new(gram.rows(), z + 1, z + 1);
        let zero = || vec![Mat::<f64>::zeros(factor.rank(), z + 1); qr.terms.len()];
        let tiles = columns.tiles_mut().zip(factor.values()?.tiles());
        let inside = sum_over(tiles, zero, |sums, ((rows, tile), (_, explained))| {
            let mut tile = tile.subcols_mut(1, z);
            block.fill(rows.clone(), tile.as_mut());
            add_product(tile.as_mut(), -1.0, explained, coordinates.as_ref());
            for (sum, qr) in sums.iter_mut().zip(&qr.terms) {
                qr.add_projection(&rows, tile.as_ref(), sum.subcols_mut(1, z));
            }
        });
        let scales = [0.0].into_iter().chain(rows.iter().map(|&row| scales[row])).collect();
        Ok(Self { rows: [&[0], rows].concat(), scales, columns, inside })
    }

    pub(crate) fn slot_of(&self, row: usize) -> Option<usize> {
        self.rows[1..].iter().position(|&pivot| pivot == row).map(|at| at + 1)
    }

    /// Puts `row` in a slot. Cost: O(nm).
    pub(crate) fn replace(
        &mut self,
        gram: &Gram,
        factor: &Factor,
        qr: &CholQr,
        slot: usize,
        row: usize,
    ) -> Result<(), FactorError> {
        let fresh = Self::new(gram, factor, qr, &[row])?;
        (self.rows[slot], self.scales[slot]) = (row, fresh.scales[1]);
        self.columns.set_column(slot, &fresh.columns.column(1));
        self.inside
            .iter_mut()
            .zip(&fresh.inside)
            .for_each(|(old, new)| old.col_mut(slot).copy_from(new.col(1)));
        Ok(())
    }

    /// Adds `sign` ℓ ℓ[pivots]ᵀ to E, and the same to the first m − 1 rows of QᵀE, where ℓ is the
    /// last of m columns that `qr` has.
    fn shift(&mut self, qr: &CholQr, column: &[f64], sign: f64) {
        let amounts: Vec<f64> = self.rows.iter().map(|&row| sign * column[row]).collect();
        self.columns.add_outer(column, &amounts);
        for (inside, qr) in self.inside.iter_mut().zip(&qr.terms) {
            let last = qr.upper().ncols() - 1;
            inside.truncate(last, amounts.len());
            add_product(
                inside.as_mut(),
                1.0,
                qr.upper().get(..last, last..),
                as_column(&amounts).transpose(),
            );
        }
    }

    /// Follows the addition of `column`, which `qr` already has.
    pub(super) fn update(&mut self, qr: &CholQr, column: &[f64]) {
        self.shift(qr, column, -1.0);
        for (inside, qr) in self.inside.iter_mut().zip(&qr.terms) {
            let last = inside.nrows();
            let border = self.columns.project(&qr.scaled(&qr.top().column(last)));
            inside.resize_with(last + 1, border.len(), |_, j| border[j]);
        }
    }

    /// Follows the permutation and removal of `removed`, which `qr` still has as its last column.
    pub(super) fn downdate(&mut self, qr: &CholQr, repairs: &[Vec<Rotation>], removed: &NewColumn) {
        (self.rows[0], self.scales[0]) = (removed.row(), 0.0);
        self.columns.set_column(0, &vec![0.0; removed.values().len()]);
        for (inside, repairs) in self.inside.iter_mut().zip(repairs) {
            inside.col_mut(0).fill(0.0);
            Rotation::apply_to_rows(repairs, inside.as_mut());
        }
        self.shift(qr, removed.values(), 1.0);
        self.scales[0] = removed.values()[removed.row()].powi(2);
    }

    /// W such that Z = E W, leaving out pivots that the others or the set explain.
    fn whitener(&self) -> Mat<f64> {
        let mut square = self.columns.gather(&self.rows);
        // Slot 0 is only in use between a removal and the next addition.
        if square[(0, 0)] <= 0.5 * self.scales[0] || self.scales[0] == 0.0 {
            square.row_mut(0).fill(0.0);
            square.col_mut(0).fill(0.0);
        }
        let mut elimination = Elimination::new(square);
        elimination.take_largest(&self.scales, INDEPENDENCE);
        let (pivots, inverse) = (elimination.pivots(), elimination.whitener());
        let mut whitener = Mat::zeros(self.rows.len(), pivots.len());
        pivots
            .iter()
            .enumerate()
            .for_each(|(k, &slot)| whitener.row_mut(slot).copy_from(inverse.col(k).transpose()));
        whitener
    }

    /// diag(Z Zᵀ): how much of each residual variance the pivots see.
    pub(crate) fn seen(&self) -> Vec<f64> {
        let (whitener, mut seen) = (self.whitener(), vec![0.0; self.columns.rows()]);
        for_each(self.columns.tiles().zip(split(&mut seen)), |((_, tile), seen)| {
            let z = times(tile, whitener.as_ref());
            add_row_dots(seen, 1.0, z.as_ref(), z.as_ref());
        });
        seen
    }

    /// `score` of the approximate gain of each row; −∞ for a row that the pivots do not see.
    pub fn scores(
        &self,
        criterion: &Criterion,
        qr: &CholQr,
        score: impl Fn(Gain) -> f64 + Sync,
    ) -> Vec<f64> {
        let (w, noise, weightings) = (self.whitener(), criterion.noise(), criterion.weightings());
        let zero = || {
            weightings.iter().map(|o| Moments::zero(self.rows.len(), o.target_count())).collect()
        };
        let sums: Vec<Moments> =
            sum_over(self.columns.tiles(), zero, |sums: &mut Vec<_>, (rows, tile)| {
                sums.iter_mut()
                    .zip(weightings)
                    .for_each(|(sum, o)| Moments::add_tile(sum, o, rows.clone(), tile));
            });
        let sums: Vec<Moments> = sums.into_iter().map(Moments::finish).collect();
        let whitened =
            |square: &Mat<f64>| inner(w.as_ref(), product(square.as_ref(), w.as_ref()).as_ref());
        // For each term, Zᵀ(I − QQᵀ)Z and Zᵀ(I − QQᵀ)ỹ.
        let term = |((sums, inside), qr): ((&Moments, &Mat<f64>), &cholqr_lowrank::AugmentedQr)| {
            let outside = &sums.gram - inner(inside.as_ref(), inside.as_ref());
            let aligned = &sums.projection - inner(inside.as_ref(), qr.projection().as_ref());
            (whitened(&outside), inner(w.as_ref(), aligned.as_ref()))
        };
        let terms: Vec<_> = sums.iter().zip(&self.inside).zip(&qr.terms).map(term).collect();
        let penalty = criterion.penalty().map(|(at, scale)| whitened(&sums[at].gram) * scale);

        let mut scores = vec![f64::NEG_INFINITY; self.columns.rows()];
        for_each(self.columns.tiles().zip(split(&mut scores)), |((rows, tile), scores)| {
            let z = times(tile, w.as_ref());
            let dots = |a: MatRef<f64>, b: MatRef<f64>| {
                let mut out = vec![0.0; rows.len()];
                add_row_dots(&mut out, 1.0, a, b);
                out
            };
            let form =
                |matrix: &Mat<f64>| dots(times(z.as_ref(), matrix.as_ref()).as_ref(), z.as_ref());
            let (lengths, mut gains) =
                (dots(z.as_ref(), z.as_ref()), vec![Gain::default(); rows.len()]);
            for (outside, aligned) in &terms {
                let along = times(z.as_ref(), aligned.as_ref());
                let (outside, along) = (form(outside), dots(along.as_ref(), along.as_ref()));
                for (i, gain) in gains.iter_mut().enumerate() {
                    gain.add_term(
                        noise,
                        aligned.ncols(),
                        outside[i] / lengths[i] + noise,
                        along[i] / lengths[i],
                    );
                }
            }
            for (i, trace) in penalty.iter().flat_map(form).enumerate() {
                gains[i].trace = trace / lengths[i];
            }
            for i in (0..rows.len()).filter(|&i| lengths[i] > f64::MIN_POSITIVE) {
                scores[i] = score(gains[i]);
            }
        });
        scores
    }
}

fn times(a: MatRef<f64>, b: MatRef<f64>) -> Scratch {
    let mut out = Scratch::zeros(a.nrows(), b.ncols());
    set_product(out.as_mut(), a, b);
    out
}
