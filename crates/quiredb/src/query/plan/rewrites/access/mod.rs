//! Reaching a table's rows through its key and its indexes.
//!
//! A plan lists the ways that could serve a scan's conditions. The machine picks among them when the
//! scan opens, since only then are the parameters known.

mod partial;
mod search;
mod shortcuts;
mod suggest;
mod terms;

use search::Search;
pub(super) use shortcuts::use_shortcuts;

use super::{Planner, Rewrite};
use crate::machine::vm::{Choice, Term, TermKind};
use crate::query::plan::{Expr, Operator, Query, Scan};
use crate::storage::datum::Comparison;

pub(super) fn use_indexes(planner: &mut Planner<'_>, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        let Operator::Scan(scan) = &mut tree.operator else {
            return;
        };
        let choices = choices_for(planner, scan, &scan.conditions);
        if let Some(source) = scan.table_source_mut() {
            source.access.choices = choices;
            drop_settled_conditions(planner, scan);
        }
    });
}

fn choices_for(planner: &Planner<'_>, scan: &Scan, conditions: &[Expr]) -> Vec<Choice<Expr>> {
    match Search::of(&planner.plan, scan, conditions, planner.sql) {
        Some(search) if planner.rewrites.has(Rewrite::UseIndexes) => search.choices(),
        Some(_) | None => Vec::new(),
    }
}

/// Drops the conditions that a scan's one range of keys already makes sure of.
fn drop_settled_conditions(planner: &Planner<'_>, scan: &mut Scan) {
    let Some(access) = scan.table_source().map(|source| &source.access) else {
        return;
    };
    let [choice] = &access.choices[..] else {
        return;
    };
    // A scan falls back on the whole table if an operand fails or a list is too long, and then needs
    // its conditions.
    let is_certain =
        matches!(&choice.probes[..], [only] if only.index.is_none() && only.is_pinned());
    if !is_certain || access.shortcut.is_some() || access.operands().any(Expr::can_fail) {
        return;
    }

    let search = Search::of(&planner.plan, scan, &scan.conditions, planner.sql);
    let by_key = search.and_then(|it| it.candidates(it.conditions).into_iter().next());
    if let Some(by_key) = by_key.filter(|it| it.covers == choice.covers) {
        let mut is_settled = by_key.is_settled.into_iter();
        scan.conditions.retain(|_| is_settled.next() != Some(true));
    }
}

/// How well a key or an index finds a scan's rows by the values of other rows.
pub(super) struct Lookup {
    /// How many of its parts are equal to such values.
    pub equalities: usize,
    pub is_unique: bool,
    /// Whether it searches for the spellings of a time, which reads three days of entries.
    pub is_for_time: bool,
}

/// The best way to find the rows of `scan` that pass a join's conditions, if there is one.
pub(super) fn lookup_for(
    planner: &Planner<'_>,
    scan: &Scan,
    join_conditions: &[Expr],
) -> Option<Lookup> {
    let table = planner.plan.vars.table(scan.var)?;
    let conditions = [&scan.conditions, join_conditions].concat();
    let choices = choices_for(planner, scan, &conditions);

    let varies = |term: &&Term<Expr>| !term.operand.vars().is_empty();
    let probes = choices.iter().flat_map(|choice| &choice.probes);
    let lookups = probes.filter_map(|probe| {
        let equalities = probe.equalities.iter().filter(varies).count();
        let mut bounds = probe.bounds.iter().filter(varies).peekable();
        (equalities > 0 || bounds.peek().is_some()).then(|| Lookup {
            equalities,
            is_unique: probe.is_unique(table),
            is_for_time: bounds.any(|term| term.kind == TermKind::CompareTime(Comparison::Equal)),
        })
    });
    lookups.max_by_key(|lookup| (lookup.is_unique, lookup.equalities))
}

/// Whether a key or an index finds the rows of `scan` by equal values.
pub(super) fn finds_by_equality(planner: &Planner<'_>, scan: &Scan) -> bool {
    let choices = choices_for(planner, scan, &scan.conditions);
    let is_by_equality =
        |choice: &Choice<Expr>| choice.probes.iter().all(|it| !it.equalities.is_empty());
    choices.iter().any(is_by_equality)
}
