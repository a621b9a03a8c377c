//! Quire with its defaults: documents as they come, the events keyed by `seq`, and no index.

use std::path::{Path, PathBuf};
use std::time::Instant;

use quiredb::{Connection, Database, Value, ValueRef};

use super::answer::{Cell, Row};
use super::engine::{Answer, Engine, Outcome};
use super::questions::Question;
use crate::{Result, stores};

pub struct Quire {
    path: PathBuf,
    connection: Connection,
}

impl Quire {
    /// Until the first import there is no file, which is enough to query other files in place.
    pub fn new(folder: &Path) -> Result<Self> {
        Ok(Self {
            path: folder.join("events.quire"),
            connection: Database::open(":memory:")?.connect(),
        })
    }

    /// A new database, in the place of any that is there and closed.
    pub fn empty_at(path: PathBuf) -> Result<Self> {
        stores::remove(&path);
        let connection = Database::open(&path)?.connect();
        Ok(Self { path, connection })
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }
}

impl Engine for Quire {
    fn name(&self) -> &'static str {
        "Quire"
    }

    fn import_events(&mut self, lines: &Path) -> Result<Answer> {
        // The old file must be closed before it is deleted.
        self.connection = Database::open(":memory:")?.connect();
        *self = Self::empty_at(self.path.clone())?;

        let start = Instant::now();
        let copy = "copy events (seq) from ?";
        let count = self.connection.execute(copy, [lines.to_str()])?;
        Ok(Answer {
            seconds: start.elapsed().as_secs_f64(),
            rows: vec![vec![Cell::Int(count.try_into()?)]],
        })
    }

    fn import_accounts(&mut self, lines: &Path) -> Result {
        let copy = "copy accounts from ?";
        self.connection.execute(copy, [lines.to_str()])?;
        Ok(())
    }

    fn file_size_bytes(&self) -> Result<u64> {
        Ok(self.path.metadata()?.len())
    }

    fn text_of(&self, question: &Question) -> Option<String> {
        Some(question.sql.to_owned())
    }

    fn ask(&mut self, sql: &str) -> Result<Outcome> {
        Ok(Outcome::Answered(answer_of(&self.connection, sql)?))
    }
}

pub fn answer_of(connection: &Connection, sql: &str) -> Result<Answer> {
    let start = Instant::now();
    let mut results = connection.query(sql, ())?;
    let mut rows = Vec::new();
    while let Some(row) = results.next_ref()? {
        rows.push(cells(&row)?);
    }
    // Freeing a query's hash tables is part of its work.
    drop(results);

    let seconds = start.elapsed().as_secs_f64();
    Ok(Answer { seconds, rows })
}

fn cells(row: &ValueRef<'_>) -> Result<Row> {
    let mut cells = Vec::new();
    for member in row.members().ok_or("a row is not an object")? {
        let (_, value) = member?;
        cells.push(match value.to_value()? {
            Value::Null => Cell::Null,
            Value::Int(int) => Cell::Int(int),
            Value::Float(float) => Cell::Float(float),
            Value::String(text) => Cell::Text(text),
            Value::Decimal(decimal) => Cell::Decimal {
                decimal: decimal.to_string(),
            },
            other => return Err(format!("cannot compare a {}", other.type_name()).into()),
        });
    }
    Ok(cells)
}
