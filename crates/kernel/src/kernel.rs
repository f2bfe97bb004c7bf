//! The kernel trait, and the pair-by-pair defaults behind it.

use faer::{MatMut, MatRef};

/// A symmetric, positive semidefinite function of two items.
///
/// Tunable quantities are positive, and are exposed as logarithms.
pub trait Kernel: Clone + Send + Sync {
    /// The type of an item.
    type Input: ?Sized + Sync;

    /// k(a, b).
    fn eval(&self, a: &Self::Input, b: &Self::Input) -> f64;

    /// The logarithms θ of the hyperparameters. Default: none.
    fn parameters(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Replaces θ; `logs` is as long as [`Kernel::parameters`].
    fn set_parameters(&mut self, logs: &[f64]) {
        let _ = logs;
    }

    /// Whether k = Σₚ exp(θₚ) kₚ for fixed kₚ, with θₚ = −∞ switching a term off.
    /// Such a kernel is tuned from stored columns, with no further evaluation.
    fn is_weighted_sum(&self) -> bool {
        false
    }

    /// Whether [`Columns::backward`] also gives derivatives by the coordinates of the columns.
    fn is_differentiable(&self) -> bool {
        false
    }

    /// Writes k(x, x) for each item.
    fn diagonal(&self, items: &[&Self::Input], out: &mut [f64]) {
        for (value, item) in out.iter_mut().zip(items) {
            *value = self.eval(item, item);
        }
    }

    /// Adds Σᵢ adjointᵢ ∂k(xᵢ, xᵢ)/∂θ to `gradient`. Default: central differences.
    fn diagonal_backward(&self, items: &[&Self::Input], adjoint: &[f64], gradient: &mut [f64]) {
        add_differences(self, 1.0, gradient, |kernel| {
            items.iter().zip(adjoint).map(|(item, weight)| weight * kernel.eval(item, item)).sum()
        });
    }

    /// Prepares the columns K[·, items], to be evaluated on many tiles of rows.
    fn columns<'a>(&'a self, items: &[&'a Self::Input]) -> Box<dyn Columns<Self::Input> + 'a> {
        Box::new(PairByPair { kernel: self, items: items.to_vec() })
    }
}

/// Columns of a kernel matrix, with whatever index or packing makes them fast.
///
/// Every matrix passed here is rows × columns and column-major.
pub trait Columns<T: ?Sized>: Sync {
    /// Writes K[rows, columns].
    fn fill(&self, rows: &[&T], out: MatMut<'_, f64>);

    /// Returns c = Σᵢⱼ adjointᵢⱼ Kᵢⱼ and adds its derivatives to `gradient`.
    fn backward(&self, rows: &[&T], adjoint: MatRef<'_, f64>, gradient: Gradient<'_>) -> f64;
}

/// Where [`Columns::backward`] adds derivatives.
#[non_exhaustive]
pub struct Gradient<'a> {
    /// Multiplies everything that is added.
    pub scale: f64,
    /// One entry per log-hyperparameter.
    pub parameters: &'a mut [f64],
    /// Coordinates × columns, when derivatives by the column items are wanted.
    pub inputs: Option<MatMut<'a, f64>>,
}

impl<'a> Gradient<'a> {
    /// A gradient that adds to the given buffers, at scale 1.
    pub fn new(parameters: &'a mut [f64], inputs: Option<MatMut<'a, f64>>) -> Self {
        Self { scale: 1.0, parameters, inputs }
    }

    /// The part that belongs to a kernel inside a larger one.
    pub fn part(&mut self, parameters: std::ops::Range<usize>) -> Gradient<'_> {
        Gradient {
            scale: self.scale,
            parameters: &mut self.parameters[parameters],
            inputs: self.inputs.as_mut().map(|inputs| inputs.as_mut()),
        }
    }
}

pub(crate) struct PairByPair<'a, K: Kernel> {
    pub kernel: &'a K,
    pub items: Vec<&'a K::Input>,
}

impl<K: Kernel> Columns<K::Input> for PairByPair<'_, K> {
    fn fill(&self, rows: &[&K::Input], mut out: MatMut<'_, f64>) {
        for (j, column) in self.items.iter().enumerate() {
            for (i, row) in rows.iter().enumerate() {
                out[(i, j)] = self.kernel.eval(row, column);
            }
        }
    }

    fn backward(&self, rows: &[&K::Input], adjoint: MatRef<'_, f64>, gradient: Gradient) -> f64 {
        let contract = |kernel: &K| {
            let mut total = 0.0;
            for (j, column) in self.items.iter().enumerate() {
                for (i, row) in rows.iter().enumerate() {
                    total += adjoint[(i, j)] * kernel.eval(row, column);
                }
            }
            total
        };
        add_differences(self.kernel, gradient.scale, gradient.parameters, contract);
        contract(self.kernel)
    }
}

/// Adds `scale` times the central differences of `f` by each log-hyperparameter.
pub(crate) fn add_differences<K: Kernel>(
    kernel: &K,
    scale: f64,
    gradient: &mut [f64],
    f: impl Fn(&K) -> f64,
) {
    // Near ε^⅓, where truncation and rounding errors balance.
    const STEP: f64 = 1e-5;
    if gradient.is_empty() {
        return;
    }
    let (centre, mut moved) = (kernel.parameters(), kernel.clone());
    for (p, slope) in gradient.iter_mut().enumerate() {
        let mut at = |offset: f64| {
            let mut logs = centre.clone();
            logs[p] += offset;
            moved.set_parameters(&logs);
            f(&moved)
        };
        *slope += scale * (at(STEP) - at(-STEP)) / (2.0 * STEP);
    }
}
