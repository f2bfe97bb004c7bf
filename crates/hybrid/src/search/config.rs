//! The settings of a fit.

use std::time::Duration;

use cholqr_select::{Method, MethodOptions};

use crate::error::require_setting;
use crate::{FitError, Objective, Optimizer};

/// The size of the inducing set.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// The exact Gaussian process where that is cheap; otherwise a set that doubles until more
    /// points stop paying or the budget is reached.
    #[default]
    Auto,
    /// The exact Gaussian process.
    All,
    /// This many points, or as many as the kernel's rank allows.
    Points(usize),
}

/// A whole number, `all` or `auto`.
impl std::str::FromStr for Size {
    type Err = FitError;

    fn from_str(text: &str) -> Result<Self, FitError> {
        match text {
            "all" => Ok(Self::All),
            "auto" => Ok(Self::Auto),
            _ => text
                .parse()
                .map(Self::Points)
                .map_err(|_| FitError::Setting("m must be a whole number, all or auto".into())),
        }
    }
}

/// Checked settings, made by [`FitConfig::builder`].
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FitConfig {
    pub(crate) size: Size,
    pub(crate) objective: Objective,
    pub(crate) method: Method,
    pub(crate) options: MethodOptions,
    pub(crate) optimizer: Option<Optimizer>,
    pub(crate) noise: Option<f64>,
    pub(crate) fixed: bool,
    pub(crate) start_rows: Vec<usize>,
    pub(crate) keep_rows: Vec<usize>,
    pub(crate) block_size: Option<usize>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) epochs: Option<usize>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) max_memory: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
}

/// Settings that are not yet checked.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct FitConfigBuilder(FitConfig);

impl FitConfig {
    /// Starts from the defaults.
    pub fn builder() -> FitConfigBuilder {
        FitConfigBuilder::default()
    }

    /// Starts from these settings.
    pub fn to_builder(&self) -> FitConfigBuilder {
        FitConfigBuilder(self.clone())
    }

    /// The size asked for.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The objective.
    pub fn objective(&self) -> Objective {
        self.objective
    }

    /// The method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The rows in a block of PITC, where rows have no block labels.
    pub fn block_size(&self) -> usize {
        self.block_size.unwrap_or(128)
    }

    /// Whether the hyperparameters stay as given.
    pub fn is_fixed(&self) -> bool {
        self.fixed
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The number of threads, if one is set.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// The limit on memory, if one is set.
    pub fn max_memory(&self) -> Option<u64> {
        self.max_memory
    }

    /// The starting set.
    pub fn start_rows(&self) -> &[usize] {
        &self.start_rows
    }

    /// The rows that stay in the set.
    pub fn keep_rows(&self) -> &[usize] {
        &self.keep_rows
    }

    pub(crate) fn optimizer(&self) -> Optimizer {
        self.optimizer.unwrap_or(if self.method.is_cholqr() {
            Optimizer::Cg
        } else {
            Optimizer::Lbfgs
        })
    }
}

impl FitConfigBuilder {
    /// The size of the set. Default: [`Size::Auto`], or the number of starting rows.
    pub fn size(self, size: Size) -> Self {
        Self(FitConfig { size, ..self.0 })
    }

    /// Short for `size(Size::Points(m))`; at least 1.
    pub fn points(self, m: usize) -> Self {
        self.size(Size::Points(m))
    }

    /// Default: [`Objective::Tight`].
    pub fn objective(self, objective: Objective) -> Self {
        Self(FitConfig { objective, ..self.0 })
    }

    /// Default: [`Method::Swap`].
    pub fn method(self, method: Method) -> Self {
        Self(FitConfig { method, ..self.0 })
    }

    /// The working set of a greedy method or the pool of `swap`, from 1 to 4096 for the pool.
    pub fn candidates(mut self, count: usize) -> Self {
        self.0.options.candidates = Some(count);
        self
    }

    /// The information pivots of `cholqr` and `csi`, from 1 to 4096.
    pub fn pivots(mut self, count: usize) -> Self {
        self.0.options.pivots = Some(count);
        self
    }

    /// Default: conjugate gradients for the `cholqr` methods, else L-BFGS.
    pub fn optimizer(self, optimizer: Optimizer) -> Self {
        Self(FitConfig { optimizer: Some(optimizer), ..self.0 })
    }

    /// The starting noise variance, above 0. Default: a tenth of the target's variance.
    pub fn noise(self, variance: f64) -> Self {
        Self(FitConfig { noise: Some(variance), ..self.0 })
    }

