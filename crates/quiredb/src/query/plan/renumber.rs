//! Giving a copy of a tree variables of its own, so that both can stand in one plan.

use foldhash::HashMap;

use super::{Expr, Node, Operator, Source, Tree, VarId, Variables};

/// The new variable for each old one.
pub(super) struct Renumbering(HashMap<VarId, VarId>);

impl Renumbering {
    fn rename(&self, var: &mut VarId) {
        if let Some(new) = self.0.get(var) {
            *var = *new;
        }
    }

    pub fn apply_to(&self, expr: &mut Expr) {
        expr.rewrite(&mut |part| {
            if let Node::Var(var) | Node::Column(var, _) = &mut part.node {
                self.rename(var);
            }
        });
    }

    fn apply_to_operator(&self, operator: &mut Operator) {
        for expr in operator.exprs_mut() {
            self.apply_to(expr);
        }
        let mut own_vars: Vec<&mut VarId> = Vec::new();
        match operator {
            Operator::Single | Operator::Filter(_) | Operator::Check(_) => {}
            Operator::Project(lets) => own_vars.extend(lets.iter_mut().map(|named| &mut named.var)),
            Operator::Number(var) => own_vars.push(var),
            Operator::Join(join) => own_vars.extend(&mut join.marker),
            Operator::Union { vars, .. } => own_vars.extend(vars),
            Operator::Scan(scan) => {
                own_vars.push(&mut scan.var);
                own_vars.extend(&mut scan.at);
                if let Source::Table(source) = &mut scan.source {
                    for index in &mut source.indexes {
                        for expr in index.parts.iter_mut().chain(&mut index.predicate) {
                            self.apply_to(expr);
                        }
                    }
                }
            }
            Operator::Aggregate(_)
            | Operator::Distinct { .. }
            | Operator::Sort(_)
            | Operator::Limit(_)
            | Operator::Window(_)
            | Operator::Recursion(_) => {
                unreachable!("a query that does this much is held, and never copied")
            }
        }
        for var in own_vars {
            self.rename(var);
        }
    }
}

impl Tree {
    /// The tree must only scan, join, filter and project.
    pub(super) fn renumber(&mut self, vars: &mut Variables) -> Renumbering {
        let mut renumbering = Renumbering(HashMap::default());
        for var in self.vars() {
            renumbering
                .0
                .insert(var, vars.add(vars.table(var).cloned()));
        }
        self.rewrite(&mut |part| renumbering.apply_to_operator(&mut part.operator));
        renumbering
    }
}
