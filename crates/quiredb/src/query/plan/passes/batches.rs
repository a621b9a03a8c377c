//! Lets a scan do more on a whole batch of stored rows: aggregate them, or drop those that a top-k sort would.

use crate::query::plan::{Batching, Expr, Node, Select, VarId};
use crate::table::catalog::Column;

/// Whether `expr` is a path into the stored document `row`, or a field of that record.
pub(super) fn is_stored_in(row: VarId, expr: &Expr) -> bool {
    match expr.node {
        Node::Column(var, column) => var == row && matches!(column, Column::Field(_)),
        _ => expr
            .as_path()
            .is_some_and(|(var, names)| var == row && !names.is_empty()),
    }
}

pub(super) fn find(select: &mut Select) {
    let Some(first) = select
        .loops
        .first()
        .filter(|first| first.table_source().is_some() && first.hashing.is_none())
    else {
        return;
    };
    let (row, is_sifted_only) = (
        first.var,
        first.on.is_empty()
            && select.loops.len() == 1
            && select.lets.is_empty()
            && select.filter.is_empty(),
    );
    let can_batch = match &select.grouping {
        Some(grouping) => {
            let arguments = grouping.aggregates.iter().flat_map(|call| &call.arguments);
            let takes_one = grouping
                .aggregates
                .iter()
                .all(|call| call.arguments.len() <= 1);
            is_sifted_only
                && takes_one
                && grouping
                    .keys
                    .iter()
                    .map(|key| &key.value)
                    .chain(arguments)
                    .all(|value| is_stored_in(row, value))
        }
        // Which rows are dropped early depends on the number of threads, so none may be one that would have failed.
        None => {
            let is_top = select.limit.is_some()
                && !select.is_distinct
                && select
                    .order
                    .first()
                    .is_some_and(|key| is_stored_in(row, key.value.without_arrays()));
            let loops_are_safe = select.loops.len() == 1 && !first.on.iter().any(Expr::can_fail);
            let others = select.filter.iter().chain(
                select
                    .lets
                    .iter()
                    .chain(&select.drawn)
                    .map(|named| &named.value),
            );
            is_top
                && loops_are_safe
                && !others
                    .chain(select.order.iter().map(|key| &key.value))
                    .any(Expr::can_fail)
        }
    };
    select.batching = match select.grouping {
        _ if !can_batch => Batching::None,
        Some(_) => Batching::Aggregate,
        None => Batching::TopK,
    };
}
