//! `cholqr compare`.

use std::path::PathBuf;

use cholqr::formats::nearest;
use cholqr::{FitConfig, FitConfigBuilder, Method, Optimizer, Trial};
use clap::Args;
use serde_json::{Value, json};

use crate::arguments::{InputArgs, ReadArgs, SearchArgs, SplitArgs, TargetArgs};
use crate::failure::{Failure, Outcome};
use crate::progress::Console;
use crate::report;
use crate::sink::{Sink, print};
use crate::summary::rounded;

/// That of Cao et al. 2013, here per target value.
const TOLERANCE: f64 = 1e-4;
const HOLDOUT: f64 = 0.2;

#[derive(Args)]
#[command(after_help = "\
Within a repeat, all methods have the same split, starting hyperparameters, seed, optimiser and
stopping rule. Without test rows, each repeat holds out another fifth. Scoring is not timed.

Example:
  cholqr compare molecules.csv --target pki --methods swap,cholqr:16,titsias:512,ivm \\
      -m 32,64,128 --repeats 5 -o results.csv --report compare.html")]
pub struct Compare {
    /// Any file that fit reads
    data: PathBuf,
    /// Methods of fit; a number after a colon is the method's candidates or pivots
    #[arg(long, value_delimiter = ',', num_args = 1.., default_value = "swap,cholqr,titsias,ivm,variance,rpcholesky", value_parser = contender)]
    methods: Vec<Contender>,
    /// Sizes of the inducing set
    #[arg(short, value_name = "N", value_delimiter = ',', default_value = "32,64,128")]
    m: Vec<usize>,
    /// Runs of each method at each size
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..))]
    repeats: u64,
    /// Write every run to a .json file, or else as CSV
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print every run, with its course, as JSON
    #[arg(long)]
    json: bool,
    /// Write a page of plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    split: SplitArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone)]
struct Contender {
    label: String,
    method: Method,
    size: Option<usize>,
}

fn contender(text: &str) -> Result<Contender, String> {
    let name = text.trim_end_matches(|c: char| c.is_ascii_digit());
    let (name, size, names) =
        (name.trim_end_matches([':', '-']), text[name.len()..].parse().ok(), || {
            Method::ALL.iter().map(|method| method.name())
        });
    let method = Method::ALL.iter().find(|method| method.name() == name).ok_or_else(|| {
        match nearest(name, names()) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("choose from {}", names().collect::<Vec<_>>().join(", ")),
        }
    })?;
    Ok(Contender { label: text.into(), method: *method, size })
}

impl Contender {
    fn config(&self, common: FitConfigBuilder) -> Outcome<FitConfig> {
        let sized = if self.method.takes_pivots() {
            FitConfigBuilder::pivots
        } else {
            FitConfigBuilder::candidates
        };
        Ok(common.method(self.method).maybe(self.size, sized).build()?)
    }
}

/// The repeats of one method at one size.
pub struct Series {
    pub label: String,
    pub m: usize,
    pub trials: Vec<Trial>,
}

impl Series {
    /// The mean and the standard deviation of a figure.
    pub fn spread(&self, figure: impl Fn(&Trial) -> f64) -> (f64, f64) {
        let count = self.trials.len() as f64;
        let mean = self.trials.iter().map(&figure).sum::<f64>() / count;
        (
            mean,
            (self.trials.iter().map(|trial| (figure(trial) - mean).powi(2)).sum::<f64>()
                / (count - 1.0))
                .sqrt(),
        )
    }
}

/// All series, by size and then by method.
pub struct Contest(pub Vec<Series>);

impl Contest {
    /// The header, then a row of mean ± deviation for each series.
    pub fn table(&self) -> Vec<Vec<String>> {
        let row = |series: &Series| {
            let cell = |digits: i32, figure: fn(&Trial) -> f64| match series.spread(figure) {
                (mean, deviation) if deviation > 0.0 => {
                    format!("{} ± {}", rounded(mean, digits), rounded(deviation, 2))
                }
                (mean, _) => rounded(mean, digits),
            };
            vec![
                series.label.clone(),
                series.m.to_string(),
                cell(5, |trial| trial.summary.value),
                cell(3, |trial| trial.scores.smse),
                cell(3, |trial| trial.scores.snlp),
                cell(2, |trial| trial.summary.seconds),
                cell(3, |trial| trial.summary.kernel_evaluations as f64 / 1e6),
            ]
        };
        let header = ["method", "m", "F", "SMSE", "SNLP", "seconds", "kernel evaluations (M)"]
            .map(String::from)
            .to_vec();
        [header].into_iter().chain(self.0.iter().map(row)).collect()
    }

