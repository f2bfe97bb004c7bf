//! The page of `compare`, after figures 2 and 3 of Cao et al. 2013.

use std::path::Path;

use cholqr::{Dataset, Snapshot, Trial};

use super::page::Page;
use super::plot::{Layer, Mark, Plot};
use crate::commands::{Contest, Series};
use crate::failure::Outcome;

pub fn comparison(file: &Path, data: &Dataset, contest: &Contest) -> Outcome<String> {
    let sizes: Vec<&[Series]> = contest.0.chunk_by(|a, b| a.m == b.m).collect();
    let (first, tests) = (&contest.0[0], data.test_count());
    let mut page = Page::new(&format!(
        "Selection methods on {}",
        file.file_name().unwrap_or_default().display()
    ));
    page.paragraph(&format!(
        "Target {}, objective {}; {} training and {tests} test rows. Mean ± standard deviation over {} repeats. Lower is better throughout.",
        data.target_names().join(", "),
        first.trials[0].summary.objective,
        data.rows().len() - tests,
        first.trials.len(),
    ));
    page.table(&contest.table());

    let by_size = |title: &str, logarithmic: bool, figure: fn(&Trial) -> f64| {
        let layer = |(at, own): (usize, &Series)| {
            let mut points: Vec<_> = contest
                .0
                .iter()
                .filter(|series| series.label == own.label)
                .map(|series| (series.m as f64, series.spread(figure).0))
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Layer::new(&own.label, Mark::LineAndDots, at, points)
        };
        Plot::new(
            &format!("Mean {title}."),
            ("inducing points m", true),
            (title, logarithmic),
            sizes[0].iter().enumerate().map(layer).collect(),
        )
    };
    page.heading("Against the size of the set");
    page.plots(&[
        by_size("test SMSE", false, |trial| trial.scores.smse),
        by_size("test SNLP", false, |trial| trial.scores.snlp),
        by_size("training time (s)", true, |trial| trial.summary.seconds),
    ])?;

    for all in sizes {
        let best = all
            .iter()
            .flat_map(|series| &series.trials[0].snapshots)
            .map(|at| at.value)
            .fold(f64::INFINITY, f64::min);
        let by_time = |caption: &str, y: (&str, bool), figure: &dyn Fn(&Snapshot) -> f64| {
            let course = |series: &Series| {
                series.trials[0]
                    .snapshots
                    .iter()
                    .map(|at| (at.seconds, figure(at)))
                    .collect::<Vec<_>>()
            };
            let lines = all
                .iter()
                .enumerate()
                .map(|(at, series)| Layer::new(&series.label, Mark::Line, at, course(series)));
            let ends = all
                .iter()
                .enumerate()
                .map(|(at, series)| Layer::new("", Mark::Dots, at, course(series).pop()));
            Plot::new(caption, ("training time (s)", true), y, lines.chain(ends).collect())
        };
        page.heading(&format!("Against time, m = {}, first repeat", all[0].m));
        page.plots(&[
            by_time(
                "F above the lowest reached by any method. Dots mark where each stopped.",
                ("F − lowest F + 1", true),
                &|at| at.value - best + 1.0,
            ),
            by_time("Test SMSE of the model at each moment.", ("test SMSE", true), &|at| {
                at.scores.smse
            }),
            by_time(
                "Test SNLP of the model at each moment, cut off at 1.",
                ("test SNLP", false),
                &|at| at.scores.snlp.min(1.0),
            ),
        ])?;
    }
    Ok(page.finish())
}
