//! Whole fits.

use std::ops::ControlFlow;
use std::time::Duration;

use cholqr_hybrid::optimize::{Budget, Minimizer, Smooth};
use cholqr_hybrid::*;
use cholqr_kernel::{Overlap, Scaled, Similarity, Sum};
use cholqr_lowrank::{Factor, Gram};
use cholqr_select::Method;

use crate::dense::{self, all, assert_near, cross, nystrom};
use crate::fixtures::{Problem, refs};

fn run(
    problem: &Problem,
    config: FitConfigBuilder,
    observer: &mut dyn Observer,
) -> Fit<crate::fixtures::Smooth> {
    let data = Observations::new(&problem.y).unwrap();
    fit(&problem.kernel, &problem.items(), &data, &config.build().unwrap(), observer).unwrap()
}

/// Records each F on all rows, once the set has its size.
fn recorder(values: &mut Vec<f64>, rank: usize) -> impl Observer {
    move |progress: &Progress| {
        values.extend(progress.value.filter(|_| progress.inducing.len() >= rank));
        ControlFlow::Continue(())
    }
}

#[test]
fn f_never_rises_and_is_reported_truly_under_every_method_and_objective() {
    let problem = Problem::new(70, 50);
    for (&method, &objective) in
        Method::ALL.iter().flat_map(|m| Objective::ALL.iter().map(move |o| (m, o)))
    {
        let (mut values, name) =
            (Vec::new(), format!("{} under {}", method.name(), objective.name()));
        let config = FitConfig::builder()
            .points(10)
            .method(method)
            .objective(objective)
            .block_size(9)
            .epochs(6);
        let got = run(&problem, config, &mut recorder(&mut values, 10));
        assert!(values.windows(2).all(|pair| pair[1] <= pair[0] + 1e-8), "{name}: {values:?}");
        assert!(got.value < values[0] - 1.0, "{name} gained nothing");
        assert_near(&name, *values.last().unwrap(), got.value, 1e-8);
        let (k, blocks) = (
            cross(&got.kernel, &problem.items(), &problem.items()),
            all(70).iter().map(|i| i / 9).collect::<Vec<_>>(),
        );
        let want = dense::objective_of(
            &k,
            &nystrom(&k, &got.inducing),
            &problem.centred(),
            &[got.noise; 70],
            objective,
            &blocks,
        );
        // Learned length-scales are long: cond(K[I, I]) reaches 1e8, which the dense inverse feels.
        assert_near(&name, got.value, want, 1e-5);
    }
}

#[test]
fn a_converged_swap_leaves_no_improving_swap() {
    for (seed, objective) in
        (0..6).zip([Objective::Variational, Objective::Projected].into_iter().cycle())
    {
        let problem = Problem::new(45, 60 + seed);
        let got = run(
            &problem,
            FitConfig::builder()
                .points(7)
                .objective(objective)
                .fixed(true)
                .noise(0.1)
                .candidates(10),
            &mut (),
        );
        assert!(got.swap_optimal && got.stop == Stop::Converged && got.swaps > 0);
        let (k, y) = (problem.matrix(), problem.centred());
        for (position, row) in (0..7)
            .flat_map(|p| (0..45).map(move |row| (p, row)))
            .filter(|(_, row)| !got.inducing.contains(row))
        {
            let mut set = got.inducing.clone();
            set[position] = row;
            assert!(dense::objective(&k, &set, &y, 0.1, objective) > got.value - 2e-6);
        }
    }
}

#[test]
fn without_a_target_swaps_lower_the_trace_and_keep_given_rows() {
    let problem = Problem::new(60, 51);
    let select = |method| {
        let config =
            FitConfig::builder().points(8).method(method).keep_rows(vec![5, 6]).build().unwrap();
        fit(&problem.kernel, &problem.items(), &Observations::none(60), &config, &mut ()).unwrap()
    };
    for &method in Method::ALL.iter().filter(|method| !method.needs_targets()) {
        let (got, k) = (select(method), problem.matrix());
        let q = nystrom(&k, &got.inducing);
        assert_near(
            "trace",
            got.unexplained,
            1.0 - (0..60).map(|i| q[(i, i)]).sum::<f64>() / (60.0 * 1.3),
            1e-9,
        );
        assert!(got.inducing.contains(&5) && got.inducing.contains(&6) && got.inducing.len() == 8);
    }
    assert!(select(Method::Swap).unexplained < 0.9 * select(Method::Rpcholesky).unexplained);
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    let problem = Problem::new(3000, 52);
    for method in [Method::Swap, Method::Cholqr, Method::Titsias] {
        let config = FitConfig::builder().points(20).method(method).epochs(2).seed(3);
        let [one, three] =
            [1, 3].map(|threads| run(&problem, config.clone().threads(threads), &mut ()));
        assert_eq!((one.value, one.inducing), (three.value, three.inducing));
    }
}

