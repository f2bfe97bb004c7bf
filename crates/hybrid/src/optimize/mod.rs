//! Minimisation within box bounds, under a budget of evaluations. Not part of the stable interface.
//!
//! A point at which the function fails is a rejected step. The result is never above the start.

mod line;

use std::collections::VecDeque;

use cholqr_lowrank::dense::{axpy, dot};
use line::Line;
use serde::{Deserialize, Serialize};

/// Pairs of (step, change of gradient) that L-BFGS keeps.
const MEMORY: usize = 30;

/// How hyperparameters are stepped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Optimizer {
    /// Limited-memory BFGS, whose memory lasts from epoch to epoch.
    Lbfgs,
    /// Polak-Ribière conjugate gradients, as in Cao et al. 2013.
    Cg,
}

impl Optimizer {
    /// Every optimiser.
    pub const ALL: &'static [Self] = &[Self::Lbfgs, Self::Cg];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lbfgs => "lbfgs",
            Self::Cg => "cg",
        }
    }
}

/// A function whose gradient is only asked for at points that look good.
pub trait Smooth {
    /// The value, or `None` where there is none.
    fn value(&mut self, point: &[f64]) -> Option<f64>;

    /// The gradient at the point of the last value.
    fn gradient(&mut self) -> Option<Vec<f64>>;

    /// Hears of each new best point, and says whether to stop.
    fn stop_at(&mut self, point: &[f64], value: f64) -> bool {
        let _ = (point, value);
        false
    }

    /// Is offered, between steps, what [`Minimizer::recall`] needs to go on from there.
    fn mark(&mut self, memory: &dyn Fn() -> Memory) {
        let _ = memory;
    }
}

/// When to stop.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// The most values computed.
    pub evaluations: usize,
    /// Stop once `patience` steps in a row gain less than this in all.
    pub least_gain: f64,
    /// See `least_gain`.
    pub patience: usize,
}

/// A point with its value and gradient.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Point {
    /// Where.
    pub at: Vec<f64>,
    /// The value there.
    pub value: f64,
    /// Whether the evaluations ran out before the gains did.
    pub spent: bool,
    gradient: Vec<f64>,
}

/// A minimisation between two steps.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Descent {
    best: Point,
    /// Evaluations left, and the value after each step.
    left: usize,
    values: Vec<f64>,
    /// The last steepest descent, direction, and first-order change of the step taken.
    last: Option<(Vec<f64>, Vec<f64>, f64)>,
}

/// What an optimiser has learned, with any minimisation under way. Part of the checkpoint format.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
    descent: Option<Descent>,
}

/// An optimiser with its bounds and its memory.
#[derive(Debug, Clone)]
pub struct Minimizer {
    optimizer: Optimizer,
    bounds: Vec<(f64, f64)>,
    memory: VecDeque<(Vec<f64>, Vec<f64>)>,
    resumed: Option<Descent>,
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Zeroes the parts of `direction` that lead out of the box from `at`.
fn confine(bounds: &[(f64, f64)], at: &[f64], direction: &mut [f64]) {
    for ((step, x), (low, high)) in direction.iter_mut().zip(at).zip(bounds) {
        if (*step < 0.0 && x <= low) || (*step > 0.0 && x >= high) {
            *step = 0.0;
        }
    }
}

impl Minimizer {
    /// `bounds` holds the (lowest, highest) value of each coordinate.
    pub fn new(optimizer: Optimizer, bounds: Vec<(f64, f64)>) -> Self {
        Self { optimizer, bounds, memory: VecDeque::new(), resumed: None }
    }

    /// Its memory between minimisations.
    pub fn memory(&self) -> Memory {
        Memory { pairs: self.memory.clone(), descent: None }
    }

    /// Takes up `memory`, and says whether it has the right shape. If a minimisation was under way,
    /// the next one goes on with it.
    pub fn recall(&mut self, memory: Memory) -> bool {
        let pairs = memory.pairs.iter().flat_map(|(step, change)| [step, change]);
        let points = memory.descent.iter().flat_map(|Descent { best, last, .. }| {
            last.iter().flat_map(|last| [&last.0, &last.1]).chain([&best.at, &best.gradient])
        });
        let sound = pairs.chain(points).all(|vector| vector.len() == self.bounds.len());
        if sound {
            (self.memory, self.resumed) = (memory.pairs, memory.descent);
        }
        sound
    }

    /// The bounds.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// Adapts the memory to a function about `ratio` times the last, as with more rows.
    pub fn rescale(&mut self, ratio: f64) {
        self.memory.iter_mut().flat_map(|(_, change)| change).for_each(|entry| *entry *= ratio);
    }

