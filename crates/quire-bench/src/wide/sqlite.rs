//! SQLite with each event as JSONB in a column `d`.
//!
//! The accounts are flat, and have ordinary columns. That lets SQLite build an automatic index for
//! a join. It builds none on an expression, so with JSONB on both sides it would compare every pair.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::Value;
use rusqlite::{Connection, ErrorCode};

use super::answer::{Cell, Row};
use super::engine::{Answer, Engine, Outcome};
use super::questions::Question;
use crate::Result;
use crate::stores::{self, SQLITE_CHECKPOINT};

const CREATE_EVENTS: &str = "create table events (d jsonb)";
const INSERT_EVENT: &str = "insert into events values (jsonb(?1))";
const CREATE_ACCOUNTS: &str =
    "create table accounts (account text, country text, verified int, followers int)";
const INSERT_ACCOUNT: &str = "insert into accounts \
    values (?1 ->> 'account', ?1 ->> 'country', ?1 ->> 'verified', ?1 ->> 'followers')";

pub struct Sqlite {
    path: PathBuf,
    connection: Connection,
    /// How long one question may take.
    time_limit: Duration,
}

impl Sqlite {
    pub fn new(folder: &Path, time_limit: Duration) -> Result<Self> {
        Ok(Self {
            path: folder.join("events.sqlite"),
            connection: Connection::open_in_memory()?,
            time_limit,
        })
    }

    /// Runs `insert` with each line of a file, in one transaction, and returns how many there were.
    fn insert_lines(&self, insert: &str, lines: &Path) -> Result<i64> {
        let transaction = self.connection.unchecked_transaction()?;
        let mut insert = self.connection.prepare(insert)?;
        let mut file = BufReader::with_capacity(1 << 20, File::open(lines)?);

        let mut line = String::new();
        let mut count = 0;
        while file.read_line(&mut line)? > 0 {
            insert.execute([line.trim_end()])?;
            count += 1;
            line.clear();
        }

        transaction.commit()?;
        Ok(count)
    }

    fn answer(&self, sql: &str) -> rusqlite::Result<Answer> {
        let start = Instant::now();
        let mut statement = self.connection.prepare_cached(sql)?;
        let rows = statement.query_map((), cells)?;
        let rows = rows.collect::<rusqlite::Result<_>>()?;
        let seconds = start.elapsed().as_secs_f64();
        Ok(Answer { seconds, rows })
    }
}

