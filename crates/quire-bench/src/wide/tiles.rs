//! What tiles cost and give: the same work on the events with them, and with `set columns off`.
//!
//! The two databases take turns, and get the same writes. So their answers must agree.

use std::path::{Path, PathBuf};
use std::time::Instant;

use fastrand::Rng;
use quiredb::Connection;

use super::answer::compare;
use super::engine::{Engine, Outcome};
use super::events::Events;
use super::questions::{Placeholders, QUESTIONS};
use super::quire::Quire;
use super::report::geometric_mean;
use crate::Result;
use crate::measure::{duration, median, megabytes, three_digits};

const UPDATE: &str = "update events set latency = latency + 1 where seq in ?";

/// Something about the database with tiles, and then about the one without.
type Pair<T> = [T; 2];

pub struct Comparison<'c> {
    pub folder: &'c Path,
    pub events: &'c Events,
    pub event_count: i64,
    pub lines: &'c Path,
    pub accounts: &'c Path,
    pub placeholders: &'c Placeholders,
    pub runs: usize,
}

/// The commits of one turn.
#[derive(Clone, Copy)]
struct Commits {
    count: usize,
    rows_each: usize,
}

fn print_row(name: &str, [tiled, plain]: Pair<f64>, show: fn(f64) -> String) {
    let ratio = three_digits(tiled / plain);
    println!("| {name} | {} | {} | {ratio} |", show(tiled), show(plain));
}

