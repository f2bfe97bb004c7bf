//! `cholqr kernel`.

use std::path::PathBuf;

use cholqr::formats::write_npy_header;
use clap::Args;

use crate::arguments::{InputArgs, ReadArgs, TargetArgs};
use crate::failure::Outcome;
use crate::progress::Console;
use crate::sink::{Sink, number_cell};

#[derive(Args)]
#[command(after_help = "\
A variance that is left out is 1. Name any --target, so that it is not taken for an input.

Example:
  cholqr kernel molecules.csv --kernel \"wl(depth=3)\" -o K.npy")]
pub struct KernelMatrix {
    /// Any file that fit reads
    data: PathBuf,
    /// A .npy file, or else CSV with no header [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl KernelMatrix {
    pub fn run(&self, console: &Console) -> Outcome {
        super::keep_inputs(&[&self.data], &[&self.output])?;
        let (mut sink, mut options) =
            (Sink::open(self.output.as_deref())?, self.target.options(&self.read));
        // Every row gets its row of the matrix, whether or not it has a target.
        options.ignore = std::mem::take(&mut options.targets);
        let data = self.input.load(&self.data, &mut options)?;
        console.notes(data.notes());
        let (size, binary) = (data.rows().len(), sink.has_extension("npy"));
        if binary {
            sink.write(|out| write_npy_header(out, (size, size)))?;
        }
        let expression = data.kernel_matrix(|row| match binary {
            true => sink.write_values(row.iter().copied()),
            false => sink.write_rows([row.iter().copied().map(number_cell).collect()]),
        })?;
        console.step(&format!("{size} × {size} values of {expression:.6}"));
        sink.finish()
    }
}
