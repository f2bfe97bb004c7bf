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
    /// Does it once, and returns its multiplications and additions; exponentials are not counted.
    pub run: Box<dyn FnMut() -> f64 + Send + 'a>,
}

impl<'a> Job<'a> {
    /// A job that always takes so many operations.
    pub fn new(name: &'static str, flops: f64, mut run: impl FnMut() + Send + 'a) -> Self {
        Self {
            name,
            run: Box::new(move || {
                run();
                flops
            }),
        }
    }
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

    let pass_flops = size * b * (2.0 * m + b + 3.0 * d);
    let (factor, pool) = (fresh(), Vec::from_iter(RANK..RANK + POOL));
    let moments = factor.moments(gram, &weighting).unwrap();
    let pass = move || {
        _ = black_box(
            factor
                .pool(gram, &pool, &[(&criterion.weightings()[0], &moments)], f64::INFINITY)
                .unwrap(),
        )
    };

    // Rounds are timed late in a search, where most are spent. Besides its pass, a round applies
    // its swaps to the rows, and screens up to 32 pools' worth of rows for the next.
    let per_screened = 2.0 * (m * m + m * b + b * b) + 4.0 * b * (m + b);
    let screening = (0.8 * pass_flops).min(32.0 * b * per_screened);
    let (mut options, mut factor) = (MethodOptions::default(), fresh());
    options.candidates = Some(POOL);
    let mut selector = Method::Swap.selector(options);
    (0..6).for_each(|_| {
        _ = selector.improve(&mut Search::new(gram, criterion, &mut rng), &mut factor).unwrap()
    });
    let round = move || {
        let mut stop = |_: &[usize], _| std::ops::ControlFlow::Break(());
        let mut search = Search::new(gram, criterion, &mut rng).monitored(&mut stop);
        let swaps = selector.improve(&mut search, &mut factor).unwrap().swaps;
        pass_flops + screening + 4.0 * size * m * swaps as f64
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
        Job::new("kernel block", 3.0 * size * m * d, kernel),
        Job::new("pool pass alone", pass_flops, pass),
        Job { name: "pool round", run: Box::new(round) },
        Job::new("pivot permutation", 12.0 * size * m, permutation),
        Job::new(
            "gradient, variational",
            size * m * (4.0 * m + 5.0 * d),
            gradient(Objective::Variational),
        ),
        Job::new("gradient, tight", size * m * (6.0 * m + 5.0 * d), gradient(Objective::Tight)),
    ]);
}
