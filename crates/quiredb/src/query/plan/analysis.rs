//! What can be told of an expression without running it, and how its parts are replaced.
//!
//! These answers decide where a condition may move. `u.age > 30` uses only the variable `u`, so it
//! can be tested as soon as `u` has a value. `uuid() > 'a'` uses none, but is volatile, so it must
//! stay where it is.

use super::{Expr, Node, QueryId, VarId, VarSet};
use crate::common::limits::with_stack;

impl Expr {
    /// The variables that it uses and does not bind itself. Of a subquery, only its arguments count.
    pub fn vars(&self) -> VarSet {
        let mut used = VarSet::new();
        self.visit_reads(&mut |var, _| {
            used.insert(var);
        });
        used
    }

    /// The variable, if this is a *read*: a variable, one of its columns, or a path into either.
    pub fn read_var(&self) -> Option<VarId> {
        let mut start = self;
        while let Node::Member(_) = start.node {
            start = &start.args[0];
        }
        let (Node::Var(var) | Node::Column(var, _)) = start.node else {
            return None;
        };
        Some(var)
    }

    /// Shows `visitor` each longest read of a variable that it does not bind itself.
    pub fn visit_reads<'e>(&'e self, visitor: &mut dyn FnMut(VarId, &'e Self)) {
        if let Some(var) = self.read_var() {
            return visitor(var, self);
        }
        for arg in &self.args {
            match self.node {
                Node::Map(own) | Node::Fold(own) | Node::Lookup(own) => {
                    arg.visit_reads(&mut |var, read| {
                        if var != own {
                            visitor(var, read);
                        }
                    })
                }
                _ => arg.visit_reads(visitor),
            }
        }
    }

    /// Shows `change` each expression within this one, and then this one.
    pub(super) fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        for arg in &mut self.args {
            with_stack(|| arg.rewrite(change));
        }
        change(self);
    }

    /// Replaces each longest read by what `replacement` gives for it, if anything.
    pub(super) fn replace_reads(
        &mut self,
        replacement: &mut impl FnMut(VarId, &Self) -> Option<Self>,
    ) {
        if let Some(var) = self.read_var() {
            if let Some(new) = replacement(var, self) {
                *self = new.at(self.span);
            }
            return;
        }
        for arg in &mut self.args {
            with_stack(|| arg.replace_reads(replacement));
        }
    }

    /// Whether evaluating it twice may give two values.
    pub(super) fn is_volatile(&self, is_query_volatile: impl Fn(QueryId) -> bool) -> bool {
        self.any(&mut |part| match part.node {
            Node::Subquery(_, query) => is_query_volatile(query),
            Node::Call(function) => function.is_volatile(),
            _ => false,
        })
    }

    pub(super) fn has_subquery(&self) -> bool {
        self.any(&mut |part| matches!(part.node, Node::Subquery(..)))
    }

    /// Whether it has a subquery that runs again for each row.
    pub(super) fn has_correlated_subquery(&self) -> bool {
        self.any(&mut |part| matches!(part.node, Node::Subquery(..)) && !part.args.is_empty())
    }

    /// The condition itself, if this only tests it early.
    pub fn without_tentative(&self) -> &Self {
        if self.node == Node::Tentative {
            &self.args[0]
        } else {
            self
        }
    }
}
