//! Constant folding: working out the parts of conditions that no row and no parameter has a say in.
//!
//! `shipped < date '1995-01-01' + interval 3 month` can fail for all that the planner knows, and so
//! may not move. `shipped < '1995-04-01'` moves freely, and zone maps can test it. A part that does
//! fail stays as it is, and raises its error if a row ever reaches it.

use super::Planner;
use super::estimate::Estimator;
use crate::common::limits::with_stack;
use crate::machine::functions::{Returns, Special};
use crate::query::plan::{Expr, Node, Operator, Query, Scan};

pub(super) fn fold_constants(planner: &Planner<'_>, query: &mut Query) {
    let mut folder = Folder {
        estimator: &planner.estimator,
        indexed: Vec::new(),
    };
    query.tree.visit(&mut |tree| {
        let source = tree.as_scan().and_then(Scan::table_source);
        let parts = source
            .iter()
            .flat_map(|it| &it.indexes)
            .flat_map(|it| &it.parts);
        folder
            .indexed
            .extend(parts.filter(|part| part.read_var().is_none()).cloned());
    });

    query.tree.rewrite(&mut |tree| match &mut tree.operator {
        Operator::Filter(conditions) => folder.fold_all(conditions),
        Operator::Join(join) => folder.fold_all(&mut join.conditions),
        Operator::Scan(scan) => {
            folder.fold_all(&mut scan.conditions);
            // A partial index serves a query that has its conditions, so those must look alike.
            for index in scan
                .table_source_mut()
                .into_iter()
                .flat_map(|it| &mut it.indexes)
            {
                folder.fold_all(&mut index.predicate);
            }
        }
        _ => {}
    });
}

struct Folder<'f> {
    estimator: &'f Estimator<'f>,
    /// The expressions that indexes hold. They stay as they are, to be recognised.
    indexed: Vec<Expr>,
}

impl Folder<'_> {
    fn fold_all(&self, exprs: &mut [Expr]) {
        for expr in exprs {
            with_stack(|| self.fold(expr));
        }
    }

    fn fold(&self, expr: &mut Expr) {
        if expr.as_constant().is_some() || self.indexed.contains(expr) {
            return;
        }
        if expr.any(&mut |part| !is_foldable(&part.node)) {
            self.fold_all(&mut expr.args);
        } else if let Some(value) = self.estimator.value_of(expr) {
            *expr = Expr::constant(value).at(expr.span);
        }
    }
}

/// Strings and arrays are not made here, since they may be of any size and never be needed.
fn is_foldable(node: &Node) -> bool {
    match node {
        Node::Constant(_) | Node::Negate | Node::Arithmetic(_) | Node::Comparable(_) => true,
        Node::Call(function) => {
            let is_small = matches!(function.returns, Returns::Number | Returns::Time(_))
                || function.special == Some(Special::MakesInterval);
            is_small && function.is_pure()
        }
        _ => false,
    }
}
