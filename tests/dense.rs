//! The formulas as the papers write them, on whole matrices. No code is shared with the product.

use std::f64::consts::TAU;

use cholqr_hybrid::Objective;
use cholqr_kernel::Kernel;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

pub fn cross<K: Kernel>(kernel: &K, a: &[&K::Input], b: &[&K::Input]) -> Mat<f64> {
    Mat::from_fn(a.len(), b.len(), |i, j| kernel.eval(a[i], b[j]))
}

pub fn pick(matrix: &Mat<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}

pub fn all(n: usize) -> Vec<usize> {
    (0..n).collect()
}

pub fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    if matrix.nrows() == 0 { Mat::new() } else { matrix.llt(Side::Lower).unwrap().inverse() }
}

pub fn log_det(matrix: &Mat<f64>) -> f64 {
    let llt = matrix.llt(Side::Lower).unwrap();
    (0..matrix.nrows()).map(|i| 2.0 * llt.L()[(i, i)].ln()).sum()
}

pub fn diagonal(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

pub fn plus_noise(matrix: &Mat<f64>, noise: f64) -> Mat<f64> {
    matrix + diagonal(&vec![noise; matrix.nrows()])
}

pub fn nystrom(k: &Mat<f64>, set: &[usize]) -> Mat<f64> {
    let columns = pick(k, &all(k.nrows()), set);
    &columns * inverse(&pick(k, set, set)) * columns.transpose()
}

pub fn quadratic(y: &Mat<f64>, matrix: &Mat<f64>) -> f64 {
    (y.transpose() * matrix * y)[(0, 0)]
}

/// −log N(y | 0, covariance).
pub fn gaussian(y: &Mat<f64>, covariance: &Mat<f64>) -> f64 {
    0.5 * (quadratic(y, &inverse(covariance)) + log_det(covariance) + y.nrows() as f64 * TAU.ln())
}

/// The noise, plus the part of K − Q that the objective keeps.
pub fn noise_term(
    left: &Mat<f64>,
    noise: &[f64],
    objective: Objective,
    blocks: &[usize],
) -> Mat<f64> {
    let kept = |i: usize, j: usize| match objective {
        Objective::Fitc => i == j,
        Objective::Pitc => blocks[i] == blocks[j],
        _ => false,
    };
    diagonal(noise)
        + Mat::from_fn(noise.len(), noise.len(), |i, j| if kept(i, j) { left[(i, j)] } else { 0.0 })
}

/// F from K and Q on the rows that have a target.
pub fn objective_of(
    k: &Mat<f64>,
    q: &Mat<f64>,
    y: &Mat<f64>,
    noise: &[f64],
    objective: Objective,
    blocks: &[usize],
) -> f64 {
    let left = k - q;
    let shares = (0..noise.len()).map(|i| left[(i, i)] / noise[i]);
    let penalty: f64 = match objective {
        Objective::Variational => shares.sum(),
        Objective::Tight => shares.map(f64::ln_1p).sum(),
        _ => 0.0,
    };
    gaussian(y, &(q + noise_term(&left, noise, objective, blocks))) + 0.5 * penalty
}

pub fn objective(
    k: &Mat<f64>,
    set: &[usize],
    y: &Mat<f64>,
    noise: f64,
    objective: Objective,
) -> f64 {
    objective_of(k, &nystrom(k, set), y, &vec![noise; k.nrows()], objective, &[])
}

#[track_caller]
pub fn assert_near(what: &str, got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * (1.0 + want.abs()), "{what}: {got} is not {want}");
}

#[track_caller]
pub fn assert_close(what: &str, got: &Mat<f64>, want: &Mat<f64>, tolerance: f64) {
    assert_eq!(got.shape(), want.shape(), "{what}");
    let error = (got - want).norm_max();
    assert!(
        got.is_all_finite() && error <= tolerance * (1.0 + want.norm_max()),
        "{what}: off by {error:e}"
    );
}
