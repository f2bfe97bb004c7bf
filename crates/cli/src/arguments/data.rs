//! Options about files and their columns.

use std::path::{Path, PathBuf};

use cholqr::formats::Format;
use cholqr::{DataOptions, Dataset, Expression};
use clap::Args;

use super::named;
use crate::failure::{Failure, Outcome};
use crate::progress::Console;

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct ReadArgs {
    /// The file's format [default: by its name or content]
    #[arg(long, value_parser = named(Format::ALL, Format::name))]
    format: Option<Format>,
    /// The text's encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Between fields: one character, tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<char>,
    /// The decimal mark [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = [".", ","])]
    decimal: Option<String>,
    /// The line of the column names, from 1; 0 if there is none [default: detected]
    #[arg(long, value_name = "LINE")]
    header_line: Option<u64>,
    /// The table has samples as columns
    #[arg(long)]
    transpose: bool,
    /// The column that names rows [default: id]
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,
    /// The column of molecules [default: smiles]
    #[arg(long, value_name = "COLUMN")]
    smiles_column: Option<String>,
    /// The column of sequences [default: sequence]
    #[arg(long, value_name = "COLUMN")]
    sequence_column: Option<String>,
    /// Leave out rows that cannot be read, with a note
    #[arg(long)]
    skip_invalid: bool,
}

fn separator(text: &str) -> Result<char, String> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => {
            text.parse().ok().filter(|&c| c != '"').ok_or("give one character, tab or space".into())
        }
    }
}

impl ReadArgs {
    pub fn options(&self) -> DataOptions {
        let mut options = DataOptions::default();
        let read = &mut options.read;
        (read.format, read.encoding, read.separator) =
            (self.format, self.encoding.clone(), self.separator);
        (read.header_line, read.transpose) = (self.header_line, self.transpose);
        read.decimal = self.decimal.as_ref().and_then(|mark| mark.chars().next());
        (options.id_column, options.skip_invalid) = (self.id_column.clone(), self.skip_invalid);
        (options.smiles_column, options.sequence_column) =
            (self.smiles_column.clone(), self.sequence_column.clone());
        options
    }
}

#[derive(Args)]
#[command(next_help_heading = "Targets")]
pub struct TargetArgs {
    /// The column, SDF tag or FASTA key to predict; several as a,b or first:last
    #[arg(long, value_name = "COLUMN")]
    target: Vec<String>,
    /// A table of targets, joined by id
    #[arg(long, value_name = "FILE")]
    targets: Option<PathBuf>,
    /// Each row's known noise variance, on top of the learned one
    #[arg(long, value_name = "COLUMN")]
    noise_column: Option<String>,
    /// Marks related rows: the blocks of pitc, and what is held out together
    #[arg(long, value_name = "COLUMN")]
    group_column: Option<String>,
    /// Says train or test for each row
    #[arg(long, value_name = "COLUMN")]
    split_column: Option<String>,
}

impl TargetArgs {
    pub fn options(&self, read: &ReadArgs) -> DataOptions {
        let mut options = read.options();
        (options.targets, options.targets_file) = (self.target.clone(), self.targets.clone());
        (options.noise_column, options.group_column) =
            (self.noise_column.clone(), self.group_column.clone());
        options.split_column.clone_from(&self.split_column);
        options
    }

    pub fn require(&self) -> Outcome {
        if self.target.is_empty() && self.targets.is_none() { Err(no_target()) } else { Ok(()) }
    }
}

fn no_target() -> Failure {
    Failure::Usage("no target is named\nhelp: give --target COLUMN".into())
}

#[derive(Args)]
#[command(next_help_heading = "Inputs")]
pub struct InputArgs {
    /// Such as "tanimoto(radius=2) + shortest_path"; values are starting values [default: by the kind of input]
    #[arg(long, value_name = "EXPR")]
    kernel: Option<Expression>,
    /// The only columns that may be inputs, as a,b or first:last
    #[arg(long, value_name = "COLUMNS")]
    columns: Vec<String>,
    /// Columns that are not inputs
    #[arg(long, value_name = "COLUMNS")]
    ignore: Vec<String>,
    /// Columns that are categories, whatever they hold
    #[arg(long, value_name = "COLUMNS")]
    categories: Vec<String>,
    /// Keep every fragment of a molecule, not only the largest
    #[arg(long)]
    keep_salts: bool,
}

impl InputArgs {
    pub fn load(&self, path: &Path, options: &mut DataOptions) -> Outcome<Dataset> {
        (options.columns, options.categories) = (self.columns.clone(), self.categories.clone());
        options.ignore.extend(self.ignore.clone());
        options.keep_salts = self.keep_salts;
        Ok(Dataset::load(path, self.kernel.as_ref(), options)?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Testing")]
pub struct SplitArgs {
    /// Score on this random fraction of the rows, which the fit does not see
    #[arg(long, value_name = "FRACTION", conflicts_with_all = ["test", "split_column"])]
    pub holdout: Option<f64>,
    /// Score on the rows of this file
    #[arg(long, value_name = "FILE", conflicts_with = "split_column")]
    test: Option<PathBuf>,
}

impl SplitArgs {
    /// Reads data that must have a target, with the test file if there is one.
    pub fn load(
        &self,
        path: &Path,
        (input, target, read): (&InputArgs, &TargetArgs, &ReadArgs),
        console: &Console,
    ) -> Outcome<Dataset> {
        target.require()?;
        let mut options = target.options(read);
        let mut data = input.load(path, &mut options)?;
        self.test.iter().try_for_each(|test| data.add_test_file(test, &options))?;
        console.notes(data.notes());
        if data.target_names().is_empty() { Err(no_target()) } else { Ok(data) }
    }
}
