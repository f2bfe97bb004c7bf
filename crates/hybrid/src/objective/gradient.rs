//! The gradient of F, taken backwards through the kernel.
//!
//! With wᵢ = 2 ∂F/∂dᵢ, summing over groups of T targets,
//!
//! `M L = 2 (∂F/∂Q) L = T Ω L A⁻¹ − α βᵀ − diag(w) L`
//!
//! and then ∂F/∂K[:, I] = M L D, ∂F/∂K[I, I] = −½ Dᵀ (LᵀM L) D and ∂F/∂diag K = w / 2. The kernel
//! contracts these tile by tile, so no matrix is ever formed per hyperparameter.
//!
//! Cost: 2nm² operations when w and Ω are uniform, and 4nm² otherwise.

use std::ops::Range;

use cholqr_kernel::Gradient;
use cholqr_lowrank::dense::{
    Scratch, add_lower_inner, add_product, add_row_dots, add_scaled, column_mut, inner,
    inverse_lower, lower_gram, mirror_lower, product, scaled_rows, set_lower_product, set_product,
    trace,
};
use cholqr_lowrank::tiles::Total;
use cholqr_lowrank::{Factor, FactorError, Gram, JITTER, Rows};
use faer::{Mat, MatRef};

use super::likelihood::Term;
use super::{Diagonal, InducingColumns, Likelihood, Objective, Solved};

/// Derivatives by θ and by the inducing items' coordinates.
pub(crate) struct Slopes {
    pub logs: Vec<f64>,
    pub inputs: Mat<f64>,
}

impl Slopes {
    pub(super) fn zero(columns: &dyn InducingColumns, coordinates: usize) -> Self {
        let inputs = Mat::zeros(coordinates, columns.inducing().len());
        Self { logs: vec![0.0; 1 + columns.parameter_count()], inputs }
    }

    pub(super) fn kernel(&mut self) -> Gradient<'_> {
        let inputs = (self.inputs.nrows() > 0).then_some(self.inputs.as_mut());
        Gradient::new(&mut self.logs[1..], inputs)
    }
}

impl Total for Slopes {
    fn absorb(&mut self, other: Self) {
        self.logs.absorb(other.logs);
        self.inputs.absorb(other.inputs);
    }
}

/// Ω (Y − Lβ) / s² on one tile.
fn alpha(solved: &Solved, t: usize, rows: &Range<usize>, tile: MatRef<f64>) -> Scratch {
    let (weights, weighting) = (&solved.terms[t].weights, &solved.weightings[t]);
    let mut fitted = Scratch::new(rows.len(), weights.ncols());
    set_product(fitted.as_mut(), tile, weights.as_ref());
    let mut alpha = weighting.weigh(rows, fitted.as_ref()).unwrap_or(fitted);
    for k in 0..weights.ncols() {
        let targets = weighting.weighted_targets().get(rows.clone(), k).iter();
        column_mut(alpha.as_mut(), k)
            .iter_mut()
            .zip(targets)
            .for_each(|(a, y)| *a = (y - *a) / solved.noise);
    }
    alpha
}

/// The small matrices that the pass and its end share.
pub(crate) struct Inverses {
    /// A⁻¹ of each group.
    each: Vec<Mat<f64>>,
    /// Where Ω = I and one w serves all rows: w, and the matrix S with M L = L S − α βᵀ.
    uniform: Option<(f64, Mat<f64>)>,
}

