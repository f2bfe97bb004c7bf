//! Work on threads of its own, while the caller's thread attends to signals and progress.
//!
//! No pool outlives a call, so a forked child inherits none.

use std::ops::ControlFlow;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use cholqr::{Error, Observer, Progress, with_threads};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::{Interruption, raised};

const POLL: Duration = Duration::from_millis(50);

/// Phase, epoch, rows, m, F and seconds.
type Step = (&'static str, usize, usize, usize, Option<f64>, f64);

enum Message<T> {
    Step(Step),
    Done(Result<T, Error>),
}

struct Forward<T>(Sender<Message<T>>, Interruption);

impl<T: Send> Observer for Forward<T> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { phase, epoch, rows, inducing, value, seconds, .. } = *progress;
        let sent =
            self.0.send(Message::Step((phase.name(), epoch, rows, inducing.len(), value, seconds)));
        if sent.is_err() || self.1.is_set() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Runs `work`, and passes its steps to `watch`. An exception is raised at once; the work then
/// stops by itself at its next step.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    (threads, interruption): (Option<usize>, &Interruption),
    watch: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&mut dyn Observer) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = channel();
    let mut forward = Forward(sender, interruption.clone());
    std::thread::Builder::new().spawn(move || {
        let outcome = with_threads(threads, || work(&mut forward)).map_err(Error::from).flatten();
        // After an interruption nobody waits for it.
        let _ = forward.0.send(Message::Done(outcome));
    })?;
    loop {
        let (waiting, mut steps, deadline) = (&mut receiver, Vec::new(), Instant::now() + POLL);
        // Steps are taken in batches, so that the GIL is seldom asked for.
        let taken = &mut steps;
        let end = py.detach(move || {
            loop {
                match waiting.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                    Ok(Message::Step(step)) => taken.push(step),
                    Ok(Message::Done(outcome)) => return Ok(outcome),
                    Err(reason) => return Err(reason),
                }
            }
        });
        let watched = watch.filter(|_| !steps.is_empty()).map(|watch| watch.call1((steps,)));
        if let Err(error) = watched.transpose().and_then(|_| py.check_signals()) {
            interruption.set(error);
        }
        interruption.check()?;
        match end {
            Ok(outcome) => return outcome.map_err(raised),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "cholqr has met a bug of its own; see standard error",
                ));
            }
        }
    }
}
