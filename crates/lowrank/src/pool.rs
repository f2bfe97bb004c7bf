//! One pass over the rows that makes a pool of B candidates comparable with the set.
//!
//! The columns [L, E] span set and pool together. The pass returns their inner products LᵀΩE,
//! EᵀΩE and EᵀΩY, after which the effect of any swap is known without another look at the rows.
//!
//! Where conditioning allows, the pass uses K[:, P] in place of E and corrects the small sums,
//! which saves one of its two large products.
//!
//! Cost: nB kernel values and 2nmB + nB² operations, or 2nmB more with E formed. E is never stored.

use faer::Mat;

use crate::dense::{
    Scratch, accumulate, add_lower_inner, add_product, column, dot, mirror_lower, trace,
};
use crate::tiles::Total;
use crate::{Block, Factor, FactorError, Gram, Moments, Weighting};

/// Candidates with their inner products, under each [`Weighting`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Pool {
    /// P.
    pub candidates: Vec<usize>,
    /// L[P, :]ᵀ, m × B.
    pub coordinates: Mat<f64>,
    /// E[P, :], B × B, with jitter.
    pub schur: Mat<f64>,
    /// The sums, in the order of the weightings.
    pub moments: Vec<PoolMoments>,
}

/// The sums of a [`Pool`] under one [`Weighting`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PoolMoments {
    /// LᵀΩE, m × B.
    pub cross: Mat<f64>,
    /// EᵀΩE, B × B; after [`Factor::singles`], its diagonal as one column.
    pub gram: Mat<f64>,
    /// EᵀΩY, B × T.
    pub projection: Mat<f64>,
}

/// Takes L[P, :]ᵀ, unless the subtraction is deferred, and returns [`Factor::pool_sums`] of all rows.
type Pass<'a> = dyn FnMut(Option<&Mat<f64>>) -> Result<Vec<PoolMoments>, FactorError> + 'a;

impl Total for PoolMoments {
    fn absorb(&mut self, other: Self) {
        self.cross.absorb(other.cross);
        self.gram.absorb(other.gram);
        self.projection.absorb(other.projection);
    }
}

impl Factor {
    /// The pool of `candidates`, given the set's current moments under each weighting.
    ///
    /// `slack` is the rounding error that entries of G may take on; 0 asks for full accuracy.
    #[doc(hidden)]
    pub fn pool(
        &self,
        gram: &Gram,
        candidates: &[usize],
        sums: &[(&Weighting, &Moments)],
        slack: f64,
    ) -> Result<Pool, FactorError> {
        self.assemble(gram, candidates, (sums, slack), true, None)
    }

    /// Like [`Factor::pool`] without the products between candidates: enough to add any one.
    #[doc(hidden)]
    pub fn singles(
        &self,
        gram: &Gram,
        candidates: &[usize],
        sums: &[(&Weighting, &Moments)],
        slack: f64,
    ) -> Result<Pool, FactorError> {
        self.assemble(gram, candidates, (sums, slack), false, None)
    }

    /// Like [`Factor::pool`], for rows that `pass` sums in place of this factor's own.
    #[doc(hidden)]
    pub fn pool_by(
        &self,
        gram: &Gram,
        candidates: &[usize],
        sums: (&[(&Weighting, &Moments)], f64),
        pass: &mut Pass,
    ) -> Result<Pool, FactorError> {
        self.assemble(gram, candidates, sums, true, Some(pass))
    }

    /// The pass itself, whose results add up over any split of the rows. The cross sums are
    /// transposed, and without `coordinates` they are those of K[:, P].
    #[doc(hidden)]
    pub fn pool_sums(
        &self,
        (gram, block): (&Gram, &Block),
        coordinates: Option<&Mat<f64>>,
        weightings: &[&Weighting],
        pairs: bool,
    ) -> Result<Vec<PoolMoments>, FactorError> {
        let (m, width) = (self.rank(), block.indices().len());
        let zero = |weighting: &&Weighting| PoolMoments {
            cross: Mat::zeros(width, m),
            gram: Mat::zeros(width, if pairs { width } else { 1 }),
            projection: Mat::zeros(width, weighting.target_count()),
        };
        let zeros = || weightings.iter().map(zero).collect::<Vec<_>>();
        Ok(self.rows(gram)?.sum(zeros, |totals, rows, tile| {
            let mut columns = Scratch::new(rows.len(), width);
            block.fill(rows.clone(), columns.as_mut());
            if let Some(coordinates) = coordinates {
                add_product(columns.as_mut(), -1.0, tile, coordinates.as_ref());
            }
            let columns = columns.as_ref();
            for (total, weighting) in totals.iter_mut().zip(weightings) {
                let weighted = weighting.weigh(&rows, columns);
                let weighted = weighted.as_ref().map_or(columns, Scratch::as_ref);
                let targets = weighting.weighted_targets().get(rows.clone(), ..);
                // Summed as EᵀΩL: the narrower operand is then the one that is repacked.
                add_product(total.cross.as_mut(), 1.0, weighted.transpose(), tile);
                add_product(total.projection.as_mut(), 1.0, columns.transpose(), targets);
                if pairs {
                    add_lower_inner(total.gram.as_mut(), 1.0, columns, weighted);
                } else {
                    (0..width).for_each(|j| {
                        total.gram[(j, 0)] += dot(column(columns, j), column(weighted, j))
                    });
                }
            }
        }))
    }

