//! Choosing how each join finds its pairs.
//!
//! If a key or an index finds the right side's rows for one left row, and the left rows are few, the
//! join stays a nested loop. Otherwise the right side is read once, into a table.

use std::mem;

use super::estimate::ROWS_PER_FETCH;
use super::push_down::{moves_freely, push_down, tentative_copy};
use super::searches::Sides;
use super::{Planner, access, order};
use crate::common::limits::with_stack;
use crate::machine::operators::SearchKind;
use crate::query::plan::{
    Expr, Join, JoinKind, Method, Node, Operator, Plan, Query, Scan, Search, Source, TableMethod,
    Tree,
};

pub(super) fn choose_join_methods(planner: &mut Planner<'_>, query: &mut Query) {
    choose(planner, &mut query.tree, false);
}

fn choose(planner: &mut Planner<'_>, tree: &mut Tree, stops_early: bool) {
    if let (Operator::Join(join), [left, right]) = (&mut tree.operator, &mut tree.inputs[..])
        && matches!(join.method, Method::NestedLoop)
    {
        choose_for(planner, join, left, right, stops_early);
    }

    for place in 0..tree.inputs.len() {
        let stops_early = order::stops_early(tree, place, stops_early);
        with_stack(|| choose(planner, &mut tree.inputs[place], stops_early));
    }

    if let Operator::Check(checks) = &mut tree.operator {
        check_probe_sides(checks, &tree.inputs[0]);
    }

    // A nested loop over the one row of a subquery's arguments is no loop at all.
    if let Operator::Join(join) = &mut tree.operator
        && matches!(
            (join.kind, &join.method),
            (JoinKind::Inner, Method::NestedLoop)
        )
        && matches!(tree.inputs[0].operator, Operator::Single)
    {
        let conditions = mem::take(&mut join.conditions);
        *tree = mem::take(&mut tree.inputs[1]);
        tree.add(Operator::Filter(conditions));
    }
}

/// A check asks whether the equal sides of a join are null. Asking that of the probe side spares the
/// table a column.
fn check_probe_sides(checks: &mut [Expr], mut below: &Tree) {
    while let Operator::Filter(_) | Operator::Project(_) | Operator::Join(_) = below.operator {
        if let Operator::Join(join) = &below.operator
            && let [search] = join.searches()
            && matches!(
                (join.kind, search.kind),
                (JoinKind::Inner, SearchKind::Equal(_))
            )
        {
            let pairs = search.build.iter().zip(&search.probe);
            for (build, probe) in pairs.filter(|(_, probe)| probe.read_var().is_some()) {
                for check in checks.iter_mut() {
                    check.rewrite(&mut |part| {
                        if part.node == Node::Is(None) && part.args[0] == *build {
                            part.args[0] = probe.clone();
                        }
                    });
                }
            }
        }
        below = &below.inputs[0];
    }
}

fn choose_for(
    planner: &mut Planner<'_>,
    join: &mut Join,
    left: &Tree,
    right: &mut Tree,
    stops_early: bool,
) {
    let build = right.vars();
    let sides = Sides {
        plan: &planner.plan,
        build: &build,
    };
    let searches = sides.searches(&join.conditions);

    let can_hold = right.free_vars().is_empty() && !has_volatile_operand(&planner.plan, right);
    // Nothing is gained by holding a plain source whose rows must all be tried anyway.
    let saves_work = !searches.is_empty() || right.as_scan().is_none();
    let is_worth_holding = match scan_below(right, &join.conditions) {
        Some(scan) if scan.table_source().is_some() => {
            saves_work
                && !prefers_lookups(
                    planner,
                    scan,
                    &join.conditions,
                    &searches,
                    left,
                    stops_early,
                )
        }
        Some(scan) if is_cheap_to_repeat(&planner.plan, &scan.source) => saves_work,
        Some(_) | None => true,
    };
    if can_hold && is_worth_holding {
        hold_right_side(&mut planner.plan, join, right, searches);
    } else if scan_below(right, &join.conditions).is_some_and(|scan| scan.table_source().is_some())
    {
        let mut below = right;
        while let Operator::Project(_) = below.operator {
            below = &mut below.inputs[0];
        }
        if let Operator::Scan(scan) = &mut below.operator {
            scan.conditions.append(&mut join.conditions);
        }
    }
}

