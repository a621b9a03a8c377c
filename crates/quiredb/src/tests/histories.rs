//! Random histories of statements, transactions and injected faults must match the model.
//!
//! At each reopening, the log alone must give the state, and so must a dump and a compaction.

use fastrand::Rng;

use super::faulty::FaultInjector;
use super::model::{Change, State, random_change};
use super::place::Place;
use super::{assert_sound, seeds, with_both_thresholds};
use crate::common::large::LargePath;
use crate::{Connection, ErrorKind};

const STEPS: u32 = 300;
const STEPS_BETWEEN_REOPENINGS: u32 = 50;

/// How often statements failed, to show that the histories are not all smooth.
#[derive(Default)]
struct Failures {
    faults: u32,
    refusals: u32,
}

struct Step {
    change: Change,
    /// How many states are saved once the statement has succeeded.
    depth: usize,
}

struct History {
    random: Rng,
    faults: FaultInjector,
    state: State,
    /// The states at `begin` and at each savepoint. The savepoint `s1` is at position 1.
    saved: Vec<State>,
}

impl History {
    fn next_step(&mut self) -> Step {
        let depth = self.saved.len();
        let savepoint = self.random.usize(1..depth.max(2));
        let control = |sql: &str, after: &State, depth| Step {
            change: Change {
                sql: sql.to_owned(),
                after: Some(after.clone()),
            },
            depth,
        };

        match self.random.u8(..20) {
            0 if depth == 0 => control("begin", &self.state, 1),
            0 => control(&format!("savepoint s{depth}"), &self.state, depth + 1),
            1 if depth > 0 => control("commit", &self.state, 0),
            2 if depth == 1 => control("rollback", &self.saved[0], 0),
            2 if depth > 1 => {
                let sql = format!("rollback to s{savepoint}");
                control(&sql, &self.saved[savepoint], savepoint + 1)
            }
            3 if depth > 1 => control(&format!("release s{savepoint}"), &self.state, savepoint),
            _ => Step {
                change: random_change(&mut self.random, self.state.clone()),
                depth,
            },
        }
    }

    /// Runs a step, perhaps with a fault, and makes the model follow.
    fn run(&mut self, db: &Connection, step: Step, failures: &mut Failures, context: &str) {
        if self.random.u8(..5) == 0 {
            self.faults.fail_after(self.random.i64(0..12));
        }
        let outcome = db.execute(&step.change.sql, ());
        self.faults.disarm();

        match (outcome, step.change.after) {
            (Ok(_), Some(after)) => {
                let before = std::mem::replace(&mut self.state, after);
                self.saved.resize(step.depth, before);
            }
            (Err(error), _) if error.message().contains("injected") => failures.faults += 1,
            (Err(error), None) => {
                let is_refusal = matches!(error.kind(), ErrorKind::Schema | ErrorKind::Constraint);
                assert!(is_refusal, "{context}: {error:?}");
                failures.refusals += 1;
            }
            (Err(error), Some(_)) => panic!("{context}: the model allows it, but: {error:?}"),
            (Ok(_), None) => panic!("{context}: it succeeded, but the model refuses it"),
        }

        // A fault in a commit, or in the middle of undoing, loses the whole transaction.
        if !self.saved.is_empty() && (!db.is_in_transaction() || db.query("select 1", ()).is_err())
        {
            let _ = db.execute("rollback", ());
            self.abandon_transaction();
        }
    }

    fn abandon_transaction(&mut self) {
        if let Some(at_begin) = self.saved.first() {
            self.state = at_begin.clone();
        }
        self.saved.clear();
    }
}

fn assert_holds(db: &Connection, state: &State, context: &str) {
    let table_count = db.query("show tables", ()).unwrap().count();
    assert_eq!(table_count, state.len(), "{context}");

    for (name, table) in state {
        let sql = format!("select [id, u, v] from {name}");
        let found: Vec<[i64; 3]> = db.query_all(&sql, ()).unwrap();
        let wanted = Vec::from_iter(table.rows.iter().map(|(id, row)| [*id, row.u, row.v]));
        assert_eq!(found, wanted, "{context}");
    }
}

fn dump(db: &Connection) -> String {
    let mut text = Vec::new();
    db.dump(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// Checks the database, a copy made from its dump, and a follower that is given its log.
fn assert_rebuilds(db: &Connection, follower: &Connection, state: &State, context: &str) {
    let dumped = dump(db);
    let restored = Connection::open(":memory:").unwrap();
    restored.replay(dumped.as_bytes(), None).unwrap();

    let mut log = Vec::new();
    db.log(0, &mut log).unwrap();
    follower.replay(log.as_slice(), None).unwrap();

    for copy in [db, follower, &restored] {
        assert_holds(copy, state, context);
        assert_sound(copy, context);
        assert_eq!(dump(copy), dumped, "{context}");
    }
}

fn run_history(place: &Place, seed: u64, failures: &mut Failures) {
    let follower = Connection::open(":memory:").unwrap();
    let mut history = History {
        random: Rng::with_seed(seed),
        faults: FaultInjector::new(),
        state: State::new(),
        saved: Vec::new(),
    };
    let mut db = place.open(&history.faults);
    db.enable_log().unwrap();

    for number in 1..=STEPS {
        let step = history.next_step();
        let context = format!("seed {seed}, step {number}: {}", step.change.sql);
        history.run(&db, step, failures, &context);
        assert_holds(&db, &history.state, &context);

        if number % STEPS_BETWEEN_REOPENINGS == 0 {
            // Both ways close the database. Every other time it is compacted, if it can be.
            if number % (2 * STEPS_BETWEEN_REOPENINGS) == 0 && history.saved.is_empty() {
                place.compact_or_close(db);
            } else {
                drop(db);
            }
            history.abandon_transaction();
            db = place.open(&history.faults);
            assert_rebuilds(&db, &follower, &history.state, &context);
        }
    }
}

fn run_histories(new_place: fn() -> Place, seed_count: u64, paths: &[LargePath]) {
    with_both_thresholds(paths, || {
        let mut failures = Failures::default();
        for seed in seeds(seed_count) {
            run_history(&new_place(), seed, &mut failures);
        }
        assert!(failures.faults > 0);
        assert!(failures.refusals > 0);
    });
}

#[test]
fn random_histories_match_the_model() {
    let paths = [
        LargePath::SpilledSpool,
        LargePath::SpilledUndoLog,
        LargePath::SpilledRun,
        LargePath::StaleTile,
    ];
    run_histories(Place::new_file, 10, &paths);
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs a server"]
fn random_histories_match_the_model_on_a_server() {
    let paths = [
        LargePath::SpilledUndoLog,
        LargePath::SpilledReads,
        LargePath::ForgottenReads,
        LargePath::ReadAhead,
        LargePath::SpilledWrites,
        LargePath::SentPiece,
    ];
    run_histories(Place::new_schema, 3, &paths);
}
