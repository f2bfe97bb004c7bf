//! Tests of the real binary.

mod contract;
mod errors;
#[cfg(unix)]
mod faults;
mod inputs;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod manual;
mod models;
mod sandbox;
mod saved_models;
mod selection;
