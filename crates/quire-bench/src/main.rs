//! Runs Quire, SQLite and bare LMDB on the same rows, checks that their answers agree, and prints medians and ratios.

mod bare;
mod measure;
mod orders;
mod reads;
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
    // SQLite's side of "start the command" is this program again, which does nothing else first.
    if let [_, command, path, id] = &Vec::from_iter(std::env::args())[..]
        && command == reads::SQLITE_LOOKUP
    {
        return reads::print_sqlite_lookup(path, id.parse()?);
    }
    let Arguments {
        rows,
        runs,
        only,
        folder,
        python,
    } = Arguments::parse();
    let folder = tempfile::tempdir_in(folder.unwrap_or_else(std::env::temp_dir))?;
    let bench = Bench::start(rows, runs.into(), only);
    let stores = Stores::new(folder.path(), rows)?;
    writes::imports(&bench, &stores)?;
    reads::lookups(&bench, &stores)?;
    reads::scans(&bench, &stores)?;
    reads::scattered_scan(&bench, &stores)?;
    reads::records(&bench, &stores)?;
    reads::processes(&bench, &stores, python.as_deref())?;
    writes::indexes(&bench, &stores)?;
    writes::commits(&bench, &stores)
}
