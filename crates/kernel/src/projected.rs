//! A kernel on one part of a larger item: k(a, b) = k₀(part(a), part(b)).

use std::sync::Arc;

use faer::{MatMut, MatRef};

use crate::{Columns, Gradient, Kernel};

type Part<T, U> = dyn Fn(&T) -> &U + Send + Sync;

/// A kernel that sees one field of each item, so that sums and products can span kinds of input.
pub struct Projected<T: ?Sized, K: Kernel> {
    base: K,
    part: Arc<Part<T, K::Input>>,
    first_coordinate: Option<usize>,
}

impl<T: ?Sized, K: Kernel> Projected<T, K> {
    /// `base` on the part that `part` borrows from an item.
    pub fn new(base: K, part: impl Fn(&T) -> &K::Input + Send + Sync + 'static) -> Self {
        Self { base, part: Arc::new(part), first_coordinate: None }
    }

    /// Declares where the part starts among the item's coordinates, which keeps a differentiable
    /// kernel differentiable.
    #[must_use]
    pub fn at_coordinate(self, first: usize) -> Self {
        Self { first_coordinate: Some(first), ..self }
    }

    fn parts<'a>(&self, items: &[&'a T]) -> Vec<&'a K::Input> {
        items.iter().map(|item| (self.part)(item)).collect()
    }
}

impl<T: ?Sized, K: Kernel> Clone for Projected<T, K> {
    fn clone(&self) -> Self {
        Self { base: self.base.clone(), part: self.part.clone(), ..*self }
    }
}

impl<T: ?Sized + Sync, K: Kernel> Kernel for Projected<T, K> {
    type Input = T;

    fn eval(&self, a: &T, b: &T) -> f64 {
        self.base.eval((self.part)(a), (self.part)(b))
    }

    fn parameters(&self) -> Vec<f64> {
        self.base.parameters()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.base.set_parameters(logs);
    }

    fn is_weighted_sum(&self) -> bool {
        self.base.is_weighted_sum()
    }

    fn is_differentiable(&self) -> bool {
        self.first_coordinate.is_some() && self.base.is_differentiable()
    }

    fn diagonal(&self, items: &[&T], out: &mut [f64]) {
        self.base.diagonal(&self.parts(items), out);
    }

    fn diagonal_backward(&self, items: &[&T], adjoint: &[f64], gradient: &mut [f64]) {
        self.base.diagonal_backward(&self.parts(items), adjoint, gradient);
    }

    fn columns<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a> {
        Box::new(PartColumns { kernel: self, base: self.base.columns(&self.parts(items)) })
    }
}

struct PartColumns<'a, T: ?Sized, K: Kernel> {
    kernel: &'a Projected<T, K>,
    base: Box<dyn Columns<K::Input> + 'a>,
}

impl<T: ?Sized, K: Kernel> Columns<T> for PartColumns<'_, T, K> {
    fn fill(&self, rows: &[&T], out: MatMut<'_, f64>) {
        self.base.fill(&self.kernel.parts(rows), out);
    }

    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let inputs = gradient.inputs.take().zip(self.kernel.first_coordinate);
        gradient.inputs = inputs.map(|(inputs, first)| inputs.split_at_row_mut(first).1);
        self.base.backward(&self.kernel.parts(rows), adjoint, gradient)
    }
}
