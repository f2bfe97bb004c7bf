//! `cholqr select`.

use std::path::PathBuf;

use cholqr::{Model, ModelOptions, Size};
use clap::Args;

use crate::arguments::{InputArgs, MethodArgs, ReadArgs, SearchArgs, TargetArgs};
use crate::failure::{Failure, Outcome};
use crate::progress::Console;
use crate::signals::Signals;
use crate::sink::{Sink, text_cell};
use crate::summary::rounded;

#[derive(Args)]
#[command(after_help = "\
Without a target the swaps lower the trace of K - Q, which gives Nystrom landmarks or a
representative subset.

Examples:
  cholqr select library.smi -m 500 -o subset.csv
  cholqr select train.csv --target y -m 128 --keep-rows controls.txt --features features.npy")]
pub struct Select {
    /// Any file that fit reads
    data: PathBuf,
    /// Write the CSV here [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the Nystrom features, a row for each usable row of DATA
    #[arg(long, value_name = "FILE.npy")]
    features: Option<PathBuf>,
    /// Write ids as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw_ids: bool,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Select {
    pub fn run(&self, console: &Console) -> Outcome {
        let config = self.method.config(&self.search)?;
        if !matches!(config.size(), Size::Points(_)) {
            return Err(Failure::Usage(
                "select needs the number of rows to choose\nhelp: give -m N".into(),
            ));
        }
        super::keep_inputs(&[&self.data], &[&self.output, &self.features])?;
        let (mut sink, features) =
            (Sink::open(self.output.as_deref())?, Sink::optional(self.features.as_deref())?);
        let data = self.input.load(&self.data, &mut self.target.options(&self.read))?;
        console.notes(data.notes());
        let signals = Signals::catch()?;
        let model = Model::fit(
            &data,
            &config,
            &ModelOptions::default(),
            &mut console.watcher(self.search.time_limit, &signals),
        )?;
        let (rows, summary) = (model.inducing_rows(), model.summary());
        console.notes(&summary.size_reason);
        let left = rounded(100.0 * summary.unexplained, 4);
        console.step(&format!(
            "{} rows leave {left}% of the variance unexplained, under {:.3}",
            rows.len(),
            model.kernel()
        ));
        if let Some(sink) = features {
            sink.finish_with_array((data.rows().len(), rows.len()), model.features(&data)?)?;
        }
        sink.write_rows([vec!["row".into(), "id".into()]])?;
        sink.write_rows(
            rows.into_iter().map(|(row, id)| vec![row.to_string(), text_cell(id, self.raw_ids)]),
        )?;
        sink.finish()?;
        signals.outcome()
    }
}
