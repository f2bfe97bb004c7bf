//! Why a factor cannot be built or changed.

/// A refused operation. Rows are indices into the points.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FactorError {
    /// The kernel gave NaN or an infinity.
    #[error(
        "the kernel is not a finite number between rows {row} and {column}\n\
         help: check those rows and the kernel's hyperparameters"
    )]
    NotFinite {
        /// One of the points.
        row: usize,
        /// The other.
        column: usize,
    },
    /// The kernel is not a covariance function.
    #[error(
        "the kernel is not positive semidefinite: other rows leave row {row} a negative variance\n\
         help: use a true covariance function, or raise the diagonal of the matrix"
    )]
    Indefinite {
        /// The point at which it shows.
        row: usize,
    },
    /// k(a, b) is not k(b, a).
    #[error(
        "the kernel is not symmetric: between rows {row} and {column} it depends on their order\n\
         help: use the mean of the two orders"
    )]
    Asymmetric {
        /// One of the points.
        row: usize,
        /// The other.
        column: usize,
    },
    /// The point adds no rank.
    #[error("row {row} is already explained by the inducing set")]
    Dependent {
        /// The point.
        row: usize,
    },
    /// An index is past the end.
    #[error("there is no row {row}: the rows are 0 to {}", .rows.saturating_sub(1))]
    NoSuchRow {
        /// The index.
        row: usize,
        /// The number of rows.
        rows: usize,
    },
    /// The factor has no room for another column.
    #[error("the factor is full at rank {0}")]
    Full(usize),
    /// The operation needs L in memory.
    #[error("this step needs the factor in memory, and it is being recomputed")]
    NotStored,
    /// LᵀL + s²I cannot be factored.
    #[error(
        "the noise variance is too small beside the kernel for double precision\n\
         help: raise the noise variance"
    )]
    NoiseTooSmall,
    /// Rows that another process holds cannot be summed.
    #[error("a shard failed: {0}")]
    Shard(String),
}
