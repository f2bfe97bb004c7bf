//! The two sides of a fit on a cluster. Python carries the bytes between them.

use std::sync::{Mutex, PoisonError};

use cholqr::{Dataset, Error, shards, with_threads};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::background;
use crate::errors::raised;
use crate::inputs::Data;
use crate::model::{Fitted, fitted};
use crate::settings::Settings;

/// Rows on a worker. Each works on one thread, since the cluster runs many at once.
#[pyclass(frozen, module = "cholqr._native")]
pub struct Shard(Mutex<shards::Shard>);

fn on_one_thread<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    py.detach(|| with_threads(Some(1), work)).map_err(raised)?.map_err(raised)
}

#[pymethods]
impl Shard {
    #[new]
    fn new(py: Python<'_>, plan: &[u8], data: &Data) -> PyResult<Self> {
        on_one_thread(py, || shards::Shard::new(plan, &data.table, &data.options))
            .map(|shard| Self(shard.into()))
    }

    fn answer(&self, py: Python<'_>, request: &[u8]) -> PyResult<Vec<u8>> {
        on_one_thread(py, || self.0.lock().unwrap_or_else(PoisonError::into_inner).answer(request))
    }
}

#[pyfunction]
pub fn sample_rows(rank: usize) -> usize {
    shards::sample_rows(rank)
}

#[pyfunction]
pub fn plan_shards(py: Python<'_>, sample: &Data, settings: Settings) -> PyResult<Vec<u8>> {
    let (kernel, config) = (settings.kernel()?, settings.config()?);
    let Data { table, options, interruption } = sample.clone();
    background::run(py, (config.threads(), &interruption), None, move |_| {
        shards::plan(&Dataset::from_table(&table, kernel.as_ref(), &options)?, &config)
    })
}

#[pyfunction]
pub fn fit_sharded(
    sample: &Data,
    rows: Vec<usize>,
    settings: Settings,
    count: usize,
    ask: Py<PyAny>,
    watch: &Bound<'_, PyAny>,
) -> PyResult<Fitted> {
    let (kernel, config) = (settings.kernel()?, settings.config()?);
    let Data { table, options, interruption } = sample.clone();
    background::run(
        watch.py(),
        (config.threads(), &sample.interruption),
        Some(watch),
        move |observer| {
            let mut transport = |request: &[u8], shards: &[usize]| {
                let replies = interruption
                    .call(|py| ask.call1(py, (PyBytes::new(py, request), shards))?.extract(py));
                replies.ok_or("the cluster has raised an exception".to_owned())
            };
            let data = Dataset::from_table(&table, kernel.as_ref(), &options)?;
            let notes = data.notes().to_vec();
            Ok(fitted(
                shards::fit((data, &rows), &config, (count, &mut transport), observer)?,
                &notes,
            ))
        },
    )
}
