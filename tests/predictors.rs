//! Every predictor equals its dense formula in Quiñonero-Candela and Rasmussen 2005.

use cholqr_hybrid::{
    FitConfig, Marginals, Objective, Observations, Posterior, PosteriorState, Predictor, Size,
    Training, fit,
};
use cholqr_lowrank::Gram;
use faer::Mat;
use rand::RngExt;

use crate::dense::*;
use crate::fixtures::{Problem, rng};
use crate::objectives::{Seen, observations, seen};

const N: usize = 40;
const TESTS: usize = 6;
const NOISE: f64 = 0.15;
const SET: [usize; 8] = [3, 17, 8, 30, 21, 0, 12, 39];

/// The mean and covariance at `test`, from K on all points, for the given inducing set.
fn conditional(
    k: &Mat<f64>,
    set: &[usize],
    test: &[usize],
    seen: &Seen,
    predictor: Predictor,
) -> (Mat<f64>, Mat<f64>) {
    let (q, rows) = (nystrom(k, set), &seen.rows);
    let kept = match predictor {
        Predictor::Fitc | Predictor::Fic => Objective::Fitc,
        Predictor::Pitc | Predictor::Bcm => Objective::Pitc,
        _ => Objective::Projected,
    };
    let left = k - &q;
    let gain = pick(&q, test, rows)
        * inverse(
            &(pick(&q, rows, rows)
                + noise_term(&pick(&left, rows, rows), &seen.noise, kept, &seen.blocks)),
        );
    let prior = match predictor {
        Predictor::Sor => pick(&q, test, test),
        Predictor::Fic => {
            pick(&q, test, test)
                + noise_term(&pick(&left, test, test), &[0.0; TESTS], Objective::Fitc, &[])
        }
        _ => pick(k, test, test),
    };
    (&gain * &seen.y, prior - gain * pick(&q, rows, test))
}

fn formula(k: &Mat<f64>, seen: &Seen, predictor: Predictor) -> (Mat<f64>, Mat<f64>) {
    let test: Vec<usize> = (N..N + TESTS).collect();
    match predictor {
        Predictor::Bcm => conditional(k, &test, &test, seen, predictor),
        Predictor::Augmented => {
            let each: Vec<_> = test
                .iter()
                .map(|&t| conditional(k, &[&SET[..], &[t]].concat(), &[t], seen, predictor))
                .collect();
            (
                Mat::from_fn(TESTS, 1, |i, _| each[i].0[(0, 0)]),
                diagonal(&each.iter().map(|one| one.1[(0, 0)]).collect::<Vec<_>>()),
            )
        }
        Predictor::Sod => {
            let kept: Vec<usize> =
                (0..seen.rows.len()).filter(|&i| SET.contains(&seen.rows[i])).collect();
            let rows: Vec<usize> = kept.iter().map(|&i| seen.rows[i]).collect();
            let noise = kept.iter().map(|&i| seen.noise[i]).collect();
            let subset = Seen {
                y: pick(&seen.y, &kept, &[0]),
                noise,
                blocks: vec![],
                unit: seen.unit,
                rows: rows.clone(),
            };
            conditional(k, &rows, &test, &subset, predictor)
        }
        _ => conditional(k, &SET, &test, seen, predictor),
    }
}

#[track_caller]
fn assert_marginals(
    got: &Marginals,
    target: usize,
    seen: &Seen,
    (mean, covariance): &(Mat<f64>, Mat<f64>),
) {
    for i in 0..TESTS {
        assert_near("mean", got.mean(i, target), seen.unit.0 + seen.unit.1 * mean[(i, 0)], 1e-8);
        assert_near(
            "sd",
            got.sd(i, target),
            seen.unit.1 * (covariance[(i, i)] + NOISE).sqrt(),
            1e-8,
        );
    }
}

fn training_part(problem: &Problem) -> Problem {
    Problem {
        points: problem.points[..N].to_vec(),
        kernel: problem.kernel.clone(),
        y: problem.y[..N].to_vec(),
    }
}

