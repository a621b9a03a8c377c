//! Tiles at their real sizes: when a table gets them, what they hold, and what damage does.

use std::fs;
use std::path::Path;

use quiredb::{Connection, Durability, ErrorKind, Options, Value};

use crate::{assert_fails, assert_sound, dump, memory, repository, rows, try_rows};

const ROWS: i64 = 52_000;
const QUESTION: &str = "select [kind, count(*), sum(o.n)] from t where at >= 100 group by kind";

fn insert(from: i64, to: i64) -> String {
    format!(
        "insert into t select {{id: n, at: n * 10, kind: 'kind ' || string(n % 3), o: {{n: n % 7}},
             text: string(n) || repeat('.', 60)}}
         from range({from}, {to}) as n"
    )
}

fn open(path: &Path, options: Options) -> Connection {
    options
        .durability(Durability::Off)
        .open(path)
        .unwrap()
        .connect()
}

fn filled(path: &Path) -> Connection {
    let db = open(path, Options::new());
    rows(
        &db,
        &format!("create table t (id int); {}", insert(0, ROWS)),
    );
    db
}

fn tiles(db: &Connection) -> Value {
    let table: Value = db.query_one("describe t", ()).unwrap().unwrap();
    table["tiles"].clone()
}

fn tiled_paths(db: &Connection) -> Vec<String> {
    let tiles = tiles(db);
    let paths = tiles["paths"].as_array().unwrap().iter();
    paths
        .map(|it| it["path"].as_str().unwrap().to_owned())
        .collect()
}

fn rows_read(db: &Connection, query: &str) -> i64 {
    let steps: Vec<Value> = db
        .query_all(&format!("explain analyze {query}"), ())
        .unwrap();
    steps[0]["rows_read"].as_i64().unwrap()
}

#[test]
fn a_large_table_gets_tiles_of_its_cheap_paths_and_scans_use_them() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = filled(&path);
    let plain = open(&path, Options::new().use_indexes(false));

    assert_eq!(tiled_paths(&db), ["at", "id", "kind", "o.n"]);
    assert!(rows(&db, &format!("explain {QUESTION}")).contains("tiles"));
    assert!(!rows(&plain, &format!("explain {QUESTION}")).contains("tiles"));

    // The tiles that cannot match are passed over, but not a row that has changed in one.
    rows(
        &db,
        "update t set at = 300005 where id = 9000; delete from t where id = 30001",
    );
    for condition in [
        "at between 300000 and 300020",
        "matches(t, {at: {$gte: 300000, $lte: 300020}})",
    ] {
        let query = format!("select id from t where {condition}");
        assert_eq!(rows(&db, &query), "9000, 30000, 30002");
        assert!(rows_read(&db, &query) < ROWS / 3);
    }

    for query in [
        QUESTION,
        "select * from t where o.n = 6 order by text desc limit 2",
    ] {
        assert_eq!(rows(&db, query), rows(&plain, query));
    }
}

#[test]
fn a_table_that_grows_by_small_commits_gets_them_once_it_is_large() {
    let db = memory();
    rows(
        &db,
        &format!("create table t (id int); {}", insert(0, 49_900)),
    );
    assert!(tiles(&db).is_null());

    rows(&db, &insert(49_900, 50_000));
    assert!(
        tiles(&db)["rows"].as_i64().unwrap() < 50_000,
        "one commit does only some of the work"
    );

    for from in (50_000..150_000).step_by(100) {
        rows(&db, &insert(from, from + 100));
    }
    assert!(tiles(&db)["rows"].as_i64().unwrap() > 100_000);
}

#[test]
fn copies_keep_the_tiles_and_a_dump_only_the_setting() {
    let folder = tempfile::tempdir().unwrap();
    let db = memory();
    db.enable_log().unwrap();
    rows(&db, &format!("create table t (id int); {}", insert(0, 100)));
    rows(&db, "alter table t set columns (o.n, text)");
    db.backup(folder.path().join("db")).unwrap();
    open(&folder.path().join("db"), Options::new())
        .compact()
        .unwrap();
    let copy = open(&folder.path().join("db"), Options::new());

    let mut log = Vec::new();
    db.log(0, &mut log).unwrap();
    let [from_dump, from_log] = [dump(&db).into_bytes(), log].map(|text| {
        let replayed = memory();
        replayed.replay(text.as_slice(), None).unwrap();
        replayed
    });

    assert_eq!(tiles(&copy), tiles(&db));
    for other in [copy, from_dump, from_log] {
        assert_eq!(tiles(&other)["columns"].as_str(), Some("(o.n, text)"));
        assert_eq!(dump(&other), dump(&db));
        assert_sound(&other);
    }
}

#[test]
fn a_damaged_tile_is_a_storage_error_until_it_is_made_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = memory();
    rows(
        &db,
        &format!("create table t (id int); {}", insert(0, 3000)),
    );
    rows(&db, "alter table t set columns (kind, at, o.n)");
    let answer = rows(&db, QUESTION);
    db.backup(&path).unwrap();

    // Only a dictionary has its entries side by side.
    let mut bytes = fs::read(&path).unwrap();
    let entries = bytes.windows(12).position(|it| it == b"kind 0kind 1");
    bytes[entries.unwrap()] ^= 1;
    fs::write(&path, bytes).unwrap();

    let db = open(&path, Options::new());
    let error = assert_fails(try_rows(&db, QUESTION), ErrorKind::Storage, "a tile");
    assert!(error.help().unwrap().contains("reindex"));
    assert!(db.verify().unwrap().concat().contains("tiles"));

    db.reindex().unwrap();
    assert_eq!(rows(&db, QUESTION), answer);
    assert_sound(&db);
}

#[test]
fn a_file_of_format_1_gets_tiles_only_from_large_work() {
    let folder = tempfile::tempdir().unwrap();
    let original = folder.path().join("original");
    fs::copy(repository().join("tests/formats/1.quire"), &original).unwrap();
    let db = open(&original, Options::new());
    rows(&db, "create table t (id int)");
    for from in (0..ROWS).step_by(4000) {
        rows(&db, &insert(from, from + 4000));
    }
    assert!(tiles(&db).is_null());

    let works: [fn(Connection); 3] = [
        |db| db.reindex().unwrap(),
        |db| assert!(db.compact().is_ok()),
        |db| assert_eq!(rows(&db, &insert(ROWS, ROWS + 9000)), ""),
    ];
    for (number, work) in works.into_iter().enumerate() {
        let path = folder.path().join(number.to_string());
        db.backup(&path).unwrap();
        work(open(&path, Options::new()));
        assert!(
            tiles(&open(&path, Options::new()))["rows"]
                .as_i64()
                .unwrap()
                >= ROWS
        );
    }
}
