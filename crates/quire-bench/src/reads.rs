//! Lookups, scans, and a lookup from a new process.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use quiredb::ValueRef;

use crate::Result;
use crate::bare::{AMOUNT, CITY, CUSTOMER, Node, STATUS, TENANT};
use crate::measure::{Bench, Run, Work};
use crate::orders::shuffled;
use crate::stores::{self, Stores};

pub const SQLITE_LOOKUP: &str = "sqlite-lookup";
const QUIRE_FIELD: &str = "select amount from orders where id = ?";
const SQLITE_FIELD: &str = "select doc ->> '$.amount' from orders where id = ?";
const QUIRE_COUNT: &str = "select count(*) from orders where amount > 500 and status = 'paid'";
const SQLITE_COUNT: &str =
    "select count(*) from orders where doc ->> '$.amount' > 500 and doc ->> '$.status' = 'paid'";

/// The sum of a value's numbers and of its strings' lengths.
fn weigh(value: &ValueRef<'_>) -> Result<f64> {
    match value.members() {
        Some(members) => members.map(|member| weigh(&member?.1)).sum(),
        None => Ok(value
            .as_f64()
            .or(value.as_str().map(|text| text.len() as f64))
            .unwrap_or(0.0)),
    }
}

fn weigh_quire(mut rows: quiredb::Rows) -> Result<f64> {
    let mut weight = 0.0;
    while let Some(row) = rows.next_ref()? {
        weight += weigh(&row)?;
    }
    Ok(weight)
}

fn weigh_sqlite(mut rows: rusqlite::Rows<'_>, columns: usize) -> Result<f64> {
    use rusqlite::types::ValueRef::{Integer, Real, Text};
    let mut weight = 0.0;
    while let Some(row) = rows.next()? {
        for column in 0..columns {
            weight += match row.get_ref(column)? {
                Integer(int) => int as f64,
                Real(float) => float,
                Text(text) => text.len() as f64,
                _ => 0.0,
            };
        }
    }
    Ok(weight)
}

/// Runs a prepared statement once for each list of parameters.
pub fn on_quire<'r, P: quiredb::Params + Clone + 'r>(
    quire: &'r quiredb::Connection,
    sql: &str,
    each: Vec<P>,
) -> Result<Run<'r>> {
    let statement = quire.prepare(sql)?;
    Ok(Box::new(move |_| {
        each.iter()
            .map(|params| weigh_quire(statement.query(params.clone())?))
            .sum()
    }))
}

pub fn on_sqlite<'r, P: rusqlite::Params + Clone + 'r>(
    sqlite: &'r rusqlite::Connection,
    sql: &str,
    each: Vec<P>,
) -> Result<Run<'r>> {
    let mut statement = sqlite.prepare(sql)?;
    let columns = statement.column_count();
    Ok(Box::new(move |_| {
        each.iter()
            .map(|params| weigh_sqlite(statement.query(params.clone())?, columns))
            .sum()
    }))
}

/// Whole rows as JSON text.
pub fn as_text_on_quire<'r, P: quiredb::Params + Clone + 'r>(
    quire: &'r quiredb::Connection,
    sql: &str,
    each: Vec<P>,
) -> Result<Run<'r>> {
    let (statement, mut text) = (quire.prepare(sql)?, String::new());
    Ok(Box::new(move |_| {
        let mut length = 0;
        for params in &each {
            let mut rows = statement.query(params.clone())?;
            while let Some(row) = rows.next_ref()? {
                text.clear();
                row.write_json(&mut text)?;
                length += text.len();
            }
        }
        Ok(length as f64)
    }))
}

fn random_ids(count: usize, highest: i64) -> Vec<[i64; 1]> {
    let mut random = fastrand::Rng::with_seed(3);
    (0..count).map(|_| [random.i64(1..=highest)]).collect()
}

