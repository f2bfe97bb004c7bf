//! Data that have broken other tools, under every method and objective and the exact model.

use cholqr::formats::{Table, Values};
use cholqr::kernel::{Kernel, Scaled};
use cholqr::*;
use faer::{Mat, Side};

use crate::dense::{assert_near, cross};
use crate::fixtures::Problem;

fn configs(m: usize) -> Vec<FitConfigBuilder> {
    let pairs = Method::ALL.iter().flat_map(|m| Objective::ALL.iter().map(move |o| (*m, *o)));
    let sparse =
        |(method, objective)| FitConfig::builder().points(m).method(method).objective(objective);
    let all = pairs.map(sparse).chain([FitConfig::builder().size(Size::All)]);
    all.map(|config| config.block_size(7).epochs(4).threads(1)).collect()
}

fn numbers(rows: usize, value: impl Fn(f64) -> f64) -> Values {
    Values::Numbers((0..rows).map(|i| value(i as f64)).collect())
}

fn texts(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.into()).collect()
}

/// A fitted model, with its (mean, deviation) at each training row.
struct Outcome {
    name: String,
    model: Model,
    predictions: Vec<(f64, f64)>,
}

fn fits(
    inputs: &[(&str, Values)],
    y: &[f64],
    kernel: Option<&str>,
    configs: Vec<FitConfigBuilder>,
) -> Vec<Outcome> {
    let columns = inputs.iter().cloned().chain([("y", Values::Numbers(y.to_vec()))]);
    let table =
        Table::from_columns("rows", y.len(), columns.map(|(name, values)| (name.into(), values)))
            .unwrap();
    let mut options = DataOptions::default();
    options.targets = vec!["y".into()];
    let kernel: Option<Expression> = kernel.map(|text| text.parse().unwrap());
    let data = Dataset::from_table(&table, kernel.as_ref(), &options).unwrap();
    let outcome = |config: FitConfigBuilder| {
        let config = config.build().unwrap();
        let name = format!(
            "{:?}, {} under {}",
            config.size(),
            config.method().name(),
            config.objective().name()
        );
        let model = Model::fit(&data, &config, &ModelOptions::default(), &mut ())
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        let all = model.predict_test_rows(&data).unwrap();
        let predictions: Vec<_> = (0..y.len()).map(|row| all.get(row, 0).unwrap()).collect();
        assert!(
            model.summary().value.is_finite() && predictions.iter().all(|(_, sd)| *sd > 0.0),
            "{name}"
        );
        Outcome { name, model, predictions }
    };
    configs.into_iter().map(outcome).collect()
}

#[track_caller]
fn assert_means(outcomes: &[Outcome], want: &[f64], tolerance: f64) {
    for Outcome { name, predictions, .. } in outcomes {
        let error = predictions
            .iter()
            .zip(want)
            .map(|(got, want)| (got.0 - want).abs())
            .fold(0.0, f64::max);
        assert!(error <= tolerance, "{name}: off by {error:e}");
    }
}

#[track_caller]
fn assert_rank(outcomes: &[Outcome], rank: usize) {
    for Outcome { name, model, .. } in outcomes.iter().filter(|outcome| !outcome.model.is_exact()) {
        assert_eq!(model.inducing_rows().len(), rank, "{name}");
        assert!(model.summary().size_reason.is_some(), "{name}");
    }
}

#[test]
fn duplicates_and_near_duplicates_lower_the_rank() {
    let means: Vec<f64> = (0..60).map(|i| f64::from(i % 5).sin()).collect();
    let y: Vec<f64> =
        means.iter().enumerate().map(|(i, mean)| mean + [0.01, -0.01][i % 2]).collect();
    for gap in [0.0, 1e-12] {
        let outcomes = fits(&[("x", numbers(60, |i| i % 5.0 + gap * i))], &y, None, configs(12));
        assert_rank(&outcomes, 5);
        assert_means(&outcomes, &means, 0.005);
    }
}

#[test]
fn a_set_above_the_rows_or_the_rank_gives_the_exact_model() {
    let y: Vec<f64> = (0..12).map(|i| f64::from(i).sin()).collect();
    let inputs = [("a", numbers(12, |i| i)), ("b", numbers(12, f64::cos))];
    for (kernel, rank) in [("matern32", 12), ("linear", 2)] {
        let fixed = configs(50).into_iter().map(|config| config.fixed(true)).collect();
        let outcomes = fits(&inputs, &y, Some(kernel), fixed);
        // A method that picks nearly dependent rows may find room for one more in the jitter.
        assert_rank(&outcomes[..Objective::ALL.len()], rank);
        let exact = outcomes.last().unwrap();
        assert_means(&outcomes, &exact.predictions.iter().map(|p| p.0).collect::<Vec<_>>(), 1e-8);
        for Outcome { name, model, .. } in &outcomes {
            assert_near(name, model.summary().value, exact.model.summary().value, 1e-8);
        }
    }
}

