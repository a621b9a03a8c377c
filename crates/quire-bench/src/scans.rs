//! Queries that read a whole table: counts, groups and the top ten.

use std::collections::HashMap;

use crate::Result;
use crate::bare::{AMOUNT, Bare, CITY, CUSTOMER, Node, STATUS, TENANT};
use crate::measure::{Bench, Run, Work};
use crate::orders::shuffled;
use crate::queries::{on_quire, on_sqlite};
use crate::stores::{self, Stores};

/// One query, in the dialect of each engine.
struct Query<'q> {
    quire: &'q str,
    sqlite: &'q str,
}

impl Query<'_> {
    fn work<'w>(
        &self,
        name: &'w str,
        quire: &'w quiredb::Connection,
        sqlite: &'w rusqlite::Connection,
    ) -> Result<Work<'w>> {
        Ok(Work {
            name,
            operations: 1,
            quire: on_quire(quire, self.quire, vec![()])?,
            sqlite: on_sqlite(sqlite, self.sqlite, vec![()])?,
            bare: None,
        })
    }
}

const COUNT_LARGE_AND_PAID: Query = Query {
    quire: "select count(*) from orders where amount > 500 and status = 'paid'",
    sqlite: "select count(*) from orders \
             where doc ->> '$.amount' > 500 and doc ->> '$.status' = 'paid'",
};

pub fn counts(bench: &Bench, stores: &Stores) -> Result {
    let Stores {
        quire,
        sqlite,
        bare,
        ..
    } = stores;

    let name = "count where `amount > 500 and status = 'paid'`";
    let mut work = COUNT_LARGE_AND_PAID.work(name, quire, sqlite)?;
    work.bare = Some(count_by_hand(bare, is_large_and_paid));
    bench.time(work)?;

    let name = "count, the same on one thread";
    let options = quiredb::Options::new().threads(1);
    let one_thread = options.open(stores.path("main.quire"))?.connect();
    bench.time(COUNT_LARGE_AND_PAID.work(name, &one_thread, sqlite)?)?;

    let query = Query {
        quire: "select count(*) from orders where customer.city = 'city-042'",
        sqlite: "select count(*) from orders where doc ->> '$.customer.city' = 'city-042'",
    };
    let mut work = query.work("count where `customer.city = …`", quire, sqlite)?;
    work.bare = Some(count_by_hand(bare, |row| {
        row.member(CUSTOMER).member(CITY).text() == b"city-042"
    }));
    bench.time(work)
}

fn is_large_and_paid(row: Node<'_>) -> bool {
    // Half of the rows pass the first test, so `&&` would be a branch that is often mispredicted.
    (row.member(AMOUNT).float() > 500.0) & (row.member(STATUS).text() == b"paid")
}

fn count_by_hand<'r>(bare: &'r Bare, passes: impl Fn(Node<'_>) -> bool + 'r) -> Run<'r> {
    Box::new(move |_| {
        let txn = bare.begin_read()?;
        let mut count = 0;
        txn.scan_all(|row| count += u64::from(passes(row)))?;
        Ok(count as f64)
    })
}

pub fn groups(bench: &Bench, stores: &Stores) -> Result {
    for (member, position) in [("status", STATUS), ("tenant", TENANT)] {
        let name = format!("group by `{member}`: count and sum");
        let query = Query {
            quire: &format!("select {member}, count(*), sum(amount) from orders group by 1"),
            sqlite: &format!(
                "select doc ->> '$.{member}', count(*), sum(doc ->> '$.amount') \
                 from orders group by 1"
            ),
        };
        let mut work = query.work(&name, &stores.quire, &stores.sqlite)?;
        work.bare = Some(Box::new(move |_| group_by_hand(&stores.bare, position)));
        bench.time(work)?;
    }
    Ok(())
}

#[derive(Default)]
struct Group {
    count: f64,
    amount: f64,
}

