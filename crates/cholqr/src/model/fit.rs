//! Fitting a [`Model`] to the training rows of a [`Dataset`].

use std::path::PathBuf;

use cholqr_hybrid::{Fit, fit, fit_free_inputs, with_threads};
use cholqr_kernel::AnyKernel;
use cholqr_lowrank::FactorError;

use super::checkpoint::CheckpointFile;
use super::{Model, Summary};
use crate::recipe::{Recipe, Record};
use crate::{Dataset, Error, FitConfig, FitError, Method, Observer, Size};

/// The share of the training rows that [`Calibration::Holdout`] keeps from the search.
const CALIBRATION_SHARE: f64 = 0.15;

/// A matrix made elsewhere may be indefinite by its rounding, in double or in single precision. Its
/// diagonal is then raised by these shares of itself, in turn.
const RAISES: [f64; 2] = [1e-8, 1e-5];

/// A starting variance that is off by this many powers of ten would lead the length-scales astray
/// before it was mended, so one from the data takes its place.
const WRONG_UNITS: f64 = 6.0;

/// The errors on which the predictive variance is refitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Calibration {
    /// Those of each training row when it is left out of the posterior.
    LeaveOneOut,
    /// Those of 15% of the training rows, or groups, that are kept from the search and join the
    /// posterior afterwards.
    Holdout,
}

impl Calibration {
    /// Every kind.
    pub const ALL: &'static [Self] = &[Self::LeaveOneOut, Self::Holdout];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::LeaveOneOut => "loo",
            Self::Holdout => "holdout",
        }
    }
}

/// What a fit does besides its search. Start from the default and set fields.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ModelOptions {
    /// Moves the inducing inputs by gradient; differentiable kernels on vectors only.
    pub free_inputs: bool,
    /// Refits the predictive variance.
    pub calibrate: Option<Calibration>,
    /// Keeps the state of the search in this file.
    pub checkpoint: Option<PathBuf>,
    /// Goes on from that file if it exists, to the same result as an unbroken fit.
    pub resume: bool,
}

pub(super) type RecordFit = Fit<AnyKernel<Record>>;

impl Dataset {
    /// The recipe at its starting values for the training rows.
    pub(crate) fn started(&self, config: &FitConfig) -> Result<Recipe, Error> {
        let places = self.part(false);
        if places.is_empty() {
            return Err(Error::data(format!("{}: every row is a test row", self.file)));
        }
        let (records, observations) = (self.records_at(&places), self.observations(&places)?);
        let variance = observations.variance();
        let mut recipe = self.recipe.started(&self.tables, &records, Some(variance))?;
        let signal: f64 = recipe.term_variances(&self.tables, &records).iter().sum();
        let is_learned = !config.is_fixed() && !self.targets.is_empty();
        if is_learned && (signal / variance).log10().abs() > WRONG_UNITS {
            let mut bare = self.recipe.clone();
            for call in bare.expression.0.calls_mut() {
                call.arguments.retain(|(key, _)| *key != "variance");
            }
            recipe = bare.started(&self.tables, &records, Some(variance))?;
        }
        Ok(recipe.shortened(&self.recipe, &self.tables, &records, &observations))
    }

    /// `config` with its row numbers turned into indices into `places`.
    pub(super) fn localised(
        &self,
        config: &FitConfig,
        places: &[usize],
    ) -> Result<FitConfig, Error> {
        let index = |row: &usize| {
            places.binary_search_by_key(row, |&at| self.rows[at]).map_err(|_| {
                Error::data(format!("{}: row {row} is not among the training rows", self.file))
            })
        };
        let indices = |rows: &[usize]| rows.iter().map(index).collect::<Result<Vec<_>, _>>();
        Ok(config
            .to_builder()
            .start_rows(indices(config.start_rows())?)
            .keep_rows(indices(config.keep_rows())?)
            .build()?)
    }

