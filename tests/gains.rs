//! Every predicted gain equals the change in F computed densely.

use cholqr_lowrank::{Factor, Gram, Weighting};
use cholqr_select::{CholQr, Criterion, Gain, InformationPivots, PairTable, Penalty, Search};
use faer::Mat;

use crate::dense::{all, assert_near, diagonal, gaussian, nystrom};
use crate::fixtures::{Problem, rng};

const N: usize = 40;
const NOISE: f64 = 0.2;
const SET: [usize; 7] = [3, 17, 8, 30, 21, 0, 12];

/// Row weights and targets of each term, and the penalty's weights.
struct Case {
    terms: Vec<(Vec<f64>, Mat<f64>)>,
    penalty: Vec<f64>,
    criterion: Criterion,
}

impl Case {
    fn value(&self, k: &Mat<f64>, set: &[usize]) -> f64 {
        let q = nystrom(k, set);
        let term = |(weights, y): &(Vec<f64>, Mat<f64>)| {
            let covariance = &q + diagonal(&weights.iter().map(|w| NOISE / w).collect::<Vec<_>>());
            (0..y.ncols()).map(|t| gaussian(&y.subcols(t, 1).to_owned(), &covariance)).sum::<f64>()
        };
        self.terms.iter().map(term).sum::<f64>()
            + (0..N).map(|i| 0.5 * self.penalty[i] * (k[(i, i)] - q[(i, i)])).sum::<f64>()
    }
}

fn cases(problem: &Problem) -> Vec<Case> {
    let (y, ones) = (problem.centred(), vec![1.0; N]);
    let two = Mat::from_fn(N, 2, |i, t| problem.points[i][t].cos());
    let uneven: Vec<f64> = (0..N).map(|i| 0.3 + (i % 5) as f64 * 0.2).collect();
    let case = |terms: Vec<(Vec<f64>, Mat<f64>)>, penalty: Penalty, weights: Vec<f64>| {
        let weighting = |(w, y): &(Vec<f64>, Mat<f64>)| {
            Weighting::new((*w != ones).then(|| w.clone()), y.as_ref())
        };
        Case {
            criterion: Criterion::new(N, NOISE, terms.iter().map(weighting).collect(), penalty),
            terms,
            penalty: weights,
        }
    };
    let both = uneven.iter().map(|w| (1.0 + 2.0 * w) / NOISE).collect();
    vec![
        case(vec![(ones.clone(), y.clone())], Penalty::Variational, vec![1.0 / NOISE; N]),
        case(vec![(ones.clone(), y.clone())], Penalty::None, vec![0.0; N]),
        case(vec![(ones.clone(), y.clone())], Penalty::PerRow(uneven.clone()), uneven.clone()),
        case(vec![(ones.clone(), y), (uneven, two)], Penalty::Variational, both),
        case(vec![], Penalty::Uniform(2.0), vec![2.0; N]),
    ]
}

fn outside(set: &[usize]) -> Vec<usize> {
    all(N).into_iter().filter(|row| !set.contains(row)).collect()
}

#[test]
fn exact_and_full_rank_approximate_gains_equal_the_dense_change() {
    let problem = Problem::new(N, 11);
    let (items, k) = (problem.items(), problem.matrix());
    let gram = Gram::new(problem.kernel.clone(), &items);
    for case in cases(&problem) {
        let (criterion, mut factor) = (&case.criterion, Factor::build(&gram, &SET).unwrap());
        let mut qr = CholQr::new(&factor, criterion).unwrap();
        let mut pivots = InformationPivots::new(&gram, &factor, &qr, &all(N)).unwrap();
        let offset = qr.value(criterion, &factor) - case.value(&k, &SET);
        // The cached pivots go through every permutation, downdate and update.
        for (position, entering) in [(2, 5), (0, 33), (6, 8), (3, 19)] {
            let removed = qr.remove(&mut factor, position, Some(&mut pivots)).unwrap();
            let (set, scores) =
                (factor.inducing().to_vec(), pivots.scores(criterion, &qr, Gain::total));
            let change =
                |row: usize| case.value(&k, &set) - case.value(&k, &[&set[..], &[row]].concat());
            assert_near("removed", removed.gain(criterion).total(), change(removed.row()), 1e-8);
            for row in outside(&set) {
                assert_near(
                    "exact",
                    qr.consider(&gram, &factor, row).unwrap().gain(criterion).total(),
                    change(row),
                    1e-8,
                );
                assert_near("approximate", scores[row], change(row), 1e-7);
            }
            let candidate = qr.consider(&gram, &factor, entering).unwrap();
            qr.add(&mut factor, candidate, Some(&mut pivots)).unwrap();
            assert_near(
                "F",
                qr.value(criterion, &factor) - offset,
                case.value(&k, factor.inducing()),
                1e-9,
            );
        }
    }
}

#[test]
fn pair_gains_equal_the_dense_change_through_a_run_of_swaps() {
    let problem = Problem::new(N, 12);
    let (items, k) = (problem.items(), problem.matrix());
    let gram = Gram::new(problem.kernel.clone(), &items);
    for (case, slack) in cases(&problem).iter().flat_map(|case| [(case, 0.0), (case, 1.0)]) {
        let (factor, candidates, mut rng) =
            (Factor::build(&gram, &SET).unwrap(), &outside(&SET)[..6], rng(0));
        let moments = case.criterion.moments(&gram, &factor).unwrap();
        let sums: Vec<_> = case.criterion.weightings().iter().zip(&moments).collect();
        let pool = factor.pool(&gram, candidates, &sums, slack).unwrap();
        let mut table = PairTable::new(
            &Search::new(&gram, &case.criterion, &mut rng),
            &factor,
            &moments,
            &pool,
        )
        .unwrap();
        let (rows, mut inside) = ([&SET, candidates].concat(), all(7));
        let value = |slots: &[usize]| {
            case.value(&k, &slots.iter().map(|&slot| rows[slot]).collect::<Vec<_>>())
        };
        let swapped = |slots: &[usize], i, j| {
            slots.iter().map(|&slot| if slot == i { j } else { slot }).collect::<Vec<_>>()
        };
        // Slot 2 leaves and comes back; slot 9 enters and leaves.
        for (leaving, entering) in [(2, 9), (5, 7), (9, 12), (0, 2), (1, 8)] {
            for j in (0..13).filter(|slot| !inside.contains(slot)) {
                let gains = table.gains(j);
                inside.iter().for_each(|&i| {
                    assert_near(
                        "gain",
                        gains[i],
                        value(&inside) - value(&swapped(&inside, i, j)),
                        1e-8,
                    )
                });
            }
            // A row of the pool is its own projection, so its estimate is exact but for the rough logarithm.
            let j = (0..13).find(|slot| !inside.contains(slot)).unwrap();
            let best = table.gains(j).into_iter().fold(f64::NEG_INFINITY, f64::max);
            assert!((table.estimates(&gram, &[rows[j]]).unwrap()[0] - best).abs() < 0.05);
            table.swap(leaving, entering);
            inside = swapped(&inside, leaving, entering);
        }
        assert_eq!(table.net_swaps(5), [(0, 0), (1, 1), (5, 5)]);
    }
}
