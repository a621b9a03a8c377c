//! Predicate pushdown: each condition is tested as far down the tree as it can be.
//!
//! One that cannot fail moves freely: into a side of a join, a subquery, each arm of a union, and in
//! the end a scan, where an index may serve it.
//!
//! One that can fail must see no row that it would not have seen where it was written. So it stays
//! above a join, and a *tentative* copy goes down, for which an error counts as passing.

use std::mem;

use super::rows::member_of;
use crate::common::limits::with_stack;
use crate::query::plan::{Expr, Join, JoinKind, Let, Node, Operator, Plan, Tree, VarId, VarSet};
use crate::storage::datum::Comparison;

/// A larger value is not evaluated a second time for a condition's sake.
const MOST_COPIED_NODES: usize = 32;

/// Moves `conditions`, which hold above `tree`, and all that are within it, as far down as they go.
pub(super) fn push_down(plan: &Plan, tree: &mut Tree, mut conditions: Vec<Expr>) {
    while let Operator::Filter(own) = &mut tree.operator {
        own.append(&mut conditions);
        conditions = mem::take(own);
        tree.remove_top();
    }
    conditions.sort_by_cached_key(|condition| !moves_freely(plan, condition));

    let mut passing = vec![Vec::new(); tree.inputs.len()];
    let staying = match &mut tree.operator {
        Operator::Scan(scan) => {
            let new = scan.at.into_iter().chain([scan.var]).collect();
            absorb(plan, conditions, &mut scan.conditions, &new)
        }
        Operator::Join(join) => divide_at_join(plan, join, &tree.inputs, conditions, &mut passing),
        Operator::Check(_) => {
            passing[0] = conditions;
            Vec::new()
        }
        Operator::Project(lets) => pass_on(plan, conditions, &mut passing, |condition| {
            let values = lets.iter().rev().map(|named| (named.var, &named.value));
            Some(vec![substituted(plan, condition, values)?])
        }),
        Operator::Union { vars, values } => pass_on(plan, conditions, &mut passing, |condition| {
            let in_arm =
                |arm: &Vec<Expr>| substituted(plan, condition, vars.iter().copied().zip(arm));
            values.iter().map(in_arm).collect()
        }),
        Operator::Sort(_) => pass_on(plan, conditions, &mut passing, |condition| {
            moves_freely(plan, condition).then(|| vec![condition.clone()])
        }),
        Operator::Distinct { keys, .. } => pass_on(plan, conditions, &mut passing, |condition| {
            let keys = keys.iter().flat_map(Expr::vars).collect();
            is_about_keys(condition, &keys).then(|| vec![condition.clone()])
        }),
        Operator::Aggregate(grouping) => pass_on(plan, conditions, &mut passing, |condition| {
            on_rows_of_groups(plan, condition, &grouping.keys)
        }),
        Operator::Window(window) => pass_on(plan, conditions, &mut passing, |condition| {
            keeps_whole_partitions(condition, &window.partition).then(|| vec![condition.clone()])
        }),
        Operator::Single
        | Operator::Filter(_)
        | Operator::Number(_)
        | Operator::Limit(_)
        | Operator::Recursion(_) => conditions,
    };

    for (input, conditions) in tree.inputs.iter_mut().zip(passing) {
        with_stack(|| push_down(plan, input, conditions));
    }
    tree.add(Operator::Filter(staying));
}

pub(super) fn moves_freely(plan: &Plan, condition: &Expr) -> bool {
    !condition.can_fail() && !plan.is_volatile(condition)
}

/// The copy of a condition that can fail which may be tested early, if that is worth it.
pub(super) fn tentative_copy(plan: &Plan, condition: &Expr) -> Option<Expr> {
    let raises_doubt = condition.any(&mut |part| matches!(part.node, Node::PairedNulls(_)));
    if plan.is_volatile(condition) || raises_doubt {
        return None;
    }
    Some(Expr::of(Node::Tentative, [condition.clone()]))
}

/// Adds conditions to those of a scan, or of a join, which brings in the variables `new`. Returns
/// those that stay in a filter, so that a join can be put below them for a subquery.
fn absorb(plan: &Plan, mut conditions: Vec<Expr>, own: &mut Vec<Expr>, new: &VarSet) -> Vec<Expr> {
    let reads_new = |expr: &Expr| !expr.vars().is_disjoint(new);
    let stays = |condition: &Expr| {
        // In `t.id = (select … outer.x)`, the subquery gives a value that a key can be searched for.
        let is_about_row = |part: &Expr| matches!(part.node, Node::Subquery(..)) && reads_new(part);
        condition.has_correlated_subquery()
            && (condition.any(&mut { is_about_row }) || !reads_new(condition))
    };
    let first_subquery = conditions.iter().position(stays);
    let staying = conditions.split_off(first_subquery.unwrap_or(conditions.len()));
    own.append(&mut conditions);
    own.sort_by_cached_key(|condition| !moves_freely(plan, condition));
    staying
}

