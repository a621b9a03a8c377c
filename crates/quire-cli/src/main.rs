//! The `quire` command.
//!
//! Rows go to standard output. Counts, notes, progress and errors go to standard error, so the rows
//! can always be piped into another program.
//!
//! `args` parses the command line and `commands` carries it out. Without a command, the `shell`
//! starts. Both run SQL through `script`, and print through `output`.

mod args;
mod commands;
mod creation;
mod describe;
mod input;
mod memory;
mod output;
mod passwords;
mod script;
mod shell;
mod signals;
mod splitter;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let arguments =
        args::Arguments::try_parse().unwrap_or_else(|error| passwords::exit_with(&error));
    signals::install();

    let new_database = creation::NewDatabase::of(&arguments);
    match commands::run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has seen enough, as in `quire sql … | head`.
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
