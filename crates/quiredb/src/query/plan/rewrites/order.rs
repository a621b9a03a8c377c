//! Where the order of rows can be seen, and what may be left out where it cannot.
//!
//! The language promises an order for every query: that of nested loops, and for groups that of
//! their keys. A plan keeps the promise with *implied* sorts. Many are needless:
//!
//! ```text
//! select count(*) from (select city from users group by city) as q     nothing sees the order
//! select city, count(*) as n from users group by city order by n       one sort can do both
//! ```

use std::mem;

use super::Planner;
use super::searches::Sides;
use crate::common::limits::with_stack;
use crate::machine::functions::Aggregate;
use crate::query::plan::{
    Aggregation, Expr, Join, JoinKind, Let, Method, Operator, Plan, Query, Sort, Source, Tree,
};

/// What the operators above a tree make of the order of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Seen,
    /// They see it, and may want only the first few rows.
    SeenUpToLimit,
    Unseen,
    /// They notice if it matters, or if anything fails, and then run the plain tree instead.
    Retried,
}

impl Order {
    /// For the input of an operator that turns the order of its rows into values.
    fn made_visible(self) -> Self {
        match self {
            Self::SeenUpToLimit => self,
            Self::Seen | Self::Unseen | Self::Retried => Self::Seen,
        }
    }
}

/// Whether the input at `place` may be read only in part, given whether `tree` itself may.
pub(super) fn stops_early(tree: &Tree, place: usize, is_stopped_early: bool) -> bool {
    match &tree.operator {
        Operator::Limit(_) => true,
        Operator::Aggregate(_) | Operator::Sort(_) | Operator::Window(_) => false,
        Operator::Join(join) if place == 1 && matches!(join.method, Method::Table(_)) => false,
        _ => is_stopped_early,
    }
}

/// Changes a tree whose order counts as given. It must call `walk_inputs` for what is below, and
/// returns whether it has given up any order that no operator has made up for.
pub(super) type Relax = fn(&mut Planner<'_>, &mut Tree, Order) -> bool;

/// Applies `relax` to each input of `tree`. Returns whether that has changed the order of `tree`.
pub(super) fn walk_inputs(
    planner: &mut Planner<'_>,
    tree: &mut Tree,
    order: Order,
    relax: Relax,
) -> bool {
    if let Operator::Aggregate(grouping) = &tree.operator {
        walk_grouped_rows(planner, grouping, &mut tree.inputs, relax);
        return false;
    }

    let mut exprs = tree.operator.exprs().into_iter();
    let is_volatile = exprs.any(|expr| planner.plan.is_volatile(expr));
    let order = if is_volatile {
        order.made_visible()
    } else {
        order
    };

    let mut has_changed = false;
    for place in 0..tree.inputs.len() {
        let order = order_of_input(&planner.plan, tree, place, order);
        let has_changed_input = with_stack(|| relax(planner, &mut tree.inputs[place], order));
        has_changed |= has_changed_input && order == Order::Retried;
    }
    has_changed
}

fn order_of_input(plan: &Plan, tree: &Tree, place: usize, order: Order) -> Order {
    match &tree.operator {
        Operator::Limit(_) => Order::SeenUpToLimit,
        Operator::Number(_) | Operator::Distinct { .. } | Operator::Recursion(_) => {
            order.made_visible()
        }
        Operator::Sort(_) | Operator::Aggregate(_) | Operator::Window(_) => Order::Seen,
        Operator::Join(join) if place == 1 && has_one_match(plan, join, &tree.inputs[1]) => {
            Order::Unseen
        }
        Operator::Join(_) if place == 1 && order == Order::SeenUpToLimit => Order::Seen,
        Operator::Single
        | Operator::Scan(_)
        | Operator::Filter(_)
        | Operator::Check(_)
        | Operator::Project(_)
        | Operator::Join(_)
        | Operator::Union { .. } => order,
    }
}

/// Whether it cannot matter which of a left row's matches comes first.
fn has_one_match(plan: &Plan, join: &Join, right: &Tree) -> bool {
    let mut groups = right;
    while let Operator::Filter(_) | Operator::Project(_) | Operator::Sort(_) = groups.operator {
        groups = &groups.inputs[0];
    }
    let Operator::Aggregate(grouping) = &groups.operator else {
        // The planner's own first-match joins only ask whether there is one.
        return join.kind == JoinKind::First;
    };

    let build = right.vars();
    let sides = Sides {
        plan,
        build: &build,
    };
    let equalities = Vec::from_iter(
        join.conditions
            .iter()
            .filter_map(|it| sides.as_equality(it)),
    );
    let is_equated = |key: &Let| {
        equalities
            .iter()
            .any(|(own, _)| **own == Expr::var(key.var))
    };
    join.kind == JoinKind::First || grouping.keys.iter().all(is_equated)
}

fn walk_grouped_rows(
    planner: &mut Planner<'_>,
    grouping: &Aggregation,
    inputs: &mut Vec<Tree>,
    relax: Relax,
) {
    let plan = &planner.plan;
    let calls = || grouping.aggregates.iter();
    let mut exprs = grouping
        .keys
        .iter()
        .map(|key| &key.value)
        .chain(calls().flat_map(|it| &it.arguments));
    let sees_order = grouping.position.is_some()
        || calls().any(|call| call.aggregate.sees_order())
        || exprs.any(|expr| plan.is_volatile(expr));
    let has_order_to_give_up = inputs[0].any(&mut |part| match &part.operator {
        Operator::Join(_) => true,
        Operator::Sort(sort) => sort.is_implied,
        _ => false,
    });

    let mut plain = None;
    let order = if inputs.len() > 1 {
        Order::Retried
    } else if sees_order || !has_order_to_give_up {
        Order::Seen
    } else if planner.estimator.can_repeat(plan, &inputs[0]) {
        plain = Some(inputs[0].clone());
        Order::Retried
    } else if grouping.keys.is_empty() && calls().all(|call| call.aggregate == Aggregate::Count) {
        Order::Unseen
    } else {
        Order::Seen
    };
    if with_stack(|| relax(planner, &mut inputs[0], order)) {
        inputs.extend(plain);
    }
}

pub(super) fn drop_unseen_sorts(planner: &mut Planner<'_>, query: &mut Query) {
    fn relax(planner: &mut Planner<'_>, tree: &mut Tree, order: Order) -> bool {
        let is_implied = matches!(&tree.operator, Operator::Sort(sort) if sort.is_implied);
        if !is_implied || !matches!(order, Order::Unseen | Order::Retried) {
            return walk_inputs(planner, tree, order, relax);
        }
        tree.remove_top();
        // The first row of each group no longer has to be found either.
        if let Operator::Aggregate(grouping) = &mut tree.operator {
            grouping.position = None;
        }
        relax(planner, tree, order);
        true
    }
    relax(planner, &mut query.tree, Order::Seen);
}

/// A sort above an implied sort takes that one's keys for its ties.
pub(super) fn merge_sorts(plan: &Plan, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        let Operator::Sort(sort) = &mut tree.operator else {
            return;
        };
        // Values from a sequence would go to other rows.
        if plan.moves_sequences {
            return;
        }
        let mut below = &mut tree.inputs[0];
        while passes_order_on(&below.operator) {
            below = &mut below.inputs[0];
        }
        if let Operator::Sort(lower) = &mut below.operator
            && lower.is_implied
        {
            for key in mem::take(&mut lower.keys) {
                if !sort.keys.iter().any(|own| own.value == key.value) {
                    sort.keys.push(key);
                }
            }
            below.remove_top();
        }
    });
}

