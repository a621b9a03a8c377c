//! What the operators above a tree read of its rows.

use crate::query::plan::{Expr, Tree, VarId, VarSet};

/// Reads of variables, such as `u.name`, each once.
#[derive(Clone, Default)]
pub(super) struct Needs<'p>(Vec<(VarId, &'p Expr)>);

impl<'p> Needs<'p> {
    pub fn of(exprs: impl IntoIterator<Item = &'p Expr>) -> Self {
        Self::default().and(exprs)
    }

    /// These, and the reads in `exprs`.
    pub fn and(&self, exprs: impl IntoIterator<Item = &'p Expr>) -> Self {
        let mut needs = self.clone();
        for expr in exprs {
            expr.visit_reads(&mut |var, read| {
                if !needs.0.contains(&(var, read)) {
                    needs.0.push((var, read));
                }
            });
        }
        needs
    }

    /// These, and all that `tree` reads.
    pub fn and_within(&self, tree: &'p Tree) -> Self {
        let mut exprs = Vec::new();
        tree.visit(&mut |part| exprs.append(&mut part.operator.exprs()));
        self.and(exprs)
    }

    /// The reads of the variables that pass `test`.
    pub fn select(&self, test: impl Fn(VarId) -> bool) -> Vec<&'p Expr> {
        let reads = self.0.iter().filter(|(var, _)| test(*var));
        reads.map(|(_, read)| *read).collect()
    }

    /// The reads of some variables.
    pub fn among(&self, vars: &VarSet) -> Vec<&'p Expr> {
        self.select(|var| vars.contains(&var))
    }
}
