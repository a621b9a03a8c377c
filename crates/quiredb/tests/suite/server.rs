//! What only a database on a server does. `QUIRE_TEST_URL` names the server, on which each test leaves
//! a schema. Two `Database`s of one URL share nothing else, so they stand for two machines.

use std::thread;

use quiredb::{Connection, Database, ErrorKind, Options, Value, object};

use crate::{assert_fails, assert_sound, dump, rows};

pub fn new_url() -> String {
    let url = std::env::var("QUIRE_TEST_URL").expect("QUIRE_TEST_URL names a server");
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}schema=quire_test_{}", fastrand::u64(..))
}

fn two_machines(setup: &str) -> (Connection, Connection) {
    let url = new_url();
    let first = Connection::open(&url).unwrap();
    first.execute_batch(setup).unwrap();
    (first, Connection::open(&url).unwrap())
}

/// Runs each in a transaction, both open at once, and returns the outcome of the second commit.
fn overlap(setup: &str, first_sql: &str, second_sql: &str) -> (Connection, quiredb::Result<()>) {
    let (first, second) = two_machines(setup);
    first.execute_batch(&format!("begin; {first_sql}")).unwrap();
    second
        .execute_batch(&format!("begin; {second_sql}"))
        .unwrap();
    first.execute_batch("commit").unwrap();
    let outcome = second.execute_batch("commit");
    assert_sound(&first);
    (first, outcome)
}

#[test]
#[ignore = "needs a server"]
fn writers_of_different_keys_both_commit() {
    for (table, first, second, expected) in [
        ("(id int)", "({id: 2, v: 2})", "({id: 3, v: 3})", "1, 2, 3"),
        (
            "(id int)",
            "({id: -2, v: 2})",
            "({id: -1, v: 3})",
            "2, 3, 1",
        ),
        ("", "({id: 0, v: 2})", "({id: 0, v: 3})", "1, 2, 3"),
        (
            "(id integer primary key, v integer)",
            "(v) values (2)",
            "(v) values (3)",
            "1, 2, 3",
        ),
    ] {
        let setup = format!(
            "create table t {table}; create index on t (v); insert into t ({{id: 1, v: 1}})"
        );
        let [first, second] = [first, second].map(|row| format!("insert into t {row}"));
        let (db, outcome) = overlap(&setup, &first, &second);
        outcome.unwrap();
        assert_eq!(rows(&db, "select v from t"), expected, "{table}");
    }
}

#[test]
#[ignore = "needs a server"]
fn what_is_read_only_for_doubts_and_plans_makes_nobody_collide() {
    let setup = "create table t (id int); insert into t select {id: n, v: 0} from range(0, 9) as n;
        create table u (id int); insert into u select {id: n, w: 5} from range(0, 9) as n";
    for sql in [
        "update t set v = v + 5 where id = #",
        "update t set v = 5 where id = # and absent is null",
        "update t set v = (select u.w + a.v from t as a join u on u.id = a.id where a.id = #) where id = #",
    ] {
        let (db, outcome) = overlap(setup, &sql.replace('#', "1"), &sql.replace('#', "2"));
        outcome.expect(sql);
        assert_eq!(rows(&db, "select sum(v) from t"), "10");
    }
}

