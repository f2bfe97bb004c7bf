//! Predictions for the rows of a file, batch by batch.

use std::path::Path;
use std::sync::Arc;

use cholqr_formats::{ReadError, Reader, Table};
use cholqr_hybrid::{Solver, Training};
use rayon::prelude::*;

use super::Model;
use crate::data::id_of;
use crate::recipe::{Record, Tables};
use crate::{DataOptions, Dataset, Error, FitError, Joint, Marginals, Predictor, Scores};

/// Rows in a batch, and the most cells: memory does not grow with the length of the file.
const BATCH_ROWS: usize = 8192;
const BATCH_CELLS: usize = 1 << 21;

/// One prediction, or the reason that there is none, for each row of a batch.
#[derive(Debug, Clone)]
pub struct Predictions {
    first_row: usize,
    ids: Vec<String>,
    /// Each row's place in `marginals`.
    places: Vec<Result<usize, ReadError>>,
    marginals: Marginals,
    known_noise: Vec<f64>,
    /// For each target, its training (mean, variance) and any known values.
    moments: Vec<(f64, f64)>,
    observed: Vec<Vec<f64>>,
    notes: Vec<String>,
}

impl Predictions {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.ids.len()
    }

    /// The number of rows in the batches before this one.
    pub fn first_row(&self) -> usize {
        self.first_row
    }

    /// A row's id, or its number if the file has no ids.
    pub fn id(&self, row: usize) -> &str {
        &self.ids[row]
    }

    /// A row's (mean, deviation) for one target. The deviation includes the learned noise, and
    /// the row's known noise if it has any.
    pub fn get(&self, row: usize, target: usize) -> Result<(f64, f64), &ReadError> {
        let at = *self.places[row].as_ref()?;
        let known = self.known_noise.get(row).map_or(0.0, |variance| variance.sqrt());
        Ok((self.marginals.mean(at, target), self.marginals.sd(at, target).hypot(known)))
    }

    /// The (known value, mean, deviation) of each row of a [`Dataset`] that has this target.
    pub fn against_observed(&self, target: usize) -> Vec<[f64; 3]> {
        let known = self
            .observed
            .get(target)
            .into_iter()
            .flatten()
            .enumerate()
            .filter(|(_, value)| !value.is_nan());
        known
            .filter_map(|(row, &value)| {
                self.get(row, target).ok().map(|(mean, sd)| [value, mean, sd])
            })
            .collect()
    }

    /// The scores of each target, for the rows of a [`Dataset`].
    pub fn scores(&self) -> Vec<Scores> {
        (0..self.observed.len())
            .map(|target| Scores::new(self.against_observed(target), self.moments[target]))
            .collect()
    }

    /// What was guessed or changed in reading the batch.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// A model made ready for one [`Predictor`].
pub struct Forecaster<'a> {
    model: &'a Model,
    way: Way<'a>,
}

enum Way<'a> {
    Alone(Arc<Solver>),
    WithTraining(Predictor, &'a Dataset),
}

pub(super) fn check_block_rows(tables: &Tables, table: &Table, last: bool) -> Result<(), Error> {
    let read = table.first_row() + table.rows();
    match tables.new_rows {
        Some(rows) if read > rows || (last && read < rows) => Err(Error::data(format!(
            "{}: it does not have the {rows} rows that the block has",
            table.file()
        ))),
        _ => Ok(()),
    }
}

impl Model {
    fn solver(&self, predictor: Predictor) -> Result<Arc<Solver>, FitError> {
        let own = Some(&self.solver).filter(|_| predictor == self.posterior.own_predictor());
        if let Some(solver) = own.and_then(|own| own.get()) {
            return Ok(solver.clone());
        }
        let solver = Arc::new(self.posterior.solver(predictor)?);
        Ok(own.map_or(&solver, |own| own.get_or_init(|| solver.clone())).clone())
    }

