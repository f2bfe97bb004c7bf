//! A fitted model, and the call that makes one.

use std::path::PathBuf;
use std::sync::Arc;

use cholqr::{Dataset, Error, Predictor};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::background;
use crate::errors::raised;
use crate::inputs::Data;
use crate::settings::{Settings, named};

/// Row after row.
type Flat<'py> = Bound<'py, PyArray1<f64>>;

/// A model never changes: an update makes another.
#[pyclass(frozen, module = "cholqr._native")]
pub struct Model(Arc<cholqr::Model>);

/// A model, with the notes on its data.
pub type Fitted = (Model, Vec<String>);

pub fn fitted(model: cholqr::Model, notes: &[String]) -> Fitted {
    (Model(Arc::new(model)), notes.to_vec())
}

#[pyfunction]
pub fn fit(
    py: Python<'_>,
    data: &Data,
    settings: Settings,
    watch: &Bound<'_, PyAny>,
) -> PyResult<Fitted> {
    let (kernel, config, steps) = (settings.kernel()?, settings.config()?, settings.options()?);
    let Data { table, options, interruption } = data.clone();
    background::run(py, (config.threads(), &interruption), Some(watch), move |observer| {
        let data = Dataset::from_table(&table, kernel.as_ref(), &options)?;
        Ok(fitted(cholqr::Model::fit(&data, &config, &steps, observer)?, data.notes()))
    })
}

fn predictor(typed: Option<&str>) -> PyResult<Option<Predictor>> {
    typed.map(|typed| named("predictor", typed, Predictor::ALL, Predictor::name)).transpose()
}

impl Model {
    fn on<T: Send + 'static>(
        &self,
        py: Python<'_>,
        (data, threads): (&Data, Option<usize>),
        work: impl FnOnce(&cholqr::Model, &Data) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let (model, own) = (self.0.clone(), data.clone());
        background::run(py, (threads, &data.interruption), None, move |_| work(&model, &own))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        Ok(Self(Arc::new(py.detach(|| cholqr::Model::read_from(bytes)).map_err(raised)?)))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        let mut bytes = Vec::new();
        py.detach(|| self.0.write_to(&mut bytes))?;
        Ok((PyBytes::new(py, &bytes),))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Ok(Self(Arc::new(py.detach(|| cholqr::Model::load(path)).map_err(raised)?)))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(raised)
    }

    /// What `cholqr inspect --json` prints.
    fn inspect(&self) -> String {
        cholqr_cli::inspect(&self.0)
    }

    fn data_rows(&self) -> usize {
        self.0.data_rows()
    }

    /// The (mean, deviation) of each target at each row, with NaN for rows that cannot be read,
    /// and the errors of those.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        way: Option<&str>,
        training: Option<&Data>,
        threads: Option<usize>,
    ) -> PyResult<(Flat<'py>, Vec<String>)> {
        let (way, training) = (predictor(way)?, training.cloned());
        let (values, errors) = self.on(py, (data, threads), move |model, data| {
            let training = training
                .map(|rows| model.dataset_from_table(&rows.table, &rows.options))
                .transpose()?;
            let all = model
                .forecaster(way, training.as_ref())?
                .predict_table(&data.table, &data.options)?;
            let cells = (0..all.rows())
                .flat_map(|row| (0..model.target_names().len()).map(move |t| (row, t)));
            let values =
                cells.flat_map(|(row, t)| all.get(row, t).map_or([f64::NAN; 2], Into::into));
            let errors = (0..all.rows()).filter_map(|row| Some(all.get(row, 0).err()?.summary()));
            Ok((values.collect::<Vec<_>>(), errors.collect()))
        })?;
        Ok((values.into_pyarray(py), errors))
    }

    /// For one target: the mean, then the covariance with the noise, or else so many (draws, seed).
    fn joint<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        way: Option<&str>,
        target: usize,
        draws: Option<(usize, u64)>,
        threads: Option<usize>,
    ) -> PyResult<Flat<'py>> {
        let way = predictor(way)?;
        let values = self.on(py, (data, threads), move |model, data| {
            let (_, joint) =
                model.forecaster(way, None)?.predict_jointly(&data.table, &data.options, target)?;
            let rows = joint.mean().len();
            let entry = |at: usize| {
                joint.covariance(at / rows, at % rows)
                    + joint.noise() * f64::from(at / rows == at % rows)
            };
            let rest = match draws {
                Some((count, seed)) => joint.sample(count, seed)?.concat(),
                None => (0..rows * rows).map(entry).collect(),
            };
            Ok([joint.mean(), &rest].concat())
        })?;
        Ok(values.into_pyarray(py))
    }

    fn update(&self, py: Python<'_>, data: &Data, threads: Option<usize>) -> PyResult<Fitted> {
        self.on(py, (data, threads), |model, data| {
            let (data, mut model) =
                (model.dataset_from_table(&data.table, &data.options)?, model.clone());
            model.update(&data).map(|()| fitted(model, data.notes()))
        })
    }

    fn features<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        threads: Option<usize>,
    ) -> PyResult<Flat<'py>> {
        let values = self.on(py, (data, threads), |model, data| {
            model.features(&model.dataset_from_table(&data.table, &data.options)?)
        })?;
        Ok(values.into_pyarray(py))
    }
}
