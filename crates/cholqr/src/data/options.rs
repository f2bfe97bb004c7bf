//! What each column of a file is for.

use std::path::PathBuf;

use cholqr_formats::ReadOptions;
use cholqr_kernel::Precomputed;

/// How a file becomes a [`Dataset`](crate::Dataset). Start from the default and set fields.
///
/// In a list of columns, an entry is a name, several joined by commas, or a range `first:last`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DataOptions {
    /// How the file is read.
    pub read: ReadOptions,
    /// The columns to predict. With none, a targets file's only column serves.
    pub targets: Vec<String>,
    /// A table to join by id.
    pub targets_file: Option<PathBuf>,
    /// Names the rows. Default: `id`, or an unnamed first column.
    pub id_column: Option<String>,
    /// Holds molecules. Default: `smiles`.
    pub smiles_column: Option<String>,
    /// Holds sequences. Default: `sequence`.
    pub sequence_column: Option<String>,
    /// The only columns that may be inputs. Default: all without another use.
    pub columns: Vec<String>,
    /// Columns that are not inputs.
    pub ignore: Vec<String>,
    /// Columns that are categories, whatever they hold.
    pub categories: Vec<String>,
    /// Holds each row's known noise variance.
    pub noise_column: Option<String>,
    /// Marks related rows: the blocks of PITC, and what is held out together.
    pub group_column: Option<String>,
    /// Holds `train` or `test` for each row.
    pub split_column: Option<String>,
    /// Leaves out unreadable rows, with a note, where they would be an error.
    pub skip_invalid: bool,
    /// Keeps every fragment of a molecule, where only the largest would be.
    pub keep_salts: bool,
    /// For new rows under precomputed kernels: each one's block against the inducing rows, and diagonal.
    pub blocks: Vec<(PathBuf, PathBuf)>,
    /// In place of files, the values of each `precomputed` kernel, by row number. New rows are
    /// numbered on from those of the fit.
    pub matrices: Vec<Precomputed>,
}