    /// Names the file's own rows in an error of the kernel matrix.
    pub(super) fn relocated(&self, error: FitError, places: &[usize]) -> Error {
        let own = |index: usize| places.get(index).map_or(index, |&at| self.rows[at]);
        let error = match error {
            FitError::Factor(FactorError::NotFinite { row, column }) => {
                FactorError::NotFinite { row: own(row), column: own(column) }
            }
            FitError::Factor(FactorError::Asymmetric { row, column }) => {
                FactorError::Asymmetric { row: own(row), column: own(column) }
            }
            FitError::Factor(FactorError::Indefinite { row }) => {
                FactorError::Indefinite { row: own(row) }
            }
            other => return other.into(),
        };
        Error::data(format!("{}: {error}", self.file))
    }
}

impl Model {
    /// Fits the training rows of `data`. With no target it only selects, to lower tr(K − Q).
    ///
    /// Rows to start from or keep are row numbers of the file.
    pub fn fit(
        data: &Dataset,
        config: &FitConfig,
        options: &ModelOptions,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        let Some(path) = &options.checkpoint else {
            return Self::fit_observed(data, config, options, observer);
        };
        let mut file = CheckpointFile::open(path, (data, config, options), observer)?;
        let model = Self::fit_observed(data, config, options, &mut file);
        file.failure.map_or(model, Err)
    }

    fn fit_observed(
        data: &Dataset,
        config: &FitConfig,
        options: &ModelOptions,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        with_threads(config.threads(), || {
            let (recipe, places) = (data.started(config)?, data.part(false));
            if options.calibrate == Some(Calibration::Holdout) {
                return Self::fit_and_hold_out((data, &places), &recipe, config, options, observer);
            }
            let mut model =
                Self::fit_on((data, &places), &recipe, config, options.free_inputs, observer)?;
            if options.calibrate.is_some() {
                let (mut posterior, observations) =
                    (model.posterior.clone(), data.observations(&places)?);
                model.against(&data.tables, &data.records_at(&places), |gram| {
                    posterior.calibrate_leaving_out(gram, &observations)
                })?;
                model.posterior = posterior;
            }
            Ok(model)
        })?
    }

    fn fit_and_hold_out(
        (data, places): (&Dataset, &[usize]),
        recipe: &Recipe,
        config: &FitConfig,
        options: &ModelOptions,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        if options.free_inputs {
            return Err(Error::setting(
                "free inputs are calibrated by leaving one out, not on held-out rows",
            ));
        }
        let mut held = data.draw(places, CALIBRATION_SHARE, config.seed().wrapping_add(1))?;
        held.retain(|&at| {
            !config.start_rows().contains(&data.rows[at])
                && !config.keep_rows().contains(&data.rows[at])
        });
        let kept: Vec<usize> =
            places.iter().copied().filter(|at| held.binary_search(at).is_err()).collect();
        let searched = Self::fit_on((data, &kept), recipe, config, false, observer)?;
        let (mut posterior, observations) = (searched.posterior.clone(), data.observations(&held)?);
        searched.against(&data.tables, &data.records_at(&held), |gram| {
            posterior.calibrate_on(gram, &observations)
        })?;

        let rows = searched
            .origins
            .iter()
            .map(|origin| origin.0)
            .filter(|_| !searched.is_exact())
            .collect();
        let mut model = Self::at((data, places), &searched.recipe, searched.noise(), rows, config)?;
        model.posterior.copy_calibration(&posterior);
        let Summary { rows, value, bounds, unexplained, .. } = model.summary;
        model.summary =
            Summary { rows, value, bounds, unexplained, swap_optimal: false, ..searched.summary };
        Ok(model)
    }

