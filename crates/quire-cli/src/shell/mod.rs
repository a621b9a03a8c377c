//! The shell: it reads an entry, runs it as SQL or as a dot command, and prints the outcome.
//!
//! At a terminal, an error is reported and the shell goes on. Any other input is run as a script,
//! which stops at its first error.

mod completion;
mod dot;
mod editor;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

pub use dot::run_command;
use quiredb::{Connection, Error, ErrorKind};
use rustyline::error::ReadlineError;

use crate::output::{self, Outcome, Printer};
use crate::script::{Flow, Runner};
use crate::signals;

/// `place` tells the user where they are.
pub fn run(connection: &Connection, place: &str, printer: Printer) -> Outcome {
    let mut runner = Runner::new(connection, printer);
    if !io::stdin().is_terminal() {
        runner.run_stream(io::stdin(), "standard input", run_command)?;
        return runner.finish();
    }

    signals::make_interactive();
    greet(place);
    if let Err(cause) = read_and_run(&mut runner) {
        let message = format!("cannot use the terminal: {}", output::reason(&cause));
        return Err(Error::new(ErrorKind::Input, message).into());
    }

    if connection.is_in_transaction() {
        output::note("the open transaction was rolled back");
    }
    Ok(())
}

pub fn describe_place(db: &Path) -> String {
    if db == Path::new(":memory:") {
        "a database that is not saved".into()
    } else {
        db.display().to_string()
    }
}

fn greet(place: &str) {
    let version = env!("CARGO_PKG_VERSION");
    output::say(&format!(
        "Quire {version}, on {place}. End statements with `;`. Type .help for help."
    ));
}

/// Runs entries until the user leaves.
fn read_and_run(runner: &mut Runner<'_>) -> rustyline::Result<()> {
    let mut editor = editor::new(runner.connection)?;

    // The shell works as well without a history, so failures to read or write it are ignored.
    let history = history_path();
    if let Some(path) = &history {
        let _ = editor.load_history(path);
    }

    loop {
        let prompt = if runner.connection.is_in_transaction() {
            "quire*> "
        } else {
            "quire> "
        };
        let entry = match editor.readline(prompt) {
            Ok(entry) => entry,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(cause) => return Err(cause),
        };

        editor.add_history_entry(entry.trim())?;
        if let Some(path) = &history {
            let _ = editor.append_history(path);
        }

        let outcome = run_entry(runner, &entry);
        signals::forget_interrupt();
        match outcome {
            Ok(Flow::Continue) => output::restart_progress(),
            Ok(Flow::Exit) => return Ok(()),
            Err(failure) => failure.report(),
        }
    }
}

fn run_entry(runner: &mut Runner<'_>, entry: &str) -> Outcome<Flow> {
    if dot::is_command(entry) {
        return run_command(runner, entry.trim());
    }
    runner.run_text(entry, 1)?;
    Ok(Flow::Continue)
}

fn history_path() -> Option<PathBuf> {
    match std::env::var_os("QUIRE_HISTORY") {
        Some(path) => Some(path.into()),
        None => Some(std::env::home_dir()?.join(".quire_history")),
    }
}
