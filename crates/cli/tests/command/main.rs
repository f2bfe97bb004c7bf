//! Tests of the real binary.

mod errors;
mod inputs;
mod models;
mod sandbox;
mod saved_models;
mod selection;
