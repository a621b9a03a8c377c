//! Imports, the size of the files that they make, and commits.

use std::path::Path;

use crate::Result;
use crate::measure::{Bench, Clock, Figures, Run, Work, megabytes};
use crate::orders::shuffled;
use crate::stores::{self, SQLITE_INSERT, Stores};

pub fn imports(bench: &Bench, stores: &Stores) -> Result {
    let name = "import JSON Lines, in key order";
    import(bench, stores, name, &stores.path("ordered.jsonl"))?;

    let name = "import, shuffled";
    if bench.wants(name) {
        let lines = stores.path("shuffled.jsonl");
        stores.orders.write(&lines, shuffled(1..=stores.rows))?;
        import(bench, stores, name, &lines)?;
    }

    for scratch in ["import.quire", "import.sqlite", "shuffled.jsonl"] {
        stores::remove(&stores.path(scratch));
    }
    Ok(())
}

/// Each run starts from an empty database. Making it and closing it are not timed.
fn import(bench: &Bench, stores: &Stores, name: &str, lines: &Path) -> Result {
    let quire: Run<'_> = Box::new(|clock| {
        let connection = stores::new_quire(&stores.path("import.quire"))?.connect();
        clock.restart();
        let count = stores::import_into_quire(&connection, lines)?;
        clock.stop();
        Ok(count as f64)
    });
    let sqlite: Run<'_> = Box::new(|clock| {
        let connection = stores::new_sqlite(&stores.path("import.sqlite"))?;
        clock.restart();
        let count = stores::import_into_sqlite(&connection, lines)?;
        clock.stop();
        Ok(count as f64)
    });

    bench.time(Work {
        name,
        operations: 1,
        quire,
        sqlite,
        bare: None,
    })
}

pub fn file_size(bench: &Bench, stores: &Stores) -> Result {
    let name = "file size";
    if bench.wants(name) {
        let sizes = Figures {
            quire: stores.path("main.quire").metadata()?.len() as f64,
            sqlite: stores.path("main.sqlite").metadata()?.len() as f64,
            bare: None,
        };
        sizes.print(name, megabytes);
    }
    Ok(())
}

/// What one timed run commits.
#[derive(Clone, Copy)]
struct Commits {
    count: usize,
    rows_each: usize,
}

impl Commits {
    /// Hands out the ids for one run, from `next_id` on.
    fn take_ids(self, next_id: &mut i64) -> Vec<i64> {
        let first = *next_id;
        *next_id += (self.count * self.rows_each) as i64;
        (first..*next_id).collect()
    }
}

/// Each engine is handed the rows in the form that its users have: Quire as structs, and SQLite as
/// JSON text. Bare LMDB writes the same stored row again and again.
pub fn commits(bench: &Bench, stores: &Stores) -> Result {
    let quire = stores.database.connect();
    let stored_row = stores.bare.begin_read()?.get(1)?.bytes().to_vec();
    let mut next_in_quire = stores.rows + 1;
    let mut next_in_sqlite = stores.rows + 1;
    let mut next_in_bare = stores.rows + 1;

    let large = Commits {
        count: 50,
        rows_each: 1000,
    };
    let small = Commits {
        count: 500,
        rows_each: 1,
    };
    for (name, commits) in [
        ("commits of 1,000 rows", large),
        ("commits of one row", small),
    ] {
        bench.time(Work {
            name,
            operations: commits.count,
            quire: Box::new(|clock| {
                commit_to_quire(stores, &quire, commits, &mut next_in_quire, clock)
            }),
            sqlite: Box::new(|clock| commit_to_sqlite(stores, commits, &mut next_in_sqlite, clock)),
            bare: Some(Box::new(|_| {
                commit_by_hand(stores, &stored_row, commits, &mut next_in_bare)
            })),
        })?;
    }
    Ok(())
}

fn commit_to_quire(
    stores: &Stores,
    quire: &quiredb::Connection,
    commits: Commits,
    next_id: &mut i64,
    clock: &mut Clock,
) -> Result<f64> {
    let table = quire.table("orders")?;
    let ids = commits.take_ids(next_id);
    let rows: Vec<_> = ids.iter().map(|id| stores.orders.order(*id)).collect();

    clock.restart();
    let mut count = 0;
    for batch in rows.chunks(commits.rows_each) {
        count += table.insert_many(batch)?;
    }
    clock.stop();
    Ok(count as f64)
}

fn commit_to_sqlite(
    stores: &Stores,
    commits: Commits,
    next_id: &mut i64,
    clock: &mut Clock,
) -> Result<f64> {
    let mut insert = stores.sqlite.prepare(SQLITE_INSERT)?;
    let mut rows = Vec::new();
    for id in commits.take_ids(next_id) {
        rows.push((id, stores.orders.json(id)?));
    }

    clock.restart();
    let mut count = 0;
    for batch in rows.chunks(commits.rows_each) {
        let transaction = stores.sqlite.unchecked_transaction()?;
        for (id, json) in batch {
            count += insert.execute((id, json))?;
        }
        transaction.commit()?;
    }
    clock.stop();
    Ok(count as f64)
}

fn commit_by_hand(stores: &Stores, row: &[u8], commits: Commits, next_id: &mut i64) -> Result<f64> {
    let ids = commits.take_ids(next_id);
    for batch in ids.chunks(commits.rows_each) {
        let mut txn = stores.bare.begin_write()?;
        for id in batch {
            txn.put(*id, row)?;
        }
        txn.commit()?;
    }
    Ok(ids.len() as f64)
}
