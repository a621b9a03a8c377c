//! Reads by key: in this process, from a new process, and from Python.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::bare::{AMOUNT, Bare};
use crate::measure::{Bench, Run, Work, numbers_printed_by};
use crate::queries::{as_text_on_quire, on_quire, on_sqlite};
use crate::stores::Stores;

const QUIRE_FIELD: &str = "select amount from orders where id = ?";
const SQLITE_FIELD: &str = "select doc ->> '$.amount' from orders where id = ?";
const RANGE_KEYS: i64 = 100;
const PYTHON_LOOKUPS: usize = 100_000;

/// Each id is the whole list of a statement's parameters.
fn random_ids(count: usize, highest: i64) -> Vec<[i64; 1]> {
    let mut random = fastrand::Rng::with_seed(3);
    (0..count).map(|_| [random.i64(1..=highest)]).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Snapshot {
    PerLookup,
    Shared,
}

pub fn single_rows(bench: &Bench, stores: &Stores) -> Result {
    let Stores {
        quire,
        sqlite,
        bare,
        ..
    } = stores;
    let ids = &random_ids(200_000, stores.rows);
    let time_one_field = |name, snapshot| {
        bench.time(Work {
            name,
            operations: ids.len(),
            quire: on_quire(quire, QUIRE_FIELD, ids.clone())?,
            sqlite: on_sqlite(sqlite, SQLITE_FIELD, ids.clone())?,
            bare: Some(Box::new(move |_| look_up_by_hand(bare, ids, snapshot))),
        })
    };

    let name = "lookup of one field, each its own transaction";
    time_one_field(name, Snapshot::PerLookup)?;

    {
        let _in_quire = quire.read_transaction()?;
        let _in_sqlite = sqlite.unchecked_transaction()?;
        let name = "lookup of one field, inside one transaction";
        time_one_field(name, Snapshot::Shared)?;
    }

    let quire_sql = "select * from orders where id = ?";
    let sqlite_sql = "select json(doc) from orders where id = ?";
    bench.time(Work {
        name: "lookup of the row, as JSON text",
        operations: ids.len(),
        quire: as_text_on_quire(quire, quire_sql, ids.clone())?,
        sqlite: on_sqlite(sqlite, sqlite_sql, ids.clone())?,
        bare: None,
    })
}

fn look_up_by_hand(bare: &Bare, ids: &[[i64; 1]], snapshot: Snapshot) -> Result<f64> {
    let mut txn = bare.begin_read()?;
    let mut total = 0.0;
    for [id] in ids {
        if snapshot == Snapshot::PerLookup {
            txn.renew()?;
        }
        total += txn.get(*id)?.member(AMOUNT).float();
    }
    Ok(total)
}

pub fn ranges(bench: &Bench, stores: &Stores) -> Result {
    let starts = random_ids(10_000, stores.rows - RANGE_KEYS);
    let bounds: Vec<_> = starts
        .iter()
        .map(|[start]| [*start, start + RANGE_KEYS])
        .collect();

    let by_hand: Run<'_> = Box::new(|_| {
        let mut txn = stores.bare.begin_read()?;
        let mut total = 0.0;
        for [start] in &starts {
            txn.renew()?;
            txn.scan(*start, RANGE_KEYS as usize, |row| {
                total += row.member(AMOUNT).float()
            })?;
        }
        Ok(total)
    });

    let quire_sql = "select amount from orders where id >= ? and id < ?";
    let sqlite_sql = "select doc ->> '$.amount' from orders where id >= ? and id < ?";
    bench.time(Work {
        name: "range of 100 keys, one field",
        operations: starts.len(),
        quire: on_quire(&stores.quire, quire_sql, bounds.clone())?,
        sqlite: on_sqlite(&stores.sqlite, sqlite_sql, bounds)?,
        bare: Some(by_hand),
    })
}

/// The commands `quire` and `sqlite-lookup` must have been built beside this program.
pub fn from_new_processes(bench: &Bench, stores: &Stores) -> Result {
    let ids = random_ids(100, stores.rows);
    let this_program = std::env::current_exe()?;
    let quire_db = stores.path("main.quire");
    let sqlite_db = stores.path("main.sqlite");

    let quire_command = |id: i64| {
        let sql = QUIRE_FIELD.replace('?', &id.to_string());
        let mut command = Command::new(this_program.with_file_name("quire"));
        command.arg("sql").arg(&quire_db).arg(sql);
        command
    };
    let sqlite_command = |id: i64| {
        let mut command = Command::new(this_program.with_file_name("sqlite-lookup"));
        command
            .arg(&sqlite_db)
            .arg(SQLITE_FIELD.replace('?', &id.to_string()));
        command
    };

    bench.time(Work {
        name: "start the command, open, one lookup",
        operations: ids.len(),
        quire: Box::new(|_| run_for_each(&ids, quire_command)),
        sqlite: Box::new(|_| run_for_each(&ids, sqlite_command)),
        bare: None,
    })
}

fn run_for_each(ids: &[[i64; 1]], command_for: impl Fn(i64) -> Command) -> Result<f64> {
    let mut total = 0.0;
    for [id] in ids {
        let [amount] = numbers_printed_by(&mut command_for(*id))?;
        total += amount;
    }
    Ok(total)
}

pub fn from_python(bench: &Bench, stores: &Stores, python: &Path) -> Result {
    let in_python = |engine: &'static str, db: PathBuf| -> Run<'_> {
        Box::new(move |clock| {
            let mut command = Command::new(python);
            command
                .args(["-c", include_str!("lookups.py"), engine])
                .arg(&db)
                .arg(stores.rows.to_string())
                .arg(PYTHON_LOOKUPS.to_string());

            // The script times itself, to leave out the start of the interpreter.
            let [seconds, total] = numbers_printed_by(&mut command)?;
            clock.set_seconds(seconds);
            Ok(total)
        })
    };

    bench.time(Work {
        name: "Python: a dict by key, against `sqlite3` and `json.loads`",
        operations: PYTHON_LOOKUPS,
        quire: in_python("quire", stores.path("main.quire")),
        sqlite: in_python("sqlite", stores.path("main.sqlite")),
        bare: None,
    })
}
