//! The linear kernel k = Σₜ (xₜ − cₜ)(x′ₜ − cₜ) / ℓₜ² about a fixed centre c.
//!
//! Cost: O(d) a pair.

use faer::{MatMut, MatRef};

use crate::pairwise::pack;
use crate::support::{Scratch, column, set_product};
use crate::{Columns, Gradient, Kernel};

/// Bayesian linear regression, with a learned scale for each coordinate.
#[derive(Debug, Clone)]
pub struct Linear {
    centre: Vec<f64>,
    log_scales: Vec<f64>,
    /// For each coordinate, the index of its length-scale.
    owners: Vec<usize>,
}

impl Linear {
    /// A kernel through the origin, with one positive length-scale per coordinate.
    pub fn new(lengthscales: &[f64]) -> Self {
        Self::grouped(lengthscales.iter().map(|&scale| (scale, 1)))
    }

    /// A kernel in which each (length-scale, count) covers that many adjacent coordinates.
    pub fn grouped(groups: impl IntoIterator<Item = (f64, usize)>) -> Self {
        let (log_scales, owners) = crate::stationary::share_scales(groups);
        Self { centre: vec![0.0; owners.len()], log_scales, owners }
    }

    /// Moves the point at which the variance is zero.
    #[must_use]
    pub fn centred(mut self, centre: &[f64]) -> Self {
        self.centre.iter_mut().zip(centre).for_each(|(slot, &value)| *slot = value);
        self
    }

    fn inverse_scales(&self) -> Vec<f64> {
        self.owners.iter().map(|&owner| (-self.log_scales[owner]).exp()).collect()
    }

    fn pack(&self, items: &[&[f64]]) -> Scratch {
        let inverse = self.inverse_scales();
        pack(items, self.owners.len(), |t, x| (x - self.centre[t]) * inverse[t])
    }
}

impl Kernel for Linear {
    type Input = [f64];

    fn eval(&self, a: &[f64], b: &[f64]) -> f64 {
        let axes = self.centre.iter().zip(self.inverse_scales()).zip(a.iter().zip(b));
        axes.map(|((c, inverse), (a, b))| ((a - c) * inverse) * ((b - c) * inverse)).sum()
    }

    fn parameters(&self) -> Vec<f64> {
        self.log_scales.clone()
    }

    fn set_parameters(&mut self, logs: &[f64]) {
        self.log_scales.copy_from_slice(logs);
    }

    fn is_differentiable(&self) -> bool {
        true
    }

    fn diagonal(&self, items: &[&[f64]], out: &mut [f64]) {
        let packed = self.pack(items);
        for (i, value) in out.iter_mut().enumerate() {
            *value = column(packed.as_ref(), i).iter().map(|x| x * x).sum();
        }
    }

    fn diagonal_backward(&self, items: &[&[f64]], adjoint: &[f64], gradient: &mut [f64]) {
        let packed = self.pack(items);
        for (i, weight) in adjoint.iter().enumerate() {
            for (&owner, x) in self.owners.iter().zip(column(packed.as_ref(), i)) {
                gradient[owner] -= 2.0 * weight * x * x;
            }
        }
    }

    fn columns<'a>(&'a self, items: &[&'a [f64]]) -> Box<dyn Columns<[f64]> + 'a> {
        Box::new(Packed { kernel: self, columns: self.pack(items) })
    }
}

struct Packed<'a> {
    kernel: &'a Linear,
    columns: Scratch,
}

impl Columns<[f64]> for Packed<'_> {
    fn fill(&self, rows: &[&[f64]], out: MatMut<'_, f64>) {
        set_product(out, self.kernel.pack(rows).as_ref().transpose(), self.columns.as_ref());
    }

    fn backward(&self, rows: &[&[f64]], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let (z, inverse) = (self.columns.as_ref(), self.kernel.inverse_scales());
        let mut pulled = Scratch::new(z.nrows(), z.ncols());
        set_product(pulled.as_mut(), self.kernel.pack(rows).as_ref(), adjoint);
        let mut total = 0.0;
        for j in 0..z.ncols() {
            for (t, (z, pulled)) in column(z, j).iter().zip(column(pulled.as_ref(), j)).enumerate()
            {
                total += z * pulled;
                gradient.parameters[self.kernel.owners[t]] -= 2.0 * gradient.scale * z * pulled;
                if let Some(inputs) = &mut gradient.inputs {
                    inputs[(t, j)] += gradient.scale * pulled * inverse[t];
                }
            }
        }
        total
    }
}
