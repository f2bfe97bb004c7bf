//! Sums of kernels: k = Σₚ kₚ. With [`Scaled`](crate::Scaled) terms the weights are learned.

use faer::{MatMut, MatRef};

use crate::any::{MemberColumns, Members};
use crate::support::{Scratch, add_scaled};
use crate::{Columns, Gradient, Kernel};

/// A sum of kernels on one type. Its hyperparameters are those of its terms, in order.
pub struct Sum<T: ?Sized>(Members<T>);

impl<T: ?Sized + Sync> Sum<T> {
    /// A sum of one term.
    pub fn new(term: impl Kernel<Input = T> + 'static) -> Self {
        Self(Members::new(term))
    }

    /// Adds a term.
    #[must_use]
    pub fn plus(mut self, term: impl Kernel<Input = T> + 'static) -> Self {
        self.0.push(term);
        self
    }
}

impl<T: ?Sized> Clone for Sum<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized + Sync> Kernel for Sum<T> {
    type Input = T;

    fn eval(&self, a: &T, b: &T) -> f64 {
        self.0.kernels().map(|term| term.eval(a, b)).sum()
    }

    fn parameters(&self) -> Vec<f64> {
        self.0.parameters()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.0.set_parameters(logs);
    }

    fn is_weighted_sum(&self) -> bool {
        self.0.kernels().all(Kernel::is_weighted_sum)
    }

    fn is_differentiable(&self) -> bool {
        self.0.kernels().all(Kernel::is_differentiable)
    }

    fn diagonal(&self, items: &[&T], out: &mut [f64]) {
        let diagonals = self.0.diagonals(items);
        for (i, value) in out.iter_mut().enumerate() {
            *value = diagonals.iter().map(|term| term[i]).sum();
        }
    }

    fn diagonal_backward(&self, items: &[&T], adjoint: &[f64], gradient: &mut [f64]) {
        for (term, range) in &self.0.0 {
            term.diagonal_backward(items, adjoint, &mut gradient[range.clone()]);
        }
    }

    fn columns<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a> {
        Box::new(Terms(self.0.columns(items)))
    }
}

struct Terms<'a, T: ?Sized>(MemberColumns<'a, T>);

impl<T: ?Sized> Columns<T> for Terms<'_, T> {
    fn fill(&self, rows: &[&T], mut out: MatMut<'_, f64>) {
        self.0[0].0.fill(rows, out.as_mut());
        let mut block = Scratch::new(out.nrows(), out.ncols());
        for (term, _) in &self.0[1..] {
            term.fill(rows, block.as_mut());
            add_scaled(out.as_mut(), 1.0, block.as_ref());
        }
    }

    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let terms = self.0.iter();
        terms.map(|(term, range)| term.backward(rows, adjoint, gradient.part(range.clone()))).sum()
    }
}
