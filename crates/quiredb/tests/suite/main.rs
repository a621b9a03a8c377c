//! Tests through the public API. They are one program, since linking is much of their cost.

mod api;
mod concurrency;
mod doubts;
mod executor;
mod files;
mod format;
mod layers;
mod limits;
mod log;
mod manual;
mod mongo;
mod open_queries;
mod plans;
mod scripts;
#[cfg(feature = "postgres")]
mod server;
mod tiles;

use std::path::PathBuf;

use quiredb::{Connection, Error, ErrorKind, Options, Result};

fn repository() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn memory() -> Connection {
    Connection::open(":memory:").unwrap()
}

fn memory_with(options: Options) -> Connection {
    options.open(":memory:").unwrap().connect()
}

/// The rows of a script's last statement, as JSON.
fn try_rows(db: &Connection, sql: &str) -> Result<String> {
    let mut last = Vec::new();
    for rows in db.query_batch(sql, ())? {
        last.clear();
        for row in rows? {
            last.push(row?.to_string());
        }
    }
    Ok(last.join(", "))
}

#[track_caller]
fn rows(db: &Connection, sql: &str) -> String {
    try_rows(db, sql).unwrap_or_else(|error| panic!("{sql}: {error:?}"))
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T>, kind: ErrorKind, fragment: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(fragment),
        "wanted {kind} with {fragment:?}, got {error:?}"
    );
    error
}

fn dump(db: &Connection) -> String {
    let mut text = Vec::new();
    db.dump(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[track_caller]
fn assert_sound(db: &Connection) {
    assert_eq!(db.verify().unwrap(), Vec::<String>::new());
}