impl Likelihood<'_> {
    /// The factor must be freshly rebuilt from `columns`, so that D is triangular.
    pub fn gradient(
        &self,
        columns: &dyn InducingColumns,
        (gram, factor): (&Gram, &Factor),
        solved: &Solved,
        coordinates: usize,
    ) -> Result<Slopes, FactorError> {
        let inverses = self.inverses(solved);
        let rows = self.row_slopes(columns, (gram, factor), (solved, &inverses), coordinates)?;
        Ok(self.finish_gradient(columns, factor, (solved, &inverses), rows))
    }

    pub fn inverses(&self, solved: &Solved) -> Inverses {
        let inverse = |term: &Term| lower_gram(inverse_lower(term.lower.as_ref()).as_ref());
        let each: Vec<Mat<f64>> = solved.terms.iter().map(inverse).collect();
        let linear = matches!(self.objective, Objective::Variational | Objective::Projected);
        let uniform = (linear && self.is_plain()).then(|| {
            let (targets, gram) = (self.groups[0].width(), solved.terms[0].moments.gram.as_ref());
            let w = targets * self.objective.penalty(0.0).1 / solved.noise;
            // A⁻¹ − I/s² is formed as −A⁻¹G/s², which keeps its digits where G is small.
            (w, if w > 0.0 { product(each[0].as_ref(), gram) * -w } else { &each[0] * targets })
        });
        Inverses { each, uniform }
    }

    /// The rows' share of the slopes and of LᵀM L, which adds up over any split of the rows.
    pub fn row_slopes(
        &self,
        columns: &dyn InducingColumns,
        (gram, factor): (&Gram, &Factor),
        (solved, inverses): (&Solved, &Inverses),
        coordinates: usize,
    ) -> Result<(Slopes, Mat<f64>), FactorError> {
        let zero = || Slopes::zero(columns, coordinates);
        if self.objective == Objective::Pitc {
            return self.block_pass((gram, factor), solved, &inverses.each, &zero);
        }
        let rows = (&factor.rows(gram)?, factor);
        Ok(match &inverses.uniform {
            Some(uniform) => self.uniform_pass(columns, rows, solved, uniform, &zero),
            None => self.general_pass(columns, rows, solved, &inverses.each, &zero),
        })
    }

    /// Adds to [`Likelihood::row_slopes`] of all rows what depends on the set alone.
    pub fn finish_gradient(
        &self,
        columns: &dyn InducingColumns,
        factor: &Factor,
        (solved, inverses): (&Solved, &Inverses),
        (mut slopes, mut inside): (Slopes, Mat<f64>),
    ) -> Slopes {
        for ((group, term), inverse) in self.groups.iter().zip(&solved.terms).zip(&inverses.each) {
            let gram = term.moments.gram.as_ref();
            if let Some((_, small)) = &inverses.uniform {
                inside += product(gram, small.as_ref());
                let leverage = factor.rank() as f64 / solved.noise - trace(inverse.as_ref());
                slopes.logs[0] -= 0.5 * group.width() * leverage;
            } else {
                inside += product(gram, inverse.as_ref()) * group.width();
            }
            add_product(inside.as_mut(), -1.0, term.weights.as_ref(), term.weights.transpose());
        }

        let (dual, m) = (factor.dual().as_ref(), factor.rank());
        let (mut half, mut adjoint) = (Mat::zeros(m, m), Mat::zeros(m, m));
        set_lower_product(half.as_mut(), inside.as_ref(), dual);
        set_lower_product(adjoint.as_mut(), half.transpose(), dual);
        let adjoint = Mat::from_fn(m, m, |i, j| {
            -0.25 * (adjoint[(i, j)] + adjoint[(j, i)]) * if i == j { 1.0 + JITTER } else { 1.0 }
        });
        let mut square = Slopes::zero(columns, slopes.inputs.nrows());
        columns.backward_square(adjoint.as_ref(), square.kernel());
        // An inducing item is both a row and a column of K[I, I].
        square.inputs *= 2.0;
        slopes.absorb(square);
        slopes.logs[0] *= solved.noise;
        slopes
    }

    /// With Ω = I and one w for all rows, M L D is L times one small matrix, less α (Dᵀβ)ᵀ.
    fn uniform_pass(
        &self,
        columns: &dyn InducingColumns,
        (tiles, factor): (&Rows, &Factor),
        solved: &Solved,
        &(w, ref small): &(f64, Mat<f64>),
        zero: &(dyn Fn() -> Slopes + Sync),
    ) -> (Slopes, Mat<f64>) {
        let (term, noise, targets) = (&solved.terms[0], solved.noise, self.groups[0].width());
        let dual = factor.dual().as_ref();
        let (through, direct) = (product(small.as_ref(), dual), inner(dual, term.weights.as_ref()));
        let mut slopes = tiles.sum(zero, |slopes, rows, tile| {
            let (alpha, mut adjoint) =
                (alpha(solved, 0, &rows, tile), Scratch::new(rows.len(), tile.ncols()));
            set_product(adjoint.as_mut(), tile, through.as_ref());
            add_product(adjoint.as_mut(), -1.0, alpha.as_ref(), direct.transpose());
            slopes.logs[0] -= 0.5 * alpha.as_ref().squared_norm_l2();
            columns.backward(
                rows.clone(),
                (adjoint.as_ref(), &vec![0.5 * w; rows.len()]),
                slopes.kernel(),
            );
        });
        let unexplained: f64 = factor.residual().iter().map(|d| d.max(0.0)).sum();
        let rows = factor.residual().len() as f64;
        slopes.logs[0] += 0.5 * (targets * rows - w * unexplained) / noise;
        (slopes, Mat::zeros(factor.rank(), factor.rank()))
    }

    fn general_pass(
        &self,
        columns: &dyn InducingColumns,
        (tiles, factor): (&Rows, &Factor),
        solved: &Solved,
        inverses: &[Mat<f64>],
        zero: &(dyn Fn() -> Slopes + Sync),
    ) -> (Slopes, Mat<f64>) {
        let (m, noise) = (factor.rank(), solved.noise);
        let zeros = || (zero(), Mat::zeros(m, m));
        let (slopes, mut inside) = tiles.sum(zeros, |(slopes, inside), rows, tile| {
            let (mut pull, mut w) = (Scratch::zeros(rows.len(), m), vec![0.0; rows.len()]);
            let mut spread = Scratch::new(rows.len(), m);
            for (t, group) in self.groups.iter().enumerate() {
                let (alpha, weighting) = (alpha(solved, t, &rows, tile), &solved.weightings[t]);
                set_product(spread.as_mut(), tile, inverses[t].as_ref());
                let weighted = weighting.weigh(&rows, spread.as_ref());
                let weighted = weighted.as_ref().unwrap_or(&spread).as_ref();
                add_scaled(pull.as_mut(), group.width(), weighted);
                add_product(
                    pull.as_mut(),
                    -1.0,
                    alpha.as_ref(),
                    solved.terms[t].weights.transpose(),
                );
                let [mut leverage, mut surprise] = [(); 2].map(|()| vec![0.0; rows.len()]);
                add_row_dots(&mut leverage, 1.0, weighted, tile);
                add_row_dots(&mut surprise, 1.0, alpha.as_ref(), alpha.as_ref());
                for (i, row) in rows.clone().enumerate() {
                    let precision = weighting.weights().map_or(1.0, |weights| weights[row]) / noise;
                    // 2 ∂F/∂λ of the Gaussian, and the penalty's derivative by d.
                    let gaussian = group.width() * precision * (1.0 - leverage[i]) - surprise[i];
                    let share = factor.residual()[row].max(0.0) * precision;
                    let penalty = group.width() * self.objective.penalty(share).1 * precision;
                    slopes.logs[0] += 0.5 * (gaussian - penalty * share);
                    w[i] += if self.objective.diagonal() == Diagonal::Residual {
                        gaussian
                    } else {
                        penalty
                    };
                }
            }
            let weighted = scaled_rows(tile, &w);
            add_scaled(pull.as_mut(), -1.0, weighted.as_ref());
            add_lower_inner(inside.as_mut(), -1.0, tile, weighted.as_ref());
            set_lower_product(spread.as_mut(), pull.as_ref(), factor.dual().as_ref());
            w.iter_mut().for_each(|w| *w *= 0.5);
            columns.backward(rows, (spread.as_ref(), &w), slopes.kernel());
        });
        mirror_lower(inside.as_mut());

        (slopes, inside)
    }
}
