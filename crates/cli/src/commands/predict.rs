//! `cholqr predict`.

use std::collections::HashSet;
use std::path::PathBuf;

use cholqr::formats::Reader;
use cholqr::{DataOptions, Forecaster, Model, Predictions};
use clap::Args;

use super::top::Top;
use super::{BlockArgs, PredictorArgs};
use crate::arguments::{ReadArgs, TargetArgs};
use crate::failure::{Failure, Outcome};
use crate::progress::Console;
use crate::sink::{Sink, number_cell, text_cell};

/// Bad rows beyond this many are only counted.
const MOST_WARNINGS: usize = 20;

#[derive(Args)]
#[command(after_help = "\
sd includes the noise. A row that cannot be read gets empty values and a warning.

Examples:
  cholqr predict model.cholqr new.csv -o predictions.csv
  cholqr predict model.cholqr library.smi.gz --top 100 --lowest --confidence 2
  cholqr predict model.cholqr grid.csv --samples 10 --covariance covariance.npy")]
pub struct Predict {
    /// A file saved by fit
    model: PathBuf,
    /// Rows to predict; columns are matched by name
    data: PathBuf,
    /// Write the CSV here [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write ids as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw_ids: bool,
    /// Write only the K best rows, best first, with their row numbers
    #[arg(long, value_name = "K", help_heading = "Screening", value_parser = clap::value_parser!(u32).range(1..), conflicts_with_all = ["samples", "covariance"])]
    top: Option<u32>,
    /// The best are the lowest, not the highest
    #[arg(long, requires = "top", help_heading = "Screening")]
    lowest: bool,
    /// Rank by the mean plus Z deviations in the good direction; below 0 is cautious
    #[arg(long, value_name = "Z", requires = "top", allow_negative_numbers = true, help_heading = "Screening", value_parser = finite)]
    confidence: Option<f64>,
    /// Add columns of joint draws of the function, without noise
    #[arg(long, value_name = "N", help_heading = "Joint prediction", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    samples: Option<u32>,
    /// Write the covariance of the function's values, without noise
    #[arg(long, value_name = "FILE.npy", help_heading = "Joint prediction")]
    covariance: Option<PathBuf>,
    /// One seed gives one set of draws
    #[arg(long, default_value_t = 0, help_heading = "Joint prediction")]
    seed: u64,
    #[command(flatten)]
    predictor: PredictorArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    blocks: BlockArgs,
    #[command(flatten)]
    read: ReadArgs,
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("give a number".into())
}

impl Predict {
    pub fn run(&self, console: &Console) -> Outcome {
        super::keep_inputs(&[&self.data, &self.model], &[&self.output, &self.covariance])?;
        let (model, options) =
            (Model::load(&self.model)?, self.blocks.added_to(self.target.options(&self.read))?);
        let (mut sink, training) = (
            Sink::open(self.output.as_deref())?,
            self.predictor.training(&model, &options, console)?,
        );
        let forecaster = self.predictor.forecaster(&model, &training)?;
        let names = model.target_names();
        let suffixed = |name| {
            ["mean", "sd"].map(|what| {
                if names.len() == 1 {
                    what.into()
                } else {
                    text_cell(&format!("{name}_{what}"), self.raw_ids)
                }
            })
        };
        let header: Vec<String> =
            ["id".into()].into_iter().chain(names.iter().flat_map(suffixed)).collect();
        if self.samples.is_some() || self.covariance.is_some() {
            self.write_joint(&forecaster, &options, &mut sink, &model)?;
        } else if let Some(count) = self.top {
            let (target, sign) =
                (self.chosen_target(&model, &options)?, if self.lowest { -1.0 } else { 1.0 });
            let mut top = Top::new(count as usize);
            self.each_batch(&forecaster, &options, console, |batch| {
                for (row, (mean, sd)) in
                    (0..batch.rows()).filter_map(|row| Some((row, batch.get(row, target).ok()?)))
                {
                    let score = sign * mean + self.confidence.unwrap_or(0.0) * sd;
                    top.offer(score, || {
                        [
                            self.row(batch, row, names.len()),
                            vec![(batch.first_row() + row).to_string()],
                        ]
                        .concat()
                    });
                }
                Ok(())
            })?;
            sink.write_rows(
                [[header, vec!["row".into()]].concat()].into_iter().chain(top.finish()),
            )?;
        } else {
            // The header waits for the first batch, so that a file that is refused gets no output.
            let mut header = Some(header);
            self.each_batch(&forecaster, &options, console, |batch| {
                sink.write_rows(
                    header
                        .take()
                        .into_iter()
                        .chain((0..batch.rows()).map(|row| self.row(batch, row, names.len()))),
                )
            })?;
            sink.write_rows(header)?;
        }
        sink.finish()
    }

