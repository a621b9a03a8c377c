//! Tests each condition in the outermost loop that has all its variables.

use crate::query::plan::{Expr, Let, Loop, Node, Plan, Select};

pub(super) fn conditions(plan: &Plan, select: &mut Select) {
    let Select {
        loops,
        lets,
        filter,
        ..
    } = select;
    let Some(last) = loops.len().checked_sub(1) else {
        return;
    };
    // Each condition with the loop that it is written in; after `with` values, that is past the last.
    let mut written = Vec::new();
    for (place, looped) in loops
        .iter_mut()
        .enumerate()
        .filter(|(_, looped)| looped.after_null_extension.is_none())
    {
        written.extend(looped.on.drain(..).map(|condition| (condition, place)));
    }
    // A left join's conditions stay where they are, but as everywhere, those that cannot fail go first.
    loops
        .iter_mut()
        .for_each(|looped| looped.on.sort_by_cached_key(Expr::can_fail));
    written.extend(
        filter
            .drain(..)
            .map(|condition| (condition, last + usize::from(!lets.is_empty()))),
    );

    let mut staying = Vec::new();
    for (condition, place) in written {
        let vars = plan.vars_of(&condition);
        let is_movable =
            !plan.is_volatile(&condition) && !lets.iter().any(|Let { var, .. }| vars.contains(var));
        let home = loops
            .iter()
            .rposition(|looped| vars.iter().any(|var| looped.binds(*var)))
            .unwrap_or(0);
        if is_movable && !condition.can_fail() {
            tests_of(&mut loops[home]).push(condition);
            continue;
        }
        if is_movable && home < place {
            tests_of(&mut loops[home]).push(Expr::of(Node::Tentative, [condition.clone()]));
        }
        staying.push((condition, place));
    }
    for (condition, place) in staying {
        loops
            .get_mut(place)
            .map_or(&mut *filter, tests_of)
            .push(condition);
    }
}

/// What every row that leaves the loop must pass.
fn tests_of(looped: &mut Loop) -> &mut Vec<Expr> {
    looped
        .after_null_extension
        .as_mut()
        .unwrap_or(&mut looped.on)
}
