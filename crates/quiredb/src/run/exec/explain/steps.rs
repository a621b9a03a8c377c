//! A plan as a list of steps.
//!
//! Each step is a row with its kind in `step` and a sentence in `text`. The statement's own query
//! comes first, and then its subqueries:
//!
//! ```text
//! read    index scan of `users_city` for city = 'Oslo'
//! group   compute 1 aggregate over groups, hashed by 1 key
//! sort    sort all rows
//! ```

use super::access::AccessPath;
use super::suggest::suggest_index;
use crate::common::error::{Error, Result, counted};
use crate::machine::vm::{Decision, ScanReport};
use crate::object;
use crate::query::ir::{SetOperator, Statement};
use crate::query::plan::{Body, Grouping, Loop, Plan, QueryId, Select, Source, TableSource, VarId};
use crate::run::exec::context::ReadContext;
use crate::storage::store::Direction;
use crate::table::catalog::Table;
use crate::value::Value;

/// What was learnt by opening the plan's scans, or by running it.
pub(super) struct Observed {
    /// Empty if the scans could not be opened.
    pub reports: Vec<ScanReport>,
    /// Some if the statement was run.
    pub time_ms: Option<f64>,
}

pub(super) fn describe(
    reading: ReadContext<'_>,
    statement: &Statement,
    plan: &Plan,
    observed: Observed,
) -> Result<Vec<Value>> {
    let mut steps = Steps {
        reading,
        plan,
        observed,
        is_looped: vec![false; plan.vars.len()],
        rows: Vec::new(),
    };
    for id in (0..plan.queries.len()).rev() {
        steps.query(id)?;
    }
    steps.lookups();
    steps.write(statement);
    Ok(steps.rows)
}

struct Steps<'s> {
    reading: ReadContext<'s>,
    plan: &'s Plan,
    observed: Observed,
    /// For each variable, whether a loop over it has been described.
    is_looped: Vec<bool>,
    rows: Vec<Value>,
}

