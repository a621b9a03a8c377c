//! The `quire` command. Rows go to standard output; counts, notes, progress and errors go to standard error.

mod args;
mod commands;
mod output;
mod script;
mod shell;
mod signals;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let arguments = args::Arguments::parse();
    signals::install();
    match commands::run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) if failure.error.is_broken_pipe() => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report();
            ExitCode::FAILURE
        }
    }
}
