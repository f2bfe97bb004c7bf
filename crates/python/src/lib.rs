//! `cholqr._native`: conversions, and work with the GIL released. `_native.pyi` has its types.

mod background;
mod errors;
mod inputs;
mod model;
mod settings;
mod shards;

use pyo3::prelude::*;

/// Runs the command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| cholqr_cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        errors::{forget_calls, wind_down},
        inputs::{Data, count_smiles},
        main,
        model::{Model, fit},
        shards::{Shard, fit_sharded, plan_shards, sample_rows},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