pub fn lookups(
    bench: &Bench,
    Stores {
        quire,
        sqlite,
        bare,
        rows,
        ..
    }: &Stores,
) -> Result {
    let ids = &random_ids(200_000, *rows);
    let by_hand = |renews: bool| -> Option<Run<'_>> {
        Some(Box::new(move |_| {
            let mut txn = bare.begin(false)?;
            ids.iter()
                .map(|[id]| {
                    renews
                        .then(|| txn.renew())
                        .transpose()
                        .and_then(|_| Ok(txn.get(*id)?.member(AMOUNT).float()))
                })
                .sum()
        }))
    };
    let field = |name, target, bare| -> Result<Work<'_>> {
        Ok(Work {
            name,
            target,
            operations: ids.len(),
            quire: on_quire(quire, QUIRE_FIELD, ids.clone())?,
            sqlite: on_sqlite(sqlite, SQLITE_FIELD, ids.clone())?,
            bare,
        })
    };
    bench.time(field(
        "lookup of one field, each its own transaction",
        2.5,
        by_hand(true),
    )?)?;
    let transactions = (quire.read_transaction()?, sqlite.unchecked_transaction()?);
    bench.time(field(
        "lookup of one field, inside one transaction",
        1.2,
        by_hand(false),
    )?)?;
    drop(transactions);
    bench.time(Work {
        name: "lookup of the row, as JSON text",
        target: 2.0,
        operations: ids.len(),
        quire: as_text_on_quire(quire, "select * from orders where id = ?", ids.clone())?,
        sqlite: on_sqlite(
            sqlite,
            "select json(doc) from orders where id = ?",
            ids.clone(),
        )?,
        bare: None,
    })?;
    let ranges = &Vec::from_iter(
        random_ids(10_000, rows - 100)
            .into_iter()
            .map(|[first]| [first, first + 100]),
    );
    bench.time(Work {
        name: "range of 100 keys, one field",
        target: 3.0,
        operations: ranges.len(),
        quire: on_quire(
            quire,
            "select amount from orders where id >= ? and id < ?",
            ranges.clone(),
        )?,
        sqlite: on_sqlite(
            sqlite,
            "select doc ->> '$.amount' from orders where id >= ? and id < ?",
            ranges.clone(),
        )?,
        bare: Some(Box::new(|_| {
            let (mut txn, mut sum) = (bare.begin(false)?, 0.0);
            ranges.iter().try_for_each(|[first, _]| {
                txn.renew()
                    .and_then(|()| txn.scan(*first, 100, |row| sum += row.member(AMOUNT).float()))
            })?;
            Ok(sum)
        })),
    })
}

fn query<'w>(
    name: &'w str,
    target: f64,
    quire: (&'w quiredb::Connection, &str),
    sqlite: (&'w rusqlite::Connection, &str),
) -> Result<Work<'w>> {
    Ok(Work {
        name,
        target,
        operations: 1,
        quire: on_quire(quire.0, quire.1, vec![()])?,
        sqlite: on_sqlite(sqlite.0, sqlite.1, vec![()])?,
        bare: None,
    })
}

fn is_large_and_paid(row: Node<'_>) -> bool {
    (row.member(AMOUNT).float() > 500.0) & (row.member(STATUS).text() == b"paid")
}

