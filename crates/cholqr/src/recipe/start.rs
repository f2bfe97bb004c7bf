//! Starting values from the data, so that nothing needs scaling beforehand.
//!
//! Length-scales put typical rows about two units apart, and the terms of a sum share the target's
//! variance equally.

use cholqr_kernel::{AnyKernel, Kernel};

use super::build::Place;
use super::{Form, Leaf, Part, Recipe, Record, Tables};
use crate::Error;
use crate::data::spread;
use crate::expression::{Node, Value};

/// Typical rows start at this squared scaled distance.
const SQUARED_DISTANCE: f64 = 4.5;

pub(super) fn mean_diagonal(kernel: &AnyKernel<Record>, records: &[&Record]) -> f64 {
    let sample: Vec<&Record> = spread(records.len()).map(|row| records[row]).collect();
    let mut diagonal = vec![0.0; sample.len()];
    kernel.diagonal(&sample, &mut diagonal);
    diagonal.iter().sum::<f64>() / sample.len() as f64
}

/// The variance that each call should have, for the whole to have `total`.
fn shares(node: &Node, total: f64) -> Vec<f64> {
    match node {
        Node::Sum(terms) => {
            terms.iter().flat_map(|term| shares(term, total / terms.len() as f64)).collect()
        }
        Node::Product(factors) => factors
            .iter()
            .enumerate()
            .flat_map(|(at, factor)| shares(factor, if at == 0 { total } else { 1.0 }))
            .collect(),
        Node::Call(_) => vec![total],
    }
}

fn or_one(value: f64) -> f64 {
    if value.is_normal() && value > 0.0 { value } else { 1.0 }
}

/// The mean and variance of one coordinate.
fn moments(records: &[&Record], at: usize) -> (f64, f64) {
    let (count, first) = (records.len() as f64, records[0].numbers[at]);
    let mean = first + records.iter().map(|record| record.numbers[at] - first).sum::<f64>() / count;
    (mean, records.iter().map(|record| (record.numbers[at] - mean).powi(2)).sum::<f64>() / count)
}

/// Pairs of unrelated rows.
fn pairs<'a>(records: &'a [&'a Record]) -> impl Iterator<Item = (&'a Record, &'a Record)> {
    spread(records.len())
        .map(|row| (records[row], records[(row * 7919 + records.len() / 2 + 1) % records.len()]))
}

impl Recipe {
    /// Fills in each hyperparameter that the expression leaves out. Variances are 1 unless a
    /// `target_variance` is given. There must be at least one record.
    pub fn started(
        &self,
        tables: &Tables,
        records: &[&Record],
        target_variance: Option<f64>,
    ) -> Result<Self, Error> {
        let (mut recipe, mut tables) = (self.clone(), tables.kernels());
        let shares = shares(&self.expression.0, target_variance.unwrap_or(1.0));
        for ((call, leaf), share) in
            recipe.expression.0.calls_mut().into_iter().zip(&mut recipe.schema.leaves).zip(shares)
        {
            let (variance_count, key, other_count) = self.schema.parameters(leaf);
            let given = |key: &str, count: usize| match call.numbers(key) {
                Some(&[one]) => Ok(Some(vec![one; count])),
                Some(values) if values.len() != count => Err(Error::setting(format!(
                    "{} needs 1 or {count} values of {key}, not {}",
                    call.name,
                    values.len()
                ))),
                values => Ok(values.map(<[f64]>::to_vec)),
            };
            let (variances, others) =
                (given("variance", variance_count)?, given(key, other_count)?);
            if other_count == 0 && call.numbers("lengthscale").is_some() {
                return Err(Error::setting(format!(
                    "{} has no lengthscale on sparse vectors",
                    call.name
                )));
            }
            if let (Form::Linear(_, centre), Some(Place::Numbers(range))) =
                (&mut leaf.form, leaf.view.map(|view| self.schema.place(view)))
            {
                *centre = range.map(|at| moments(records, at).0).collect();
            }
            let others = others.unwrap_or_else(|| self.scales(leaf, other_count, records));
            let (ones, table) = (
                vec![1.0; variance_count],
                if leaf.form == Form::Precomputed { tables.next() } else { None },
            );
            let unit = self
                .schema
                .leaf_kernel(leaf, (&ones, &others), table)
                .filter(|_| target_variance.is_some());
            let variance =
                unit.map_or(1.0, |kernel| share / or_one(mean_diagonal(&kernel, records)));
            call.set(
                "variance",
                Value::Numbers(variances.unwrap_or(vec![variance; variance_count])),
            );
            if other_count > 0 {
                call.set(key, Value::Numbers(others));
            }
        }
        Ok(recipe)
    }

    fn scales(&self, leaf: &Leaf, count: usize, records: &[&Record]) -> Vec<f64> {
        let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
        match (&leaf.form, leaf.view.map(|view| self.schema.place(view))) {
            (
                Form::Rbf(groups)
                | Form::Matern12(groups)
                | Form::Matern32(groups)
                | Form::Matern52(groups)
                | Form::Linear(groups, _),
                Some(Place::Numbers(mut range)),
            ) => {
                let variance = |&size: &usize| {
                    range.by_ref().take(size).map(|at| moments(records, at).1).sum()
                };
                let variances: Vec<f64> = groups.iter().map(variance).collect();
                let varying = variances.iter().filter(|&&variance| variance > 0.0).count() as f64;
                variances
                    .iter()
                    .map(|variance| or_one((2.0 * variance * varying / SQUARED_DISTANCE).sqrt()))
                    .collect()
            }
            (Form::GaussianDot | Form::GaussianChi2, _) => {
                // The squared distance is read off the kernel, at a scale too long to underflow.
                let at_scale = |scale: f64| {
                    let kernel = self.schema.leaf_kernel(leaf, (&[1.0], &[scale]), None)?;
                    Some(mean(
                        pairs(records)
                            .map(|(a, b)| -2.0 * kernel.eval(a, b).ln() * scale * scale)
                            .collect(),
                    ))
                };
                let squared = (-6..20)
                    .filter_map(|power| at_scale(10f64.powi(power)))
                    .find(|squared| squared.is_finite());
                vec![or_one((2.0 * squared.unwrap_or(0.0) / SQUARED_DISTANCE).sqrt())]
            }
            (_, Some(Place::Part(at))) if count > 0 => {
                let differences = |(a, b): (&Record, &Record)| match (&a.parts[at], &b.parts[at]) {
                    (Part::Sequence(a), Part::Sequence(b)) => {
                        a.symbols().iter().zip(b.symbols()).filter(|(a, b)| a != b).count() as f64
                    }
                    _ => 0.0,
                };
                vec![or_one(1.5 / mean(pairs(records).map(differences).collect())); count]
            }
            _ => Vec::new(),
        }
    }
}
