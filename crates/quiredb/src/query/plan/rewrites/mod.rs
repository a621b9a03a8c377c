//! The rewrites that make a plan cheaper, in the order in which they run.
//!
//! None changes a query's rows or their order. One may spare a row the expression that would have
//! failed on it, but never makes one fail. Each can be switched off, and has a file of plans from
//! before and after it in `tests/plans/`.

mod access;
mod batches;
mod constants;
mod decorrelate;
mod disjunctions;
mod estimate;
mod invariants;
mod join_methods;
mod join_order;
mod order;
mod push_down;
mod rows;
mod screens;
mod searches;
mod tiles;
mod top_k;
mod transitive;

use std::mem;

use estimate::Estimator;
pub(crate) use estimate::Statistics;

use super::{Operator, Plan, Query};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rewrite {
    InlineSharedQueries,
    SplitRows,
    FoldConstants,
    FactorDisjunctions,
    InferEqualities,
    PushDownConditions,
    DropUnusedValues,
    Decorrelate,
    UseShortcuts,
    GroupForDistinct,
    DropUnseenSorts,
    ReorderJoins,
    MergeSorts,
    ChooseJoinMethods,
    UseIndexes,
    UseBatches,
    UseTiles,
    ScreenProbeSides,
    UseTopKThreshold,
    EvaluateOnce,
}

impl Rewrite {
    pub const SEQUENCE: [Self; 21] = [
        Self::InlineSharedQueries,
        Self::SplitRows,
        Self::FoldConstants,
        Self::FactorDisjunctions,
        Self::InferEqualities,
        Self::PushDownConditions,
        Self::DropUnusedValues,
        Self::Decorrelate,
        // A sort that a scan makes needless must be gone before joins are reordered below it.
        Self::UseShortcuts,
        Self::GroupForDistinct,
        Self::DropUnseenSorts,
        Self::ReorderJoins,
        Self::MergeSorts,
        Self::ChooseJoinMethods,
        // Only now do the scans of correlated subqueries have all their conditions.
        Self::UseShortcuts,
        Self::UseIndexes,
        Self::UseBatches,
        Self::UseTiles,
        Self::ScreenProbeSides,
        Self::UseTopKThreshold,
        Self::EvaluateOnce,
    ];

    fn apply(self, planner: &mut Planner<'_>, query: &mut Query) {
        match self {
            Self::InlineSharedQueries => rows::inline_shared_queries(planner, query),
            Self::SplitRows => rows::split_rows(planner, query),
            Self::FoldConstants => constants::fold_constants(planner, query),
            Self::FactorDisjunctions => disjunctions::factor_disjunctions(&planner.plan, query),
            Self::InferEqualities => transitive::infer_equalities(query),
            Self::PushDownConditions => {
                push_down::push_down(&planner.plan, &mut query.tree, Vec::new())
            }
            Self::DropUnusedValues => rows::drop_unused_values(&planner.plan, query),
            Self::Decorrelate => decorrelate::decorrelate(planner, query),
            Self::UseShortcuts => access::use_shortcuts(planner, &mut query.tree),
            Self::GroupForDistinct => order::group_for_distinct(planner, query),
            Self::DropUnseenSorts => order::drop_unseen_sorts(planner, query),
            Self::ReorderJoins => join_order::reorder_joins(planner, query),
            Self::MergeSorts => order::merge_sorts(&planner.plan, query),
            Self::ChooseJoinMethods => join_methods::choose_join_methods(planner, query),
            Self::UseIndexes => access::use_indexes(planner, query),
            Self::UseBatches => batches::use_batches(planner, query),
            Self::UseTiles => tiles::use_tiles(&planner.plan, query),
            Self::ScreenProbeSides => screens::screen_probe_sides(query),
            Self::UseTopKThreshold => top_k::use_thresholds(&mut planner.plan, query),
            Self::EvaluateOnce => invariants::evaluate_once(&planner.plan, query),
        }
    }
}

/// Which rewrites are switched on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rewrites(u32);

impl Rewrites {
    pub const ALL: Self = Self(u32::MAX);
    pub const NONE: Self = Self(0);
    pub const WITHOUT_INDEXES: Self = Self::ALL
        .without(Rewrite::UseIndexes)
        .without(Rewrite::UseShortcuts)
        .without(Rewrite::UseTiles);

    pub const fn without(self, rewrite: Rewrite) -> Self {
        Self(self.0 & !(1 << rewrite as u32))
    }

    fn has(self, rewrite: Rewrite) -> bool {
        self != self.without(rewrite)
    }
}

/// What a rewrite works with. The query that it changes is out of the plan meanwhile.
struct Planner<'p> {
    plan: Plan,
    /// The text that the plan was bound from, which `explain` quotes.
    sql: &'p str,
    rewrites: Rewrites,
    estimator: Estimator<'p>,
    /// Whether the query at hand is the statement's own.
    is_at_root: bool,
}

impl Plan {
    pub fn optimized(self, rewrites: Rewrites, sql: &str, statistics: &dyn Statistics) -> Self {
        self.rewritten(&Rewrite::SEQUENCE, rewrites, sql, statistics)
    }

    /// Applies those of `sequence` that are among `rewrites`.
    pub fn rewritten(
        self,
        sequence: &[Rewrite],
        rewrites: Rewrites,
        sql: &str,
        statistics: &dyn Statistics,
    ) -> Self {
        let mut planner = Planner {
            plan: self,
            sql,
            rewrites,
            estimator: Estimator::new(statistics),
            is_at_root: false,
        };
        for rewrite in sequence.iter().filter(|rewrite| rewrites.has(**rewrite)) {
            for id in 0..planner.plan.queries.len() {
                // A list of values that is evaluated once has nothing to gain.
                let query = &mut planner.plan.queries[id];
                if matches!(query.tree.operator, Operator::Single) && query.parameters.is_empty() {
                    continue;
                }
                let mut query = mem::take(query);
                planner.is_at_root = id == planner.plan.root();
                rewrite.apply(&mut planner, &mut query);
                planner.plan.queries[id] = query;
            }
        }
        planner.plan
    }
}
