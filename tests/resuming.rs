//! A fit that is resumed from any of its checkpoints repeats the unbroken fit bit for bit.

use std::ops::ControlFlow;

use cholqr_hybrid::*;
use cholqr_kernel::{AnyKernel, Kernel, Overlap, Scaled, Similarity, Sum};
use cholqr_select::Method;

use crate::fixtures::Problem;

#[derive(Default)]
struct Shelf {
    start: Option<Checkpoint>,
    kept: Vec<Checkpoint>,
    steps: usize,
}

impl Observer for Shelf {
    fn observe(&mut self, _: &Progress) -> ControlFlow<()> {
        self.steps += 1;
        ControlFlow::Continue(())
    }

    fn keeper(&mut self) -> Option<&mut dyn Keeper> {
        Some(self)
    }
}

impl Keeper for Shelf {
    fn load(&mut self) -> Option<Checkpoint> {
        self.start.take()
    }

    fn is_due(&self) -> bool {
        true
    }

    fn save(&mut self, checkpoint: Checkpoint) -> ControlFlow<()> {
        self.kept.push(checkpoint);
        ControlFlow::Continue(())
    }
}

/// Returns the number of checkpoints.
fn check(
    problem: &Problem,
    kernel: &impl Kernel<Input = [f64]>,
    config: FitConfigBuilder,
    free: bool,
) -> usize {
    let (items, data, config) =
        (problem.items(), Observations::new(&problem.y).unwrap(), config.build().unwrap());
    let run = |observer: &mut dyn Observer| {
        let got = match free {
            true => fit_free_inputs(kernel, &items, &data, &config, observer).unwrap().0,
            false => fit(kernel, &items, &data, &config, observer).unwrap(),
        };
        (
            got.value,
            got.inducing,
            got.kernel.parameters(),
            (got.epochs, got.swaps, got.stop),
            got.size_reason,
        )
    };
    let (want, mut whole) = (run(&mut ()), Shelf::default());
    assert_eq!(run(&mut whole), want, "keeping checkpoints changed the fit");
    let count = whole.kept.len();
    for (at, start) in whole.kept.into_iter().enumerate().step_by(count.div_ceil(8).max(1)) {
        let mut rest = Shelf { start: Some(start), ..Shelf::default() };
        assert_eq!(run(&mut rest), want, "from checkpoint {at} of {count} under {config:?}");
        assert!(rest.steps < whole.steps, "it started afresh");
    }
    count
}

#[test]
fn under_every_method_and_objective() {
    let problem = Problem::new(90, 80);
    for (&method, &objective) in
        Method::ALL.iter().flat_map(|m| Objective::ALL.iter().map(move |o| (m, o)))
    {
        let config = FitConfig::builder()
            .points(9)
            .method(method)
            .objective(objective)
            .block_size(9)
            .epochs(4);
        assert!(check(&problem, &problem.kernel, config, false) > 0);
    }
}

#[test]
fn at_fixed_hyperparameters_and_with_stored_columns() {
    let (problem, config) =
        (Problem::new(2500, 81), FitConfig::builder().points(40).tolerance(0.0).epochs(10));
    let one = Scaled::new(1.0, Similarity::min_max());
    let two = Sum::new(one.clone()).plus(Scaled::new(0.5, Similarity::raw(Overlap::Minimum)));
    for method in [Method::Swap, Method::CholqrAdaptive] {
        assert!(
            check(&problem, &problem.kernel, config.clone().method(method).fixed(true), false) > 0
        );
    }
    for kernel in [AnyKernel::new(one), AnyKernel::new(two)] {
        assert!(check(&problem, &kernel, config.clone(), false) > 0);
    }
}

#[test]
fn through_samples_doublings_exact_fits_and_moving_inputs() {
    for (rows, config, free) in [
        (20_000, FitConfig::builder().points(8), false),
        (4200, FitConfig::builder().epochs(2).tolerance(0.1), false),
        (1400, FitConfig::builder().size(Size::All).tolerance(1e-3), false),
        (200, FitConfig::builder().points(10).tolerance(1e-3), true),
    ] {
        let problem = Problem::new(rows, 82);
        assert!(check(&problem, &problem.kernel, config, free) > 1, "{rows}");
    }
}