/// Whether each row of its first input gives at most one row.
fn passes_order_on(operator: &Operator) -> bool {
    match operator {
        Operator::Filter(_) | Operator::Check(_) | Operator::Project(_) => true,
        Operator::Join(join) => join.kind == JoinKind::First,
        _ => false,
    }
}

/// Makes `distinct` a grouping, which uses all threads, where all its rows will be read anyway. The
/// groups are then sorted back into the order of their first rows.
pub(super) fn group_for_distinct(planner: &mut Planner<'_>, query: &mut Query) {
    fn walk(planner: &mut Planner<'_>, tree: &mut Tree, is_drained: bool, is_limited: bool) {
        if let Operator::Distinct {
            keys,
            passes_others: false,
        } = &tree.operator
            && (is_drained || (!is_limited && ends_soon(planner, tree)))
        {
            let position = planner.plan.vars.add(None);
            let keys = keys.iter().flat_map(Expr::vars).map(|var| Let {
                var,
                value: Expr::var(var),
            });
            tree.operator = Operator::Aggregate(Box::new(Aggregation {
                keys: keys.collect(),
                aggregates: Vec::new(),
                position: Some(position),
            }));
            tree.add(Sort::implied_by([Expr::var(position)]));
        }

        let (is_drained, is_limited) = match tree.operator {
            Operator::Aggregate(_) | Operator::Sort(_) => (true, false),
            Operator::Limit(_) => (false, true),
            _ => (is_drained, is_limited),
        };
        for input in &mut tree.inputs {
            with_stack(|| walk(planner, input, is_drained, is_limited));
        }
    }
    // Only the caller is known to want all the rows. `exists` stops at the first.
    let is_limited = !planner.is_at_root || planner.plan.moves_sequences;
    walk(planner, &mut query.tree, false, is_limited);
}

/// Whether a reader who waits for all its rows loses nothing: they end, and none fails.
fn ends_soon(planner: &Planner<'_>, tree: &Tree) -> bool {
    let may_be_endless = |part: &Tree| {
        let source = part.as_scan().map(|scan| &scan.source);
        matches!(source, Some(Source::Range { .. } | Source::Query(..)))
            || matches!(part.operator, Operator::Recursion(_))
    };
    !tree.any(&mut { may_be_endless }) && planner.estimator.can_repeat(&planner.plan, tree)
}