    /// Keeps the noise and all hyperparameters as given. Default: they are learned.
    pub fn fixed(self, fixed: bool) -> Self {
        Self(FitConfig { fixed, ..self.0 })
    }

    /// The starting set. Default: the method's own start.
    pub fn start_rows(self, start_rows: Vec<usize>) -> Self {
        Self(FitConfig { start_rows, ..self.0 })
    }

    /// Rows that are in the set from the start and never leave it. Default: none.
    pub fn keep_rows(self, keep_rows: Vec<usize>) -> Self {
        Self(FitConfig { keep_rows, ..self.0 })
    }

    /// The rows in a block of PITC when the observations have no block labels. Default: 128.
    pub fn block_size(self, rows: usize) -> Self {
        Self(FitConfig { block_size: Some(rows), ..self.0 })
    }

    /// Stops when an epoch gains at most this much per target value; at least 0.
    ///
    /// Default: 4·10⁻¹² nm², kept between 10⁻⁶ and 3·10⁻³, so that the dearer an epoch is the
    /// more it must gain; for the `cholqr` methods at most 10⁻⁴. A fit that works through samples
    /// asks less of the small ones and more of the whole.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(FitConfig { tolerance: Some(tolerance), ..self.0 })
    }

    /// The most epochs at one size of set and data. Default: 500.
    pub fn epochs(self, epochs: usize) -> Self {
        Self(FitConfig { epochs: Some(epochs), ..self.0 })
    }

    /// Returns the best model so far after this long. Default: no limit.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self(FitConfig { time_limit: Some(limit), ..self.0 })
    }

    /// The bytes that a fit may use. Above it, tiles of the factor are recomputed instead of stored,
    /// and the fit is refused only if even that cannot fit. Default: what the machine or its
    /// control group allows, where `cholqr` can tell.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self(FitConfig { max_memory: Some(bytes), ..self.0 })
    }

    /// One seed gives one result, on any number of threads. Default: 0.
    pub fn seed(self, seed: u64) -> Self {
        Self(FitConfig { seed, ..self.0 })
    }

    /// From 1 to 4096. Default: one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self(FitConfig { threads: Some(threads), ..self.0 })
    }

    /// Calls the method `set` if there is a value, as in `maybe(noise, FitConfigBuilder::noise)`.
    pub fn maybe<T>(self, value: Option<T>, set: impl FnMut(Self, T) -> Self) -> Self {
        value.into_iter().fold(self, set)
    }

    /// Checks the settings.
    pub fn build(self) -> Result<FitConfig, FitError> {
        let mut config = self.0;
        let (method, MethodOptions { candidates, pivots, .. }) = (config.method, config.options);
        let within = |count: Option<usize>, most: usize| {
            count.is_none_or(|count| (1..=most).contains(&count))
        };
        let pool = if method == Method::Swap { 4096 } else { usize::MAX };
        require_setting(config.size != Size::Points(0), "the inducing set needs at least 1 point")?;
        require_setting(
            within(candidates, pool),
            "candidates must be at least 1, and at most 4096 for swap",
        )?;
        require_setting(within(pivots, 4096), "pivots must be from 1 to 4096")?;
        require_setting(within(config.threads, 4096), "threads must be from 1 to 4096")?;
        require_setting(config.block_size != Some(0), "a block needs at least 1 row")?;
        let unused = |what: &str| format!("the method {} has no {what}", method.name());
        require_setting(candidates.is_none() || method.takes_candidates(), &unused("candidates"))?;
        require_setting(pivots.is_none() || method.takes_pivots(), &unused("pivots"))?;
        let positive = config.noise.is_none_or(|noise| (1e-250..=1e250).contains(&noise));
        require_setting(positive, "the noise variance must be a positive number")?;
        let tolerance =
            config.tolerance.is_none_or(|tolerance| (0.0..f64::INFINITY).contains(&tolerance));
        require_setting(tolerance, "the tolerance must be a number of at least 0")?;

        let given = config.given_rows().len();
        if !config.start_rows.is_empty() && config.size == Size::Auto {
            config.size = Size::Points(given);
        }
        let room = match config.size {
            Size::Points(m) => given <= m,
            Size::All => given == 0,
            Size::Auto => true,
        };
        require_setting(
            room,
            "the rows to start from and keep must fit in a set of the size asked for",
        )?;
        Ok(config)
    }
}

impl FitConfig {
    /// The rows to keep and then those to start from, each once.
    pub(crate) fn given_rows(&self) -> Vec<usize> {
        let mut seen = std::collections::HashSet::new();
        self.keep_rows
            .iter()
            .chain(&self.start_rows)
            .copied()
            .filter(|&row| seen.insert(row))
            .collect()
    }
}
