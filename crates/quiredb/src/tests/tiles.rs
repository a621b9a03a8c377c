//! No tile changes a result: through random histories, queries give what they give without tiles.
//!
//! Tiles have six rows here, so a few statements make them, change them and make them again.

use fastrand::Rng;

use super::faulty::FaultInjector;
use super::place::Place;
use super::plans::{create_table, rows};
use super::workload::{Rows, Workload};
use super::{assert_sound, assert_took, pick, seeds};
use crate::Connection;
use crate::common::large::{LargePath, with_low_thresholds};
use crate::query::plan::Rewrites;

const STEPS: u32 = 60;
const STEPS_BETWEEN_REOPENINGS: u32 = 30;
const QUERIES_AFTER_EACH_STEP: usize = 5;

/// A statement. Many fail, since they do not suit the state that they meet.
fn step(workload: &mut Workload) -> String {
    let id = workload.random.i32(-5..40);
    let value = pick(
        &mut workload.random,
        &["null", "1", "2", "1.0", "'ab'", "[1, 2]"],
    );
    let is_record = workload.rows == Rows::Records;
    let random = &mut workload.random;
    match random.u8(..24) {
        0..=3 => {
            let controls = [
                "begin",
                "begin",
                "savepoint s",
                "savepoint s",
                "rollback to s",
                "rollback to s",
                "release s",
                "commit",
                "rollback",
            ];
            pick(random, &controls).to_owned()
        }
        4 | 5 => format!("update t set a = {value} where id = {id}"),
        6 => format!(
            "delete from t where id between {id} and {id} + {}",
            random.u8(..8)
        ),
        // It fails after some of its rows have been written.
        7 => "update t set id = 1 + id % 9".to_owned(),
        8 => {
            let columns = pick(
                random,
                &[
                    "auto",
                    "auto",
                    "auto",
                    "off",
                    "(a, s)",
                    "(id, o, o.k, g)",
                    "(b, g, id)",
                ],
            );
            format!("alter table t set columns {columns}")
        }
        9 | 10 if is_record => {
            let alterations = [
                "alter table t add field x int default 7",
                "alter table t add field x varchar(36) default uuid()",
                "alter table t drop field x",
                "alter table t alter field a type long",
                "alter table t alter field a type double",
                "vacuum",
            ];
            pick(random, &alterations).to_owned()
        }
        11 if random.u8(..4) == 0 => "clear table t".to_owned(),
        _ => loop {
            // An index would take most scans away from the tiles.
            let change = workload.change();
            if !change.starts_with("create") {
                break change;
            }
        },
    }
}

/// Returns how many queries it compared.
fn compare_queries(db: &Connection, workload: &mut Workload, context: &str) -> usize {
    let mut compared = 0;
    for number in 0..QUERIES_AFTER_EACH_STEP {
        let query = match number {
            0 => "select [array_agg([id, g, a, b, s]), count(a), count(s)] from t".to_owned(),
            _ => workload.query(),
        };
        // One connection does both, since no other sees its transaction. Its cache of plans goes by
        // the text, so the two differ.
        db.session().unwrap().config.rewrites = Rewrites::WITHOUT_INDEXES;
        let wanted = rows(db, &format!("{query} -- without tiles"));
        db.session().unwrap().config.rewrites = Rewrites::ALL;

        // A plan may skip the row that would have raised an error.
        if let Ok(wanted) = wanted {
            let found = rows(db, &query).map_err(|error| error.to_string());
            assert_eq!(found, Ok(wanted), "{context}: {query}");
            compared += 1;
        }
    }
    compared
}

fn run_history(place: &Place, seed: u64) -> usize {
    let faults = FaultInjector::new();
    let mut workload = Workload::of_seed(seed);
    let mut chance = Rng::with_seed(seed);
    let mut db = place.open(&faults);
    db.execute(&create_table(seed, workload.rows), ()).unwrap();

    let mut compared = 0;
    for number in 1..=STEPS {
        let sql = step(&mut workload);
        let context = format!("seed {seed}, after step {number}: {sql}");
        if chance.u8(..6) == 0 {
            faults.fail_after(chance.i64(0..60));
        }
        let outcome = db.execute(&sql, ());
        faults.disarm();
        if let Err(error) = outcome {
            let is_damage =
                error.kind() == crate::ErrorKind::Storage && !error.message().contains("injected");
            assert!(!is_damage, "{context}: {error:?}");
        }
        // A fault in the middle of undoing loses the whole transaction.
        if db.query("select 1", ()).is_err() {
            db.execute("rollback", ()).unwrap();
        }

        compared += compare_queries(&db, &mut workload, &context);
        assert_sound(&db, &context);
        if number % STEPS_BETWEEN_REOPENINGS == 0 {
            if db.is_in_transaction() || chance.bool() {
                drop(db);
            } else {
                place.compact_or_close(db);
            }
            db = place.open(&faults);
        }
    }
    compared
}

fn run_histories(new_place: fn() -> Place, seed_count: u64, paths: &[LargePath]) {
    let taken = with_low_thresholds(|| {
        let compare = |seed| run_history(&new_place(), seed);
        let compared: usize = seeds(seed_count).map(compare).sum();
        assert!(compared > 200);
    });
    assert_took(&taken, paths);
}

#[test]
fn queries_give_the_same_with_tiles_as_without() {
    let paths = [
        LargePath::FullTile,
        LargePath::TiledScan,
        LargePath::ChangedTile,
        LargePath::SkippedTile,
        LargePath::SearchedRows,
        LargePath::SparseFetch,
        LargePath::StaleTile,
        LargePath::DiscardedTiles,
        LargePath::SharedScan,
    ];
    run_histories(Place::new_file, 24, &paths);
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs a server"]
fn queries_give_the_same_with_tiles_as_without_on_a_server() {
    // A server is slower, and fewer seeds are sure to reach only the commoner paths.
    let paths = [
        LargePath::FullTile,
        LargePath::TiledScan,
        LargePath::ChangedTile,
        LargePath::SearchedRows,
        LargePath::StaleTile,
        LargePath::SparedEnd,
        LargePath::SharedScan,
    ];
    run_histories(Place::new_schema, 6, &paths);
}
