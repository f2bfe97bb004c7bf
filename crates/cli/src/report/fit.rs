//! The page of `fit`.

use std::path::Path;

use cholqr::{Dataset, Model, Predictions};

use super::page::Page;
use super::plot::{GREY, Layer, Mark, Plot};
use crate::failure::Outcome;
use crate::summary::{model_facts, rounded, score_facts};

/// A plot shows at most this many rows, evenly spread.
const MOST_POINTS: usize = 600;
/// (share, half-width in deviations) of central normal intervals.
const INTERVALS: [(f64, f64); 11] = [
    (0.1, 0.1257),
    (0.2, 0.2533),
    (0.3, 0.3853),
    (0.4, 0.5244),
    (0.5, 0.6745),
    (0.6, 0.8416),
    (0.7, 1.0364),
    (0.8, 1.2816),
    (0.9, 1.6449),
    (0.95, 1.96),
    (0.99, 2.5758),
];

pub struct FitReport<'a> {
    pub file: &'a Path,
    pub model: &'a Model,
    pub data: &'a Dataset,
    pub predictions: &'a Predictions,
    /// (seconds, F per row, rows in use).
    pub history: &'a [(f64, f64, usize)],
}

fn thinned<T: Copy>(all: &[T]) -> impl Iterator<Item = T> + Clone {
    all.iter().copied().step_by(all.len().div_ceil(MOST_POINTS).max(1))
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

impl FitReport<'_> {
    pub fn page(&self) -> Outcome<String> {
        let (model, target) = (self.model, &self.model.target_names()[0]);
        let mut page = Page::new(&format!(
            "Fit of {target} in {}",
            self.file.file_name().unwrap_or_default().display()
        ));
        let scores =
            if self.data.test_count() > 0 { self.predictions.scores() } else { Vec::new() };
        page.facts(&[model_facts(model), score_facts(model, &scores)].concat());
        page.heading("Plots");
        let plots: Vec<Plot> = self
            .curve(target)?
            .into_iter()
            .chain(self.convergence())
            .chain(self.errors(target))
            .collect();
        page.plots(&plots)?;

        page.heading("Kernel weights");
        let mut weights = model.term_weights();
        weights.sort_by(|a, b| b.share.total_cmp(&a.share));
        let rows = weights.into_iter().map(|term| {
            vec![format!("{:.1}%", 100.0 * term.share), rounded(term.variance, 3), term.name]
        });
        page.table(
            &[vec!["share".into(), "variance".into(), "term".into()]]
                .into_iter()
                .chain(rows)
                .collect::<Vec<_>>(),
        );
        if !model.is_exact() {
            page.heading(if model.summary().free_inputs {
                "Rows that the inducing inputs started from"
            } else {
                "Chosen items"
            });
            let rows =
                model.inducing_rows().into_iter().map(|(row, id)| vec![row.to_string(), id.into()]);
            page.table(
                &[vec!["row".into(), "id".into()]].into_iter().chain(rows).collect::<Vec<_>>(),
            );
        }
        Ok(page.finish())
    }

    fn convergence(&self) -> Option<Plot> {
        let stages = self.history.chunk_by(|a, b| a.2 == b.2).enumerate();
        let lowest = extent(self.history.iter().map(|step| step.1)).0;
        let layer = |(at, steps): (usize, &[(f64, f64, usize)])| {
            let points = thinned(steps)
                .chain(steps.last().copied())
                .map(|step| (step.0, step.1 - lowest + 1e-3));
            Layer::new(&format!("on {} rows", steps[0].2), Mark::Line, at, points)
        };
        let (caption, y) = (
            "Convergence: the objective per row, above its lowest value, plus 0.001.",
            ("F per row, above the lowest", true),
        );
        (!self.history.is_empty())
            .then(|| Plot::new(caption, ("seconds", false), y, stages.map(layer).collect()))
    }

    fn errors(&self, target: &str) -> [Plot; 2] {
        let rows = self.predictions.against_observed(0);
        let which = if self.data.test_count() > 0 {
            "test rows"
        } else {
            "training rows, which flatter the model"
        };
        let (low, high) = extent(rows.iter().map(|row| row[0]));
        let intervals =
            thinned(&rows).flat_map(|[y, mean, sd]| [(y, mean - 1.96 * sd), (y, mean + 1.96 * sd)]);
        let against = vec![
            Layer::new("95% interval", Mark::Segments, 0, intervals),
            Layer::new("", Mark::Line, GREY, [(low, low), (high, high)]),
            Layer::new("mean", Mark::Dots, 0, thinned(&rows).map(|[y, mean, _]| (y, mean))),
        ];
        let covered = |width: f64| {
            rows.iter().filter(|[y, mean, sd]| (y - mean).abs() <= width * sd).count() as f64
                / rows.len() as f64
        };
        let calibration = vec![
            Layer::new("ideal", Mark::Line, GREY, [(0.0, 0.0), (1.0, 1.0)]),
            Layer::new(
                "model",
                Mark::LineAndDots,
                0,
                INTERVALS.map(|(share, width)| (share, covered(width))),
            ),
        ];
        let shown = format!(
            "Predicted against observed, for {} of {} {which}.",
            thinned(&rows).count(),
            rows.len()
        );
        [
            Plot::new(
                &shown,
                (&format!("observed {target}"), false),
                ("predicted", false),
                against,
            ),
            Plot::new(
                &format!("Calibration on the {which}. Under the line, intervals are too narrow."),
                ("stated coverage", false),
                ("real coverage", false),
                calibration,
            ),
        ]
    }

    fn curve(&self, target: &str) -> Outcome<Option<Plot>> {
        let Some((points, inducing)) = self.data.as_curve().zip(self.model.inducing_positions())
        else {
            return Ok(None);
        };
        let (low, high) = extent(points.iter().map(|point| point.0));
        let grid: Vec<f64> =
            (-15..=215).map(|step| low + (high - low) * f64::from(step) / 200.0).collect();
        let curve: Vec<_> = grid.iter().copied().zip(self.model.predict_curve(&grid)?).collect();
        let edge =
            |sign: f64| curve.iter().map(move |&(x, (mean, sd))| (x, mean + sign * 1.96 * sd));
        let mut layers = vec![
            Layer::new("95% interval", Mark::Area, 0, edge(1.0).chain(edge(-1.0).rev())),
            Layer::new("training rows", Mark::Dots, GREY, thinned(&points)),
            Layer::new("mean", Mark::Line, 0, edge(0.0)),
        ];
        if !self.model.is_exact() {
            let heights = self.model.predict_curve(&inducing)?;
            layers.push(Layer::new(
                "inducing points",
                Mark::Dots,
                1,
                inducing.into_iter().zip(heights).map(|(x, (mean, _))| (x, mean)),
            ));
        }
        Ok(Some(Plot::new(
            "The fitted curve.",
            (&self.model.input_names().join(", "), false),
            (target, false),
            layers,
        )))
    }
}