    fn assemble(
        &self,
        gram: &Gram,
        candidates: &[usize],
        (sums, slack): (&[(&Weighting, &Moments)], f64),
        pairs: bool,
        pass: Option<&mut Pass>,
    ) -> Result<Pool, FactorError> {
        let (width, block) = (candidates.len(), gram.columns(candidates)?);
        let (coordinates, schur) = if pairs {
            self.schur(gram, &block)?
        } else {
            let left = |row: usize| self.residual[row] + crate::JITTER * gram.diagonal()[row];
            (
                self.rows(gram)?.gather(candidates),
                Mat::from_fn(width, 1, |j, _| left(candidates[j])),
            )
        };
        let deferred = self.deferred_error(gram, candidates, sums) < slack;
        let subtracted = (!deferred).then_some(&coordinates);
        let weightings: Vec<&Weighting> = sums.iter().map(|sum| sum.0).collect();
        let mut totals = match pass {
            Some(pass) => pass(subtracted)?,
            None => self.pool_sums((gram, &block), subtracted, &weightings, pairs)?,
        };
        for (total, (_, moments)) in totals.iter_mut().zip(sums) {
            total.cross = total.cross.transpose().to_owned();
            if deferred {
                total.subtract_set(&coordinates, moments, pairs);
            }
            if pairs {
                mirror_lower(total.gram.as_mut());
            }
            if let Some(j) =
                (0..width).find(|&j| !total.gram[(j, if pairs { j } else { 0 })].is_finite())
            {
                self.column_for(gram, candidates[j])?;
                return Err(FactorError::NotFinite { row: candidates[j], column: candidates[j] });
            }
        }
        Ok(Pool { candidates: candidates.to_vec(), coordinates, schur, moments: totals })
    }

    /// Sums of K[:, P] carry an error of about ε k tr G, which the inverse of K on set and
    /// candidate then magnifies.
    fn deferred_error(
        &self,
        gram: &Gram,
        candidates: &[usize],
        sums: &[(&Weighting, &Moments)],
    ) -> f64 {
        let own = |row: usize| gram.diagonal()[row];
        let set =
            self.inducing.iter().enumerate().map(|(i, &row)| {
                own(row) * dot(self.dual.col_as_slice(i), self.dual.col_as_slice(i))
            });
        let pool = candidates.iter().map(|&row| own(row) / self.residual[row].max(0.0));
        let size = sums.iter().map(|(_, moments)| trace(moments.gram.as_ref())).fold(0.0, f64::max);
        f64::EPSILON * size * set.chain(pool).fold(0.0, f64::max)
    }
}

impl PoolMoments {
    /// From its fields, in their order.
    #[doc(hidden)]
    pub fn new([cross, gram, projection]: [Mat<f64>; 3]) -> Self {
        Self { cross, gram, projection }
    }

    /// From the sums of C = K[:, P] to those of E = C − L a.
    fn subtract_set(&mut self, a: &Mat<f64>, moments: &Moments, pairs: bool) {
        // EᵀΩE = CᵀΩC − aᵀ(LᵀΩC + LᵀΩE) on the diagonal, and in its symmetric part elsewhere.
        let raw = self.cross.clone();
        accumulate(self.cross.as_mut(), -1.0, moments.gram.as_ref(), a.as_ref());
        add_product(self.projection.as_mut(), -1.0, a.transpose(), moments.projection.as_ref());
        if pairs {
            add_lower_inner(self.gram.as_mut(), -1.0, a.as_ref(), raw.as_ref());
            add_lower_inner(self.gram.as_mut(), -1.0, self.cross.as_ref(), a.as_ref());
        } else {
            for j in 0..a.ncols() {
                let a = a.col_as_slice(j);
                self.gram[(j, 0)] -=
                    dot(a, raw.col_as_slice(j)) + dot(a, self.cross.col_as_slice(j));
            }
        }
    }
}
