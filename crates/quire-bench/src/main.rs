//! Runs Quire, SQLite and bare LMDB on the same rows, checks that their answers agree, and prints
//! medians and ratios.

mod bare;
mod indexes;
mod lookups;
mod measure;
mod orders;
mod queries;
mod scans;
mod stores;
mod writes;

use std::path::PathBuf;

use clap::Parser;
use measure::Bench;
use stores::Stores;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(about = "Quire beside SQLite and bare LMDB, on the same rows in one run")]
struct Arguments {
    /// How many orders
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(i64).range(1000..))]
    rows: i64,
    /// How often each piece of work is timed
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Only the work whose name contains one of these
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Where the databases are made [default: the temporary folder]
    #[arg(long)]
    folder: Option<PathBuf>,
    /// A Python that has the quiredb package, for that row
    #[arg(long)]
    python: Option<PathBuf>,
}

fn main() -> Result {
    // SQLite's side of "start the command" is this program again, so it must do nothing else first.
    let words: Vec<_> = std::env::args().collect();
    if let [_, command, path, id] = &words[..]
        && command == lookups::SQLITE_LOOKUP
    {
        return lookups::print_sqlite_lookup(path, id.parse()?);
    }

    let arguments = Arguments::parse();
    let parent = arguments.folder.unwrap_or_else(std::env::temp_dir);
    let folder = tempfile::tempdir_in(parent)?;
    let bench = Bench::start(arguments.rows, arguments.runs.into(), arguments.only);
    let stores = Stores::new(folder.path(), arguments.rows)?;

    writes::imports(&bench, &stores)?;
    writes::file_size(&bench, &stores)?;

    lookups::single_rows(&bench, &stores)?;
    lookups::ranges(&bench, &stores)?;

    scans::counts(&bench, &stores)?;
    scans::groups(&bench, &stores)?;
    scans::top_ten(&bench, &stores)?;
    scans::scattered(&bench, &stores)?;
    scans::records(&bench, &stores)?;

    lookups::from_new_processes(&bench, &stores)?;
    if let Some(python) = &arguments.python {
        lookups::from_python(&bench, &stores, python)?;
    }

    indexes::run(&bench, &stores)?;
    // This adds rows, so it comes last.
    writes::commits(&bench, &stores)
}
