//! PITC: Λ is block diagonal, with Λ_b = K_bb − L_b L_bᵀ + noise.
//!
//! Whitening each block by the Cholesky factor of Λ_b / s² gives the same sums as row weights do.
//! In the gradient, W_b = T [(Q + Λ)⁻¹]_bb − α_b α_bᵀ takes the place of the vector w.
//!
//! Cost: O(n (m + b)²) for blocks of b rows.

use cholqr_kernel::Gradient;
use cholqr_lowrank::dense::{
    add_lower_inner, add_product, cholesky, inner, inverse_lower, log_determinant, lower_gram,
    product, solved, trace,
};
use cholqr_lowrank::tiles::{Total, sum_over};
use cholqr_lowrank::{Factor, FactorError, Gram, Moments};
use faer::Mat;

use super::gradient::Slopes;
use super::likelihood::Term;
use super::{Likelihood, Solved};
use crate::observations::Group;

/// The first failure among the blocks.
#[derive(Default)]
struct Failure(Option<FactorError>);

impl Total for Failure {
    fn absorb(&mut self, other: Self) {
        self.0 = self.0.take().or(other.0);
    }
}

/// The rows of one block that a group has, with L_b, Y_b and the factor of Λ_b / s².
struct Whitened {
    rows: Vec<usize>,
    factor: Mat<f64>,
    targets: Mat<f64>,
    lower: Mat<f64>,
}

impl Likelihood<'_> {
    /// Adds up `add` over the blocks of a group.
    fn sum_blocks<T: Total>(
        &self,
        group: &Group,
        (gram, factor, noise): (&Gram, &Factor, f64),
        zero: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, Whitened) -> Result<(), FactorError> + Sync,
    ) -> Result<T, FactorError> {
        let whiten = |block: &[usize]| {
            let rows: Vec<usize> = block.iter().copied().filter(|&row| group.has(row)).collect();
            let (coordinates, mut left) = factor.schur(gram, &gram.columns(&rows)?)?;
            rows.iter()
                .enumerate()
                .for_each(|(i, &row)| left[(i, i)] += noise + self.observations.known(row));
            let lower =
                cholesky(left / noise).map_err(|at| FactorError::Indefinite { row: rows[at] })?;
            let targets =
                Mat::from_fn(rows.len(), group.targets.len(), |i, t| group.values[(rows[i], t)]);
            Ok(Whitened { rows, factor: coordinates.transpose().to_owned(), targets, lower })
        };
        let (total, failure) = sum_over(
            &self.blocks,
            || (zero(), Failure(None)),
            |(total, failure), block| {
                failure.absorb(Failure(whiten(block).and_then(|block| add(total, block)).err()));
            },
        );
        failure.0.map_or(Ok(total), Err)
    }

    pub(super) fn solve_blocks(
        &self,
        group: &Group,
        gram: &Gram,
        factor: &Factor,
        noise: f64,
    ) -> Result<Term, FactorError> {
        let zero = || (Moments::zero(factor.rank(), group.targets.len()), (0.0, 0.0));
        let (moments, scalars) = self.sum_blocks(
            group,
            (gram, factor, noise),
            zero,
            |(sums, (energy, log_det)), block| {
                let lower = block.lower.as_ref();
                let (tile, targets) =
                    (solved(lower, block.factor.as_ref()), solved(lower, block.targets.as_ref()));
                add_lower_inner(sums.gram.as_mut(), 1.0, tile.as_ref(), tile.as_ref());
                add_product(sums.projection.as_mut(), 1.0, tile.transpose(), targets.as_ref());
                *energy += targets.squared_norm_l2();
                *log_det += log_determinant(lower) + block.rows.len() as f64 * noise.ln();
                Ok(())
            },
        )?;
        Term::new(moments.finish(), noise, scalars)
    }

    pub(super) fn block_pass(
        &self,
        (gram, factor): (&Gram, &Factor),
        solved: &Solved,
        inverses: &[Mat<f64>],
        zero: &(dyn Fn() -> Slopes + Sync),
    ) -> Result<(Slopes, Mat<f64>), FactorError> {
        let (m, noise, columns) = (factor.rank(), solved.noise, gram.columns(factor.inducing())?);
        let zeros = || (zero(), Mat::<f64>::zeros(m, m));
        let mut total = zeros();
        for ((group, term), inverse) in self.groups.iter().zip(&solved.terms).zip(inverses) {
            total.absorb(self.sum_blocks(
                group,
                (gram, factor, noise),
                zeros,
                |(slopes, inside), block| {
                    let (tile, omega) = (
                        block.factor.as_ref(),
                        lower_gram(inverse_lower(block.lower.as_ref()).as_ref()),
                    );
                    let weighted = product(omega.as_ref(), tile);
                    let spread = product(weighted.as_ref(), inverse.as_ref());
                    let errors = &block.targets - product(tile, term.weights.as_ref());
                    let alpha = product(omega.as_ref(), errors.as_ref()) / noise;
                    let mut w = (omega - product(spread.as_ref(), weighted.transpose()))
                        * (group.width() / noise);
                    add_product(w.as_mut(), -1.0, alpha.as_ref(), alpha.transpose());
                    let held = product(w.as_ref(), tile);
                    let mut pull = spread * group.width() - &held;
                    add_product(pull.as_mut(), -1.0, alpha.as_ref(), term.weights.transpose());
                    *inside -= inner(tile, held.as_ref());
                    slopes.logs[0] += 0.5 * trace(w.as_ref());
                    columns.backward_at(
                        &block.rows,
                        product(pull.as_ref(), factor.dual().as_ref()).as_ref(),
                        slopes.kernel(),
                    );
                    let own = Gradient::new(&mut slopes.logs[1..], None);
                    gram.columns(&block.rows)?.backward_at(&block.rows, (w * 0.5).as_ref(), own);
                    Ok(())
                },
            )?);
        }
        Ok(total)
    }
}
