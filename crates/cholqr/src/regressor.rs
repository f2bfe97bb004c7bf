//! Regression with any kernel, on items in memory.

use std::borrow::Borrow;

use cholqr_hybrid::{Fit, Solver, fit, with_threads};
use cholqr_lowrank::Gram;

use crate::{Bounds, FitConfig, FitError, Joint, Kernel, Marginals, Observations, Observer, Stop};

/// A fitted model that owns copies of its inducing items.
pub struct Regressor<K: Kernel<Input: ToOwned>> {
    fit: Fit<K>,
    inducing: Vec<<K::Input as ToOwned>::Owned>,
    solver: Solver,
    threads: Option<usize>,
}

fn borrowed<T: ?Sized>(items: &[impl Borrow<T>]) -> Vec<&T> {
    items.iter().map(Borrow::borrow).collect()
}

impl<K: Kernel<Input: ToOwned>> Regressor<K> {
    /// Fits one target, starting from the hyperparameters that `kernel` has.
    pub fn fit(
        kernel: &K,
        items: &[impl Borrow<K::Input>],
        targets: &[f64],
        config: &FitConfig,
    ) -> Result<Self, FitError> {
        Self::fit_observed(kernel, items, &Observations::new(targets)?, config, &mut ())
    }

    /// Fits any [`Observations`], and reports each step to `observer`.
    pub fn fit_observed(
        kernel: &K,
        items: &[impl Borrow<K::Input>],
        observations: &Observations,
        config: &FitConfig,
        observer: &mut dyn Observer,
    ) -> Result<Self, FitError> {
        let (items, threads) = (borrowed(items), config.threads());
        let fit = fit(kernel, &items, observations, &crate::memory::limited(config, 0)?, observer)?;
        let solver =
            with_threads(threads, || fit.posterior.solver(fit.posterior.own_predictor()))??;
        Ok(Self {
            inducing: fit.inducing.iter().map(|&row| items[row].to_owned()).collect(),
            fit,
            solver,
            threads,
        })
    }

    fn on<T: Send>(
        &self,
        items: &[impl Borrow<K::Input>],
        work: impl FnOnce(&Solver, &Gram) -> Result<T, FitError> + Send,
    ) -> Result<T, FitError> {
        let (items, inducing, kernel, solver) =
            (borrowed(items), borrowed(&self.inducing), self.kernel(), &self.solver);
        with_threads(self.threads, || {
            work(solver, &Gram::with_landmarks(kernel.clone(), &items, &inducing))
        })?
    }

    /// The mean and deviation at each item.
    pub fn predict(&self, items: &[impl Borrow<K::Input>]) -> Result<Marginals, FitError> {
        self.on(items, Solver::marginals)
    }

    /// The joint distribution of one target's function at the items.
    pub fn predict_jointly(
        &self,
        items: &[impl Borrow<K::Input>],
        target: usize,
    ) -> Result<Joint, FitError> {
        self.on(items, |solver, gram| solver.joint(gram, target))
    }

    /// The kernel, with its learned hyperparameters.
    pub fn kernel(&self) -> &K {
        &self.fit.kernel
    }

    /// The learned noise variance.
    pub fn noise(&self) -> f64 {
        self.fit.noise
    }

    /// The indices of the inducing items.
    pub fn inducing_rows(&self) -> &[usize] {
        &self.fit.inducing
    }

    /// The objective F.
    pub fn objective(&self) -> f64 {
        self.fit.value
    }

    /// Bounds on the exact log likelihood.
    pub fn bounds(&self) -> Bounds {
        self.fit.bounds
    }

    /// Why the fit stopped.
    pub fn stop(&self) -> Stop {
        self.fit.stop
    }
}