#[test]
fn every_predictor_equals_its_formula() {
    let problem = Problem::new(N + TESTS, 40);
    let (items, k, kernel) = (problem.items(), problem.matrix(), &problem.kernel);
    let inducing: Vec<&[f64]> = SET.iter().map(|&row| items[row]).collect();
    let test = Gram::with_landmarks(kernel.clone(), &items[N..], &inducing);
    for data in observations(&training_part(&problem)) {
        let posterior = Posterior::new(
            &Gram::new(kernel.clone(), &items[..N]),
            &SET,
            &data,
            (Objective::Pitc, NOISE),
        )
        .unwrap();
        let posterior = Posterior::try_from(PosteriorState::from(&posterior)).unwrap();
        let training =
            Training { kernel, inducing: &inducing, items: &items[..N], observations: &data };
        for (&predictor, target) in
            Predictor::ALL.iter().flat_map(|p| (0..data.targets().len()).map(move |t| (p, t)))
        {
            let got = posterior.predict_with(&training, predictor, &items[N..]).unwrap();
            let Some(seen) = seen(&data, target, NOISE) else {
                assert_eq!((got.mean(0, target), got.sd(0, target)), (7.0, 0.0));
                continue;
            };
            let want = formula(&k, &seen, predictor);
            assert_marginals(&got, target, &seen, &want);
            if !predictor.needs_training_data() {
                let solver = posterior.solver(predictor).unwrap();
                assert_marginals(&solver.marginals(&test).unwrap(), target, &seen, &want);
                let joint = solver.joint(&test, target).unwrap();
                assert_close(
                    "joint",
                    &Mat::from_fn(TESTS, TESTS, |i, j| joint.covariance(i, j)),
                    &(want.1 * seen.unit.1.powi(2)),
                    1e-8,
                );
            }
        }
        let [sor, dtc] = [Predictor::Sor, Predictor::Dtc]
            .map(|p| posterior.solver(p).unwrap().marginals(&test).unwrap());
        assert!((0..TESTS).all(|i| sor.sd(i, 0) < dtc.sd(i, 0)));
    }
}

#[test]
fn all_points_inducing_give_the_exact_process() {
    let problem = Problem::new(N + TESTS, 41);
    let (items, k) = (problem.items(), problem.matrix());
    for data in observations(&training_part(&problem)) {
        let mut values = Vec::new();
        for (size, &objective) in Objective::ALL
            .iter()
            .map(|o| (Size::Points(N), o))
            .chain([(Size::All, &Objective::Tight)])
        {
            let config = FitConfig::builder()
                .size(size)
                .objective(objective)
                .fixed(true)
                .noise(NOISE)
                .build()
                .unwrap();
            let got = fit(&problem.kernel, &items[..N], &data, &config, &mut ()).unwrap();
            let inducing: Vec<&[f64]> = got.inducing.iter().map(|&row| items[row]).collect();
            let solver = got.posterior.solver(got.posterior.own_predictor()).unwrap();
            let marginals = solver
                .marginals(&Gram::with_landmarks(got.kernel, &items[N..], &inducing))
                .unwrap();
            for (target, seen) in
                (0..data.targets().len()).filter_map(|t| Some((t, seen(&data, t, NOISE)?)))
            {
                assert_marginals(
                    &marginals,
                    target,
                    &seen,
                    &conditional(
                        &k,
                        &all(N),
                        &(N..N + TESTS).collect::<Vec<_>>(),
                        &seen,
                        Predictor::Dtc,
                    ),
                );
            }
            values.push(got.value);
        }
        values.iter().for_each(|&value| assert_near("F", value, values[5], 1e-9));
    }
}

#[test]
fn absorbing_rows_equals_a_fit_on_all_of_them() {
    let problem = Problem::new(N + TESTS, 42);
    let (items, k, kernel) = (problem.items(), problem.matrix(), &problem.kernel);
    let test: Vec<usize> = (N..N + TESTS).collect();
    for data in observations(&training_part(&problem)) {
        // A subset keeps the means of the whole. The split follows the blocks, and row 0 is in the first part.
        let (old, new): (Vec<usize>, Vec<usize>) =
            all(N).into_iter().partition(|&i| [0, 2, 3, 5].contains(&(i * 7 % 6)));
        let of = |rows: &[usize]| rows.iter().map(|&row| items[row]).collect::<Vec<_>>();
        let (old_items, new_items, inducing) = (of(&old), of(&new), of(&SET));
        let gram = Gram::with_landmarks(kernel.clone(), &old_items, &inducing);
        let mut sparse =
            Posterior::new(&gram, &gram.landmarks(), &data.subset(&old), (Objective::Pitc, NOISE))
                .unwrap();
        sparse
            .absorb(
                &Gram::with_landmarks(kernel.clone(), &new_items, &inducing),
                &data.subset(&new),
            )
            .unwrap();
        let config = FitConfig::builder().size(Size::All).fixed(true).noise(NOISE).build().unwrap();
        let mut exact =
            fit(kernel, &old_items, &data.subset(&old), &config, &mut ()).unwrap().posterior;
        exact
            .absorb(
                &Gram::with_landmarks(kernel.clone(), &new_items, &old_items),
                &data.subset(&new),
            )
            .unwrap();
        assert_eq!((sparse.rows(), exact.rank()), (N, N));
        for (target, seen) in
            (0..data.targets().len()).filter_map(|t| Some((t, seen(&data, t, NOISE)?)))
        {
            let predict = |posterior: &Posterior, predictor, landmarks: &[&[f64]]| {
                posterior
                    .solver(predictor)
                    .unwrap()
                    .marginals(&Gram::with_landmarks(kernel.clone(), &items[N..], landmarks))
                    .unwrap()
            };
            for predictor in [Predictor::Dtc, Predictor::Fitc, Predictor::Pitc] {
                assert_marginals(
                    &predict(&sparse, predictor, &inducing),
                    target,
                    &seen,
                    &formula(&k, &seen, predictor),
                );
            }
            let got = predict(&exact, Predictor::Dtc, &[&old_items[..], &new_items].concat());
            assert_marginals(
                &got,
                target,
                &seen,
                &conditional(&k, &all(N), &test, &seen, Predictor::Dtc),
            );
        }
    }
}

