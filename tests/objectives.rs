//! Objectives equal their dense formulas, and gradients equal differences.

use cholqr_hybrid::{
    Evaluation, FitConfig, Objective, Observations, Size, evaluate, evaluate_exact, fit,
};
use cholqr_kernel::Kernel;
use cholqr_lowrank::{Factor, Gram};
use cholqr_select::Method;
use faer::Mat;

use crate::dense::*;
use crate::fixtures::{Problem, refs};

const N: usize = 45;
const NOISE: f64 = 0.15;
const SET: [usize; 8] = [3, 17, 8, 30, 21, 0, 12, 40];

/// Plain; with known noise; and four targets, with blanks and a constant.
pub fn observations(problem: &Problem) -> [Observations; 3] {
    let (n, plain) = (problem.y.len(), Observations::new(&problem.y).unwrap());
    let other = |t: usize| {
        (0..n)
            .map(|i| if i % 4 == 1 { f64::NAN } else { 50.0 * problem.points[i][t].sin() })
            .collect()
    };
    let several =
        Observations::several(vec![problem.y.clone(), other(0), vec![7.0; n], other(1)]).unwrap();
    let known =
        plain.clone().with_known_noise((0..n).map(|i| (i % 3) as f64 * 0.1).collect()).unwrap();
    [plain, known, several]
        .map(|data| data.with_blocks((0..n).map(|i| i * 7 % 6).collect()).unwrap())
}

/// A target as the model sees it: its rows, standardised values, noise, and (mean, scale).
pub struct Seen {
    pub rows: Vec<usize>,
    pub y: Mat<f64>,
    pub noise: Vec<f64>,
    pub blocks: Vec<usize>,
    pub unit: (f64, f64),
}

/// `None` for a constant target.
pub fn seen(data: &Observations, target: usize, noise: f64) -> Option<Seen> {
    let values = &data.targets()[target];
    let rows: Vec<usize> = (0..data.rows()).filter(|&i| !values[i].is_nan()).collect();
    let mean = rows.iter().map(|&i| values[i]).sum::<f64>() / rows.len() as f64;
    let deviation =
        (rows.iter().map(|&i| (values[i] - mean).powi(2)).sum::<f64>() / rows.len() as f64).sqrt();
    let scale = if data.targets().len() > 1 { deviation } else { 1.0 };
    (deviation > 0.0).then(|| Seen {
        y: Mat::from_fn(rows.len(), 1, |i, _| (values[rows[i]] - mean) / scale),
        noise: rows
            .iter()
            .map(|&i| noise + data.known_noise().map_or(0.0, |known| known[i]))
            .collect(),
        blocks: rows.iter().map(|&i| data.block_labels().unwrap()[i]).collect(),
        unit: (mean, scale),
        rows,
    })
}

fn dense_value(k: &Mat<f64>, q: &Mat<f64>, data: &Observations, objective: Objective) -> f64 {
    let target = |Seen { rows, y, noise, blocks, unit }| {
        objective_of(&pick(k, &rows, &rows), &pick(q, &rows, &rows), &y, &noise, objective, &blocks)
            + rows.len() as f64 * unit.1.ln()
    };
    (0..data.targets().len()).filter_map(|t| seen(data, t, NOISE)).map(target).sum()
}

#[track_caller]
fn assert_slopes(got: &[f64], at: &[f64], value: impl Fn(&[f64]) -> f64) {
    for (p, &got) in got.iter().enumerate() {
        let moved = |step: f64| {
            value(
                &at.iter()
                    .enumerate()
                    .map(|(q, x)| x + if p == q { step } else { 0.0 })
                    .collect::<Vec<_>>(),
            )
        };
        assert_near(&format!("slope {p}"), got, (moved(1e-5) - moved(-1e-5)) / 2e-5, 1e-6);
    }
}

