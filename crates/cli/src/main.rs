//! The `cholqr` command.

fn main() -> std::process::ExitCode {
    cholqr_cli::run(std::env::args_os()).into()
}