#[test]
#[ignore = "needs a server"]
fn of_two_writers_that_cannot_both_be_right_the_second_is_told_to_retry() {
    let setup = "create table t (id int); create unique index on t (u);
        insert into t ({id: 1, u: 1, v: 1}, {id: 2, u: 2, v: 1})";
    let insert = |id, u| format!("insert into t ({{id: {id}, u: {u}, v: 1}})");
    let leave = |id| format!("update t set v = 0 where id = {id} and (select sum(v) from t) = 2");
    let add_one = || "update t set v = v + 1 where id = 1".to_owned();

    for (first, second) in [
        (add_one(), add_one()),
        (leave(1), leave(2)),
        (insert(3, 3), insert(3, 4)),
        (insert(3, 3), insert(4, 3)),
        ("create index on t (v)".to_owned(), insert(3, 3)),
        (insert(3, 3), "create index on t (v)".to_owned()),
        ("drop table t".to_owned(), insert(3, 3)),
        (insert(3, 3), insert(3, 4) + "; delete from t where id = 3"),
        (
            "insert into t ({id: 3, a: 1})".to_owned(),
            "insert into t ({id: 4, b: 1})".to_owned(),
        ),
    ] {
        let (_, outcome) = overlap(setup, &first, &second);
        let error = assert_fails(outcome, ErrorKind::Transaction, "worth retrying");
        assert!(error.is_retryable(), "{first} and {second}");
    }
}

#[test]
#[ignore = "needs a server"]
fn a_statement_meets_the_definitions_that_another_machine_has_changed() {
    let (db, other) = two_machines("create table t (id int); insert into t ({id: 1, a: 'x'})");
    let table = db.table("t").unwrap();
    assert_eq!(rows(&db, "select a from t where id = 1"), "\"x\"");

    other
        .execute_batch("create table u; create index on t (a)")
        .unwrap();
    db.execute("insert into t ({id: 2, a: 'y'})", ()).unwrap();
    other.execute_batch("create table v").unwrap();
    db.execute("insert into v (1)", ()).unwrap();
    assert_sound(&other);

    let anew = "drop table t; create table t (b int); insert into t ({b: 1, id: 7})";
    other.execute_batch(anew).unwrap();
    assert_eq!(
        table.get::<Value>(1).unwrap().unwrap()["id"].as_i64(),
        Some(7)
    );
    other.execute_batch("drop table t").unwrap();
    assert_fails(db.query("select t[1]", ()), ErrorKind::Static, "`t`");
}

#[test]
#[ignore = "needs a server"]
fn statements_and_retried_transactions_lose_no_update() {
    let database = Database::open(new_url()).unwrap();
    let db = database.connect();
    let setup = "create table n (id int); insert into n ({id: 1, v: 0});
        create table seqs (id int default seq(ids)); create table bag";
    db.execute_batch(setup).unwrap();
    db.enable_log().unwrap();

    thread::scope(|scope| {
        for worker in 0..4 {
            let db = database.connect();
            scope.spawn(move || {
                for round in 0..10 {
                    db.execute("update n set v = v + 1", ()).unwrap();
                    db.execute("insert into seqs ({})", ()).unwrap();
                    // Each row brings a new shape.
                    db.execute(&format!("insert into bag ({{m{worker}_{round}: 1}})"), ())
                        .unwrap();
                    db.run_transaction(|db| {
                        let v: Option<i64> = db.query_one("select n[1].v", ())?;
                        db.execute("update n set v = ? + 1", [v])
                    })
                    .unwrap();
                }
            });
        }
    });

    assert_eq!(rows(&db, "select v from n"), "80");
    assert_eq!(rows(&db, "select [count(*), max(id)] from seqs"), "[40,40]");
    assert_eq!(rows(&db, "select count(distinct b) from bag as b"), "40");
    assert_sound(&db);
}

#[test]
#[ignore = "needs a server"]
fn a_writer_that_is_alone_gets_the_automatic_keys_that_a_file_gives() {
    let (first, second) = two_machines("create table t (id integer primary key, v integer)");
    let file = Connection::open(":memory:").unwrap();
    file.execute_batch("create table t (id integer primary key, v integer)")
        .unwrap();

    let steps = [
        "insert into t (v) select n from range(0, 40) as n",
        "delete from t where id > 30",
        "insert into t (v) values (1)",
        "begin; insert into t (v) values (2), (3); rollback",
        "insert into t (id, v) values (null, 4), (100, 5), (null, 6)",
        "begin; insert into t (v) values (7); delete from t where id > 99; insert into t (v) values (8); commit",
        "begin; savepoint s; insert into t (v) values (9); rollback to s; insert into t (v) values (10); commit",
        "clear table t; insert into t (v) values (11)",
    ];
    for (sql, db) in steps.iter().zip([&first, &second].iter().cycle()) {
        db.execute_batch(sql).unwrap();
        file.execute_batch(sql).unwrap();
        assert_eq!(dump(db), dump(&file), "{sql}");
    }
}

