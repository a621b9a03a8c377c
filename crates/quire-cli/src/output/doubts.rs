//! Showing a doubt with the line of SQL that it is about, and asking whether to keep a write.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};

use quiredb::Error;

use super::failure::Failure;
use super::streams::is_watched;
use crate::signals;

/// The user's text that is running, to which a doubt's span refers.
struct RunningText {
    sql: String,
    first_line: usize,
}

static RUNNING: Mutex<Option<RunningText>> = Mutex::new(None);

/// Runs `work`, during which doubts are about `sql`. That starts at `first_line` of its script.
pub fn while_running<T>(sql: &str, first_line: usize, work: impl FnOnce() -> T) -> T {
    let running = || RUNNING.lock().unwrap_or_else(PoisonError::into_inner);
    let sql = sql.to_owned();

    *running() = Some(RunningText { sql, first_line });
    let outcome = work();
    *running() = None;
    outcome
}

pub fn show_doubt(doubt: &Error) {
    let note = match &*RUNNING.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(text) => Failure::in_sql(doubt.clone(), &text.sql, text.first_line),
        None => Failure::from(doubt.clone()),
    };
    note.report_as_note();
}

/// Whether there is a person who sees a question and can answer it.
pub fn can_ask() -> bool {
    is_watched() && io::stdin().is_terminal()
}

pub fn confirm_write() -> bool {
    let _ = write!(io::stderr(), "Make this change all the same? [y/N] ");
    let mut answer = String::new();
    let is_answered = io::stdin().read_line(&mut answer).is_ok() && !signals::is_interrupted();
    is_answered && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}
