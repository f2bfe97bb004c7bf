//! Kernels on aligned sequences: k = exp(−Σₚ wₚ d²(aₚ, bₚ)), with a learned weight per position.
//!
//! Cost: O(length) a row, plus O(1) a pair for each position at which the columns differ. A
//! library of variants at a few sites is therefore as cheap as those sites alone.

use std::sync::Arc;

use faer::{MatMut, MatRef};

use super::substitution::{Distances, SYMBOLS, index};
use super::{Sequence, Substitution};
use crate::support::{
    Scratch, column, column_mut, dot, exp_in_place, fill_by_rows, multiply_entries, vectorized,
};
use crate::{Columns, Gradient, Kernel};

/// A Hamming or substitution-matrix kernel. A sequence that is too short is read with gaps at
/// its end, and positions beyond the last weight are not read.
#[derive(Debug, Clone)]
pub struct Aligned {
    distances: Arc<Distances>,
    log_weights: Vec<f64>,
}

impl Aligned {
    /// A kernel with one positive weight per position.
    pub fn new(substitution: Substitution, weights: &[f64]) -> Self {
        let log_weights = weights.iter().map(|weight| weight.ln()).collect();
        Self { distances: Arc::new(substitution.distances()), log_weights }
    }
}

fn symbol(sequence: &Sequence, position: usize) -> usize {
    index(sequence.symbols().get(position).copied().unwrap_or(b'-'))
}

impl Kernel for Aligned {
    type Input = Sequence;

    fn eval(&self, a: &Sequence, b: &Sequence) -> f64 {
        let distance = |p: usize| self.distances[symbol(a, p)][symbol(b, p)];
        let terms = self.log_weights.iter().enumerate().map(|(p, log)| log.exp() * distance(p));
        (-terms.sum::<f64>()).exp()
    }

    fn parameters(&self) -> Vec<f64> {
        self.log_weights.clone()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.log_weights.copy_from_slice(logs);
    }

    fn diagonal(&self, _: &[&Sequence], out: &mut [f64]) {
        out.fill(1.0);
    }

    fn diagonal_backward(&self, _: &[&Sequence], _: &[f64], _: &mut [f64]) {}

    fn columns<'a>(&'a self, items: &[&'a Sequence]) -> Box<dyn Columns<Sequence> + 'a> {
        let (mut conserved, mut varied) = (Vec::new(), Vec::new());
        for (position, log) in self.log_weights.iter().enumerate() {
            let symbols: Vec<u8> = items.iter().map(|item| symbol(item, position) as u8).collect();
            let uniform = symbols.windows(2).all(|pair| pair[0] == pair[1]);
            let site = Site { position, weight: log.exp(), symbols };
            if uniform && !items.is_empty() { conserved.push(site) } else { varied.push(site) }
        }
        Box::new(Sites { distances: &self.distances, conserved, varied })
    }
}

struct Site {
    position: usize,
    weight: f64,
    /// The symbol of each column.
    symbols: Vec<u8>,
}

struct Sites<'a> {
    distances: &'a Distances,
    conserved: Vec<Site>,
    varied: Vec<Site>,
}

impl Sites<'_> {
    /// The row's weighted distance to every column at a conserved site.
    fn common_term(&self, site: &Site, row: &Sequence) -> f64 {
        site.weight * self.distances[symbol(row, site.position)][usize::from(site.symbols[0])]
    }

    /// Writes the weighted distance from each column to each symbol that the rows have here.
    fn tabulate(&self, site: &Site, rows: &[&Sequence], mut table: MatMut<'_, f64>) {
        let mut done = [false; SYMBOLS];
        for own in rows.iter().map(|row| symbol(row, site.position)) {
            if !std::mem::replace(&mut done[own], true) {
                for (entry, &other) in column_mut(table.as_mut(), own).iter_mut().zip(&site.symbols)
                {
                    *entry = site.weight * self.distances[own][usize::from(other)];
                }
            }
        }
    }

    /// K[rows, columns]ᵀ, in which a row's values lie together.
    fn transposed(&self, rows: &[&Sequence], width: usize) -> Scratch {
        let (mut block, mut table) =
            (Scratch::new(width, rows.len()), Scratch::new(width, SYMBOLS));
        for (i, row) in rows.iter().enumerate() {
            let common = self.conserved.iter().map(|site| self.common_term(site, row)).sum();
            column_mut(block.as_mut(), i).fill(common);
        }
        for site in &self.varied {
            self.tabulate(site, rows, table.as_mut());
            let (mut block, table) = (block.as_mut(), table.as_ref());
            vectorized(
                #[inline(always)]
                || {
                    for (i, row) in rows.iter().enumerate() {
                        let terms = column(table, symbol(row, site.position));
                        let sums = column_mut(block.as_mut(), i).iter_mut();
                        sums.zip(terms).for_each(|(sum, term)| *sum += term);
                    }
                },
            );
        }
        (0..rows.len()).for_each(|i| exp_in_place(column_mut(block.as_mut(), i), -1.0));
        block
    }
}

impl Columns<Sequence> for Sites<'_> {
    fn fill(&self, rows: &[&Sequence], out: MatMut<'_, f64>) {
        let block = self.transposed(rows, out.ncols());
        fill_by_rows(out, |i, row| row.copy_from_slice(column(block.as_ref(), i)));
    }

    fn backward(&self, rows: &[&Sequence], adjoint: MatRef<'_, f64>, gradient: Gradient) -> f64 {
        let mut pulls = self.transposed(rows, adjoint.ncols());
        multiply_entries(pulls.as_mut(), Scratch::copy_of(adjoint.transpose()).as_ref());
        let pulls = pulls.as_ref();
        let sums: Vec<f64> = (0..rows.len()).map(|i| column(pulls, i).iter().sum()).collect();
        for site in &self.conserved {
            let terms = rows.iter().zip(&sums).map(|(row, sum)| sum * self.common_term(site, row));
            gradient.parameters[site.position] -= gradient.scale * terms.sum::<f64>();
        }
        let mut table = Scratch::new(adjoint.ncols(), SYMBOLS);
        for site in &self.varied {
            self.tabulate(site, rows, table.as_mut());
            let distances = |row| column(table.as_ref(), symbol(row, site.position));
            let terms =
                rows.iter().enumerate().map(|(i, row)| dot(column(pulls, i), distances(row)));
            gradient.parameters[site.position] -= gradient.scale * terms.sum::<f64>();
        }
        sums.iter().sum()
    }
}
