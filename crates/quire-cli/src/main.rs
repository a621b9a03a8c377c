//! The `quire` command. Rows go to standard output; counts, notes, progress and errors go to standard error.

mod args;
mod commands;
mod creation;
mod memory;
mod output;
mod script;
mod shell;
mod signals;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let arguments = args::Arguments::parse();
    signals::install();
    let new_database = creation::NewDatabase::of(&arguments);
    match commands::run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) if failure.error.is_broken_pipe() => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report();
            if let Some(database) = new_database {
                database.discard_if_unused();
            }
            ExitCode::FAILURE
        }
    }
}
