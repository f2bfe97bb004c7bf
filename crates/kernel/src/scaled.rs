//! A learned variance in front of a kernel: k = v · k₀.

use faer::{MatMut, MatRef};

use crate::support::{dot, scale_entries};
use crate::{Columns, Gradient, Kernel};

/// A kernel times a variance, which becomes its first hyperparameter.
#[derive(Debug, Clone)]
pub struct Scaled<K> {
    log_variance: f64,
    base: K,
}

impl<K: Kernel> Scaled<K> {
    /// `variance` times `base`; the variance must be positive.
    pub fn new(variance: f64, base: K) -> Self {
        Self { log_variance: variance.ln(), base }
    }

    /// The variance.
    pub fn variance(&self) -> f64 {
        self.log_variance.exp()
    }

    /// The kernel inside.
    pub fn base(&self) -> &K {
        &self.base
    }
}

impl<K: Kernel> Kernel for Scaled<K> {
    type Input = K::Input;

    fn eval(&self, a: &K::Input, b: &K::Input) -> f64 {
        self.variance() * self.base.eval(a, b)
    }

    fn parameters(&self) -> Vec<f64> {
        [vec![self.log_variance], self.base.parameters()].concat()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.log_variance = logs[0];
        self.base.set_parameters(&logs[1..]);
    }

    fn is_weighted_sum(&self) -> bool {
        self.base.parameters().is_empty()
    }

    fn is_differentiable(&self) -> bool {
        self.base.is_differentiable()
    }

    fn diagonal(&self, items: &[&K::Input], out: &mut [f64]) {
        let variance = self.variance();
        self.base.diagonal(items, out);
        out.iter_mut().for_each(|value| *value *= variance);
    }

    fn diagonal_backward(&self, items: &[&K::Input], adjoint: &[f64], gradient: &mut [f64]) {
        let (variance, mut diagonal) = (self.variance(), vec![0.0; items.len()]);
        let scaled: Vec<f64> = adjoint.iter().map(|weight| weight * variance).collect();
        self.base.diagonal(items, &mut diagonal);
        gradient[0] += dot(&scaled, &diagonal);
        self.base.diagonal_backward(items, &scaled, &mut gradient[1..]);
    }

    fn columns<'a>(&'a self, items: &[&'a K::Input]) -> Box<dyn Columns<K::Input> + 'a> {
        let variance = self.variance();
        let base = (variance != 0.0).then(|| self.base.columns(items));
        Box::new(ScaledColumns { variance, base })
    }
}

struct ScaledColumns<'a, T: ?Sized> {
    variance: f64,
    /// `None` when the term is switched off.
    base: Option<Box<dyn Columns<T> + 'a>>,
}

impl<T: ?Sized> Columns<T> for ScaledColumns<'_, T> {
    fn fill(&self, rows: &[&T], mut out: MatMut<'_, f64>) {
        let Some(base) = &self.base else { return out.fill(0.0) };
        base.fill(rows, out.as_mut());
        scale_entries(out, self.variance);
    }

    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let Some(base) = &self.base else { return 0.0 };
        let mut inner = gradient.part(1..gradient.parameters.len());
        inner.scale *= self.variance;
        let total = self.variance * base.backward(rows, adjoint, inner);
        gradient.parameters[0] += gradient.scale * total;
        total
    }
}
