//! Guessing how many rows a tree gives.
//!
//! No statistics are stored. A table knows its size, and a few hundred of its rows, taken evenly
//! from its keys, show how many pass a condition and how many values a path has. A wrong guess costs
//! time, and never changes a result.

use std::sync::Arc;

use foldhash::HashMap;

use crate::common::large::LargePath;
use crate::common::limits::with_stack;
use crate::query::plan::{Expr, JoinKind, Node, Operator, Plan, Query, Scan, Source, Tree, VarId};
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::table::catalog::Table;

/// Fetching a row by its key or an index costs about as much as scanning this many and hashing them.
pub(super) const ROWS_PER_FETCH: f64 = 4.0;
/// With tables smaller than this, weighing plans costs more than a bad one does.
const SMALL_ROWS: usize = 1000;

// These are the customary guesses, for what no sample can tell.
const PASSING_SHARE: f64 = 0.3;
const ELEMENTS_PER_ARRAY: f64 = 3.0;
const UNKNOWN_ROWS: f64 = 1000.0;
const ROW_BYTES_IN_FILE: f64 = 150.0;

/// What the planner may ask about the data. A failure is for the statement to meet and report, so
/// here it is only an unknown.
pub(crate) trait Statistics {
    fn table_rows(&self, table: &Table) -> u64;
    /// What `formula` gives for each row of a sample of `table`, which is its variable 0.
    fn sample(&self, table: &Arc<Table>, formula: &Plan) -> Vec<Owned>;
    /// What a `formula` without variables gives.
    fn evaluate(&self, formula: &Plan) -> Option<Owned>;
    /// None for a pipe, which can be read only once.
    fn file_bytes(&self, path: &Owned) -> Option<u64>;
}

pub(super) struct Estimator<'s> {
    statistics: &'s dyn Statistics,
    /// For each variable, the share of its rows that pass some conditions.
    shares: HashMap<VarId, Vec<(Vec<Expr>, f64)>>,
    /// For each variable, how many values some expressions have.
    value_counts: HashMap<VarId, Vec<(Expr, f64)>>,
}

impl<'s> Estimator<'s> {
    pub fn new(statistics: &'s dyn Statistics) -> Self {
        Self {
            statistics,
            shares: HashMap::default(),
            value_counts: HashMap::default(),
        }
    }

    pub fn is_large(&self, rows: f64) -> bool {
        let is_large = rows > LargePath::CostedPlan.threshold(SMALL_ROWS) as f64;
        if is_large {
            LargePath::CostedPlan.mark_taken();
        }
        is_large
    }

    /// The size of the table of the stored row `var`.
    pub fn table_rows(&self, plan: &Plan, var: VarId) -> f64 {
        let table = plan.vars.table(var);
        table.map_or(UNKNOWN_ROWS, |table| {
            self.statistics.table_rows(table) as f64
        })
    }

    /// The value of an expression of constants, unless it fails.
    pub fn value_of(&self, expr: &Expr) -> Option<Owned> {
        let mut formula = Plan::default();
        formula.queries.push(Query {
            outputs: vec![expr.clone()],
            ..Query::default()
        });
        self.statistics.evaluate(&formula)
    }

    /// Whether all that `tree` reads can be read a second time.
    pub fn can_repeat(&self, plan: &Plan, tree: &Tree) -> bool {
        let reads_pipe = |part: &Tree| match part.as_scan().map(|scan| &scan.source) {
            Some(Source::File(file)) => self.file_bytes(&file.path).is_none(),
            _ => false,
        };
        !plan.is_tree_volatile(tree) && !tree.any(&mut { reads_pipe })
    }

    fn file_bytes(&self, path: &Expr) -> Option<u64> {
        self.statistics.file_bytes(path.as_constant()?)
    }

    /// How many rows a source has, before any condition.
    pub fn source_rows(&self, plan: &Plan, scan: &Scan) -> f64 {
        let int = |bound: &Expr| bound.as_constant()?.as_exact_int();
        match &scan.source {
            Source::Table(_) => self.table_rows(plan, scan.var),
            Source::Prefix(_) => self.table_rows(plan, scan.var).sqrt(),
            Source::Elements(array) if let Some(Datum::Array(array)) = array.as_constant() => {
                array.len() as f64
            }
            Source::Elements(_) | Source::Members(_) => ELEMENTS_PER_ARRAY,
            Source::Range { from, to } => match int(from).zip(int(to)) {
                Some((from, to)) => (to as f64 - from as f64).max(0.0),
                None => UNKNOWN_ROWS,
            },
            Source::File(file) => match self.file_bytes(&file.path) {
                Some(size_bytes) => size_bytes as f64 / ROW_BYTES_IN_FILE,
                None => UNKNOWN_ROWS,
            },
            Source::Query(..) => UNKNOWN_ROWS,
        }
    }

