//! Imports, indexes and commits.

use std::ops::Range;

use crate::Result;
use crate::measure::{Bench, Run, Work};
use crate::orders::shuffled;
use crate::reads::{as_text_on_quire, on_quire, on_sqlite};
use crate::stores::{self, SQLITE_INSERT, Stores};

pub fn imports(bench: &Bench, stores: &Stores) -> Result {
    let (quire, sqlite) = (&stores.path("import.quire"), &stores.path("import.sqlite"));
    for (name, target, file) in [
        ("import JSON Lines, in key order", 2.0, "ordered.jsonl"),
        ("import, shuffled", 3.0, "shuffled.jsonl"),
    ] {
        let lines = &stores.path(file);
        if bench.wants(name) && !lines.exists() {
            stores.orders.write(lines, shuffled(1..=stores.rows))?;
        }
        let into_quire: Run<'_> = Box::new(|clock| {
            let connection = stores::new_quire(quire)?.connect();
            clock.restart();
            stores::import_into_quire(&connection, lines)
                .inspect(|_| clock.stop())
                .map(|count| count as f64)
        });
        let into_sqlite: Run<'_> = Box::new(|clock| {
            let connection = stores::new_sqlite(sqlite)?;
            clock.restart();
            stores::import_into_sqlite(&connection, lines)
                .inspect(|_| clock.stop())
                .map(|count| count as f64)
        });
        bench.time(Work {
            name,
            target,
            operations: 1,
            quire: into_quire,
            sqlite: into_sqlite,
            bare: None,
        })?;
    }
    [quire, sqlite, &stores.path("shuffled.jsonl")]
        .iter()
        .for_each(|path| stores::remove(path));
    if bench.wants("file size") {
        let size = |name| stores.path(name).metadata().map(|about| about.len() as f64);
        bench.print(
            "file size",
            1.05,
            &[size("main.quire")?, size("main.sqlite")?],
            |size_bytes| format!("{:.0} MB", size_bytes / 1e6),
        );
    }
    Ok(())
}

pub fn indexes(
    bench: &Bench,
    Stores {
        quire,
        sqlite,
        rows,
        ..
    }: &Stores,
) -> Result {
    let create = (
        "create index if not exists by_city on orders (customer.city)",
        "create index if not exists by_city on orders (doc ->> '$.customer.city')",
    );
    let remove = "drop index if exists by_city";
    bench.time(Work {
        name: "index: create",
        target: 1.5,
        operations: 1,
        quire: Box::new(|clock| {
            quire.execute(remove, ())?;
            clock.restart();
            quire.execute(create.0, ()).inspect(|_| clock.stop())?;
            Ok(quire
                .query_one("select count(*) from orders where customer.city > ''", ())?
                .unwrap_or(0.0))
        }),
        sqlite: Box::new(|clock| {
            sqlite.execute_batch(remove)?;
            clock.restart();
            sqlite.execute_batch(create.1).inspect(|()| clock.stop())?;
            Ok(sqlite.query_row(
                "select count(*) from orders where doc ->> '$.customer.city' > ''",
                (),
                |row| row.get(0),
            )?)
        }),
        bare: None,
    })?;
    let names = ["count", "fetch"].map(|verb| format!("index: {verb} about {} rows", rows / 200));
    if names.iter().any(|name| bench.wants(name)) {
        quire.execute(create.0, ())?;
        sqlite.execute_batch(&format!("{}; pragma wal_checkpoint(truncate)", create.1))?;
        let cities = Vec::from_iter((0..40).map(|city| [format!("city-{city:03}")]));
        let ours = |output| format!("select {output} from orders where customer.city = ?");
        let theirs = |output| {
            on_sqlite(
                sqlite,
                &format!("select {output} from orders where doc ->> '$.customer.city' = ?"),
                cities.clone(),
            )
        };
        let (operations, counting) = (
            cities.len(),
            on_quire(quire, &ours("count(*)"), cities.clone())?,
        );
        bench.time(Work {
            name: &names[0],
            target: 2.0,
            operations,
            quire: counting,
            sqlite: theirs("count(*)")?,
            bare: None,
        })?;
        let fetching = as_text_on_quire(quire, &ours("*"), cities.clone())?;
        bench.time(Work {
            name: &names[1],
            target: 1.2,
            operations,
            quire: fetching,
            sqlite: theirs("json(doc)")?,
            bare: None,
        })?;
    }
    quire.execute(remove, ())?;
    Ok(sqlite.execute_batch(&format!("{remove}; pragma wal_checkpoint(truncate)"))?)
}

pub fn commits(bench: &Bench, stores: &Stores) -> Result {
    let Stores {
        database,
        sqlite,
        bare,
        orders,
        rows,
        ..
    } = stores;
    let (quire, stored_row) = (database.connect(), bare.begin(false)?.get(1)?.0.to_vec());
    let mut next_ids = [rows + 1; 3];
    for (name, target, size, operations) in [
        ("commits of 1,000 rows", 1.3, 1000, 50),
        ("commits of one row", 0.5, 1, 500),
    ] {
        let take = |next: &mut i64| -> Range<i64> {
            std::mem::replace(next, *next + size * operations)..*next
        };
        let [for_quire, for_sqlite, for_bare] = &mut next_ids;
        // Each engine is handed the rows in the form that its users have: Quire as structs, SQLite as JSON text.
        let into_quire: Run<'_> = Box::new(|clock| {
            let (table, rows) = (
                quire.table("orders")?,
                Vec::from_iter(take(for_quire).map(|id| orders.order(id))),
            );
            clock.restart();
            rows.chunks(size as usize)
                .map(|batch| Ok(table.insert_many(batch)? as f64))
                .sum::<Result<f64>>()
                .inspect(|_| clock.stop())
        });
        let into_sqlite: Run<'_> = Box::new(|clock| {
            let (mut insert, rows, mut count) = (
                sqlite.prepare(SQLITE_INSERT)?,
                Vec::from_iter(take(for_sqlite).map(|id| (id, orders.json(id)))),
                0,
            );
            clock.restart();
            for batch in rows.chunks(size as usize) {
                let transaction = sqlite.unchecked_transaction()?;
                count += batch
                    .iter()
                    .map(|(id, json)| insert.execute((id, json)))
                    .sum::<rusqlite::Result<usize>>()?;
                transaction.commit()?;
            }
            clock.stop();
            Ok(count as f64)
        });
        let by_hand: Run<'_> = Box::new(|_| {
            let ids = Vec::from_iter(take(for_bare));
            for batch in ids.chunks(size as usize) {
                let mut txn = bare.begin(true)?;
                batch.iter().try_for_each(|id| txn.put(*id, &stored_row))?;
                txn.commit()?;
            }
            Ok(ids.len() as f64)
        });
        bench.time(Work {
            name,
            target,
            operations: operations as usize,
            quire: into_quire,
            sqlite: into_sqlite,
            bare: Some(by_hand),
        })?;
    }
    Ok(())
}