#[test]
fn objectives_equal_their_formulas_and_gradients_equal_differences() {
    let problem = Problem::new(N, 30);
    let (items, k) = (problem.items(), problem.matrix());
    let start = [
        vec![NOISE.ln()],
        problem.kernel.parameters(),
        SET.iter().flat_map(|&i| problem.points[i].clone()).collect(),
    ]
    .concat();
    for (data, &objective) in
        observations(&problem).iter().flat_map(|data| Objective::ALL.iter().map(move |o| (data, o)))
    {
        let at = |point: &[f64]| -> Evaluation {
            let inputs: Vec<&[f64]> = point[5..].chunks(3).collect();
            let gram = Gram::with_landmarks(problem.kernel_at(&point[1..5]), &items, &inputs);
            let mut factor = Factor::empty(&gram, 8).unwrap();
            evaluate((&gram, &mut factor), &gram.landmarks(), data, (objective, point[0].exp()), 3)
                .unwrap()
        };
        let got = at(&start);
        assert_near(
            objective.name(),
            got.value,
            dense_value(&k, &nystrom(&k, &SET), data, objective),
            1e-9,
        );
        let inputs = (0..8).flat_map(|j| got.input_gradient.col_as_slice(j).to_vec());
        assert_slopes(
            &got.gradient.iter().copied().chain(inputs).collect::<Vec<_>>(),
            &start,
            |point| at(point).value,
        );
    }
}

#[test]
fn the_exact_likelihood_equals_its_formula_and_its_gradient_equals_differences() {
    let problem = Problem::new(N, 31);
    let (items, k) = (problem.items(), problem.matrix());
    let start = [vec![NOISE.ln()], problem.kernel.parameters()].concat();
    for data in observations(&problem) {
        let at = |logs: &[f64]| {
            evaluate_exact(&Gram::new(problem.kernel_at(&logs[1..]), &items), &data, logs[0].exp())
                .unwrap()
        };
        assert_near("F", at(&start).value, dense_value(&k, &k, &data, Objective::Projected), 1e-12);
        assert_slopes(&at(&start).gradient, &start, |logs| at(logs).value);
    }
}

#[test]
fn variational_tight_exact_and_upper_bound_are_in_order() {
    for seed in 0..10 {
        let problem = Problem::new(N, seed);
        let items = refs(&problem.points);
        for data in observations(&problem) {
            let config = FitConfig::builder().fixed(true).noise(NOISE).method(Method::Keep);
            let sparse = |objective| {
                config.clone().objective(objective).start_rows(all(5 + 3 * seed as usize))
            };
            let [variational, tight, exact] = [
                sparse(Objective::Variational),
                sparse(Objective::Tight),
                config.clone().size(Size::All),
            ]
            .map(|config| {
                fit(&problem.kernel, &items, &data, &config.build().unwrap(), &mut ()).unwrap()
            });
            let chain =
                [variational.bounds.lower, tight.bounds.lower, -exact.value, tight.bounds.upper];
            assert!(chain.windows(2).all(|pair| pair[0] < pair[1]), "{chain:?}");
            assert_eq!(
                (variational.bounds.lower, tight.bounds.lower),
                (-variational.value, -tight.value)
            );
        }
    }
}

#[test]
fn the_upper_bound_equals_its_formula() {
    let problem = Problem::new(N, 32);
    let (k, y) = (problem.matrix(), problem.centred());
    let config =
        FitConfig::builder().fixed(true).noise(NOISE).method(Method::Keep).start_rows(SET.to_vec());
    let got = fit(
        &problem.kernel,
        &problem.items(),
        &Observations::new(&problem.y).unwrap(),
        &config.build().unwrap(),
        &mut (),
    )
    .unwrap();
    let q = nystrom(&k, &SET);
    let left: f64 = (0..N).map(|i| k[(i, i)] - q[(i, i)]).sum();
    let want = N as f64 * std::f64::consts::TAU.ln()
        + log_det(&plus_noise(&q, NOISE))
        + quadratic(&y, &inverse(&plus_noise(&q, NOISE + left)));
    assert_near("upper", got.bounds.upper, -0.5 * want, 1e-10);
}
