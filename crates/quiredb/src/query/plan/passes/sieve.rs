//! Moves the simplest conditions into a scan, which tests them on stored bytes, a batch of rows at a time.

use super::batches::is_stored_in;
use super::terms::Finder;
use crate::query::plan::{Expr, Loop, Node, Plan, Source};
use crate::storage::datum::Comparison;

pub(super) fn fuse(plan: &Plan, looped: &mut Loop) {
    let Source::Table(source) = &mut looped.source else {
        return;
    };
    let finder = Finder {
        plan,
        row: looped.var,
    };
    let conditions = looped
        .hashing
        .as_mut()
        .map_or(&mut looped.on, |hashing| &mut hashing.build_filter);
    conditions.retain(|condition| {
        as_tests(finder, condition)
            .map(|tests| source.scan_filters.extend(tests))
            .is_none()
    });
}

fn as_tests(finder: Finder, condition: &Expr) -> Option<Vec<Expr>> {
    let test = |field: &Expr, comparison, operand: &Expr| {
        let fits = match field.node {
            // The stored values that pass are worked out once for the whole statement.
            Node::Column(..) => finder.plan.is_fixed(operand),
            _ => finder.is_known(operand),
        };
        (fits && is_stored_in(finder.row, field) && !operand.can_fail())
            .then(|| Expr::of(Node::Compare(comparison), [field.clone(), operand.clone()]))
    };
    match (&condition.node, &condition.args[..]) {
        (Node::Compare(comparison), [a, b]) => Some(vec![
            test(a, *comparison, b).or_else(|| test(b, comparison.flipped(), a))?,
        ]),
        (Node::Is(None), [a]) => Some(vec![test(a, Comparison::Equal, &Expr::default())?]),
        (Node::Between { is_negated: false }, [a, low, high]) => Some(vec![
            test(a, Comparison::GreaterOrEqual, low)?,
            test(a, Comparison::LessOrEqual, high)?,
        ]),
        (Node::Match(_), [subject]) if subject.node == Node::Var(finder.row) => {
            Some(vec![condition.clone()])
        }
        _ => None,
    }
}