#[test]
fn one_or_two_rows() {
    assert_means(&fits(&[("x", numbers(1, |i| i))], &[3.0], None, configs(4)), &[3.0], 0.0);
    // Two rows cannot tell signal from noise, so each mean lies between its target and the middle.
    assert_means(
        &fits(&[("x", numbers(2, |i| i))], &[1.0, 3.0], None, configs(4)),
        &[1.5, 2.5],
        0.5 + 1e-9,
    );
}

#[test]
fn a_constant_target_or_column() {
    let x = ("x", numbers(40, |i| i));
    assert_means(&fits(std::slice::from_ref(&x), &[0.1; 40], None, configs(8)), &[0.1; 40], 0.0);
    let y: Vec<f64> = (0..40).map(|i| (f64::from(i) / 9.0).sin()).collect();
    assert_means(&fits(&[x, ("same", numbers(40, |_| 7.0))], &y, None, configs(12)), &y, 0.02);
    let mean = y.iter().sum::<f64>() / 40.0;
    assert_means(&fits(&[("same", numbers(40, |_| 7.0))], &y, None, configs(4)), &[mean; 40], 1e-9);
}

#[test]
fn noiseless_data_are_interpolated() {
    let y: Vec<f64> = (0..50).map(|i| f64::from(2 * i + 1) / 50.0).collect();
    assert_means(&fits(&[("x", numbers(50, |i| i))], &y, None, configs(15)), &y, 2e-3);
}

#[test]
fn tiny_noise_gives_tiny_deviations_at_the_inducing_rows() {
    let y: Vec<f64> = (0..30).map(|i| (f64::from(i) / 5.0).sin()).collect();
    let tiny = configs(10).into_iter().map(|config| config.noise(1e-8).fixed(true)).collect();
    for Outcome { name, model, predictions } in
        fits(&[("x", numbers(30, |i| i))], &y, Some("rbf(variance=1, lengthscale=4)"), tiny)
    {
        // The row's own measurement leaves at most the noise, and a new one adds it again.
        for (row, _) in model.inducing_rows() {
            assert!(
                (1e-8..=2.001e-8).contains(&predictions[row].1.powi(2)),
                "{name}: {:?}",
                predictions[row]
            );
        }
    }
}

#[test]
fn timestamps_and_tiny_or_huge_targets_only_change_the_units() {
    let y: Vec<f64> =
        (0..40).map(|i| (f64::from(i) / 9.0).sin() + 0.1 * f64::from(i * i).sin()).collect();
    // Uneven and smooth, so that no method meets a tie for rounding to break.
    let x = |i: f64| i + 0.25 * (i * i * i).sin();
    let plain = fits(&[("x", numbers(40, x))], &y, None, configs(8));
    for scale in [1e-9, 1e9] {
        let scaled: Vec<f64> = y.iter().map(|y| (y + 5.0) * scale).collect();
        let other =
            fits(&[("x", numbers(40, |i| 1.7e9 + 3600.0 * x(i)))], &scaled, None, configs(8));
        for (plain, other) in plain.iter().zip(&other) {
            for (want, got) in plain.predictions.iter().zip(&other.predictions) {
                assert_near(&plain.name, got.0 / scale - 5.0, want.0, 1e-3);
                assert_near(&plain.name, got.1 / scale, want.1, 1e-3);
            }
        }
    }
}

#[test]
fn items_without_features_are_ordinary() {
    let bits = ["0000000000000000", "1100000000000000", "0110000000000001", "0000000011110000"];
    let graphs = [
        r#"{"nodes": ["a"], "edges": []}"#,
        r#"{"nodes": ["a", "b", "b"], "edges": []}"#,
        r#"{"nodes": ["a", "b"], "edges": [[0, 1]]}"#,
        r#"{"nodes": ["b", "b", "b"], "edges": [[0, 1], [1, 2]]}"#,
    ];
    let y = [1.0, 2.0, 4.0, 3.0].repeat(5);
    for (name, values, kernels) in [
        (
            "bits",
            Values::Text(texts(&bits.repeat(5))),
            &["minmax", "chi2", "intersection + constant"][..],
        ),
        (
            "sequence",
            Values::Text(texts(&["AC", "ACDEF", "KKLMNP", "WYWYW"].repeat(5))),
            &["spectrum(k=4)", "mismatch"],
        ),
        ("graph", Values::Graphs(texts(&graphs.repeat(5))), &["graph14", "wl + edge_histogram"]),
    ] {
        for kernel in kernels {
            assert_means(&fits(&[(name, values.clone())], &y, Some(kernel), configs(6)), &y, 0.05);
        }
    }
}

