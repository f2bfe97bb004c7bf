//! What passes between the driver and a shard. Nothing here grows with n.

use faer::Mat;
use serde::{Deserialize, Serialize};

use crate::Objective;
use crate::objective::Diagonal;
use crate::observations::Unit;

/// A matrix that serde can store.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "(usize, usize, Vec<f64>)", into = "(usize, usize, Vec<f64>)")]
pub(super) struct Matrix(pub Mat<f64>);

impl From<Matrix> for (usize, usize, Vec<f64>) {
    fn from(Matrix(matrix): Matrix) -> Self {
        let columns: Vec<_> = (0..matrix.ncols()).map(|j| matrix.col_as_slice(j)).collect();
        (matrix.nrows(), matrix.ncols(), columns.concat())
    }
}

impl From<(usize, usize, Vec<f64>)> for Matrix {
    fn from((rows, columns, values): (usize, usize, Vec<f64>)) -> Self {
        let whole = rows.checked_mul(columns) == Some(values.len());
        Self(if whole {
            Mat::from_fn(rows, columns, |i, j| values[j * rows + i])
        } else {
            Mat::new()
        })
    }
}

/// A change of a shard's state.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Step {
    /// L = K[:, items] Dᵀ afresh, on a random share of the rows. Every journal starts so.
    Rebuild { share: Share, units: Vec<Unit>, objective: Objective, logs: Vec<f64>, dual: Matrix },
    /// Sets the criterion for swaps from the present factor.
    Criterion,
    /// The items enter by an exchange.
    Shift([Matrix; 3]),
}

/// The rows whose hash under `seed` falls in the lowest `fraction`, so that samples are nested.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Share {
    pub fraction: f64,
    pub seed: u64,
}

/// Each answer is a list of matrices that add up over the shards.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Query {
    /// For each target: the rows, and the sums of its distance from a centre and of their squares.
    Spread(Share, Vec<f64>),
    /// G, b, and a column of [`Scalars`].
    Sums(Diagonal, f64),
    /// Given G and b of all rows: the rows' slopes, and their part of LᵀM L.
    Gradient([Matrix; 2]),
    /// G and b under each weighting of the criterion.
    Moments,
    /// The pool sums of the items under each weighting, given any coordinates.
    Pool(Option<Matrix>),
}

/// The sums over rows that are single numbers.
pub(super) struct Scalars {
    /// tr YᵀΩY and log det Λ.
    pub energy: f64,
    pub log_det: f64,
    /// The rows' part of F under the objective, under its bound, and with no penalty.
    pub parts: [f64; 3],
    /// tr(K − Q) and tr K.
    pub traces: [f64; 2],
}

impl Scalars {
    pub fn column(&self) -> Mat<f64> {
        let values = [&[self.energy, self.log_det][..], &self.parts, &self.traces].concat();
        Mat::from_fn(values.len(), 1, |i, _| values[i])
    }

    pub fn of(column: &Mat<f64>) -> Self {
        let at = |i: usize| column[(i, 0)];
        Self { energy: at(0), log_det: at(1), parts: [2, 3, 4].map(at), traces: [5, 6].map(at) }
    }
}

/// Steps of a journal from `first` on, then a question; each with the items that it is about.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request<T> {
    pub(super) journal: u64,
    pub(super) first: usize,
    pub(super) steps: Vec<(Step, Vec<T>)>,
    pub(super) query: (Query, Vec<T>),
}

impl Request<usize> {
    /// The request with the driver's items in place of their indices.
    pub fn with_items<'a, T: ?Sized>(self, items: &[&'a T]) -> Request<&'a T> {
        let look_up = |rows: Vec<usize>| rows.into_iter().map(|row| items[row]).collect();
        Request {
            journal: self.journal,
            first: self.first,
            steps: self.steps.into_iter().map(|(step, rows)| (step, look_up(rows))).collect(),
            query: (self.query.0, look_up(self.query.1)),
        }
    }
}

/// A shard's answer.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reply(pub(super) Answer);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Answer {
    Sums(Vec<Matrix>),
    /// It lacks the steps before the first.
    Lost,
    /// Its factor cannot be made at these hyperparameters.
    Failed(String),
}
