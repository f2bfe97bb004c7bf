//! Sparse Gaussian process regression that picks its inducing set from the training data by swaps,
//! under the same objective that tunes the hyperparameters. It needs only kernel values.
//!
//! [`Regressor`] fits any [`Kernel`] on items in memory:
//!
//! ```
//! use cholqr::kernel::{Profile, Scaled, Stationary};
//! use cholqr::{FitConfig, Regressor};
//!
//! let inputs: Vec<Vec<f64>> = (0..200).map(|i| vec![f64::from(i) / 20.0]).collect();
//! let targets: Vec<f64> = inputs.iter().map(|x| x[0].sin()).collect();
//! let kernel = Scaled::new(1.0, Stationary::new(Profile::Rbf, &[1.0]));
//! let model = Regressor::fit(&kernel, &inputs, &targets, &FitConfig::builder().points(12).build()?)?;
//! assert!((model.predict(&[vec![2.0]])?.mean(0, 0) - 2f64.sin()).abs() < 0.01);
//! # Ok::<(), cholqr::FitError>(())
//! ```
//!
//! With the default feature `files`, `Dataset` reads a file and `Model` does all that the command does.

mod memory;
mod regressor;

#[cfg(feature = "files")]
mod compare;
#[cfg(feature = "files")]
mod container;
#[cfg(feature = "files")]
mod data;
#[cfg(feature = "files")]
mod error;
#[cfg(feature = "files")]
mod expression;
#[cfg(feature = "files")]
mod model;
#[cfg(feature = "files")]
mod recipe;

pub use cholqr_hybrid::{
    Bounds, FitConfig, FitConfigBuilder, FitError, Joint, Marginals, Objective, Observations,
    Observer, Optimizer, Phase, Predictor, Progress, Scores, Size, Stop, with_threads,
};
pub use cholqr_kernel as kernel;
pub use cholqr_kernel::Kernel;
pub use cholqr_lowrank::FactorError;
pub use cholqr_select::Method;
#[cfg(feature = "files")]
#[doc(hidden)]
pub use model::shards;
pub use regressor::Regressor;
#[cfg(feature = "files")]
pub use {
    cholqr_formats as formats,
    compare::{Snapshot, Trial},
    data::{DataOptions, Dataset},
    error::Error,
    expression::Expression,
    model::{Calibration, Forecaster, Model, ModelOptions, Predictions, Summary},
    recipe::TermWeight,
};
