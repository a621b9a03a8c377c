//! Timing one piece of work on each engine, and printing it as a row of a Markdown table.
//!
//! The engines take turns within each run, so that a machine whose speed drifts treats them alike.

use std::cell::RefCell;
use std::process::Command;
use std::time::Instant;

use crate::Result;

/// The engines add floats in different orders, so their answers may differ by this share.
pub const TOLERANCE: f64 = 1e-9;

/// Does the work once. Its answer, boiled down to a number, must be the same from every engine.
pub type Run<'r> = Box<dyn FnMut(&mut Clock) -> Result<f64> + 'r>;

/// Times the whole of a [`Run`], unless the run leaves out its own setup or checks.
pub struct Clock {
    start: Instant,
    seconds: Option<f64>,
}

impl Clock {
    fn start() -> Self {
        Self {
            start: Instant::now(),
            seconds: None,
        }
    }

    pub fn restart(&mut self) {
        self.start = Instant::now();
    }

    /// Returns the seconds taken. Only the first call stops the clock.
    pub fn stop(&mut self) -> f64 {
        *self
            .seconds
            .get_or_insert(self.start.elapsed().as_secs_f64())
    }

    /// For work that another process has timed.
    pub fn set_seconds(&mut self, seconds: f64) {
        self.seconds = Some(seconds);
    }
}

pub struct Work<'w> {
    pub name: &'w str,
    /// How many operations one run does. The time is shown for one of them.
    pub operations: usize,
    pub quire: Run<'w>,
    pub sqlite: Run<'w>,
    pub bare: Option<Run<'w>>,
}

/// One row of the report. Less is better.
pub struct Figures {
    pub quire: f64,
    pub sqlite: f64,
    pub bare: Option<f64>,
}

impl Figures {
    pub fn print(&self, name: &str, show: fn(f64) -> String) {
        let quire = show(self.quire);
        let sqlite = show(self.sqlite);
        let bare = self.bare.map_or("–".into(), show);
        let ratio = three_digits(self.sqlite / self.quire);
        println!("| {name} | {quire} | {sqlite} | {bare} | {ratio} |");
    }
}

pub struct Bench {
    runs: usize,
    /// Parts of the names of the work to do.
    only: Vec<String>,
    /// Those of them that no name has contained so far.
    unmatched: RefCell<Vec<String>>,
}

impl Bench {
    /// Prints the head of the report.
    pub fn start(rows: i64, runs: usize, only: Vec<String>) -> Self {
        let cores = cores();
        let version = rusqlite::version();
        println!("{rows} rows, medians of {runs} runs, {cores} cores, SQLite {version}\n");
        println!("| work | Quire | SQLite | bare LMDB | SQLite ÷ Quire |");
        println!("|---|--:|--:|--:|--:|");
        Self {
            runs,
            unmatched: RefCell::new(only.clone()),
            only,
        }
    }

    pub fn wants(&self, name: &str) -> bool {
        let mut unmatched = self.unmatched.borrow_mut();
        unmatched.retain(|part| !name.contains(part));
        self.only.iter().any(|part| name.contains(part))
    }

    /// Fails if a word of `--only` has chosen nothing, as a misspelt one does.
    pub fn finish(self) -> Result {
        match self.unmatched.into_inner().first() {
            Some(word) => Err(format!("--only {word} matches no work: see --help").into()),
            None => Ok(()),
        }
    }

    pub fn time(&self, work: Work<'_>) -> Result {
        if !self.wants(work.name) {
            return Ok(());
        }

        let mut quire = Samples::of(work.quire);
        let mut sqlite = Samples::of(work.sqlite);
        let mut bare = work.bare.map(Samples::of);
        for _ in 0..self.runs {
            let mut answers = vec![quire.take_one()?, sqlite.take_one()?];
            if let Some(bare) = &mut bare {
                answers.push(bare.take_one()?);
            }
            check_answers(work.name, &answers)?;
        }

        let per_operation = |samples: Samples<'_>| median(samples.seconds) / work.operations as f64;
        let figures = Figures {
            quire: per_operation(quire),
            sqlite: per_operation(sqlite),
            bare: bare.map(per_operation),
        };
        figures.print(work.name, duration);
        Ok(())
    }
}

/// One engine's work, and how long it has taken each time.
struct Samples<'r> {
    run: Run<'r>,
    seconds: Vec<f64>,
}

impl<'r> Samples<'r> {
    fn of(run: Run<'r>) -> Self {
        Self {
            run,
            seconds: Vec::new(),
        }
    }

    /// Times the work once more, and returns its answer.
    fn take_one(&mut self) -> Result<f64> {
        let mut clock = Clock::start();
        let answer = (self.run)(&mut clock)?;
        self.seconds.push(clock.stop());
        Ok(answer)
    }
}

pub fn numbers_printed_by<const N: usize>(command: &mut Command) -> Result<[f64; N]> {
    let output = command
        .output()
        .map_err(|cause| format!("cannot run {command:?}: {cause}"))?;
    if !output.status.success() {
        let stderr = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} failed: {stderr}").into());
    }

    let stdout = String::from_utf8(output.stdout)?;
    let mut numbers = Vec::new();
    for word in stdout.split_whitespace() {
        numbers.push(word.parse()?);
    }
    numbers
        .try_into()
        .map_err(|_| format!("{command:?} printed {stdout:?}").into())
}

pub fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// An answer of zero is refused too: engines that all find nothing agree, but prove nothing.
fn check_answers(name: &str, answers: &[f64]) -> Result {
    let first = answers[0];
    let differs = |answer: &f64| (answer / first - 1.0).abs() > TOLERANCE;
    if first == 0.0 || answers.iter().any(differs) {
        let message = format!("the answers to \"{name}\" are empty or disagree: {answers:?}");
        return Err(message.into());
    }
    Ok(())
}

pub fn three_digits(number: f64) -> String {
    match number {
        ..10.0 => format!("{number:.2}"),
        ..100.0 => format!("{number:.1}"),
        _ => format!("{number:.0}"),
    }
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", three_digits(seconds)),
        1e-3.. => format!("{} ms", three_digits(seconds / 1e-3)),
        _ => format!("{} µs", three_digits(seconds / 1e-6)),
    }
}

pub fn megabytes(size_bytes: f64) -> String {
    format!("{:.0} MB", size_bytes / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_have_three_digits() {
        assert_eq!(duration(2.5), "2.50 s");
        assert_eq!(duration(0.0187), "18.7 ms");
        assert_eq!(duration(0.000483), "483 µs");
    }

    #[test]
    fn answers_must_agree_and_not_be_empty() {
        assert!(check_answers("sum", &[0.3, 0.1 + 0.2]).is_ok());
        assert!(check_answers("sum", &[7.0, 7.0, 8.0]).is_err());
        assert!(check_answers("sum", &[0.0, 0.0]).is_err());
    }
}
