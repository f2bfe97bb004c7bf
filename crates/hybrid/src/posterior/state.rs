//! The posterior as plain data. Its layout is part of the model file's format.

use cholqr_lowrank::dense::mirror_lower;
use faer::Mat;
use serde::{Deserialize, Serialize};

use super::{Posterior, Sums};
use crate::error::require_data;
use crate::objective::Diagonal;
use crate::{FitError, Observations};

/// A [`Posterior`] in a form that serde can store. Square matrices keep their lower triangles,
/// column by column.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PosteriorState {
    noise: f64,
    rows: usize,
    rank: usize,
    anchors: Observations,
    basis: Vec<f64>,
    sums: Vec<(Diagonal, Vec<SumsState>)>,
    block_size: usize,
    calibration: Option<Vec<(f64, f64)>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct SumsState {
    targets: Vec<usize>,
    gram: Vec<f64>,
    projection: Vec<f64>,
}

fn pack(matrix: &Mat<f64>) -> Vec<f64> {
    (0..matrix.ncols()).flat_map(|j| &matrix.col_as_slice(j)[j..]).copied().collect()
}

fn sound(holds: bool) -> Result<(), FitError> {
    require_data(holds, || "the parts of the posterior do not fit together".into())
}

fn unpack(values: &[f64], size: usize, symmetric: bool) -> Result<Mat<f64>, FitError> {
    sound(size <= values.len() && size.checked_mul(size + 1) == Some(2 * values.len()))?;
    sound(values.iter().all(|value| value.is_finite()))?;
    let (mut matrix, mut rest) = (Mat::zeros(size, size), values);
    for j in 0..size {
        let (column, later) = rest.split_at(size - j);
        matrix.col_as_slice_mut(j)[j..].copy_from_slice(column);
        rest = later;
    }
    if symmetric {
        mirror_lower(matrix.as_mut());
    }
    Ok(matrix)
}

impl From<&Posterior> for PosteriorState {
    fn from(posterior: &Posterior) -> Self {
        let sums = |sums: &Sums| SumsState {
            targets: sums.targets.clone(),
            gram: pack(&sums.gram),
            projection: (0..sums.targets.len())
                .flat_map(|t| sums.projection.col_as_slice(t))
                .copied()
                .collect(),
        };
        Self {
            noise: posterior.noise,
            rows: posterior.rows,
            rank: posterior.rank(),
            anchors: posterior.anchors.clone(),
            basis: pack(&posterior.basis),
            sums: posterior
                .sums
                .iter()
                .map(|(diagonal, all)| (*diagonal, all.iter().map(sums).collect()))
                .collect(),
            block_size: posterior.block_size,
            calibration: posterior.calibration.clone(),
        }
    }
}

impl TryFrom<PosteriorState> for Posterior {
    type Error = FitError;

    fn try_from(state: PosteriorState) -> Result<Self, FitError> {
        let PosteriorState { noise, rows, rank, anchors, basis, sums, block_size, calibration } =
            state;
        anchors.check()?;
        let (targets, basis) = (anchors.targets().len(), unpack(&basis, rank, sums.is_empty())?);
        sound(noise > 0.0 && noise.is_finite() && rows <= usize::MAX / 2)?;
        sound(anchors.rows() == rank || (anchors.rows() == 0 && !sums.is_empty()))?;
        sound(calibration.as_ref().is_none_or(|factors| factors.len() == targets))?;
        let restore = |state: SumsState| {
            let width = state.targets.len();
            sound(
                state.targets.iter().all(|&t| t < targets)
                    && state.projection.len() == rank * width,
            )?;
            let projection = Mat::from_fn(rank, width, |i, t| state.projection[t * rank + i]);
            Ok(Sums { targets: state.targets, gram: unpack(&state.gram, rank, true)?, projection })
        };
        let sums = sums.into_iter().map(|(diagonal, all)| {
            Ok((diagonal, all.into_iter().map(restore).collect::<Result<_, FitError>>()?))
        });
        Ok(Self {
            noise,
            rows,
            anchors,
            basis,
            sums: sums.collect::<Result<_, FitError>>()?,
            block_size,
            calibration,
        })
    }
}
