//! No plan changes a result: random statements give what they give without the planner.

use super::workload::{Rows, Workload};
use super::{assert_sound, seeds, threaded, with_both_thresholds};
use crate::common::large::LargePath;
use crate::{Connection, Durability, ErrorKind, Options, Result};

const CHANGES: usize = 25;
const QUERIES_AFTER_EACH_CHANGE: usize = 12;

/// The rows as JSON, which tells `1` from `1.0`.
pub fn rows(db: &Connection, sql: &str) -> Result<Vec<String>> {
    db.query(sql, ())?.map(|row| Ok(row?.to_string())).collect()
}

fn table_after(db: &Connection, change: &str) -> Result<Vec<String>, ErrorKind> {
    db.execute(change, ()).map_err(|error| error.kind())?;
    Ok(rows(db, "select * from t").unwrap())
}

/// Any twelve seeds in a row give each kind of key with each kind of rows.
pub fn create_table(seed: u64, rows: Rows) -> String {
    let (key, fields_outside_key) = match seed % 3 {
        0 => ("(id int)", "g varchar(2)"),
        1 => ("(g string, id int)", ""),
        _ => ("", "g varchar(2), id int"),
    };
    let mut sql = format!("create table t {key}");
    if rows == Rows::Records {
        sql += &format!(" record (a int, b numeric(6,2), s varchar(9), {fields_outside_key})");
    }
    sql
}

/// Returns how many queries it compared.
fn compare_plans(seed: u64) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let connect = |options: Options| {
        let options = options.durability(Durability::Off);
        options.open(folder.path().join("db")).unwrap().connect()
    };
    let planned = connect(threaded());
    let plain = connect(Options::new().optimize(false).threads(1));

    let mut workload = Workload::of_seed(seed);
    let definition = create_table(seed, workload.rows);
    planned.execute(&definition, ()).unwrap();

    let mut compared = 0;
    for _ in 0..CHANGES {
        // Both connections share a file, so the first one's change is undone.
        let change = workload.change();
        plain.execute("begin", ()).unwrap();
        let wanted = table_after(&plain, &change);
        plain.execute("rollback", ()).unwrap();
        assert_eq!(
            table_after(&planned, &change),
            wanted,
            "seed {seed}: {change}"
        );

        for _ in 0..QUERIES_AFTER_EACH_CHANGE {
            let query = workload.query();
            // A plan may skip the row that would have raised an error.
            let Ok(wanted) = rows(&plain, &query) else {
                continue;
            };
            let found = rows(&planned, &query).map_err(|error| error.to_string());
            assert_eq!(found, Ok(wanted), "seed {seed}: {query}");
            compared += 1;
        }
    }

    assert_sound(&planned, &format!("seed {seed}"));
    compared
}

#[test]
fn every_plan_gives_the_rows_of_a_full_scan() {
    let paths = [
        LargePath::SharedScan,
        LargePath::FilteredScan,
        LargePath::EncodedSort,
        LargePath::ParallelSort,
        LargePath::SpilledRun,
        LargePath::MergedRuns,
        LargePath::SpilledSpool,
    ];
    with_both_thresholds(&paths, || {
        let compared: usize = seeds(24).map(compare_plans).sum();
        assert!(compared > 200);
    });
}
