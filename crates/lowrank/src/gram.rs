//! The kernel matrix of a list of items, addressed by index and never formed.
//!
//! The kernel's type ends here: all that is built on a [`Gram`] is compiled once.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use cholqr_kernel::{Columns, Gradient, Kernel};
use faer::{Mat, MatMut, MatRef};

use crate::tiles::{for_each, split, tile_height, tile_ranges};
use crate::{FactorError, JITTER};

/// K for n rows. Indices from n on name landmarks: further items that serve as columns only.
pub struct Gram<'a> {
    source: Box<dyn Source + 'a>,
    diagonal: Vec<f64>,
    landmarks: usize,
    parameters: usize,
    counter: Option<&'a AtomicU64>,
}

impl<'a> Gram<'a> {
    /// The matrix of `kernel` on `rows`.
    pub fn new<K: Kernel + 'a>(kernel: K, rows: &'a [&'a K::Input]) -> Self {
        Self::with_landmarks(kernel, rows, &[])
    }

    /// The matrix of `kernel` on `rows`, with `landmarks` as further columns.
    #[doc(hidden)]
    pub fn with_landmarks<K: Kernel + 'a>(
        kernel: K,
        rows: &'a [&'a K::Input],
        landmarks: &'a [&'a K::Input],
    ) -> Self {
        let mut diagonal = vec![0.0; rows.len()];
        let tiles = tile_ranges(rows.len()).zip(split(&mut diagonal));
        for_each(tiles, |(range, out)| kernel.diagonal(&rows[range], out));
        let parameters = kernel.parameters().len();
        let source = Box::new(Typed { kernel, rows, landmarks });
        Self { source, diagonal, landmarks: landmarks.len(), parameters, counter: None }
    }

    /// Adds the number of kernel values computed, from the diagonal on, to `counter`.
    #[must_use]
    #[doc(hidden)]
    pub fn counted(self, counter: &'a AtomicU64) -> Self {
        counter.fetch_add(self.rows() as u64, Ordering::Relaxed);
        Self { counter: Some(counter), ..self }
    }

    /// n.
    pub fn rows(&self) -> usize {
        self.diagonal.len()
    }

    /// The indices of the landmarks.
    #[doc(hidden)]
    pub fn landmarks(&self) -> Vec<usize> {
        (self.rows()..self.rows() + self.landmarks).collect()
    }

    /// The number of the kernel's hyperparameters.
    #[doc(hidden)]
    pub fn parameter_count(&self) -> usize {
        self.parameters
    }

    /// k(x, x) for each row.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// Adds Σᵢ adjointᵢ ∂Kᵢᵢ/∂θ over `rows` to `gradient`.
    #[doc(hidden)]
    pub fn diagonal_backward(&self, rows: Range<usize>, adjoint: &[f64], gradient: &mut [f64]) {
        self.source.diagonal_backward(rows, adjoint, gradient);
    }

    /// Prepares the columns K[:, indices].
    #[doc(hidden)]
    pub fn columns(&self, indices: &[usize]) -> Result<Block<'_>, FactorError> {
        match indices.iter().find(|&&index| index >= self.rows() + self.landmarks) {
            Some(&row) => Err(FactorError::NoSuchRow { row, rows: self.rows() }),
            None => Ok(Block {
                columns: self.source.columns(indices),
                indices: indices.to_vec(),
                counter: self.counter,
            }),
        }
    }
}

/// Prepared columns of a [`Gram`].
pub struct Block<'a> {
    columns: Box<dyn Indexed + 'a>,
    indices: Vec<usize>,
    counter: Option<&'a AtomicU64>,
}

