//! The planner's passes, in the order in which they run. None changes a query's rows or their order.
//!
//! A pass may spare a row the expression that would have failed on it, but never makes one fail.

mod access;
mod batches;
mod hashing;
mod invariants;
mod parallel;
mod partial;
mod push_down;
mod settle;
mod shortcuts;
mod sieve;
mod suggest;
mod terms;
mod transitive;

use super::{Body, Plan, Select};

/// Which passes run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Passes {
    All,
    /// Those that make no use of keys and indexes.
    WithoutIndexes,
    None,
}

impl Plan {
    /// `sql` is the text that the plan was bound from, which `explain` quotes.
    pub fn optimized(mut self, passes: Passes, sql: &str) -> Self {
        for id in (0..self.queries.len()).filter(|_| passes != Passes::None) {
            let mut body = self.take_body(id);
            let is_correlated = !self.queries[id].free.is_empty();
            if let Body::Select(select) = &mut body {
                self.plan_loops(select, is_correlated, passes == Passes::All, sql);
            }
            if is_correlated || matches!(&body, Body::Select(select) if !select.loops.is_empty()) {
                body.exprs_mut()
                    .into_iter()
                    .for_each(|expr| invariants::evaluate_once(&self, expr));
            }
            if let (Body::Select(select), false) = (&mut body, is_correlated) {
                select.is_parallel = parallel::can_share(&self, select);
            }
            self.queries[id].body = body;
        }
        self
    }

    fn plan_loops(&self, select: &mut Select, is_correlated: bool, uses_indexes: bool, sql: &str) {
        transitive::equalities(self, select);
        push_down::conditions(self, select);
        let mut runs_often = false;
        for (position, looped) in select.loops.iter_mut().enumerate() {
            let find_access =
                |looped: &mut _| uses_indexes.then(|| access::find(self, looped, sql));
            find_access(looped);
            suggest::indexes(self, looped);
            if (is_correlated || position > 0) && hashing::hold_rows(self, looped, runs_often) {
                find_access(looped);
            }
            runs_often |= select.limit.is_none()
                && looped.hashing.is_none()
                && looped
                    .table_source()
                    .is_some_and(|source| source.access.choices.is_empty());
        }
        if uses_indexes {
            shortcuts::find(self, select, sql);
            select
                .loops
                .iter_mut()
                .for_each(|looped| settle::by_key(self, looped, sql));
        }
        select
            .loops
            .iter_mut()
            .for_each(|looped| sieve::fuse(self, looped));
        batches::find(select);
    }
}
