//! Timing the engines in turn, so that a drifting machine treats them alike.

use std::time::Instant;

use crate::Result;

/// Does the work once. Its answer, boiled down to a number, must be the same from every engine.
pub type Run<'r> = Box<dyn FnMut(&mut Clock) -> Result<f64> + 'r>;

/// Started before the work, which may start it again after its own preparations, or say the time itself.
pub struct Clock {
    start: Instant,
    pub seconds: Option<f64>,
}

impl Clock {
    pub fn restart(&mut self) {
        self.start = Instant::now();
    }

    pub fn stop(&mut self) {
        self.seconds
            .get_or_insert(self.start.elapsed().as_secs_f64());
    }
}

pub struct Work<'w> {
    pub name: &'w str,
    /// SQLite's time divided by Quire's should be at least this.
    pub target: f64,
    /// The time is shown for one of this many.
    pub operations: usize,
    pub quire: Run<'w>,
    pub sqlite: Run<'w>,
    pub bare: Option<Run<'w>>,
}

pub struct Bench {
    runs: usize,
    only: Vec<String>,
}

impl Bench {
    pub fn start(rows: i64, runs: usize, only: Vec<String>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        println!(
            "{rows} rows, medians of {runs} runs, {cores} cores, SQLite {}\n",
            rusqlite::version()
        );
        println!(
            "| work | Quire | SQLite | bare LMDB | SQLite ÷ Quire | target |\n|---|--:|--:|--:|--:|--:|"
        );
        Self { runs, only }
    }

    pub fn wants(&self, name: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|part| name.contains(part))
    }

    pub fn time(
        &self,
        Work {
            name,
            target,
            operations,
            quire,
            sqlite,
            bare,
        }: Work<'_>,
    ) -> Result {
        if !self.wants(name) {
            return Ok(());
        }
        let mut engines: Vec<_> = [quire, sqlite]
            .into_iter()
            .chain(bare)
            .map(|run| (run, Vec::new()))
            .collect();
        for _ in 0..self.runs {
            let mut answers = Vec::new();
            for (run, times) in &mut engines {
                let mut clock = Clock {
                    start: Instant::now(),
                    seconds: None,
                };
                answers.push(run(&mut clock)?);
                clock.stop();
                times.extend(clock.seconds);
            }
            if answers[0] == 0.0
                || answers
                    .iter()
                    .any(|answer| (answer / answers[0] - 1.0).abs() > 1e-9)
            {
                return Err(format!(
                    "the answers to \"{name}\" are empty or disagree: {answers:?}"
                )
                .into());
            }
        }
        let medians = engines.into_iter().map(|(_, mut times)| {
            times.sort_by(f64::total_cmp);
            times[times.len() / 2] / operations as f64
        });
        self.print(name, target, &Vec::from_iter(medians), duration);
        Ok(())
    }

    pub fn print(&self, name: &str, target: f64, figures: &[f64], show: fn(f64) -> String) {
        let (ratio, cell) = (figures[1] / figures[0], |engine: usize| {
            figures.get(engine).copied().map_or("–".into(), show)
        });
        let verdict = if ratio < target { " (missed)" } else { "" };
        println!(
            "| {name} | {} | {} | {} | {} | {target}{verdict} |",
            cell(0),
            cell(1),
            cell(2),
            three_digits(ratio)
        );
    }
}

fn three_digits(number: f64) -> String {
    format!(
        "{number:.*}",
        usize::from(number < 100.0) + usize::from(number < 10.0)
    )
}

fn duration(seconds: f64) -> String {
    let (scale, unit) = [(1.0, "s"), (1e-3, "ms")]
        .into_iter()
        .find(|(scale, _)| seconds >= *scale)
        .unwrap_or((1e-6, "µs"));
    format!("{} {unit}", three_digits(seconds / scale))
}
