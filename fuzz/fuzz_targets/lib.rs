//! What the fuzz targets share.

use std::sync::atomic::{AtomicU32, Ordering};

use quiredb::{Connection, Database, Options, Result, Rows};

/// One table of each kind, with indexes and a few rows.
pub const TABLES: &str = "
    create table t (id int);
    insert into t ({id: 1, a: [1, 'x', {b: 2.5}], s: 'text'}, {id: 2, a: {b: null}, d: decimal('1.50')}, {id: 3, a: 7, '9': {}});
    create table r (k string, n int) record (v varchar(5), total numeric(6,2), at datetime, f double, version long auto_update);
    insert into r ({k: 'a', n: 1, v: 'é', total: '0.10', at: '2026-04-18', f: 0.5}, {k: 'a\\u0000', n: 2});
    create table u;
    insert into u (1, 'a', [[]]);
    create index on t (a.b); create index on t (a); create unique index on r (total desc, v)";

pub fn filled() -> Database {
    let database = Options::new()
        .file_access(false)
        .threads(1)
        .open(":memory:")
        .unwrap();
    database.connect().execute_batch(TABLES).unwrap();
    database
}

/// A connection that gives up on long work, which is no fault.
pub fn impatient(database: &Database) -> Connection {
    let (mut connection, polls) = (database.connect(), AtomicU32::new(0));
    connection.on_progress(move |_| polls.fetch_add(1, Ordering::Relaxed) < 200);
    connection
}

pub fn text_of(rows: Result<Rows>) -> Result<Vec<String>> {
    rows?.take(1000).map(|row| Ok(row?.to_string())).collect()
}
