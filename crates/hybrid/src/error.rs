//! Why a fit or a prediction cannot be made.

use cholqr_lowrank::FactorError;

/// A refused setting, unusable data, or a kernel that is no covariance function.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// A setting is out of range, or does not go with another.
    #[error("{0}")]
    Setting(String),
    /// The data cannot be used as they are.
    #[error("{0}")]
    Data(String),
    /// The kernel matrix cannot be factored.
    #[error(transparent)]
    Factor(#[from] FactorError),
    /// The operating system would not start the threads.
    #[error("cannot start threads: {0}\nhelp: ask for fewer")]
    Threads(String),
}

/// Fails with [`FitError::Setting`] unless `holds`.
pub(crate) fn require_setting(holds: bool, message: &str) -> Result<(), FitError> {
    if holds { Ok(()) } else { Err(FitError::Setting(message.into())) }
}

/// Fails with [`FitError::Data`] unless `holds`.
pub(crate) fn require_data(holds: bool, message: impl FnOnce() -> String) -> Result<(), FitError> {
    if holds { Ok(()) } else { Err(FitError::Data(message())) }
}
