//! What settles a file that is ambiguous.

use std::path::Path;

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Fields separated by commas, semicolons, tabs, bars or spaces.
    Table,
    /// A SMILES and a name on each line.
    Smi,
    /// MDL molecules with tags.
    Sdf,
    /// Sequences under `>` headers.
    Fasta,
    /// A folder of graphs in the TU Dortmund layout.
    Tu,
    /// One JSON object on each line.
    Jsonl,
    /// A NumPy array of one or two dimensions.
    Npy,
    /// A target and `index:value` pairs on each line.
    Svmlight,
}

impl Format {
    /// Every format.
    pub const ALL: &'static [Self] = &[
        Self::Table,
        Self::Smi,
        Self::Sdf,
        Self::Fasta,
        Self::Tu,
        Self::Jsonl,
        Self::Npy,
        Self::Svmlight,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Smi => "smi",
            Self::Sdf => "sdf",
            Self::Fasta => "fasta",
            Self::Tu => "tu",
            Self::Jsonl => "jsonl",
            Self::Npy => "npy",
            Self::Svmlight => "svmlight",
        }
    }

    pub(crate) fn of_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        Some(match Path::new(name.trim_end_matches(".gz")).extension()?.to_str()? {
            "csv" | "tsv" | "tab" => Self::Table,
            "smi" | "smiles" | "ism" | "can" => Self::Smi,
            "sdf" | "sd" | "mol" => Self::Sdf,
            "fasta" | "fa" | "faa" | "fna" | "fas" | "afa" => Self::Fasta,
            "jsonl" | "ndjson" => Self::Jsonl,
            "svm" | "svmlight" | "libsvm" => Self::Svmlight,
            _ => return None,
        })
    }
}

/// Overrides for what readers otherwise detect.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Default: from the name, else from the content.
    pub format: Option<Format>,
    /// A WHATWG label such as `shift_jis`. Default: UTF-8, UTF-16, or Windows-1252 with a note.
    pub encoding: Option<String>,
    /// Between fields; a space stands for any run of white space.
    pub separator: Option<char>,
    /// `'.'` or `','`.
    pub decimal: Option<char>,
    /// The line of the column names, from 1; 0 if there is none.
    pub header_line: Option<u64>,
    /// The table has samples as columns and features as rows.
    pub transpose: bool,
}
