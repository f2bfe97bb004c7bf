//! `cholqr evaluate`.

use std::path::PathBuf;

use cholqr::Model;
use clap::Args;

use super::{BlockArgs, PredictorArgs};
use crate::arguments::{ReadArgs, TargetArgs};
use crate::failure::Outcome;
use crate::progress::Console;
use crate::sink::print;
use crate::{json, summary};

#[derive(Args)]
#[command(after_help = "\
Examples:
  cholqr evaluate model.cholqr test.csv --target pki
  cholqr evaluate model.cholqr all.csv --split-column split --predictor augmented --train all.csv")]
pub struct Evaluate {
    /// A file saved by fit
    model: PathBuf,
    /// Rows with known targets; with --split-column, its test rows
    data: PathBuf,
    /// Print the scores as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    predictor: PredictorArgs,
    #[command(flatten)]
    blocks: BlockArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Evaluate {
    pub fn run(&self, console: &Console) -> Outcome {
        let (model, options) =
            (Model::load(&self.model)?, self.blocks.added_to(self.target.options(&self.read))?);
        let (data, training) = (
            model.load_dataset(&self.data, &options)?,
            self.predictor.training(&model, &options, console)?,
        );
        console.notes(data.notes());
        let scores =
            self.predictor.forecaster(&model, &training)?.predict_test_rows(&data)?.scores();
        if !self.json {
            return print(&summary::as_text(&summary::score_facts(&model, &scores)));
        }
        let mut object = scores.first().map(json::scores).unwrap_or_default();
        object["by_target"] = json::scores_by_target(&model, &scores);
        print(&object.to_string())
    }
}
