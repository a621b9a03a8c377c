//! A table of flat rows to a pandas frame, each engine in a Python of its own.

use std::path::Path;
use std::process::Command;

use super::report::{Figure, Figures};
use crate::Result;
use crate::measure::{median, numbers_printed_by};

pub fn time(quire_python: &Path, duckdb_python: &Path, csv: &Path, runs: usize) -> Result<Figures> {
    let take_one = |python: &Path, engine: &str| {
        let mut command = Command::new(python);
        command
            .args(["-c", include_str!("frames.py"), engine])
            .arg(csv);
        numbers_printed_by::<3>(&mut command)
    };

    let mut quire_seconds = Vec::new();
    let mut duckdb_seconds = Vec::new();
    for _ in 0..runs {
        let [seconds, quire_answer @ ..] = take_one(quire_python, "quire")?;
        quire_seconds.push(seconds);
        let [seconds, duckdb_answer @ ..] = take_one(duckdb_python, "duckdb")?;
        duckdb_seconds.push(seconds);
        if quire_answer != duckdb_answer {
            return Err(
                format!("the frames differ: {quire_answer:?} and {duckdb_answer:?}").into(),
            );
        }
    }
    Ok(Figures {
        quire: median(quire_seconds),
        duckdb: Figure::Measured(median(duckdb_seconds)),
        sqlite: Figure::Absent,
    })
}
