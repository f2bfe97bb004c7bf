//! QR of the noise-augmented factor, [Ω^½ L; s I] = Q R (Cao et al. 2013, §3.1 and §3.2).
//!
//! With ỹ = [Ω^½ Y; 0], the data term of the objective is (|ỹ|² − |Qᵀỹ|²) / s² and the complexity
//! term is 2 log |R|. A column is added by Gram-Schmidt, repeated when cancellation calls for it.
//!
//! Cost: O(nm) to add, remove or permute a column; O(nm²) to build.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};

use crate::dense::{
    Scratch, add_lower_inner, add_product, as_column, as_column_mut, cholesky, column, dot, inner,
    inverse_lower, log_determinant, mirror_lower, product, scaled_rows, set_upper_product, shifted,
    symmetric_inner,
};
use crate::tiles::{Tall, for_each, sum_over};
use crate::{Factor, FactorError, Rotation, Weighting};

/// Q is orthogonalised again when it is further than this from orthonormal.
const MOST_LOSS: f64 = 1e-11;

/// Q, R and Qᵀỹ for one [`Factor`] and one [`Weighting`].
#[derive(Debug, Clone)]
pub struct AugmentedQr {
    /// The first n rows of Q, and the last m.
    top: Tall,
    bottom: Mat<f64>,
    upper: Mat<f64>,
    projection: Mat<f64>,
    /// Ω^½, Ω^½ Y and s².
    roots: Option<Vec<f64>>,
    targets: Mat<f64>,
    noise: f64,
}

/// What a new column ℓ̃ adds to the span of Q.
#[derive(Debug, Clone)]
pub struct NewDirection {
    /// Ω^½ ℓ, or once `orthogonal` its part outside Q.
    top: Vec<f64>,
    bottom: Vec<f64>,
    orthogonal: bool,
    /// Qᵀℓ̃.
    inside: Vec<f64>,
    outside: f64,
    alignment: Vec<f64>,
}

impl NewDirection {
    /// |(I − QQᵀ) ℓ̃|².
    pub fn squared_norm(&self) -> f64 {
        self.outside
    }

    /// ỹᵀ(I − QQᵀ) ℓ̃, for each target.
    pub fn alignment(&self) -> &[f64] {
        &self.alignment
    }
}

impl AugmentedQr {
    /// Factors the augmented matrix. The weights must not be negative.
    pub fn new(factor: &Factor, weighting: &Weighting, noise: f64) -> Result<Self, FactorError> {
        let roots = weighting.weights().map(|w| w.iter().map(|w| w.sqrt()).collect::<Vec<f64>>());
        let (mut top, mut targets) =
            (factor.values()?.clone(), weighting.weighted_targets().to_owned());
        if let Some(roots) = &roots {
            for_each(top.tiles_mut(), |(rows, mut tile)| {
                let scaled = scaled_rows(tile.as_ref(), &roots[rows]);
                tile.copy_from(scaled.as_ref());
            });
            let inverses: Vec<f64> =
                roots.iter().map(|&r| if r > 0.0 { 1.0 / r } else { 0.0 }).collect();
            targets = scaled_rows(targets.as_ref(), &inverses).as_ref().to_owned();
        }
        let m = factor.rank();
        let (bottom, upper) = (Mat::<f64>::identity(m, m) * noise.sqrt(), Mat::identity(m, m));
        let mut qr = Self { top, bottom, upper, projection: Mat::new(), roots, targets, noise };
        qr.reorthogonalize()?;
        qr.reorthogonalize_on_drift()?;
        Ok(qr)
    }

    /// R.
    pub fn upper(&self) -> &Mat<f64> {
        &self.upper
    }

    /// Q, as one (n + m) × m matrix.
    pub fn to_dense(&self) -> Mat<f64> {
        faer::concat![[self.top.to_dense()], [self.bottom]]
    }

    /// The first n rows of Q.
    #[doc(hidden)]
    pub fn top(&self) -> &Tall {
        &self.top
    }

    /// Qᵀỹ, m × T.
    pub fn projection(&self) -> &Mat<f64> {
        &self.projection
    }

    /// log det(LᵀΩL + s²I).
    pub fn log_determinant(&self) -> f64 {
        log_determinant(self.upper.as_ref())
    }

