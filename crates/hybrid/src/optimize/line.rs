//! A line search for the strong Wolfe conditions (Nocedal and Wright 2006, §3.5) that skips the
//! gradient wherever the value alone rejects a step.

use cholqr_lowrank::dense::dot;

use super::{Point, Smooth, confine};

/// No coordinate moves further in one step; they are logarithms.
const LONGEST_MOVE: f64 = 2.0;
const SUFFICIENT: f64 = 1e-4;
const MOST_TRIALS: usize = 8;

pub(super) struct Line<'a> {
    pub start: &'a Point,
    pub direction: &'a [f64],
    pub bounds: &'a [(f64, f64)],
    /// The share of the starting slope that may remain.
    pub curvature: f64,
}

impl Line<'_> {
    fn at(&self, length: f64) -> Vec<f64> {
        let moves = self.start.at.iter().zip(self.direction).zip(self.bounds);
        moves.map(|((x, step), &(low, high))| (x + length * step).max(low).min(high)).collect()
    }

    /// The slope along the path, which slides along any bound that it has met.
    fn slope(&self, point: &Point) -> f64 {
        let mut direction = self.direction.to_vec();
        confine(self.bounds, &point.at, &mut direction);
        dot(&direction, &point.gradient)
    }

    /// A lower point and the step length, using up evaluations from `left`.
    pub fn search(&self, f: &mut dyn Smooth, first: f64, left: &mut usize) -> Option<(Point, f64)> {
        let longest =
            LONGEST_MOVE / self.direction.iter().fold(0.0, |most, step| step.abs().max(most));
        let (start_slope, mut length, mut best) =
            (self.slope(self.start), first.min(longest), None);
        // (length, value, slope) at the best point, and (length, value) at the far end of a bracket.
        let (mut near, mut far) = ((0.0, self.start.value, start_slope), None::<(f64, f64)>);
        for _ in 0..MOST_TRIALS.min(*left) {
            *left -= 1;
            let at = self.at(length);
            let value = f.value(&at).filter(|value| value.is_finite()).unwrap_or(f64::INFINITY);
            let lower =
                value < near.1 && value <= self.start.value + SUFFICIENT * length * start_slope;
            let gradient =
                lower.then(|| f.gradient()).flatten().filter(|g| g.iter().all(|x| x.is_finite()));
            if let Some(gradient) = gradient {
                let point = Point { at, value, spent: false, gradient };
                let slope = self.slope(&point);
                best = Some((point, length));
                if slope.abs() <= -self.curvature * start_slope
                    || (slope < 0.0 && length >= longest)
                {
                    break;
                }
                if slope * (far.map_or(f64::INFINITY, |far| far.0) - length) >= 0.0 {
                    far = Some((near.0, near.1));
                }
                near = (length, value, slope);
            } else {
                far = Some((length, if lower { f64::INFINITY } else { value }));
            }
            length = match far {
                Some((end, value)) => {
                    let fall = near.2 * (end - near.0);
                    let share = -fall / (2.0 * (value - near.1 - fall));
                    near.0
                        + (end - near.0)
                            * if value.is_finite() { share.clamp(0.1, 0.9) } else { 0.3 }
                }
                None => (length
                    * (start_slope / (start_slope - near.2).min(0.25 * start_slope)).max(1.2))
                .min(longest),
            };
        }
        best
    }
}
