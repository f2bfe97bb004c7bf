//! The body of the model file.

use std::io::{Read, Write};
use std::path::Path;

use cholqr_hybrid::{Posterior, PosteriorState};
use serde::{Deserialize, Serialize};

use super::{Model, Summary};
use crate::container::{Container, file_error};
use crate::recipe::{Recipe, Record, Schema, Tables};
use crate::{Bounds, Error};

const MODEL: Container = Container {
    noun: "model",
    magic: b"\x89CHOLQR\n",
    version: 1,
    mistaken: "the model comes first, then the data",
};

#[derive(Serialize, Deserialize)]
struct Body {
    expression: String,
    schema: Schema,
    inducing: Vec<Record>,
    origins: Vec<(usize, String)>,
    posterior: PosteriorState,
    targets: Vec<String>,
    id_column: Option<String>,
    noise_column: Option<String>,
    data_rows: usize,
    term_variances: Vec<f64>,
    /// Objective, method and stop.
    names: [String; 3],
    /// F, the lower and upper bound, the unexplained share, the raise of the diagonal, and seconds.
    figures: [f64; 6],
    /// Rows, epochs, candidates and swaps.
    counts: [usize; 4],
    kernel_evaluations: u64,
    swap_optimal: bool,
    free_inputs: bool,
    recomputed: bool,
    size_reason: Option<String>,
}

impl Body {
    fn of(model: &Model) -> Self {
        let summary = model.summary.clone();
        Self {
            expression: model.recipe.expression.to_string(),
            schema: model.recipe.schema.clone(),
            inducing: model.inducing.clone(),
            origins: model.origins.clone(),
            posterior: (&model.posterior).into(),
            targets: model.targets.clone(),
            id_column: model.id_column.clone(),
            noise_column: model.noise_column.clone(),
            data_rows: model.data_rows,
            term_variances: model.term_variances.clone(),
            names: [summary.objective, summary.method, summary.stop],
            figures: [
                summary.value,
                summary.bounds.lower,
                summary.bounds.upper,
                summary.unexplained,
                summary.raised_diagonal,
                summary.seconds,
            ],
            counts: [summary.rows, summary.epochs, summary.candidates, summary.swaps],
            kernel_evaluations: summary.kernel_evaluations,
            swap_optimal: summary.swap_optimal,
            free_inputs: summary.free_inputs,
            recomputed: summary.recomputed,
            size_reason: summary.size_reason,
        }
    }

    /// `None` if the parts do not fit together.
    fn into_model(self) -> Option<Model> {
        let Self {
            inducing,
            origins,
            targets,
            id_column,
            noise_column,
            data_rows,
            term_variances,
            kernel_evaluations,
            swap_optimal,
            free_inputs,
            recomputed,
            size_reason,
            ..
        } = self;
        let (
            [objective, method, stop],
            [value, lower, upper, unexplained, raised_diagonal, seconds],
        ) = (self.names, self.figures);
        let ([rows, epochs, candidates, swaps], bounds) = (self.counts, Bounds::new(lower, upper));
        let summary = Summary {
            rows,
            objective,
            value,
            bounds,
            unexplained,
            raised_diagonal,
            method,
            stop,
            swap_optimal,
            free_inputs,
            recomputed,
            size_reason,
            epochs,
            candidates,
            swaps,
            kernel_evaluations,
            seconds,
        };
        let (recipe, posterior) = (
            Recipe { expression: self.expression.parse().ok()?, schema: self.schema },
            Posterior::try_from(self.posterior).ok()?,
        );
        let sound = [inducing.len(), origins.len()] == [posterior.rank(); 2]
            && targets.len() == posterior.target_moments().len()
            && data_rows < Tables::FIRST_NEW
            && recipe.is_sound()
            && inducing.iter().all(|record| recipe.schema.fits(record));
        sound.then_some(Model {
            recipe,
            inducing,
            origins,
            posterior,
            targets,
            id_column,
            noise_column,
            data_rows,
            term_variances,
            summary,
            solver: Default::default(),
        })
    }
}

impl Model {
    /// Writes the model's file to `out`.
    pub fn write_to(&self, out: impl Write) -> std::io::Result<()> {
        MODEL.write(&Body::of(self), out)
    }

    /// Saves the model. A file of that name is replaced only once the new one is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        MODEL.save(&Body::of(self), path.as_ref())
    }

    /// Opens a saved model. A file that is cut short, altered or of a later format is refused.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        read(path.as_ref(), std::fs::File::open(&path))
    }

    /// Reads what [`Model::write_to`] wrote.
    pub fn read_from(bytes: impl Read) -> Result<Self, Error> {
        read(Path::new("model"), Ok(bytes))
    }
}

fn read(name: &Path, file: std::io::Result<impl Read>) -> Result<Model, Error> {
    let model = MODEL
        .read(file)
        .and_then(|body: Body| body.into_model().ok_or(MODEL.damaged("inconsistent")));
    model.map_err(|cause| file_error(name, cause))
}
