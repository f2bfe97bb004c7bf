//! Products of kernels: k = Πₚ kₚ, such as a ligand kernel times a protein kernel.

use faer::{MatMut, MatRef};

use crate::any::{MemberColumns, Members};
use crate::support::{Scratch, contract, multiply_entries};
use crate::{Columns, Gradient, Kernel};

/// A product of kernels on one type. Its hyperparameters are those of its factors, in order.
pub struct Product<T: ?Sized>(Members<T>);

impl<T: ?Sized + Sync> Product<T> {
    /// A product of one factor.
    pub fn new(factor: impl Kernel<Input = T> + 'static) -> Self {
        Self(Members::new(factor))
    }

    /// Adds a factor.
    #[must_use]
    pub fn times(mut self, factor: impl Kernel<Input = T> + 'static) -> Self {
        self.0.push(factor);
        self
    }
}

impl<T: ?Sized> Clone for Product<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized + Sync> Kernel for Product<T> {
    type Input = T;

    fn eval(&self, a: &T, b: &T) -> f64 {
        self.0.kernels().map(|factor| factor.eval(a, b)).product()
    }

    fn parameters(&self) -> Vec<f64> {
        self.0.parameters()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.0.set_parameters(logs);
    }

    fn is_weighted_sum(&self) -> bool {
        let mut tunable = self.0.kernels().filter(|factor| !factor.parameters().is_empty());
        tunable.next().is_some_and(Kernel::is_weighted_sum) && tunable.next().is_none()
    }

    fn is_differentiable(&self) -> bool {
        self.0.kernels().all(Kernel::is_differentiable)
    }

    fn diagonal(&self, items: &[&T], out: &mut [f64]) {
        let diagonals = self.0.diagonals(items);
        for (i, value) in out.iter_mut().enumerate() {
            *value = diagonals.iter().map(|factor| factor[i]).product();
        }
    }

    fn diagonal_backward(&self, items: &[&T], adjoint: &[f64], gradient: &mut [f64]) {
        let diagonals = self.0.diagonals(items);
        for (p, (factor, range)) in self.0.0.iter().enumerate() {
            let mut weights = adjoint.to_vec();
            for other in all_but(&diagonals, p) {
                weights.iter_mut().zip(other).for_each(|(weight, by)| *weight *= by);
            }
            factor.diagonal_backward(items, &weights, &mut gradient[range.clone()]);
        }
    }

    fn columns<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a> {
        Box::new(Factors(self.0.columns(items)))
    }
}

fn all_but<T>(items: &[T], skipped: usize) -> impl Iterator<Item = &T> {
    items[..skipped].iter().chain(&items[skipped + 1..])
}

struct Factors<'a, T: ?Sized>(MemberColumns<'a, T>);

impl<T: ?Sized> Columns<T> for Factors<'_, T> {
    fn fill(&self, rows: &[&T], mut out: MatMut<'_, f64>) {
        self.0[0].0.fill(rows, out.as_mut());
        let mut block = Scratch::new(out.nrows(), out.ncols());
        for (factor, _) in &self.0[1..] {
            factor.fill(rows, block.as_mut());
            multiply_entries(out.as_mut(), block.as_ref());
        }
    }

    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let mut blocks = Vec::new();
        for (factor, _) in &self.0 {
            let mut block = Scratch::new(adjoint.nrows(), adjoint.ncols());
            factor.fill(rows, block.as_mut());
            blocks.push(block);
        }
        let mut total = 0.0;
        for (p, (factor, range)) in self.0.iter().enumerate() {
            let mut weights = Scratch::copy_of(adjoint);
            all_but(&blocks, p)
                .for_each(|other| multiply_entries(weights.as_mut(), other.as_ref()));
            total = if range.is_empty() && gradient.inputs.is_none() {
                contract(weights.as_ref(), blocks[p].as_ref())
            } else {
                factor.backward(rows, weights.as_ref(), gradient.part(range.clone()))
            };
        }
        total
    }
}
