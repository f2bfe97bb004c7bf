//! Options about the search.

use std::path::{Path, PathBuf};
use std::time::Duration;

use cholqr::{FitConfig, FitConfigBuilder, Method, Objective, Optimizer, Size};
use clap::Args;

use super::named;
use crate::failure::{Failure, Outcome};

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct SearchArgs {
    /// What to minimise
    #[arg(long, default_value = Objective::default().name(), value_parser = named(Objective::ALL, Objective::name))]
    objective: Objective,
    /// The starting noise variance [default: a tenth of the target's variance]
    #[arg(long, value_name = "VARIANCE", allow_negative_numbers = true)]
    noise: Option<f64>,
    /// Keep the noise and all hyperparameters as given
    #[arg(long)]
    fixed: bool,
    /// How hyperparameters are stepped [default: lbfgs; cg for fits by the cholqr methods]
    #[arg(long, value_parser = named(Optimizer::ALL, Optimizer::name))]
    pub optimizer: Option<Optimizer>,
    /// Rows in a block of pitc, without --group-column [default: 128]
    #[arg(long, value_name = "ROWS")]
    block_size: Option<usize>,
    /// Stop when an epoch gains at most this much per target value [default: by its cost; 1e-4 in compare]
    #[arg(long, value_name = "GAIN")]
    pub tolerance: Option<f64>,
    /// The most epochs [default: 500]
    #[arg(long, value_name = "N")]
    epochs: Option<usize>,
    /// Return the best model so far after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Such as 500M or 8G; above it, tiles are recomputed instead of stored [default: what the machine allows]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    max_memory: Option<u64>,
    /// The starting set, one row number a line, from 0; it also sets m
    #[arg(long, value_name = "FILE")]
    start_rows: Option<PathBuf>,
    /// Rows that stay in the set, one row number a line
    #[arg(long, value_name = "FILE")]
    keep_rows: Option<PathBuf>,
    /// One seed gives one result
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds".into())
}

/// Units are powers of 1000, or of 1024 if they have an i.
fn bytes(text: &str) -> Result<u64, String> {
    let text = text.to_uppercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text[number.len()..].trim_end_matches('B');
    let (unit, base) = unit.strip_suffix('I').map_or((unit, 1000f64), |unit| (unit, 1024.0));
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == unit);
    let size = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * base.powi(power as i32));
    size.filter(|size| *size >= 1.0)
        .map(|size| size as u64)
        .ok_or("give a size such as 500M or 8G".into())
}

fn row_numbers(path: &Path) -> Outcome<Vec<usize>> {
    cholqr::formats::read_row_numbers(path).map_err(|error| Failure::Run(error.to_string()))
}

impl SearchArgs {
    pub fn builder(&self) -> Outcome<FitConfigBuilder> {
        let [start, keep] = [&self.start_rows, &self.keep_rows]
            .map(|path| path.as_deref().map(row_numbers).transpose());
        Ok(FitConfig::builder()
            .objective(self.objective)
            .fixed(self.fixed)
            .seed(self.seed)
            .maybe(self.noise, FitConfigBuilder::noise)
            .maybe(self.optimizer, FitConfigBuilder::optimizer)
            .maybe(self.block_size, FitConfigBuilder::block_size)
            .maybe(self.tolerance, FitConfigBuilder::tolerance)
            .maybe(self.max_memory, FitConfigBuilder::max_memory)
            .maybe(self.epochs, FitConfigBuilder::epochs)
            .maybe(self.time_limit, FitConfigBuilder::time_limit)
            .maybe(start?, FitConfigBuilder::start_rows)
            .maybe(keep?, FitConfigBuilder::keep_rows))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Selection")]
pub struct MethodArgs {
    /// The size of the inducing set: a number, all (the exact GP) or auto
    #[arg(short, default_value = "auto", value_name = "N")]
    m: Size,
    /// How the set is chosen
    #[arg(long, default_value = "swap", value_parser = named(Method::ALL, Method::name))]
    method: Method,
    /// The working set of titsias (16), smola-bartlett and matching-pursuit (59), or the pool of swap
    #[arg(long, value_name = "N")]
    candidates: Option<usize>,
    /// The information pivots z of cholqr (16) and csi (40)
    #[arg(long, value_name = "Z")]
    pivots: Option<usize>,
}

impl MethodArgs {
    pub fn config(&self, search: &SearchArgs) -> Outcome<FitConfig> {
        let builder = search.builder()?.size(self.m).method(self.method);
        let builder = builder.maybe(self.candidates, FitConfigBuilder::candidates);
        Ok(builder.maybe(self.pivots, FitConfigBuilder::pivots).build()?)
    }
}
