//! Shorter starting length-scales, where a sample shows that the target varies quickly.
//!
//! From too long a start, the nearest optimum calls a quick signal noise. Only in a few dimensions
//! can a sample show one.

use cholqr_hybrid::{Observations, exact_values};
use cholqr_kernel::hash;
use cholqr_lowrank::Gram;

use super::{Form, Recipe, Record, Tables};
use crate::expression::Value;

const MOST_DIMENSIONS: usize = 3;
const SAMPLE: usize = 320;
const FACTORS: [f64; 4] = [1.0, 0.25, 0.0625, 0.015_625];
/// The noise variances tried, as shares of the target's variance.
const NOISES: [f64; 3] = [0.02, 0.2, 1.0];
/// A shorter start must lower the sample's F by this much a row.
const MARGIN: f64 = 0.1;

impl Recipe {
    /// `given` is the recipe before it was started; its own length-scales stay as they are.
    pub fn shortened(
        self,
        given: &Self,
        tables: &Tables,
        records: &[&Record],
        observations: &Observations,
    ) -> Self {
        let is_open = |(call, leaf): (&&crate::expression::Call, &super::Leaf)| match &leaf.form {
            Form::Rbf(groups)
            | Form::Matern12(groups)
            | Form::Matern32(groups)
            | Form::Matern52(groups) => {
                groups.len() <= MOST_DIMENSIONS && call.numbers("lengthscale").is_none()
            }
            _ => false,
        };
        let open: Vec<bool> =
            given.expression.0.calls().iter().zip(&self.schema.leaves).map(is_open).collect();
        if !open.contains(&true) || observations.targets().is_empty() {
            return self;
        }
        // Drawn at random, since an even stride could be a period of the signal.
        let (mut rows, count) = (Vec::from_iter(0..records.len()), records.len().min(SAMPLE));
        rows.select_nth_unstable_by_key(count - 1, |&row| hash::list([row as u64]));
        rows.truncate(count);
        rows.sort_unstable();
        let (sample, observations): (Vec<_>, _) =
            (rows.iter().map(|&row| records[row]).collect(), observations.subset(&rows));
        let trial = |factor: f64| {
            let mut recipe = self.clone();
            for (call, _) in
                recipe.expression.0.calls_mut().into_iter().zip(&open).filter(|pair| *pair.1)
            {
                let scales =
                    call.numbers("lengthscale")?.iter().map(|scale| factor * scale).collect();
                call.set("lengthscale", Value::Numbers(scales));
            }
            let noises = NOISES.map(|share| share * observations.variance());
            let values = exact_values(
                &Gram::new(recipe.kernel(tables).ok()?, &sample),
                &observations,
                noises,
            )
            .ok()?;
            Some((values.into_iter().fold(f64::INFINITY, f64::min), recipe))
        };
        let margin = MARGIN * (count * observations.targets().len()) as f64;
        let best = FACTORS
            .into_iter()
            .filter_map(trial)
            .reduce(|best, next| if next.0 < best.0 - margin { next } else { best });
        best.map_or(self.clone(), |best| best.1)
    }
}
