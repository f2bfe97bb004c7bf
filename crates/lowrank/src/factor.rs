//! Partial Cholesky factor L of the Nyström approximation (Fine and Scheinberg 2001).
//!
//! Adding point j appends the column ℓ = (K[:, j] − L L[j, :]ᵀ) / √d[j] and lowers each d[i] by
//! ℓ[i]². To remove a point, Givens rotations first turn the last axis into the one that it alone
//! supplies (Bach and Jordan 2005, appendix). These steps keep L trapezoidal; a block
//! [`Exchange`](crate::Exchange) does not, and none of them needs it to be.
//!
//! Cost: n kernel values and O(nm) time a point; O(nm) memory.

use std::ops::Range;

use faer::{Mat, MatMut};

use crate::dense::{
    Scratch, add_product, add_row_dots, as_column_mut, cholesky, inner, inverse_lower, product,
    scale_entries, set_product, set_upper_product, symmetric_inner,
};
use crate::tiles::{Tall, for_each, split, tile_ranges};
use crate::{Block, Elimination, FactorError, Gram, INDEPENDENCE, JITTER, Rotation};

/// A residual variance below minus this fraction of k(x, x) is no rounding error.
pub(crate) const NEGATIVE: f64 = 1e-3;
/// Rebuild when [`Factor::drift`] passes this.
const MOST_DRIFT: f64 = 1e-8;

/// L, with its inducing set and residual variances.
#[derive(Debug, Clone)]
pub struct Factor {
    /// `None` if tiles are recomputed from the kernel.
    pub(crate) values: Option<Tall>,
    capacity: usize,
    pub(crate) inducing: Vec<usize>,
    pub(crate) dual: Mat<f64>,
    pub(crate) residual: Vec<f64>,
}

/// The column that a point would add to a [`Factor`].
#[derive(Debug, Clone)]
pub struct NewColumn {
    row: usize,
    values: Vec<f64>,
    /// The row that D gains.
    dual: Vec<f64>,
}

impl NewColumn {
    /// The point.
    pub fn row(&self) -> usize {
        self.row
    }

    /// ℓ.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

impl Factor {
    /// A factor of rank 0 with room for `capacity` points.
    pub fn empty(gram: &Gram, capacity: usize) -> Result<Self, FactorError> {
        Self::new(gram, capacity, Some(Tall::new(gram.rows(), 0, capacity)))
    }

    /// Like [`Factor::empty`], but L is never stored: each pass recomputes its tiles from the
    /// kernel, for 2nm² more operations and O(n + m²) memory. It takes points in blocks only.
    #[doc(hidden)]
    pub fn unstored(gram: &Gram, capacity: usize) -> Result<Self, FactorError> {
        Self::new(gram, capacity, None)
    }

    fn new(gram: &Gram, capacity: usize, values: Option<Tall>) -> Result<Self, FactorError> {
        let factor = Self {
            values,
            capacity,
            inducing: Vec::new(),
            dual: Mat::new(),
            residual: gram.diagonal().to_vec(),
        };
        factor.check(gram).map(|()| factor)
    }

    /// The factor of a given set, in the given order. Cost: O(nm²).
    pub fn build(gram: &Gram, inducing: &[usize]) -> Result<Self, FactorError> {
        let mut factor = Self::empty(gram, inducing.len())?;
        factor.rebuild(gram, inducing).map(|()| factor)
    }

    /// m.
    pub fn rank(&self) -> usize {
        self.inducing.len()
    }

    /// The most points that fit.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes room for `capacity` points.
    pub fn reserve(&mut self, capacity: usize) {
        self.capacity = self.capacity.max(capacity);
        self.values.iter_mut().for_each(|values| values.reserve(capacity));
    }

    /// I.
    pub fn inducing(&self) -> &[usize] {
        &self.inducing
    }

    /// d; rounding may leave an entry a little below 0.
    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// D.
    pub fn dual(&self) -> &Mat<f64> {
        &self.dual
    }

    /// L, if it is stored.
    #[doc(hidden)]
    pub fn values(&self) -> Result<&Tall, FactorError> {
        self.values.as_ref().ok_or(FactorError::NotStored)
    }

    /// L as one matrix, if it is stored.
    pub fn to_dense(&self) -> Result<Mat<f64>, FactorError> {
        self.values().map(Tall::to_dense)
    }

    /// Whether `row` would add rank.
    pub fn is_independent(&self, gram: &Gram, row: usize) -> bool {
        self.residual[row] > INDEPENDENCE * gram.diagonal()[row]
    }

