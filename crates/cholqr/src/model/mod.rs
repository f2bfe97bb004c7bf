//! A fitted model that stands alone: kernel, inducing items, posterior and column names.

mod checkpoint;
mod file;
mod fit;
mod predict;
pub mod shards;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use cholqr_formats::Table;
use cholqr_hybrid::{Posterior, Solver};
use cholqr_lowrank::Gram;
pub use fit::{Calibration, ModelOptions};
pub use predict::{Forecaster, Predictions};

use crate::data::{Roles, open_table};
use crate::recipe::{Recipe, Record, Tables};
use crate::{Bounds, DataOptions, Dataset, Error, Expression, TermWeight};

/// How a fit went.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The rows that it saw; an update adds more to the model, and changes nothing here.
    pub rows: usize,
    /// The objective's name: `exact` for the exact Gaussian process, `trace` with no target.
    pub objective: String,
    /// Its value F; for `trace`, tr(K − Q) / tr K.
    pub value: f64,
    /// Bounds on the exact log likelihood.
    pub bounds: Bounds,
    /// tr(K − Q) / tr K.
    pub unexplained: f64,
    /// The method's name.
    pub method: String,
    /// The name of the reason that it stopped.
    pub stop: String,
    /// Whether every single swap was tried on the final set, and none gains.
    pub swap_optimal: bool,
    /// Whether the inducing inputs were moved from the rows that they started at.
    pub free_inputs: bool,
    /// Whether the factor was recomputed tile by tile, for want of memory.
    pub recomputed: bool,
    /// The share by which the diagonal of a precomputed matrix was raised against its rounding.
    pub raised_diagonal: f64,
    /// Why the set has its size, where that was not simply asked for.
    pub size_reason: Option<String>,
    /// Epochs run.
    pub epochs: usize,
    /// Candidates whose swap gain was computed exactly.
    pub candidates: usize,
    /// Swaps made.
    pub swaps: usize,
    /// Kernel values computed.
    pub kernel_evaluations: u64,
    /// The time taken, without reading the data.
    pub seconds: f64,
}

/// A model fitted to a [`Dataset`].
///
/// ```no_run
/// use cholqr::{DataOptions, Dataset, FitConfig, Model, ModelOptions};
///
/// let mut options = DataOptions::default();
/// options.targets = vec!["logs".into()];
/// let mut data = Dataset::load("fixtures/esol.csv", None, &options)?;
/// data.hold_out(0.2, 0)?;
/// let config = FitConfig::builder().points(128).build()?;
/// let model = Model::fit(&data, &config, &ModelOptions::default(), &mut ())?;
/// println!("RMSE {}", model.predict_test_rows(&data)?.scores()[0].rmse);
/// model.save("esol.cholqr")?;
/// # Ok::<(), cholqr::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Model {
    recipe: Recipe,
    /// In the order of the posterior's basis, each with its (row number, id).
    inducing: Vec<Record>,
    origins: Vec<(usize, String)>,
    posterior: Posterior,
    targets: Vec<String>,
    id_column: Option<String>,
    noise_column: Option<String>,
    /// The rows of all files that it has seen, usable or not.
    data_rows: usize,
    term_variances: Vec<f64>,
    summary: Summary,
    /// The posterior factored for its own predictor, once that has been asked for.
    solver: OnceLock<Arc<Solver>>,
}

impl Model {
    /// The kernel, with its learned values at full precision.
    pub fn kernel(&self) -> &Expression {
        &self.recipe.expression
    }

    /// The terms of the kernel's outermost sum, with their learned weights.
    pub fn term_weights(&self) -> Vec<TermWeight> {
        self.recipe.term_weights(&self.term_variances)
    }

    /// The learned noise variance.
    pub fn noise(&self) -> f64 {
        self.posterior.noise()
    }

    /// The number of training rows, those of updates included.
    pub fn rows(&self) -> usize {
        self.posterior.rows()
    }

    /// The rows of the data that it was fitted to, with test rows and those left out: the size of
    /// a precomputed matrix.
    pub fn data_rows(&self) -> usize {
        self.data_rows
    }

    /// Whether this is the exact Gaussian process.
    pub fn is_exact(&self) -> bool {
        self.posterior.is_exact()
    }

    /// The (row number, id) of each inducing row, in ascending order.
    pub fn inducing_rows(&self) -> Vec<(usize, &str)> {
        let mut rows: Vec<_> = self.origins.iter().map(|(row, id)| (*row, id.as_str())).collect();
        rows.sort_unstable();
        rows
    }

    /// Each inducing item's position, if the input is one number.
    #[doc(hidden)]
    pub fn inducing_positions(&self) -> Option<Vec<f64>> {
        self.inducing
            .iter()
            .map(|record| {
                (record.numbers.len() == 1 && record.parts.is_empty()).then(|| record.numbers[0])
            })
            .collect()
    }

