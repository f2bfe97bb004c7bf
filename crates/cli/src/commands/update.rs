//! `cholqr update`.

use std::path::PathBuf;

use cholqr::Model;
use clap::Args;

use super::BlockArgs;
use crate::arguments::{ReadArgs, TargetArgs};
use crate::failure::Outcome;
use crate::progress::Console;
use crate::sink::{Sink, print};
use crate::{json, summary};

#[derive(Args)]
#[command(after_help = "\
The hyperparameters, the inducing set and the target's mean stay as they are.

Example:
  cholqr update model.cholqr new_batch.csv -o updated.cholqr")]
pub struct Update {
    /// A file saved by fit
    model: PathBuf,
    /// New rows with their targets
    data: PathBuf,
    /// Save the result here [default: in place of MODEL]
    #[arg(short, long, value_name = "MODEL")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    blocks: BlockArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Update {
    pub fn run(&self, console: &Console) -> Outcome {
        super::keep_inputs(&[&self.data], &[&self.output])?;
        let (mut model, mut sink) = (
            Model::load(&self.model)?,
            Sink::open(Some(self.output.as_ref().unwrap_or(&self.model)))?,
        );
        let data = model
            .load_dataset(&self.data, &self.blocks.added_to(self.target.options(&self.read))?)?;
        console.notes(data.notes());
        model.update(&data)?;
        sink.write(|out| model.write_to(out))?;
        sink.finish()?;
        print(&if self.json {
            json::model(&model, None).to_string()
        } else {
            summary::describe(&model, None)
        })
    }
}
