//! Evaluates once what has the same value for every row, and hashes such a value if `in` searches it.

use crate::common::limits::with_stack;
use crate::query::ir::{Quantifier, SubqueryUse};
use crate::query::plan::{Expr, Node, Plan, Query};
use crate::storage::datum::{Comparison, Datum};

/// Up to this many values are quicker to compare with than to hash.
const LONGEST_SEARCHED_LIST: usize = 12;

pub(super) fn evaluate_once(plan: &Plan, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        for expr in tree.operator.exprs_mut() {
            mark(plan, expr);
        }
    });
    for output in &mut query.outputs {
        mark(plan, output);
    }
}

fn mark(plan: &Plan, expr: &mut Expr) {
    if mark_parts(plan, expr) {
        remember(expr);
    }
}

/// Returns whether all of `expr` is invariant. If it is not, its largest parts that are have been marked.
fn mark_parts(plan: &Plan, expr: &mut Expr) -> bool {
    if let Some(is_negated) = searches_fixed_set(plan, expr) {
        expr.node = Node::InSet { is_negated };
        mark(plan, &mut expr.args[0]);
        return false;
    }
    let invariant: Vec<_> = expr
        .args
        .iter_mut()
        .map(|arg| with_stack(|| mark_parts(plan, arg)))
        .collect();
    let is_steady = match expr.node {
        Node::Var(_)
        | Node::Column(..)
        | Node::Conflict
        | Node::PairedNulls(_)
        | Node::MayMatch(_) => false,
        Node::Call(function) => !function.is_volatile(),

        Node::Map(_) | Node::Fold(_) | Node::Lookup(_) => return plan.is_fixed(expr),
        _ => true,
    };
    if is_steady && invariant.iter().all(|is_invariant| *is_invariant) {
        return true;
    }
    expr.args
        .iter_mut()
        .zip(invariant)
        .filter(|(_, is_invariant)| *is_invariant)
        .for_each(|(arg, _)| remember(arg));
    false
}

fn remember(expr: &mut Expr) {
    if !matches!(expr.node, Node::Constant(_) | Node::Parameter(_)) {
        *expr = Expr::of(Node::Once, [std::mem::take(expr)]);
    }
}

/// Whether it is `not in`, if `expr` is an `in` that is worth a hash table.
fn searches_fixed_set(plan: &Plan, expr: &Expr) -> Option<bool> {
    let is_negated = match expr.node {
        Node::CompareElements(Comparison::Equal, Quantifier::Any) => false,
        Node::CompareElements(Comparison::NotEqual, Quantifier::All) => true,
        _ => return None,
    };
    let set = &expr.args[1];
    let is_worth_it = match &set.node {
        Node::Subquery(SubqueryUse::Array, _) => return set.args.is_empty().then_some(is_negated),
        Node::Constant(Datum::Array(values)) => values.len() > LONGEST_SEARCHED_LIST,
        Node::Array => set.args.len() > LONGEST_SEARCHED_LIST,
        _ => true,
    };
    (is_worth_it && plan.is_fixed(set)).then_some(is_negated)
}