impl Steps<'_> {
    fn add(&mut self, step: &str, text: impl Into<String>) {
        let row = object! {"step": step, "text": text.into()};
        self.rows.push(row.into());
    }

    fn query(&mut self, id: QueryId) -> Result<()> {
        let query = &self.plan.queries[id];
        if id != self.plan.root() {
            let when = if query.free.is_empty() {
                "run once"
            } else {
                "run for each outer row"
            };
            self.add("subquery", format!("subquery {}, {when}:", id + 1));
        }

        match &query.body {
            Body::Select(select) => self.select(select)?,
            Body::Compound(operator, arms) => self.compound(*operator, arms),
            Body::Values(rows) => {
                self.add("values", format!("make {}", counted(rows.len(), "row")))
            }
        }
        Ok(())
    }

    /// A stored row that no loop walks over is looked up by its key, inside an expression.
    fn lookups(&mut self) {
        for (var, table) in self.plan.vars.iter().enumerate() {
            if let Some(table) = table
                && !self.is_looped[var]
            {
                self.add_read(var, table, AccessPath::key_lookup(table));
            }
        }
    }

    fn write(&mut self, statement: &Statement) {
        if let Statement::Insert(insert) = statement {
            self.add(
                "write",
                format!("insert each row into `{}`", insert.table.text),
            );
        } else if let Statement::Change(change) = statement {
            let verb = match change.edits {
                Some(_) => "update",
                None => "delete",
            };
            self.add("write", format!("{verb} each row"));
        }
    }

    fn compound(&mut self, operator: SetOperator, arms: &[QueryId]) {
        let name = match operator {
            SetOperator::Union => "union",
            SetOperator::UnionAll => "union all",
            SetOperator::Intersect => "intersect",
            SetOperator::Except => "except",
        };
        let numbers: Vec<_> = arms.iter().map(|arm| (arm + 1).to_string()).collect();
        self.add(
            "combine",
            format!("{name} of subqueries {}", numbers.join(", ")),
        );
    }

    fn select(&mut self, select: &Select) -> Result<()> {
        if select.loops.is_empty() {
            self.add("values", "make 1 row");
        }
        for looped in &select.loops {
            self.is_looped[looped.var] = true;
            self.source(looped)?;
            self.hashing(looped);
        }
        if let Some(grouping) = &select.grouping {
            self.grouping(grouping);
        }
        if select.is_distinct {
            self.add("distinct", "drop repeated rows");
        }

        let sorts = !select.order.is_empty() && !self.is_read_in_order(select);
        if sorts && select.limit.is_some() {
            self.add("sort", "sort, keeping only the rows that the limit reaches");
        } else if sorts {
            self.add("sort", "sort all rows");
        } else if select.limit.is_some() {
            self.add("limit", "stop at the limit");
        }
        Ok(())
    }

    /// Whether the first scan gives the rows in the order that the query asks for.
    fn is_read_in_order(&self, select: &Select) -> bool {
        let Some(first) = select.loops.first() else {
            return false;
        };
        let Some(source) = first.table_source() else {
            return false;
        };
        select.grouping.is_none() && self.decision(first.var, source) == Decision::Shortcut
    }

    fn grouping(&mut self, grouping: &Grouping) {
        let aggregates = counted(grouping.aggregates.len(), "aggregate");
        let groups = if grouping.keys.is_empty() {
            "all rows".into()
        } else {
            format!("groups, hashed by {}", counted(grouping.keys.len(), "key"))
        };
        self.add("group", format!("compute {aggregates} over {groups}"));
    }

    fn source(&mut self, looped: &Loop) -> Result<()> {
        let var = looped.var;
        let table = self.plan.vars[var]
            .as_deref()
            .ok_or_else(|| Error::internal("a scan has no table"));

        match &looped.source {
            Source::Table(source) => {
                let table = table?;
                let path = self.access_path(var, table, source)?;
                self.add_read(var, table, path);
            }
            Source::Prefix(_) => {
                let table = table?;
                self.add_read(var, table, AccessPath::key_prefix(table));
            }
            Source::Elements(_) | Source::Range { .. } => {
                self.add("unnest", "walk the elements of an array")
            }
            Source::Members(_) => self.add("unpivot", "walk the members of an object"),
            Source::File(_) => self.add("file", "read a file"),
            Source::Query(id) => self.add("rows", format!("take the rows of subquery {}", id + 1)),
        }
        Ok(())
    }

    fn hashing(&mut self, looped: &Loop) {
        let Some(hashing) = &looped.hashing else {
            return;
        };
        if hashing.build_keys.is_empty() {
            self.add("hold", "read those rows once, and hold them");
        } else {
            self.add(
                "hash join",
                "hash join: read those rows once, and find matches by hashing",
            );
        }
    }

    /// A scan that was never opened has a report with no decision and no rows.
    fn report(&self, row: VarId) -> ScanReport {
        match self.observed.reports.get(self.plan.scan_of(row)) {
            Some(report) => *report,
            None => ScanReport::default(),
        }
    }

    /// What a scan decided, or else what it would try first.
    fn decision(&self, row: VarId, source: &TableSource) -> Decision {
        if let Some(decision) = self.report(row).decision {
            decision
        } else if source.access.shortcut.is_some() {
            Decision::Shortcut
        } else if source.access.choices.is_empty() {
            Decision::FullScan
        } else {
            Decision::Choice(0, None)
        }
    }

    fn access_path(&self, row: VarId, table: &Table, source: &TableSource) -> Result<AccessPath> {
        let access = &source.access;
        let probes_of = |choice: usize| &access.choices[choice].probes;

        let mut path = match (self.decision(row, source), &access.shortcut) {
            (Decision::Choice(only, None), _) => AccessPath::union(table, probes_of(only)),
            (Decision::Choice(first, Some(second)), _) => {
                AccessPath::intersection(table, probes_of(first), probes_of(second))
            }
            (Decision::Shortcut, Some(shortcut)) => AccessPath::shortcut(table, shortcut),
            (Decision::Shortcut, None) | (Decision::FullScan, _) => {
                self.full_scan(table, source)?
            }
        };
        if access.direction == Direction::Backward {
            path.detail += ", backward";
        }
        Ok(path)
    }

    fn full_scan(&self, table: &Table, source: &TableSource) -> Result<AccessPath> {
        let mut path = AccessPath::full_scan(table, self.reading.txn.count(table.tree)?);
        if source.access.choices.is_empty() {
            path.suggestion = suggest_index(self.reading, table, &source.suggestions)?;
        } else {
            path.detail += ", since an index would find too many of them";
        }
        Ok(path)
    }

    fn add_read(&mut self, row: VarId, table: &Table, path: AccessPath) {
        let mut step = object! {
            "step": "read",
            "table": &table.name,
            "access": path.method,
            "index": path.index,
            "text": format!("{} of {}", path.method, path.detail),
        };
        if let Some(rows) = path.table_rows {
            step.insert("rows", rows);
        }
        if let Some(suggestion) = path.suggestion {
            step.insert("suggest", suggestion);
        }

        if let Some(time_ms) = self.observed.time_ms {
            let report = self.report(row);
            // A read by key decides nothing and filters nothing, so it returns all that it reads.
            let rows_returned = match report.decision {
                Some(_) => report.rows_returned,
                None => report.rows_read,
            };
            step.insert("rows_read", report.rows_read);
            step.insert("rows_returned", rows_returned);
            step.insert("time_ms", time_ms);
        }
        self.rows.push(step.into());
    }
}
