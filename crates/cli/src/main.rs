//! The `cholqr` command.

mod arguments;
mod commands;
mod failure;
mod json;
mod progress;
mod report;
mod sink;
mod summary;

use std::process::ExitCode;

use clap::Parser;

use arguments::Cli;
use failure::Failure;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = progress::Console::new(cli.quiet);
    let threads = cli.threads.map(usize::from);
    match cholqr::with_threads(threads, || cli.command.run(&console))
        .map_err(Failure::from)
        .flatten()
    {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(Failure::Run(message)) => console.fail(&message, 1),
        Err(Failure::Usage(message)) => console.fail(&message, 2),
    }
}
