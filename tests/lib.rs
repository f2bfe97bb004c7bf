//! Tests of the libraries against formulas written out densely, and of the docs' Rust examples.
#![cfg_attr(doctest, doc = include_str!("../docs/rust.md"))]
#![cfg_attr(doctest, doc = include_str!("../CONTRIBUTING.md"))]
#![cfg(any(test, doctest))]

#[cfg(test)]
mod api;
#[cfg(test)]
mod awkward;
#[cfg(test)]
mod baselines;
#[cfg(test)]
mod dense;
#[cfg(test)]
mod endurance;
#[cfg(test)]
mod factors;
#[cfg(test)]
mod fits;
#[cfg(test)]
mod fixtures;
#[cfg(test)]
mod gains;
#[cfg(test)]
mod graph_features;
#[cfg(test)]
mod kernels;
#[cfg(test)]
mod objectives;
#[cfg(test)]
mod predictors;
#[cfg(test)]
mod resuming;