/// Passes each condition on to the inputs in the forms that `translate` gives, and returns the rest.
/// The operator must keep no row from a condition that can fail.
fn pass_on(
    plan: &Plan,
    conditions: Vec<Expr>,
    passing: &mut [Vec<Expr>],
    translate: impl Fn(&Expr) -> Option<Vec<Expr>>,
) -> Vec<Expr> {
    let mut staying = Vec::new();
    for condition in conditions {
        // One that can fail must not overtake another.
        let may_go =
            moves_freely(plan, &condition) || (staying.is_empty() && !plan.is_volatile(&condition));
        match translate(&condition) {
            Some(translated) if may_go => {
                for (list, translated) in passing.iter_mut().zip(translated) {
                    list.push(translated);
                }
            }
            _ => staying.push(condition),
        }
    }
    staying
}

/// `condition` with values in the place of variables, unless one is too costly to evaluate twice.
fn substituted<'v>(
    plan: &Plan,
    condition: &Expr,
    values: impl Iterator<Item = (VarId, &'v Expr)>,
) -> Option<Expr> {
    let mut condition = condition.clone();
    let mut used = condition.vars();
    for (var, value) in values {
        if !used.contains(&var) {
            continue;
        }
        let is_costly = value.has_subquery() || plan.is_volatile(value);
        let size_before = condition.node_count();
        condition.rewrite(&mut |part| {
            if part.node == Node::Var(var) {
                *part = value.clone();
            } else if let Node::Member(name) = &part.node
                && let Some(member) = member_of(&part.args[0], name, &plan.vars)
            {
                *part = member.at(part.span);
            }
        });
        let size = condition.node_count();
        if is_costly || size > size_before + MOST_COPIED_NODES || size > 8 * MOST_COPIED_NODES {
            return None;
        }
        used = condition.vars();
    }
    Some(condition)
}

fn on_rows_of_groups(plan: &Plan, condition: &Expr, keys: &[Let]) -> Option<Vec<Expr>> {
    // Without keys there is a group even if no row passes.
    let vars = keys.iter().map(|key| key.var).collect();
    if keys.is_empty() || !is_about_keys(condition, &vars) {
        return None;
    }
    let values = keys.iter().map(|key| (key.var, &key.value));
    Some(vec![substituted(plan, condition, values)?])
}

/// Each of a window's `keys` is a read.
fn keeps_whole_partitions(condition: &Expr, keys: &[Expr]) -> bool {
    let mut rest = condition.clone();
    rest.replace_reads(&mut |_, read| keys.contains(read).then(Expr::null));
    is_about_keys(&rest, &VarSet::new())
}

/// Whether a condition holds for all the rows that have equal keys, or for none. `typeof(k) = 'int'`
/// does not, since `1` equals `1.0`.
fn is_about_keys(condition: &Expr, keys: &VarSet) -> bool {
    let tells_equals_apart = |part: &Expr| {
        !matches!(
            part.node,
            Node::Constant(_)
                | Node::Parameter(_)
                | Node::Var(_)
                | Node::Member(_)
                | Node::Array
                | Node::Not
                | Node::And
                | Node::Or
                | Node::Compare(_)
                | Node::Is(_)
                | Node::Between { .. }
                | Node::CompareElements(..)
                | Node::Like { .. }
        )
    };
    !condition.can_fail()
        && !condition.any(&mut { tells_equals_apart })
        && condition.vars().is_subset(keys)
}

/// Fills `passing` for the two sides, and returns the conditions that stay above the join.
fn divide_at_join(
    plan: &Plan,
    join: &mut Join,
    sides: &[Tree],
    mut above: Vec<Expr>,
    passing: &mut [Vec<Expr>],
) -> Vec<Expr> {
    let mut right_vars = sides[1].vars();
    let is_right = |condition: &Expr, right_vars: &VarSet| {
        let vars = condition.vars();
        !vars.is_empty() && vars.is_subset(right_vars)
    };

    let mut own = mem::take(&mut join.conditions);
    if join.kind == JoinKind::Inner {
        own.append(&mut above);
    }
    own.sort_by_cached_key(|condition| !moves_freely(plan, condition));
    let goes_right = |it: &mut Expr| moves_freely(plan, it) && is_right(it, &right_vars);
    passing[1].extend(own.extract_if(.., goes_right));

    // A join by keys mostly leaves fewer rows than it is given, and a subquery is dear to run twice.
    let is_by_keys = own.iter().any(|it| {
        let vars = it.vars();
        it.node == Node::Compare(Comparison::Equal)
            && !vars.is_disjoint(&right_vars)
            && !vars.is_subset(&right_vars)
    });

    // A left join's own conditions decide what matches, and drop no left row.
    right_vars.extend(join.marker);
    let for_left = if join.kind == JoinKind::Inner {
        &mut own
    } else {
        &mut above
    };
    // The one row of a subquery's arguments is not worth a filter, which would hide its scan.
    if !matches!(sides[0].operator, Operator::Single) {
        for condition in mem::take(for_left) {
            let is_left = condition.vars().is_disjoint(&right_vars);
            if is_left && moves_freely(plan, &condition) {
                passing[0].push(condition);
                continue;
            }
            if is_left && !(is_by_keys && condition.has_correlated_subquery()) {
                passing[0].extend(tentative_copy(plan, &condition));
            }
            for_left.push(condition);
        }
    }

    if join.kind == JoinKind::Inner {
        return absorb(plan, own, &mut join.conditions, &right_vars);
    }
    join.conditions = own;
    above
}