pub fn scans(bench: &Bench, stores: &Stores) -> Result {
    let Stores {
        quire,
        sqlite,
        bare,
        ..
    } = stores;
    fn count_by_hand<'r>(
        bare: &'r crate::bare::Bare,
        passes: impl Fn(Node<'_>) -> bool + 'r,
    ) -> Option<Run<'r>> {
        Some(Box::new(move |_| {
            let mut count = 0;
            bare.begin(false)?
                .scan(0, usize::MAX, |row| count += u64::from(passes(row)))
                .map(|()| count as f64)
        }))
    }
    let work = query(
        "count where `amount > 500 and status = 'paid'`",
        15.0,
        (quire, QUIRE_COUNT),
        (sqlite, SQLITE_COUNT),
    )?;
    bench.time(Work {
        bare: count_by_hand(bare, is_large_and_paid),
        ..work
    })?;
    let alone = quiredb::Options::new()
        .threads(1)
        .open(stores.path("main.quire"))?
        .connect();
    bench.time(query(
        "count, the same on one thread",
        8.0,
        (&alone, QUIRE_COUNT),
        (sqlite, SQLITE_COUNT),
    )?)?;
    let by_city = (
        "select count(*) from orders where customer.city = 'city-042'",
        "select count(*) from orders where doc ->> '$.customer.city' = 'city-042'",
    );
    let work = query(
        "count where `customer.city = …`",
        12.0,
        (quire, by_city.0),
        (sqlite, by_city.1),
    )?;
    bench.time(Work {
        bare: count_by_hand(bare, |row| {
            row.member(CUSTOMER).member(CITY).text() == b"city-042"
        }),
        ..work
    })?;

    for (member, position) in [("status", STATUS), ("tenant", TENANT)] {
        let by_hand: Run<'_> = Box::new(move |_| {
            let (txn, mut groups) = (bare.begin(false)?, HashMap::<&[u8], (f64, f64)>::new());
            txn.scan(0, usize::MAX, |row| {
                let group = groups.entry(row.member(position).text()).or_default();
                *group = (group.0 + 1.0, group.1 + row.member(AMOUNT).float());
            })?;
            Ok(groups
                .iter()
                .map(|(key, (count, sum))| key.len() as f64 + count + sum)
                .sum())
        });
        let name = format!("group by `{member}`: count and sum");
        let ours = format!("select {member}, count(*), sum(amount) from orders group by 1");
        let theirs = format!(
            "select doc ->> '$.{member}', count(*), sum(doc ->> '$.amount') from orders group by 1"
        );
        bench.time(Work {
            bare: Some(by_hand),
            ..query(&name, 30.0, (quire, &ours), (sqlite, &theirs))?
        })?;
    }

    let by_hand: Run<'_> = Box::new(|_| {
        let mut top = [0.0; 10];
        bare.begin(false)?.scan(0, usize::MAX, |row| {
            if row.member(AMOUNT).float() > top[0] {
                top[0] = row.member(AMOUNT).float();
                top.sort_by(f64::total_cmp);
            }
        })?;
        Ok(top.iter().sum())
    });
    let top = (
        "select amount from orders order by amount desc limit 10",
        "select doc ->> '$.amount' from orders order by 1 desc limit 10",
    );
    bench.time(Work {
        bare: Some(by_hand),
        ..query("top 10 by `amount`", 12.0, (quire, top.0), (sqlite, top.1))?
    })
}

/// Quire's pages then lie all over its file. SQLite keeps the rows that it loaded in order.
pub fn scattered_scan(bench: &Bench, stores: &Stores) -> Result {
    let name = "count, the first again, on rows inserted in random order";
    if !bench.wants(name) {
        return Ok(());
    }
    let scattered = stores::new_quire(&stores.path("scattered.quire"))?.connect();
    let rows = shuffled(1..=stores.rows)
        .into_iter()
        .map(|id| stores.orders.order(id));
    scattered.table("orders")?.insert_many(rows)?;
    bench.time(query(
        name,
        5.0,
        (&scattered, QUIRE_COUNT),
        (&stores.sqlite, SQLITE_COUNT),
    )?)?;
    stores::remove(&stores.path("scattered.quire"));
    Ok(())
}

