//! The exception for each error.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use cholqr::Error;
use pyo3::prelude::*;

pyo3::import_exception!(cholqr._errors, DataError);
pyo3::import_exception!(cholqr._errors, SettingError);
pyo3::import_exception!(cholqr._errors, SavedFileError);

pub fn raised(error: impl Into<Error>) -> PyErr {
    match error.into() {
        error @ Error::SavedFile { .. } => SavedFileError::new_err(error.to_string()),
        error if error.is_usage() => SettingError::new_err(error.to_string()),
        error => DataError::new_err(error.to_string()),
    }
}

/// The first exception of a call back into Python, or of a signal. Once there is one, the work
/// winds down and calls Python no more.
#[derive(Clone, Default)]
pub struct Interruption(Arc<Mutex<Option<Option<PyErr>>>>);

impl Interruption {
    pub fn set(&self, error: PyErr) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(Some(error));
    }

    pub fn is_set(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Raises it, once.
    pub fn check(&self) -> PyResult<()> {
        let error =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).as_mut().and_then(Option::take);
        error.map_or(Ok(()), Err)
    }

    /// `None` if this call or an earlier one has failed.
    pub fn call<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        CALLS.fetch_add(1, SeqCst);
        let attempt = |py: Python<'_>| work(py).map_err(|error| self.set(error)).ok();
        let outcome =
            (!self.is_set() && !EXITING.load(SeqCst)).then(|| Python::try_attach(attempt));
        CALLS.fetch_sub(1, SeqCst);
        outcome.flatten().flatten()
    }
}

static CALLS: AtomicUsize = AtomicUsize::new(0);
static EXITING: AtomicBool = AtomicBool::new(false);

/// Waits until no abandoned work is inside Python, which would abort an interpreter that exits.
#[pyfunction]
pub fn wind_down(py: Python<'_>) -> PyResult<()> {
    EXITING.store(true, SeqCst);
    while CALLS.load(SeqCst) > 0 {
        py.detach(|| std::thread::sleep(Duration::from_millis(10)));
        py.check_signals()?;
    }
    Ok(())
}

/// A forked child has none of its parent's threads.
#[pyfunction]
pub fn forget_calls() {
    CALLS.store(0, SeqCst);
}
