//! Tests of the numerical crates against formulas written out densely.
#![cfg(test)]

mod baselines;
mod dense;
mod factors;
mod fits;
mod fixtures;
mod gains;
mod graph_features;
mod kernels;
mod objectives;
mod predictors;
