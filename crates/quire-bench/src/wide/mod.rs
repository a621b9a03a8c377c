//! The wide workload: 29 ordinary questions about ragged events, put to Quire, DuckDB and SQLite.
//!
//! The orders show a few simple queries at their best. These questions are meant to show the rest:
//! expressions, many groups, sorts, arrays and joins. Beside them are the import, the size of its
//! file, queries on files in place, and a data frame. Only what the chosen work reads is written and loaded.

mod answer;
mod duckdb;
mod engine;
mod engines;
mod events;
mod files;
mod frames;
mod mongo;
mod questions;
mod quire;
mod report;
pub mod server;
mod sqlite;
mod tiles;
pub mod tpch;

use std::path::{Path, PathBuf};
use std::time::Duration;

use duckdb::DuckDb;
use engine::Outcome;
use engines::Engines;
use events::Events;
use questions::{
    CSV_IN_PLACE, JSONL_IN_PLACE, PARQUET_IN_PLACE, Placeholders, QUESTIONS, Question,
};
use quire::Quire;
use report::{Figures, Report};
use sqlite::Sqlite;

use crate::Result;
use crate::measure::{cores, duration, megabytes};

const IMPORT: &str = "import_events";
const FILE_SIZE: &str = "events_file_size";
const TO_PANDAS: &str = "to_pandas";
/// These two stand for tables of their own.
const TILES: &str = "tiles";
const MONGO: &str = "mongo";

/// The names of the table's rows that a word of `--only` stands for, if any.
pub fn rows_named(word: &str) -> Vec<&'static str> {
    let questions = QUESTIONS.iter().map(|question| question.name);
    let others = [
        IMPORT,
        FILE_SIZE,
        JSONL_IN_PLACE.name,
        CSV_IN_PLACE.name,
        PARQUET_IN_PLACE.name,
        TO_PANDAS,
        TILES,
        MONGO,
    ];
    match word {
        "wide" => questions.chain(others).collect(),
        "questions" => questions.collect(),
        _ => questions
            .chain(others)
            .filter(|name| *name == word)
            .collect(),
    }
}

pub struct Settings {
    pub events: i64,
    pub runs: usize,
    /// The names of the rows to measure.
    pub chosen: Vec<&'static str>,
    /// A Python that has DuckDB. Without one, DuckDB takes no part.
    pub duckdb_python: Option<PathBuf>,
    /// A Python that has quiredb. Without one, no data frame is timed.
    pub quire_python: Option<PathBuf>,
    /// How long SQLite may take for one question. Without a limit, SQLite takes no part.
    pub sqlite_limit: Option<Duration>,
}

