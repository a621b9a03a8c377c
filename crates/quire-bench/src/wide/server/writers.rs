//! One-row commits from several processes, on different keys.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use quiredb::Connection;
use serde::{Deserialize, Serialize};

use super::in_schema;
use super::jsonb::Jsonb;
use crate::Result;
use crate::measure::{median, numbers_printed_by, three_digits};

const SCHEMA: &str = "quire_bench_writers";
const PROCESSES: i64 = 4;
const LENGTH: Duration = Duration::from_secs(2);
/// The updates go round this many rows, which lie between those of the other processes.
const UPDATED_ROWS: i64 = 4000;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Work {
    /// Each process takes every fourth key, so all write at the table's end.
    Insert,
    /// The same, where every commit adds to the history.
    InsertWithHistory,
    Update,
}

/// What one process is told.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Task {
    work: Work,
    is_quire: bool,
    number: i64,
}

struct Pace {
    commits_per_second: f64,
    retried_share: f64,
}

pub fn run(url: &str, jsonb: &mut Jsonb, runs: usize) -> Result {
    println!("\n| commits a second | 1 process | {PROCESSES} processes | ratio | retried |");
    println!("|---|--:|--:|--:|--:|");
    for (name, work, is_quire) in [
        ("inserts, Quire", Work::Insert, true),
        ("inserts, `jsonb`", Work::Insert, false),
        (
            "inserts, Quire with a history",
            Work::InsertWithHistory,
            true,
        ),
        ("updates, Quire", Work::Update, true),
        ("updates, `jsonb`", Work::Update, false),
    ] {
        let mut alone = Vec::new();
        let mut together = Vec::new();
        let mut retried = Vec::new();
        for _ in 0..runs {
            alone.push(measure(url, jsonb, work, is_quire, 1)?.commits_per_second);
            let pace = measure(url, jsonb, work, is_quire, PROCESSES)?;
            together.push(pace.commits_per_second);
            retried.push(pace.retried_share * 100.0);
        }
        let [alone, together, retried] = [alone, together, retried].map(median);
        let ratio = three_digits(together / alone);
        println!("| {name} | {alone:.0} | {together:.0} | {ratio} | {retried:.2}% |");
    }
    jsonb.drop_schema(SCHEMA)
}

fn measure(
    url: &str,
    jsonb: &mut Jsonb,
    work: Work,
    is_quire: bool,
    processes: i64,
) -> Result<Pace> {
    jsonb.drop_schema(SCHEMA)?;
    let db = Connection::open(in_schema(url, SCHEMA))?;
    db.execute("create table notes (id int)", ())?;
    db.execute(
        "insert into notes select {id: n, v: 0} from range(0, ?) as n",
        [UPDATED_ROWS],
    )?;
    if work == Work::InsertWithHistory {
        db.enable_log()?;
    }
    jsonb.client.batch_execute(&format!(
        "truncate notes; insert into notes select n, '{{\"v\": 0}}' from generate_series(0, {UPDATED_ROWS} - 1) as n"
    ))?;

    let start = |number| {
        let task = Task {
            work,
            is_quire,
            number,
        };
        let mut command = Command::new(std::env::current_exe()?);
        command.args([
            "--only",
            "server",
            "--writer",
            &serde_json::to_string(&task)?,
        ]);
        numbers_printed_by::<2>(command.env("QUIRE_TEST_URL", url))
    };
    let outcomes = thread::scope(|scope| {
        let spawn = |number| scope.spawn(move || start(number).map_err(|it| it.to_string()));
        let waiting = Vec::from_iter((0..processes).map(spawn));
        Vec::from_iter(waiting.into_iter().map(|thread| thread.join()))
    });

    let mut commits = 0.0;
    let mut retries = 0.0;
    for outcome in outcomes {
        let [own_commits, own_retries] = outcome.map_err(|_| "a thread has panicked")??;
        commits += own_commits;
        retries += own_retries;
    }
    if is_quire && db.query_one("select sum(v) from notes", ())? != Some(commits) {
        return Err("the table does not show the commits that were counted".into());
    }
    Ok(Pace {
        commits_per_second: commits / LENGTH.as_secs_f64(),
        retried_share: retries / commits,
    })
}

/// Prints how many commits it has made, and how many retries they took.
pub fn write_as_told(url: &str, task: &str) -> Result {
    let task: Task = serde_json::from_str(task)?;
    let retries = Arc::new(AtomicU64::new(0));

    let commits = if task.is_quire {
        let mut db = Connection::open(in_schema(url, SCHEMA))?;
        let counter = retries.clone();
        db.on_progress(move |progress| {
            counter.fetch_add(u64::from(progress.stage == "retrying"), Ordering::Relaxed);
            true
        });
        let sql = match task.work {
            Work::Insert | Work::InsertWithHistory => "insert into notes ({id: ?, v: 1})",
            Work::Update => "update notes set v = v + 1 where id = ?",
        };
        write_for_a_while(task, |key| Ok(db.execute(sql, [key])?))?
    } else {
        let client = &mut Jsonb::connect(url)?.client;
        let statement = client.prepare(match task.work {
            Work::Insert | Work::InsertWithHistory => "insert into notes values ($1, '{\"v\": 1}')",
            Work::Update => {
                "update notes set d = jsonb_build_object('v', (d -> 'v')::int + 1) where id = $1"
            }
        })?;
        write_for_a_while(task, |key| Ok(client.execute(&statement, &[&key])?))?
    };
    println!("{commits} {}", retries.load(Ordering::Relaxed));
    Ok(())
}

/// `write` returns how many rows it has changed, and this their sum.
fn write_for_a_while(task: Task, mut write: impl FnMut(i64) -> Result<u64>) -> Result<u64> {
    let start = Instant::now();
    let mut commits = 0;
    let mut place = task.number;
    while start.elapsed() < LENGTH {
        commits += write(match task.work {
            Work::Insert | Work::InsertWithHistory => UPDATED_ROWS + place,
            Work::Update => place % UPDATED_ROWS,
        })?;
        place += PROCESSES;
    }
    Ok(commits)
}
