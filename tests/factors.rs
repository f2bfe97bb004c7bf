//! Updates equal rebuilds.

use cholqr_kernel::{Precomputed, Profile, Stationary};
use cholqr_lowrank::{AugmentedQr, Exchange, Factor, FactorError, Gram, Weighting};
use faer::Mat;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::dense::{all, assert_close, assert_near, diagonal, inverse, nystrom, plus_noise};
use crate::fixtures::{Problem, points, refs, rng};

#[track_caller]
fn assert_nystrom(factor: &Factor, k: &Mat<f64>) {
    let (l, q) = (factor.to_dense().unwrap(), nystrom(k, factor.inducing()));
    // Jitter of 1e-12 and cond(K[I, I]) under 1e5 leave differences near 1e-9.
    assert_close("L Lᵀ", &(&l * l.transpose()), &q, 1e-8);
    factor
        .residual()
        .iter()
        .enumerate()
        .for_each(|(i, &d)| assert_near("d", d, k[(i, i)] - q[(i, i)], 1e-8));
}

#[test]
fn thousands_of_updates_downdates_and_permutations_equal_a_rebuild() {
    // Enough rows for more than one tile.
    let (problem, mut rng, noise) = (Problem::new(290, 1), rng(1), 0.05);
    let (items, k) = (problem.items(), problem.matrix());
    let gram = Gram::new(problem.kernel.clone(), &items);
    let weights: Vec<f64> = (0..290).map(|i| f64::from(i % 4) * 0.4).collect();
    let weighting = Weighting::new(Some(weights.clone()), problem.centred().as_ref());
    let mut factor = Factor::empty(&gram, 20).unwrap();
    let mut qr = AugmentedQr::new(&factor, &weighting, noise).unwrap();
    for step in 1..=6000 {
        let (m, action) = (factor.rank(), rng.random_range(0..5));
        if m == 0 || (action < 2 && m < 20) {
            if let Ok(column) = factor.column_for(&gram, rng.random_range(0..290)) {
                qr.append(qr.direction_of(column.values())).unwrap();
                factor.append(&column).unwrap();
            }
        } else {
            qr.permute(&factor.move_to_end(rng.random_range(0..m)).unwrap());
            if action == 2 && m > 5 {
                factor.pop().zip(qr.pop()).unwrap();
            }
        }
        if step % 500 == 0 {
            assert_nystrom(&factor, &k);
            // The partial Cholesky factor of an ordered set is unique up to signs.
            let (l, rebuilt) = (
                factor.to_dense().unwrap(),
                Factor::build(&gram, factor.inducing()).unwrap().to_dense().unwrap(),
            );
            let magnitude =
                |a: &Mat<f64>| Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].abs());
            assert_close("L", &magnitude(&l), &magnitude(&rebuilt), 1e-10);
            let (q, m) = (qr.to_dense(), factor.rank());
            let roots = diagonal(&weights.iter().map(|w| w.sqrt()).collect::<Vec<_>>());
            let augmented = faer::concat![[&roots * &l], [diagonal(&vec![noise.sqrt(); m])]];
            assert_close("Q R", &(&q * qr.upper()), &augmented, 1e-11);
            assert_close("QᵀQ", &(q.transpose() * &q), &Mat::identity(m, m), 1e-11);
            assert_close(
                "Qᵀy",
                qr.projection(),
                &(q.get(..290, ..).transpose() * roots * problem.centred()),
                1e-11,
            );
            assert!(factor.drift(&gram).unwrap() < 1e-10 && qr.orthogonality_loss() < 1e-11);
        }
    }
}

