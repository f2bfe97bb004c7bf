//! What a fit needs in memory, judged before anything is allocated.

use cholqr_lowrank::{Factor, FactorError, Gram};

use super::FitConfig;
use crate::FitError;
use crate::objective::Likelihood;

const DOUBLE: f64 = 8.0;
/// Vectors of length n: residual, diagonal, cycle and the like; and more for each target.
const VECTORS: f64 = 8.0;
const VECTORS_PER_TARGET: f64 = 5.0;
/// Matrices of size (m + 240)²: tables, sums and work space, shared and for each thread.
const SQUARES: f64 = 8.0;
const SQUARES_PER_THREAD: f64 = 4.0;
/// The exact Gaussian process holds K, its factor, the factor's inverse and the adjoint.
const EXACT_SQUARES: f64 = 4.0;

/// How a sparse fit on some rows keeps its large matrices.
#[derive(Debug, Clone, Copy)]
pub(super) struct Storage {
    /// Whether L is stored, or else recomputed.
    pub factor: bool,
    /// Bytes left for the columns of a weighted sum.
    pub spare: f64,
}

impl Storage {
    pub fn empty_factor(self, gram: &Gram) -> Result<Factor, FactorError> {
        if self.factor { Factor::empty(gram, 0) } else { Factor::unstored(gram, 0) }
    }
}

fn refusal(what: &str, needed: f64, allowed: f64, help: &str) -> FitError {
    let [needed, allowed] = [needed, allowed].map(|bytes| (bytes / 1e6).ceil());
    FitError::Data(format!(
        "{what} needs about {needed} MB, and {allowed} MB are left for it\nhelp: {help}, or allow more memory"
    ))
}

impl FitConfig {
    fn allowed(&self) -> f64 {
        self.max_memory.map_or(f64::INFINITY, |bytes| bytes as f64)
    }

    pub(super) fn sparse_storage(
        &self,
        likelihood: &Likelihood,
        rank: usize,
    ) -> Result<Storage, FitError> {
        let (n, m, terms) =
            (likelihood.observations.rows() as f64, rank as f64, likelihood.groups.len());
        let vectors =
            n * (VECTORS + VECTORS_PER_TARGET * likelihood.observations.targets().len() as f64);
        let squares = (SQUARES + SQUARES_PER_THREAD * rayon::current_num_threads() as f64)
            * terms.max(1) as f64;
        let (least, (copies, can_recompute)) =
            (DOUBLE * (vectors + squares * (m + 240.0).powi(2)), self.method.storage(terms));
        let whole = least + DOUBLE * copies as f64 * n * m;
        match self.allowed() {
            allowed if whole <= allowed => Ok(Storage { factor: true, spare: allowed - whole }),
            allowed if can_recompute && least <= allowed => {
                Ok(Storage { factor: false, spare: 0.0 })
            }
            allowed if can_recompute => Err(refusal(
                "even without storing its factor, the fit",
                least,
                allowed,
                "use a smaller set",
            )),
            allowed => Err(refusal(
                &format!("the method {}", self.method.name()),
                whole,
                allowed,
                "use swap or a smaller set",
            )),
        }
    }

    /// The bytes that the exact Gaussian process on `rows` leaves to spare.
    pub(super) fn exact_storage(&self, rows: usize, groups: usize) -> Result<f64, FitError> {
        let needed =
            DOUBLE * (EXACT_SQUARES + groups.saturating_sub(1) as f64) * (rows as f64).powi(2);
        let refused = || {
            refusal(
                &format!("the exact GP on {rows} rows"),
                needed,
                self.allowed(),
                "give the size of an inducing set",
            )
        };
        Some(self.allowed() - needed).filter(|spare| *spare >= 0.0).ok_or_else(refused)
    }
}
