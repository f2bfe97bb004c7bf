//! Where K[:, I] comes from during tuning: the kernel, or stored terms of a weighted sum.

use std::ops::Range;

use cholqr_kernel::Gradient;
use cholqr_lowrank::dense::{add_scaled, axpy, contract, dot};
use cholqr_lowrank::tiles::{Tall, for_each, tile_ranges};
use cholqr_lowrank::{Block, Factor, FactorError, Gram, JITTER};
use faer::{Mat, MatMut, MatRef};

/// K[:, I] and diag K, forwards and backwards.
pub(crate) trait InducingColumns: Sync {
    fn inducing(&self) -> &[usize];
    fn parameter_count(&self) -> usize;
    fn diagonal(&self) -> &[f64];
    /// K[I, I], with jitter.
    fn square(&self) -> Result<Mat<f64>, FactorError>;
    /// `rows` is one whole tile.
    fn fill(&self, rows: Range<usize>, out: MatMut<'_, f64>);
    /// Takes ∂F/∂K[rows, I] and ∂F/∂diag K[rows].
    fn backward(
        &self,
        rows: Range<usize>,
        adjoints: (MatRef<'_, f64>, &[f64]),
        gradient: Gradient<'_>,
    );
    /// Takes ∂F/∂K[I, I] without the jitter.
    fn backward_square(&self, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>);

    fn rebuild(&self, factor: &mut Factor) -> Result<(), FactorError> {
        factor.rebuild_with(self.inducing(), self.square()?, self.diagonal(), &|rows, out| {
            self.fill(rows, out)
        })
    }

    /// K[:, I] in one piece.
    fn whole(&self) -> Result<Mat<f64>, FactorError> {
        let mut whole = Mat::zeros(self.diagonal().len(), self.inducing().len());
        let (mut rest, mut tiles) = (whole.as_mut(), Vec::new());
        for rows in tile_ranges(self.diagonal().len()) {
            let (tile, below) = rest.split_at_row_mut(rows.len());
            tiles.push((rows, tile));
            rest = below;
        }
        for_each(tiles, |(rows, tile)| self.fill(rows, tile));
        for (j, &column) in self.inducing().iter().enumerate() {
            if let Some(row) = whole.col_as_slice(j).iter().position(|value| !value.is_finite()) {
                return Err(FactorError::NotFinite { row, column });
            }
        }
        Ok(whole)
    }
}

pub(crate) struct Direct<'a> {
    gram: &'a Gram<'a>,
    block: Block<'a>,
}

impl<'a> Direct<'a> {
    pub fn new(gram: &'a Gram<'a>, inducing: &[usize]) -> Result<Self, FactorError> {
        Ok(Self { gram, block: gram.columns(inducing)? })
    }
}

impl InducingColumns for Direct<'_> {
    fn inducing(&self) -> &[usize] {
        self.block.indices()
    }

    fn parameter_count(&self) -> usize {
        self.gram.parameter_count()
    }

    fn diagonal(&self) -> &[f64] {
        self.gram.diagonal()
    }

    fn square(&self) -> Result<Mat<f64>, FactorError> {
        self.block.square()
    }

    fn fill(&self, rows: Range<usize>, out: MatMut<'_, f64>) {
        self.block.fill(rows, out);
    }

    fn backward(
        &self,
        rows: Range<usize>,
        (block, diagonal): (MatRef<f64>, &[f64]),
        gradient: Gradient,
    ) {
        self.gram.diagonal_backward(rows.clone(), diagonal, gradient.parameters);
        self.block.backward(rows, block, gradient);
    }

    fn backward_square(&self, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) {
        self.block.backward_at(self.inducing(), adjoint, gradient);
    }
}

/// The columns of each fixed term of k = Σₚ wₚ kₚ. Memory: O(nm) a term.
pub(crate) struct Stored {
    inducing: Vec<usize>,
    /// Each term's columns and diagonal.
    terms: Vec<(Tall, Vec<f64>)>,
    weights: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Stored {
    /// `gram` gives the kernel matrix at any log-weights.
    pub fn new<'a>(
        count: usize,
        gram: impl Fn(&[f64]) -> Gram<'a>,
        inducing: &[usize],
    ) -> Result<Self, FactorError> {
        let mut terms = Vec::new();
        for p in 0..count {
            let only: Vec<f64> =
                (0..count).map(|q| if q == p { 0.0 } else { f64::NEG_INFINITY }).collect();
            let gram = gram(&only);
            let (block, m) = (gram.columns(inducing)?, inducing.len());
            let mut columns = Tall::new(gram.rows(), m, m);
            for_each(columns.tiles_mut(), |(rows, tile)| block.fill(rows, tile));
            terms.push((columns, gram.diagonal().to_vec()));
        }
        Ok(Self { inducing: inducing.to_vec(), terms, weights: Vec::new(), diagonal: Vec::new() })
    }

    pub fn set_weights(&mut self, logs: &[f64]) {
        self.weights = logs.iter().map(|log| log.exp()).collect();
        self.diagonal = vec![0.0; self.terms.first().map_or(0, |(_, own)| own.len())];
        self.terms
            .iter()
            .zip(&self.weights)
            .for_each(|((_, own), &w)| axpy(&mut self.diagonal, w, own));
    }
}

impl InducingColumns for Stored {
    fn inducing(&self) -> &[usize] {
        &self.inducing
    }

    fn parameter_count(&self) -> usize {
        self.terms.len()
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn square(&self) -> Result<Mat<f64>, FactorError> {
        let mut square = Mat::zeros(self.inducing.len(), self.inducing.len());
        for ((columns, _), &weight) in self.terms.iter().zip(&self.weights) {
            add_scaled(square.as_mut(), weight, columns.gather(&self.inducing).as_ref());
        }
        (0..square.nrows()).for_each(|i| square[(i, i)] *= 1.0 + JITTER);
        Ok(square)
    }

    fn fill(&self, rows: Range<usize>, mut out: MatMut<'_, f64>) {
        out.fill(0.0);
        for ((columns, _), &weight) in self.terms.iter().zip(&self.weights) {
            add_scaled(out.as_mut(), weight, columns.tile(&rows));
        }
    }

    fn backward(
        &self,
        rows: Range<usize>,
        (block, diagonal): (MatRef<f64>, &[f64]),
        gradient: Gradient,
    ) {
        for (p, (columns, own)) in self.terms.iter().enumerate() {
            let slope = contract(block, columns.tile(&rows)) + dot(diagonal, &own[rows.clone()]);
            gradient.parameters[p] += self.weights[p] * slope;
        }
    }

    fn backward_square(&self, adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) {
        for (p, (columns, _)) in self.terms.iter().enumerate() {
            gradient.parameters[p] +=
                self.weights[p] * contract(adjoint, columns.gather(&self.inducing).as_ref());
        }
    }
}