    fn text(&self) -> String {
        let table = self.table();
        let width =
            |at: usize| table.iter().map(|row| row[at].chars().count()).max().unwrap_or(0) + 2;
        let line = |row: &Vec<String>| {
            row.iter()
                .enumerate()
                .map(|(at, cell)| format!("{cell:0$}", width(at)))
                .collect::<String>()
        };
        table.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }

    fn runs(&self) -> Vec<Value> {
        let run = |series: &Series,
                   repeat: usize,
                   Trial { m, summary, scores, snapshots, .. }: &Trial| {
            let course = snapshots.iter().map(|at| json!({"seconds": at.seconds, "objective": at.value, "smse": at.scores.smse, "snlp": at.scores.snlp}));
            json!({
                "method": series.label, "m": series.m, "repeat": repeat, "rank": m, "objective": summary.value,
                "rmse": scores.rmse, "smse": scores.smse, "snlp": scores.snlp, "coverage95": scores.coverage95,
                "seconds": summary.seconds, "kernel_evaluations": summary.kernel_evaluations, "epochs": summary.epochs,
                "candidates": summary.candidates, "swaps": summary.swaps, "stop": summary.stop, "course": course.collect::<Vec<_>>(),
            })
        };
        self.0
            .iter()
            .flat_map(|series| {
                series
                    .trials
                    .iter()
                    .enumerate()
                    .map(move |(repeat, trial)| run(series, repeat, trial))
            })
            .collect()
    }

    fn csv(&self) -> Vec<Vec<String>> {
        let runs = self.runs();
        let fields = |run: &Value| {
            run.as_object()
                .into_iter()
                .flatten()
                .filter(|(_, value)| !value.is_array())
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect::<Vec<_>>()
        };
        let cell = |(_, value): (String, Value)| {
            value.as_str().map_or_else(|| value.to_string().replace("null", ""), String::from)
        };
        let header = runs.first().map(|run| fields(run).into_iter().map(|(key, _)| key).collect());
        header
            .into_iter()
            .chain(runs.iter().map(|run| fields(run).into_iter().map(cell).collect()))
            .collect()
    }
}

impl Compare {
    pub fn run(&self, console: &Console) -> Outcome {
        let common = self.search.builder()?.tolerance(self.search.tolerance.unwrap_or(TOLERANCE));
        let common = common.optimizer(self.search.optimizer.unwrap_or(Optimizer::Lbfgs));
        let (mut series, mut configs) = (Vec::new(), Vec::new());
        for (&m, contender) in
            self.m.iter().flat_map(|m| self.methods.iter().map(move |contender| (m, contender)))
        {
            configs.push(contender.config(common.clone().points(m))?);
            series.push(Series { label: contender.label.clone(), m, trials: Vec::new() });
        }
        super::keep_inputs(&[&self.data], &[&self.output, &self.report])?;
        let (output, page) =
            (Sink::optional(self.output.as_deref())?, Sink::optional(self.report.as_deref())?);
        let mut data =
            self.split.load(&self.data, (&self.input, &self.target, &self.read), console)?;
        if data.target_names().len() > 1 {
            return Err(Failure::Usage("compare takes one target".into()));
        }
        let holdout = self.split.holdout.or((data.test_count() == 0).then_some(HOLDOUT));
        let traced = self.json
            || page.is_some()
            || output.as_ref().is_some_and(|sink| sink.has_extension("json"));
        for repeat in 0..self.repeats {
            let seed = self.search.seed.wrapping_add(repeat);
            holdout.into_iter().try_for_each(|fraction| data.hold_out(fraction, seed))?;
            for (series, config) in series.iter_mut().zip(&configs) {
                let trial = Trial::run(&data, &config.to_builder().seed(seed).build()?, traced)?;
                let (value, seconds) =
                    (rounded(trial.summary.value, 6), rounded(trial.summary.seconds, 2));
                console.step(&format!(
                    "repeat {} of {}, m = {}, {}: F = {value} in {seconds} s",
                    repeat + 1,
                    self.repeats,
                    series.m,
                    series.label
                ));
                series.trials.push(trial);
            }
        }
        let contest = Contest(series);
        let as_json = || json!({"runs": contest.runs()}).to_string();
        match output {
            Some(sink) if sink.has_extension("json") => sink.finish_with(&as_json())?,
            Some(mut sink) => sink.write_rows(contest.csv()).and_then(|()| sink.finish())?,
            None => {}
        }
        if let Some(sink) = page {
            sink.finish_with(&report::comparison(&self.data, &data, &contest)?)?;
        }
        print(&if self.json { as_json() } else { contest.text() })
    }
}
