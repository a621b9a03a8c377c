//! Choosing which parts of a plan run on batches.
//!
//! Batches pay once there are some hundreds of rows. A lookup by key never has that many, and a scan
//! whose rows go straight to the caller may be left after the first. Such a scan starts a row at a
//! time, and turns to batches for its conditions only once it has grown long.

use super::Planner;
use crate::common::limits::with_stack;
use crate::machine::vm::Shortcut;
use crate::query::plan::{Method, Operator, Plan, Query, Scan, Source, Tree};

/// What becomes of a tree's rows.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    /// They are needed one by one, each while its scan still stands at it.
    EachRow,
    /// They go to a reader who may stop at any time.
    Stream,
    /// The same, after work that batches would speed up.
    StreamAfterWork,
    /// All of them go to an operator that takes batches.
    All,
}

pub(super) fn use_batches(planner: &mut Planner<'_>, query: &mut Query) {
    let plan = &planner.plan;
    if plan.moves_sequences {
        return;
    }
    let demand = if planner.is_at_root && plan.chooses_rows {
        Demand::EachRow
    } else if planner.is_at_root || !query.parameters.is_empty() {
        Demand::Stream
    } else {
        // It runs once, and mostly to its end: for `in`, or to be held for several readers.
        Demand::StreamAfterWork
    };
    mark(plan, &mut query.tree, demand, !query.parameters.is_empty());
}

/// `is_repeated` says that the tree runs again for each outer row, and so mostly has few rows.
fn mark(plan: &Plan, tree: &mut Tree, demand: Demand, is_repeated: bool) {
    let after_work = if demand == Demand::Stream {
        Demand::StreamAfterWork
    } else {
        demand
    };
    for (place, input) in tree.inputs.iter_mut().enumerate() {
        let (demand, is_repeated) = match (&tree.operator, place) {
            (Operator::Join(join), 1) => match join.method {
                Method::Table(_) => (Demand::All, !input.free_vars().is_empty()),
                Method::NestedLoop => (Demand::EachRow, true),
            },
            (Operator::Join(_) | Operator::Filter(_), _) => (after_work, is_repeated),
            (Operator::Aggregate(_) | Operator::Sort(_), _) => (Demand::All, is_repeated),
            (Operator::Limit(_), _) if demand == Demand::EachRow && !is_repeated => {
                (demand, is_repeated)
            }
            (Operator::Limit(_) | Operator::Number(_), _) => (Demand::Stream, is_repeated),
            (Operator::Distinct { .. } | Operator::Window(_), _) => {
                (Demand::StreamAfterWork, is_repeated)
            }
            (Operator::Recursion(_), _) => (Demand::Stream, is_repeated || place == 1),
            (Operator::Union { .. }, _) if demand == Demand::EachRow => {
                (Demand::Stream, is_repeated)
            }
            _ => (demand, is_repeated),
        };
        with_stack(|| mark(plan, input, demand, is_repeated));
    }

    let wants_batches = matches!(demand, Demand::All | Demand::StreamAfterWork) && !is_repeated;
    tree.is_batched = match &mut tree.operator {
        Operator::Single | Operator::Number(_) | Operator::Limit(_) => false,
        Operator::Scan(scan) => mark_scan(plan, scan, demand, wants_batches),
        Operator::Filter(_) | Operator::Check(_) | Operator::Project(_) | Operator::Join(_) => {
            tree.inputs[0].is_batched
        }
        // Threads merge the groups while they read them, which only batches let them do.
        Operator::Aggregate(grouping) => !grouping.keys.is_empty() && !is_repeated,
        Operator::Distinct { .. }
        | Operator::Sort(_)
        | Operator::Union { .. }
        | Operator::Window(_)
        | Operator::Recursion(_) => wants_batches,
    };
}

/// Returns whether the scan gives batches.
fn mark_scan(plan: &Plan, scan: &mut Scan, demand: Demand, wants_batches: bool) -> bool {
    let source = match &mut scan.source {
        Source::Table(source) => source,
        Source::File(_) => return demand != Demand::EachRow,
        Source::Query(query, _) => return wants_batches && plan.queries[*query].is_shared,
        Source::Prefix(_) => return wants_batches && demand == Demand::All,
        Source::Elements(_) | Source::Members(_) | Source::Range { .. } => return false,
    };
    let Some(table) = plan.vars.table(scan.var) else {
        return false;
    };

    let access = &source.access;
    let is_lookup = access
        .choices
        .first()
        .is_some_and(|choice| match &choice.probes[..] {
            [only] => only.is_unique(table),
            _ => false,
        });
    let gives_batches = match access.shortcut {
        Some(Shortcut::Count(_) | Shortcut::Ends(_) | Shortcut::Order { .. }) => false,
        None => wants_batches && !is_lookup && (demand == Demand::All || access.choices.is_empty()),
    };
    source.filters_in_batches = !gives_batches && !is_lookup && !scan.conditions.is_empty();
    gives_batches
}
