//! Random queries over flat rows without nulls must give the same rows in Quire and in SQLite.

mod queries;
mod standard;

use fastrand::Rng;
use queries::QueryGenerator;
use rusqlite::types::ValueRef;

use super::{pick, seeds, threaded, with_both_thresholds};
use crate::Value;
use crate::common::large::LargePath;

const ROWS_PER_TABLE: usize = 14;
const QUERIES_PER_SEED: usize = 300;

fn sqlite_value(cell: ValueRef<'_>) -> Value {
    match cell {
        ValueRef::Integer(number) => Value::Int(number),
        other => other.as_str().unwrap().into(),
    }
}

fn sqlite_rows(sqlite: &rusqlite::Connection, sql: &str) -> Vec<(Value, Value)> {
    let mut statement = sqlite.prepare(sql).unwrap();
    let mut cursor = statement.query(()).unwrap();

    let mut rows = Vec::new();
    while let Some(row) = cursor.next().unwrap() {
        let c = sqlite_value(row.get_ref_unwrap(0));
        let d = sqlite_value(row.get_ref_unwrap(1));
        rows.push((c, d));
    }
    rows
}

fn random_insert(table: &str, random: &mut Rng) -> String {
    let mut rows = Vec::new();
    for id in 0..ROWS_PER_TABLE {
        let a = random.i32(0..6);
        let b = random.i32(-4..9);
        let s = pick(random, &["a", "ab", "b", "abc", "", "ba"]);
        rows.push(format!("({id}, {a}, {b}, '{s}')"));
    }
    format!(
        "insert into {table} (id, a, b, s) values {}",
        rows.join(", ")
    )
}

/// Returns how many rows it compared.
fn compare_with_sqlite(seed: u64) -> usize {
    let quire = threaded().open(":memory:").unwrap().connect();
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    let mut random = Rng::with_seed(seed);

    // Any six seeds in a row give each kind of table, with and without indexes.
    let layout = [
        "(id int)",
        "(id int) record (a int, b short, s varchar(4))",
        "(id int primary key, a int, b smallint, s text)",
    ][seed as usize % 3];
    let mut inserts = Vec::new();
    let has_indexes = seed % 2 == 1;
    for table in ["t", "u"] {
        let insert = random_insert(table, &mut random);
        let sql = format!("create table {table} (id integer primary key, a, b, s); {insert}");
        sqlite.execute_batch(&sql).unwrap();

        let mut sql = format!("create table {table} {layout}; {insert};");
        if has_indexes {
            sql += &format!("create index on {table} (a, b desc); create index on {table} (s)");
        }
        quire.execute_batch(&sql).unwrap();
        inserts.push(insert);
    }

    let mut generator = QueryGenerator {
        random,
        aliases: Vec::new(),
    };
    let mut compared = 0;
    for _ in 0..QUERIES_PER_SEED {
        let sql = generator.query();
        let found: Vec<(Value, Value)> = quire
            .query_all(&sql, ())
            .unwrap_or_else(|error| panic!("seed {seed}: {sql}: {error}"));
        assert_eq!(
            found,
            sqlite_rows(&sqlite, &sql),
            "seed {seed}: {sql} after {inserts:?}"
        );
        compared += found.len();
    }
    compared
}

#[test]
fn quire_agrees_with_sqlite_on_each_kind_of_table() {
    let paths = [
        LargePath::FullBatch,
        LargePath::SharedScan,
        LargePath::SpilledWindow,
    ];
    with_both_thresholds(&paths, || {
        let compared: usize = seeds(6).map(compare_with_sqlite).sum();
        assert!(compared > 100);
    });
}
