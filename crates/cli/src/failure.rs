//! Why the command ends early.

use std::io;
use std::path::Path;

pub enum Failure {
    /// Bad data or a failed run.
    Run(String),
    /// Bad usage.
    Usage(String),
    /// Whoever read the output has had enough.
    ClosedPipe,
    /// This signal cut the search short, and the results so far are written.
    Signal(u8),
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    pub fn writing(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            io::ErrorKind::NotFound => Self::Run(format!(
                "{}: cannot be written: its folder does not exist",
                path.display()
            )),
            _ => Self::Run(format!("{}: cannot be written: {error}", path.display())),
        }
    }
}

impl From<cholqr::Error> for Failure {
    fn from(error: cholqr::Error) -> Self {
        if error.is_usage() { Self::Usage(error.to_string()) } else { Self::Run(error.to_string()) }
    }
}

impl From<cholqr::FitError> for Failure {
    fn from(error: cholqr::FitError) -> Self {
        cholqr::Error::from(error).into()
    }
}
