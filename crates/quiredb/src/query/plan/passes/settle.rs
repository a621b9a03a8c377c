//! Drops the conditions that a scan's one range of keys already makes sure of.

use super::access::Search;
use crate::query::plan::{Expr, Loop, Plan};

pub(super) fn by_key(plan: &Plan, looped: &mut Loop, sql: &str) {
    let Some(access) = looped
        .table_source()
        .map(|source| &source.access)
        .filter(|access| access.shortcut.is_none())
    else {
        return;
    };
    // A scan falls back on the whole table if an operand fails or a list is too long, and then needs its conditions.
    let is_certain = matches!(&access.choices[..], [only] if matches!(&only.probes[..], [probe] if probe.index.is_none() && probe.is_pinned()));
    if !is_certain || access.operands().any(Expr::can_fail) {
        return;
    }
    let by_key = Search::of(plan, looped, sql)
        .and_then(|search| search.candidates(search.conditions).into_iter().next());
    let mut is_settled = by_key
        .filter(|it| it.covers == access.choices[0].covers)
        .map(|it| it.is_settled)
        .unwrap_or_default()
        .into_iter();
    looped
        .hashing
        .as_mut()
        .map_or(&mut looped.on, |hashing| &mut hashing.build_filter)
        .retain(|_| is_settled.next() != Some(true));
}
