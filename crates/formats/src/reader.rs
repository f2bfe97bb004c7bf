//! Opening a file of any format, and reading it in batches.

use std::io::Read;
use std::path::Path;

use crate::delimited::Delimited;
use crate::lines::{self, Lines, is_aside};
use crate::tagged::Tagged;
use crate::{Format, ReadError, ReadOptions, Table, fasta, jsonl, npy, sdf, smi, svmlight, tu};

/// A format's way to read up to so many more rows.
pub(crate) trait Batches: Send {
    fn read(&mut self, rows: usize) -> Result<Table, ReadError>;
}

/// A table that has been read already, handed over as one batch.
impl Batches for Table {
    fn read(&mut self, _: usize) -> Result<Table, ReadError> {
        let empty = Table::new(&self.file, Vec::new(), Vec::new());
        Ok(std::mem::replace(self, empty))
    }
}

/// A source of [`Table`]s.
pub struct Reader {
    batches: Box<dyn Batches>,
    rows_read: usize,
}

impl Reader {
    /// Opens a file or a folder of graphs; `-` is standard input. Any file may be gzipped.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, ReadError> {
        let path = path.as_ref();
        if path.as_os_str() == "-" {
            Self::new("standard input", std::io::stdin(), options)
        } else if path.is_dir() {
            Ok(Self { batches: Box::new(tu::read(path, options)?), rows_read: 0 })
        } else {
            Self::new(&path.display().to_string(), lines::open(path)?, options)
        }
    }

    /// Reads from anything; `name` appears in messages, and its ending suggests the format.
    pub fn new(
        name: &str,
        bytes: impl Read + Send + 'static,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let (head, bytes) = lines::unzipped(name, Box::new(bytes))?;
        let mut batches: Box<dyn Batches> =
            if head.starts_with(npy::MAGIC) || options.format == Some(Format::Npy) {
                Box::new(npy::Matrix::read(name, bytes)?.into_rows())
            } else {
                let mut lines = Lines::new(name, (head, bytes), options.encoding.as_deref())?;
                let format =
                    options.format.or(Format::of_name(name)).unwrap_or(by_content(lines.sample()?));
                match format {
                    Format::Smi => smi::open(lines, options)?,
                    Format::Sdf => Box::new(Tagged::new(lines, options, sdf::record)),
                    Format::Fasta => Box::new(Tagged::new(lines, options, fasta::record)),
                    Format::Jsonl => Box::new(Tagged::new(lines, options, jsonl::record)),
                    Format::Svmlight => Box::new(Tagged::new(lines, options, svmlight::record)),
                    Format::Tu => {
                        return Err(ReadError::layout(name, "TU graphs are a folder")
                            .help("give the folder's path"));
                    }
                    _ => Box::new(Delimited::open(lines, options)?),
                }
            };
        if options.transpose {
            batches = Box::new(batches.read(usize::MAX)?.transposed()?);
        }
        Ok(Self { batches, rows_read: 0 })
    }

    /// The next `rows` rows, or fewer at the end and none after it. A folder of graphs or a
    /// transposed table comes as one batch.
    pub fn read(&mut self, rows: usize) -> Result<Table, ReadError> {
        let mut table = self.batches.read(rows.max(1))?;
        table.first_row = self.rows_read;
        self.rows_read += table.rows();
        Ok(table)
    }

    /// The batch read last together with all remaining rows, for a table of text.
    #[doc(hidden)]
    pub fn with_rest(&mut self, mut batch: Table) -> Result<Table, ReadError> {
        if (0..batch.width()).any(|at| batch.kind(at) != crate::Kind::Text) {
            return Err(ReadError::layout(
                batch.file(),
                "only a table of text can be read across batches",
            ));
        }
        batch.append(&self.read(usize::MAX)?);
        Ok(batch)
    }

    /// All remaining rows.
    pub fn read_all(mut self) -> Result<Table, ReadError> {
        self.read(usize::MAX)
    }
}

fn by_content(sample: &[(u64, String)]) -> Format {
    let mut content = sample
        .iter()
        .map(|(_, text)| text.trim())
        .filter(|text| !is_aside(text) && !text.starts_with(';'));
    let first = content.clone().next().unwrap_or("");
    let is_pair = |field: &str| {
        field.split_once(':').is_some_and(|(index, value)| {
            index.parse::<u64>().is_ok() && value.parse::<f64>().is_ok()
        })
    };
    if content.clone().take(6).any(|text| text.ends_with("V2000") || text.ends_with("V3000")) {
        Format::Sdf
    } else if first.starts_with('>') {
        Format::Fasta
    } else if first.starts_with('{') {
        Format::Jsonl
    } else if first.split_whitespace().take(3).any(is_pair) {
        Format::Svmlight
    } else if content
        .by_ref()
        .take(3)
        .all(|text| !text.contains([',', ';']) && crate::molecule::from_smiles(text, true).is_ok())
        && first.len() > 1
    {
        Format::Smi
    } else {
        Format::Table
    }
}
