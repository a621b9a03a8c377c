//! The interactive shell.

mod dot;
mod helper;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

pub use dot::run_command;
use helper::Helper;
use quiredb::{Connection, Error, ErrorKind};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{ColorMode, CompletionType, Config, Editor};

use crate::output::{self, Outcome, Printer};
use crate::script::Runner;
use crate::signals;

const REMEMBERED_ENTRIES: usize = 5000;

pub fn run(connection: &Connection, db: &Path, printer: Printer) -> Outcome {
    let mut runner = Runner::new(connection, printer);
    if !io::stdin().is_terminal() {
        runner.run_stream(io::stdin(), "standard input", run_command)?;
        return runner.finish();
    }
    signals::make_interactive();
    let place = if db == Path::new(":memory:") {
        "a database that is not saved".into()
    } else {
        db.display().to_string()
    };
    output::say(&format!(
        "Quire {}, on {place}. End statements with `;`. Type .help for help.",
        env!("CARGO_PKG_VERSION")
    ));
    converse(&mut runner).map_err(|cause| {
        Error::new(
            ErrorKind::Input,
            format!("cannot use the terminal: {}", output::reason(&cause)),
        )
    })?;
    if connection.is_in_transaction() {
        output::note("the open transaction was rolled back");
    }
    Ok(())
}

fn history_path() -> Option<PathBuf> {
    std::env::var_os("QUIRE_HISTORY")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".quire_history")))
}

fn converse(runner: &mut Runner<'_>) -> rustyline::Result<()> {
    let color = if output::has_color(&io::stdout()) {
        ColorMode::Enabled
    } else {
        ColorMode::Disabled
    };
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .color_mode(color)
        .max_history_size(REMEMBERED_ENTRIES)?;
    let mut editor = Editor::<Helper<'_>, FileHistory>::with_config(config.build())?;
    editor.set_helper(Some(Helper {
        connection: runner.connection,
    }));
    // The shell works as well without a history.
    let history = history_path().inspect(|path| _ = editor.load_history(path));
    loop {
        let entry = match editor.readline(if runner.connection.is_in_transaction() {
            "quire*> "
        } else {
            "quire> "
        }) {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            entry => entry?,
        };
        editor.add_history_entry(entry.trim())?;
        history
            .iter()
            .for_each(|path| _ = editor.append_history(path));
        let outcome = if dot::is_command(&entry) {
            run_command(runner, entry.trim())
        } else {
            runner.run_text(&entry, 1).map(|()| true)
        };
        signals::forget_interrupt();
        match outcome {
            Ok(true) => output::restart_progress(),
            Ok(false) => return Ok(()),
            Err(failure) => failure.report(),
        }
    }
}