    /// Starts afresh from the kernel with the given set, reusing the memory. Cost: O(nm²).
    pub fn rebuild(&mut self, gram: &Gram, inducing: &[usize]) -> Result<(), FactorError> {
        let block = gram.columns(inducing)?;
        let fill = |rows: Range<usize>, out: MatMut<'_, f64>| block.fill(rows, out);
        match self.rebuild_with(inducing, block.square()?, gram.diagonal(), &fill) {
            // With the kernel at hand, the other row of the pair can be named.
            Err(FactorError::NotFinite { .. }) => self.check(gram),
            outcome => outcome,
        }
    }

    /// [`Factor::rebuild`] from K[I, I] with its jitter, diag K and a source of K[rows, I].
    #[doc(hidden)]
    pub fn rebuild_with(
        &mut self,
        inducing: &[usize],
        square: Mat<f64>,
        diagonal: &[f64],
        fill: &(dyn Fn(Range<usize>, MatMut<'_, f64>) + Sync),
    ) -> Result<(), FactorError> {
        let lower = cholesky(square).map_err(|at| FactorError::Indefinite { row: inducing[at] })?;
        self.whiten(inducing, inverse_lower(lower.as_ref()), diagonal, fill)
    }

    /// Like [`Factor::rebuild`], in the basis of another factor of the same set, whose D is given.
    #[doc(hidden)]
    pub fn rebuild_in(
        &mut self,
        gram: &Gram,
        inducing: &[usize],
        dual: Mat<f64>,
    ) -> Result<(), FactorError> {
        let block = gram.columns(inducing)?;
        self.whiten(inducing, dual, gram.diagonal(), &|rows, out| block.fill(rows, out))
    }

    /// Follows a change of the kernel by the factor `ratio`. Cost: O(nm).
    #[doc(hidden)]
    pub fn rescale(&mut self, ratio: f64) {
        for_each(self.values.iter_mut().flat_map(Tall::tiles_mut), |(_, tile)| {
            scale_entries(tile, ratio.sqrt())
        });
        scale_entries(self.dual.as_mut(), ratio.sqrt().recip());
        self.residual.iter_mut().for_each(|left| *left *= ratio);
    }

    /// Sets L = K[:, I] Dᵀ.
    fn whiten(
        &mut self,
        inducing: &[usize],
        dual: Mat<f64>,
        diagonal: &[f64],
        fill: &(dyn Fn(Range<usize>, MatMut<'_, f64>) + Sync),
    ) -> Result<(), FactorError> {
        (self.dual, self.inducing) = (dual, inducing.to_vec());
        self.reserve(inducing.len());
        self.residual.copy_from_slice(diagonal);
        let (m, whitener) = (inducing.len(), self.dual.transpose().to_owned());
        let triangular = (0..m).all(|j| self.dual.col_as_slice(j)[..j].iter().all(|&x| x == 0.0));
        let multiply = if triangular { set_upper_product } else { set_product };
        self.values.iter_mut().for_each(|values| values.set_width(m));
        let stored = self.values.iter_mut().flat_map(Tall::tiles_mut).map(|(_, tile)| Some(tile));
        let tiles = tile_ranges(diagonal.len()).zip(stored.chain(std::iter::repeat_with(|| None)));
        for_each(tiles.zip(split(&mut self.residual)), |((rows, stored), left)| {
            let [mut columns, mut spare] = [(); 2].map(|()| Scratch::new(rows.len(), m));
            let mut tile = stored.map_or(spare.as_mut(), |tile| tile);
            fill(rows, columns.as_mut());
            multiply(tile.as_mut(), columns.as_ref(), whitener.as_ref());
            add_row_dots(left, -1.0, tile.as_ref(), tile.as_ref());
        });
        self.check_against(diagonal, |_| None)
    }

    /// The set in the order of complete pivoting, in which a rebuild is most accurate.
    pub fn pivot_order(gram: &Gram, set: &[usize]) -> Result<Vec<usize>, FactorError> {
        let square = gram.columns(set)?.square()?;
        let scales: Vec<f64> = (0..set.len()).map(|i| square[(i, i)]).collect();
        let mut elimination = Elimination::new(square);
        elimination.take_largest(&scales, 0.0);
        let pivots = elimination.pivots();
        let rest = (0..set.len()).filter(|i| !pivots.contains(i));
        Ok(pivots.iter().copied().chain(rest).map(|i| set[i]).collect())
    }

    /// L[P, :]ᵀ, and what the set leaves of K[P, P], for the columns P of `block`.
    #[doc(hidden)]
    pub fn schur(&self, gram: &Gram, block: &Block) -> Result<(Mat<f64>, Mat<f64>), FactorError> {
        let rows = self.residual.len();
        if let Some(&row) = block.indices().iter().find(|&&row| row >= rows) {
            return Err(FactorError::NoSuchRow { row, rows });
        }
        let coordinates = self.rows(gram)?.gather(block.indices());
        let explained = symmetric_inner(coordinates.as_ref(), coordinates.as_ref());
        Ok((coordinates, block.square()? - explained))
    }

    /// Adds those of `rows` that add rank, in order and while there is room, as one block.
    /// Returns how many it added.
    pub fn extend(&mut self, gram: &Gram, rows: &[usize]) -> Result<usize, FactorError> {
        let (m, mut elimination) =
            (self.rank(), Elimination::new(self.schur(gram, &gram.columns(rows)?)?.1));
        for (j, &row) in rows.iter().enumerate() {
            if m + elimination.pivots().len() < self.capacity() {
                elimination.take(j, (INDEPENDENCE + JITTER) * gram.diagonal()[row]);
            }
        }
        let added: Vec<usize> = elimination.pivots().iter().map(|&j| rows[j]).collect();
        let (k, whitener) = (added.len(), elimination.whitener());
        let (block, coordinates) = (gram.columns(&added)?, self.rows(gram)?.gather(&added));
        self.values.iter_mut().for_each(|values| values.set_width(m + k));
        for_each(
            self.values.iter_mut().flat_map(Tall::tiles_mut).zip(split(&mut self.residual)),
            |((rows, tile), left)| {
                let (mut columns, (old, mut new)) =
                    (Scratch::new(rows.len(), k), tile.split_at_col_mut(m));
                block.fill(rows, columns.as_mut());
                add_product(columns.as_mut(), -1.0, old.as_ref(), coordinates.as_ref());
                set_upper_product(new.as_mut(), columns.as_ref(), whitener.transpose());
                add_row_dots(left, -1.0, new.as_ref(), new.as_ref());
            },
        );
        let spill =
            product(whitener.as_ref(), inner(coordinates.as_ref(), self.dual.as_ref()).as_ref());
        self.dual.resize_with(m + k, m + k, |i, j| match (i.checked_sub(m), j.checked_sub(m)) {
            (Some(i), Some(j)) => whitener[(i, j)],
            (Some(i), None) => -spill[(i, j)],
            (None, _) => 0.0,
        });
        self.inducing.extend(added);
        self.settle(gram, m).map(|()| k)
    }

    /// The column that `row` would add (Cao et al. 2013, eq. 13).
    pub fn column_for(&self, gram: &Gram, row: usize) -> Result<NewColumn, FactorError> {
        let block = gram.columns(&[row])?;
        let (coordinates, schur) = self.schur(gram, &block)?;
        if schur[(0, 0)] <= (INDEPENDENCE + JITTER) * gram.diagonal()[row] {
            return Err(FactorError::Dependent { row });
        }
        let (scale, mut values) = (schur[(0, 0)].sqrt().recip(), vec![0.0; gram.rows()]);
        for_each(self.values()?.tiles().zip(split(&mut values)), |((rows, tile), out)| {
            block.fill(rows, as_column_mut(out));
            add_product(as_column_mut(out), -1.0, tile, coordinates.as_ref());
            out.iter_mut().for_each(|value| *value *= scale);
        });
        if let Some(other) = values.iter().position(|value| !value.is_finite()) {
            return Err(FactorError::NotFinite { row: other, column: row });
        }
        let spill = inner(self.dual.as_ref(), coordinates.as_ref());
        let dual = spill.col_as_slice(0).iter().map(|x| -x * scale).chain([scale]).collect();
        Ok(NewColumn { row, values, dual })
    }

    /// Appends a column that [`Factor::column_for`] or [`Factor::pop`] made from this very state.
    pub fn append(&mut self, column: &NewColumn) -> Result<(), FactorError> {
        let m = self.rank();
        if m == self.capacity() || column.dual.len() != m + 1 {
            return Err(FactorError::Full(m));
        }
        self.values.as_mut().ok_or(FactorError::NotStored)?.push(&column.values);
        self.residual.iter_mut().zip(&column.values).for_each(|(left, l)| *left -= l * l);
        self.dual.resize_with(m + 1, m + 1, |i, j| if i == m { column.dual[j] } else { 0.0 });
        self.inducing.push(column.row);
        Ok(())
    }

    /// Adds one point.
    pub fn push(&mut self, gram: &Gram, row: usize) -> Result<(), FactorError> {
        self.append(&self.column_for(gram, row)?)
    }

    /// Moves the point at `position` to the end of the order, and returns the rotations that the
    /// columns of L went through. L Lᵀ is unchanged. Cost: O(nm).
    pub fn move_to_end(&mut self, position: usize) -> Result<Vec<Rotation>, FactorError> {
        let m = self.rank();
        if position >= m {
            return Err(FactorError::NoSuchRow { row: position, rows: m });
        }
        let (axis, mut rotations, mut carried) =
            (self.dual.col_as_slice(position), Vec::new(), 0.0);
        for k in 0..m - 1 {
            carried = if rotations.is_empty() { axis[k] } else { carried };
            if carried != 0.0 {
                let turn = Rotation::onto_second(k, carried, axis[k + 1]);
                carried = turn.of(carried, axis[k + 1]).1;
                rotations.push(turn);
            }
        }
        self.values.iter_mut().for_each(|values| values.rotate(&rotations));
        Rotation::apply_to_rows(&rotations, self.dual.as_mut());
        self.dual.col_as_slice_mut(position)[..m - 1].fill(0.0);
        for j in position..m - 1 {
            faer::perm::swap_cols_idx(self.dual.as_mut(), j, j + 1);
        }
        self.inducing[position..].rotate_left(1);
        Ok(rotations)
    }

    /// Removes the last point, which must have been put there by [`Factor::move_to_end`], a
    /// rebuild or an addition; otherwise, or if there is none, returns `None`.
    pub fn pop(&mut self) -> Option<NewColumn> {
        let last = self.rank().checked_sub(1)?;
        if self.dual.col_as_slice(last)[..last].iter().any(|&entry| entry != 0.0) {
            return None;
        }
        let (values, dual) =
            (self.values.as_ref()?.column(last), self.dual.row(last).iter().copied().collect());
        self.residual.iter_mut().zip(&values).for_each(|(left, l)| *left += l * l);
        self.values.as_mut()?.set_width(last);
        self.dual.truncate(last, last);
        Some(NewColumn { row: self.inducing.pop()?, values, dual })
    }

    /// How far rounding has taken L Lᵀ and D from the kernel, in units of correlation, judged on
    /// a few columns of K[I, I]. Cost: O(m²).
    pub fn drift(&self, gram: &Gram) -> Result<f64, FactorError> {
        const PROBES: usize = 4;
        let stride = self.rank().div_ceil(PROBES).max(1);
        let probes: Vec<usize> = self.inducing.iter().rev().copied().step_by(stride).collect();
        let truth = gram.columns(&probes)?.at(&self.inducing);
        let rows = self.rows(gram)?;
        let (own, probed) = (rows.gather(&self.inducing), rows.gather(&probes));
        let nystrom = inner(own.as_ref(), probed.as_ref()) - &truth;
        let coordinates = product(self.dual.as_ref(), truth.as_ref()) - probed;
        let root = |row: usize| gram.diagonal()[row].sqrt();
        let mut worst = 0.0f64;
        for (j, &probe) in probes.iter().enumerate() {
            for (i, &row) in self.inducing.iter().enumerate() {
                let error = nystrom[(i, j)].abs() / root(row) + coordinates[(i, j)].abs();
                worst = worst.max(error / root(probe));
            }
        }
        Ok(worst)
    }

    /// Rebuilds the factor if it has drifted, and says whether it did. The order may then change.
    pub fn refactor_on_drift(&mut self, gram: &Gram) -> Result<bool, FactorError> {
        let drifted = self.drift(gram)? > MOST_DRIFT;
        if drifted {
            self.rebuild(gram, &Self::pivot_order(gram, &self.inducing)?)?;
        }
        Ok(drifted)
    }

    /// Reports the first row at which the kernel shows that it is no covariance function.
    pub(crate) fn check(&self, gram: &Gram) -> Result<(), FactorError> {
        self.check_against(gram.diagonal(), |row| {
            let values = gram.columns(&self.inducing).ok()?.at(&[row]);
            (0..self.rank()).find(|&j| !values[(0, j)].is_finite()).map(|j| self.inducing[j])
        })
    }

    fn check_against(
        &self,
        diagonal: &[f64],
        culprit: impl Fn(usize) -> Option<usize>,
    ) -> Result<(), FactorError> {
        for (row, (left, own)) in self.residual.iter().zip(diagonal).enumerate() {
            if !left.is_finite() {
                return Err(FactorError::NotFinite { row, column: culprit(row).unwrap_or(row) });
            } else if *left < -NEGATIVE * own.abs() {
                return Err(FactorError::Indefinite { row });
            }
        }
        Ok(())
    }
}
