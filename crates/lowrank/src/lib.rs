//! Low-rank factors of a kernel matrix that can be changed one point, or one block, at a time.
//!
//! | maths | code        | shape | meaning                                                  |
//! |-------|-------------|-------|----------------------------------------------------------|
//! | K     | `gram`      | n × n | the kernel matrix; never formed                          |
//! | I     | `inducing`  | m     | indices into the n points, in pivot order                |
//! | L     | `factor`    | n × m | L Lᵀ = K[:, I] K[I, I]⁻¹ K[I, :], the Nyström matrix     |
//! | D     | `dual`      | m × m | L = K[:, I] Dᵀ; column i is the axis only point i gives  |
//! | d     | `residual`  | n     | diag(K − L Lᵀ), the variance left unexplained            |
//! | Ω, Y  | `weighting` | n, n × T | row weights and targets                               |
//! | G, b  | `moments`   | m × m, m × T | LᵀΩL and LᵀΩY                                     |
//! | P, E  | `pool`      | B, n × B | candidates and their residual columns K[:, P] − L L[P, :]ᵀ |
//!
//! Everything of size n is a pass over row tiles whose sums are added in a fixed order, so results
//! do not depend on the number of threads.
//!
//! ```
//! use cholqr_kernel::{Profile, Stationary};
//! use cholqr_lowrank::{Factor, Gram};
//!
//! let points = [[0.0], [0.5], [0.5], [3.0]];
//! let items: Vec<&[f64]> = points.iter().map(|point| &point[..]).collect();
//! let gram = Gram::new(Stationary::new(Profile::Rbf, &[1.0]), &items);
//! let mut factor = Factor::empty(&gram, 3)?;
//! factor.push(&gram, 1)?;
//! assert!(factor.push(&gram, 2).is_err()); // a duplicate adds no rank
//! assert!(factor.residual()[2] < 1e-11 && factor.residual()[3] > 0.99);
//! # Ok::<(), cholqr_lowrank::FactorError>(())
//! ```

#[doc(hidden)]
pub mod dense;
mod error;
mod exchange;
mod factor;
mod gram;
mod moments;
mod pivoting;
mod pool;
mod probe;
mod qr;
mod rotation;
mod rows;
#[doc(hidden)]
pub mod tiles;

pub use error::FactorError;
pub use factor::{Factor, NewColumn};
pub use gram::Gram;
pub use moments::Weighting;
pub use qr::{AugmentedQr, NewDirection};
pub use rotation::Rotation;
// What the engines are built from; not part of the stable interface.
#[doc(hidden)]
pub use {
    exchange::Exchange,
    gram::Block,
    moments::Moments,
    pivoting::Elimination,
    pool::{Pool, PoolMoments},
    rows::Rows,
};

/// The diagonal of K[I, I] is raised by this fraction of itself.
///
/// That exceeds the rounding error of a kernel value, so L Lᵀ stays below K however the
/// hyperparameters move. It amounts to slightly noisy inducing values, under which the
/// variational bound is still a bound.
pub const JITTER: f64 = 1e-12;

/// A point joins the set only if more than this fraction of its variance is unexplained.
pub const INDEPENDENCE: f64 = 1e-10;
