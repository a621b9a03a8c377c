//! Quire on a PostgreSQL server, beside plain `jsonb` tables on the same one.

mod distance;
mod jsonb;
mod writers;

use std::path::Path;
use std::time::Instant;

use jsonb::Jsonb;
use quiredb::Connection;
pub use writers::write_as_told;

use super::answer::compare;
use super::events::Events;
use super::files::write_json_lines;
use super::questions::{Placeholders, QUESTIONS};
use super::quire::answer_of;
use super::report::geometric_mean;
use crate::Result;
use crate::measure::{cores, duration, median, three_digits};
use crate::orders::shuffled;

const SCHEMA: &str = "quire_bench";
const LOOKUPS: usize = 5000;
const INSERTS: usize = 1000;

fn in_schema(url: &str, schema: &str) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}schema={schema}")
}

fn timed(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

/// Prints the medians of `runs` turns, each of which gives Quire's seconds and those of `jsonb`.
/// Returns their ratio.
fn print_row(name: &str, runs: usize, mut turn: impl FnMut() -> Result<[f64; 2]>) -> Result<f64> {
    let turns = (0..runs).map(|_| turn()).collect::<Result<Vec<_>>>();
    let turns = turns.map_err(|cause| format!("{name}: {cause}"))?;
    let [quire, jsonb] = [0, 1].map(|side| median(turns.iter().map(|it| it[side]).collect()));
    let ratio = jsonb / quire;
    println!(
        "| {name} | {} | {} | {} |",
        duration(quire),
        duration(jsonb),
        three_digits(ratio)
    );
    Ok(ratio)
}

pub fn run(folder: &Path, url: &str, event_count: i64, runs: usize) -> Result {
    let events = Events::new(event_count);
    let lines = folder.join("events.jsonl");
    let accounts = folder.join("accounts.jsonl");
    write_json_lines(&lines, events.all())?;
    write_json_lines(&accounts, events.accounts())?;

    let mut jsonb = Jsonb::connect(url)?;
    let version = jsonb.version()?;
    println!(
        "{event_count} events, medians of {runs} runs, {} cores, PostgreSQL {version}\n",
        cores()
    );
    println!("| work | Quire | `jsonb` | `jsonb` ÷ Quire |\n|---|--:|--:|--:|");

    let quire_url = in_schema(url, SCHEMA);
    let copy_text = jsonb::text_to_copy(&lines)?;
    print_row("import", runs, || {
        jsonb.drop_schema(SCHEMA)?;
        let db = Connection::open(&quire_url)?;
        let quire_seconds = timed(|| {
            db.execute("copy events (seq) from ?", [lines.to_str()])?;
            Ok(())
        })?;
        jsonb.start_again()?;
        Ok([
            quire_seconds,
            timed(|| jsonb.copy_into("events", &copy_text))?,
        ])
    })?;

    let db = Connection::open(&quire_url)?;
    db.execute("copy accounts from ?", [accounts.to_str()])?;
    jsonb.copy_into("accounts", &jsonb::text_to_copy(&accounts)?)?;
    jsonb.settle()?;

    let placeholders = Placeholders::new(&events, &lines, &lines, &lines)?;
    let mut ratios = Vec::new();
    for question in &QUESTIONS {
        ratios.push(print_row(&format!("`{}`", question.name), runs, || {
            let ours = answer_of(&db, &placeholders.fill(question.sql))?;
            let theirs = jsonb.ask(&placeholders.fill(&jsonb::text_of(question)))?;
            compare(&ours.rows, &theirs.rows)?;
            Ok([ours.seconds, theirs.seconds])
        })?);
    }
    println!(
        "| the questions' geometric mean | | | {} |",
        three_digits(geometric_mean(&ratios))
    );

    single_rows(&db, &mut jsonb, event_count, runs)?;
    writers::run(url, &mut jsonb, runs)?;
    distance::run(url, &placeholders, event_count)?;
    jsonb.drop_schema(SCHEMA)?;
    jsonb.drop_schema(jsonb::SCHEMA)
}

fn single_rows(db: &Connection, jsonb: &mut Jsonb, event_count: i64, runs: usize) -> Result {
    let mut keys = shuffled(1..=event_count - 1);
    keys.truncate(LOOKUPS);
    let look_up = jsonb
        .client
        .prepare("select d::text from events where id = $1")?;
    print_row("a row by key, as JSON text", runs, || {
        let ours = timed(|| {
            for key in &keys {
                let mut rows = db.query("select * from events where seq = ?", [*key])?;
                let row = rows.next_ref()?.ok_or("Quire lacks a row")?;
                row.write_json(&mut String::new())?;
            }
            Ok(())
        })?;
        let theirs = timed(|| {
            for key in &keys {
                jsonb
                    .client
                    .query_one(&look_up, &[key])?
                    .try_get::<_, &str>(0)?;
            }
            Ok(())
        })?;
        Ok([ours, theirs].map(|seconds| seconds / keys.len() as f64))
    })?;

    let insert = "insert into events values ($1::bigint, jsonb_build_object('seq', $1::bigint))";
    let insert = jsonb.client.prepare(insert)?;
    let mut next_key = event_count + 1;
    print_row("a one-row insert", runs, || {
        let keys = next_key..next_key + INSERTS as i64;
        next_key = keys.end;
        let ours = timed(|| {
            for key in keys.clone() {
                db.execute("insert into events ({seq: ?})", [key])?;
            }
            Ok(())
        })?;
        let theirs = timed(|| {
            for key in keys {
                jsonb.client.execute(&insert, &[&key])?;
            }
            Ok(())
        })?;
        Ok([ours, theirs].map(|seconds| seconds / INSERTS as f64))
    })?;
    Ok(())
}
