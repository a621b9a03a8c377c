//! `explain`, in its three forms.
//!
//! | form | gives a row for each | runs |
//! |---|---|---|
//! | plain | step of the plan | only the opening of each scan |
//! | `analyze` | step, with its counts | the whole statement, and then undoes it |
//! | `bytecode` | instruction | nothing |
//!
//! A scan chooses its access path when it opens, by asking the indexes how many rows they would
//! find. That is why even a plain `explain` opens the scans that it can.

mod access;
mod steps;
mod suggest;

use std::time::{Duration, Instant};

use super::context::ReadContext;
use super::plans::Plans;
use super::session::Session;
use super::writes;
use crate::common::error::{Error, Result, counted};
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, ScanReport, Vm};
use crate::object;
use crate::query::ir::{Explain, Statement};
use crate::query::plan::{Plan, Rewrites};
use crate::table::Changes;
use crate::value::Value;
use steps::Observed;

pub(super) fn run(
    session: &mut Session,
    how: Explain,
    statement: &Statement,
    sql: &str,
    arguments: &Arguments,
) -> Result<Vec<Value>> {
    let explainer = Explainer {
        statement,
        sql,
        rewrites: session.config.rewrites,
        arguments,
    };
    match how {
        Explain::Plan => session.read(|reading| explainer.plan(reading)),
        Explain::Bytecode => session.read(|reading| explainer.bytecode(reading)),
        Explain::Analyze => explainer.analyze(session),
    }
}

/// The statement that is explained, with all that it takes to plan it.
struct Explainer<'e> {
    statement: &'e Statement,
    sql: &'e str,
    rewrites: Rewrites,
    arguments: &'e Arguments,
}

/// How a run of the statement went.
struct Measured {
    plan: Plan,
    /// Planning and compiling do not count.
    elapsed: Duration,
    /// How many rows it gave, or changed.
    rows: u64,
    reports: Vec<ScanReport>,
}

impl Explainer<'_> {
    fn plans(&self, reading: ReadContext<'_>) -> Result<Plans> {
        Plans::new(
            reading,
            self.statement,
            self.sql,
            self.rewrites,
            Some(self.arguments),
        )
    }

    fn bytecode(&self, reading: ReadContext<'_>) -> Result<Vec<Value>> {
        let program = self.plans(reading)?.query.compile();
        let mut rows = Vec::new();
        for (address, op) in program.ops.iter().enumerate() {
            rows.push(object! {"address": address, "op": program.describe(*op)}.into());
        }
        Ok(rows)
    }

    fn plan(&self, reading: ReadContext<'_>) -> Result<Vec<Value>> {
        let plan = self.plans(reading)?.query;
        let openings = plan.compile_openings();
        let reports = match Vm::new(&openings, self.arguments, reading.context()) {
            Ok(mut vm) => {
                vm.next_row()?;
                vm.reports_by_var()
            }
            // Without values for its parameters no scan can open. The plan is then shown with the
            // paths that it would try first.
            Err(_) => Vec::new(),
        };

        let observed = Observed {
            reports,
            time_ms: None,
        };
        steps::describe(reading, self.statement, &plan, observed)
    }

    fn analyze(&self, session: &mut Session) -> Result<Vec<Value>> {
        let is_query = matches!(self.statement, Statement::Query(_));
        let Measured {
            plan,
            elapsed,
            rows,
            reports,
        } = if is_query {
            self.measure_query(session)?
        } else {
            session.dry_run(|changes| self.measure_write(changes))?
        };

        let time_ms = elapsed.as_micros() as f64 / 1000.0;
        let observed = Observed {
            reports,
            time_ms: Some(time_ms),
        };
        let mut steps =
            session.read(|reading| steps::describe(reading, self.statement, &plan, observed))?;

        let ending = if is_query { "" } else { ", rolled back" };
        let text = format!("{} in {time_ms} ms{ending}", counted(rows, "row"));
        let result = object! {"step": "result", "text": text, "rows": rows, "time_ms": time_ms};
        steps.push(result.into());
        Ok(steps)
    }

    fn measure_query(&self, session: &mut Session) -> Result<Measured> {
        let plans = session.read(|reading| self.plans(reading))?;
        if plans.query.moves_sequences {
            session.dry_run(|changes| self.count_rows(changes.reading(), changes.context()))
        } else {
            session.read(|reading| self.count_rows(reading, reading.context()))
        }
    }

    fn count_rows(&self, reading: ReadContext<'_>, context: Context<'_>) -> Result<Measured> {
        let plan = self.plans(reading)?.query;
        let program = plan.compile_counting();

        let start = Instant::now();
        let mut vm = Vm::new(&program, self.arguments, context)?;
        let mut rows = 0;
        while vm.next_row()?.is_some() {
            rows += 1;
        }
        let reports = vm.reports_by_var();
        // Freeing its hash tables and temporary files is part of what a query costs.
        drop(vm);

        Ok(Measured {
            plan,
            elapsed: start.elapsed(),
            rows,
            reports,
        })
    }

    fn measure_write(&self, changes: &mut Changes) -> Result<Measured> {
        let mut plans = self.plans(changes.reading())?;
        let compiled = plans.compile(Plan::compile_counting);

        let start = Instant::now();
        let executed = writes::run(changes, self.statement, &compiled, self.arguments)?;
        let elapsed = start.elapsed();

        let changed = executed.results.changed;
        Ok(Measured {
            plan: plans.query,
            elapsed,
            rows: changed.ok_or_else(|| Error::internal("a write did not count its rows"))?,
            reports: executed.reports,
        })
    }
}
