//! Kernels of different types behind one type, and lists of them.

use std::ops::Range;

use crate::{Columns, Kernel};

/// Any kernel on `T`.
pub struct AnyKernel<T: ?Sized>(Box<dyn Erased<T>>);

impl<T: ?Sized + Sync> AnyKernel<T> {
    /// Hides the type of `kernel`.
    pub fn new(kernel: impl Kernel<Input = T> + 'static) -> Self {
        Self(Box::new(kernel))
    }
}

impl<T: ?Sized> Clone for AnyKernel<T> {
    fn clone(&self) -> Self {
        Self(self.0.boxed_clone())
    }
}

/// [`Kernel`] without `Clone`, which a trait object cannot have.
trait Erased<T: ?Sized>: Send + Sync {
    fn boxed_clone(&self) -> Box<dyn Erased<T>>;
    fn value(&self, a: &T, b: &T) -> f64;
    fn logs(&self) -> Vec<f64>;
    fn set_logs(&mut self, logs: &[f64]);
    fn weighted_sum(&self) -> bool;
    fn differentiable(&self) -> bool;
    fn fill_diagonal(&self, items: &[&T], out: &mut [f64]);
    fn pull_diagonal(&self, items: &[&T], adjoint: &[f64], gradient: &mut [f64]);
    fn prepare<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a>;
}

impl<K: Kernel + 'static> Erased<K::Input> for K {
    fn boxed_clone(&self) -> Box<dyn Erased<K::Input>> {
        Box::new(self.clone())
    }
    fn value(&self, a: &K::Input, b: &K::Input) -> f64 {
        self.eval(a, b)
    }
    fn logs(&self) -> Vec<f64> {
        self.parameters()
    }
    fn set_logs(&mut self, logs: &[f64]) {
        self.set_parameters(logs);
    }
    fn weighted_sum(&self) -> bool {
        self.is_weighted_sum()
    }
    fn differentiable(&self) -> bool {
        self.is_differentiable()
    }
    fn fill_diagonal(&self, items: &[&K::Input], out: &mut [f64]) {
        self.diagonal(items, out);
    }
    fn pull_diagonal(&self, items: &[&K::Input], adjoint: &[f64], gradient: &mut [f64]) {
        self.diagonal_backward(items, adjoint, gradient);
    }
    fn prepare<'a>(&'a self, items: &[&'a K::Input]) -> Box<dyn Columns<K::Input> + 'a> {
        self.columns(items)
    }
}

impl<T: ?Sized + Sync> Kernel for AnyKernel<T> {
    type Input = T;

    fn eval(&self, a: &T, b: &T) -> f64 {
        self.0.value(a, b)
    }
    fn parameters(&self) -> Vec<f64> {
        self.0.logs()
    }
    fn set_parameters(&mut self, logs: &[f64]) {
        self.0.set_logs(logs);
    }
    fn is_weighted_sum(&self) -> bool {
        self.0.weighted_sum()
    }
    fn is_differentiable(&self) -> bool {
        self.0.differentiable()
    }
    fn diagonal(&self, items: &[&T], out: &mut [f64]) {
        self.0.fill_diagonal(items, out);
    }
    fn diagonal_backward(&self, items: &[&T], adjoint: &[f64], gradient: &mut [f64]) {
        self.0.pull_diagonal(items, adjoint, gradient);
    }
    fn columns<'a>(&'a self, items: &[&'a T]) -> Box<dyn Columns<T> + 'a> {
        self.0.prepare(items)
    }
}

/// The members of a sum or product, each with its range in the joined hyperparameters.
pub(crate) struct Members<T: ?Sized>(pub Vec<(AnyKernel<T>, Range<usize>)>);

/// The prepared columns of each member, with the same ranges.
pub(crate) type MemberColumns<'a, T> = Vec<(Box<dyn Columns<T> + 'a>, Range<usize>)>;

impl<T: ?Sized> Clone for Members<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized + Sync> Members<T> {
    pub fn new(kernel: impl Kernel<Input = T> + 'static) -> Self {
        let mut members = Self(Vec::new());
        members.push(kernel);
        members
    }

    pub fn push(&mut self, kernel: impl Kernel<Input = T> + 'static) {
        let start = self.0.last().map_or(0, |(_, range)| range.end);
        let range = start..start + kernel.parameters().len();
        self.0.push((AnyKernel::new(kernel), range));
    }

    pub fn kernels(&self) -> impl Iterator<Item = &AnyKernel<T>> {
        self.0.iter().map(|(kernel, _)| kernel)
    }

    pub fn parameters(&self) -> Vec<f64> {
        self.kernels().flat_map(Kernel::parameters).collect()
    }

    pub fn set_parameters(&mut self, logs: &[f64]) {
        self.0.iter_mut().for_each(|(kernel, range)| kernel.set_parameters(&logs[range.clone()]));
    }

    pub fn diagonals(&self, items: &[&T]) -> Vec<Vec<f64>> {
        let diagonal = |kernel: &AnyKernel<T>| {
            let mut values = vec![0.0; items.len()];
            kernel.diagonal(items, &mut values);
            values
        };
        self.kernels().map(diagonal).collect()
    }

    pub fn columns<'a>(&'a self, items: &[&'a T]) -> MemberColumns<'a, T> {
        self.0.iter().map(|(kernel, range)| (kernel.columns(items), range.clone())).collect()
    }
}
