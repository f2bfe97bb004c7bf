//! A kernel that looks its values up in a matrix made elsewhere.

use std::sync::Arc;

use crate::Kernel;

/// A table of kernel values: in memory, mapped from a file, or computed on demand.
pub trait Entries: Send + Sync {
    /// The value for items `row` and `column`. Consecutive calls mostly share `column`.
    fn entry(&self, row: usize, column: usize) -> f64;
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
}
