//! `explain`: a row for each step of a plan.
//!
//! Which access path a scan takes is decided when it opens, so even a plain `explain` opens the scans that it can.

use std::time::Instant;

use super::prepared::{Compiled, Plans};
use super::{ReadContext, Session, define, writes};
use crate::common::error::{Result, counted};
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Decision, Probe, ScanReport, Shortcut, Vm};
use crate::object;
use crate::query::ir::{Definition, SetOperator, Statement};
use crate::query::plan::{Body, Expr, Loop, Passes, Plan, Select, Source, TableSource, VarId};
use crate::query::syntax::parse_statement;
use crate::storage::store::{Direction, KeyRange};
use crate::table::catalog::{Catalog, PartValue, Table};
use crate::table::index::{Indexer, Purpose, Values};
use crate::value::{Object, Value};

pub(super) fn bytecode(
    catalog: &Catalog,
    statement: &Statement,
    sql: &str,
    passes: Passes,
    arguments: &Arguments,
) -> Result<Vec<Value>> {
    let program = Plans::new(catalog, statement, sql, passes, Some(arguments))?
        .query
        .compile();
    Ok(program
        .ops
        .iter()
        .enumerate()
        .map(|(address, op)| object! {"address": address, "op": program.describe(*op)}.into())
        .collect())
}

pub(super) fn plan(
    reading: ReadContext<'_>,
    statement: &Statement,
    sql: &str,
    passes: Passes,
    arguments: &Arguments,
) -> Result<Vec<Value>> {
    let plan = Plans::new(reading.catalog, statement, sql, passes, Some(arguments))?.query;
    let openings = plan.compile_openings();
    // Without values for its parameters, a plan is shown with the paths that it would try first.
    let opened = Vm::new(&openings, arguments, reading.context())
        .ok()
        .map(|mut vm| vm.next_row().map(|_| vm.reports()));
    Steps {
        reading,
        plan: &plan,
        reports: opened.transpose()?.unwrap_or_default(),
        time_ms: None,
        rows: Vec::new(),
    }
    .describe(statement)
}

pub(super) fn analyze(
    session: &mut Session,
    statement: &Statement,
    sql: &str,
    arguments: &Arguments,
) -> Result<Vec<Value>> {
    let passes = session.config.passes;
    let compile = |catalog: &Catalog| {
        let plans = Plans::new(catalog, statement, sql, passes, Some(arguments))?;
        Ok((
            plans.compile(Plan::compile_counting),
            plans.query,
            Instant::now(),
        ))
    };
    let drain = |compiled: &Compiled, context: Context<'_>| {
        let (mut vm, mut count) = (Vm::new(&compiled.program, arguments, context)?, 0);
        while vm.next_row()?.is_some() {
            count += 1;
        }
        Ok((count, vm.reports()))
    };
    let is_query = matches!(statement, Statement::Query(_));
    let (plan, elapsed, (count, reports)) = match is_query
        && !session
            .read(|reading| compile(reading.catalog))?
            .1
            .moves_sequences
    {
        true => session.read(|reading| {
            let (compiled, plan, start) = compile(reading.catalog)?;
            drain(&compiled, reading.context()).map(|outcome| (plan, start.elapsed(), outcome))
        })?,
        false => session.rehearse(|changes| {
            let (compiled, plan, start) = compile(changes.catalog)?;
            let outcome = match is_query {
                true => drain(&compiled, changes.context()),
                false => writes::run(changes, statement, &compiled, arguments)
                    .map(|(it, reports)| (it.changed.unwrap_or(0), reports)),
            };
            outcome.map(|outcome| (plan, start.elapsed(), outcome))
        })?,
    };
    let time_ms = elapsed.as_micros() as f64 / 1000.0;
    let mut rows = session.read(|reading| {
        Steps {
            reading,
            plan: &plan,
            reports,
            time_ms: Some(time_ms),
            rows: Vec::new(),
        }
        .describe(statement)
    })?;
    let text = format!(
        "{} in {time_ms} ms{}",
        counted(count, "row"),
        if is_query { "" } else { ", rolled back" }
    );
    rows.push(object! {"step": "result", "text": text, "rows": count, "time_ms": time_ms}.into());
    Ok(rows)
}

struct Steps<'s> {
    reading: ReadContext<'s>,
    plan: &'s Plan,
    reports: Vec<ScanReport>,
    /// Some if the statement was run.
    time_ms: Option<f64>,
    rows: Vec<Value>,
}

/// How a table is reached: the kind of access, the index, and the rest of the sentence.
struct Way {
    access: &'static str,
    index: Option<String>,
    detail: String,
}

