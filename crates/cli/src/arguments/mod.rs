//! The command line, and the groups of options that several commands share.

mod data;
mod search;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};
pub use data::{InputArgs, ReadArgs, SplitArgs, TargetArgs};
pub use search::{MethodArgs, SearchArgs};

use crate::commands::{
    Compare, Completions, Evaluate, Fit, Inspect, KernelMatrix, Predict, Select, Update,
};
use crate::failure::Outcome;
use crate::progress::Console;

/// Sparse Gaussian process regression on molecules, graphs, sequences, histograms and vectors.
#[derive(Parser)]
#[command(
    name = "cholqr",
    bin_name = "cholqr",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  cholqr fit molecules.csv --target pki --holdout 0.2 -o model.cholqr
  cholqr predict model.cholqr library.smi -o predictions.csv

Exit status: 0 done, 1 bad data or a failed run, 2 bad usage; 130 or 143 if Ctrl-C or SIGTERM
cut a fit short, whose best model so far is saved."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", help_heading = "General", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Show no progress; notes and warnings are still shown
    #[arg(long, short, global = true, help_heading = "General")]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Fit a model, and score it on any test rows
    Fit(Fit),
    /// Predict each row of a file: CSV with id, mean and sd
    Predict(Predict),
    /// Score a model on rows with known targets
    Evaluate(Evaluate),
    /// Choose rows only: CSV with row and id
    Select(Select),
    /// Run selection methods side by side
    Compare(Compare),
    /// Add rows to a model without the old data
    Update(Update),
    /// Write the kernel matrix of a file
    Kernel(KernelMatrix),
    /// Describe a saved model
    Inspect(Inspect),
    /// Print a shell's completion script
    Completions(Completions),
}

impl Command {
    pub fn run(&self, console: &Console) -> Outcome {
        match self {
            Self::Fit(command) => command.run(console),
            Self::Predict(command) => command.run(console),
            Self::Evaluate(command) => command.run(console),
            Self::Select(command) => command.run(console),
            Self::Compare(command) => command.run(console),
            Self::Update(command) => command.run(console),
            Self::Kernel(command) => command.run(console),
            Self::Inspect(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}

/// Parses one of `all` by its name.
pub fn named<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(move |typed| {
        all.iter().copied().find(|&item| name(item) == typed).ok_or("not a choice")
    })
}
