//! Ctrl-C and SIGTERM end a search early. A second Ctrl-C ends the process at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Failure, Outcome};

/// The number of the signal received, or 0.
#[derive(Clone, Default)]
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// Takes over both signals for the rest of the process.
    pub fn catch() -> Outcome<Self> {
        let (signals, pressed) = (Self::default(), Arc::new(AtomicBool::new(false)));
        let caught = flag::register_conditional_default(SIGINT, pressed.clone())
            .and_then(|_| flag::register(SIGINT, pressed))
            .and_then(|_| flag::register_usize(SIGINT, signals.0.clone(), SIGINT as usize))
            .and_then(|_| flag::register_usize(SIGTERM, signals.0.clone(), SIGTERM as usize));
        caught
            .map(|_| signals)
            .map_err(|error| Failure::Run(format!("cannot catch signals: {error}")))
    }

    /// Fails if one has come, so that a pipeline does not take the result for a finished one.
    pub fn outcome(&self) -> Outcome {
        match self.0.load(Ordering::Relaxed) {
            0 => Ok(()),
            number => Err(Failure::Signal(number as u8)),
        }
    }
}
