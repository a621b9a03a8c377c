//! Statements that share a commit. A leader is held up until the others queue behind it, so that each
//! test knows its group.

use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::{Connection, Database, ErrorKind, Options, Result, Value, object};

type Statement<'s> = &'s (dyn Fn(&Connection) -> Result<u64> + Sync);

/// A row that does something each time that it is written.
struct Acting<F>(i64, F);

impl<F: Fn()> Serialize for Acting<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.1)();
        object! {"id": self.0}.serialize(serializer)
    }
}

fn new_database(options: Options) -> Database {
    let database = options
        .lock_timeout(Duration::from_secs(600))
        .open(":memory:")
        .unwrap();
    // A row of a new shape would end its group.
    let setup = "create table t (id int); insert into t ({id: 0}); delete from t";
    database.connect().execute_batch(setup).unwrap();
    database
}

fn commit_count(database: &Database) -> u64 {
    database
        .connect()
        .session()
        .unwrap()
        .engine
        .store
        .snapshot(&Default::default())
        .unwrap()
        .version()
}

fn ids(database: &Database) -> Vec<i64> {
    database
        .connect()
        .query_all("select id from t", ())
        .unwrap()
}

/// Inserts the row 1, with the `followers` queued behind it in order. Returns their outcomes, or None
/// for one that panicked.
fn in_group(database: &Database, followers: &[Statement<'_>]) -> Vec<Option<Result<u64>>> {
    thread::scope(|scope| {
        let threads = Mutex::new(Vec::new());
        let start_followers = || {
            let mut threads = threads.lock().unwrap();
            for statement in &followers[threads.len()..] {
                let (waits, is_waiting) = mpsc::channel();
                let mut db = database.connect();
                db.on_progress(move |_| {
                    let _ = waits.send(());
                    true
                });
                threads.push(scope.spawn(move || statement(&db)));
                is_waiting.recv().unwrap();
            }
        };
        let leader = database.connect();
        leader
            .table("t")
            .unwrap()
            .insert(Acting(1, start_followers))
            .unwrap();

        let threads = threads.into_inner().unwrap();
        threads
            .into_iter()
            .map(|thread| thread.join().ok())
            .collect()
    })
}

fn sql(text: &str) -> impl Fn(&Connection) -> Result<u64> {
    move |db| db.execute(text, ())
}

/// A group takes no more statements once it is some milliseconds old, which a busy machine may cause.
fn assert_comes_about(test: impl Fn() -> bool) {
    assert!((0..200).any(|_| test()));
}

#[test]
fn statements_share_a_commit_and_fail_alone() {
    assert_comes_about(|| {
        let database = new_database(Options::new());
        database.connect().enable_log().unwrap();
        let seq = database.connect().log(0, std::io::sink()).unwrap();
        let commits_before = commit_count(&database);

        let outcomes = in_group(
            &database,
            &[
                &sql("insert into t ({id: 2}, {id: 3})"),
                &sql("insert into t ({id: 4}, {id: 1}) on conflict fail"),
                &sql("insert into t select {id: max(id) + 10} from t"),
            ],
        );
        let kinds = outcomes
            .into_iter()
            .map(|outcome| outcome.unwrap().map_err(|error| error.kind()));
        assert_eq!(
            Vec::from_iter(kinds),
            [Ok(2), Err(ErrorKind::Constraint), Ok(1)]
        );
        assert_eq!(ids(&database), [1, 2, 3, 13]);

        let mut log = Vec::new();
        database.connect().log(seq, &mut log).unwrap();
        let log = String::from_utf8(log).unwrap();
        let ends = log
            .lines()
            .map(|line| line.parse::<Value>().unwrap().get("commit").is_some());
        assert_eq!(Vec::from_iter(ends), [true, false, true, true]);
        commit_count(&database) == commits_before + 1
    });
}

#[test]
fn no_reader_sees_a_row_before_the_shared_commit() {
    assert_comes_about(|| {
        let database = new_database(Options::new());
        let seen = Mutex::new(Vec::new());
        let look = || seen.lock().unwrap().push(ids(&database));
        in_group(
            &database,
            &[&|db| db.table("t")?.insert_many([Acting(2, look)])],
        );
        assert_eq!(ids(&database), [1, 2]);
        seen.into_inner().unwrap() == [Vec::<i64>::new()]
    });
}

#[test]
fn an_endless_statement_does_not_hold_up_those_before_it() {
    let database = new_database(Options::new());
    let endless = |db: &Connection| {
        let interrupt = db.interrupt_handle();
        thread::scope(|scope| {
            let (ended, has_ended) = mpsc::channel::<()>();
            let database = &database;
            scope.spawn(move || {
                while has_ended.recv_timeout(Duration::from_millis(5))
                    == Err(mpsc::RecvTimeoutError::Timeout)
                {
                    if ids(database).contains(&1) {
                        interrupt.interrupt();
                    }
                }
            });
            let outcome = db.execute(
                "insert into t select {id: n} from range(0, 999999999999) as n where n < 0",
                (),
            );
            drop(ended);
            outcome
        })
    };
    let outcomes = in_group(&database, &[&endless, &sql("insert into t ({id: 2})")]);
    assert!(matches!(&outcomes[..], [Some(Err(error)), Some(Ok(1))] if error.is_interrupted()));
    assert_eq!(ids(&database), [1, 2]);
}

#[test]
fn the_others_survive_a_panic_and_a_full_map() {
    let database = new_database(Options::new().map_size(1 << 20));
    let panics = |db: &Connection| {
        db.table("t")?
            .insert_many([Acting(9, || panic!("on purpose"))])
    };
    let outcomes = in_group(&database, &[&sql("insert into t ({id: 2})"), &panics]);
    assert!(matches!(outcomes[..], [Some(Ok(1)), None]));

    let large = sql("insert into t ({id: 4, text: repeat('x', 3000000)})");
    let outcomes = in_group(&database, &[&sql("insert into t ({id: 3})"), &large]);
    assert!(matches!(outcomes[..], [Some(Ok(1)), Some(Ok(1))]));
    assert_eq!(ids(&database), [1, 2, 3, 4]);
}

#[test]
fn new_shapes_files_and_transactions_get_their_turn() {
    let database = new_database(Options::new());
    let file = tempfile::NamedTempFile::with_suffix(".jsonl").unwrap();
    std::fs::write(&file, r#"{"id": 4}"#).unwrap();
    let from_file = format!("insert into t select * from '{}'", file.path().display());

    let outcomes = in_group(
        &database,
        &[
            &sql("insert into t ({id: 2, fresh: true})"),
            &sql("insert into t ({id: 3, other: true})"),
            &sql(&from_file),
            &|db| {
                db.execute_batch("begin; insert into t ({id: 5}); rollback")
                    .map(|()| 0)
            },
        ],
    );
    assert!(
        outcomes
            .iter()
            .all(|outcome| matches!(outcome, Some(Ok(_))))
    );
    assert_eq!(ids(&database), [1, 2, 3, 4]);
    assert_eq!(database.connect().verify().unwrap(), Vec::<String>::new());
}