/// The scan that `tree` is, perhaps with computed values that `conditions` do not use.
pub(super) fn scan_below<'t>(mut tree: &'t Tree, conditions: &[Expr]) -> Option<&'t Scan> {
    while let Operator::Project(lets) = &tree.operator {
        let is_used = |var| conditions.iter().any(|it| it.vars().contains(&var));
        if lets.iter().any(|named| is_used(named.var)) {
            return None;
        }
        tree = &tree.inputs[0];
    }
    tree.as_scan()
}

fn has_volatile_operand(plan: &Plan, tree: &Tree) -> bool {
    tree.any(&mut |part| {
        let mut operands = part
            .as_scan()
            .into_iter()
            .flat_map(|scan| scan.source.exprs());
        operands.any(|operand| plan.is_volatile(operand))
    })
}

fn is_cheap_to_repeat(plan: &Plan, source: &Source) -> bool {
    match source {
        Source::Table(_)
        | Source::Prefix(_)
        | Source::Elements(_)
        | Source::Members(_)
        | Source::Range { .. } => true,
        // A shared query's rows are held anyway.
        Source::Query(query, _) => plan.queries[*query].is_shared,
        Source::File(_) => false,
    }
}

/// Whether to search the key or an index of `scan` for each row of `left`.
pub(super) fn prefers_lookups(
    planner: &mut Planner<'_>,
    scan: &Scan,
    conditions: &[Expr],
    searches: &[Search],
    left: &Tree,
    stops_early: bool,
) -> bool {
    let Some(lookup) = access::lookup_for(planner, scan, conditions) else {
        return false;
    };
    let key_count = match searches {
        [
            Search {
                kind: SearchKind::Equal(count),
                ..
            },
        ] => *count,
        _ => 0,
    };
    // An index on only some of the keys, or on a range, may find much of the table for every row.
    let is_precise = lookup.is_unique || lookup.equalities >= key_count.max(1);
    if lookup.equalities == 0 && key_count > 0 && !lookup.is_for_time {
        return false;
    }
    // A subquery runs an unknown number of times, and its own conditions may leave few rows to hold.
    let is_subquery = matches!(left.operator, Operator::Single);
    if is_subquery && lookup.equalities == 0 && !scan.conditions.is_empty() && !stops_early {
        return false;
    }
    if stops_early || !reads_whole_source(planner, left) {
        return true;
    }

    let Planner {
        plan, estimator, ..
    } = planner;
    let table_rows = estimator.table_rows(plan, scan.var);
    if !estimator.is_large(table_rows.max(estimator.rows_read(plan, left))) {
        return is_precise || key_count == 0;
    }
    let rows_per_lookup = if is_precise { 1.0 } else { table_rows.sqrt() };
    estimator.rows(plan, left) * rows_per_lookup * ROWS_PER_FETCH < table_rows
}

/// Whether `tree` starts from all the rows of something. One that starts from a few rows, which a
/// key or an index finds, is taken to stay small: estimating would cost more than running it.
pub(super) fn reads_whole_source(planner: &Planner<'_>, mut tree: &Tree) -> bool {
    while let Some(input) = tree.inputs.first() {
        // A few rows may grow into any number.
        if let Operator::Recursion(_) = tree.operator {
            return true;
        }
        tree = input;
    }
    tree.as_scan().is_some_and(|scan| match scan.source {
        Source::Table(_) => !access::finds_by_equality(planner, scan),
        Source::File(_) | Source::Query(..) | Source::Range { .. } => true,
        Source::Prefix(_) | Source::Elements(_) | Source::Members(_) => false,
    })
}

pub(super) fn hold_right_side(
    plan: &mut Plan,
    join: &mut Join,
    right: &mut Tree,
    searches: Vec<Search>,
) {
    let build = right.vars();
    let sides = Sides {
        plan,
        build: &build,
    };
    sides.drop_answered(&searches, &mut join.conditions);

    // Only the first condition that can fail keeps rows out of the table. A later one could hide an
    // error which a plan with an index would raise.
    if let Some(first) = join.conditions.iter().find(|it| !moves_freely(plan, it))
        && first.node != Node::Tentative
        && first.vars().is_subset(&build)
        && let Some(copy) = tentative_copy(plan, first)
    {
        push_down(plan, right, vec![copy]);
    }

    join.method = Method::Table(TableMethod {
        id: plan.new_join_id(),
        searches,
        may_fail: false,
    });
}
