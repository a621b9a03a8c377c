//! Why a filter matches nothing.
//!
//! The filter is split into the conditions that must all hold, and each is tested on every row. For
//! one that no row passes, the table is read again to find the likely cause:
//!
//! ```text
//! age > 30         412 rows pass
//! city = 'paris'   none passes: only the letter case differs: `city` holds "Paris"
//! ```

mod cause;
mod conditions;
mod subject;

use crate::common::error::Result;
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::plan::{Binder, Bound};
use crate::run::exec::ReadContext;
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;
use subject::Subject;

/// How one condition of a filter fares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The condition, as it would be written alone.
    pub condition: String,
    /// How many rows pass it.
    pub passing_alone: u64,
    /// How many rows pass all the other conditions.
    pub passing_others: u64,
    /// If no row passes it, the likely reason; or else an error that it raised, which counts as not
    /// passing.
    pub cause: Option<String>,
}

/// One condition while it is being tested.
struct Trial {
    plan: Bound,
    program: Program,
    passes_current_row: bool,
    diagnosis: Diagnosis,
}

pub(crate) fn diagnose(
    reading: ReadContext<'_>,
    table: &str,
    filter: &str,
) -> Result<Vec<Diagnosis>> {
    let table = reading.catalog.table(table)?;
    let mut trials = Vec::new();
    for condition in conditions::split(&table.name, filter)? {
        // Compiling uses the bound condition up, and its cause is sought in that form.
        let bind = || Binder::new(reading.catalog, filter, None).condition(table, &condition.expr);
        trials.push(Trial {
            program: bind()?.lower().compile(),
            plan: bind()?,
            passes_current_row: false,
            diagnosis: Diagnosis {
                condition: condition.text,
                passing_alone: 0,
                passing_others: 0,
                cause: None,
            },
        });
    }

    count_passing_rows(reading, table, &mut trials)?;

    let mut diagnoses = Vec::new();
    for Trial {
        plan,
        mut diagnosis,
        ..
    } in trials
    {
        if diagnosis.passing_alone == 0 && diagnosis.cause.is_none() {
            diagnosis.cause = likely_cause(reading, table, &plan)?;
        }
        diagnoses.push(diagnosis);
    }
    Ok(diagnoses)
}

fn count_passing_rows(reading: ReadContext<'_>, table: &Table, trials: &mut [Trial]) -> Result<()> {
    let arguments = Arguments::default();
    for (done, row) in (0..).zip(reading.txn.scan(table.tree, KeyRange::all())?) {
        reading.env.monitor.tick("reading", done, None)?;
        let row = row?;

        for trial in trials.iter_mut() {
            let verdict = Vm::new(&trial.program, &arguments, reading.context())?
                .evaluate([row])
                .map(|value| value.is_true());
            trial.record(verdict)?;
        }

        let failures = trials
            .iter()
            .filter(|trial| !trial.passes_current_row)
            .count();
        for trial in trials.iter_mut() {
            let own_failures = usize::from(!trial.passes_current_row);
            if failures == own_failures {
                trial.diagnosis.passing_others += 1;
            }
        }
    }
    Ok(())
}

impl Trial {
    fn record(&mut self, verdict: Result<bool>) -> Result<()> {
        self.passes_current_row = matches!(verdict, Ok(true));
        match verdict {
            Ok(true) => self.diagnosis.passing_alone += 1,
            Ok(false) => {}
            // The filter as a whole may be sound, as `n != 0 and 1 / n > 2` is: there the first
            // condition keeps from the second the rows that it would fail on.
            Err(error) if error.is_about_data() => {
                if self.diagnosis.cause.is_none() {
                    self.diagnosis.cause = Some(format!("it fails: {}", error.message()));
                }
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// Why no row passes the condition that `plan` computes, if that can be told.
fn likely_cause(reading: ReadContext<'_>, table: &Table, plan: &Bound) -> Result<Option<String>> {
    if reading.txn.is_empty(table.tree)? {
        return Ok(Some("the table is empty".into()));
    }

    let condition = plan.formula_value();
    match condition.and_then(|condition| Subject::of(plan, condition)) {
        Some(subject) => cause::find(reading, table, &subject),
        None => Ok(None),
    }
}