    /// Ω^½ v.
    #[doc(hidden)]
    pub fn scaled(&self, v: &[f64]) -> Vec<f64> {
        match &self.roots {
            Some(roots) => v.iter().zip(roots).map(|(v, root)| v * root).collect(),
            None => v.to_vec(),
        }
    }

    /// Adds Q[rows, :]ᵀ Ω^½ `tile` to `sum`, for the rows of one tile.
    #[doc(hidden)]
    pub fn add_projection(&self, rows: &Range<usize>, tile: MatRef<'_, f64>, sum: MatMut<'_, f64>) {
        let scaled = self.roots.as_ref().map(|roots| scaled_rows(tile, &roots[rows.clone()]));
        add_product(
            sum,
            1.0,
            self.top.tile(rows).transpose(),
            scaled.as_ref().map_or(tile, Scratch::as_ref),
        );
    }

    /// One step of Cholesky QR: with QᵀQ = S Sᵀ, Q becomes Q S⁻ᵀ and R becomes Sᵀ R.
    pub fn reorthogonalize(&mut self) -> Result<(), FactorError> {
        let m = self.top.width();
        let mut overlap = sum_over(
            self.top.tiles(),
            || Mat::zeros(m, m),
            |sum, (_, tile)| {
                add_lower_inner(sum.as_mut(), 1.0, tile, tile);
            },
        );
        mirror_lower(overlap.as_mut());
        overlap += symmetric_inner(self.bottom.as_ref(), self.bottom.as_ref());
        let lower = cholesky(overlap).map_err(|_| FactorError::NoiseTooSmall)?;
        let inverse = inverse_lower(lower.as_ref()).transpose().to_owned();
        let zero = || Mat::zeros(m, self.targets.ncols());
        self.projection = sum_over(self.top.tiles_mut(), zero, |sum, (rows, mut tile)| {
            let old = Scratch::copy_of(tile.as_ref());
            set_upper_product(tile.as_mut(), old.as_ref(), inverse.as_ref());
            add_product(sum.as_mut(), 1.0, tile.as_ref().transpose(), self.targets.get(rows, ..));
        });
        self.bottom = product(self.bottom.as_ref(), inverse.as_ref());
        self.upper = inner(lower.as_ref(), self.upper.as_ref());
        Ok(())
    }

    /// |QᵀQ x − x|∞ for one fixed x with entries of size 1. Cost: O(nm).
    pub fn orthogonality_loss(&self) -> f64 {
        let x: Vec<f64> = (0..self.top.width()).map(|i| (1.0 + (i * i) as f64).sin()).collect();
        let mut image = vec![0.0; self.top.rows()];
        self.top.subtract_from(&mut image, &x);
        let below = shifted(inner(self.bottom.as_ref(), self.bottom.as_ref()).as_ref(), -1.0);
        (product(below.as_ref(), as_column(&x)) - as_column(&self.top.project(&image))).norm_max()
    }

    /// Reorthogonalises if Q has drifted, and says whether it did.
    pub fn reorthogonalize_on_drift(&mut self) -> Result<bool, FactorError> {
        let drifted = self.orthogonality_loss() > MOST_LOSS;
        if drifted {
            self.reorthogonalize()?;
        }
        Ok(drifted)
    }

    /// Follows [`Factor::move_to_end`], and returns the rotations that the columns of Q went through.
    pub fn permute(&mut self, rotations: &[Rotation]) -> Vec<Rotation> {
        // Rotating the columns of s I as well as those of L is undone on the last rows of Q.
        Rotation::apply_to_rows(rotations, self.bottom.as_mut());
        let mut repairs = Vec::with_capacity(rotations.len());
        for turn in rotations {
            let k = turn.axis();
            Rotation::apply_to_columns(&[*turn], self.upper.get_mut(..k + 2, ..));
            let repair = Rotation::onto_first(k, self.upper[(k, k)], self.upper[(k + 1, k)]);
            for j in k..self.upper.ncols() {
                let entries = self.upper.col_as_slice_mut(j);
                (entries[k], entries[k + 1]) = repair.of(entries[k], entries[k + 1]);
            }
            self.upper[(k + 1, k)] = 0.0;
            repairs.push(repair);
        }
        self.top.rotate(&repairs);
        Rotation::apply_to_columns(&repairs, self.bottom.as_mut());
        Rotation::apply_to_rows(&repairs, self.projection.as_mut());
        repairs
    }

