//! What was measured at each row: targets, known noise, and blocks of related rows.

use faer::Mat;
use serde::{Deserialize, Serialize};

use crate::FitError;
use crate::error::require_data;

/// One or more targets for n rows.
///
/// A single target is centred on its mean and keeps its units. Several are also scaled to unit
/// variance, and then share the kernel and the noise.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Observations {
    rows: usize,
    /// As given, with NaN for a blank.
    targets: Vec<Vec<f64>>,
    units: Vec<Unit>,
    known_noise: Option<Vec<f64>>,
    blocks: Option<Vec<usize>>,
}

/// A target is `mean` + `scale` · what the model sees. A constant among others has scale 0.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unit {
    pub mean: f64,
    pub scale: f64,
    pub variance: f64,
}

/// Targets that are blank in the same rows, and so share one factorisation.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub targets: Vec<usize>,
    /// `None` if no row is blank.
    pub present: Option<Vec<bool>>,
    /// n × T in model units, with 0 for a blank.
    pub values: Mat<f64>,
}

impl Group {
    pub fn has(&self, row: usize) -> bool {
        self.present.as_ref().is_none_or(|present| present[row])
    }

    pub fn rows(&self) -> impl Iterator<Item = usize> {
        (0..self.values.nrows()).filter(|&row| self.has(row))
    }

    /// T.
    pub fn width(&self) -> f64 {
        self.targets.len() as f64
    }
}

impl Unit {
    fn of(values: &[f64]) -> Option<Self> {
        let known = || values.iter().copied().filter(|value| !value.is_nan());
        // Measuring from the first value makes a constant target exactly constant.
        let (first, count) = (known().next()?, known().count() as f64);
        let mean = first + known().map(|value| value - first).sum::<f64>() / count;
        let variance = known().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        Some(Self { mean, scale: 1.0, variance })
    }

    /// Several targets are brought to unit variance.
    pub fn scaled(mut units: Vec<Self>) -> Vec<Self> {
        if units.len() > 1 && units.iter().any(|unit| unit.variance > 0.0) {
            units.iter_mut().for_each(|unit| unit.scale = unit.variance.sqrt());
        }
        units
    }
}

impl Observations {
    /// One target, with a finite value for every row.
    pub fn new(target: &[f64]) -> Result<Self, FitError> {
        let blank = target.iter().position(|value| value.is_nan());
        require_data(blank.is_none(), || {
            format!("the target of row {} is NaN", blank.unwrap_or(0))
        })?;
        Self::several(vec![target.to_vec()])
    }

    /// Targets of equal length, in which NaN is a blank.
    pub fn several(targets: Vec<Vec<f64>>) -> Result<Self, FitError> {
        let blank = Unit { mean: f64::NAN, scale: 0.0, variance: 0.0 };
        let units = targets.iter().map(|values| Unit::of(values).unwrap_or(blank)).collect();
        Self::in_units(targets, Unit::scaled(units))
    }

    /// No target: selection then lowers the trace of K − Q.
    pub fn none(rows: usize) -> Self {
        Self { rows, targets: Vec::new(), units: Vec::new(), known_noise: None, blocks: None }
    }

    pub(crate) fn in_units(targets: Vec<Vec<f64>>, units: Vec<Unit>) -> Result<Self, FitError> {
        let rows = targets.first().map_or(0, Vec::len);
        let observations = Self { targets, units, ..Self::none(rows) };
        observations.check().map(|()| observations)
    }

    /// Adds a known noise variance for each row, on top of the learned one. One target only.
    pub fn with_known_noise(self, variances: Vec<f64>) -> Result<Self, FitError> {
        let observations = Self { known_noise: Some(variances), ..self };
        observations.check().map(|()| observations)
    }

    /// Labels each row with its block, for PITC, the committee machine and calibration.
    pub fn with_blocks(self, labels: Vec<usize>) -> Result<Self, FitError> {
        let observations = Self { blocks: Some(labels), ..self };
        observations.check().map(|()| observations)
    }