    /// The columns that it reads, in the order of the training data.
    pub fn input_names(&self) -> Vec<&str> {
        self.recipe.schema.columns()
    }

    /// The columns that it predicts.
    pub fn target_names(&self) -> &[String] {
        &self.targets
    }

    /// For each target (a, b), if its variance is calibrated as a (s² + spread) + b d.
    pub fn calibration(&self) -> Option<&[(f64, f64)]> {
        self.posterior.calibration()
    }

    /// How the fit went.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    fn new_tables(&self, options: &DataOptions) -> Result<Tables, Error> {
        Tables::blocks(&self.recipe.expression, options, &self.inducing, self.data_rows)
    }

    /// Reads a file with targets for this model's kernel: to update it, to score it, or as the
    /// training data of a predictor. Target and noise columns default to those of the fit.
    pub fn load_dataset(
        &self,
        path: impl AsRef<Path>,
        options: &DataOptions,
    ) -> Result<Dataset, Error> {
        let (table, joined) = open_table(path.as_ref(), options, &self.input_names())?;
        self.dataset_of(&table, &joined, options)
    }

    /// Like [`Model::load_dataset`], for a table in memory.
    pub fn dataset_from_table(
        &self,
        table: &Table,
        options: &DataOptions,
    ) -> Result<Dataset, Error> {
        self.dataset_of(table, &[], options)
    }

    fn dataset_of(
        &self,
        table: &Table,
        joined: &[String],
        options: &DataOptions,
    ) -> Result<Dataset, Error> {
        let mut options = options.clone();
        if options.targets.is_empty() {
            options.targets.clone_from(&self.targets);
        }
        options.noise_column = options.noise_column.or(self.noise_column.clone());
        let (roles, tables) = (Roles::guess(table, &options, joined)?, self.new_tables(&options)?);
        if roles.targets.len() != self.targets.len() {
            return Err(Error::setting(format!(
                "the model has {} targets, and {} are named",
                self.targets.len(),
                roles.targets.len()
            )));
        }
        predict::check_block_rows(&tables, table, true)?;
        Dataset::of_table(table, &roles, (self.recipe.clone(), tables), &options)
    }

    /// Runs `work` on the kernel between `records` and the inducing items.
    fn against<T>(
        &self,
        tables: &Tables,
        records: &[&Record],
        work: impl FnOnce(&Gram) -> Result<T, cholqr_hybrid::FitError>,
    ) -> Result<T, Error> {
        if !records.first().is_none_or(|record| self.recipe.schema.fits(record)) {
            return Err(Error::setting("the data were read for another kernel"));
        }
        let inducing: Vec<&Record> = self.inducing.iter().collect();
        Ok(work(&Gram::with_landmarks(self.recipe.kernel(tables)?, records, &inducing))?)
    }

    fn check_source(&self, data: &Dataset) -> Result<(), Error> {
        if self.recipe.schema.reads_like(&data.recipe.schema) {
            Ok(())
        } else {
            Err(Error::setting("the data were read for another kernel"))
        }
    }

    /// Absorbs the training rows of `data`, without the old ones, at fixed hyperparameters and
    /// inducing set. The result is that of a fit on all rows with the same set and target mean.
    pub fn update(&mut self, data: &Dataset) -> Result<(), Error> {
        self.check_source(data)?;
        if !data.tables.is_empty()
            && (self.is_exact() || self.posterior.own_predictor() == crate::Predictor::Pitc)
        {
            return Err(Error::setting(
                "under a precomputed kernel, only a sparse model without blocks can be updated",
            ));
        }
        let (places, mut posterior) = (data.part(false), self.posterior.clone());
        let (records, observations) = (data.records_at(&places), data.observations(&places)?);
        self.against(&data.tables, &records, |gram| posterior.absorb(gram, &observations))?;
        (self.posterior, self.solver) = (posterior, OnceLock::new());
        if self.is_exact() {
            self.inducing.extend(records.into_iter().cloned());
            self.origins
                .extend(places.iter().map(|&at| (self.data_rows + data.rows[at], data.id(at))));
            self.data_rows += data.total;
        }
        Ok(())
    }

    /// Nyström features of every usable row of `data`, row after row: an n × m matrix whose
    /// inner products approximate the kernel.
    pub fn features(&self, data: &Dataset) -> Result<Vec<f64>, Error> {
        self.check_source(data)?;
        let features =
            self.against(&data.tables, &data.records.iter().collect::<Vec<_>>(), |gram| {
                self.posterior.features(gram)
            })?;
        Ok(features.row_iter().flat_map(|row| row.iter().copied()).collect())
    }
}
