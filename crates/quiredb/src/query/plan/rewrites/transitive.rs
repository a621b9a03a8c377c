//! From `a = c and b = c`, adds `a = b`, so that `a` and `b` can be joined without waiting for `c`.

use crate::common::limits::with_stack;
use crate::query::plan::{Expr, JoinKind, Node, Operator, Query, Tree};
use crate::storage::datum::Comparison;

/// Each pair of equalities is compared.
const MOST_EQUALITIES: usize = 32;

pub(super) fn infer_equalities(query: &mut Query) {
    infer_below(&mut query.tree);
}

fn infer_below(tree: &mut Tree) {
    let mut equalities = Vec::new();
    collect_equalities(tree, &mut equalities);
    let inferred = infer(&equalities);

    let mut rest = &mut *tree;
    while let Operator::Filter(_) | Operator::Join(_) = rest.operator {
        if let Some(right) = rest.inputs.get_mut(1) {
            infer_below(right);
        }
        rest = &mut rest.inputs[0];
    }
    for input in &mut rest.inputs {
        with_stack(|| infer_below(input));
    }
    tree.add(Operator::Filter(inferred));
}

/// Adds the equalities of two reads that hold for all the rows of a chain of filters and joins.
fn collect_equalities<'t>(mut tree: &'t Tree, equalities: &mut Vec<&'t Expr>) {
    let joins_reads = |condition: &&Expr| {
        condition.node == Node::Compare(Comparison::Equal)
            && condition.args.iter().all(|side| side.read_var().is_some())
    };
    loop {
        match &tree.operator {
            Operator::Filter(conditions) => {
                equalities.extend(conditions.iter().filter(joins_reads))
            }
            Operator::Join(join) if join.kind == JoinKind::Inner => {
                equalities.extend(join.conditions.iter().filter(joins_reads));
            }
            // A left join's conditions do not hold for its null-extended rows.
            Operator::Join(_) => {}
            _ => return equalities.truncate(MOST_EQUALITIES),
        }
        tree = &tree.inputs[0];
    }
}

fn infer(equalities: &[&Expr]) -> Vec<Expr> {
    let both_ways =
        |it: &&'_ Expr| [[0, 1], [1, 0]].map(|order| order.map(|at| it.args[at].clone()));
    let sides = Vec::from_iter(equalities.iter().flat_map(both_ways));

    let mut inferred = Vec::new();
    for (place, [shared, a]) in sides.iter().enumerate() {
        for [other, b] in &sides[..place] {
            let pair = [a.clone(), b.clone()];
            if other == shared && a.read_var() != b.read_var() && !sides.contains(&pair) {
                inferred.push(Expr::of(Node::Compare(Comparison::Equal), pair));
            }
        }
    }
    inferred.truncate(MOST_EQUALITIES);
    inferred
}
