//! Swaps k inducing points for k candidates by one update of rank k.
//!
//! Let U be an orthonormal basis of the axes that only the leaving points supply, a = L[J, :]ᵀ
//! for the entering points J, and c = Uᵀa. What the remaining points leave of K[J, J] is
//! E[J, J] + cᵀc = R Rᵀ. The new columns (E[:, J] + L U c) R⁻ᵀ take the place of L U:
//!
//! `L′ = L + Δ Uᵀ,   Δ = E[:, J] R⁻ᵀ + L Z,   Z = U (c R⁻ᵀ − I)`
//!
//! Cost: O(m²k) to plan, with the new moments; nk kernel values and 4nmk operations to apply.

use faer::Mat;

use crate::dense::{
    Scratch, accumulate, add_product, add_row_dots, add_scaled, cholesky, inner, inverse_lower,
    pick_columns, pick_square, product, set_upper_product, shifted,
};
use crate::tiles::{Tall, for_each, split};
use crate::{Factor, FactorError, Gram, Moments, Pool};

/// A planned exchange. Its moments show what it would gain before any row is touched.
pub struct Exchange {
    positions: Vec<usize>,
    /// The entering points, as indices into the pool and as rows.
    slots: Vec<usize>,
    rows: Vec<usize>,
    /// U, a, R⁻¹ and Z.
    axes: Mat<f64>,
    coordinates: Mat<f64>,
    whitener: Mat<f64>,
    turn: Mat<f64>,
}

impl Exchange {
    /// Plans to put candidate `slot` of the pool at `position` of the set, for each
    /// (position, slot). Fails if the new set is not independent.
    pub fn plan(
        factor: &Factor,
        pool: &Pool,
        swaps: &[(usize, usize)],
    ) -> Result<Self, FactorError> {
        let (positions, slots): (Vec<usize>, Vec<usize>) = swaps.iter().copied().unzip();
        let rows: Vec<usize> = slots.iter().map(|&slot| pool.candidates[slot]).collect();
        let axes = pick_columns(factor.dual.as_ref(), &positions).qr().compute_thin_Q();
        let coordinates = pick_columns(pool.coordinates.as_ref(), &slots);
        let lost = inner(axes.as_ref(), coordinates.as_ref());
        let left = pick_square(pool.schur.as_ref(), &slots) + inner(lost.as_ref(), lost.as_ref());
        let lower = cholesky(left).map_err(|at| FactorError::Dependent { row: rows[at] })?;
        let whitener = inverse_lower(lower.as_ref());
        let turn = shifted(product(lost.as_ref(), whitener.transpose()).as_ref(), -1.0);
        let turn = product(axes.as_ref(), turn.as_ref());
        Ok(Self { positions, slots, rows, axes, coordinates, whitener, turn })
    }

    /// The moments after the exchange, from those before it, under each weighting of the pool.
    pub fn moments(&self, pool: &Pool, before: &[Moments]) -> Vec<Moments> {
        let (u, w, z) = (self.axes.as_ref(), self.whitener.as_ref(), self.turn.as_ref());
        let update = |(old, sums): (&Moments, &crate::PoolMoments)| {
            // LᵀΩE R⁻ᵀ, then LᵀΩΔ, then ΔᵀΩΔ.
            let cross =
                product(pick_columns(sums.cross.as_ref(), &self.slots).as_ref(), w.transpose());
            let mut mixed = product(old.gram.as_ref(), z) + &cross;
            let own = product(w, pick_square(sums.gram.as_ref(), &self.slots).as_ref());
            let own = product(own.as_ref(), w.transpose())
                + inner(cross.as_ref(), z)
                + inner(z, mixed.as_ref());
            accumulate(mixed.as_mut(), 0.5, u, own.as_ref());
            let mut new = old.clone();
            crate::dense::add_lower_inner(new.gram.as_mut(), 1.0, mixed.transpose(), u.transpose());
            crate::dense::add_lower_inner(new.gram.as_mut(), 1.0, u.transpose(), mixed.transpose());
            let entering = pick_columns(sums.projection.transpose(), &self.slots);
            let change = product(w, entering.transpose()) + inner(z, old.projection.as_ref());
            add_product(new.projection.as_mut(), 1.0, u, change.as_ref());
            new.finish()
        };
        before.iter().zip(&pool.moments).map(update).collect()
    }

    /// The entering rows, and the matrices U, R⁻¹ and Z − a R⁻ᵀ that [`Factor::shift`] takes.
    #[doc(hidden)]
    pub fn shift(&self) -> (&[usize], [Mat<f64>; 3]) {
        let mut mix = self.turn.clone();
        accumulate(mix.as_mut(), -1.0, self.coordinates.as_ref(), self.whitener.transpose());
        (&self.rows, [self.axes.clone(), self.whitener.clone(), mix])
    }

    /// Makes the exchange in the factor that it was planned for.
    pub fn apply(&self, factor: &mut Factor, gram: &Gram) -> Result<(), FactorError> {
        let (entering, matrices) = self.shift();
        factor.shift(gram, entering, &matrices)?;
        let [u, w, mix] = matrices.each_ref().map(Mat::as_ref);
        // L′ = K[:, I] (D + U mixᵀ D)ᵀ + K[:, J] (U R⁻¹)ᵀ, and the leaving columns of D cancel.
        let moved = inner(mix, factor.dual.as_ref());
        add_scaled(factor.dual.as_mut(), 1.0, product(u, moved.as_ref()).as_ref());
        let entering = product(u, w);
        for (k, (&position, &row)) in self.positions.iter().zip(&self.rows).enumerate() {
            factor.dual.col_mut(position).copy_from(entering.col(k));
            factor.inducing[position] = row;
        }
        factor.settle(gram, 0)
    }
}

impl Factor {
    /// The part of an exchange that touches the rows: Δ = K[:, J] R⁻ᵀ + L (Z − a R⁻ᵀ).
    #[doc(hidden)]
    pub fn shift(
        &mut self,
        gram: &Gram,
        entering: &[usize],
        [u, w, mix]: &[Mat<f64>; 3],
    ) -> Result<(), FactorError> {
        let block = gram.columns(entering)?;
        let tiles = self.values.iter_mut().flat_map(Tall::tiles_mut).zip(split(&mut self.residual));
        for_each(tiles, |((rows, mut tile), left)| {
            let [mut columns, mut change] = [(); 2].map(|()| Scratch::new(rows.len(), u.ncols()));
            block.fill(rows.clone(), columns.as_mut());
            set_upper_product(change.as_mut(), columns.as_ref(), w.transpose());
            add_product(change.as_mut(), 1.0, tile.as_ref(), mix.as_ref());
            add_product(tile.as_mut(), 1.0, change.as_ref(), u.transpose());
            left.copy_from_slice(&gram.diagonal()[rows]);
            add_row_dots(left, -1.0, tile.as_ref(), tile.as_ref());
        });
        Ok(())
    }
}
