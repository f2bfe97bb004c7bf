//! Readers for the files that people have: tables, SMILES, SDF, FASTA, graphs, arrays and sparse rows.
//!
//! Every format becomes a [`Table`] of named columns, in batches or whole. Cells are interpreted
//! only when they are asked for, so one bad cell is an error in one row and not in the file.
//!
//! ```
//! use cholqr_formats::{ReadOptions, Reader};
//!
//! let text = "Solubilities\n\nSMILES;logS\nCCO ethanol;1,1\n";
//! let table = Reader::new("example.csv", text.as_bytes(), &ReadOptions::default())?.read_all()?;
//! assert_eq!(table.number(0, table.require("logs")?)?, Some(1.1));
//! assert_eq!(table.graph(0, table.require("smiles")?, false)?.0.labels().len(), 3);
//! # Ok::<(), cholqr_formats::ReadError>(())
//! ```

mod delimited;
mod error;
mod fasta;
mod join;
mod jsonl;
mod lines;
mod molecule;
mod names;
mod npy;
mod number;
mod options;
mod output;
mod reader;
mod row_numbers;
mod sdf;
mod smi;
mod svmlight;
mod table;
mod tagged;
mod tu;
mod values;

pub use error::{ReadError, ReadErrorKind};
pub use options::{Format, ReadOptions};
pub use reader::Reader;
pub use table::{Kind, Table};
pub use values::Values;
// For `cholqr` and its command; not part of the stable interface.
#[doc(hidden)]
pub use {
    names::nearest,
    npy::{Matrix, write_npy_header},
    output::Output,
    row_numbers::read_row_numbers,
};
