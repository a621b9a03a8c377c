//! Queries that stay open while their connection commits.

use std::path::PathBuf;

use quiredb::{Connection, Durability, ErrorKind, Options, Value};
use tempfile::TempDir;

use crate::{assert_fails, rows};

const ROWS: i64 = 1500;
/// With its snapshot held throughout, a query makes the file grow to about 25 MB.
const SMALL_BYTES: u64 = 1 << 20;

struct Fixture {
    db: Connection,
    path: PathBuf,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let db = Options::new()
            .durability(Durability::Off)
            .open(&path)
            .unwrap()
            .connect();
        rows(
            &db,
            &format!(
                "create table t (id int) as select {{id: id, n: 1}} from range(0, {ROWS}) as id"
            ),
        );
        Self { db, path, folder }
    }

    fn increment(&self, id: i64) {
        self.db
            .execute("update t set n = n + 1 where id = ?", [id % ROWS])
            .unwrap();
    }

    fn increment_all(&self) {
        for id in 0..ROWS {
            self.increment(id);
        }
    }

    #[track_caller]
    fn assert_small(&self) {
        let size_bytes = self.path.metadata().unwrap().len();
        assert!(size_bytes < SMALL_BYTES, "{size_bytes} bytes");
    }
}

#[test]
fn a_borrowed_row_outlasts_the_commits_under_it() {
    let fixture = Fixture::new();
    let mut query = fixture.db.query("select * from t", ()).unwrap();

    for id in 0..ROWS {
        let row = query.next_ref().unwrap().unwrap();
        fixture.increment(id + 1);
        assert_eq!(
            row.to_value().unwrap().to_string(),
            format!(r#"{{"id":{id},"n":1}}"#)
        );
    }

    assert!(query.next().is_none());

    fixture.assert_small();
}

#[test]
fn queries_that_nobody_reads_get_out_of_the_way() {
    let fixture = Fixture::new();
    let unstarted = fixture.db.query("select n from t", ()).unwrap();
    let mut started = fixture
        .db
        .query("select id from t order by -id", ())
        .unwrap()
        .deserialize::<i64>();
    assert_eq!(started.next().unwrap().unwrap(), ROWS - 1);

    fixture.increment_all();
    fixture.assert_small();
    assert_eq!(
        unstarted.map(Result::unwrap).collect::<Vec<_>>(),
        vec![Value::from(1); ROWS as usize]
    );
    assert!(started.map(Result::unwrap).eq((0..ROWS - 1).rev()));
}

#[test]
fn an_error_that_was_read_ahead_comes_after_its_rows() {
    let fixture = Fixture::new();
    let mut query = fixture
        .db
        .query("select 1 / (1000 - id) from t", ())
        .unwrap();
    fixture.increment_all();

    assert_eq!(
        query.by_ref().take(1000).filter(Result::is_ok).count(),
        1000
    );
    assert_fails(query.next().unwrap(), ErrorKind::Runtime, "zero");
}

#[test]
fn an_endless_query_does_not_hold_up_commits() {
    let fixture = Fixture::new();
    let query = fixture
        .db
        .query("select k from t, range(0, 999999999999) as k", ())
        .unwrap();

    for id in 0..40 {
        fixture.increment(id);
    }

    // More rows than were read ahead.
    assert!(
        query
            .deserialize::<i64>()
            .map(Result::unwrap)
            .take(500_000)
            .eq(0..500_000)
    );
}

#[test]
fn a_query_of_a_file_holds_no_snapshot() {
    let fixture = Fixture::new();
    let file = fixture
        .folder
        .path()
        .join("ids.jsonl")
        .display()
        .to_string();
    rows(&fixture.db, &format!("copy t to '{file}'"));

    for id in fixture
        .db
        .query(&format!("select id from '{file}' order by id"), ())
        .unwrap()
        .deserialize()
    {
        fixture.increment(id.unwrap());
    }

    assert_eq!(rows(&fixture.db, "select distinct n from t"), "2");

    fixture.assert_small();
}