#[test]
fn a_fit_that_works_on_samples_reports_f_on_all_rows() {
    let (problem, mut sizes) = (Problem::new(5000, 53), Vec::new());
    let got =
        run(&problem, FitConfig::builder().points(8).epochs(3), &mut |progress: &Progress| {
            sizes.push(progress.rows);
            ControlFlow::Continue(())
        });
    assert!(sizes[0] < 2500 && sizes.last() == Some(&5000));
    let (items, data) = (problem.items(), Observations::new(&problem.y).unwrap());
    let gram = Gram::new(got.kernel, &items);
    let again = evaluate(
        (&gram, &mut Factor::empty(&gram, 8).unwrap()),
        &got.inducing,
        &data,
        (Objective::Tight, got.noise),
        0,
    );
    assert_near("F", got.value, again.unwrap().value, 1e-12);
}

#[test]
fn a_fit_can_be_cancelled_or_timed_out_at_any_step() {
    let problem = Problem::new(300, 54);
    for (method, last) in [Method::Swap, Method::Cholqr, Method::Ivm]
        .into_iter()
        .flat_map(|m| [1, 5, 20, 33].map(|last| (m, last)))
    {
        let mut steps = 0;
        let got = run(
            &problem,
            FitConfig::builder().points(15).method(method).tolerance(0.0),
            &mut |_: &Progress| {
                steps += 1;
                if steps >= last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        );
        assert!(
            got.stop == Stop::Cancelled && got.value.is_finite() && steps <= last + 2,
            "{method:?} {last} {steps}"
        );
    }
    assert_eq!(
        run(&problem, FitConfig::builder().points(15).time_limit(Duration::ZERO), &mut ()).stop,
        Stop::TimeLimit
    );
}

#[test]
fn weighted_sums_are_tuned_to_a_stationary_point_without_the_kernel() {
    let problem = Problem::new(120, 55);
    let (items, data) = (problem.items(), Observations::new(&problem.y).unwrap());
    let one = Sum::new(Scaled::new(1.0, Similarity::min_max()));
    for kernel in [one.clone(), one.plus(Scaled::new(1.0, Similarity::raw(Overlap::Minimum)))] {
        for objective in [Objective::Variational, Objective::Tight, Objective::Projected] {
            let config = FitConfig::builder()
                .points(20)
                .method(Method::Keep)
                .objective(objective)
                .tolerance(1e-12);
            let got = fit(&kernel, &items, &data, &config.build().unwrap(), &mut ()).unwrap();
            let gram = Gram::new(got.kernel, &items);
            let there = evaluate(
                (&gram, &mut Factor::empty(&gram, 20).unwrap()),
                &got.inducing,
                &data,
                (objective, got.noise),
                0,
            )
            .unwrap();
            assert!(there.gradient.iter().all(|slope| slope.abs() < 1e-3), "{:?}", there.gradient);
        }
    }
}

#[test]
fn free_inputs_beat_the_subset_and_stay_a_bound() {
    let problem = Problem::new(150, 56);
    let (items, data) = (problem.items(), Observations::new(&problem.y).unwrap());
    let config = FitConfig::builder().points(8).objective(Objective::Variational);
    let (free, inputs) =
        fit_free_inputs(&problem.kernel, &items, &data, &config.clone().build().unwrap(), &mut ())
            .unwrap();
    assert!(free.value < run(&problem, config.clone(), &mut ()).value - 1.0);
    let everything = [items.clone(), refs(&inputs)].concat();
    let k = cross(&free.kernel, &everything, &everything);
    let (q, k) = (
        dense::pick(&nystrom(&k, &(150..158).collect::<Vec<_>>()), &all(150), &all(150)),
        dense::pick(&k, &all(150), &all(150)),
    );
    assert_near(
        "F",
        free.value,
        dense::objective_of(
            &k,
            &q,
            &problem.centred(),
            &[free.noise; 150],
            Objective::Variational,
            &[],
        ),
        1e-6,
    );
    let refused = fit_free_inputs(
        &Similarity::<[f64]>::min_max(),
        &items,
        &data,
        &config.build().unwrap(),
        &mut (),
    );
    assert!(
        matches!(refused, Err(FitError::Setting(message)) if message.contains("differentiable"))
    );
}

#[test]
fn an_automatic_size_is_exact_when_cheap_and_otherwise_says_why_it_stopped() {
    assert!(run(&Problem::new(80, 57), FitConfig::builder(), &mut ()).posterior.is_exact());
    let large = run(&Problem::new(4200, 57), FitConfig::builder().tolerance(1e-2), &mut ());
    assert!(
        large.inducing.len() < 500
            && large.size_reason.is_some_and(|reason| reason.contains("points: the"))
    );
}

#[test]
fn duplicates_lower_the_rank_with_a_reason() {
    let mut problem = Problem::new(60, 58);
    problem.points = (0..60).map(|i| problem.points[i % 4].clone()).collect();
    for &method in Method::ALL {
        let got =
            run(&problem, FitConfig::builder().points(10).method(method).fixed(true), &mut ());
        assert!(
            got.inducing.len() == 4
                && got.size_reason.is_some_and(|reason| reason.contains("duplicates")),
            "{method:?}"
        );
    }
}

/// Rosenbrock's valley, undefined left of −1.3 and above 1.1.
struct Valley {
    at: Vec<f64>,
    calls: usize,
}

impl Smooth for Valley {
    fn value(&mut self, at: &[f64]) -> Option<f64> {
        (self.at, self.calls) = (at.to_vec(), self.calls + 1);
        (at[0] > -1.3 && at[1] < 1.1)
            .then(|| (1.0 - at[0]).powi(2) + 100.0 * (at[1] - at[0] * at[0]).powi(2))
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        let (x, rise) = (self.at[0], self.at[1] - self.at[0].powi(2));
        Some(vec![2.0 * (x - 1.0) - 400.0 * x * rise, 200.0 * rise])
    }
}

#[test]
fn optimisers_survive_failures_and_keep_to_budget_and_bounds() {
    for (&optimizer, high) in Optimizer::ALL.iter().flat_map(|o| [(o, 5.0), (o, 0.5)]) {
        let run = |evaluations| {
            let (mut valley, budget) = (
                Valley { at: vec![], calls: 0 },
                Budget { evaluations, least_gain: 0.0, patience: 3 },
            );
            let best = Minimizer::new(optimizer, vec![(-5.0, high), (-5.0, 5.0)])
                .minimize(&mut valley, &[-0.9, 1.0], budget)
                .unwrap();
            assert!(valley.calls <= evaluations);
            best
        };
        assert!(run(7).value < run(1).value);
        assert_near(optimizer.name(), run(600).at[0], high.min(1.0), 1e-4);
    }
}

#[test]
fn scores_follow_their_definitions() {
    let scores = Scores::new([[1.0, 0.0, 0.5], [3.0, 3.0, 1.0], [f64::NAN, 0.0, 1.0]], (0.0, 4.0));
    assert_eq!(
        (scores.n, scores.rmse, scores.smse, scores.coverage95),
        (2, 0.5f64.sqrt(), 0.5, 0.5)
    );
    assert_near(
        "snlp",
        scores.snlp,
        (0.5f64.ln() + 2.0 - 2.0 * 2f64.ln() - 10.0 / 8.0) / 2.0,
        1e-15,
    );
}

#[test]
fn a_fit_short_of_memory_recomputes_tiles_and_reaches_the_same_model() {
    let problem = Problem::new(3000, 59);
    // On one thread, 10.1 MB hold all but the factor, which takes 1.9 MB more.
    let config = FitConfig::builder().points(80).epochs(1).threads(1).noise(0.1);
    for (objective, fixed) in Objective::ALL
        .iter()
        .map(|&objective| (objective, true))
        .chain([(Objective::Variational, false), (Objective::Tight, false)])
    {
        let config = config.clone().objective(objective).fixed(fixed).method(if fixed {
            Method::Swap
        } else {
            Method::Keep
        });
        let [stored, recomputed] = [1 << 30, 11_000_000]
            .map(|bytes| run(&problem, config.clone().max_memory(bytes), &mut ()));
        assert!(!stored.recomputed && recomputed.recomputed && stored.swaps == recomputed.swaps);
        assert_near(objective.name(), recomputed.value, stored.value, 1e-6);
    }
    let (items, data) = (problem.items(), Observations::new(&problem.y).unwrap());
    for refused in [
        config.clone().max_memory(1_000_000),
        config.clone().max_memory(11_000_000).method(Method::Cholqr),
        config.max_memory(11_000_000).size(Size::All),
    ] {
        let error =
            fit(&problem.kernel, &items, &data, &refused.build().unwrap(), &mut ()).unwrap_err();
        assert!(error.to_string().contains("needs about"), "{error}");
    }
}