fn group_by_hand(bare: &Bare, key_position: usize) -> Result<f64> {
    let txn = bare.begin_read()?;
    let mut groups = HashMap::<&[u8], Group>::new();
    txn.scan_all(|row| {
        let group = groups.entry(row.member(key_position).text()).or_default();
        group.count += 1.0;
        group.amount += row.member(AMOUNT).float();
    })?;

    let checksums = groups
        .iter()
        .map(|(key, group)| key.len() as f64 + group.count + group.amount);
    Ok(checksums.sum())
}

pub fn top_ten(bench: &Bench, stores: &Stores) -> Result {
    let query = Query {
        quire: "select amount from orders order by amount desc limit 10",
        sqlite: "select doc ->> '$.amount' from orders order by 1 desc limit 10",
    };
    let mut work = query.work("top 10 by `amount`", &stores.quire, &stores.sqlite)?;
    work.bare = Some(Box::new(|_| top_ten_by_hand(&stores.bare)));
    bench.time(work)
}

fn top_ten_by_hand(bare: &Bare) -> Result<f64> {
    // These are kept in ascending order, so the first is the one to beat.
    let mut top = [0.0; 10];
    bare.begin_read()?.scan_all(|row| {
        let amount = row.member(AMOUNT).float();
        if amount > top[0] {
            top[0] = amount;
            top.sort_by(f64::total_cmp);
        }
    })?;
    Ok(top.iter().sum())
}

/// Rows inserted in random order leave Quire's pages scattered over its file. SQLite keeps the rows
/// that it loaded in order.
pub fn scattered(bench: &Bench, stores: &Stores) -> Result {
    let name = "count, the first again, on rows inserted in random order";
    if !bench.wants(name) {
        return Ok(());
    }

    let path = stores.path("scattered.quire");
    let scattered = stores::new_quire(&path)?.connect();
    let ids = shuffled(1..=stores.rows);
    let rows = ids.into_iter().map(|id| stores.orders.order(id));
    scattered.table("orders")?.insert_many(rows)?;

    bench.time(COUNT_LARGE_AND_PAID.work(name, &scattered, &stores.sqlite)?)?;
    stores::remove(&path);
    Ok(())
}

const QUIRE_RECORDS: &str = "
    create table typed (id int) record (
        tenant varchar(11), ts long, status varchar(9), amount numeric(8,2), qty short,
        name varchar(15), city varchar(8), age byte, note varchar(125)
    )
    as select id, tenant, ts, status, amount, qty, customer.name, customer.city, customer.age, note
    from orders";

/// SQLite has no exact decimals, so its amounts are whole cents.
const SQLITE_COLUMNS: &str = "
    create table typed (
        id integer primary key, tenant text, ts int, status text, cents int, qty int,
        name text, city text, age int, note text
    ) strict;
    insert into typed
    select id, doc ->> 'tenant', doc ->> 'ts', doc ->> 'status',
        cast(round((doc ->> 'amount') * 100) as int), doc ->> 'qty', doc ->> '$.customer.name',
        doc ->> '$.customer.city', doc ->> '$.customer.age', doc ->> 'note'
    from orders;
    pragma wal_checkpoint(truncate)";

/// Quire's record tables against SQLite's ordinary typed columns.
pub fn records(bench: &Bench, stores: &Stores) -> Result {
    let Stores { quire, sqlite, .. } = stores;
    let count_name = "records: the first count";
    let group_name = |key: &str| format!("records: group by `{key}`");
    let keys = ["status", "tenant"];
    if !bench.wants(count_name) && !keys.iter().any(|key| bench.wants(&group_name(key))) {
        return Ok(());
    }

    quire.execute_batch(QUIRE_RECORDS)?;
    sqlite.execute_batch(SQLITE_COLUMNS)?;

    let count = Query {
        quire: "select count(*) from typed where amount > 500 and status = 'paid'",
        sqlite: "select count(*) from typed where cents > 50000 and status = 'paid'",
    };
    bench.time(count.work(count_name, quire, sqlite)?)?;

    for key in keys {
        let query = Query {
            quire: &format!("select {key}, count(*), sum(amount) from typed group by 1"),
            sqlite: &format!("select {key}, count(*), sum(cents) / 100.0 from typed group by 1"),
        };
        bench.time(query.work(&group_name(key), quire, sqlite)?)?;
    }
    Ok(())
}
