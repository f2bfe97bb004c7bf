//! Choosing the inducing set at fixed hyperparameters.
//!
//! Only [`Method`] is part of the stable interface; `cholqr` is the way to run one.
//!
//! Every method is a [`Selector`] that works on a [`Factor`](cholqr_lowrank::Factor) under a
//! [`Criterion`]. The notation is that of `cholqr_lowrank`, with these additions:
//!
//! | maths | code    | meaning                                                    |
//! |-------|---------|------------------------------------------------------------|
//! | s²    | `noise` | the noise variance                                         |
//! | A     |         | G + s²I                                                    |
//! | F     | `value` | the objective; a gain is a fall in F                       |
//! | z     |         | the number of information pivots                           |

mod criterion;
mod greedy;
mod method;
mod paper;
mod pivoted;
mod selector;
mod swap;

pub use method::Method;
#[doc(hidden)]
pub use {
    criterion::{Criterion, Gain, Penalty},
    method::MethodOptions,
    paper::{Candidate, CholQr, InformationPivots},
    selector::{Elsewhere, Epoch, Monitor, Rng, Search, Selector},
    swap::PairTable,
};
