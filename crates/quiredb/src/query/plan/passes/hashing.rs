//! Reads the source of a repeated loop once, and holds its rows by the values that an equality compares.

use super::terms::without_tentative;
use crate::machine::vm::{Probe, TermKind};
use crate::query::plan::{Expr, Hashing, Loop, Node, Plan, Source, VarId};
use crate::storage::datum::Comparison;

/// Returns whether the loop's rows are now held. `runs_often` says that all of some table leads to it.
pub(super) fn hold_rows(plan: &Plan, looped: &mut Loop, runs_often: bool) -> bool {
    let keys: Vec<_> = looped
        .on
        .iter()
        .filter_map(|condition| as_keys(plan, looped.var, condition))
        .collect();
    let (is_fixed, is_costly) = match &looped.source {
        Source::Table(source) => {
            let varying = |probe: &Probe<Expr>| {
                probe
                    .equalities
                    .iter()
                    .filter(|term| !plan.vars_of(&term.operand).is_empty())
                    .count()
            };
            // An index on only some of the keys may find much of the table for every outer row.
            let is_unique = |probe: &Probe<Expr>| {
                plan.vars[looped.var].as_ref().is_some_and(|table| {
                    probe.is_point(table)
                        && probe.index.is_none_or(|at| table.indexes[at].is_unique)
                })
            };
            let serves = |probe: &Probe<Expr>| {
                varying(probe) > 0
                    && (!runs_often || varying(probe) >= keys.len() || is_unique(probe))
            };
            // A search for a time reads three days of entries, which pays for a few outer rows only.
            let serves_time = |probe: &Probe<Expr>| {
                let mut bounds = probe.bounds.iter();
                bounds.any(|term| {
                    term.kind == TermKind::CompareTime(Comparison::Equal)
                        && !plan.vars_of(&term.operand).is_empty()
                })
            };
            let mut probes = source.access.probes();
            let is_served =
                probes.any(|probe| serves(probe) || (!runs_often && serves_time(probe)));
            (!is_served, false)
        }
        Source::Query(query) => (
            plan.queries[*query].free.is_empty(),
            plan.queries[*query].uses == 1,
        ),
        Source::File(file) => (
            file.operands().iter().all(|operand| plan.is_fixed(operand)),
            true,
        ),
        Source::Range { from, to } => (plan.is_fixed(from) && plan.is_fixed(to), false),
        Source::Prefix(operands) => (operands.iter().all(|operand| plan.is_fixed(operand)), false),
        Source::Elements(array) => (plan.is_fixed(array), false),
        Source::Members(_) => (false, false),
    };
    if !is_fixed || looped.at.is_some() || (keys.is_empty() && !is_costly) {
        return false;
    }
    let (build_keys, probe_keys) = keys
        .into_iter()
        .map(|(held, sought)| (held.clone(), sought.clone()))
        .unzip();
    let mut hashing = Hashing {
        build_filter: Vec::new(),
        build_keys,
        probe_keys,
    };
    let (keys_can_fail, mut follows_fallible) = (hashing.can_fail(), false);
    for condition in std::mem::take(&mut looped.on) {
        let is_own = plan
            .vars_of(&condition)
            .iter()
            .all(|var| *var == looped.var)
            && !plan.is_volatile(&condition);
        if is_own && !condition.can_fail() {
            hashing.build_filter.push(condition);
        } else if keys_can_fail || as_keys(plan, looped.var, &condition).is_none() {
            // A test that jumped the queue could hide an error which a plan with an index would raise.
            if is_own && !follows_fallible {
                hashing.build_filter.push(Expr::of(
                    Node::Tentative,
                    [without_tentative(&condition).clone()],
                ));
            }
            follows_fallible |= condition.node != Node::Tentative && condition.can_fail();
            looped.on.push(condition);
        }
    }
    looped.hashing = Some(hashing);
    true
}

/// The side of an equality that is over the row alone, and the side that is over outer rows.
fn as_keys<'e>(plan: &Plan, row: VarId, condition: &'e Expr) -> Option<(&'e Expr, &'e Expr)> {
    let Expr {
        node: Node::Compare(Comparison::Equal),
        args,
        ..
    } = without_tentative(condition)
    else {
        return None;
    };
    let fits = |(held, sought): &(&Expr, &Expr)| {
        let outer = plan.vars_of(sought);
        plan.vars_of(held).iter().eq([&row]) && !outer.is_empty() && !outer.contains(&row)
    };
    [(&args[0], &args[1]), (&args[1], &args[0])]
        .into_iter()
        .find(fits)
        .filter(|_| !plan.is_volatile(condition))
}

impl Hashing {
    /// Where a key does fail, every held row is tried against the conditions, as a plain loop would.
    pub fn can_fail(&self) -> bool {
        self.build_keys
            .iter()
            .chain(&self.probe_keys)
            .any(Expr::can_fail)
    }
}
