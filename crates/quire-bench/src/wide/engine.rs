//! What the workload needs of a database. Each engine times itself, since one of them runs in
//! another process.

use std::path::Path;

use serde::Deserialize;

use super::answer::Row;
use super::questions::Question;
use crate::Result;

/// The rows of a statement, and the time from its text to the last of them.
#[derive(Deserialize)]
pub struct Answer {
    pub seconds: f64,
    pub rows: Vec<Row>,
}

pub enum Outcome {
    Answered(Answer),
    Stopped { after_seconds: f64 },
    Unsupported,
}

pub trait Engine {
    fn name(&self) -> &'static str;

    /// Starts again with an empty database, and imports the events. Only the import and its commit
    /// are timed. The answer is one row: the number of events.
    fn import_events(&mut self, lines: &Path) -> Result<Answer>;

    fn import_accounts(&mut self, lines: &Path) -> Result;

    fn file_size_bytes(&self) -> Result<u64>;

    /// The question in this engine's dialect, if it has a way to put it.
    fn text_of(&self, question: &Question) -> Option<String>;

    fn ask(&mut self, sql: &str) -> Result<Outcome>;
}

/// A path as an SQL string.
pub fn quoted_path(path: &Path) -> Result<String> {
    let text = path.to_str().ok_or("the folder's name is not UTF-8")?;
    Ok(format!("'{}'", text.replace('\'', "''")))
}
