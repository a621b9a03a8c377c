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

use std::collections::BTreeSet;
use std::mem;

use super::access::AccessPath;
use super::suggest::suggest_index;
use crate::common::error::{Error, Result, counted};
use crate::common::limits::with_stack;
use crate::machine::operators::SearchKind;
use crate::machine::vm::{Decision, ScanReport};
use crate::object;
use crate::query::ir::{Effect, Statement};
use crate::query::plan::{
    Aggregation, Expr, Join, JoinKind, Method, Node, Operator, Plan, QueryId, Scan, Search, Source,
    TableSource, Tree, VarId,
};
use crate::run::exec::context::ReadContext;
use crate::storage::store::Direction;
use crate::table::catalog::Table;
use crate::table::tiles::Tiles;
use crate::value::Value;

/// The operator that takes a tree's rows.
#[derive(Clone, Copy)]
enum Reader<'t> {
    /// They are its right side.
    Join(&'t Join),
    Limit,
    Other,
}

fn is_join_with_fallback(case: &Expr) -> bool {
    case.args[0].any(&mut |part| matches!(part.node, Node::HasFailed(_)))
}

/// What was learnt by opening the plan's scans, or by running it.
pub(super) struct Observed {
    /// For each variable. It is empty if the scans could not be opened.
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
        subqueries: BTreeSet::from([plan.root()]),
        looked_up: BTreeSet::new(),
        rows: Vec::new(),
    };
    while let Some(id) = steps.subqueries.pop_last() {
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
    /// The queries that have been met, and are yet to be described.
    subqueries: BTreeSet<QueryId>,
    /// The stored rows that are looked up by their keys, inside expressions.
    looked_up: BTreeSet<VarId>,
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
            let when = if query.parameters.is_empty() {
                "run once"
            } else {
                "run for each outer row"
            };
            self.add("subquery", format!("subquery {}, {when}:", id + 1));
        }

        if let Operator::Single = query.tree.operator {
            self.add(
                "values",
                format!("make {}", counted(query.outputs.len(), "row")),
            );
        }
        self.tree(&query.tree, Reader::Other)?;
        for output in &query.outputs {
            self.note_subqueries(output);
        }
        Ok(())
    }

    fn note_subqueries(&mut self, expr: &Expr) {
        let mut args = &expr.args[..];
        match expr.node {
            Node::Subquery(_, query) => self.subqueries.extend([query]),
            Node::Lookup(row) => self.looked_up.extend([row]),
            // A subquery that has become a join stays in the plan only to raise its errors.
            Node::Case if is_join_with_fallback(expr) => args = &args[2..],
            _ => {}
        }
        for arg in args {
            with_stack(|| self.note_subqueries(arg));
        }
    }

    fn lookups(&mut self) {
        for var in mem::take(&mut self.looked_up) {
            if let Some(table) = self.plan.vars.table(var) {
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
            let verb = match change.effect {
                Effect::Edit(_) | Effect::Modify { .. } => "update",
                Effect::Delete => "delete",
            };
            self.add("write", format!("{verb} each row"));
        }
    }

    /// The steps of a tree, in the order in which its rows go through them.
    fn tree(&mut self, tree: &Tree, reader: Reader<'_>) -> Result<()> {
        for (place, input) in tree.inputs.iter().enumerate() {
            let reader = match (&tree.operator, place) {
                // The plain copy of a grouping's input is hardly ever read.
                (Operator::Aggregate(_), 1) => continue,
                (Operator::Join(join), 1) => Reader::Join(join),
                (Operator::Limit(_), _) => Reader::Limit,
                _ => Reader::Other,
            };
            with_stack(|| self.tree(input, reader))?;
        }
        for expr in tree.operator.exprs() {
            self.note_subqueries(expr);
        }

        match &tree.operator {
            Operator::Single
            | Operator::Filter(_)
            | Operator::Check(_)
            | Operator::Project(_)
            | Operator::Number(_) => {}
            Operator::Scan(scan) => self.scan(scan, reader)?,
            Operator::Join(join) => self.join(join),
            Operator::Aggregate(grouping) => self.grouping(grouping),
            Operator::Distinct { .. } => self.add("distinct", "drop repeated rows"),
            Operator::Sort(_) if !self.sorts(tree) => {}
            Operator::Sort(_) if matches!(reader, Reader::Limit) => {
                self.add("sort", "sort, keeping only the rows that the limit reaches");
            }
            Operator::Sort(_) => self.add("sort", "sort all rows"),
            Operator::Limit(_) if self.sorts(&tree.inputs[0]) => {}
            Operator::Limit(_) => self.add("limit", "stop at the limit"),
            Operator::Window(window) => {
                let calls = counted(window.calls.len(), "function");
                self.add(
                    "window",
                    format!("compute {calls} over a window of each row"),
                );
            }
            Operator::Recursion(_) => {
                self.add(
                    "recursion",
                    "repeat the last input on the newest rows, until it gives none",
                );
            }
            Operator::Union { values, .. } => {
                let queries = counted(values.len(), "input");
                self.add("combine", format!("union all of the last {queries}"));
            }
        }
        Ok(())
    }

    /// Whether `tree` is a sort that `order by` asks for, and that no scan has made needless.
    fn sorts(&self, tree: &Tree) -> bool {
        if !matches!(&tree.operator, Operator::Sort(sort) if !sort.is_implied) {
            return false;
        }
        let mut first = &tree.inputs[0];
        while let Operator::Filter(_)
        | Operator::Check(_)
        | Operator::Project(_)
        | Operator::Join(_) = first.operator
        {
            first = &first.inputs[0];
        }
        let Some(scan) = first.as_scan() else {
            return true;
        };
        let source = scan.table_source();
        source.is_none_or(|source| self.decision(scan.var, source) != Decision::Shortcut)
    }

    fn grouping(&mut self, grouping: &Aggregation) {
        if grouping.aggregates.is_empty()
            && grouping
                .keys
                .iter()
                .any(|key| key.value == Expr::var(key.var))
        {
            return self.add("distinct", "drop repeated rows");
        }
        let aggregates = counted(grouping.aggregates.len(), "aggregate");
        let groups = if grouping.keys.is_empty() {
            "all rows".into()
        } else {
            format!("groups, hashed by {}", counted(grouping.keys.len(), "key"))
        };
        self.add("group", format!("compute {aggregates} over {groups}"));
    }

    fn scan(&mut self, scan: &Scan, reader: Reader<'_>) -> Result<()> {
        let var = scan.var;
        let table = self.plan.vars.table(var);
        let table = table.ok_or_else(|| Error::internal("a scan has no table"));
        match &scan.source {
            Source::Table(source) => {
                let table = table?;
                let path = self.access_path(scan, table, source, reader)?;
                self.add_read(var, table, path);
            }
            Source::Prefix(_) => {
                let table = table?;
                self.add_read(var, table, AccessPath::key_prefix(table));
            }
            Source::Elements(_) | Source::Range { .. } => {
                self.add("unnest", "walk the elements of an array");
            }
            Source::Members(_) => self.add("unpivot", "walk the members of an object"),
            Source::File(_) => self.add("file", "read a file"),
            Source::Query(id, _) => {
                self.subqueries.insert(*id);
                self.add("rows", format!("take the rows of subquery {}", id + 1));
            }
        }
        Ok(())
    }

    fn join(&mut self, join: &Join) {
        let Method::Table(table) = &join.method else {
            return;
        };
        let matches = match join.kind {
            JoinKind::Inner | JoinKind::Left => "matches",
            JoinKind::First => "the first match",
        };
        let is_range = |search: &Search| matches!(search.kind, SearchKind::Range(..));
        if table.searches.is_empty() {
            self.add("hold", "read those rows once, and hold them");
        } else if table.searches.iter().all(is_range) {
            let text = format!("range join: read those rows once, and find {matches} by sorting");
            self.add("range join", text);
        } else {
            let text = format!("hash join: read those rows once, and find {matches} by hashing");
            self.add("hash join", text);
        }
    }

    /// A scan that was never opened has a report with no decision and no rows.
    fn report(&self, row: VarId) -> ScanReport {
        match self.observed.reports.get(row) {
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

    fn access_path(
        &self,
        scan: &Scan,
        table: &Table,
        source: &TableSource,
        reader: Reader<'_>,
    ) -> Result<AccessPath> {
        let access = &source.access;
        let probes_of = |choice: usize| &access.choices[choice].probes;

        let mut path = match (self.decision(scan.var, source), &access.shortcut) {
            (Decision::Choice(only, None), _) => AccessPath::union(table, probes_of(only)),
            (Decision::Choice(first, Some(second)), _) => {
                AccessPath::intersection(table, probes_of(first), probes_of(second))
            }
            (Decision::Shortcut, Some(shortcut)) => AccessPath::shortcut(table, shortcut),
            (Decision::Shortcut, None) | (Decision::FullScan, _) => {
                self.full_scan(scan, table, source, reader)?
            }
        };
        if access.direction == Direction::Backward {
            path.detail += ", backward";
        }
        let walks_keys = matches!(path.method, "full scan" | "key range scan");
        if source.reads_tiles && walks_keys && Tiles::of(table).exist(self.reading.txn)? {
            path.detail += ", from tiles";
        }
        Ok(path)
    }

    fn full_scan(
        &self,
        scan: &Scan,
        table: &Table,
        source: &TableSource,
        reader: Reader<'_>,
    ) -> Result<AccessPath> {
        let mut path = AccessPath::full_scan(table, self.reading.txn.count(table.tree)?);
        if source.access.choices.is_empty() {
            let join = match reader {
                Reader::Join(join) => Some(join),
                Reader::Limit | Reader::Other => None,
            };
            let candidates = self.plan.index_suggestions(scan, join);
            path.suggestion = suggest_index(self.reading, table, &candidates)?;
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
