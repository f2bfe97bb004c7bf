//! `cholqr completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::arguments::Cli;
use crate::failure::Outcome;
use crate::sink::print;

#[derive(Args)]
#[command(
    after_help = "Example:\n  cholqr completions bash > ~/.local/share/bash-completion/completions/cholqr"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(&self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "cholqr", &mut script);
        print(&String::from_utf8_lossy(&script))
    }
}
