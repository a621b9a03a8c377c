//! Noticing when a join pairs null with null.
//!
//! In Quire `null = null` is true, so rows that both lack a join's member match each other. Whether
//! that happens cannot be told from a sample, since the query's other conditions may leave such
//! rows out. So the query gets a check, which each row that passes all its conditions goes through.

use crate::common::error::excerpt;
use crate::query::ir::JoinType;
use crate::query::plan::{Body, Bound, Expr, Loop, Node, Select, VarId};
use crate::storage::datum::Comparison;

impl Bound {
    /// Adds the checks. `sql` is the text that the plan was bound from.
    pub fn watch_for_paired_nulls(&mut self, sql: &str) {
        // In a pipeline, which has no text, null equals null on purpose.
        if sql.is_empty() {
            return;
        }
        for query in 0..self.queries.len() {
            if let Body::Select(select) = &mut self.queries[query].body {
                for looped in select
                    .loops
                    .iter_mut()
                    .filter(|looped| looped.join != JoinType::Inner)
                {
                    looped.marker = Some(self.vars.add(None));
                }
            }
            let Body::Select(select) = &self.queries[query].body else {
                continue;
            };
            let checks = checks_of(self, select, sql);
            if let Body::Select(select) = &mut self.queries[query].body {
                select.checks = checks;
            }
        }
    }
}

fn checks_of(plan: &Bound, select: &Select, sql: &str) -> Vec<Expr> {
    let mut checks = Vec::new();
    // A right join may null-extend all the earlier sources, and their conditions then do not hold.
    let last_right_join = select
        .loops
        .iter()
        .rposition(|looped| looped.join.keeps_right_rows());
    for looped in &select.loops[last_right_join.unwrap_or(0)..] {
        // Where an outer join found no match, its condition does not hold, whatever the sides are.
        let outer_join = (looped.join != JoinType::Inner).then_some(looped);
        for condition in &looped.on {
            checks.extend(check_of(plan, select, condition, outer_join, sql));
        }
    }
    for condition in &select.filter {
        checks.extend(check_of(plan, select, condition, None, sql));
    }
    checks
}

/// For the equality `a.x = b.y`, this is `a.x is not null or <raise the doubt>`.
fn check_of(
    plan: &Bound,
    select: &Select,
    condition: &Expr,
    outer_join: Option<&Loop>,
    sql: &str,
) -> Option<Expr> {
    let (Node::Compare(Comparison::Equal), [left, right]) = (&condition.node, &condition.args[..])
    else {
        return None;
    };
    // Most equalities are no joins, and this is the quickest way to tell.
    if matches!(right.node, Node::Constant(_) | Node::Parameter(_)) {
        return None;
    }
    let left_vars = plan.vars_of(left);
    let right_vars = plan.vars_of(right);
    if left_vars.is_empty() || right_vars.is_empty() || !left_vars.is_disjoint(&right_vars) {
        return None;
    }
    if [left, right]
        .iter()
        .any(|side| is_never_null(plan, select, side, outer_join.map(|looped| looped.var)))
    {
        return None;
    }

    // The sides are equal, so either will do. One that is a plain path is cheap, and cannot fail.
    let is_repeatable = |side: &&Expr| {
        !plan.is_volatile(side) && !side.any(&mut |part| matches!(part.node, Node::Subquery(..)))
    };
    let sides = [left, right].into_iter().filter(is_repeatable);
    let side = sides.min_by_key(|side| side.can_fail())?;

    let is_null = |value: Expr| Expr::of(Node::Is(None), [value]);
    let mut alternatives = vec![Expr::of(Node::Not, [is_null(side.clone())])];
    if let Some(marker) = outer_join.and_then(|looped| looped.marker) {
        // This comes first, since a side that can fail was only ever evaluated on matches.
        alternatives.insert(0, is_null(Expr::var(marker)));
    }
    // A view's expressions have no text in the statement.
    let text = match (sql.get(side.span.range())?, side.read_var()) {
        ("", Some(var)) => plan.vars.path_in(var, side).unwrap_or_default().join("."),
        (written, _) => excerpt(written),
    };
    alternatives.push(Expr::new(Node::PairedNulls(text), [], condition.span));
    Some(Expr::of(Node::Or, alternatives))
}

/// Whether `side` is a key column of a row that is there whenever the condition holds.
fn is_never_null(plan: &Bound, select: &Select, side: &Expr, own: Option<VarId>) -> bool {
    let Some(var) = plan.vars_of(side).first().copied() else {
        return false;
    };
    let (Some(table), Some(path)) = (plan.vars.table(var), plan.vars.path_in(var, side)) else {
        return false;
    };

    let is_key = matches!(&path[..], [name] if table.key.iter().any(|key| key.name == *name));
    let may_be_null_extended =
        |looped: &Loop| looped.var == var && looped.join != JoinType::Inner && own != Some(var);
    is_key && !select.loops.iter().any(may_be_null_extended)
}