    /// Prepares `predictor`, or the one that goes with the objective. `training` is needed by
    /// `Bcm` and `Augmented`, and by `Pitc` unless that was the objective.
    pub fn forecaster<'a>(
        &'a self,
        predictor: Option<Predictor>,
        training: Option<&'a Dataset>,
    ) -> Result<Forecaster<'a>, Error> {
        let predictor = predictor.unwrap_or(self.posterior.own_predictor());
        let way = match (self.solver(predictor), training) {
            (Ok(solver), _) => Way::Alone(solver),
            (Err(_), Some(data))
                if predictor.needs_training_data() || predictor == Predictor::Pitc =>
            {
                self.check_source(data)?;
                if !data.tables.is_empty() || data.part(false).len() != self.rows() {
                    let cause = format!(
                        "{}: the model has {} training rows, and these are not they",
                        data.file,
                        self.rows()
                    );
                    return Err(if data.tables.is_empty() {
                        Error::data(cause)
                    } else {
                        Error::setting("this predictor cannot use a precomputed kernel")
                    });
                }
                Way::WithTraining(predictor, data)
            }
            (Err(error), _) => return Err(error.into()),
        };
        Ok(Forecaster { model: self, way })
    }

    /// Predicts the test rows of `data`, or all its rows if none is set aside.
    pub fn predict_test_rows(&self, data: &Dataset) -> Result<Predictions, Error> {
        self.forecaster(None, None)?.predict_test_rows(data)
    }

    /// The (mean, deviation) of the first target at each position, if the input is one number.
    #[doc(hidden)]
    pub fn predict_curve(&self, positions: &[f64]) -> Result<Vec<(f64, f64)>, Error> {
        let records: Vec<Record> = positions
            .iter()
            .map(|&x| Record { numbers: [x].into(), ..Record::default() })
            .collect();
        let marginals = self
            .forecaster(None, None)?
            .marginals(&Tables::default(), &records.iter().collect::<Vec<_>>())?;
        Ok((0..records.len())
            .filter(|_| marginals.targets() > 0)
            .map(|at| (marginals.mean(at, 0), marginals.sd(at, 0)))
            .collect())
    }
}

