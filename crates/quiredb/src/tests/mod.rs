//! Random tests of the whole database. They are inside the crate because they need what is private:
//! a store that fails on demand, and thresholds so low that a few rows start threads and spill.

mod faulty;
mod golden_plans;
mod groups;
mod histories;
mod joins;
mod model;
mod place;
mod plans;
mod sqlite;
mod tiles;
mod workload;

use std::ops::Range;

use fastrand::Rng;

use crate::common::large::{LargePath, with_low_thresholds};
use crate::storage::lmdb::MapOptions;
use crate::{Connection, Options};

const MAP: MapOptions = MapOptions {
    create: true,
    immutable: false,
    map_bytes: None,
    lock_timeout: std::time::Duration::ZERO,
};

fn number_from_environment(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap())
}

/// `QUIRE_SEED` replays one seed, and `QUIRE_EFFORT` multiplies how many are tried.
fn seeds(usual_count: u64) -> Range<u64> {
    if let Some(seed) = number_from_environment("QUIRE_SEED") {
        return seed..seed + 1;
    }
    0..usual_count * number_from_environment("QUIRE_EFFORT").unwrap_or(1)
}

/// Runs `test` with the usual thresholds and then with low ones, where it must take all of `paths`.
fn with_both_thresholds(paths: &[LargePath], test: impl Fn()) {
    test();

    println!("The usual thresholds passed. What follows is with low ones.");
    assert_took(&with_low_thresholds(test), paths);
}

fn assert_took(taken: &[LargePath], paths: &[LargePath]) {
    // One seed alone need not reach everything.
    if number_from_environment("QUIRE_SEED").is_none() {
        for path in paths {
            assert!(taken.contains(path), "{path:?} is not among {taken:?}");
        }
    }
}

/// Options that allow several threads, even on a machine with one core.
fn threaded() -> Options {
    Options::new().threads(3)
}

fn pick<'c>(random: &mut Rng, choices: &[&'c str]) -> &'c str {
    choices[random.usize(..choices.len())]
}

#[track_caller]
fn assert_sound(db: &Connection, context: &str) {
    assert_eq!(db.verify().unwrap(), Vec::<String>::new(), "{context}");
}
