//! The estimator's parameters, checked.

use std::path::PathBuf;
use std::time::Duration;

use cholqr::{
    Calibration, Expression, FitConfig, FitConfigBuilder, Method, ModelOptions, Objective,
    Optimizer, Size,
};
use pyo3::prelude::*;

use crate::errors::{SettingError, raised};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    m: String,
    kernel: Option<String>,
    objective: String,
    method: String,
    optimizer: Option<String>,
    noise: Option<f64>,
    fixed: bool,
    free_inputs: bool,
    calibrate: Option<String>,
    candidates: Option<usize>,
    pivots: Option<usize>,
    block_size: Option<usize>,
    tolerance: Option<f64>,
    epochs: Option<usize>,
    time_limit: Option<f64>,
    max_memory: Option<u64>,
    start_rows: Vec<usize>,
    keep_rows: Vec<usize>,
    checkpoint: Option<PathBuf>,
    resume: bool,
    seed: u64,
    threads: Option<usize>,
}

/// The one of `all` that has the name `typed`.
pub fn named<T: Copy>(
    what: &str,
    typed: &str,
    all: &[T],
    name: fn(T) -> &'static str,
) -> PyResult<T> {
    all.iter().copied().find(|&item| name(item) == typed).ok_or_else(|| {
        let names: Vec<_> = all.iter().copied().map(name).collect();
        SettingError::new_err(format!(
            "{what} is {typed:?}, and must be one of {}",
            names.join(", ")
        ))
    })
}

impl Settings {
    pub fn kernel(&self) -> PyResult<Option<Expression>> {
        self.kernel.as_deref().map(str::parse::<Expression>).transpose().map_err(raised)
    }

    pub fn config(&self) -> PyResult<FitConfig> {
        let size: Size = self.m.parse().map_err(raised)?;
        let optimizer = self
            .optimizer
            .as_ref()
            .map(|typed| named("optimizer", typed, Optimizer::ALL, Optimizer::name));
        let time_limit = self.time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit
            .map_err(|_| SettingError::new_err("time_limit must be a number of seconds"))?;
        FitConfig::builder()
            .size(size)
            .objective(named("objective", &self.objective, Objective::ALL, Objective::name)?)
            .method(named("method", &self.method, Method::ALL, Method::name)?)
            .fixed(self.fixed)
            .start_rows(self.start_rows.clone())
            .keep_rows(self.keep_rows.clone())
            .seed(self.seed)
            .maybe(optimizer.transpose()?, FitConfigBuilder::optimizer)
            .maybe(self.noise, FitConfigBuilder::noise)
            .maybe(self.candidates, FitConfigBuilder::candidates)
            .maybe(self.pivots, FitConfigBuilder::pivots)
            .maybe(self.block_size, FitConfigBuilder::block_size)
            .maybe(self.tolerance, FitConfigBuilder::tolerance)
            .maybe(self.epochs, FitConfigBuilder::epochs)
            .maybe(time_limit, FitConfigBuilder::time_limit)
            .maybe(self.max_memory, FitConfigBuilder::max_memory)
            .maybe(self.threads, FitConfigBuilder::threads)
            .build()
            .map_err(raised)
    }

    pub fn options(&self) -> PyResult<ModelOptions> {
        let calibration = self
            .calibrate
            .as_ref()
            .map(|on| named("calibrate", on, Calibration::ALL, Calibration::name));
        let mut options = ModelOptions::default();
        (options.free_inputs, options.calibrate) = (self.free_inputs, calibration.transpose()?);
        (options.checkpoint, options.resume) = (self.checkpoint.clone(), self.resume);
        Ok(options)
    }
}
