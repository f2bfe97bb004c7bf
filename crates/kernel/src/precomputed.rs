//! A kernel that looks its values up in a matrix made elsewhere.

use std::sync::Arc;

use faer::{MatMut, MatRef};

use crate::support::{Scratch, contract};
use crate::{Columns, Gradient, Kernel};

/// A table of kernel values: in memory, mapped from a file, or computed on demand.
pub trait Entries: Send + Sync {
    /// The value for items `row` and `column`. Consecutive calls mostly share `column`.
    fn entry(&self, row: usize, column: usize) -> f64;

    /// Writes a rows × columns block. Default: entry by entry.
    fn block(&self, rows: &[usize], columns: &[usize], mut out: MatMut<'_, f64>) {
        for (j, &column) in columns.iter().enumerate() {
            rows.iter().enumerate().for_each(|(i, &row)| out[(i, j)] = self.entry(row, column));
        }
    }
}

impl<F: Fn(usize, usize) -> f64 + Send + Sync> Entries for F {
    fn entry(&self, row: usize, column: usize) -> f64 {
        self(row, column)
    }
}

/// A kernel whose items are indices into a table. Only the entries that a fit needs are read.
#[derive(Clone)]
pub struct Precomputed(Arc<dyn Entries>);

impl Precomputed {
    /// The kernel of a symmetric, positive semidefinite table.
    pub fn new(entries: impl Entries + 'static) -> Self {
        Self(Arc::new(entries))
    }
}

impl Kernel for Precomputed {
    type Input = usize;

    fn eval(&self, a: &usize, b: &usize) -> f64 {
        self.0.entry(*a, *b)
    }

    fn columns<'a>(&'a self, items: &[&'a usize]) -> Box<dyn Columns<usize> + 'a> {
        Box::new(Listed(&*self.0, items.iter().map(|&&item| item).collect()))
    }
}

impl Entries for Precomputed {
    fn entry(&self, row: usize, column: usize) -> f64 {
        self.0.entry(row, column)
    }

    fn block(&self, rows: &[usize], columns: &[usize], out: MatMut<'_, f64>) {
        self.0.block(rows, columns, out);
    }
}

impl std::fmt::Debug for Precomputed {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Precomputed(..)")
    }
}

struct Listed<'a>(&'a dyn Entries, Vec<usize>);

impl Columns<usize> for Listed<'_> {
    fn fill(&self, rows: &[&usize], out: MatMut<'_, f64>) {
        self.0.block(&rows.iter().map(|&&row| row).collect::<Vec<_>>(), &self.1, out);
    }

    fn backward(&self, rows: &[&usize], adjoint: MatRef<'_, f64>, _: Gradient<'_>) -> f64 {
        let mut values = Scratch::new(rows.len(), self.1.len());
        self.fill(rows, values.as_mut());
        contract(adjoint, values.as_ref())
    }
}