    /// The model at given hyperparameters and inducing rows, or the exact one if there are none.
    pub(crate) fn at(
        part: (&Dataset, &[usize]),
        recipe: &Recipe,
        noise: f64,
        rows: Vec<usize>,
        like: &FitConfig,
    ) -> Result<Self, Error> {
        let size = if rows.is_empty() { Size::All } else { Size::Points(rows.len()) };
        let config = FitConfig::builder()
            .objective(like.objective())
            .block_size(like.block_size())
            .method(Method::Keep);
        let config = config.maybe(like.max_memory(), crate::FitConfigBuilder::max_memory);
        Self::fit_on(
            part,
            recipe,
            &config.fixed(true).noise(noise).size(size).start_rows(rows).epochs(0).build()?,
            false,
            &mut (),
        )
    }

    fn fit_on(
        (data, places): (&Dataset, &[usize]),
        recipe: &Recipe,
        config: &FitConfig,
        free_inputs: bool,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        let (records, observations) = (data.records_at(places), data.observations(places)?);
        let local = crate::memory::limited(&data.localised(config, places)?, data.bytes())?;
        let mut raises = RAISES.into_iter().filter(|_| !data.tables.is_empty());
        let mut raise = 0.0;
        loop {
            let kernel = recipe.kernel(&data.tables.raised(raise))?;
            let outcome = match free_inputs {
                true => fit_free_inputs(&kernel, &records, &observations, &local, observer)
                    .map(|(fit, moved)| (fit, Some(moved))),
                false => {
                    fit(&kernel, &records, &observations, &local, observer).map(|fit| (fit, None))
                }
            };
            match (outcome, raises.next()) {
                (Ok((fit, moved)), _) => {
                    let mut model = Self::of_fit((data, places), recipe, config, fit, moved);
                    model.summary.raised_diagonal = raise;
                    return Ok(model);
                }
                (Err(FitError::Factor(FactorError::Indefinite { .. })), Some(next)) => raise = next,
                (Err(error), _) => return Err(data.relocated(error, places)),
            }
        }
    }

    /// `moved` holds the inducing items if they are not the rows that the fit names.
    pub(super) fn of_fit(
        (data, places): (&Dataset, &[usize]),
        recipe: &Recipe,
        config: &FitConfig,
        fit: RecordFit,
        moved: Option<Vec<Record>>,
    ) -> Self {
        let (records, free_inputs) = (data.records_at(places), moved.is_some());
        let inducing = moved
            .unwrap_or_else(|| fit.inducing.iter().map(|&index| records[index].clone()).collect());
        let (recipe, exact) = (recipe.with_values_of(&fit.kernel), fit.posterior.is_exact());
        let (objective, value) = match (data.targets.is_empty(), exact) {
            (true, _) => ("trace", fit.unexplained),
            (_, true) => ("exact", fit.value),
            _ => (config.objective().name(), fit.value),
        };
        Self {
            origins: fit
                .inducing
                .iter()
                .map(|&index| (data.rows[places[index]], data.id(places[index])))
                .collect(),
            targets: data.target_names().into_iter().map(String::from).collect(),
            id_column: data.ids.as_ref().map(|(name, _)| name.clone()),
            noise_column: data.known_noise.as_ref().map(|(name, _)| name.clone()),
            data_rows: data.total,
            term_variances: recipe.term_variances(&data.tables, &records),
            summary: Summary {
                rows: fit.posterior.rows(),
                objective: objective.into(),
                value,
                bounds: fit.bounds,
                unexplained: fit.unexplained,
                method: if exact { "exact" } else { config.method().name() }.into(),
                stop: fit.stop.name().into(),
                swap_optimal: fit.swap_optimal,
                free_inputs,
                recomputed: fit.recomputed,
                raised_diagonal: 0.0,
                size_reason: fit.size_reason,
                epochs: fit.epochs,
                candidates: fit.candidates,
                swaps: fit.swaps,
                kernel_evaluations: fit.kernel_evaluations,
                seconds: fit.seconds,
            },
            posterior: fit.posterior,
            recipe,
            inducing,
            solver: Default::default(),
        }
    }
}