    /// Removes the last column; appending the result puts it back.
    pub fn pop(&mut self) -> Option<NewDirection> {
        let last = self.top.width().checked_sub(1)?;
        let length = self.upper[(last, last)];
        let stretched = |values: &[f64]| values.iter().map(|value| value * length).collect();
        let direction = NewDirection {
            top: stretched(&self.top.column(last)),
            bottom: stretched(self.bottom.col_as_slice(last)),
            orthogonal: true,
            inside: self.upper.col_as_slice(last)[..last].to_vec(),
            outside: length * length,
            alignment: self.projection.row(last).iter().map(|value| value * length).collect(),
        };
        self.top.set_width(last);
        self.bottom.truncate(last, last);
        self.upper.truncate(last, last);
        self.projection.truncate(last, self.targets.ncols());
        Some(direction)
    }

    /// Measures the column ℓ against Q, in one pass unless it lies almost within Q.
    pub fn direction_of(&self, new_column: &[f64]) -> NewDirection {
        let top = self.scaled(new_column);
        let (inside, length) = (self.top.project(&top), dot(&top, &top) + self.noise);
        let mut bottom = vec![0.0; inside.len() + 1];
        bottom[inside.len()] = self.noise.sqrt();
        let against = |t: usize| {
            dot(&top, self.targets.col_as_slice(t)) - dot(&inside, self.projection.col_as_slice(t))
        };
        let (outside, alignment) =
            (length - dot(&inside, &inside), (0..self.targets.ncols()).map(against).collect());
        let mut direction =
            NewDirection { top, bottom, orthogonal: false, inside, outside, alignment };
        if outside < 1e-4 * length {
            self.orthogonalize(&mut direction);
        }
        direction
    }

    fn orthogonalize(&self, direction: &mut NewDirection) {
        let NewDirection { top, bottom, inside, .. } = direction;
        let (m, length) = (inside.len(), dot(top, top) + self.noise);
        let remove = |top: &mut [f64], bottom: &mut [f64], amounts: &[f64]| {
            self.top.subtract_from(top, amounts);
            add_product(
                as_column_mut(&mut bottom[..m]),
                -1.0,
                self.bottom.as_ref(),
                as_column(amounts),
            );
            dot(top, top) + dot(bottom, bottom)
        };
        direction.outside = remove(top, bottom, inside);
        // Twice is enough (Giraud, Langou and Rozložník 2005).
        if direction.outside < 0.1 * length {
            let mut again = self.top.project(top);
            add_product(
                as_column_mut(&mut again),
                1.0,
                self.bottom.transpose(),
                as_column(&bottom[..m]),
            );
            direction.outside = remove(top, bottom, &again);
            inside.iter_mut().zip(again).for_each(|(total, more)| *total += more);
        }
        let targets: MatRef<f64> = self.targets.as_ref();
        direction.alignment = (0..targets.ncols()).map(|t| dot(top, column(targets, t))).collect();
        direction.orthogonal = true;
    }

    /// Appends a direction that [`AugmentedQr::direction_of`] or [`AugmentedQr::pop`] made from
    /// this very state.
    pub fn append(&mut self, mut direction: NewDirection) -> Result<(), FactorError> {
        let m = self.top.width();
        if m == self.top.capacity() || direction.inside.len() != m {
            return Err(FactorError::Full(m));
        }
        if !direction.orthogonal {
            self.orthogonalize(&mut direction);
        }
        let length = direction.outside.sqrt();
        direction.top.iter_mut().for_each(|value| *value /= length);
        direction.inside.push(length);
        self.top.push(&direction.top);
        self.bottom.resize_with(m + 1, m + 1, |i, j| {
            if j == m { direction.bottom[i] / length } else { 0.0 }
        });
        self.upper.resize_with(m + 1, m + 1, |i, j| if j == m { direction.inside[i] } else { 0.0 });
        self.projection
            .resize_with(m + 1, self.targets.ncols(), |_, t| direction.alignment[t] / length);
        Ok(())
    }
}