pub fn run(folder: &Path, settings: &Settings) -> Result {
    let wants = |name| settings.chosen.contains(&name);
    let questions: Vec<_> = QUESTIONS.iter().filter(|each| wants(each.name)).collect();
    let needs_table = wants(IMPORT) || wants(FILE_SIZE) || wants(MONGO) || !questions.is_empty();

    let events = Events::new(settings.events);
    let jsonl = folder.join("events.jsonl");
    let csv = folder.join("events.csv");
    let parquet = folder.join("events.parquet");
    let placeholders = Placeholders::new(&events, &jsonl, &csv, &parquet)?;
    let mut workload = Workload::start(folder, settings, placeholders)?;

    if needs_table || wants(JSONL_IN_PLACE.name) || wants(PARQUET_IN_PLACE.name) || wants(TILES) {
        files::write_json_lines(&jsonl, events.all())?;
    }

    // The last of the timed imports is the one that the questions read.
    if wants(IMPORT) {
        let figures = workload.import_events(&jsonl, settings.runs)?;
        workload.report.print_row(IMPORT, &figures, duration);
    } else if needs_table {
        workload.import_events(&jsonl, 1)?;
    }
    if wants(FILE_SIZE) {
        let sizes = workload.engines.file_sizes()?;
        workload.report.print_row(FILE_SIZE, &sizes, megabytes);
    }

    let accounts = folder.join("accounts.jsonl");
    let reads_accounts = questions.iter().any(|question| question.reads_accounts());
    if reads_accounts || wants(TILES) {
        files::write_json_lines(&accounts, events.accounts())?;
    }
    if reads_accounts {
        for engine in workload.engines.all() {
            engine.import_accounts(&accounts)?;
        }
    }
    let mut question_figures = Vec::new();
    for question in questions {
        question_figures.push(workload.ask(question)?);
    }

    if wants(JSONL_IN_PLACE.name) {
        workload.ask(&JSONL_IN_PLACE)?;
    }
    if wants(CSV_IN_PLACE.name) || wants(TO_PANDAS) {
        files::write_csv(&csv, &events)?;
    }
    if wants(CSV_IN_PLACE.name) {
        workload.ask(&CSV_IN_PLACE)?;
    }
    if wants(PARQUET_IN_PLACE.name) {
        let copy = workload
            .placeholders
            .fill("copy (select * from {jsonl}) to {parquet}");
        workload.engines.quire.connection().execute(&copy, ())?;
        workload.ask(&PARQUET_IN_PLACE)?;
    }
    if wants(TO_PANDAS)
        && let Some(quire) = &settings.quire_python
        && let Some(duckdb) = &settings.duckdb_python
    {
        let figures = frames::time(quire, duckdb, &csv, settings.runs)?;
        workload.report.print_row(TO_PANDAS, &figures, duration);
    }

    report::print_geometric_means(&question_figures);

    if wants(MONGO) {
        mongo::run(
            workload.engines.quire.connection(),
            settings.events,
            settings.runs,
        )?;
    }
    if wants(TILES) {
        let comparison = tiles::Comparison {
            folder,
            events: &events,
            event_count: settings.events,
            lines: &jsonl,
            accounts: &accounts,
            placeholders: &workload.placeholders,
            runs: settings.runs,
        };
        comparison.run()?;
    }
    Ok(())
}

struct Workload {
    engines: Engines,
    report: Report,
    placeholders: Placeholders,
    runs: usize,
}

impl Workload {
    /// Starts the engines, and prints the head of the report.
    fn start(folder: &Path, settings: &Settings, placeholders: Placeholders) -> Result<Self> {
        let Settings { events, runs, .. } = *settings;
        let mut title = format!("{events} events, medians of {runs} runs, {} cores", cores());
        let mut engines = Engines {
            quire: Quire::new(folder)?,
            duckdb: None,
            sqlite: None,
        };
        if let Some(python) = &settings.duckdb_python {
            let mut duckdb = DuckDb::start(folder, python)?;
            title += &format!(", DuckDB {}", duckdb.version()?);
            engines.duckdb = Some(duckdb);
        }
        if let Some(time_limit) = settings.sqlite_limit {
            title += &format!(", SQLite {}", rusqlite::version());
            engines.sqlite = Some(Sqlite::new(folder, time_limit)?);
        }

        let report = Report {
            has_duckdb: engines.duckdb.is_some(),
            has_sqlite: engines.sqlite.is_some(),
        };
        if !report.has_duckdb && !report.has_sqlite {
            title += ", no peer to check the answers";
        }
        println!("{title}\n");
        report.print_head();

        Ok(Self {
            engines,
            report,
            placeholders,
            runs,
        })
    }

    fn import_events(&mut self, lines: &Path, runs: usize) -> Result<Figures> {
        self.engines.time(IMPORT, runs, &|engine| {
            Ok(Outcome::Answered(engine.import_events(lines)?))
        })
    }

    /// Times a question, and prints its row.
    fn ask(&mut self, question: &Question) -> Result<Figures> {
        let figures = self.engines.time(question.name, self.runs, &|engine| {
            let Some(sql) = engine.text_of(question) else {
                return Ok(Outcome::Unsupported);
            };
            engine.ask(&self.placeholders.fill(&sql))
        })?;
        self.report.print_row(question.name, &figures, duration);
        Ok(figures)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quire_and_sqlite_agree() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings {
            events: 3000,
            runs: 1,
            chosen: rows_named("wide"),
            duckdb_python: None,
            quire_python: None,
            sqlite_limit: Some(Duration::from_secs(3600)),
        };
        run(folder.path(), &settings).unwrap();
    }
}
