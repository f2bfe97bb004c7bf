//! An error that says where, why, and how to mend it.

use std::fmt;

/// The sort of fault.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// The file cannot be opened or read.
    Io,
    /// Its encoding or layout is wrong or ambiguous.
    Layout,
    /// A column is missing or cannot be told from another.
    Column,
    /// One row cannot be read; the others may be.
    Row,
}

/// A file, or one row of it, that cannot be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct ReadError {
    kind: ReadErrorKind,
    file: String,
    line: Option<u64>,
    cause: String,
    help: Option<String>,
}

impl ReadError {
    /// An error about a whole file.
    #[doc(hidden)]
    pub fn new(kind: ReadErrorKind, file: &str, cause: impl fmt::Display) -> Self {
        Self { kind, file: file.into(), line: None, cause: cause.to_string(), help: None }
    }

    pub(crate) fn layout(file: &str, cause: impl fmt::Display) -> Self {
        Self::new(ReadErrorKind::Layout, file, cause)
    }

    pub(crate) fn io(file: &str, error: &std::io::Error) -> Self {
        Self::new(ReadErrorKind::Io, file, format!("cannot be read: {error}"))
    }

    /// Adds the line, counted from 1.
    #[must_use]
    #[doc(hidden)]
    pub fn at(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Adds a way to mend it, after any that it has.
    #[must_use]
    #[doc(hidden)]
    pub fn help(self, help: impl fmt::Display) -> Self {
        let help = self.help.as_ref().map_or(help.to_string(), |first| format!("{first}; {help}"));
        Self { help: Some(help), ..self }
    }

    /// The sort of fault.
    pub fn kind(&self) -> ReadErrorKind {
        self.kind
    }

    /// The line, counted from 1, if the fault has one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// Where and why, on one line and without the help.
    pub fn summary(&self) -> String {
        let line = self.line.map(|line| format!("line {line}: ")).unwrap_or_default();
        format!("{}: {line}{}", self.file, self.cause)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.summary())?;
        self.help.iter().try_for_each(|help| write!(out, "\nhelp: {help}"))
    }
}

/// Users' text in quotes, cut to a length that a message can hold.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 200;
    let shown = text
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { c.escape_debug().to_string() } else { c.into() });
    format!(
        "\"{}{}\"",
        shown.collect::<String>(),
        if text.chars().nth(LONGEST).is_some() { "…" } else { "" }
    )
}
