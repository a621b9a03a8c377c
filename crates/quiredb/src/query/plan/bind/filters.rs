//! Lowering JSON filters to the nodes that SQL's conditions are made of.
//!
//! `matches(u, {age: {$gt: 30}, city: 'Oslo'})` becomes an `and` of two conditions, each on one
//! path. From there on, the planner treats them like those of any `where`, and can use indexes.

use std::mem;

use super::Binder;
use super::shape::TypedField;
use crate::common::error::{Error, Result};
use crate::machine::filter::{Condition, Filter, Test};
use crate::query::ir::{self, Name, build};
use crate::query::mongo::Lowerer;
use crate::query::plan::{Expr, Node};
use crate::table::catalog::Table;

impl Binder<'_> {
    pub(super) fn bind_matches(&mut self, subject: &ir::Expr, filter: &ir::Expr) -> Result<Expr> {
        let subject = self.bind_as_row(subject)?;
        let was_in_filter = mem::replace(&mut self.is_in_filter, true);
        let filter = self.bind(filter)?;
        self.is_in_filter = was_in_filter;

        // A filter that is not known yet is parsed as the statement runs.
        let Some(constant) = filter.as_constant() else {
            return Ok(Expr::of(Node::MatchFilter, [subject, filter]));
        };
        let parsed = Filter::parse(constant).map_err(|error| error.at(filter.span))?;
        if parsed.has_expression() {
            let (name, var) = (Name::given("$subject"), self.new_var());
            let lowered = Lowerer::new(self.catalog)
                .matches(&name, &parsed)
                .map_err(|error| error.at(filter.span))?;
            return match subject.node {
                Node::Var(own) => self.bind_with(&name, own, &lowered),
                _ => Ok(Expr::with_var(
                    var,
                    subject,
                    self.bind_with(&name, var, &lowered)?,
                )),
            };
        }
        if subject.as_path().is_some() {
            let lowered = self.lower(&subject, parsed);
            return lowered.map_err(|error| error.at(filter.span));
        }

        // Each condition reads the subject, which may be costly or random.
        let var = self.new_var();
        let lowered = self.lower(&Expr::var(var), parsed)?;
        Ok(Expr::with_var(var, subject, lowered))
    }

    fn lower(&self, subject: &Expr, filter: Filter) -> Result<Expr> {
        match filter {
            Filter::All(filters) => self.lower_joined(Node::And, subject, filters),
            Filter::Any(filters) => self.lower_joined(Node::Or, subject, filters),
            Filter::Not(filter) => Ok(Expr::of(Node::Not, [self.lower(subject, *filter)?])),
            Filter::Condition(condition) => {
                self.lower_condition(subject.clone(), condition, Vec::new())
            }
            Filter::Expression(_) => Err(Error::internal("an expression has not been lowered")),
        }
    }

    pub(super) fn bind_condition(
        &mut self,
        subject: &ir::Expr,
        mut condition: Condition,
        given: &[ir::Expr],
    ) -> Result<Expr> {
        let bound_subject = self.bind(subject)?;
        let table = match bound_subject.node {
            Node::Var(var) => self.bound.vars.table(var),
            _ => None,
        };
        let is_record = table.is_some_and(|table| table.is_record());
        let has_partial_index =
            table.is_some_and(|table| table.indexes.iter().any(|index| index.predicate.is_some()));
        if is_record
            && !has_partial_index
            && let (Test::CompareGiven(comparison, _), [name], [operand]) =
                (&condition.test, &condition.path[..], given)
        {
            return self.bind_comparison(
                *comparison,
                &build::member(subject.clone(), name)?,
                operand,
            );
        }

        // The values decide whether a partial index serves, and a record's are coerced beforehand.
        let was_in_filter = mem::replace(&mut self.is_in_filter, is_record || has_partial_index);
        let mut given = self.bind_all(given)?;
        self.is_in_filter = was_in_filter;
        if let Some(values) = given
            .iter()
            .map(|it| it.as_constant().cloned())
            .collect::<Option<Vec<_>>>()
        {
            condition.take_back(&values)?;
            given.clear();
        }
        self.lower_condition(bound_subject, condition, given)
    }

    fn lower_condition(
        &self,
        subject: Expr,
        condition: Condition,
        given: Vec<Expr>,
    ) -> Result<Expr> {
        let mut lowered = match subject.node {
            Node::Var(var) if let Some(table) = self.record_table(var) => {
                self.lower_on_record(table, &subject, condition)?
            }
            _ => Expr::of(Node::Match(condition), [subject]),
        };
        lowered.args.extend(given);
        Ok(lowered)
    }

    fn lower_joined(&self, connective: Node, subject: &Expr, filters: Vec<Filter>) -> Result<Expr> {
        let mut parts = Vec::with_capacity(filters.len());
        for filter in filters {
            parts.push(self.lower(subject, filter)?);
        }
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        Ok(Expr::of(connective, parts))
    }

    /// A condition on a record reads one column, and its operands are coerced to that column's
    /// type.
    fn lower_on_record(&self, table: &Table, row: &Expr, condition: Condition) -> Result<Expr> {
        let Condition { path, mut test } = condition;
        let column = self.member(row.clone(), &path[0])?;
        if let Some(field) = TypedField::of_column(table, table.column(&path[0])?) {
            test =
                test.map_operands(|operand| field.field_type.comparable(&field.name, operand))?;
        }

        // A column is never an array, and for scalars the two languages agree.
        if path.len() == 1
            && let Test::Compare(comparison, operand) = test
        {
            let operand = Expr::constant(operand);
            return Ok(Expr::of(Node::Compare(comparison), [column, operand]));
        }
        let condition = Condition { path, test };
        Ok(Expr::of(Node::MatchMember(condition), [column]))
    }
}
