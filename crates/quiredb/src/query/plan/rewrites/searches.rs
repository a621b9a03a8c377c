//! Which of a join's conditions a table of its right side can answer.

use super::estimate::is_unique;
use crate::machine::operators::SearchKind;
use crate::query::ir::Quantifier;
use crate::query::plan::{Expr, Node, Plan, Search, VarSet};
use crate::storage::datum::Comparison;

/// An `or` with more branches than this is tested on every pair.
const MOST_ALTERNATIVES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Sides<'s> {
    pub plan: &'s Plan,
    /// The variables of the build side.
    pub build: &'s VarSet,
}

/// A comparison with the build side's operand on its left.
struct Oriented<'e> {
    build: &'e Expr,
    comparison: Comparison,
    probe: &'e Expr,
}

impl Sides<'_> {
    fn is_build(self, expr: &Expr) -> bool {
        let vars = expr.vars();
        !vars.is_empty() && vars.is_subset(self.build) && !self.plan.is_volatile(expr)
    }

    fn is_probe(self, expr: &Expr) -> bool {
        let vars = expr.vars();
        !vars.is_empty() && vars.is_disjoint(self.build) && !self.plan.is_volatile(expr)
    }

    fn orient<'e>(self, a: &'e Expr, comparison: Comparison, b: &'e Expr) -> Option<Oriented<'e>> {
        let ways = [(a, comparison, b), (b, comparison.flipped(), a)].into_iter();
        let mut ways =
            ways.filter(|(build, _, probe)| self.is_build(build) && self.is_probe(probe));
        let (build, comparison, probe) = ways.next()?;
        Some(Oriented {
            build,
            comparison,
            probe,
        })
    }

    /// The comparisons between the two sides that a condition requires.
    fn comparisons(self, condition: &Expr) -> Vec<Oriented<'_>> {
        let condition = condition.without_tentative();
        match (&condition.node, &condition.args[..]) {
            (Node::Compare(comparison), [a, b]) => Vec::from_iter(self.orient(a, *comparison, b)),
            (Node::Between { is_negated: false }, [a, low, high]) => {
                let from = self.orient(a, Comparison::GreaterOrEqual, low);
                let to = self.orient(a, Comparison::LessOrEqual, high);
                from.into_iter().chain(to).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The build side's operand and the probe side's, if the condition is an equality of the two.
    pub fn as_equality(self, condition: &Expr) -> Option<(&Expr, &Expr)> {
        let only = self.comparisons(condition).pop()?;
        (only.comparison == Comparison::Equal).then_some((only.build, only.probe))
    }

    /// Searches that together find all the pairs which pass `conditions`. There may be none.
    pub fn searches(self, conditions: &[Expr]) -> Vec<Search> {
        if let Some(search) = self
            .by_equality(conditions)
            .or_else(|| self.by_element(conditions))
        {
            return vec![search];
        }
        let alternatives = conditions.iter().find_map(|it| self.alternatives(it));
        alternatives.unwrap_or_else(|| Vec::from_iter(self.by_range(conditions)))
    }

    fn by_equality(self, conditions: &[Expr]) -> Option<Search> {
        let mut equalities =
            Vec::from_iter(conditions.iter().filter_map(|it| self.as_equality(it)));

        // A row whose operand fails is tried with every other. Beside a table's key, that is a
        // needless risk.
        let is_safe = |(a, b): &(&Expr, &Expr)| !a.can_fail() && !b.can_fail();
        let is_on_key =
            |(a, b): &(&Expr, &Expr)| is_unique(self.plan, a) || is_unique(self.plan, b);
        if equalities.iter().any(|it| is_safe(it) && is_on_key(it)) {
            equalities.retain(is_safe);
        }

        let operands = equalities.into_iter().map(|(a, b)| (a.clone(), b.clone()));
        let (build, probe): (Vec<_>, Vec<_>) = operands.unzip();
        (!build.is_empty()).then_some(Search {
            kind: SearchKind::Equal(build.len()),
            build,
            probe,
        })
    }

    fn by_element(self, conditions: &[Expr]) -> Option<Search> {
        conditions.iter().find_map(|condition| {
            let condition = condition.without_tentative();
            let (Node::CompareElements(Comparison::Equal, Quantifier::Any), [value, array]) =
                (&condition.node, &condition.args[..])
            else {
                return None;
            };
            let Oriented { build, probe, .. } = self.orient(value, Comparison::Equal, array)?;
            let kind = if self.is_build(array) {
                SearchKind::InBuildArray
            } else {
                SearchKind::InProbeArray
            };
            Some(Search {
                kind,
                build: vec![build.clone()],
                probe: vec![probe.clone()],
            })
        })
    }

    /// The searches of all the branches of an `or`, if each has some.
    fn alternatives(self, condition: &Expr) -> Option<Vec<Search>> {
        let condition = condition.without_tentative();
        if condition.node != Node::Or {
            return None;
        }
        let mut searches = Vec::new();
        for branch in &condition.args {
            let mut own = self.searches(&branch.clone().into_conjuncts());
            if own.is_empty() {
                return None;
            }
            searches.append(&mut own);
        }
        (searches.len() <= MOST_ALTERNATIVES).then_some(searches)
    }

    fn by_range(self, conditions: &[Expr]) -> Option<Search> {
        let comparisons = conditions.iter().flat_map(|it| self.comparisons(it));
        let is_bound =
            |it: &Oriented| !matches!(it.comparison, Comparison::Equal | Comparison::NotEqual);
        let bounds = Vec::from_iter(comparisons.filter(is_bound).take(2));
        let second = bounds.get(1).map(|bound| bound.comparison);
        Some(Search {
            kind: SearchKind::Range(bounds.first()?.comparison, second),
            build: bounds.iter().map(|bound| bound.build.clone()).collect(),
            probe: bounds.iter().map(|bound| bound.probe.clone()).collect(),
        })
    }

    /// Drops the equalities that `searches` make sure of. If an operand can fail, all must stay:
    /// they then raise the error, for just the pairs that nested loops would have raised it for.
    pub fn drop_answered(self, searches: &[Search], conditions: &mut Vec<Expr>) {
        if let [only] = searches
            && matches!(only.kind, SearchKind::Equal(_))
            && !only.build.iter().chain(&only.probe).any(Expr::can_fail)
        {
            let is_answered = |(a, b): (&Expr, &Expr)| !a.can_fail() && !b.can_fail();
            conditions.retain(|condition| !self.as_equality(condition).is_some_and(is_answered));
        }
    }
}
