//! DuckDB with typed columns, in a Python process that lasts for the whole workload.
//!
//! Statements go to `duck.py` through a pipe. It times them itself, so neither the pipe nor the
//! start of Python counts.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use super::answer::Cell;
use super::engine::{Answer, Engine, Outcome, quoted_path};
use super::questions::Question;
use crate::{Result, stores};

/// Left to guess, DuckDB gives `created` a time zone, which slows the questions about dates and
/// makes their answers depend on the machine's.
const CREATE_EVENTS: &str = r#"
    create table events (
        seq bigint, account varchar, time_us bigint, latency double, kind varchar,
        identity struct(handle varchar),
        commit struct(
            rev varchar, operation varchar, topic varchar, hash varchar,
            record struct(
                created timestamp, "text" varchar, langs varchar[], tags varchar[],
                subject struct(account varchar, hash varchar),
                reply struct(parent struct(account varchar, hash varchar), depth bigint),
                images struct(mime varchar, bytes bigint)[]
            )
        )
    )"#;
const CREATE_ACCOUNTS: &str =
    "create table accounts (account varchar, country varchar, verified boolean, followers bigint)";

const ENDED: &str = "the Python of --duckdb has ended: see its error above. \
                     It needs the package duckdb (pip install duckdb)";

pub struct DuckDb {
    path: PathBuf,
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl DuckDb {
    pub fn start(folder: &Path, python: &Path) -> Result<Self> {
        let mut process = Command::new(python)
            .args(["-c", include_str!("duck.py")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|cause| format!("cannot run {}: {cause}", python.display()))?;
        let answers = process.stdout.take().ok_or("Python has no output pipe")?;
        let mut duckdb = Self {
            path: folder.join("events.duckdb"),
            process,
            answers: BufReader::new(answers),
        };

        // By default it would spill into the current folder.
        let spill_folder = quoted_path(&folder.join("duckdb-spill"))?;
        duckdb.run(&format!("set temp_directory = {spill_folder}"))?;
        Ok(duckdb)
    }

    pub fn version(&mut self) -> Result<String> {
        let answer = self.run("select ltrim(version(), 'v')")?;
        match answer.rows.into_iter().flatten().next() {
            Some(Cell::Text(version)) => Ok(version),
            _ => Err("DuckDB gave no version".into()),
        }
    }

    pub fn run(&mut self, sql: &str) -> Result<Answer> {
        let requests = self.process.stdin.as_mut().ok_or(ENDED)?;
        writeln!(requests, "{}", serde_json::to_string(sql)?).map_err(|_| ENDED)?;

        let mut line = String::new();
        if self.answers.read_line(&mut line)? == 0 {
            return Err(ENDED.into());
        }
        serde_json::from_str(&line)
            .map_err(|cause| format!("cannot read DuckDB's answer {line:?}: {cause}").into())
    }

    /// The checkpoint, which is not timed, leaves all the rows in the main file.
    fn import(&mut self, table: &str, lines: &Path) -> Result<Answer> {
        let lines = quoted_path(lines)?;
        let answer = self.run(&format!("copy {table} from {lines} (format json)"))?;
        self.run("checkpoint")?;
        Ok(answer)
    }
}

impl Engine for DuckDb {
    fn name(&self) -> &'static str {
        "DuckDB"
    }

    fn import_events(&mut self, lines: &Path) -> Result<Answer> {
        self.run("use memory; detach database if exists wide")?;
        stores::remove(&self.path);
        let path = quoted_path(&self.path)?;
        self.run(&format!("attach {path} as wide; use wide"))?;
        self.run(CREATE_EVENTS)?;
        self.import("events", lines)
    }

    fn import_accounts(&mut self, lines: &Path) -> Result {
        self.run(CREATE_ACCOUNTS)?;
        self.import("accounts", lines)?;
        Ok(())
    }

    fn file_size_bytes(&self) -> Result<u64> {
        Ok(self.path.metadata()?.len())
    }

    fn text_of(&self, question: &Question) -> Option<String> {
        question.text(question.duckdb).map(str::to_owned)
    }

    fn ask(&mut self, sql: &str) -> Result<Outcome> {
        Ok(Outcome::Answered(self.run(sql)?))
    }
}

impl Drop for DuckDb {
    fn drop(&mut self) {
        // `wait` first closes the script's input, which ends its loop.
        let _ = self.process.wait();
    }
}