    /// How many rows its sources have in all, which is a measure of the work of running it.
    pub fn rows_read(&self, plan: &Plan, tree: &Tree) -> f64 {
        let mut rows = 0.0;
        tree.visit(&mut |part| {
            rows += part
                .as_scan()
                .map_or(0.0, |scan| self.source_rows(plan, scan))
        });
        rows
    }

    pub fn rows(&mut self, plan: &Plan, tree: &Tree) -> f64 {
        let inputs = tree
            .inputs
            .iter()
            .map(|input| with_stack(|| self.rows(plan, input)));
        let inputs = Vec::from_iter(inputs);
        let rows = match &tree.operator {
            Operator::Single => 1.0,
            Operator::Scan(scan) => {
                let rows = match tree.read_query() {
                    Some(query) => self.rows(plan, &plan.queries[query].tree),
                    None => self.source_rows(plan, scan),
                };
                rows * self.passing_share(plan, scan)
            }
            Operator::Filter(conditions) if conditions.is_empty() => inputs[0],
            Operator::Filter(_) => inputs[0] * PASSING_SHARE,
            Operator::Check(_)
            | Operator::Project(_)
            | Operator::Number(_)
            | Operator::Sort(_)
            | Operator::Window(_)
            | Operator::Distinct { .. } => inputs[0],
            Operator::Join(join) => {
                let right_vars = tree.inputs[1].vars();
                let rows_of = |side: &Expr| inputs[usize::from(side.vars().is_subset(&right_vars))];
                let divisors = join
                    .conditions
                    .iter()
                    .map(|it| self.divisor(plan, it, rows_of));
                let matches = inputs[0] * inputs[1] / divisors.fold(1.0, f64::max);
                match join.kind {
                    JoinKind::Inner => matches,
                    JoinKind::Left => matches.max(inputs[0]),
                    JoinKind::First => inputs[0],
                }
            }
            Operator::Aggregate(grouping) => {
                let counts = grouping
                    .keys
                    .iter()
                    .map(|key| self.value_count(plan, &key.value, inputs[0]));
                counts.product::<f64>().min(inputs[0])
            }
            Operator::Limit(limit) => {
                let count = limit.count.as_constant().and_then(Datum::as_exact_int);
                inputs[0].min(count.map_or(UNKNOWN_ROWS, |count| count as f64))
            }
            Operator::Union { .. } => inputs.iter().sum(),
            Operator::Recursion(_) => inputs[0].max(UNKNOWN_ROWS),
        };
        rows.max(1.0)
    }

    /// One in how many pairs passes a join's condition. `rows_of` gives the size of an operand's side.
    pub fn divisor(
        &mut self,
        plan: &Plan,
        condition: &Expr,
        rows_of: impl Fn(&Expr) -> f64,
    ) -> f64 {
        let condition = condition.without_tentative();
        let counts = condition.args.iter().map(|side| (side, rows_of(side)));
        match condition.node {
            // Each value of the side that has fewer is taken to be among those of the other.
            Node::Compare(Comparison::Equal) | Node::CompareElements(Comparison::Equal, _) => {
                counts
                    .map(|(side, rows)| self.value_count(plan, side, rows))
                    .fold(1.0, f64::max)
            }
            Node::Or | Node::And | Node::Between { .. } => {
                counts.map(|(_, rows)| rows.sqrt()).fold(1.0, f64::max)
            }
            _ => 1.0 / PASSING_SHARE,
        }
    }