    /// The target to rank by or to draw: the only one, or the one named.
    fn chosen_target(&self, model: &Model, options: &DataOptions) -> Outcome<usize> {
        let names = model.target_names();
        let named = options
            .targets
            .first()
            .and_then(|typed| names.iter().position(|name| name.eq_ignore_ascii_case(typed)));
        named.or((names.len() == 1).then_some(0)).ok_or(Failure::Usage(
            "the model has several targets\nhelp: name one of them with --target".into(),
        ))
    }

    fn row(&self, batch: &Predictions, row: usize, targets: usize) -> Vec<String> {
        let values =
            |target| batch.get(row, target).map_or([f64::NAN; 2], Into::into).map(number_cell);
        [text_cell(batch.id(row), self.raw_ids)]
            .into_iter()
            .chain((0..targets).flat_map(values))
            .collect()
    }

    fn each_batch(
        &self,
        forecaster: &Forecaster,
        options: &DataOptions,
        console: &Console,
        mut take: impl FnMut(&Predictions) -> Outcome,
    ) -> Outcome {
        let (mut said, mut bad, mut rows) = (HashSet::new(), 0, 0);
        forecaster.predict_file(&self.data, options, |batch| {
            console.notes(batch.notes().iter().filter(|note| said.insert(note.to_string())));
            for error in (0..batch.rows()).filter_map(|row| batch.get(row, 0).err()) {
                bad += 1;
                console.warnings((bad <= MOST_WARNINGS).then(|| error.summary()));
            }
            rows += batch.rows();
            take(&batch)
        })?;
        console.warnings(
            (bad > 0 || rows == 0)
                .then(|| format!("{bad} of {rows} rows cannot be read, and have no prediction")),
        );
        Ok(())
    }

    fn write_joint(
        &self,
        forecaster: &Forecaster,
        options: &DataOptions,
        sink: &mut Sink,
        model: &Model,
    ) -> Outcome {
        let covariance = Sink::optional(self.covariance.as_deref())?;
        let table = Reader::open(&self.data, &options.read)
            .and_then(|reader| reader.read_all()?.oriented_for(&model.input_names()));
        let target = self.chosen_target(model, options)?;
        let (ids, joint) =
            forecaster.predict_jointly(&table.map_err(cholqr::Error::from)?, options, target)?;
        let draws = self
            .samples
            .map(|count| joint.sample(count as usize, self.seed))
            .transpose()?
            .unwrap_or_default();
        if let Some(sink) = covariance {
            sink.finish_with_array(
                (ids.len(), ids.len()),
                (0..ids.len().pow(2)).map(|at| joint.covariance(at / ids.len(), at % ids.len())),
            )?;
        }
        let names = (1..=draws.len()).map(|draw| format!("sample{draw}"));
        sink.write_rows([["id", "mean", "sd"]
            .map(String::from)
            .into_iter()
            .chain(names)
            .collect()])?;
        sink.write_rows(ids.iter().enumerate().map(|(row, id)| {
            let values = [joint.mean()[row], (joint.covariance(row, row) + joint.noise()).sqrt()]
                .into_iter()
                .chain(draws.iter().map(|draw| draw[row]));
            [text_cell(id, self.raw_ids)].into_iter().chain(values.map(number_cell)).collect()
        }))
    }
}
