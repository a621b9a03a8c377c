//! Dropping the rows that cannot be among the first of a sort with a limit.
//!
//! Once the sort has enough rows, it keeps the first key of the last of them in a variable: the
//! top-k threshold. A filter below it drops the rows that are past that, before anything else is
//! read of them.

use crate::query::plan::{Expr, Node, Operator, Plan, Query};
use crate::storage::datum::Comparison;

pub(super) fn use_thresholds(plan: &mut Plan, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        let (Operator::Limit(_), [below]) = (&tree.operator, &mut tree.inputs[..]) else {
            return;
        };
        let (Operator::Sort(sort), [rows]) = (&mut below.operator, &mut below.inputs[..]) else {
            return;
        };
        // Which rows are dropped depends on the threads, so none may be one that would have failed.
        let first = &sort.keys[0];
        let skips_errors = sort.keys[1..].iter().any(|key| key.value.can_fail());
        if !rows.is_batched || skips_errors || plan.is_volatile(&first.value) {
            return;
        }

        // A null, an array or a value of another type is not past the threshold, and so is kept.
        let is_past = if first.order.is_descending {
            Comparison::Less
        } else {
            Comparison::Greater
        };
        let threshold = plan.vars.add(None);
        let operands = [first.value.without_arrays().clone(), Expr::var(threshold)];
        let is_past = Expr::of(Node::Compare(is_past), operands);
        rows.add(Operator::Filter(vec![Expr::of(Node::Not, [is_past])]));
        rows.is_batched = true;
        sort.threshold = Some(threshold);
    });
}