#[test]
fn samples_are_seeded_and_have_the_joint_moments() {
    let problem = Problem::new(N + TESTS, 43);
    let (items, data) = (problem.items(), Observations::new(&problem.y[..N]).unwrap());
    let posterior = Posterior::new(
        &Gram::new(problem.kernel.clone(), &items[..N]),
        &all(8),
        &data,
        (Objective::Tight, NOISE),
    )
    .unwrap();
    let test = Gram::with_landmarks(problem.kernel.clone(), &items[N..], &items[..8]);
    let joint = posterior.solver(Predictor::Dtc).unwrap().joint(&test, 0).unwrap();
    let draws = joint.sample(40_000, 1).unwrap();
    assert_eq!(joint.sample(3, 2), joint.sample(3, 2));
    assert_ne!(joint.sample(3, 2), joint.sample(3, 3));
    let centred = Mat::from_fn(TESTS, draws.len(), |i, k| draws[k][i] - joint.mean()[i]);
    // The standard error of an entry is under 0.01.
    assert_close(
        "covariance",
        &(&centred * centred.transpose() / 40_000.0),
        &Mat::from_fn(TESTS, TESTS, |i, j| joint.covariance(i, j)),
        0.02,
    );
}

#[test]
fn calibration_maximises_the_likelihood_of_errors_from_real_refits() {
    let problem = Problem::new(60, 44);
    let (items, kernel, mut rng) = (problem.items(), &problem.kernel, rng(9));
    let y: Vec<f64> = problem.y.iter().map(|y| y + rng.random_range(-1.0..1.0)).collect();
    let (data, inducing) = (Observations::new(&y).unwrap(), &items[..25]);
    for (objective, exact) in
        [(Objective::Projected, false), (Objective::Fitc, false), (Objective::Tight, true)]
    {
        let posterior_of = |rows: &[usize]| {
            let kept: Vec<&[f64]> = rows.iter().map(|&row| items[row]).collect();
            let config =
                FitConfig::builder().size(Size::All).fixed(true).noise(NOISE).build().unwrap();
            if exact {
                return (
                    fit(kernel, &kept, &data.subset(rows), &config, &mut ()).unwrap().posterior,
                    kept,
                );
            }
            let gram = Gram::with_landmarks(kernel.clone(), &kept, inducing);
            (
                Posterior::new(&gram, &gram.landmarks(), &data.subset(rows), (objective, NOISE))
                    .unwrap(),
                inducing.to_vec(),
            )
        };
        let left_out = |row: usize| {
            let (posterior, landmarks) =
                posterior_of(&all(60).into_iter().filter(|&i| i != row).collect::<Vec<_>>());
            let gram = Gram::with_landmarks(kernel.clone(), &items[row..=row], &landmarks);
            let [own, sor, dtc] = [posterior.own_predictor(), Predictor::Sor, Predictor::Dtc]
                .map(|p| posterior.solver(p).unwrap().marginals(&gram).unwrap());
            let unexplained = dtc.sd(0, 0).powi(2) - sor.sd(0, 0).powi(2);
            (y[row] - own.mean(0, 0), own.sd(0, 0).powi(2) - unexplained, unexplained)
        };
        let cases: Vec<_> = (0..60).map(left_out).collect();
        let loss = |a: f64, b: f64| {
            cases
                .iter()
                .map(|(e, p, d)| (a * p + b * d).ln() + e * e / (a * p + b * d))
                .sum::<f64>()
        };
        let (mut posterior, landmarks) = posterior_of(&all(60));
        posterior
            .calibrate_leaving_out(&Gram::with_landmarks(kernel.clone(), &items, &landmarks), &data)
            .unwrap();
        let (a, b) = posterior.calibration().unwrap()[0];
        assert!(a > 1.2, "the noise given is too small, so the variance must grow: {a}");
        for (up, down) in [(1.01, 1.0), (0.99, 1.0), (1.0, 1.01), (1.0, 0.99)] {
            assert!(loss(a, b) <= loss(a * up, b * down) + 1e-7);
        }
    }
}
