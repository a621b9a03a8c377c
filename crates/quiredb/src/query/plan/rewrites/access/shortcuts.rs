//! Takes a count, the least and greatest value, or the order of the rows straight from the key or an index.

use super::search::{Candidate, Search};
use super::terms::Target;
use crate::common::limits::with_stack;
use crate::machine::functions::Aggregate;
use crate::machine::operators::SortOrder;
use crate::machine::vm::Shortcut;
use crate::query::plan::Expr;
use crate::query::plan::rewrites::Planner;
use crate::query::plan::{Aggregation, Operator, Scan, SortKey, Tree};
use crate::storage::store::Direction;

enum Finding {
    Shortcut(Box<Shortcut<Expr>>),
    /// Every way to the rows gives them in the order of their keys, so no sort is needed.
    KeyOrder(Direction),
}

pub(in crate::query::plan::rewrites) fn use_shortcuts(planner: &Planner<'_>, tree: &mut Tree) {
    find_in(planner, tree, false);
}

/// `is_limited` says that a limit stands right above `tree`.
fn find_in(planner: &Planner<'_>, tree: &mut Tree, is_limited: bool) {
    let Tree {
        operator, inputs, ..
    } = tree;
    if let Operator::Aggregate(_) | Operator::Sort(_) = operator
        && let Some(scan) = leading_scan(&mut inputs[0], operator)
        && let Some(finding) = find(planner, operator, scan, is_limited)
        && let Some(source) = scan.table_source_mut()
    {
        source.access.stops_early = is_limited && matches!(operator, Operator::Sort(_));
        match finding {
            Finding::Shortcut(shortcut) => source.access.shortcut = Some(*shortcut),
            Finding::KeyOrder(direction) => {
                source.access.direction = direction;
                tree.remove_top();
            }
        }
    }

    let is_limit = matches!(tree.operator, Operator::Limit(_));
    if is_limit
        && let Some(scan) = leading_scan(&mut tree.inputs[0], &tree.operator)
        && let Some(source) = scan.table_source_mut()
    {
        source.access.stops_early = true;
    }
    for input in &mut tree.inputs {
        with_stack(|| find_in(planner, input, is_limit));
    }
}

/// The scan in whose order the rows of `tree` come. For an aggregate, they must be all its rows.
fn leading_scan<'t>(mut tree: &'t mut Tree, reader: &Operator) -> Option<&'t mut Scan> {
    let takes_any_rows = !matches!(reader, Operator::Aggregate(_));
    loop {
        match &mut tree.operator {
            Operator::Scan(scan) => return Some(scan),
            Operator::Check(_) => {}
            Operator::Filter(_) | Operator::Project(_) | Operator::Join(_) if takes_any_rows => {}
            Operator::Distinct { .. } if matches!(reader, Operator::Limit(_)) => {}
            _ => return None,
        }
        tree = &mut tree.inputs[0];
    }
}

fn find(
    planner: &Planner<'_>,
    reader: &Operator,
    scan: &Scan,
    is_limited: bool,
) -> Option<Finding> {
    // A scan that already gives its rows in some order must go on doing so.
    let access = &scan.table_source()?.access;
    if access.shortcut.is_some() || access.direction == Direction::Backward {
        return None;
    }
    let search = Search::of(&planner.plan, scan, &scan.conditions, planner.sql)?;
    match reader {
        Operator::Aggregate(grouping) => aggregates(&search, grouping),
        Operator::Sort(sort) if !sort.is_implied => order(&search, &sort.keys, is_limited),
        _ => None,
    }
}

fn aggregates(
    search: &Search,
    Aggregation {
        keys, aggregates, ..
    }: &Aggregation,
) -> Option<Finding> {
    let first = aggregates.first().filter(|_| keys.is_empty())?;
    let mut exact = search
        .candidates(search.conditions)
        .into_iter()
        .filter(|candidate| candidate.is_exact);
    if aggregates.iter().all(|call| call.arguments.is_empty()) {
        return Some(Finding::Shortcut(
            Shortcut::Count(exact.next()?.probe).into(),
        ));
    }
    let are_ends = aggregates.iter().all(|call| {
        matches!(call.aggregate, Aggregate::Min | Aggregate::Max)
            && call.arguments == first.arguments
    });
    let value = are_ends.then(|| search.finder.target(&first.arguments[0]))??;
    let found = exact.find(|it| {
        it.probe.is_pinned() && it.parts.get(it.probe.equalities.len()) == Some(&value)
    })?;
    Some(Finding::Shortcut(Shortcut::Ends(found.probe).into()))
}

