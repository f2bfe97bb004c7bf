//! The conformance check that every kernel passes, for use on kernels of your own too.

use faer::{Mat, Side};

use crate::kernel::add_differences;
use crate::support::{contract, dot};
use crate::{Gradient, Kernel};

/// A way in which a kernel fails to behave as a covariance function.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{property}: {evidence}")]
pub struct Nonconformance {
    property: &'static str,
    evidence: String,
}

impl Nonconformance {
    /// The property that failed, such as `"symmetry"`.
    pub fn property(&self) -> &str {
        self.property
    }
}

/// Checks `kernel` on a few dozen `items`, against [`Kernel::eval`] taken one pair at a time.
///
/// The matrix must be finite, symmetric and positive semidefinite. The diagonal and blocks of any
/// shape must agree with it, and gradients with central differences. Cost: O(n³ + n² p).
pub fn check_kernel<K: Kernel>(kernel: &K, items: &[&K::Input]) -> Result<(), Nonconformance> {
    let n = items.len();
    let gram = dense(kernel, items);
    let size = gram.norm_max();
    agree("finite values", &gram, &gram, f64::MAX)?;
    agree("symmetry", &gram, &gram.transpose().to_owned(), 1e-12 * size)?;

    let eigenvalues = gram.self_adjoint_eigenvalues(Side::Lower).unwrap_or_else(|_| vec![f64::NAN]);
    if let Some(low) = eigenvalues.iter().find(|value| value.is_nan() || **value < -1e-10 * size) {
        let evidence = format!("the matrix has the eigenvalue {low:e}");
        return Err(Nonconformance { property: "positive semidefiniteness", evidence });
    }

    let mut diagonal = vec![f64::NAN; n];
    kernel.diagonal(items, &mut diagonal);
    let own = Mat::from_fn(n, 1, |i, _| gram[(i, i)]);
    agree("diagonal", &vector(&diagonal), &own, 1e-12 * size)?;

    for (rows, columns) in [(0..n, 0..n), (n / 3..n, 0..n / 2), (0..n.min(1), n / 2..n)] {
        let mut block = Mat::full(rows.len(), columns.len(), f64::NAN);
        kernel.columns(&items[columns.clone()]).fill(&items[rows.clone()], block.as_mut());
        agree("blocks", &block, &gram.get(rows, columns).to_owned(), 1e-12 * size)?;
    }

    check_gradients(kernel, items, &gram)?;
    check_weighted_sum(kernel, items, &gram)
}

fn check_gradients<K: Kernel>(
    kernel: &K,
    items: &[&K::Input],
    gram: &Mat<f64>,
) -> Result<(), Nonconformance> {
    let (n, count) = (items.len(), kernel.parameters().len());
    let adjoint = Mat::from_fn(n, n, |i, j| ((3 * i + 7 * j + i * j) as f64).sin());
    let weights: Vec<f64> = (0..n).map(|i| adjoint[(i, 0)]).collect();
    let tolerance = 1e-7 * gram.norm_l1();

    // Starting from ones at scale 2 shows a gradient that overwrites or ignores the scale.
    let (mut got, mut want) = (vec![1.0; count], vec![1.0; count]);
    let gradient = Gradient { scale: 2.0, ..Gradient::new(&mut got, None) };
    let total = kernel.columns(items).backward(items, adjoint.as_ref(), gradient);
    let dense_total = contract(adjoint.as_ref(), gram.as_ref());
    agree("contraction", &vector(&[total]), &vector(&[dense_total]), 1e-5 * tolerance)?;
    add_differences(kernel, 2.0, &mut want, |k| {
        contract(adjoint.as_ref(), dense(k, items).as_ref())
    });
    agree("gradient", &vector(&got), &vector(&want), tolerance)?;

    let (mut got, mut want) = (vec![1.0; count], vec![1.0; count]);
    kernel.diagonal_backward(items, &weights, &mut got);
    add_differences(kernel, 1.0, &mut want, |k| {
        dot(&weights, &items.iter().map(|item| k.eval(item, item)).collect::<Vec<_>>())
    });
    agree("gradient of the diagonal", &vector(&got), &vector(&want), tolerance)
}

fn check_weighted_sum<K: Kernel>(
    kernel: &K,
    items: &[&K::Input],
    gram: &Mat<f64>,
) -> Result<(), Nonconformance> {
    if !kernel.is_weighted_sum() {
        return Ok(());
    }
    let (logs, mut term) = (kernel.parameters(), kernel.clone());
    let mut total = Mat::<f64>::zeros(items.len(), items.len());
    for (p, log) in logs.iter().enumerate() {
        let mut only = vec![f64::NEG_INFINITY; logs.len()];
        only[p] = 0.0;
        term.set_parameters(&only);
        total += dense(&term, items) * log.exp();
    }
    agree("weighted sum", &total, gram, 1e-12 * gram.norm_max())
}

fn dense<K: Kernel>(kernel: &K, items: &[&K::Input]) -> Mat<f64> {
    Mat::from_fn(items.len(), items.len(), |i, j| kernel.eval(items[i], items[j]))
}

fn vector(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), 1, |i, _| values[i])
}

fn agree(
    property: &'static str,
    got: &Mat<f64>,
    want: &Mat<f64>,
    tolerance: f64,
) -> Result<(), Nonconformance> {
    for (i, j) in (0..got.ncols()).flat_map(|j| (0..got.nrows()).map(move |i| (i, j))) {
        let error = (got[(i, j)] - want[(i, j)]).abs();
        if error.is_nan() || error > tolerance {
            let evidence = format!("entry ({i}, {j}) is {}, not {}", got[(i, j)], want[(i, j)]);
            return Err(Nonconformance { property, evidence });
        }
    }
    Ok(())
}
