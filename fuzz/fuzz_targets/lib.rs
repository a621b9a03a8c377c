//! What the fuzz targets share.

use std::sync::atomic::{AtomicU32, Ordering};

use quiredb::{Connection, Database, Options, Result, Rows};

/// One table of each kind, with indexes and a few rows.
pub const TABLES: &str = "
    create table t (id int);
    insert into t (
        {id: 1, a: [1, 'x', {b: 2.5}], s: 'text'},
        {id: 2, a: {b: null}, d: decimal('1.50')},
        {id: 3, a: 7, '9': {}}
    );
    create table r (k string, n int) record (
        v varchar(5), total numeric(6,2), at datetime, f double, version long auto_update
    );
    insert into r (
        {k: 'a', n: 1, v: 'é', total: '0.10', at: '2026-04-18', f: 0.5},
        {k: 'a\\u0000', n: 2}
    );
    create table u;
    insert into u (1, 'a', [[]]);
    create index on t (a.b);
    create index on t (a);
    create unique index on r (total desc, v)";

const MOST_PROGRESS_POLLS: u32 = 200;
const MOST_ROWS: usize = 1000;

/// A database with [`TABLES`], whose statements cannot touch files.
pub fn filled() -> Database {
    let database = Options::new()
        .file_access(false)
        .threads(1)
        .open(":memory:")
        .unwrap();
    database.connect().execute_batch(TABLES).unwrap();
    database
}

/// A connection that interrupts long work, so that a slow query is not taken for a hang.
pub fn impatient(database: &Database) -> Connection {
    let mut connection = database.connect();
    let polls = AtomicU32::new(0);
    connection.on_progress(move |_| polls.fetch_add(1, Ordering::Relaxed) < MOST_PROGRESS_POLLS);
    connection
}

/// The first rows, as JSON.
pub fn text_of(rows: Result<Rows>) -> Result<Vec<String>> {
    rows?
        .take(MOST_ROWS)
        .map(|row| Ok(row?.to_string()))
        .collect()
}

/// Asserts that `verify` finds no fault. It may fail instead, as when it is interrupted.
pub fn assert_sound(db: &Connection) {
    if let Ok(faults) = db.verify() {
        assert!(faults.is_empty(), "{faults:?}");
    }
}