pub fn records(bench: &Bench, stores: &Stores) -> Result {
    let (names, Stores { quire, sqlite, .. }) = (
        [
            "records: the first count",
            "records: group by `status`",
            "records: group by `tenant`",
        ],
        stores,
    );
    if !names.iter().any(|name| bench.wants(name)) {
        return Ok(());
    }
    quire.execute_batch(
        "create table typed (id int) record (tenant varchar(11), ts long, status varchar(9), amount numeric(8,2), qty short,
             name varchar(15), city varchar(8), age byte, note varchar(125))
         as select id, tenant, ts, status, amount, qty, customer.name, customer.city, customer.age, note from orders",
    )?;
    sqlite.execute_batch(
        "create table typed (id integer primary key, tenant text, ts int, status text, cents int, qty int, name text, city text, age int, note text) strict;
         insert into typed select id, doc ->> 'tenant', doc ->> 'ts', doc ->> 'status', cast(round((doc ->> 'amount') * 100) as int), doc ->> 'qty',
             doc ->> '$.customer.name', doc ->> '$.customer.city', doc ->> '$.customer.age', doc ->> 'note' from orders;
         pragma wal_checkpoint(truncate)",
    )?;
    let count = (
        "select count(*) from typed where amount > 500 and status = 'paid'",
        "select count(*) from typed where cents > 50000 and status = 'paid'",
    );
    bench.time(query(names[0], 7.0, (quire, count.0), (sqlite, count.1))?)?;
    for (name, key) in names[1..].iter().zip(["status", "tenant"]) {
        let groups = |sum| format!("select {key}, count(*), {sum} from typed group by 1");
        bench.time(query(
            name,
            15.0,
            (quire, &groups("sum(amount)")),
            (sqlite, &groups("sum(cents) / 100.0")),
        )?)?;
    }
    Ok(())
}

pub fn print_sqlite_lookup(path: &str, id: i64) -> Result {
    println!(
        "{}",
        rusqlite::Connection::open(path)?
            .query_row(SQLITE_FIELD, [id], |row| row.get::<_, f64>(0))?
    );
    Ok(())
}

/// The numbers that a command prints.
fn numbers_from(command: &mut Command) -> Result<Vec<f64>> {
    let output = command
        .output()
        .map_err(|cause| format!("cannot run {command:?}: {cause}"))?;
    if !output.status.success() {
        return Err(format!(
            "{command:?} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        )
        .into());
    }
    String::from_utf8(output.stdout)?
        .split_whitespace()
        .map(|word| Ok(word.parse()?))
        .collect()
}

pub fn processes(bench: &Bench, stores: &Stores, python: Option<&Path>) -> Result {
    let (ids, this) = (random_ids(100, stores.rows), std::env::current_exe()?);
    let (quire, sqlite) = (stores.path("main.quire"), stores.path("main.sqlite"));
    let each = |command: &dyn Fn(i64) -> Result<Vec<f64>>| {
        ids.iter().map(|[id]| Ok(command(*id)?[0])).sum()
    };
    bench.time(Work {
        name: "start the command, open, one lookup",
        target: 1.0,
        operations: ids.len(),
        quire: Box::new(|_| {
            each(&|id| {
                numbers_from(
                    Command::new(this.with_file_name("quire"))
                        .arg("sql")
                        .arg(&quire)
                        .arg(QUIRE_FIELD.replace('?', &id.to_string())),
                )
            })
        }),
        sqlite: Box::new(|_| {
            each(&|id| {
                numbers_from(
                    Command::new(&this)
                        .arg(SQLITE_LOOKUP)
                        .arg(&sqlite)
                        .arg(id.to_string()),
                )
            })
        }),
        bare: None,
    })?;
    let Some(python) = python else { return Ok(()) };
    let operations = 100_000;
    let in_python = |engine: &'static str, path: std::path::PathBuf| -> Run<'_> {
        Box::new(move |clock| {
            let sizes = [stores.rows, operations].map(|size| size.to_string());
            let printed = numbers_from(
                Command::new(python)
                    .args(["-c", include_str!("lookups.py"), engine])
                    .arg(&path)
                    .args(sizes),
            )?;
            clock.seconds = Some(printed[0]);
            Ok(printed[1])
        })
    };
    let (quire, sqlite) = (in_python("quire", quire), in_python("sqlite", sqlite));
    bench.time(Work {
        name: "Python: a dict by key, against `sqlite3` and `json.loads`",
        target: 2.0,
        operations: operations as usize,
        quire,
        sqlite,
        bare: None,
    })
}
