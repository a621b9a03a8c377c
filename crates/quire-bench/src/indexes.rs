//! Building an index on a nested member, and reading through it.

use crate::Result;
use crate::measure::{Bench, Run, Work};
use crate::orders::CITIES;
use crate::queries::{as_text_on_quire, on_quire, on_sqlite};
use crate::stores::{SQLITE_CHECKPOINT, Stores};

const QUIRE_CREATE: &str = "create index if not exists by_city on orders (customer.city)";
const SQLITE_CREATE: &str =
    "create index if not exists by_city on orders (doc ->> '$.customer.city')";
const DROP: &str = "drop index if exists by_city";

pub fn run(bench: &Bench, stores: &Stores) -> Result {
    create(bench, stores)?;
    read(bench, stores)?;

    // Later work must not pay for keeping the index up to date.
    stores.quire.execute(DROP, ())?;
    stores.sqlite.execute_batch(DROP)?;
    stores.sqlite.execute_batch(SQLITE_CHECKPOINT)?;
    Ok(())
}

/// The answer is a count through the new index, taken after the clock has stopped.
fn create(bench: &Bench, stores: &Stores) -> Result {
    let Stores { quire, sqlite, .. } = stores;

    let in_quire: Run<'_> = Box::new(|clock| {
        quire.execute(DROP, ())?;
        clock.restart();
        quire.execute(QUIRE_CREATE, ())?;
        clock.stop();

        let count = "select count(*) from orders where customer.city > ''";
        Ok(quire.query_one(count, ())?.ok_or("a count gave no row")?)
    });
    let in_sqlite: Run<'_> = Box::new(|clock| {
        sqlite.execute_batch(DROP)?;
        clock.restart();
        sqlite.execute_batch(SQLITE_CREATE)?;
        clock.stop();

        let count = "select count(*) from orders where doc ->> '$.customer.city' > ''";
        Ok(sqlite.query_row(count, (), |row| row.get(0))?)
    });

    bench.time(Work {
        name: "index: create",
        operations: 1,
        quire: in_quire,
        sqlite: in_sqlite,
        bare: None,
    })
}

fn read(bench: &Bench, stores: &Stores) -> Result {
    let Stores { quire, sqlite, .. } = stores;
    let rows_per_city = stores.rows / i64::from(CITIES);
    let count_name = format!("index: count about {rows_per_city} rows");
    let fetch_name = format!("index: fetch about {rows_per_city} rows");
    if !bench.wants(&count_name) && !bench.wants(&fetch_name) {
        return Ok(());
    }

    quire.execute(QUIRE_CREATE, ())?;
    sqlite.execute_batch(SQLITE_CREATE)?;
    sqlite.execute_batch(SQLITE_CHECKPOINT)?;
    let cities: Vec<_> = (0..40).map(|city| [format!("city-{city:03}")]).collect();

    let quire_sql = "select count(*) from orders where customer.city = ?";
    let sqlite_sql = "select count(*) from orders where doc ->> '$.customer.city' = ?";
    bench.time(Work {
        name: &count_name,
        operations: cities.len(),
        quire: on_quire(quire, quire_sql, cities.clone())?,
        sqlite: on_sqlite(sqlite, sqlite_sql, cities.clone())?,
        bare: None,
    })?;

    let quire_sql = "select * from orders where customer.city = ?";
    let sqlite_sql = "select json(doc) from orders where doc ->> '$.customer.city' = ?";
    bench.time(Work {
        name: &fetch_name,
        operations: cities.len(),
        quire: as_text_on_quire(quire, quire_sql, cities.clone())?,
        sqlite: on_sqlite(sqlite, sqlite_sql, cities)?,
        bare: None,
    })
}
