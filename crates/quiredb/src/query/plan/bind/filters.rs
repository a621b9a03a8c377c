//! Lowering JSON filters to the nodes that SQL's conditions are made of.

use super::compare::typed_column;
use super::{Binder, Shape};
use crate::common::error::Result;
use crate::machine::filter::{Condition, Filter, Test};
use crate::query::ir;
use crate::query::plan::{Expr, Node};
use crate::storage::datum::Datum;

impl Binder<'_> {
    pub(super) fn bind_matches(&mut self, subject: &ir::Expr, filter: &ir::Expr) -> Result<Expr> {
        let subject = self.bind(subject)?;
        let was_in_filter = std::mem::replace(&mut self.is_in_filter, true);
        let filter = self.bind(filter)?;
        self.is_in_filter = was_in_filter;
        let Some(constant) = filter.as_constant() else {
            return Ok(Expr::of(Node::MatchFilter, [subject, filter]));
        };
        let at_filter = |error: crate::Error| error.at(filter.span);
        let parsed = Filter::parse(constant).map_err(at_filter)?;
        if subject.as_path().is_some() {
            return self.lower(&subject, parsed).map_err(at_filter);
        }
        // Each condition reads the subject, so it is evaluated once, as the element of an array.
        let once = self.new_var(Shape::default());
        let verdicts = Expr::of(
            Node::Map(once),
            [
                Expr::of(Node::Array, [subject]),
                self.lower(&Expr::var(once), parsed)?,
            ],
        );
        Ok(Expr::of(
            Node::Subscript,
            [verdicts, Expr::constant(Datum::Int(0))],
        ))
    }

    fn lower(&self, subject: &Expr, filter: Filter) -> Result<Expr> {
        let joined = |node, filters: Vec<Filter>| {
            let mut parts = filters
                .into_iter()
                .map(|filter| self.lower(subject, filter))
                .collect::<Result<Vec<_>>>()?;
            Ok(if parts.len() == 1 {
                parts.remove(0)
            } else {
                Expr::of(node, parts)
            })
        };
        match filter {
            Filter::All(filters) => joined(Node::And, filters),
            Filter::Any(filters) => joined(Node::Or, filters),
            Filter::Not(filter) => Ok(Expr::of(Node::Not, [self.lower(subject, *filter)?])),
            Filter::Condition(condition) => self.lower_condition(subject, condition),
        }
    }

    fn lower_condition(
        &self,
        subject: &Expr,
        Condition { path, mut test }: Condition,
    ) -> Result<Expr> {
        let record = if let Node::Var(var) = subject.node {
            self.plan.vars[var].as_ref().filter(|it| it.is_record())
        } else {
            None
        };
        let Some(table) = record else {
            return Ok(Expr::of(
                Node::Match(Condition { path, test }),
                [subject.clone()],
            ));
        };
        let column = self.member(subject.clone(), &path[0])?;
        if let Some((name, field_type)) = typed_column(table, table.column(&path[0])?) {
            test = test.map_operands(|operand| field_type.comparable(&name, operand))?;
        }
        // A column is never an array, and for scalars the two languages agree.
        Ok(match test {
            Test::Compare(comparison, operand) if path.len() == 1 => {
                Expr::of(Node::Compare(comparison), [column, Expr::constant(operand)])
            }
            test => Expr::of(Node::MatchMember(Condition { path, test }), [column]),
        })
    }
}
