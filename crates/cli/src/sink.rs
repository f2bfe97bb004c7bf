//! Where results go: standard output, or a file that appears whole or not at all.

use std::io::{self, BufWriter, Stdout, Write};
use std::path::{Path, PathBuf};

use cholqr::formats::{Output, write_npy_header};

use crate::failure::{Failure, Outcome};

pub struct Sink {
    path: PathBuf,
    target: Target,
}

enum Target {
    File(Output),
    Standard(BufWriter<Stdout>),
}

impl Sink {
    /// Standard output if there is no path, or it is `-`.
    pub fn open(path: Option<&Path>) -> Outcome<Self> {
        Ok(match path.filter(|path| path.as_os_str() != "-") {
            Some(path) => Self {
                target: Target::File(
                    Output::create(path).map_err(|error| Failure::writing(path, &error))?,
                ),
                path: path.into(),
            },
            None => Self {
                path: "standard output".into(),
                target: Target::Standard(BufWriter::new(io::stdout())),
            },
        })
    }

    /// Opens a file if one is asked for, so that a bad path shows before the work.
    pub fn optional(path: Option<&Path>) -> Outcome<Option<Self>> {
        path.map(|path| Self::open(Some(path))).transpose()
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        self.path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
    }

    pub fn write<T>(&mut self, work: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> Outcome<T> {
        let written = match &mut self.target {
            Target::File(file) => work(file),
            Target::Standard(out) => work(out),
        };
        written.map_err(|error| Failure::writing(&self.path, &error))
    }

    pub fn write_rows(&mut self, rows: impl IntoIterator<Item = Vec<String>>) -> Outcome {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let bytes =
            rows.into_iter().try_for_each(|row| writer.write_record(row)).map_err(io::Error::other);
        self.write(|out| {
            out.write_all(&bytes.and_then(|()| writer.into_inner().map_err(io::Error::other))?)
        })
    }

    /// Writes values of a NumPy array.
    pub fn write_values(&mut self, values: impl IntoIterator<Item = f64>) -> Outcome {
        self.write(|out| {
            out.write_all(&values.into_iter().flat_map(f64::to_le_bytes).collect::<Vec<u8>>())
        })
    }

    pub fn finish(mut self) -> Outcome {
        self.write(|out| out.flush())?;
        match self.target {
            Target::File(file) => {
                file.finish().map_err(|error| Failure::writing(&self.path, &error))
            }
            Target::Standard(_) => Ok(()),
        }
    }

    pub fn finish_with(mut self, text: &str) -> Outcome {
        self.write(|out| writeln!(out, "{}", text.trim_end()))?;
        self.finish()
    }

    pub fn finish_with_array(
        mut self,
        shape: (usize, usize),
        values: impl IntoIterator<Item = f64>,
    ) -> Outcome {
        self.write(|out| write_npy_header(out, shape))?;
        self.write_values(values)?;
        self.finish()
    }
}

/// Writes `text` and a line end to standard output.
pub fn print(text: &str) -> Outcome {
    Sink::open(None)?.finish_with(text)
}

/// Users' text as a CSV cell. Unless `raw`, what a spreadsheet would run as a formula gets an
/// apostrophe in front.
pub fn text_cell(text: &str, raw: bool) -> String {
    let formula = text.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse().is_ok_and(f64::is_finite);
    if formula && !raw { format!("'{text}") } else { text.into() }
}

/// The shortest text that reads back as `value`; empty if it is not finite.
pub fn number_cell(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => String::new(),
        size if size == 0.0 || (1e-5..1e16).contains(&size) => value.to_string(),
        _ => format!("{value:e}"),
    }
}
