//! Many random problems, and many swaps on one.

use std::ops::ControlFlow;

use cholqr_hybrid::{FitConfig, Objective, Observations, Phase, Progress, fit};
use cholqr_kernel::{
    AnyKernel, Kernel, Linear, Overlap, Profile, Scaled, Similarity, Stationary, Sum,
};
use cholqr_lowrank::{Exchange, Factor, Gram, Weighting};
use cholqr_select::{CholQr, Criterion, Method, Penalty, Rng};
use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use crate::dense::assert_near;
use crate::fixtures::{Problem, points, refs, rng};

fn random_kernel(rng: &mut Rng, dimension: usize) -> AnyKernel<[f64]> {
    let scales = vec![10f64.powf(rng.random_range(-1.0..1.5)); dimension];
    let stationary = |profile| AnyKernel::new(Stationary::new(profile, &scales));
    match rng.random_range(0..8) {
        0 => stationary(Profile::Matern12),
        1 => stationary(Profile::Matern52),
        2 => AnyKernel::new(Linear::new(&scales)),
        3 => AnyKernel::new(Similarity::raw(Overlap::Minimum)),
        4 => AnyKernel::new(Similarity::min_max()),
        5 => AnyKernel::new(
            Sum::new(stationary(Profile::Matern32)).plus(Scaled::new(0.1, Similarity::min_max())),
        ),
        _ => stationary(Profile::Rbf),
    }
}

fn check_random_problem(seed: u64) {
    let mut rng = rng(seed);
    let (n, dimension) =
        (*[1, 2, 3, 20, 60, 300].choose(&mut rng).unwrap(), rng.random_range(1..4));
    let (mut points, gap) =
        (points(n, dimension, seed), *[0.0, 1e-9, 1e-5, 1.0].choose(&mut rng).unwrap());
    (n / 2..n).for_each(|i| points[i] = points[i / 3].iter().map(|x| x + gap).collect());
    let (size, jitter) =
        (*[0.0, 1e-9, 1.0, 1e9].choose(&mut rng).unwrap(), *[0.0, 0.3].choose(&mut rng).unwrap());
    let y: Vec<f64> = points.iter().map(|x| size * (x[0] + jitter * rng.random::<f64>())).collect();
    let (data, items) = (Observations::new(&y).unwrap(), refs(&points));
    let kernel = Scaled::new(data.variance(), random_kernel(&mut rng, dimension));
    let method = *[Method::Swap, *Method::ALL.choose(&mut rng).unwrap()].choose(&mut rng).unwrap();
    let config = FitConfig::builder()
        .points(rng.random_range(1..40))
        .method(method)
        .objective(*Objective::ALL.choose(&mut rng).unwrap())
        .noise(data.variance() * 10f64.powf(rng.random_range(-8.0..0.0)))
        .fixed(rng.random())
        .epochs(5)
        .seed(seed)
        .threads(1)
        .build()
        .unwrap();
    // F on each full set, with the signal-to-noise ratio that bounds its rounding error.
    let mut values: Vec<(f64, f64)> = Vec::new();
    let mut observer = |at: &Progress| {
        let mut now = kernel.clone();
        now.set_parameters(&at.logs[1..]);
        let signal: f64 = items.iter().map(|item| now.eval(item, item) + data.variance()).sum();
        values.extend(
            at.value
                .filter(|_| at.phase != Phase::Growing && at.rows == n)
                .map(|value| (value, signal / at.logs[0].exp())),
        );
        ControlFlow::Continue(())
    };
    let got = fit(&kernel, &items, &data, &config, &mut observer)
        .unwrap_or_else(|error| panic!("{seed} {config:?}: {error}"));
    if method == Method::Swap || method.is_cholqr() {
        for pair in values.windows(2) {
            // F is a difference of sums of that size, in which the jitter is 10⁻¹² of each term.
            let rounding = 1e-9 + 1e-12 * pair[0].1.max(pair[1].1);
            assert!(pair[1].0 <= pair[0].0 + rounding, "{seed} {config:?}: F rose: {pair:?}");
        }
    }
    assert!(
        got.value.is_finite() && got.kernel.parameters().iter().all(|log| log.is_finite()),
        "{seed}"
    );
    let inducing: Vec<&[f64]> = got.inducing.iter().map(|&row| items[row]).collect();
    let solver = got.posterior.solver(got.posterior.own_predictor()).unwrap();
    let marginals = solver.marginals(&Gram::with_landmarks(got.kernel, &items, &inducing)).unwrap();
    assert!(
        (0..n).all(|i| marginals.mean(i, 0).is_finite() && marginals.latent_sd(i, 0) >= 0.0),
        "{seed}"
    );
}

