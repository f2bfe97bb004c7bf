//! Objectives, the loop that alternates swaps with hyperparameter steps, and the posterior.
//!
//! Every model here is one factorisation under a choice of diagonal term and predictor. With
//! Q = L Lᵀ, in the notation of `cholqr_lowrank`:
//!
//! `F = −log N(y | 0, Q + Λ) + ½ penalty`
//!
//! | maths | code        | meaning                                                     |
//! |-------|-------------|-------------------------------------------------------------|
//! | s²    | `noise`     | the learned noise variance                                  |
//! | λᵢ    |             | s², plus the row's known noise, plus dᵢ under FITC          |
//! | Ω     | `weighting` | s² / λᵢ, and 0 where a target is blank                      |
//! | A     |             | LᵀΩL + s²I                                                  |
//! | β     | `weights`   | A⁻¹LᵀΩy, the posterior mean in the basis of L               |
//! | α     |             | (Q + Λ)⁻¹ y = Ω (y − Lβ) / s²                               |
//! | θ     | `logs`      | log s², then the kernel's log-hyperparameters               |

mod error;
mod objective;
mod observations;
#[doc(hidden)]
pub mod optimize;
mod posterior;
mod scores;
mod search;

pub use error::FitError;
pub use objective::{Bounds, Objective};
pub use observations::Observations;
pub use optimize::Optimizer;
pub use posterior::{Joint, Marginals, Predictor};
pub use scores::Scores;
pub use search::{
    FitConfig, FitConfigBuilder, Observer, Phase, Progress, Size, Stop, with_threads,
};
// What `cholqr` is built from; not part of the stable interface.
#[doc(hidden)]
pub use {
    objective::{Evaluation, evaluate, evaluate_exact, exact_values},
    posterior::{Posterior, PosteriorState, Solver, Training},
    search::{Checkpoint, Coordinates, Fit, Keeper, fit, fit_free_inputs, shards},
};
