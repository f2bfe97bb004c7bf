//! Columns that lie many length-scales apart, such as bursts of readings with timestamps.
//!
//! About one origin, at a reach of R length-scales, values would lose εR and gradients εR². Here
//! each pair's raw coordinates are subtracted first.

use faer::{Mat, MatMut, MatRef};

use super::Stationary;
use crate::support::{column, column_mut, dot, vectorized};
use crate::{Columns, Gradient};

/// Up to this reach, the loss in a value stays well below the jitter.
pub(super) const REACH: f64 = 200.0;

pub(super) struct Wide<'a> {
    kernel: &'a Stationary,
    inverse_scales: Vec<f64>,
    columns: Vec<&'a [f64]>,
}

impl<'a> Wide<'a> {
    pub fn new(kernel: &'a Stationary, columns: &[&'a [f64]]) -> Self {
        Self {
            kernel,
            inverse_scales: kernel.inverse_scales().collect(),
            columns: columns.to_vec(),
        }
    }

    fn coordinates(&self, rows: &[&[f64]]) -> Mat<f64> {
        Mat::from_fn(rows.len(), self.inverse_scales.len(), |i, t| rows[i][t])
    }

    fn squared_distances(&self, x: &Mat<f64>, z: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for (t, (z, scale)) in z.iter().zip(&self.inverse_scales).enumerate() {
                    for (sum, x) in out.iter_mut().zip(x.col_as_slice(t)) {
                        *sum += ((x - z) * scale).powi(2);
                    }
                }
            },
        );
    }
}

impl Columns<[f64]> for Wide<'_> {
    fn fill(&self, rows: &[&[f64]], mut out: MatMut<'_, f64>) {
        let (x, mut decay) = (self.coordinates(rows), vec![0.0; rows.len()]);
        for (j, z) in self.columns.iter().enumerate() {
            let values = column_mut(out.as_mut(), j);
            self.squared_distances(&x, z, values);
            self.kernel.profile.apply(values, &mut decay, None);
        }
    }

    fn backward(&self, rows: &[&[f64]], adjoint: MatRef<'_, f64>, mut gradient: Gradient) -> f64 {
        let (x, mut total) = (self.coordinates(rows), 0.0);
        let [mut values, mut decay, mut pulls, mut offsets] =
            [(); 4].map(|()| vec![0.0; rows.len()]);
        for (j, z) in self.columns.iter().enumerate() {
            self.squared_distances(&x, z, &mut values);
            self.kernel.profile.apply(&mut values, &mut decay, Some(&mut pulls));
            total += dot(&values, column(adjoint, j));
            pulls.iter_mut().zip(column(adjoint, j)).for_each(|(pull, weight)| *pull *= weight);
            for (t, (z, scale)) in z.iter().zip(&self.inverse_scales).enumerate() {
                offsets
                    .iter_mut()
                    .zip(x.col_as_slice(t))
                    .for_each(|(offset, x)| *offset = (x - z) * scale);
                values
                    .iter_mut()
                    .zip(&offsets)
                    .zip(&pulls)
                    .for_each(|((value, offset), pull)| *value = offset * pull);
                gradient.parameters[self.kernel.owners[t]] +=
                    gradient.scale * dot(&values, &offsets);
                if let Some(inputs) = &mut gradient.inputs {
                    inputs[(t, j)] += gradient.scale * scale * dot(&pulls, &offsets);
                }
            }
        }
        total
    }
}
