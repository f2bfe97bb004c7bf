//! The problem on which the Rust benchmarks run, and the operations that they time.

use std::hint::black_box;

use cholqr_hybrid::{Objective, Observations, evaluate};
use cholqr_kernel::{Profile, Scaled, Stationary};
use cholqr_lowrank::dense::{Scratch, as_column};
use cholqr_lowrank::tiles::{for_each, tile_ranges};
use cholqr_lowrank::{AugmentedQr, Factor, Gram, Weighting};
use cholqr_select::{Criterion, Method, MethodOptions, Penalty, Rng, Search};
use rand::{RngExt, SeedableRng};

/// The inducing points.
pub const RANK: usize = 256;
const DIMENSION: usize = 8;
const POOL: usize = 96;
const NOISE: f64 = 0.05;

/// An operation, and the floating-point operations that the method needs for it.
pub struct Job<'a> {
    /// What it is.
    pub name: &'static str,
    /// Multiplications and additions; the kernel's exponentials are not counted.
    pub flops: f64,
    /// Does it once.
    pub run: Box<dyn FnMut() + Send + 'a>,
}

/// Calls `work` with the jobs on `n` random points in eight dimensions.
pub fn with_jobs(n: usize, work: impl FnOnce(Vec<Job>)) {
    let mut rng = Rng::seed_from_u64(0);
    let points: Vec<[f64; DIMENSION]> =
        (0..n).map(|_| std::array::from_fn(|_| rng.random_range(-1.7..1.7))).collect();
    let y: Vec<f64> = points.iter().map(|x| (x[0] * x[1]).sin() + x[2].tanh()).collect();
    let items: Vec<&[f64]> = points.iter().map(|point| &point[..]).collect();
    let gram =
        &Gram::new(Scaled::new(1.5, Stationary::new(Profile::Rbf, &[2.0; DIMENSION])), &items);
    let set: &Vec<usize> = &(0..RANK).collect();
    let (weighting, data) = (Weighting::new(None, as_column(&y)), &Observations::new(&y).unwrap());
    let criterion = &Criterion::new(n, NOISE, vec![weighting.clone()], Penalty::Variational);
    let fresh = || Factor::build(gram, set).unwrap();
    let (size, m, b, d) = (n as f64, RANK as f64, POOL as f64, DIMENSION as f64);

    let block = &gram.columns(set).unwrap();
    let kernel = move || {
        for_each(tile_ranges(n), |rows| {
            block.fill(rows.clone(), Scratch::new(rows.len(), RANK).as_mut())
        })
    };

    // Rounds are timed late in a search, where most are spent; the few swaps are not counted.
    let (mut options, mut factor) = (MethodOptions::default(), fresh());
    options.candidates = Some(POOL);
    let mut selector = Method::Swap.selector(options);
    (0..6).for_each(|_| {
        _ = selector.improve(&mut Search::new(gram, criterion, &mut rng), &mut factor).unwrap()
    });
    let round = move || {
        let mut stop = |_: &[usize], _| std::ops::ControlFlow::Break(());
        selector
            .improve(&mut Search::new(gram, criterion, &mut rng).monitored(&mut stop), &mut factor)
            .unwrap();
    };

    let mut factor = fresh();
    let mut qr = AugmentedQr::new(&factor, &weighting, NOISE).unwrap();
    let permutation = move || _ = black_box(qr.permute(&factor.move_to_end(0).unwrap()));

    let gradient = |objective: Objective| {
        let mut factor = fresh();
        move || {
            _ = black_box(evaluate((gram, &mut factor), set, data, (objective, NOISE), 0).unwrap())
        }
    };
    work(vec![
        Job { name: "kernel block", flops: 3.0 * size * m * d, run: Box::new(kernel) },
        Job { name: "pool round", flops: size * b * (2.0 * m + b + 3.0 * d), run: Box::new(round) },
        Job { name: "pivot permutation", flops: 12.0 * size * m, run: Box::new(permutation) },
        Job {
            name: "gradient, variational",
            flops: size * m * (4.0 * m + 5.0 * d),
            run: Box::new(gradient(Objective::Variational)),
        },
        Job {
            name: "gradient, tight",
            flops: size * m * (6.0 * m + 5.0 * d),
            run: Box::new(gradient(Objective::Tight)),
        },
    ]);
}
