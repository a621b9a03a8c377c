//! Runs Quire and its peers on the same rows, checks that their answers agree, and prints medians
//! and ratios.
//!
//! There are three workloads. The orders are lookups, scans and writes, beside SQLite and bare LMDB.
//! The wide workload, in `wide/`, is analytic questions, beside DuckDB and SQLite. TPC-H, which
//! shares its engines, is joins of typed tables, beside DuckDB. `wide/server/` has the events on a
//! PostgreSQL server, beside its `jsonb`.

mod bare;
mod choice;
mod indexes;
mod lookups;
mod measure;
mod orders;
mod queries;
mod scans;
mod stores;
mod threads;
mod wide;
mod writes;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use choice::Choice;
use clap::Parser;
use measure::Bench;
use stores::Stores;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(about = "Quire beside SQLite, DuckDB and bare LMDB, on the same rows in one run")]
struct Arguments {
    /// How many orders, and how many events
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(i64).range(1000..))]
    rows: i64,
    /// How often each piece of work is timed
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Only this work: `orders`, `wide`, `tpch`, `server` (which is never run unasked), `questions` (the 29 of `wide`), `tiles` (what they cost), `mongo` (pipelines and updates), the whole name of a row of
    /// `wide` such as `by_topic`, or a part of the names of rows of `orders` such as `lookup`
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Where the databases are made [default: the temporary folder]
    #[arg(long)]
    folder: Option<PathBuf>,
    /// A Python that has the packages quiredb, pandas and pyarrow, for the rows about Python
    #[arg(long)]
    python: Option<PathBuf>,
    /// A Python that has the duckdb package, for that column of the wide workload
    #[arg(long, value_name = "PYTHON")]
    duckdb: Option<PathBuf>,
    /// A Python that has the packages duckdb and duckdb-extension-tpch, in one version: with it, TPC-H is run
    #[arg(long, value_name = "PYTHON")]
    tpch: Option<PathBuf>,
    /// The PostgreSQL server for `--only server`. Its schemas named `quire_bench…` are dropped [default: $QUIRE_TEST_URL]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// Be one of the processes that write side by side
    #[arg(long, hide = true)]
    writer: Option<String>,
    /// Leave SQLite out of the wide workload
    #[arg(long)]
    no_sqlite: bool,
    /// Stop SQLite when one question of the wide workload has taken this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..))]
    sqlite_limit: u64,
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result {
    let arguments = Arguments::parse();
    let parent = arguments.folder.unwrap_or_else(std::env::temp_dir);
    let choice = Choice::of(&arguments.only);
    let runs = arguments.runs.into();

    if choice.server {
        let url = arguments.server.or(std::env::var("QUIRE_TEST_URL").ok());
        let url = url.ok_or("`server` needs --server URL")?;
        if let Some(task) = &arguments.writer {
            return wide::server::write_as_told(&url, task);
        }
        let folder = tempfile::tempdir_in(&parent)?;
        wide::server::run(folder.path(), &url, arguments.rows, runs)?;
        println!();
    }

    // This comes first among the rest, so that a wrong `--duckdb` is found at once.
    if !choice.wide.is_empty() {
        let folder = tempfile::tempdir_in(&parent)?;
        let sqlite_limit = Duration::from_secs(arguments.sqlite_limit);
        let settings = wide::Settings {
            events: arguments.rows,
            runs,
            chosen: choice.wide,
            duckdb_python: arguments.duckdb,
            quire_python: arguments.python.clone(),
            sqlite_limit: (!arguments.no_sqlite).then_some(sqlite_limit),
        };
        wide::run(folder.path(), &settings)?;
        println!();
    }

    match &arguments.tpch {
        Some(python) if choice.tpch => {
            let folder = tempfile::tempdir_in(&parent)?;
            wide::tpch::run(folder.path(), python, runs)?;
            println!();
        }
        None if choice.tpch && !arguments.only.is_empty() => {
            return Err("TPC-H needs --tpch PYTHON".into());
        }
        _ => {}
    }

    if !choice.orders.is_empty() {
        let folder = tempfile::tempdir_in(&parent)?;
        let bench = Bench::start(arguments.rows, runs, choice.orders);
        let stores = Stores::new(folder.path(), arguments.rows)?;
        run_orders(&bench, &stores, arguments.python.as_deref())?;
        bench.finish()?;
    }
    Ok(())
}

fn run_orders(bench: &Bench, stores: &Stores, python: Option<&Path>) -> Result {
    writes::imports(bench, stores)?;
    writes::file_size(bench, stores)?;

    lookups::single_rows(bench, stores)?;
    lookups::ranges(bench, stores)?;

    scans::counts(bench, stores)?;
    scans::groups(bench, stores)?;
    scans::top_ten(bench, stores)?;
    scans::scattered(bench, stores)?;
    scans::records(bench, stores)?;

    lookups::from_new_processes(bench, stores)?;
    if let Some(python) = python {
        lookups::from_python(bench, stores, python)?;
    }

    indexes::run(bench, stores)?;
    // This adds rows, so it comes after all that reads them.
    writes::commits(bench, stores)?;
    threads::run(bench, stores, python)
}