impl Block<'_> {
    /// Which columns these are.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    fn count(&self, rows: usize) {
        if let Some(counter) = self.counter {
            counter.fetch_add((rows * self.indices.len()) as u64, Ordering::Relaxed);
        }
    }

    /// Writes K[rows, columns] to a column-major matrix.
    pub fn fill(&self, rows: Range<usize>, out: MatMut<'_, f64>) {
        self.count(rows.len());
        self.columns.fill(Rows::Run(rows), out);
    }

    /// K[rows, columns] for any rows or landmarks.
    pub fn at(&self, rows: &[usize]) -> Mat<f64> {
        self.count(rows.len());
        let mut out = Mat::zeros(rows.len(), self.indices.len());
        let (mut rest, mut tiles) = (out.as_mut(), Vec::new());
        for listed in rows.chunks(tile_height(rows.len())) {
            let (tile, below) = rest.split_at_row_mut(listed.len());
            tiles.push((listed, tile));
            rest = below;
        }
        for_each(tiles, |(listed, tile)| self.columns.fill(Rows::Listed(listed), tile));
        out
    }

    /// K[columns, columns] with [`JITTER`] on its diagonal.
    pub fn square(&self) -> Result<Mat<f64>, FactorError> {
        let mut square = self.at(&self.indices);
        for (j, &column) in self.indices.iter().enumerate() {
            if let Some(i) = square.col_as_slice(j).iter().position(|value| !value.is_finite()) {
                return Err(FactorError::NotFinite { row: self.indices[i], column });
            }
            square[(j, j)] *= 1.0 + JITTER;
        }
        Ok(square)
    }

    /// Adds the derivatives of Σ adjoint ∘ K[rows, columns] to `gradient`.
    pub fn backward(&self, rows: Range<usize>, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) {
        self.count(rows.len());
        self.columns.backward(Rows::Run(rows), adjoint, gradient);
    }

    /// Like [`Block::backward`], for any rows or landmarks.
    pub fn backward_at(&self, rows: &[usize], adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) {
        self.count(rows.len());
        self.columns.backward(Rows::Listed(rows), adjoint, gradient);
    }
}

enum Rows<'a> {
    Run(Range<usize>),
    Listed(&'a [usize]),
}

trait Source: Sync {
    fn columns(&self, indices: &[usize]) -> Box<dyn Indexed + '_>;
    fn diagonal_backward(&self, rows: Range<usize>, adjoint: &[f64], gradient: &mut [f64]);
}

trait Indexed: Sync {
    fn fill(&self, rows: Rows, out: MatMut<'_, f64>);
    fn backward(&self, rows: Rows, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>);
}

struct Typed<'a, K: Kernel> {
    kernel: K,
    rows: &'a [&'a K::Input],
    landmarks: &'a [&'a K::Input],
}

impl<'a, K: Kernel> Typed<'a, K> {
    fn items(&self, rows: Rows) -> Vec<&'a K::Input> {
        let item =
            |&i: &usize| *self.rows.get(i).unwrap_or_else(|| &self.landmarks[i - self.rows.len()]);
        match rows {
            Rows::Run(range) => self.rows[range].to_vec(),
            Rows::Listed(indices) => indices.iter().map(item).collect(),
        }
    }
}

impl<K: Kernel> Source for Typed<'_, K> {
    fn columns(&self, indices: &[usize]) -> Box<dyn Indexed + '_> {
        let columns = self.kernel.columns(&self.items(Rows::Listed(indices)));
        Box::new(TypedColumns { source: self, columns })
    }

    fn diagonal_backward(&self, rows: Range<usize>, adjoint: &[f64], gradient: &mut [f64]) {
        self.kernel.diagonal_backward(&self.rows[rows], adjoint, gradient);
    }
}

struct TypedColumns<'a, K: Kernel> {
    source: &'a Typed<'a, K>,
    columns: Box<dyn Columns<K::Input> + 'a>,
}

impl<K: Kernel> Indexed for TypedColumns<'_, K> {
    fn fill(&self, rows: Rows, out: MatMut<'_, f64>) {
        self.columns.fill(&self.source.items(rows), out);
    }

    fn backward(&self, rows: Rows, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) {
        self.columns.backward(&self.source.items(rows), adjoint, gradient);
    }
}
