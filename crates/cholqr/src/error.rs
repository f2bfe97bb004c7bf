//! Everything that can go wrong between a file and a prediction.

use cholqr_formats::ReadError;
use cholqr_hybrid::FitError;

/// A failure, whose text gives the cause and, where there is one, the mend.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A data file, or a row of it, cannot be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// A kernel expression is malformed.
    #[error("{0}")]
    Expression(String),
    /// A setting is refused, or the numbers cannot be worked with.
    #[error(transparent)]
    Fit(#[from] FitError),
    /// A model or checkpoint file cannot be read, written or used.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    SavedFile {
        /// Its path.
        file: String,
        /// Why.
        cause: String,
    },
}

impl Error {
    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self::Fit(FitError::Data(message.into()))
    }

    pub(crate) fn setting(message: impl Into<String>) -> Self {
        Self::Fit(FitError::Setting(message.into()))
    }

    /// Whether the fault is in what was asked for, and not in the data.
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Expression(_) | Self::Fit(FitError::Setting(_)))
    }
}
