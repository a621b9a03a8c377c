//! Drawing from an `or` the conditions that can move by themselves.
//!
//! ```text
//! (a.k = b.k and a.x = 1 and b.y = 2) or (a.k = b.k and a.x = 3 and b.y = 4)
//! ```
//!
//! What every arm has is taken out, so `a.k = b.k` can be a hash join. What every arm says of one
//! source is added, so `a.x = 1 or a.x = 3` can be tested by its scan.

use std::mem;

use super::push_down::moves_freely;
use crate::query::plan::{Expr, Node, Operator, Plan, Query, VarId};

/// The arms' conditions are compared with one another, and some are copied.
const MOST_NODES: usize = 512;

/// The conditions that must all hold for an arm to.
type Arm = Vec<Expr>;

pub(super) fn factor_disjunctions(plan: &Plan, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        let conditions = match &mut tree.operator {
            Operator::Filter(conditions) => conditions,
            Operator::Join(join) => &mut join.conditions,
            _ => return,
        };
        for condition in mem::take(conditions) {
            // For one source, an `or` is tested at the scan anyway, where indexes may serve its arms.
            let spans_sources = condition.node == Node::Or && condition.vars().len() > 1;
            if spans_sources && condition.node_count() <= MOST_NODES {
                conditions.extend(factor(plan, condition));
            } else {
                conditions.push(condition);
            }
        }
    });
}

/// Conditions that together hold just where `disjunction` does.
fn factor(plan: &Plan, disjunction: Expr) -> Vec<Expr> {
    if plan.is_volatile(&disjunction) {
        return vec![disjunction];
    }
    let mut arms = Vec::from_iter(disjunction.args.iter().cloned().map(Expr::into_conjuncts));
    let is_common = |it: &&Expr| moves_freely(plan, it) && arms.iter().all(|arm| arm.contains(it));
    let mut conditions = Vec::from_iter(arms[0].iter().filter(is_common).cloned());
    for arm in &mut arms {
        arm.retain(|condition| !conditions.contains(condition));
    }
    // In `a or (a and b)`, nothing is left to test.
    if arms.iter().any(Vec::is_empty) {
        return conditions;
    }

    let rest = any_of(arms.clone()).at(disjunction.span);
    let vars = rest.vars();
    if vars.len() > 1 {
        conditions.extend(vars.iter().filter_map(|var| implied_for(plan, &arms, *var)));
    }
    conditions.push(rest);
    conditions
}

/// What the arms say of `var` alone, if each says something.
fn implied_for(plan: &Plan, arms: &[Arm], var: VarId) -> Option<Expr> {
    let is_own = |it: &&Expr| moves_freely(plan, it) && it.vars().iter().eq([&var]);
    let own_part = |arm: &Arm| Vec::from_iter(arm.iter().filter(is_own).cloned());
    let own_arms = Vec::from_iter(arms.iter().map(own_part));
    (!own_arms.iter().any(Vec::is_empty)).then(|| any_of(own_arms))
}

fn any_of(arms: Vec<Arm>) -> Expr {
    let all_of = |mut arm: Arm| match arm.len() {
        1 => arm.remove(0),
        _ => Expr::of(Node::And, arm),
    };
    Expr::of(Node::Or, Vec::from_iter(arms.into_iter().map(all_of)))
}
