//! Decides whether threads may share a query's first loop.
//!
//! A worker starts with the values that are known so far, but with empty hash tables and no open subqueries.

use crate::query::plan::{Expr, Node, Plan, Select, Source};

pub(super) fn can_share(plan: &Plan, select: &mut Select) -> bool {
    let Some((first, inner)) = select.loops.split_first() else {
        return false;
    };
    let is_cheap_to_start = |source: &Source| !matches!(source, Source::Query(_) | Source::File(_));
    let gathers = select.grouping.is_some() || !select.order.is_empty();
    let loops_allow = first.table_source().is_some()
        && inner
            .iter()
            .all(|looped| looped.hashing.is_none() && is_cheap_to_start(&looped.source));
    let can_merge = match &select.grouping {
        Some(grouping) => grouping
            .aggregates
            .iter()
            .all(|call| call.aggregate.can_merge()),
        // Workers read far ahead, which a limit would waste.
        None => {
            if gathers {
                !select.is_distinct
            } else {
                select.limit.is_none()
            }
        }
    };
    let sorts_rows = gathers && select.grouping.is_none();
    let (mut of_rows, mut of_results) = select.split_exprs();
    let suits = |expr: &mut Expr| !plan.is_volatile(expr) && !needs_own_state(expr);
    loops_allow && can_merge && of_rows.all(suits) && (!sorts_rows || of_results.all(suits))
}

fn needs_own_state(expr: &Expr) -> bool {
    match expr.node {
        Node::Once => false,
        Node::Subquery(..) | Node::InSet { .. } => true,
        _ => expr.args.iter().any(needs_own_state),
    }
}