fn order(search: &Search, keys: &[SortKey], is_limited: bool) -> Option<Finding> {
    // Only the key and plain indexes give an order, and neither has met an array.
    let keys = keys
        .iter()
        .map(|key| Some((search.finder.target(key.value.without_arrays())?, key.order)));
    let keys: Vec<_> = keys.collect::<Option<_>>()?;
    let mut candidates = search.candidates(search.conditions).into_iter();
    let by_key = candidates.next()?;
    if let Some(direction) = key_order(&by_key, &keys) {
        return Some(Finding::KeyOrder(direction));
    }
    // Without a limit, fetching rows in an index's order pays only if none is then thrown away.
    let usable =
        candidates.filter(|it| it.is_plain && it.probe.is_pinned() && (it.is_exact || is_limited));
    let walks = usable.filter_map(|candidate| {
        Some((
            index_order(search, &candidate, &by_key.parts, &keys)?,
            candidate,
        ))
    });
    let ((direction, parts), candidate) =
        walks.min_by_key(|(_, candidate)| std::cmp::Reverse(candidate.covers.len()))?;
    Some(Finding::Shortcut(
        Shortcut::Order {
            probe: candidate.probe,
            direction,
            parts,
        }
        .into(),
    ))
}

fn direction(is_backward: bool) -> Direction {
    if is_backward {
        Direction::Backward
    } else {
        Direction::Forward
    }
}

/// How many leading parts have one value in all the rows.
fn pinned_parts(candidate: &Candidate) -> usize {
    candidate
        .probe
        .equalities
        .iter()
        .take_while(|term| term.kind == crate::machine::vm::TermKind::EQUAL)
        .count()
}

fn key_order(by_key: &Candidate, keys: &[(Target, SortOrder)]) -> Option<Direction> {
    let (pinned, free) = by_key.parts.split_at(pinned_parts(by_key));
    let keys: Vec<_> = keys
        .iter()
        .filter(|(target, _)| !pinned.contains(target))
        .collect();
    let is_backward = keys.first().is_some_and(|(_, order)| order.is_descending);
    let follows = keys
        .iter()
        .zip(free)
        .all(|((target, order), column)| target == column && order.is_descending == is_backward);
    // Walking backward would reverse the ties that a part of the key leaves.
    let is_whole = keys.len() >= free.len();
    (follows && !by_key.parts.is_empty() && (is_whole || !is_backward))
        .then(|| direction(is_backward))
}

/// The way to walk an index, and how many of its parts then decide the order.
fn index_order(
    search: &Search,
    candidate: &Candidate,
    row_key: &[Target],
    keys: &[(Target, SortOrder)],
) -> Option<(Direction, usize)> {
    let (pinned, parts) = (
        pinned_parts(candidate),
        &search.table.indexes[candidate.probe.index?].parts,
    );
    let keys: Vec<_> = keys
        .iter()
        .filter(|(target, _)| !candidate.parts[..pinned].contains(target))
        .collect();
    let is_backward = keys.first()?.1.is_descending != parts.get(pinned)?.is_descending;
    let follows = |at: &usize| {
        let (target, order) = keys[at - pinned];
        *target == candidate.parts[*at]
            && order.is_natural()
            && (order.is_descending != parts[*at].is_descending) == is_backward
    };
    let served = (pinned..parts.len().min(pinned + keys.len()))
        .take_while(follows)
        .count();
    // Ties come in the order of their rows' keys.
    let rest = &keys[served..];
    let breaks_ties_alike = rest.len() <= row_key.len()
        && rest
            .iter()
            .zip(row_key)
            .all(|((target, order), column)| target == column && !order.is_descending);
    (served > 0 && breaks_ties_alike).then(|| (direction(is_backward), pinned + served))
}
