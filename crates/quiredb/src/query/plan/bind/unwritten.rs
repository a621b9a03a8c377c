//! Binding the expressions that SQL has no words for.

use super::Binder;
use super::scope::{Binding, Role};
use crate::common::error::{Result, Span};
use crate::machine::functions::{Body, Function, Special};
use crate::query::ir::{self, Name, Unwritten, build};
use crate::query::mongo::Lowerer;
use crate::query::plan::{Expr, Node, VarId};

impl Binder<'_> {
    pub(super) fn bind_unwritten(&mut self, expr: &Unwritten) -> Result<Expr> {
        match expr {
            Unwritten::Matches(row, filter) => {
                self.bind(&Lowerer::new(self.catalog).matches(row, filter)?)
            }
            Unwritten::Condition {
                subject,
                condition,
                given,
            } => self.bind_condition(subject, condition.clone(), given),
            Unwritten::Member(base, name) => {
                let base = self.bind(base)?;
                match base.node {
                    Node::Var(var) if let Some(table) = self.record_table(var) => {
                        let column = table.find_column(name);
                        Ok(column.map_or_else(Expr::null, |column| {
                            Expr::of(Node::Column(var, column), [])
                        }))
                    }
                    _ => Ok(Expr::of(Node::Member(name.clone()), [base])),
                }
            }
            Unwritten::Each { array, name, value } => {
                let array = self.bind(array)?;
                let var = self.new_var();
                Ok(Expr::of(
                    Node::Map(var),
                    [array, self.bind_with(name, var, value)?],
                ))
            }
            Unwritten::Fold {
                array,
                first,
                name,
                next,
            } => {
                let mut args = self.bind_all([array, first])?;
                let var = self.new_var();
                args.push(self.bind_with(name, var, next)?);
                Ok(Expr::of(Node::Fold(var), args))
            }
            Unwritten::Modify {
                row,
                update,
                occasion,
            } => {
                let given = Vec::from_iter((1..=update.given_count).map(build::numbered_parameter));
                self.bind_node(
                    Node::Modify(update.clone(), *occasion),
                    [row].into_iter().chain(&given),
                )
            }
        }
    }

    /// Binds `expr`, in which `name` stands for `var`.
    pub(super) fn bind_with(&mut self, name: &Name, var: VarId, expr: &ir::Expr) -> Result<Expr> {
        self.scope()
            .bindings
            .push(Binding::new(&name.text, Expr::var(var), Role::Let));
        let bound = self.bind(expr);
        self.scope().bindings.pop();
        bound
    }

    pub(super) fn bind_internal_call(
        &mut self,
        function: &'static Function,
        arguments: &[ir::Expr],
    ) -> Result<Expr> {
        if let Body::Aggregating(_) = function.body {
            return self.bind_aggregate(function, arguments, None, Span::default());
        }
        let mut args = self.bind_all(arguments)?;
        // A key is an int or a string, so the table's own order can serve.
        if function.special == Some(Special::SortsAsMongo) && self.is_key_column(&args[0]) {
            return Ok(args.swap_remove(0));
        }
        Ok(Expr::of(Node::Call(function), args))
    }

    fn is_key_column(&self, expr: &Expr) -> bool {
        let vars = &self.bound.vars;
        expr.read_var().is_some_and(|var| {
            match (vars.table(var), vars.path_in(var, expr).as_deref()) {
                (Some(table), Some([name])) => table.is_in_key(name),
                _ => false,
            }
        })
    }
}
