//! One-row commits from many threads, each with a connection of its own. Every run has a new database.

use std::path::Path;
use std::process::Command;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::Result;
use crate::measure::{Bench, Clock, Run, Work, numbers_printed_by};
use crate::stores::{self, SQLITE_INSERT, Stores};

const COMMITS: usize = 3200;
const PYTHON_THREADS: usize = 8;

/// What a row of the report shows.
#[derive(Clone, Copy, PartialEq)]
enum Measure {
    /// The whole time, for each commit.
    Pace,
    /// The time that all but the slowest 1% of commits stay within.
    SlowCommit,
}

#[derive(Clone, Copy)]
struct Load {
    threads: usize,
    measure: Measure,
    /// SQLite's setting.
    synchronous: &'static str,
}

pub fn run(bench: &Bench, stores: &Stores, python: Option<&Path>) -> Result {
    let load = |threads, measure, synchronous| Load {
        threads,
        measure,
        synchronous,
    };
    for (name, load) in [
        (
            "commits of one row, SQLite with `synchronous=NORMAL`",
            load(1, Measure::Pace, "normal"),
        ),
        (
            "commits of one row, from 8 threads",
            load(8, Measure::Pace, "full"),
        ),
        (
            "commits of one row, from 32 threads",
            load(32, Measure::Pace, "full"),
        ),
        (
            "commits of one row, from 32 threads: where the slowest 1% begin",
            load(32, Measure::SlowCommit, "full"),
        ),
    ] {
        bench.time(Work {
            name,
            operations: if load.measure == Measure::Pace {
                COMMITS
            } else {
                1
            },
            quire: Box::new(|clock| in_quire(stores, load, clock)),
            sqlite: Box::new(|clock| in_sqlite(stores, load, clock)),
            bare: None,
        })?;
    }
    python.map_or(Ok(()), |python| from_python(bench, stores, python))
}

fn in_quire(stores: &Stores, load: Load, clock: &mut Clock) -> Result<f64> {
    let database = stores::new_quire(&stores.path("threads.quire"))?;
    let rows = Vec::from_iter((1..=COMMITS as i64).map(|id| stores.orders.order(id)));
    let connections = Vec::from_iter((0..load.threads).map(|_| database.connect()));

    commit_all(connections, &rows, load.measure, clock, |db, row| {
        db.table("orders")?.insert(row)?;
        Ok(())
    })?;
    Ok(database.connect().table("orders")?.find("{}").count()? as f64)
}

fn in_sqlite(stores: &Stores, load: Load, clock: &mut Clock) -> Result<f64> {
    let path = stores.path("threads.sqlite");
    let sqlite = stores::new_sqlite(&path)?;
    let mut rows = Vec::new();
    for id in 1..=COMMITS as i64 {
        rows.push((id, stores.orders.json(id)?));
    }
    let mut connections = Vec::new();
    for _ in 0..load.threads {
        let connection = stores::open_sqlite(&path)?;
        connection.pragma_update(None, "synchronous", load.synchronous)?;
        connection.busy_timeout(Duration::from_secs(600))?;
        connections.push(connection);
    }

    commit_all(connections, &rows, load.measure, clock, |db, (id, json)| {
        db.prepare_cached(SQLITE_INSERT)?.execute((id, json))?;
        Ok(())
    })?;
    Ok(sqlite.query_row("select count(*) from orders", (), |row| row.get(0))?)
}

/// Deals the rows out among the connections, and sets the clock.
fn commit_all<C: Send, R: Sync>(
    connections: Vec<C>,
    rows: &[R],
    measure: Measure,
    clock: &mut Clock,
    commit: impl Fn(&C, &R) -> Result + Sync,
) -> Result {
    let step = connections.len();
    let start = Barrier::new(step + 1);
    let commit_share = |first: usize, connection: C| {
        let mut seconds = Vec::new();
        start.wait();
        for row in rows.iter().skip(first).step_by(step) {
            let began = Instant::now();
            commit(&connection, row).map_err(|cause| cause.to_string())?;
            seconds.push(began.elapsed().as_secs_f64());
        }
        Ok::<_, String>(seconds)
    };

    let mut seconds = Vec::new();
    thread::scope(|scope| -> Result {
        let shares = connections.into_iter().enumerate();
        let threads = Vec::from_iter(
            shares.map(|(first, connection)| scope.spawn(move || commit_share(first, connection))),
        );
        clock.restart();
        start.wait();
        for thread in threads {
            seconds.extend(thread.join().map_err(|_| "a thread panicked")??);
        }
        Ok(())
    })?;
    clock.stop();

    if measure == Measure::SlowCommit {
        seconds.sort_by(f64::total_cmp);
        clock.set_seconds(seconds[seconds.len() * 99 / 100]);
    }
    Ok(())
}

fn from_python(bench: &Bench, stores: &Stores, python: &Path) -> Result {
    let commits = COMMITS.min(stores.rows as usize);
    let in_python = |engine: &'static str| -> Run<'_> {
        Box::new(move |clock| {
            let path = stores.path(&format!("threads.{engine}"));
            if engine == "quire" {
                stores::new_quire(&path)?;
            } else {
                stores::new_sqlite(&path)?;
            }

            let mut command = Command::new(python);
            command
                .args(["-c", include_str!("commits.py"), engine])
                .arg(path)
                .arg(stores.path("ordered.jsonl"));
            command.args([PYTHON_THREADS, commits].map(|count| count.to_string()));
            let [seconds, count] = numbers_printed_by(&mut command)?;
            clock.set_seconds(seconds);
            Ok(count)
        })
    };

    bench.time(Work {
        name: "Python: commits of one row, from 8 threads",
        operations: commits,
        quire: in_python("quire"),
        sqlite: in_python("sqlite"),
        bare: None,
    })
}