#[test]
fn a_thousand_random_problems_give_no_nan_negative_variance_or_rise() {
    (0..1000).for_each(check_random_problem);
}

#[test]
#[ignore = "takes minutes"]
fn twenty_thousand_more_random_problems() {
    (1000..21_000).for_each(check_random_problem);
}

const ROWS: usize = 120;
const RANK: usize = 24;
const SWAPS: usize = 100_000;

/// Length-scales of several times the data's extent, so that cond(K[I, I]) is about 10¹⁰.
fn with_ill_conditioned_problem(work: impl FnOnce(&Gram, &Criterion, Factor)) {
    let problem = Problem::new(ROWS, 70);
    let (items, weighting) = (problem.items(), Weighting::new(None, problem.centred().as_ref()));
    let gram = Gram::new(Stationary::new(Profile::Rbf, &[6.0; 3]), &items);
    let factor = Factor::build(&gram, &Vec::from_iter(0..RANK)).unwrap();
    let singular = factor.dual().singular_values().unwrap();
    assert!((singular[0] / singular[RANK - 1]).powi(2) > 1e9, "{singular:?}");
    work(&gram, &Criterion::new(ROWS, 0.01, vec![weighting], Penalty::Variational), factor);
}

fn rebuilt_value(gram: &Gram, criterion: &Criterion, factor: &Factor) -> f64 {
    let fresh =
        Factor::build(gram, &Factor::pivot_order(gram, factor.inducing()).unwrap()).unwrap();
    criterion.value(gram, &criterion.moments(gram, &fresh).unwrap()).unwrap()
}

// Swaps that gain soon run out, so these are random. As in the engines, the factor is rebuilt only
// when its own check of drift says so, and F is compared before that check.

#[test]
fn f_tracked_through_100_000_block_swaps_equals_a_rebuild() {
    with_ill_conditioned_problem(|gram, criterion, mut factor| {
        let (mut rng, mut moments, mut made) =
            (rng(71), criterion.moments(gram, &factor).unwrap(), 0);
        while made < SWAPS {
            for _ in 0..10 {
                let mut open = index::sample(&mut rng, ROWS, 12).into_vec();
                open.retain(|&row| factor.is_independent(gram, row));
                let pool = factor
                    .pool(gram, &open, &[(&criterion.weightings()[0], &moments[0])], 0.0)
                    .unwrap();
                let swaps: Vec<_> =
                    index::sample(&mut rng, RANK, open.len().min(4)).into_iter().zip(0..).collect();
                let exchange = Exchange::plan(&factor, &pool, &swaps).unwrap();
                moments = exchange.moments(&pool, &moments);
                exchange.apply(&mut factor, gram).unwrap();
                made += swaps.len();
            }
            let tracked = criterion.value(gram, &moments).unwrap();
            assert_near(
                &format!("after {made}"),
                tracked,
                rebuilt_value(gram, criterion, &factor),
                1e-8,
            );
            if factor.refactor_on_drift(gram).unwrap() {
                moments = criterion.moments(gram, &factor).unwrap();
            }
        }
    });
}

#[test]
fn f_tracked_through_100_000_single_swaps_equals_a_rebuild() {
    with_ill_conditioned_problem(|gram, criterion, mut factor| {
        let (mut rng, mut qr, mut made) = (rng(72), CholQr::new(&factor, criterion).unwrap(), 0);
        while made < SWAPS {
            for _ in 0..60 {
                let old = qr.remove(&mut factor, rng.random_range(0..RANK), None).unwrap();
                let new = qr.consider(gram, &factor, rng.random_range(0..ROWS)).ok();
                made += usize::from(new.is_some());
                qr.add(&mut factor, new.unwrap_or(old), None).unwrap();
            }
            let tracked = qr.value(criterion, &factor);
            assert_near(
                &format!("after {made}"),
                tracked,
                rebuilt_value(gram, criterion, &factor),
                1e-8,
            );
            if factor.refactor_on_drift(gram).unwrap() || qr.mend().unwrap() {
                qr = CholQr::new(&factor, criterion).unwrap();
            }
        }
    });
}
