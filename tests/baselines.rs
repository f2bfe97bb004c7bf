//! Each baseline's choices equal those of a dense, brute-force version.

use cholqr_hybrid::Objective;
use cholqr_kernel::Precomputed;
use cholqr_lowrank::{Factor, Gram, Weighting};
use cholqr_select::{Criterion, Method, MethodOptions, Penalty, Search};
use faer::Mat;

use crate::dense::*;
use crate::fixtures::{Problem, rng};

const NOISE: f64 = 0.1;
/// Given, since under a constant diagonal all rows tie for first place.
const FIRST: usize = 4;

fn chosen(
    gram: &Gram,
    y: &Mat<f64>,
    (method, size): (Method, usize),
    start: &[usize],
    rank: usize,
    seed: u64,
) -> Vec<usize> {
    let criterion = Criterion::new(
        gram.rows(),
        NOISE,
        vec![Weighting::new(None, y.as_ref())],
        Penalty::Variational,
    );
    let (mut options, mut factor) = (MethodOptions::default(), Factor::build(gram, start).unwrap());
    (options.candidates, options.pivots) = (Some(size), Some(size));
    method
        .selector(options)
        .grow(&mut Search::new(gram, &criterion, &mut rng(seed)), &mut factor, rank)
        .unwrap();
    factor.inducing().to_vec()
}

/// `score` takes K, y, the set so far and a candidate.
#[track_caller]
fn assert_greedy(
    method: (Method, usize),
    n: usize,
    score: impl Fn(&Mat<f64>, &Mat<f64>, &[usize], usize) -> f64,
) {
    for seed in 0..3 {
        let problem = Problem::new(n, 20 + seed);
        let (items, k, y, mut set) =
            (problem.items(), problem.matrix(), problem.centred(), vec![FIRST]);
        while set.len() < 9 {
            let scores =
                (0..n).filter(|row| !set.contains(row)).map(|row| (score(&k, &y, &set, row), row));
            set.push(scores.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1);
        }
        assert_eq!(
            chosen(&Gram::new(problem.kernel.clone(), &items), &y, method, &[FIRST], 9, seed),
            set
        );
    }
}

fn with(set: &[usize], row: usize) -> Vec<usize> {
    [set, &[row]].concat()
}

fn misfit(k: &Mat<f64>, y: &Mat<f64>, set: &[usize]) -> f64 {
    quadratic(y, &inverse(&plus_noise(&nystrom(k, set), NOISE)))
}

#[test]
fn titsias_with_every_candidate_is_greedy_on_the_bound() {
    for method in [Method::Titsias, Method::TitsiasVariance] {
        assert_greedy((method, 30), 30, |k, y, set, row| {
            -objective(k, &with(set, row), y, NOISE, Objective::Variational)
        });
    }
}

#[test]
fn smola_and_bartlett_is_greedy_on_the_posterior_maximum() {
    assert_greedy((Method::SmolaBartlett, 30), 30, |k, y, set, row| -misfit(k, y, &with(set, row)));
}

#[test]
fn variance_is_greedy_on_the_residual_across_blocks() {
    assert_greedy((Method::Variance, 1), 130, |k, _, set, row| {
        k[(row, row)] - quadratic(&pick(k, set, &[row]), &inverse(&pick(k, set, set)))
    });
}

#[test]
fn ivm_is_greedy_on_the_entropy() {
    assert_greedy((Method::Ivm, 1), 30, |k, _, set, row| {
        log_det(&plus_noise(&pick(k, &with(set, row), &with(set, row)), NOISE))
    });
}

#[test]
fn matching_pursuit_is_greedy_on_one_weight() {
    assert_greedy((Method::MatchingPursuit, 30), 30, |k, y, set, row| {
        // The negative log posterior of the weights is ½ aᵀH a − aᵀr.
        let columns = pick(k, &all(30), &with(set, row));
        let h = columns.transpose() * &columns + pick(k, &with(set, row), &with(set, row)) * NOISE;
        let (r, m) = (columns.transpose() * y, set.len());
        let weights = inverse(&pick(&h, &all(m), &all(m))) * r.get(..m, ..);
        (r[(m, 0)] - (h.get(m.., ..m) * weights)[(0, 0)]).powi(2) / h[(m, m)]
    });
}

#[test]
fn seeger_is_greedy_on_the_divergence() {
    assert_greedy((Method::Seeger, 1), 30, |k, y, set, row| {
        let (both, m) = (with(set, row), set.len());
        let mut loading = Mat::zeros(30, m + 1);
        loading.subcols_mut(0, m).copy_from(pick(k, &all(30), set) * inverse(&pick(k, set, set)));
        let posterior = |loading: &Mat<f64>| {
            let covariance =
                inverse(&(inverse(&pick(k, &both, &both)) + loading.transpose() * loading / NOISE));
            (&covariance * loading.transpose() * y / NOISE, covariance)
        };
        let (mean, covariance) = posterior(&loading);
        (0..=m).for_each(|j| loading[(row, j)] = f64::from(j == m));
        let (new_mean, new_covariance) = posterior(&loading);
        let ratio = inverse(&covariance) * &new_covariance;
        let trace: f64 = (0..=m).map(|i| ratio[(i, i)]).sum();
        trace + quadratic(&(new_mean - mean), &inverse(&covariance)) + log_det(&covariance)
            - log_det(&new_covariance)
    });
}

#[test]
fn csi_with_full_look_ahead_is_greedy_on_its_cost() {
    assert_greedy((Method::Csi, 30), 30, |k, y, set, row| {
        let (q, trace) =
            (nystrom(k, &with(set, row)), |a: &Mat<f64>| (0..30).map(|i| a[(i, i)]).sum::<f64>());
        0.01 * trace(&q) / trace(k)
            - 0.99 * NOISE * misfit(k, y, &with(set, row)) / y.squared_norm_l2()
    });
}

#[test]
fn random_rules_draw_with_the_stated_probabilities() {
    const DRAWS: u64 = 4000;
    let entries = |i: usize, j: usize| [[4.0, 1.8, 0.0], [1.8, 1.0, 0.1], [0.0, 0.1, 2.0]][i][j];
    let (items, k, y) = ([&0, &1, &2], Mat::from_fn(3, 3, entries), Mat::zeros(3, 1));
    let gram = Gram::new(Precomputed::new(entries), &items);
    for (method, weighted) in [
        (Method::Rpcholesky, true),
        (Method::TitsiasVariance, true),
        (Method::Random, false),
        (Method::Titsias, false),
    ] {
        let mut counts = [[0.0; 3]; 3];
        for seed in 0..DRAWS {
            let set = chosen(&gram, &y, (method, 1), &[], 2, seed);
            counts[set[0]][set[1]] += 1.0;
        }
        let chance = |set: &[usize], row: usize| {
            let left = &k - nystrom(&k, set);
            let weight =
                |i: usize| if weighted { left[(i, i)] } else { f64::from(!set.contains(&i)) };
            weight(row) / (0..3).map(weight).sum::<f64>()
        };
        for (a, b) in (0..9).map(|pair| (pair / 3, pair % 3)) {
            let want = DRAWS as f64 * chance(&[], a) * chance(&[a], b);
            assert!(
                (counts[a][b] - want).abs() <= 4.0 * want.abs().sqrt() + 1e-6,
                "{method:?}: {counts:?}"
            );
        }
    }
}
