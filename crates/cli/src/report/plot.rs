//! One SVG plot, sized so that its text stays legible on a phone.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::failure::{Failure, Outcome};
use crate::summary::rounded;

const WIDTH: u32 = 420;
const HEIGHT: u32 = 290;
const LEGEND_ROW: u32 = 18;
const LEGEND_COLUMNS: usize = 3;
/// After Okabe and Ito, so that colour-blind readers can tell the first eight apart.
const COLOURS: [u32; 14] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xE69F00, 0xCC79A7, 0x56B4E9, 0x000000, 0x999999, 0x882255,
    0x999933, 0x332288, 0x44AA99, 0x8C510A, 0xEE3377,
];
pub const GREY: usize = 7;

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    LineAndDots,
    Dots,
    /// A faint segment between each two points.
    Segments,
    /// A faint filled outline.
    Area,
}

pub struct Layer {
    /// Empty for no entry in the legend.
    pub label: String,
    pub mark: Mark,
    pub colour: usize,
    pub points: Vec<(f64, f64)>,
}

impl Layer {
    pub fn new(
        label: &str,
        mark: Mark,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            label: label.into(),
            mark,
            colour,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }

    fn colour(&self) -> RGBColor {
        let [_, red, green, blue] = COLOURS[self.colour % COLOURS.len()].to_be_bytes();
        RGBColor(red, green, blue)
    }
}

pub struct Plot {
    pub caption: String,
    /// Each axis's title, and whether it is logarithmic.
    pub x: (String, bool),
    pub y: (String, bool),
    pub layers: Vec<Layer>,
}

/// The span of `values` with a margin.
fn span(values: impl Iterator<Item = f64>, logarithmic: bool) -> Range<f64> {
    let values = values
        .map(|value| if logarithmic { value.ln() } else { value })
        .filter(|value| value.is_finite());
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let margin = if high - low > 1e-9 * high.abs() {
        0.04 * (high - low)
    } else {
        (0.05 * high.abs()).max(1e-3)
    };
    if logarithmic {
        (low - margin).exp()..(high + margin).exp()
    } else {
        low - margin..high + margin
    }
}

/// A mark that is meant to be 0 may miss it by the rounding of the axis's `step`.
fn tick(value: f64, step: f64) -> String {
    rounded(if value.abs() < 1e-9 * step { 0.0 } else { value }, 4).parse::<f64>().map_or(
        String::new(),
        |value| match value.abs() {
            size if size == 0.0 || (1e-3..1e6).contains(&size) => (value + 0.0).to_string(),
            _ => format!("{value:e}"),
        },
    )
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

impl Plot {
    pub fn new(caption: &str, x: (&str, bool), y: (&str, bool), layers: Vec<Layer>) -> Self {
        let axis = |(title, logarithmic): (&str, bool)| {
            (title.chars().filter(|c| !c.is_control()).take(44).collect(), logarithmic)
        };
        Self { caption: caption.into(), x: axis(x), y: axis(y), layers }
    }

    pub fn svg(&self) -> Outcome<String> {
        let mut text = String::new();
        self.render(&mut text)
            .map_err(|error| Failure::Run(format!("a plot cannot be drawn: {error}")))?;
        Ok(text)
    }

    fn render(&self, text: &mut String) -> Result<(), Box<dyn Error>> {
        let labelled: Vec<&Layer> =
            self.layers.iter().filter(|layer| !layer.label.is_empty()).collect();
        let height = HEIGHT + LEGEND_ROW * labelled.len().div_ceil(LEGEND_COLUMNS) as u32;
        let whole = SVGBackend::with_string(text, (WIDTH, height + 4)).into_drawing_area();
        whole.fill(&WHITE)?;
        let ((chart, legend), points) =
            (whole.split_vertically(HEIGHT), || self.layers.iter().flat_map(|layer| &layer.points));
        let (x, y) = (
            span(points().map(|point| point.0), self.x.1),
            span(points().map(|point| point.1), self.y.1),
        );
        // A logarithmic axis has too few marks over less than a factor of ten.
        match (self.x.1 && x.end > 10.0 * x.start, self.y.1 && y.end > 10.0 * y.start) {
            (true, true) => self.draw(&chart, x.log_scale(), y.log_scale()),
            (true, false) => self.draw(&chart, x.log_scale(), y),
            (false, true) => self.draw(&chart, x, y.log_scale()),
            (false, false) => self.draw(&chart, x, y),
        }?;
        for (at, layer) in labelled.iter().enumerate() {
            let (left, top) = (
                12 + 136 * (at % LEGEND_COLUMNS) as i32,
                2 + (LEGEND_ROW as usize * (at / LEGEND_COLUMNS)) as i32,
            );
            let faint = if matches!(layer.mark, Mark::Area | Mark::Segments) { 0.25 } else { 1.0 };
            legend.draw(&Rectangle::new(
                [(left, top + 2), (left + 10, top + 12)],
                layer.colour().mix(faint).filled(),
            ))?;
            legend.draw(&Text::new(
                layer.label.clone(),
                (left + 15, top + 1),
                ("sans-serif", 16),
            ))?;
        }
        Ok(whole.present()?)
    }

    fn draw<X, Y>(&self, area: &Area, x: X, y: Y) -> Result<(), Box<dyn Error>>
    where
        X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .margin_right(16)
            .x_label_area_size(40)
            .y_label_area_size(66)
            .build_cartesian_2d(x, y)?;
        // On a logarithmic axis no mark is near 0, and the step does not count.
        let [across, up] = [(chart.x_range(), self.x.1), (chart.y_range(), self.y.1)].map(
            |(range, logarithmic)| {
                move |value: &f64| {
                    tick(*value, if logarithmic { 0.0 } else { range.end - range.start })
                }
            },
        );
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.x.0)
            .y_desc(&self.y.0)
            .x_labels(6)
            .y_labels(7)
            .x_label_formatter(&across)
            .y_label_formatter(&up);
        mesh.label_style(("sans-serif", 16))
            .max_light_lines(0)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        for layer in &self.layers {
            let (colour, points) = (layer.colour(), &layer.points);
            match layer.mark {
                Mark::Line | Mark::LineAndDots => {
                    chart.draw_series([PathElement::new(points.clone(), colour.stroke_width(2))])
                }
                Mark::Segments => chart.draw_series(
                    points.chunks(2).map(|ends| PathElement::new(ends, colour.mix(0.2))),
                ),
                Mark::Area => chart.draw_series([Polygon::new(points.clone(), colour.mix(0.2))]),
                Mark::Dots => chart.draw_series(points.iter().map(|&point| {
                    Circle::new(
                        point,
                        if points.len() > 50 { 2 } else { 4 },
                        colour.mix(0.75).filled(),
                    )
                })),
            }?;
            chart.draw_series(
                points
                    .iter()
                    .filter(|_| layer.mark == Mark::LineAndDots)
                    .map(|&point| Circle::new(point, 3, colour.filled())),
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_mark_at_zero_shows_no_rounding_error() {
        assert_eq!([super::tick(-1.1e-16, 0.8), super::tick(2e-16, 1e-15)], ["0", "2e-16"]);
    }
}