#[test]
#[ignore = "needs a server"]
fn large_values_are_split_replaced_and_deleted() {
    let (db, other) = two_machines("create table t (id int)");
    let table = db.table("t").unwrap();
    let text_of = |id: usize, size_bytes: usize| id.to_string().repeat(size_bytes);

    for sizes in [
        [3 << 20, 10, 600_000, 20 << 20],
        [5, 2 << 20, 1 << 20, 700_000],
    ] {
        let row = |id: usize| object! {"id": id as i64, "text": text_of(id, sizes[id])};
        table.insert_many((0..4).map(row)).unwrap();
        let expected = Vec::from_iter((0..4).map(|id| text_of(id, sizes[id])));
        let found: Vec<String> = other.query_all("select text from t", ()).unwrap();
        assert!(found == expected);
        let last: Option<String> = other
            .query_one("select text from t where id = 3", ())
            .unwrap();
        assert!(last.unwrap() == expected[3]);
    }
    db.execute("delete from t where id > 0", ()).unwrap();
    let shown: Vec<Value> = db.query_all("show tables", ()).unwrap();
    assert!(shown[0]["size_bytes"].as_i64().unwrap() < 100);
}

#[test]
#[ignore = "needs a server"]
fn a_backup_goes_to_a_server_and_back() {
    let folder = tempfile::tempdir().unwrap();
    let original = folder.path().join("original");
    std::fs::copy(crate::repository().join("tests/formats/1.quire"), &original).unwrap();
    let file = Connection::open(original).unwrap();

    let url = new_url();
    file.backup(&url).unwrap();
    assert_fails(
        file.backup(&url),
        ErrorKind::Storage,
        "already holds a database",
    );
    let server = Options::new().create(false).open(&url).unwrap().connect();
    assert_eq!(dump(&server), dump(&file));
    assert_sound(&server);

    let load = "create table wide (id int); insert into wide select {id: n, g: n % 7} from range(0, 60000) as n";
    server.execute_batch(load).unwrap();
    server.backup(folder.path().join("copy")).unwrap();
    let copy = Connection::open(folder.path().join("copy")).unwrap();
    assert!(dump(&copy) == dump(&server));
    let query = "select [g, count(*), sum(id)] from wide group by g order by g";
    assert_eq!(rows(&copy, query), rows(&server, query));
    for db in [copy, server] {
        assert!(rows(&db, &format!("explain {query}")).contains("tiles"));
    }
}

#[test]
#[ignore = "needs a server"]
fn what_has_no_meaning_there_is_refused_by_name() {
    let url = new_url();
    let open = |options: Options| options.open(&url);
    assert_fails(
        open(Options::new().create(false)),
        ErrorKind::Storage,
        "there is no database at",
    );
    assert_fails(
        open(Options::new().immutable(true)),
        ErrorKind::Static,
        "`immutable`",
    );
    assert_fails(
        open(Options::new().map_size(1 << 20)),
        ErrorKind::Static,
        "`map_size`",
    );
    assert_fails(
        Connection::open(&url).unwrap().compact(),
        ErrorKind::Static,
        "`compact`",
    );
}

#[test]
#[ignore = "needs a server"]
fn many_may_create_one_database_at_once() {
    let url = new_url();
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                let db = Connection::open(&url).unwrap();
                db.execute_batch("create table if not exists t; insert into t (1)")
                    .unwrap();
            });
        }
    });
    assert_eq!(
        rows(&Connection::open(&url).unwrap(), "select count(*) from t"),
        "6"
    );
}