fn timed(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

impl Comparison<'_> {
    pub fn run(&self) -> Result {
        println!("\n| work | with tiles | without | with ÷ without |\n|---|--:|--:|--:|");
        let mut databases = self.import()?;
        self.ask("questions, after the import", &mut databases)?;

        let hundredth = Commits {
            count: (self.event_count / 100 / 100).max(1) as usize,
            rows_each: 100,
        };
        for database in &databases {
            self.update(database.connection(), hundredth, &mut Rng::with_seed(1))?;
        }
        self.ask("questions, after updating 1% at random", &mut databases)?;
        self.time_updates(&databases)?;
        drop(databases);

        let mut databases = self.empty_databases()?;
        let all = Commits {
            count: (self.event_count / 100) as usize,
            rows_each: 100,
        };
        for database in &mut databases {
            self.append(database.connection(), all, 0)?;
            database.import_accounts(self.accounts)?;
        }
        self.ask(
            "questions, on a table filled by commits of 100",
            &mut databases,
        )?;
        self.time_appends(&databases)
    }

    fn paths(&self) -> Pair<PathBuf> {
        ["tiled.quire", "plain.quire"].map(|name| self.folder.join(name))
    }

    fn empty_databases(&self) -> Result<Pair<Quire>> {
        let [tiled, plain] = self.paths().map(Quire::empty_at);
        let databases = [tiled?, plain?];
        for (database, columns) in databases.iter().zip(["auto", "off"]) {
            database.connection().execute_batch(&format!(
                "create table events (seq int); alter table events set columns {columns};
                 create table accounts; alter table accounts set columns {columns}"
            ))?;
        }
        Ok(databases)
    }

    fn import(&self) -> Result<Pair<Quire>> {
        let mut seconds: Pair<Vec<f64>> = Default::default();
        let mut databases = self.empty_databases()?;
        for _ in 0..self.runs {
            // The old files must be closed before they are deleted.
            drop(databases);
            databases = self.empty_databases()?;
            for (database, seconds) in databases.iter().zip(&mut seconds) {
                seconds.push(timed(|| {
                    let connection = database.connection();
                    connection.execute("copy events from ?", [self.lines.to_str()])?;
                    Ok(())
                })?);
            }
        }
        print_row("import", seconds.map(median), duration);

        let [tiled, plain] = databases.each_ref().map(Quire::file_size_bytes);
        print_row("file size", [tiled? as f64, plain? as f64], megabytes);
        for database in &mut databases {
            database.import_accounts(self.accounts)?;
        }
        Ok(databases)
    }

    /// Prints the geometric mean of the questions' times.
    fn ask(&self, name: &str, databases: &mut Pair<Quire>) -> Result {
        let mut medians: Pair<Vec<f64>> = Default::default();
        for question in &QUESTIONS {
            let sql = self.placeholders.fill(question.sql);
            let mut seconds: Pair<Vec<f64>> = Default::default();
            for _ in 0..self.runs {
                let [tiled, plain] = databases.each_mut().map(|database| database.ask(&sql));
                let (Outcome::Answered(tiled), Outcome::Answered(plain)) = (tiled?, plain?) else {
                    return Err(format!("{} was not answered", question.name).into());
                };
                compare(&tiled.rows, &plain.rows)
                    .map_err(|cause| format!("{}: {cause}", question.name))?;
                seconds[0].push(tiled.seconds);
                seconds[1].push(plain.seconds);
            }
            for (medians, seconds) in medians.iter_mut().zip(seconds) {
                medians.push(median(seconds));
            }
        }
        print_row(name, medians.map(|times| geometric_mean(&times)), duration);
        Ok(())
    }

    /// Returns the time of each commit.
    fn update(&self, db: &Connection, commits: Commits, random: &mut Rng) -> Result<Vec<f64>> {
        let mut seconds = Vec::new();
        for _ in 0..commits.count {
            let keys = (0..commits.rows_each).map(|_| random.i64(0..self.event_count));
            let keys = Vec::from_iter(keys);
            seconds.push(timed(|| {
                db.execute(UPDATE, [keys])?;
                Ok(())
            })?);
        }
        Ok(seconds)
    }

    /// Returns the time of each commit.
    fn append(&self, db: &Connection, commits: Commits, first_seq: i64) -> Result<Vec<f64>> {
        let table = db.table("events")?;
        let mut events = (first_seq..).map(|seq| self.events.event(seq));
        let mut seconds = Vec::new();
        for _ in 0..commits.count {
            let rows = Vec::from_iter(events.by_ref().take(commits.rows_each));
            seconds.push(timed(|| {
                table.insert_many(&rows)?;
                Ok(())
            })?);
        }
        Ok(seconds)
    }

    /// How many turns of `commits` write one row in every `divisor` of the table.
    fn turns(&self, commits: Commits, divisor: usize) -> usize {
        (self.event_count as usize / divisor).div_ceil(commits.count * commits.rows_each)
    }

    /// The large ones come first and change a fifth of the rows, so that tiles are being made again
    /// all through the small ones.
    fn time_updates(&self, databases: &Pair<Quire>) -> Result {
        let mut randoms = [Rng::with_seed(2), Rng::with_seed(2)];
        for (name, count, rows_each, divisor) in [
            ("commits that update 1,000 rows at random", 5, 1000, 5),
            ("commits that update one row at random", 200, 1, 50),
        ] {
            let commits = Commits { count, rows_each };
            let mut seconds: Pair<Vec<f64>> = Default::default();
            for _ in 0..self.turns(commits, divisor) {
                for side in 0..2 {
                    let db = databases[side].connection();
                    seconds[side].extend(self.update(db, commits, &mut randoms[side])?);
                }
            }
            print_commits(name, &seconds);
        }
        Ok(())
    }

    fn time_appends(&self, databases: &Pair<Quire>) -> Result {
        let mut next_seq = self.event_count;
        for (name, count, rows_each, divisor) in [
            ("commits that add 1,000 rows", 10, 1000, 2),
            ("commits that add one row", 200, 1, 25),
        ] {
            let commits = Commits { count, rows_each };
            let mut seconds: Pair<Vec<f64>> = Default::default();
            for _ in 0..self.turns(commits, divisor) {
                for (database, seconds) in databases.iter().zip(&mut seconds) {
                    seconds.extend(self.append(database.connection(), commits, next_seq)?);
                }
                next_seq += (count * rows_each) as i64;
            }
            print_commits(name, &seconds);
        }
        Ok(())
    }
}

/// This takes the mean, since a median would leave out the few commits that make tiles.
fn print_commits(name: &str, seconds: &Pair<Vec<f64>>) {
    let mean = |all: &Vec<f64>| all.iter().sum::<f64>() / all.len() as f64;
    let longest = |all: &Vec<f64>| all.iter().copied().fold(0.0, f64::max);
    print_row(name, seconds.each_ref().map(mean), duration);
    print_row(
        "… the slowest of them",
        seconds.each_ref().map(longest),
        duration,
    );
}