impl Steps<'_> {
    fn describe(mut self, statement: &Statement) -> Result<Vec<Value>> {
        let mut looped = vec![false; self.plan.vars.len()];
        for (id, query) in self.plan.queries.iter().enumerate().rev() {
            if id != self.plan.root() {
                let when = if query.free.is_empty() {
                    "run once"
                } else {
                    "run for each outer row"
                };
                self.add("subquery", format!("subquery {}, {when}:", id + 1));
            }
            match &query.body {
                Body::Select(select) => {
                    select.loops.iter().for_each(|it| looped[it.var] = true);
                    self.select(select)?;
                }
                Body::Compound(operator, arms) => self.compound(*operator, arms),
                Body::Values(rows) => {
                    self.add("values", format!("make {}", counted(rows.len(), "row")))
                }
            }
        }
        for (var, table) in self
            .plan
            .vars
            .iter()
            .enumerate()
            .filter(|(var, _)| !looped[*var])
        {
            table.iter().for_each(|table| {
                self.add_access(var, table, Way::by_key("key lookup", table, ""), None)
            });
        }
        match statement {
            Statement::Insert(insert) => self.add(
                "write",
                format!("insert each row into `{}`", insert.table.text),
            ),
            Statement::Change(change) => self.add(
                "write",
                format!(
                    "{} each row",
                    if change.edits.is_some() {
                        "update"
                    } else {
                        "delete"
                    }
                ),
            ),
            _ => {}
        }
        Ok(self.rows)
    }

    fn add(&mut self, step: &str, text: impl Into<String>) {
        self.rows
            .push(object! {"step": step, "text": text.into()}.into());
    }

    fn compound(&mut self, operator: SetOperator, arms: &[usize]) {
        let name = format!("{operator:?}")
            .to_lowercase()
            .replace("all", " all");
        self.add(
            "combine",
            format!(
                "{name} of subqueries {}",
                arms.iter()
                    .map(|arm| (arm + 1).to_string())
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        );
    }

    fn report(&self, row: VarId) -> ScanReport {
        self.reports
            .get(self.plan.scan_of(row))
            .copied()
            .unwrap_or_default()
    }

    fn select(&mut self, select: &Select) -> Result<()> {
        if select.loops.is_empty() {
            self.add("values", "make 1 row");
        }
        select
            .loops
            .iter()
            .try_for_each(|looped| self.source(looped))?;
        if let Some(grouping) = &select.grouping {
            let aggregates = counted(grouping.aggregates.len(), "aggregate");
            let keys = if grouping.keys.is_empty() {
                "all rows".into()
            } else {
                format!("groups, hashed by {}", counted(grouping.keys.len(), "key"))
            };
            self.add("group", format!("compute {aggregates} over {keys}"));
        }
        if select.is_distinct {
            self.add("distinct", "drop repeated rows");
        }
        let is_ordered = select.grouping.is_none()
            && select
                .loops
                .first()
                .and_then(|first| Some(self.decision(first.var, first.table_source()?)))
                == Some(Decision::Shortcut);
        match (
            select.order.is_empty() || is_ordered,
            select.limit.is_some(),
        ) {
            (false, true) => self.add("sort", "sort, keeping only the rows that the limit reaches"),
            (false, false) => self.add("sort", "sort all rows"),
            (true, true) => self.add("limit", "stop at the limit"),
            (true, false) => {}
        }
        Ok(())
    }

    fn source(&mut self, looped: &Loop) -> Result<()> {
        match (&looped.source, &self.plan.vars[looped.var]) {
            (Source::Table(source), Some(table)) => self.scan(looped.var, table, source)?,
            (_, Some(table)) => self.add_access(
                looped.var,
                table,
                Way::by_key("key range scan", table, " for a prefix of its key"),
                None,
            ),
            (Source::Members(_), _) => self.add("unpivot", "walk the members of an object"),
            (Source::File(_), _) => self.add("file", "read a file"),
            (Source::Query(id), _) => {
                self.add("rows", format!("take the rows of subquery {}", id + 1))
            }
            _ => self.add("unnest", "walk the elements of an array"),
        }
        match &looped.hashing {
            Some(hashing) if !hashing.build_keys.is_empty() => self.add(
                "hash join",
                "hash join: read those rows once, and find matches by hashing",
            ),
            Some(_) => self.add("hold", "read those rows once, and hold them"),
            None => {}
        }
        Ok(())
    }

    /// The way that a scan took, or else the one that it would try first.
    fn decision(&self, row: VarId, TableSource { access, .. }: &TableSource) -> Decision {
        let likeliest = if access.choices.is_empty() {
            Decision::FullScan
        } else {
            Decision::Choice(0, None)
        };
        self.report(row)
            .decision
            .unwrap_or(if access.shortcut.is_some() {
                Decision::Shortcut
            } else {
                likeliest
            })
    }

    fn scan(&mut self, row: VarId, table: &Table, source: &TableSource) -> Result<()> {
        let (access, mut suggestion) = (&source.access, None);
        let mut way = match (self.decision(row, source), &access.shortcut) {
            (Decision::Choice(first, None), _) => {
                Way::of_probes(table, &access.choices[first].probes)
            }
            (Decision::Choice(first, Some(second)), _) => {
                let probes = access.choices[first]
                    .probes
                    .iter()
                    .chain(&access.choices[second].probes);
                Way::joined("index intersection", table, probes, ", and ")
            }
            (Decision::Shortcut, Some(shortcut)) => Way::of_shortcut(table, shortcut),
            _ => {
                let why = if access.choices.is_empty() {
                    ""
                } else {
                    ", since an index would find too many of them"
                };
                suggestion = self.suggestion(table, source)?;
                Way::by_key(
                    "full scan",
                    table,
                    &format!(
                        " ({}){why}",
                        counted(self.reading.txn.count(table.tree)?, "row")
                    ),
                )
            }
        };
        way.detail += if access.direction == Direction::Backward {
            ", backward"
        } else {
            ""
        };
        self.add_access(row, table, way, suggestion);
        Ok(())
    }

    fn add_access(
        &mut self,
        row: VarId,
        table: &Table,
        Way {
            access,
            index,
            detail,
        }: Way,
        suggestion: Option<String>,
    ) {
        let mut step: Object = object! {"step": "read", "table": &table.name, "access": access, "index": index, "text": format!("{access} of {detail}")};
        if access == "full scan" {
            step.insert("rows", self.reading.txn.count(table.tree).ok());
        }
        suggestion
            .into_iter()
            .for_each(|suggestion| _ = step.insert("suggest", suggestion));
        if let Some(time_ms) = self.time_ms {
            let ScanReport {
                decision,
                rows_read,
                rows_returned,
            } = self.report(row);
            step.insert("rows_read", rows_read);
            step.insert(
                "rows_returned",
                if decision.is_some() {
                    rows_returned
                } else {
                    rows_read
                },
            );
            step.insert("time_ms", time_ms);
        }
        self.rows.push(step.into());
    }

    /// The first of the planner's suggestions that is new, and that every row of the table would allow.
    fn suggestion(&self, table: &Table, source: &TableSource) -> Result<Option<String>> {
        let ReadContext { txn, env, .. } = self.reading;
        for sql in source
            .suggestions
            .iter()
            .filter(|_| source.access.choices.is_empty())
        {
            let Ok((Statement::Define(Definition::CreateIndex(create)), _)) = parse_statement(sql)
            else {
                continue;
            };
            let Ok(index) = define::lower_index(table, &create, sql) else {
                continue;
            };
            if table
                .indexes
                .iter()
                .any(|other| other.parts == index.parts && other.predicate.is_none())
            {
                return Ok(None);
            }
            let is_safe =
                matches!(&index.parts[..], [only] if matches!(only.value, PartValue::Path(_)));
            let (indexer, mut values) = (
                Indexer {
                    table,
                    index: &index,
                    env,
                },
                Values::default(),
            );
            let mut rows = (0..)
                .zip(txn.scan(table.tree, KeyRange::all())?)
                .take_while(|_| !is_safe);
            match rows.try_for_each(|(done, row)| {
                env.monitor.tick("checking", done, None).and(values.find(
                    indexer,
                    txn,
                    Some(row?),
                    Purpose::Entries,
                ))
            }) {
                Ok(()) => return Ok(Some(sql.clone())),
                Err(error) if error.is_about_data() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}

impl Way {
    fn by_key(access: &'static str, table: &Table, detail: &str) -> Self {
        Self {
            access,
            index: None,
            detail: format!("`{}`{detail}", table.name),
        }
    }

    fn of_probe(table: &Table, probe: &Probe<Expr>) -> Self {
        let index = probe.index.map(|index| table.indexes[index].name.clone());
        let access = match (&index, probe.equalities.len()) {
            (None, parts) if parts > 0 && parts == table.key.len() => "key lookup",
            (None, _) => "key range scan",
            (Some(_), 1..) if probe.bounds.is_empty() => "index scan",
            (Some(_), _) => "index range scan",
        };
        let conditions = if probe.text.is_empty() {
            String::new()
        } else {
            format!(" for {}", probe.text)
        };
        Self {
            access,
            detail: format!("`{}`{conditions}", index.as_ref().unwrap_or(&table.name)),
            index,
        }
    }

    fn of_probes(table: &Table, probes: &[Probe<Expr>]) -> Self {
        match probes {
            [only] => Self::of_probe(table, only),
            _ if probes.iter().all(|probe| probe.index.is_none()) => {
                Self::joined("key range scan", table, probes, ", or ")
            }
            _ => Self::joined("index union", table, probes, ", or "),
        }
    }

    fn joined<'p>(
        access: &'static str,
        table: &Table,
        probes: impl IntoIterator<Item = &'p Probe<Expr>>,
        joint: &str,
    ) -> Self {
        let (indexes, details): (Vec<_>, Vec<_>) = probes
            .into_iter()
            .map(|probe| Self::of_probe(table, probe))
            .map(|it| (it.index, it.detail))
            .unzip();
        let mut indexes: Vec<_> = indexes.into_iter().flatten().collect();
        indexes.sort();
        indexes.dedup();
        Self {
            access,
            index: (!indexes.is_empty()).then(|| indexes.join(", ")),
            detail: details.join(joint),
        }
    }

    fn of_shortcut(table: &Table, shortcut: &Shortcut<Expr>) -> Self {
        let mut way = Self::of_probe(table, shortcut.probe());
        way.detail += match shortcut {
            Shortcut::Count(_) => ", counted without reading rows",
            Shortcut::Ends(_) => ", reading only its two ends",
            Shortcut::Order { .. } => ", in the order asked for",
        };
        way
    }
}