/// The variational F by the matrix inversion lemma, which needs no n × n matrix.
fn variational<K: Kernel<Input = [f64]>>(
    problem: &Problem,
    kernel: &K,
    set: &[usize],
    noise: f64,
) -> f64 {
    let (items, y) = (problem.items(), problem.centred());
    let chosen: Vec<&[f64]> = set.iter().map(|&row| items[row]).collect();
    let mut features = cross(kernel, &chosen, &items);
    cross(kernel, &chosen, &chosen)
        .llt(Side::Lower)
        .unwrap()
        .L()
        .solve_lower_triangular_in_place(&mut features);
    let a = &features * features.transpose() + Mat::<f64>::identity(set.len(), set.len()) * noise;
    let misfit = y.squared_norm_l2()
        - crate::dense::quadratic(&(&features * &y), &crate::dense::inverse(&a));
    let trace =
        items.iter().map(|item| kernel.eval(item, item)).sum::<f64>() - features.squared_norm_l2();
    let (n, m) = (items.len() as f64, set.len() as f64);
    0.5 * ((misfit + trace) / noise
        + crate::dense::log_det(&a)
        + (n - m) * noise.ln()
        + n * std::f64::consts::TAU.ln())
}

#[test]
fn results_hold_on_both_sides_of_each_switch_of_size() {
    // Tiles, the probe, blocks of pivots, pools, samples, the proof of optimality and partial sums.
    let rows =
        [24, 25, 256, 257, 264, 265, 528, 529, 1279, 1280, 2048, 2049, 7679, 7680, 84_480, 84_481];
    let ranks = [1, 47, 48, 49, 95, 96, 97, 127, 128, 129, 146, 147, 255, 256, 257];
    for (n, m) in rows.map(|n| (n, 10)).into_iter().chain(ranks.map(|m| (600, m))) {
        let problem = Problem::new(n, 90);
        let kernel =
            Scaled::new(1.0, kernel::Stationary::new(kernel::Profile::Matern32, &[1.0; 3]));
        for fixed in [true, false] {
            let config = FitConfig::builder()
                .points(m)
                .objective(Objective::Variational)
                .fixed(fixed)
                .epochs(2);
            let model =
                Regressor::fit(&kernel, &problem.points, &problem.y, &config.build().unwrap())
                    .unwrap();
            let want = variational(&problem, model.kernel(), model.inducing_rows(), model.noise());
            assert_near(&format!("n = {n}, m = {m}"), model.objective(), want, 1e-6);
        }
    }
}

#[test]
fn an_automatic_size_agrees_across_its_switch_from_exact_to_sparse() {
    let problem = Problem::new(4097, 91);
    let config = FitConfig::builder().fixed(true).noise(0.03).epochs(1).build().unwrap();
    let [exact, sparse] = [4096, 4097].map(|n| {
        Regressor::fit(&problem.kernel, &problem.points[..n], &problem.y[..n], &config).unwrap()
    });
    assert!(exact.inducing_rows().len() == 4096 && sparse.inducing_rows().len() < 1000);
    let [exact, sparse] =
        [exact, sparse].map(|model| model.predict(&problem.points[..50]).unwrap());
    (0..50).for_each(|row| assert_near("mean", sparse.mean(row, 0), exact.mean(row, 0), 0.01));
}

/// An rbf kernel on row numbers, with two entries overwritten.
#[derive(Clone)]
struct Faulty(f64, f64);

impl Kernel for Faulty {
    type Input = f64;

    fn eval(&self, a: &f64, b: &f64) -> f64 {
        match (a, b) {
            (3.0, 7.0) => self.0,
            (7.0, 3.0) => self.1,
            _ => (-(a - b).powi(2)).exp(),
        }
    }
}

#[test]
fn a_faulty_kernel_is_named_with_its_rows() {
    let x: Vec<f64> = (0..30).map(f64::from).collect();
    for config in configs(5) {
        let config = config.build().unwrap();
        let error = |kernel| Regressor::fit(&kernel, &x, &x, &config).err().unwrap();
        assert_eq!(error(Faulty(0.5, 0.0)), FactorError::Asymmetric { row: 3, column: 7 }.into());
        assert_eq!(
            error(Faulty(f64::NAN, f64::NAN)),
            FactorError::NotFinite { row: 7, column: 3 }.into()
        );
        assert!(matches!(
            error(Faulty(2.0, 2.0)),
            FitError::Factor(FactorError::Indefinite { row: 3 | 7 })
        ));
    }
}
