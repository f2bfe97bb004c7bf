//! `cholqr inspect`.

use std::path::PathBuf;

use cholqr::Model;
use clap::Args;

use crate::failure::Outcome;
use crate::sink::print;
use crate::{json, summary};

#[derive(Args)]
#[command(after_help = "Example:\n  cholqr inspect model.cholqr --json")]
pub struct Inspect {
    /// A file saved by fit
    model: PathBuf,
    /// Print JSON, with the kernel at full precision and every inducing row
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(&self) -> Outcome {
        let model = Model::load(&self.model)?;
        print(&if self.json {
            json::model(&model, None).to_string()
        } else {
            summary::describe(&model, None)
        })
    }
}