#[test]
fn block_exchanges_equal_a_rebuild_with_or_without_forming_the_residual() {
    let (problem, mut rng) = (Problem::new(300, 2), rng(2));
    let (items, k) = (problem.items(), problem.matrix());
    let gram = Gram::new(problem.kernel.clone(), &items);
    let weighting = Weighting::new(
        Some((0..300).map(|i| f64::from(i % 3)).collect()),
        problem.centred().as_ref(),
    );
    let mut factor = Factor::empty(&gram, 16).unwrap();
    assert_eq!(factor.extend(&gram, &[0, 1, 2, 1, 3]), Ok(4));
    assert_eq!(factor.extend(&gram, &all(40)), Ok(12));
    let mut moments = vec![factor.moments(&gram, &weighting).unwrap()];
    for round in 0..400 {
        let mut outside: Vec<usize> =
            (0..300).filter(|row| !factor.inducing().contains(row)).collect();
        let (mut positions, slack) = (all(16), if round % 2 == 0 { 0.0 } else { 1.0 });
        outside.shuffle(&mut rng);
        positions.shuffle(&mut rng);
        let pool = factor.pool(&gram, &outside[..9], &[(&weighting, &moments[0])], slack).unwrap();
        let swaps: Vec<_> =
            positions.into_iter().zip([7, 0, 3, 8, 4]).take(1 + round % 5).collect();
        let exchange = Exchange::plan(&factor, &pool, &swaps).unwrap();
        moments = exchange.moments(&pool, &moments);
        exchange.apply(&mut factor, &gram).unwrap();
    }
    assert_nystrom(&factor, &k);
    let fresh = factor.moments(&gram, &weighting).unwrap();
    assert_close("G", &moments[0].gram, &fresh.gram, 1e-9);
    assert_close("b", &moments[0].projection, &fresh.projection, 1e-9);
    // One-point operations work in the rotated basis too.
    factor.move_to_end(3).unwrap();
    factor.pop().unwrap();
    assert_nystrom(&factor, &k);
}

#[test]
fn drift_is_seen_and_mended() {
    let problem = Problem::new(50, 3);
    let items = problem.items();
    let gram = Gram::new(problem.kernel.clone(), &items);
    let mut factor = Factor::build(&gram, &all(10)).unwrap();
    assert_eq!(factor.refactor_on_drift(&gram), Ok(false));
    factor.rescale(1.0 - 1e-6);
    assert_eq!(factor.refactor_on_drift(&gram), Ok(true));
    assert_nystrom(&factor, &problem.matrix());
}

#[test]
fn qr_stays_orthogonal_when_the_noise_is_tiny() {
    let points = points(200, 1, 4);
    let items = refs(&points);
    let gram = Gram::new(Stationary::new(Profile::Rbf, &[1.0]), &items);
    let weighting = Weighting::new(None, Mat::zeros(200, 1).as_ref());
    let mut factor = Factor::empty(&gram, 30).unwrap();
    let mut qr = AugmentedQr::new(&factor, &weighting, 1e-10).unwrap();
    for row in 0..200 {
        if let Ok(column) = factor.column_for(&gram, row) {
            qr.append(qr.direction_of(column.values())).unwrap();
            factor.append(&column).unwrap();
        }
    }
    assert!(qr.orthogonality_loss() < 1e-13);
    assert!(AugmentedQr::new(&factor, &weighting, 1e-10).unwrap().orthogonality_loss() < 1e-11);
}

#[test]
fn faulty_kernels_are_named_with_their_rows() {
    let items = [&0, &1, &2];
    let build = |entries: fn(usize, usize) -> f64| {
        Factor::build(&Gram::new(Precomputed::new(entries), &items), &[0]).err()
    };
    assert_eq!(
        build(|i, j| if i + j == 2 && i != j { f64::NAN } else { f64::from(i == j) }),
        Some(FactorError::NotFinite { row: 2, column: 0 })
    );
    assert_eq!(
        build(|i, j| if i == j { 1.0 } else { 2.0 }),
        Some(FactorError::Indefinite { row: 1 })
    );
}

#[test]
fn large_factorisations_split_among_threads_are_right() {
    use cholqr_lowrank::dense::{cholesky, inverse_lower, lower_gram};
    let matrix = plus_noise(&Problem::new(1100, 5).matrix(), 0.5);
    let lower = cholesky(matrix.clone()).unwrap();
    assert_close("factor", &(&lower * lower.transpose()), &matrix, 1e-13);
    assert_close(
        "inverse",
        &lower_gram(inverse_lower(lower.as_ref()).as_ref()),
        &inverse(&matrix),
        1e-11,
    );
}
