//! Standard error: notes, a progress bar on a terminal, and plain lines elsewhere.

use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;

use std::time::Duration;

use cholqr::{Observer, Progress};
use indicatif::{ProgressBar, ProgressStyle};

use crate::signals::Signals;

pub struct Console {
    quiet: bool,
}

/// Text from files may hold codes that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() && c != '\n' { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}

fn say(text: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self { quiet }
    }

    /// Notes and warnings are shown even when progress is not.
    pub fn notes(&self, notes: impl IntoIterator<Item = impl AsRef<str>>) {
        notes.into_iter().for_each(|note| say(&format!("note: {}", note.as_ref())));
    }

    pub fn warnings(&self, warnings: impl IntoIterator<Item = String>) {
        warnings.into_iter().for_each(|warning| say(&format!("warning: {warning}")));
    }

    pub fn step(&self, text: &str) {
        if !self.quiet {
            say(text);
        }
    }

    pub fn fail(&self, message: &str, status: u8) -> u8 {
        say(&format!("error: {message}"));
        status
    }

    pub fn watcher(&self, time_limit: Option<Duration>, signals: &Signals) -> Watcher<'_> {
        let bar = (!self.quiet && std::io::stderr().is_terminal()).then(|| {
            let template = if time_limit.is_some() {
                "{bar:20} {elapsed} {wide_msg}"
            } else {
                "{spinner} {elapsed} {wide_msg}"
            };
            let bar = ProgressBar::new(time_limit.map_or(0, |limit| limit.as_millis() as u64));
            bar.set_style(
                ProgressStyle::with_template(template)
                    .unwrap_or_else(|_| ProgressStyle::default_spinner()),
            );
            bar.enable_steady_tick(Duration::from_millis(100));
            bar
        });
        Watcher {
            console: self,
            bar,
            signals: Some(signals.clone()),
            next_line: 1.0,
            history: Vec::new(),
        }
    }
}

/// Shows a fit's progress and keeps its course.
pub struct Watcher<'a> {
    console: &'a Console,
    bar: Option<ProgressBar>,
    /// `None` once one has come.
    signals: Option<Signals>,
    next_line: f64,
    /// (seconds, F per row, rows in use).
    pub history: Vec<(f64, f64, usize)>,
}

impl Observer for Watcher<'_> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { epoch, rows, seconds, .. } = *progress;
        self.history.extend(progress.value.map(|value| (seconds, value / rows as f64, rows)));
        let line = || {
            let size = if progress.inducing.is_empty() {
                "exact".into()
            } else {
                format!("m = {}", progress.inducing.len())
            };
            let value = progress.value.map(|value| format!(", F = {value:.2}")).unwrap_or_default();
            format!("epoch {}, {}: {rows} rows, {size}{value}", epoch + 1, progress.phase.name())
        };
        if let Some(bar) = &self.bar {
            bar.set_position((1000.0 * seconds) as u64);
            bar.set_message(line());
        } else if seconds >= self.next_line && self.signals.is_some() {
            self.console.step(&format!("{seconds:.0} s: {}", line()));
            self.next_line = seconds + (0.25 * seconds).clamp(1.0, 30.0);
        }
        if self.signals.take_if(|signals| signals.outcome().is_err()).is_some() {
            self.clear();
            self.console.notes(["interrupted: finishing with the best model so far"]);
        }
        if self.signals.is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl Watcher<'_> {
    pub fn clear(&mut self) {
        self.bar.take().iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Watcher<'_> {
    fn drop(&mut self) {
        self.clear();
    }
}
