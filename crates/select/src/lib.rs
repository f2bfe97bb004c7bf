//! Choosing the inducing set at fixed hyperparameters.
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

pub use criterion::{Criterion, Gain, Penalty};
pub use method::{Method, MethodOptions};
pub use paper::{Candidate, CholQr, InformationPivots};
#[doc(hidden)]
pub use selector::Elsewhere;
pub use selector::{Epoch, Monitor, Rng, Search, Selector};
pub use swap::PairTable;
