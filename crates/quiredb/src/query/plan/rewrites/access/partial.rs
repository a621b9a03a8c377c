//! Whether a query's conditions imply a partial index's predicate.
//!
//! That may depend on a parameter, so the answer can be a guard, which is evaluated when the scan opens.

use super::terms::{Finder, MatchedBy, Restriction};
use crate::machine::vm::TermKind;
use crate::query::plan::{Expr, Node};
use crate::storage::datum::{Comparison, Datum};

#[derive(Default)]
pub(super) struct Proof {
    /// The conditions that the predicate repeats, by number.
    pub repeated: Vec<usize>,
    /// Those that say more than the predicate does.
    pub narrower: Vec<usize>,
    pub guard: Option<Expr>,
}

pub(super) fn prove(
    finder: Finder,
    predicate: &[Expr],
    conditions: &[Expr],
    restrictions: &[Restriction],
) -> Option<Proof> {
    let (mut proof, mut guards) = (Proof::default(), Vec::new());
    for wanted in predicate {
        if let Some(number) = conditions
            .iter()
            .position(|condition| condition.without_tentative() == wanted)
        {
            proof.repeated.push(number);
            continue;
        }
        // A JSON filter's condition also holds for an array that has such an element, and SQL's does not.
        let mut certain = restrictions
            .iter()
            .filter(|known| known.matched_by == MatchedBy::Whole);
        let (guard, number) =
            certain.find_map(|known| Some((guard_for(finder, wanted, known)?, known.condition)))?;
        proof.narrower.push(number);
        guards.push(guard);
    }
    Some(Proof {
        guard: (!guards.is_empty()).then(|| Expr::of(Node::And, guards)),
        ..proof
    })
}

/// What must hold of `known`'s operand for every row that passes `known` to pass `wanted`.
fn guard_for(finder: Finder, wanted: &Expr, known: &Restriction) -> Option<Expr> {
    use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
    let is_target = |expr: &Expr| {
        finder
            .target(expr)
            .is_some_and(|target| target == known.target)
    };
    // A time has many spellings, so all that follows for the stored text is that it is not null.
    if let TermKind::CompareTime(_) = known.kind {
        let is_null = wanted.args.first().filter(|_| wanted.node == Node::Not)?;
        let wants_value = is_null.node == Node::Is(None) && is_target(&is_null.args[0]);
        let operand_is_null = Expr::of(Node::Is(None), [known.operand.clone()]);
        return wants_value.then(|| Expr::of(Node::Not, [operand_is_null]));
    }
    let TermKind::Compare(comparison) = known.kind else {
        return None;
    };
    match (comparison, &wanted.node, &wanted.args[..]) {
        (Comparison::Equal, ..) => substituted(wanted, &is_target, &known.operand),
        (
            _,
            Node::Not,
            [
                Expr {
                    node: Node::Is(None),
                    args,
                    ..
                },
            ],
        ) if is_target(&args[0]) => Some(Expr::constant(Datum::Bool(true))),
        (_, Node::Compare(needed), [value, bound])
            if is_target(value) && bound.as_constant().is_some() =>
        {
            let between_bounds = match (comparison, *needed) {
                (Greater, Greater | GreaterOrEqual) => GreaterOrEqual,
                (Less, Less | LessOrEqual) => LessOrEqual,
                (GreaterOrEqual, Greater | GreaterOrEqual) | (LessOrEqual, Less | LessOrEqual) => {
                    *needed
                }
                _ => return None,
            };
            Some(Expr::of(
                Node::Compare(between_bounds),
                [known.operand.clone(), bound.clone()],
            ))
        }
        _ => None,
    }
}

/// `condition` with `value` for the target, if it is made only of tests that cannot tell equal values apart.
fn substituted(condition: &Expr, is_target: &impl Fn(&Expr) -> bool, value: &Expr) -> Option<Expr> {
    if is_target(condition) {
        return Some(value.clone());
    }
    let is_comparison = matches!(
        condition.node,
        Node::Compare(_) | Node::Is(_) | Node::Between { .. } | Node::CompareElements(..)
    );
    let is_blind = is_comparison
        || matches!(
            condition.node,
            Node::Constant(_) | Node::Like { .. } | Node::Not | Node::And | Node::Or
        );
    let args: Vec<_> = is_blind.then(|| {
        condition
            .args
            .iter()
            .map(|arg| substituted(arg, is_target, value))
            .collect::<Option<_>>()
    })??;
    Some(Expr::of(condition.node.clone(), args))
}
