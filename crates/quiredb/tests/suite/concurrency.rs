//! Threads on one file. Processes are tested through the command.

use std::io::Write;
use std::os::fd::AsRawFd;
use std::time::Duration;

use quiredb::{Durability, ErrorKind, Options};

use crate::{assert_fails, rows, try_rows};

#[test]
fn transfers_keep_their_total_while_the_map_grows() {
    let folder = tempfile::tempdir().unwrap();
    let database = Options::new()
        .map_size(1 << 20)
        .durability(Durability::Off)
        .open(folder.path().join("db"))
        .unwrap();
    rows(
        &database.connect(),
        "create table accounts (id int) as select {id: n, cents: 100} from range(0, 8) as n;
         create table padding",
    );

    std::thread::scope(|scope| {
        for worker in 0..4 {
            let db = database.connect();
            scope.spawn(move || {
                for round in 0..60 {
                    let from = (worker + round) % 8;
                    let to = (worker * round + 1) % 8;
                    let transfer = format!(
                        "begin;
                         update accounts set cents = cents - 7 where id = {from};
                         update accounts set cents = cents + 7 where id = {to};
                         commit"
                    );
                    rows(&db, &transfer);
                    rows(&db, "insert into padding (repeat('x', 30000))");
                    assert_eq!(rows(&db, "select sum(cents) from accounts"), "800");
                }
            });
        }
    });

    // One value may also be many times the size of the map.
    let db = database.connect();
    rows(&db, "insert into padding (repeat('x', 40000000))");
    assert_eq!(rows(&db, "select count(*) from padding"), "241");
}

#[test]
fn readers_never_wait_and_writers_time_out() {
    let database = Options::new()
        .lock_timeout(Duration::from_millis(30))
        .open(":memory:")
        .unwrap();
    let writer = database.connect();
    let other = database.connect();
    rows(
        &writer,
        "create table t; insert into t (1); begin; insert into t (2)",
    );
    assert_eq!(rows(&other, "select * from t"), "1");
    assert_fails(
        try_rows(&other, "insert into t (3)"),
        ErrorKind::Transaction,
        "this thread already holds",
    );

    let other_thread = std::thread::spawn(move || try_rows(&other, "insert into t (3)"));
    assert_fails(
        other_thread.join().unwrap(),
        ErrorKind::Transaction,
        "timed out",
    );
}

#[test]
fn a_snapshot_stays_whole_and_a_prepared_statement_follows_the_tables() {
    let database = Options::new().open(":memory:").unwrap();
    let reader = database.connect();
    let writer = database.connect();
    rows(
        &writer,
        "create table t (id int) record (a int); insert into t ({id: 1, a: 5})",
    );
    let statement = reader.prepare("select a from t").unwrap();
    let snapshot = reader.read_transaction().unwrap();
    rows(
        &writer,
        "drop table t;
         create table u;
         insert into u ({b: 1});
         create table t;
         insert into t ({z: 0, a: 6})",
    );
    assert_eq!(statement.query_all::<i32>(()).unwrap(), [5]);

    drop(snapshot);
    assert_eq!(statement.query_all::<i32>(()).unwrap(), [6]);

    rows(&writer, "drop table t");
    assert_fails(statement.query(()), ErrorKind::Static, "no table");
}

#[test]
fn a_thread_waits_for_a_transaction_that_it_has_handed_on() {
    let database = Options::new().open(":memory:").unwrap();
    let first = database.connect();
    let second = database.connect();
    rows(&first, "create table t; begin; insert into t (1)");
    let finisher = std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(20));
        rows(&first, "commit")
    });
    assert_eq!(rows(&second, "insert into t (2); select * from t"), "1, 2");

    finisher.join().unwrap();
}

#[test]
fn a_statement_that_used_up_a_pipe_is_not_run_again() {
    let db = Options::new()
        .map_size(1 << 20)
        .open(":memory:")
        .unwrap()
        .connect();
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"1\n2\n").unwrap();
    drop(writer);
    let sql = format!(
        "create table t as select repeat('x', 4000000) from read_jsonl('/dev/fd/{}') as r",
        reader.as_raw_fd()
    );
    assert_fails(try_rows(&db, &sql), ErrorKind::Storage, "outgrown");
}
