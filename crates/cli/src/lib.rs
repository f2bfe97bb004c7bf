//! The `cholqr` command, as a function that the Python package can call too. The functions are
//! not part of the stable interface; the command line is.

mod arguments;
mod commands;
mod failure;
mod json;
mod progress;
mod report;
mod signals;
mod sink;
mod summary;

use std::ffi::OsString;

use arguments::Cli;
use clap::Parser;
use failure::Failure;

/// Runs the command, whose name is the first of `arguments`, and returns its exit status.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            // With the stream gone there is nobody left to tell.
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    let console = progress::Console::new(cli.quiet);
    let threads = cli.threads.map(usize::from);
    match cholqr::with_threads(threads, || cli.command.run(&console))
        .map_err(Failure::from)
        .flatten()
    {
        Ok(()) | Err(Failure::ClosedPipe) => 0,
        Err(Failure::Run(message)) => console.fail(&message, 1),
        Err(Failure::Usage(message)) => console.fail(&message, 2),
        Err(Failure::Signal(number)) => 128 + number,
    }
}

/// What `cholqr inspect --json` prints.
#[doc(hidden)]
pub fn inspect(model: &cholqr::Model) -> String {
    json::model(model, None).to_string()
}