    fn passing_share(&mut self, plan: &Plan, scan: &Scan) -> f64 {
        let mut known = self.shares.get(&scan.var).into_iter().flatten();
        if let Some((_, share)) = known.find(|(conditions, _)| *conditions == scan.conditions) {
            return *share;
        }

        let mut share = 1.0;
        let mut sampled = Vec::new();
        for condition in &scan.conditions {
            let has_copy =
                |other: &Expr| other.node == Node::Tentative && other.args[0] == *condition;
            let operands = &condition.args;
            if scan.conditions.iter().any(has_copy) {
                continue;
            }
            if condition.node == Node::Compare(Comparison::Equal)
                && let Some(own) = operands.iter().find(|it| it.read_var() == Some(scan.var))
                && (is_unique(plan, own) || !can_sample(plan, scan.var, condition))
            {
                share /= self.value_count(plan, own, 1.0 / PASSING_SHARE);
            } else if can_sample(plan, scan.var, condition) {
                sampled.push(condition.clone());
            } else {
                share *= PASSING_SHARE;
            }
        }
        if !sampled.is_empty() {
            let outcomes = self.sample(plan, scan.var, &Expr::of(Node::And, sampled));
            let passing = outcomes.iter().filter(|outcome| outcome.is_true()).count();
            // That no row of the sample passes does not mean that none of the table does.
            share *= (passing as f64).max(0.5) / (outcomes.len() as f64).max(1.0);
        }
        self.shares
            .entry(scan.var)
            .or_default()
            .push((scan.conditions.clone(), share));
        share
    }

    /// How many different values `expr` has in its table, or `otherwise` if it is not over one.
    fn value_count(&mut self, plan: &Plan, expr: &Expr, otherwise: f64) -> f64 {
        let var = expr.vars().first().copied();
        let Some(var) = var.filter(|var| can_sample(plan, *var, expr)) else {
            return otherwise.max(1.0);
        };
        let rows = self.table_rows(plan, var).max(1.0);
        if is_unique(plan, expr) {
            return rows;
        }
        let mut known = self.value_counts.get(&var).into_iter().flatten();
        if let Some((_, count)) = known.find(|(other, _)| other == expr) {
            return *count;
        }

        let count = count_values(&self.sample(plan, var, expr), rows);
        self.value_counts
            .entry(var)
            .or_default()
            .push((expr.clone(), count));
        count
    }

    fn sample(&self, plan: &Plan, var: VarId, expr: &Expr) -> Vec<Owned> {
        let Some(table) = plan.vars.table(var) else {
            return Vec::new();
        };
        let mut formula = Plan::default();
        let row = formula.vars.add(Some(table.clone()));
        let mut value = expr.clone();
        value.rewrite(&mut |part| {
            if let Node::Var(var) | Node::Column(var, _) = &mut part.node {
                *var = row;
            }
        });
        formula.queries.push(Query {
            outputs: vec![value],
            ..Query::default()
        });
        self.statistics.sample(table, &formula)
    }
}

/// Whether `expr` can be evaluated on a stored row `var` alone, with no effect.
fn can_sample(plan: &Plan, var: VarId, expr: &Expr) -> bool {
    let needs_more = |part: &Expr| match part.node {
        Node::Var(other) | Node::Column(other, _) => other != var,
        Node::Call(function) => function.is_volatile(),
        Node::Parameter(_)
        | Node::Subquery(..)
        | Node::Map(_)
        | Node::Fold(_)
        | Node::Lookup(_)
        | Node::PairedNulls(_)
        | Node::HasFailed(_) => true,
        _ => false,
    };
    plan.vars.table(var).is_some() && !expr.any(&mut { needs_more })
}

/// Whether `expr` is the whole key of its table.
pub(super) fn is_unique(plan: &Plan, expr: &Expr) -> bool {
    let Some(var) = expr.read_var() else {
        return false;
    };
    let key = plan.vars.table(var).map(|table| &table.key[..]);
    match (key, plan.vars.path_in(var, expr).as_deref()) {
        (Some([column]), Some([name])) => column.name == *name,
        _ => false,
    }
}

/// How many different values `rows` rows have, by Chao's estimate: the more values a sample has just
/// once and not twice, the more it has missed.
fn count_values(sample: &[Owned], rows: f64) -> f64 {
    let mut keys = Vec::from_iter(sample.iter().filter_map(|value| value.order_key().ok()));
    keys.sort_unstable();
    let counts = Vec::from_iter(keys.chunk_by(|a, b| a == b).map(<[_]>::len));
    let seen = |times| counts.iter().filter(|count| **count == times).count() as f64;
    if counts.len() == keys.len() {
        return rows;
    }
    let missed = seen(1) * (seen(1) - 1.0) / (2.0 * (seen(2) + 1.0));
    (counts.len() as f64 + missed).clamp(1.0, rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_tells_few_values_from_many() {
        let sample = |values: i64| Vec::from_iter((0..200).map(|n| Datum::Int(n % values)));
        assert_eq!(count_values(&sample(5), 1e6), 5.0);
        assert_eq!(count_values(&sample(200), 1e6), 1e6);
        assert!((1000.0..10_000.0).contains(&count_values(&sample(195), 1e6)));
    }
}