impl Forecaster<'_> {
    fn marginals(&self, tables: &Tables, records: &[&Record]) -> Result<Marginals, Error> {
        match &self.way {
            Way::Alone(solver) => {
                self.model.against(tables, records, |gram| solver.marginals(gram))
            }
            Way::WithTraining(predictor, data) => {
                let (places, inducing): (_, Vec<&Record>) =
                    (data.part(false), self.model.inducing.iter().collect());
                let (kernel, items, observations) = (
                    self.model.recipe.kernel(tables)?,
                    data.records_at(&places),
                    data.observations(&places)?,
                );
                let training = Training {
                    kernel: &kernel,
                    inducing: &inducing,
                    items: &items,
                    observations: &observations,
                };
                Ok(self.model.posterior.predict_with(&training, *predictor, records)?)
            }
        }
    }

    /// Predicts the test rows of `data`, or all its rows if none is set aside.
    pub fn predict_test_rows(&self, data: &Dataset) -> Result<Predictions, Error> {
        self.model.check_source(data)?;
        let places = data.part(data.test_count() > 0);
        let pick = |(_, values): &(String, Vec<f64>)| {
            places.iter().map(|&at| values[at]).collect::<Vec<f64>>()
        };
        let marginals = self.marginals(&data.tables, &data.records_at(&places))?;
        if let Some(at) = (0..places.len()).find(|&at| !is_finite(&marginals, at)) {
            return Err(Error::data(format!(
                "{}: row {}: {NOT_FINITE}",
                data.file, data.rows[places[at]]
            )));
        }
        Ok(Predictions {
            first_row: 0,
            ids: places.iter().map(|&at| data.id(at)).collect(),
            places: (0..places.len()).map(Ok).collect(),
            known_noise: data.known_noise.as_ref().map(pick).unwrap_or_default(),
            moments: self.model.posterior.target_moments(),
            observed: data.targets.iter().take(marginals.targets()).map(pick).collect(),
            notes: Vec::new(),
            marginals,
        })
    }

    /// Reads a file in batches and hands their predictions to `take`, in order.
    pub fn predict_file<E: From<Error>>(
        &self,
        path: impl AsRef<Path>,
        options: &DataOptions,
        mut take: impl FnMut(Predictions) -> Result<(), E>,
    ) -> Result<(), E> {
        let (names, tables) = (self.model.input_names(), self.model.new_tables(options)?);
        let size = (BATCH_CELLS / names.len().max(1)).clamp(256, BATCH_ROWS).next_multiple_of(256);
        let mut reader = Reader::open(path, &options.read).map_err(Error::from)?;
        let mut table = reader.read(size).map_err(Error::from)?;
        if table.is_transposed_for(&names) {
            table = reader
                .with_rest(table)
                .and_then(|whole| whole.transposed())
                .map_err(Error::from)?;
        }
        while table.rows() > 0 {
            let (predictions, next) =
                rayon::join(|| self.predict_batch(&table, &tables, options), || reader.read(size));
            let next = next.map_err(Error::from)?;
            check_block_rows(&tables, &table, next.rows() == 0)?;
            take(predictions?)?;
            table = next;
        }
        Ok(())
    }

    fn read(
        &self,
        table: &Table,
        options: &DataOptions,
    ) -> Result<(Vec<String>, Vec<Outcome>), Error> {
        let mut extractor = self.model.recipe.schema.extractor(table, options)?;
        extractor.first_index = Tables::FIRST_NEW;
        let named = options.id_column.as_ref().map(|name| table.require(name)).transpose()?;
        let usual =
            self.model.id_column.as_ref().map(|name| table.find(name)).transpose()?.flatten();
        let id = named.or(usual).or(table.id_column()?);
        let ids = (0..table.rows()).map(|row| id_of(table, row, id)).collect();
        Ok((ids, (0..table.rows()).into_par_iter().map(|row| extractor.record(row)).collect()))
    }

    /// Predicts every row of a table in memory.
    pub fn predict_table(
        &self,
        table: &Table,
        options: &DataOptions,
    ) -> Result<Predictions, Error> {
        let tables = self.model.new_tables(options)?;
        check_block_rows(&tables, table, true)?;
        self.predict_batch(table, &tables, options)
    }

    fn predict_batch(
        &self,
        table: &Table,
        tables: &Tables,
        options: &DataOptions,
    ) -> Result<Predictions, Error> {
        let (ids, outcomes) = self.read(table, options)?;
        let noise = match &options.noise_column {
            Some(name) => Some(table.require(name)?),
            None => {
                self.model.noise_column.as_ref().map(|name| table.find(name)).transpose()?.flatten()
            }
        };
        let known = |row: usize| match noise.map(|at| table.number(row, at)).transpose()?.flatten()
        {
            Some(variance) if variance < 0.0 => {
                Err(table.row_error(row, "the known noise variance is negative"))
            }
            variance => Ok(variance.unwrap_or(0.0)),
        };
        let marginals = self.marginals(
            tables,
            &outcomes.iter().flatten().map(|(record, _)| record).collect::<Vec<_>>(),
        )?;
        let (mut next, stripped) = (0.., outcomes.iter().flatten().any(|(_, stripped)| *stripped));
        let place = |(row, outcome): (usize, Outcome)| {
            let at = outcome.map(|_| next.next().unwrap_or(0))?;
            known(row)?;
            if is_finite(&marginals, at) { Ok(at) } else { Err(table.row_error(row, NOT_FINITE)) }
        };
        let salts = stripped.then(|| {
            format!(
                "{}: some molecules are cut to their largest fragment, as in the fit",
                table.file()
            )
        });
        Ok(Predictions {
            first_row: table.first_row(),
            ids,
            places: outcomes.into_iter().enumerate().map(place).collect(),
            known_noise: (0..table.rows()).map(|row| known(row).unwrap_or(0.0)).collect(),
            moments: Vec::new(),
            observed: Vec::new(),
            notes: table.notes().iter().cloned().chain(salts).collect(),
            marginals,
        })
    }

    /// The ids of a table's rows, and the joint distribution of one target's function at them.
    /// Every row must be readable.
    pub fn predict_jointly(
        &self,
        table: &Table,
        options: &DataOptions,
        target: usize,
    ) -> Result<(Vec<String>, Joint), Error> {
        let (Way::Alone(solver), true) = (&self.way, options.blocks.is_empty()) else {
            return Err(Error::setting(
                "joint predictions need a kernel that is not precomputed, and a predictor that needs no training data",
            ));
        };
        let (tables, (ids, outcomes)) =
            (self.model.new_tables(options)?, self.read(table, options)?);
        let records = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;
        let records: Vec<&Record> = records.iter().map(|(record, _)| record).collect();
        Ok((ids, self.model.against(&tables, &records, |gram| solver.joint(gram, target))?))
    }
}

/// A row's record, and whether a salt was stripped.
type Outcome = Result<(Record, bool), ReadError>;

const NOT_FINITE: &str = "the kernel is not a finite number for this row";

fn is_finite(marginals: &Marginals, at: usize) -> bool {
    (0..marginals.targets()).all(|target| {
        marginals.mean(at, target).is_finite() && marginals.sd(at, target).is_finite()
    })
}