impl Engine for Sqlite {
    fn name(&self) -> &'static str {
        "SQLite"
    }

    fn import_events(&mut self, lines: &Path) -> Result<Answer> {
        // The old file must be closed before it is deleted.
        self.connection = Connection::open_in_memory()?;
        stores::remove(&self.path);
        self.connection = stores::open_sqlite(&self.path)?;
        let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
        self.connection
            .create_aggregate_function("median", 1, flags, Median)?;
        self.connection.execute_batch(CREATE_EVENTS)?;

        let start = Instant::now();
        let count = self.insert_lines(INSERT_EVENT, lines)?;
        let seconds = start.elapsed().as_secs_f64();

        self.connection.execute_batch(SQLITE_CHECKPOINT)?;
        let rows = vec![vec![Cell::Int(count)]];
        Ok(Answer { seconds, rows })
    }

    fn import_accounts(&mut self, lines: &Path) -> Result {
        self.connection.execute_batch(CREATE_ACCOUNTS)?;
        self.insert_lines(INSERT_ACCOUNT, lines)?;
        self.connection.execute_batch(SQLITE_CHECKPOINT)?;
        Ok(())
    }

    fn file_size_bytes(&self) -> Result<u64> {
        Ok(self.path.metadata()?.len())
    }

    fn text_of(&self, question: &Question) -> Option<String> {
        question.text(question.sqlite).map(read_paths_from_jsonb)
    }

    /// A sleeping thread keeps the time limit, so the query pays nothing for it.
    fn ask(&mut self, sql: &str) -> Result<Outcome> {
        let time_limit = self.time_limit;
        let query = self.connection.get_interrupt_handle();
        let (running, finished) = mpsc::channel::<()>();
        let answer = thread::scope(|scope| {
            scope.spawn(move || {
                while finished.recv_timeout(time_limit) == Err(RecvTimeoutError::Timeout) {
                    query.interrupt();
                }
            });
            let answer = self.answer(sql);
            drop(running);
            answer
        });

        match answer {
            Ok(answer) => Ok(Outcome::Answered(answer)),
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::OperationInterrupted) => {
                let after_seconds = time_limit.as_secs_f64();
                Ok(Outcome::Stopped { after_seconds })
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn cells(row: &rusqlite::Row<'_>) -> rusqlite::Result<Row> {
    let mut cells = Vec::new();
    for column in 0..row.as_ref().column_count() {
        cells.push(match row.get(column)? {
            Value::Null => Cell::Null,
            Value::Integer(int) => Cell::Int(int),
            Value::Real(float) => Cell::Float(float),
            Value::Text(text) => Cell::Text(text),
            Value::Blob(_) => return Err(rusqlite::types::FromSqlError::InvalidType.into()),
        });
    }
    Ok(cells)
}

/// Turns each `e.a.b` into `(e.d ->> '$.a.b')`. The column itself, `e.d`, stays.
fn read_paths_from_jsonb(sql: &str) -> String {
    let ends_word = |c: char| !(c.is_ascii_alphanumeric() || c == '_' || c == '.');
    let mut rewritten = String::new();
    for piece in sql.split_inclusive(ends_word) {
        let word = piece.trim_end_matches(ends_word);
        let separator = &piece[word.len()..];
        match word.strip_prefix("e.") {
            None | Some("d") => rewritten.push_str(piece),
            Some(path) => rewritten.push_str(&format!("(e.d ->> '$.{path}'){separator}")),
        }
    }
    rewritten
}

/// The bundled SQLite is built without its own `median`.
struct Median;

impl Aggregate<Vec<f64>, Option<f64>> for Median {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<f64>> {
        Ok(Vec::new())
    }

    fn step(&self, context: &mut Context<'_>, numbers: &mut Vec<f64>) -> rusqlite::Result<()> {
        if let Some(number) = context.get(0)? {
            numbers.push(number);
        }
        Ok(())
    }

    fn finalize(
        &self,
        _: &mut Context<'_>,
        numbers: Option<Vec<f64>>,
    ) -> rusqlite::Result<Option<f64>> {
        let Some(mut numbers) = numbers.filter(|numbers| !numbers.is_empty()) else {
            return Ok(None);
        };

        // Of an odd count, these two are the same number.
        let count = numbers.len();
        let mut nth = |rank| *numbers.select_nth_unstable_by(rank, f64::total_cmp).1;
        let lower = nth((count - 1) / 2);
        let upper = nth(count / 2);
        Ok(Some(lower.midpoint(upper)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_paths_of_events_are_rewritten() {
        assert_eq!(
            read_paths_from_jsonb("max(e.a.b_c), a.name, 'profile.x', json_each(e.d), e.seq"),
            "max((e.d ->> '$.a.b_c')), a.name, 'profile.x', json_each(e.d), (e.d ->> '$.seq')"
        );
    }

    #[test]
    fn an_endless_query_is_stopped() {
        let mut sqlite = Sqlite::new(Path::new("unused"), Duration::from_millis(10)).unwrap();
        let endless = "with recursive r as (select 1 union all select 1 from r) \
                       select count(*) from r";
        assert!(matches!(sqlite.ask(endless), Ok(Outcome::Stopped { .. })));

        sqlite.time_limit = Duration::from_secs(3600);
        assert!(matches!(sqlite.ask("select 1"), Ok(Outcome::Answered(_))));
    }
}
