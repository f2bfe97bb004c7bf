//! Test scores (Rasmussen and Williams 2006, §2.5).

/// The 97.5% point of the standard normal distribution.
const NORMAL_975: f64 = 1.959_963_984_540_054;

/// How well predictions match known values.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The number of rows scored.
    pub n: usize,
    /// Root mean squared error.
    pub rmse: f64,
    /// Mean squared error over the variance of the known values; NaN if they are all equal.
    pub smse: f64,
    /// Mean negative log probability, less that of a normal with the training mean and variance;
    /// NaN if the training target was constant.
    pub snlp: f64,
    /// The share of known values within the 95% intervals.
    pub coverage95: f64,
}

impl Scores {
    /// Scores (known value, predicted mean, predicted deviation) triples against the training
    /// target's (mean, variance). Triples with a NaN are left out.
    pub fn new(triples: impl IntoIterator<Item = [f64; 3]>, training: (f64, f64)) -> Self {
        let kept: Vec<[f64; 3]> =
            triples.into_iter().filter(|t| !t.iter().any(|x| x.is_nan())).collect();
        let mean = |f: &dyn Fn([f64; 3]) -> f64| {
            kept.iter().map(|&t| f(t)).sum::<f64>() / kept.len() as f64
        };
        let loss = |error: f64, variance: f64| 0.5 * (variance.ln() + error * error / variance);
        let (centre, squared) = (mean(&|[y, ..]| y), mean(&|[y, mu, _]| (y - mu).powi(2)));
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        Self {
            n: kept.len(),
            rmse: squared.sqrt(),
            smse: finite(squared / mean(&|[y, ..]| (y - centre).powi(2))),
            snlp: finite(mean(&|[y, mu, sd]| {
                loss(y - mu, sd * sd) - loss(y - training.0, training.1)
            })),
            coverage95: mean(&|[y, mu, sd]| f64::from((y - mu).abs() <= NORMAL_975 * sd)),
        }
    }
}
