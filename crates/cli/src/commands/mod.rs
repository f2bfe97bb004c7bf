//! One file for each command.

mod compare;
mod completions;
mod evaluate;
mod fit;
mod inspect;
mod kernel;
mod predict;
mod select;
mod top;
mod update;

use std::path::{Path, PathBuf};

use cholqr::{DataOptions, Dataset, Forecaster, Model, Predictor};
use clap::Args;
pub use compare::{Compare, Contest, Series};
pub use completions::Completions;
pub use evaluate::Evaluate;
pub use fit::Fit;
pub use inspect::Inspect;
pub use kernel::KernelMatrix;
pub use predict::Predict;
pub use select::Select;
pub use update::Update;

use crate::arguments::named;
use crate::failure::{Failure, Outcome};
use crate::progress::Console;

/// Refuses to write over a file that the command reads.
fn keep_inputs(inputs: &[&Path], outputs: &[&Option<PathBuf>]) -> Outcome {
    let real = |path: &Path| path.canonicalize().ok().filter(|path| path.is_file());
    let is_input = |output: &&PathBuf| {
        real(output)
            .is_some_and(|output| inputs.iter().any(|input| real(input).as_ref() == Some(&output)))
    };
    match outputs.iter().copied().flatten().find(is_input) {
        Some(output) => Err(Failure::Usage(format!(
            "{} is an input, and would be overwritten\nhelp: name another output",
            output.display()
        ))),
        None => Ok(()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Precomputed kernels")]
struct BlockArgs {
    /// The new rows against the inducing rows, or against all rows of the fit; once per matrix
    #[arg(long, value_name = "FILE.npy", requires = "diagonal")]
    block: Vec<PathBuf>,
    /// k(x, x) of the new rows; once per matrix
    #[arg(long, value_name = "FILE.npy", requires = "block")]
    diagonal: Vec<PathBuf>,
}

impl BlockArgs {
    fn added_to(&self, mut options: DataOptions) -> Outcome<DataOptions> {
        if self.block.len() != self.diagonal.len() {
            return Err(Failure::Usage("each --block needs one --diagonal".into()));
        }
        options.blocks = self.block.iter().cloned().zip(self.diagonal.iter().cloned()).collect();
        Ok(options)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Predictor")]
struct PredictorArgs {
    /// How to predict [default: the one that goes with the objective]
    #[arg(long, value_parser = named(Predictor::ALL, Predictor::name))]
    predictor: Option<Predictor>,
    /// The training data, for bcm and augmented, and for pitc after another objective
    #[arg(long, value_name = "FILE", requires = "predictor")]
    train: Option<PathBuf>,
}

impl PredictorArgs {
    fn training(
        &self,
        model: &Model,
        options: &DataOptions,
        console: &Console,
    ) -> Outcome<Option<Dataset>> {
        if self.train.is_none()
            && self.predictor.is_some_and(Predictor::needs_training_data)
            && !model.is_exact()
        {
            return Err(Failure::Usage(
                "this predictor needs the training data\nhelp: give --train FILE".into(),
            ));
        }
        let data = self.train.as_ref().map(|path| model.load_dataset(path, options)).transpose()?;
        console.notes(data.iter().flat_map(Dataset::notes));
        Ok(data)
    }

    fn forecaster<'a>(
        &self,
        model: &'a Model,
        training: &'a Option<Dataset>,
    ) -> Outcome<Forecaster<'a>> {
        Ok(model.forecaster(self.predictor, training.as_ref())?)
    }
}