    /// The two-loop recursion (Nocedal 1980), on the coordinates that are free to move.
    fn quasi_newton(&self, descent: &[f64]) -> Option<Vec<f64>> {
        let free = |v: &[f64]| {
            v.iter().zip(descent).map(|(v, d)| if *d == 0.0 { 0.0 } else { *v }).collect::<Vec<_>>()
        };
        let pairs = self.memory.iter().map(|(step, change)| (free(step), free(change)));
        let pairs: Vec<_> = pairs.filter(|(step, change)| dot(step, change) > 0.0).collect();
        let (last_step, last_change) = pairs.last()?;
        let (mut direction, mut amounts) = (descent.to_vec(), Vec::new());
        for (step, change) in pairs.iter().rev() {
            let amount = dot(step, &direction) / dot(step, change);
            axpy(&mut direction, -amount, change);
            amounts.push(amount);
        }
        let scale = dot(last_step, last_change) / dot(last_change, last_change);
        direction.iter_mut().for_each(|entry| *entry *= scale);
        for ((step, change), amount) in pairs.iter().zip(amounts.into_iter().rev()) {
            let correction = amount - dot(change, &direction) / dot(step, change);
            axpy(&mut direction, correction, step);
        }
        Some(direction)
    }

    /// The best point found, or `None` if the function fails at the start.
    pub fn minimize(&mut self, f: &mut dyn Smooth, start: &[f64], budget: Budget) -> Option<Point> {
        let Descent { mut best, mut left, mut values, mut last } = match self.resumed.take() {
            Some(descent) => descent,
            None => {
                let value = f.value(start).filter(|value| value.is_finite())?;
                let best =
                    Point { at: start.to_vec(), value, spent: false, gradient: f.gradient()? };
                let left = budget.evaluations.saturating_sub(1);
                Descent { best, left, values: vec![value], last: None }
            }
        };
        while left > 0 {
            let mut descent: Vec<f64> = best.gradient.iter().map(|slope| -slope).collect();
            confine(&self.bounds, &best.at, &mut descent);
            let mut informed = match (self.optimizer, &last) {
                (Optimizer::Lbfgs, _) => self.quasi_newton(&descent),
                (Optimizer::Cg, None) => None,
                (Optimizer::Cg, Some((before, direction, _))) => {
                    let share = (dot(&descent, &difference(&descent, before))
                        / dot(before, before))
                    .max(0.0);
                    Some(
                        descent.iter().zip(direction).map(|(new, old)| new + share * old).collect(),
                    )
                }
            };
            informed.iter_mut().for_each(|direction| confine(&self.bounds, &best.at, direction));
            let informed = informed.filter(|direction| dot(direction, &descent) > 0.0);
            let (guessing, direction) =
                (informed.is_none(), informed.unwrap_or_else(|| descent.clone()));
            let slope = -dot(&direction, &descent);
            if slope.is_nan() || slope >= 0.0 {
                break;
            }
            let (first, curvature) = match (self.optimizer, &last) {
                (Optimizer::Lbfgs, _) if !guessing => (1.0, 0.9),
                (Optimizer::Cg, Some((.., change))) => (change / slope, 0.2),
                _ => (0.5 / dot(&direction, &direction).sqrt(), 0.5),
            };
            let line =
                Line { start: &best, direction: &direction, bounds: &self.bounds, curvature };
            let Some((next, length)) = line.search(f, first, &mut left) else {
                if guessing || left == 0 {
                    break;
                }
                (self.memory, last) = (VecDeque::new(), None);
                continue;
            };
            self.remember(
                difference(&next.at, &best.at),
                difference(&next.gradient, &best.gradient),
            );
            (best, last) = (next, Some((descent, direction, length * slope)));
            values.push(best.value);
            let earlier = values.len().checked_sub(budget.patience + 1).map(|at| values[at]);
            if f.stop_at(&best.at, best.value)
                || earlier.is_some_and(|value| value - best.value <= budget.least_gain)
            {
                break;
            }
            f.mark(&|| {
                let (best, values, last) = (best.clone(), values.clone(), last.clone());
                Memory { descent: Some(Descent { best, left, values, last }), ..self.memory() }
            });
        }
        Some(Point { spent: left == 0, ..best })
    }

    fn remember(&mut self, step: Vec<f64>, change: Vec<f64>) {
        if dot(&step, &change) > 1e-10 * (dot(&step, &step) * dot(&change, &change)).sqrt() {
            if self.memory.len() == MEMORY {
                self.memory.pop_front();
            }
            self.memory.push_back((step, change));
        }
    }
}
