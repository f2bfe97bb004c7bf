//! `cholqr fit`.

use std::path::PathBuf;

use cholqr::{Calibration, Model, ModelOptions, Predictions};
use clap::Args;

use crate::arguments::{InputArgs, MethodArgs, ReadArgs, SearchArgs, SplitArgs, TargetArgs, named};
use crate::failure::{Failure, Outcome};
use crate::progress::Console;
use crate::signals::Signals;
use crate::sink::{Sink, print};
use crate::{json, report, summary};

#[derive(Args)]
#[command(after_help = "\
Examples:
  cholqr fit molecules.csv --target pki --holdout 0.2 -o model.cholqr
  cholqr fit compounds.sdf --target SOL -m 256 --kernel graph14 --report fit.html
  cholqr fit proteins.fasta --targets assay.csv --target solubility
  cholqr fit train.csv --target y -m 256 --kernel rbf --free-inputs --test test.csv.gz --json")]
pub struct Fit {
    /// A table, .smi, SDF, FASTA, JSON Lines, .npy or svmlight file, or a folder of TU graphs; - for standard input
    data: PathBuf,
    /// Save the model here
    #[arg(short, long, value_name = "MODEL")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Write a page of plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// After selection, move the inducing inputs by gradient (differentiable kernels on vectors)
    #[arg(long)]
    free_inputs: bool,
    /// Refit the predictive variance on leave-one-out errors, or on held-out rows or groups [default: loo; holdout with --group-column]
    #[arg(long, value_name = "ON", num_args = 0..=1, value_parser = named(Calibration::ALL, Calibration::name))]
    calibrate: Option<Option<Calibration>>,
    /// Keep the state of the search in this file
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Go on from the checkpoint if there is one, to the result of an unbroken run
    #[arg(long, value_name = "FILE", num_args = 0..=1)]
    resume: Option<Option<PathBuf>>,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    split: SplitArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Fit {
    pub fn run(&self, console: &Console) -> Outcome {
        let config = self.method.config(&self.search)?;
        let checkpoint = self.checkpoint(console)?;
        super::keep_inputs(&[&self.data], &[&self.output, &self.report, &checkpoint])?;
        let (output, page) =
            (Sink::optional(self.output.as_deref())?, Sink::optional(self.report.as_deref())?);
        let mut data =
            self.split.load(&self.data, (&self.input, &self.target, &self.read), console)?;
        self.split
            .holdout
            .into_iter()
            .try_for_each(|fraction| data.hold_out(fraction, self.search.seed))?;

        let grouped = self.target.options(&self.read).group_column.is_some();
        let usual = if grouped { Calibration::Holdout } else { Calibration::LeaveOneOut };
        let (mut options, signals) = (ModelOptions::default(), Signals::catch()?);
        let mut watcher = console.watcher(self.search.time_limit, &signals);
        (options.checkpoint, options.resume) = (checkpoint, self.resume.is_some());
        (options.free_inputs, options.calibrate) =
            (self.free_inputs, self.calibrate.map(|on| on.unwrap_or(usual)));
        let model = Model::fit(&data, &config, &options, &mut watcher)?;
        watcher.clear();
        console.notes(model.summary().size_reason.iter().filter(|_| self.json));
        match output {
            Some(mut sink) => sink.write(|out| model.write_to(out)).and_then(|()| sink.finish())?,
            None => console.step("the model is not saved; -o MODEL saves it"),
        }

        let tested = data.test_count() > 0;
        let predictions =
            (tested || page.is_some()).then(|| model.predict_test_rows(&data)).transpose()?;
        let scores = predictions.as_ref().filter(|_| tested).map(Predictions::scores);
        if let Some((sink, predictions)) = page.zip(predictions) {
            let fit = report::FitReport {
                file: &self.data,
                model: &model,
                data: &data,
                predictions: &predictions,
                history: &watcher.history,
            };
            sink.finish_with(&fit.page()?)?;
        }
        print(&if self.json {
            json::model(&model, scores.as_deref()).to_string()
        } else {
            summary::describe(&model, scores.as_deref())
        })?;
        signals.outcome()
    }

    /// The file may be named by either flag.
    fn checkpoint(&self, console: &Console) -> Outcome<Option<PathBuf>> {
        let Some(named) = &self.resume else { return Ok(self.checkpoint.clone()) };
        let path = named.as_ref().or(self.checkpoint.as_ref());
        let path = path.filter(|path| self.checkpoint.as_ref().is_none_or(|own| own == *path));
        let path = path.ok_or(Failure::Usage(
            "--resume needs one checkpoint file\nhelp: give --checkpoint FILE --resume".into(),
        ))?;
        let what = if path.exists() {
            "resuming from it"
        } else {
            "there is no checkpoint yet, so the fit starts afresh"
        };
        console.notes([format!("{}: {what}", path.display())]);
        Ok(Some(path.clone()))
    }
}