    pub(crate) fn check(&self) -> Result<(), FitError> {
        let lengths = self.targets.iter().chain(&self.known_noise).map(Vec::len);
        let equal = lengths.chain(self.blocks.as_ref().map(Vec::len)).all(|len| len == self.rows);
        require_data(equal && self.units.len() == self.targets.len(), || {
            "targets, known noise and blocks must have one entry for each row".into()
        })?;
        for (values, unit) in self.targets.iter().zip(&self.units) {
            let wild = values.iter().position(|value| value.abs() > 1e100);
            require_data(wild.is_none() && unit.variance.is_finite(), || {
                format!("the target of row {} is infinite or over 1e100", wild.unwrap_or(0))
            })?;
        }
        let Some(variances) = &self.known_noise else { return Ok(()) };
        require_data(self.targets.len() == 1, || {
            "known noise goes with exactly one target".into()
        })?;
        let bad = variances.iter().position(|variance| !(0.0..f64::INFINITY).contains(variance));
        require_data(bad.is_none(), || {
            format!("the known noise of row {} is negative or not finite", bad.unwrap_or(0))
        })
    }

    /// n.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The targets as given.
    #[doc(hidden)]
    pub fn targets(&self) -> &[Vec<f64>] {
        &self.targets
    }

    /// The known noise variances, if any.
    #[doc(hidden)]
    pub fn known_noise(&self) -> Option<&[f64]> {
        self.known_noise.as_deref()
    }

    /// The block labels, if any.
    #[doc(hidden)]
    pub fn block_labels(&self) -> Option<&[usize]> {
        self.blocks.as_deref()
    }

    /// The variance that the model sees, from which starting values are scaled; 1 if that is 0.
    #[doc(hidden)]
    pub fn variance(&self) -> f64 {
        match self.units[..] {
            [only] if only.variance > 0.0 => only.variance,
            _ => 1.0,
        }
    }

    /// The given rows, centred and scaled as the whole is.
    #[must_use]
    #[doc(hidden)]
    pub fn subset(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        Self {
            rows: rows.len(),
            targets: self.targets.iter().map(|values| pick(values, rows)).collect(),
            units: self.units.clone(),
            known_noise: self.known_noise.as_ref().map(|values| pick(values, rows)),
            blocks: self.blocks.as_ref().map(|labels| pick(labels, rows)),
        }
    }

    /// The same rows in the units of `model`.
    pub(crate) fn seen_by(&self, model: &Self) -> Result<Self, FitError> {
        require_data(self.targets.len() == model.units.len(), || {
            format!(
                "the model has {} targets, and the data {}",
                model.units.len(),
                self.targets.len()
            )
        })?;
        Ok(Self { units: model.units.clone(), ..self.clone() })
    }

    pub(crate) fn append(&mut self, more: &Self) {
        let known = self.known_noise.is_some() || more.known_noise.is_some();
        let all = (0..self.rows)
            .map(|row| self.known(row))
            .chain((0..more.rows).map(|row| more.known(row)));
        self.known_noise = known.then(|| all.collect());
        self.targets.iter_mut().zip(&more.targets).for_each(|(old, new)| old.extend(new));
        (self.rows, self.blocks) = (self.rows + more.rows, None);
    }

    pub(crate) fn units(&self) -> &[Unit] {
        &self.units
    }

    pub(crate) fn known(&self, row: usize) -> f64 {
        self.known_noise.as_ref().map_or(0.0, |variances| variances[row])
    }

    pub(crate) fn groups(&self) -> Vec<Group> {
        let mut patterns: Vec<(Vec<bool>, Vec<usize>)> = Vec::new();
        for t in (0..self.targets.len()).filter(|&t| self.units[t].scale > 0.0) {
            let present: Vec<bool> = self.targets[t].iter().map(|value| !value.is_nan()).collect();
            match patterns.iter_mut().find(|(pattern, _)| *pattern == present) {
                Some((_, targets)) => targets.push(t),
                None => patterns.push((present, vec![t])),
            }
        }
        let group = |(present, targets): (Vec<bool>, Vec<usize>)| {
            let values = Mat::from_fn(self.rows, targets.len(), |row, k| {
                let unit = self.units[targets[k]];
                if present[row] {
                    (self.targets[targets[k]][row] - unit.mean) / unit.scale
                } else {
                    0.0
                }
            });
            Group { targets, present: present.contains(&false).then_some(present), values }
        };
        patterns.into_iter().map(group).collect()
    }

    /// The rows of each block: by label, or else runs of `size` rows.
    pub(crate) fn blocks(&self, size: usize) -> Vec<Vec<usize>> {
        let label =
            |row: &usize| self.blocks.as_ref().map_or(row / size.max(1), |labels| labels[*row]);
        let mut rows: Vec<usize> = (0..self.rows).collect();
        rows.sort_by_key(label);
        rows.chunk_by(|a, b| label(a) == label(b)).map(<[usize]>::to_vec).collect()
    }
}
