//! One timed and scored fit, for comparing methods.

use std::ops::ControlFlow;

use cholqr_kernel::Kernel;

use crate::{Dataset, Error, FitConfig, Model, ModelOptions, Phase, Progress, Scores, Summary};

/// A snapshot is kept when the clock has grown by this factor since the last.
const SPACING: f64 = 1.25;

/// The model that a fit would have returned at one moment.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Training time until then.
    pub seconds: f64,
    /// F on all training rows.
    pub value: f64,
    /// Test scores of the first target.
    pub scores: Scores,
}

/// A fit on the training rows of a [`Dataset`], scored on its test rows.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The size of the set reached.
    pub m: usize,
    /// How the fit went.
    pub summary: Summary,
    /// Test scores of the first target.
    pub scores: Scores,
    /// Its course, ending with the final model.
    pub snapshots: Vec<Snapshot>,
}

impl Trial {
    /// Fits and scores. With `traced`, earlier states are rebuilt and scored after the fit, so
    /// that none of that counts as training time.
    pub fn run(data: &Dataset, config: &FitConfig, traced: bool) -> Result<Self, Error> {
        if data.targets.is_empty() || data.test_count() == 0 {
            return Err(Error::setting("a trial needs a target and test rows"));
        }
        let mut states: Vec<(f64, Vec<usize>, Vec<f64>)> = Vec::new();
        let mut observer = |progress: &Progress| {
            // While a greedy method selects afresh, its last whole set is still the model.
            let whole = progress.value.is_some()
                || (progress.phase == Phase::Growing && progress.epoch == 0);
            if traced
                && whole
                && states.last().is_none_or(|last| progress.seconds > SPACING * last.0)
            {
                states.push((progress.seconds, progress.inducing.to_vec(), progress.logs.to_vec()));
            }
            ControlFlow::Continue(())
        };
        let model = Model::fit(data, config, &ModelOptions::default(), &mut observer)?;
        let snapshot = |seconds: f64, model: &Model| {
            Ok::<_, Error>(Snapshot {
                seconds,
                value: model.summary().value,
                scores: model.predict_test_rows(data)?.scores()[0],
            })
        };
        let (recipe, places, mut snapshots) = (data.started(config)?, data.part(false), Vec::new());
        let mut kernel = recipe.kernel(&data.tables)?;
        for (seconds, inducing, logs) in states {
            kernel.set_parameters(&logs[1..]);
            let rows = inducing.iter().map(|&index| data.rows[places[index]]).collect();
            snapshots.push(snapshot(
                seconds,
                &Model::at(
                    (data, &places),
                    &recipe.with_values_of(&kernel),
                    logs[0].exp(),
                    rows,
                    config,
                )?,
            )?);
        }
        let last = snapshot(model.summary().seconds, &model)?;
        let (m, scores) = (model.inducing_rows().len(), last.scores);
        snapshots.push(last);
        Ok(Self { m, summary: model.summary().clone(), scores, snapshots })
    }
}
