//! From `a = c and b = c`, adds `a = b`, so that a join need not wait for `c`'s loop to match `a` with `b`.

use crate::query::plan::{Expr, Node, Plan, Select};
use crate::storage::datum::Comparison;

/// Each pair of equalities is compared.
const MOST_EQUALITIES: usize = 32;

pub(super) fn equalities(plan: &Plan, select: &mut Select) {
    // A left join's `on` does not hold for its null row.
    let inner = select
        .loops
        .iter()
        .filter(|looped| looped.after_null_extension.is_none())
        .flat_map(|looped| &looped.on);
    let is_path = |side: &Expr| matches!(side.node, Node::Column(..)) || side.as_path().is_some();
    let is_join =
        |it: &&Expr| it.node == Node::Compare(Comparison::Equal) && it.args.iter().all(is_path);
    let joins = inner
        .chain(&select.filter)
        .filter(is_join)
        .take(MOST_EQUALITIES);
    let sides = Vec::from_iter(
        joins.flat_map(|it| [(&it.args[0], &it.args[1]), (&it.args[1], &it.args[0])]),
    );
    let mut inferred = Vec::new();
    for (position, (shared, a)) in sides.iter().enumerate() {
        for (_, b) in sides[..position]
            .iter()
            .filter(|(other, _)| other == shared)
        {
            let (of_a, of_b) = (plan.vars_of(a), plan.vars_of(b));
            if of_a != of_b && plan.vars_of(shared) > of_a.max(of_b) {
                inferred.push(Expr::of(
                    Node::Compare(Comparison::Equal),
                    [(*a).clone(), (*b).clone()],
                ));
            }
        }
    }
    select.filter.extend(inferred);
}
