//! Binding comparisons. A string beside a record's time or number is parsed as one.

use super::expr::array;
use super::{Binder, Shape, Typed};
use crate::common::error::{Result, err};
use crate::query::ir::{self, ExprKind, Set, SubqueryUse};
use crate::query::plan::{Expr, Node};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Comparison;
use crate::table::catalog::{Column, Table};

pub(super) fn typed_column(table: &Table, column: Column) -> Option<Typed> {
    let Column::Field(position) = column else {
        return None;
    };
    Some((
        table.fields()[position].name.clone(),
        table.fields()[position].field_type,
    ))
}

/// Standard SQL reads `"status"` as a name. Here it is a string, so comparing it with a constant is surely a slip.
pub(super) fn refuse_quoted_name(a: &ir::Expr, b: &ir::Expr) -> Result<()> {
    let is_given = |expr: &ir::Expr| {
        matches!(
            expr.kind,
            ExprKind::Literal(_) | ExprKind::DoubleQuoted(_) | ExprKind::Parameter(_)
        )
    };
    match [(a, b), (b, a)]
        .into_iter()
        .find(|(one, other)| matches!(one.kind, ExprKind::DoubleQuoted(_)) && is_given(other))
    {
        Some((quoted, _)) => {
            let text = quoted.as_string().unwrap_or_default();
            Err(err!(
                Static,
                "\"{text}\" is a string, not a field, so this comparison does not depend on the row"
            )
            .with_help(format!("quote a name with backticks: `{text}`"))
            .at(quoted.span))
        }
        None => Ok(()),
    }
}

impl Binder<'_> {
    /// The record field that `value` is read from, if it is.
    pub(super) fn typed(&self, value: &Expr) -> Option<Typed> {
        match &value.node {
            Node::Column(var, column) => typed_column(self.plan.vars[*var].as_ref()?, *column),
            Node::Var(var) => self.var_shapes[*var].typed.clone(),
            Node::Member(name) if let Node::Var(var) = value.args[0].node => self.var_shapes[var]
                .columns
                .as_ref()?
                .iter()
                .find(|(held, _)| held == name)?
                .1
                .clone(),
            Node::Lookup(_) => self.typed(value.args.last()?),
            Node::Subquery(SubqueryUse::Scalar, query) => self.query_shapes[*query].typed.clone(),
            _ => None,
        }
    }

    /// `operand`, as it is to be compared with a value of the field `typed`.
    pub(super) fn beside(&self, typed: Option<&Typed>, operand: Expr) -> Result<Expr> {
        let Some((name, field_type)) =
            typed.filter(|typed| must_convert(typed, self.typed(&operand)))
        else {
            return Ok(operand);
        };
        match operand.as_constant() {
            Some(value) => {
                let converted = field_type
                    .comparable(name, value.clone())
                    .map_err(|error| error.at(operand.span))?;
                Ok(Expr::constant(converted).at(operand.span))
            }
            None => Ok(Expr::of(
                Node::Comparable(name.clone(), *field_type),
                [operand],
            )),
        }
    }

    pub(super) fn bind_comparison(
        &mut self,
        comparison: Comparison,
        left: &ir::Expr,
        right: &ir::Expr,
    ) -> Result<Expr> {
        Ok(Expr::of(
            Node::Compare(comparison),
            self.bind_compared(left, [right])?,
        ))
    }

    pub(super) fn bind_is(&mut self, operand: &ir::Expr, value: Option<bool>) -> Result<Expr> {
        refuse_quoted_name(operand, &ir::Expr::literal(Default::default()))?;
        Ok(Expr::of(Node::Is(value), [self.bind(operand)?]))
    }

    /// `operand`, followed by the values that it is compared with.
    pub(super) fn bind_compared<'e>(
        &mut self,
        operand: &ir::Expr,
        others: impl IntoIterator<Item = &'e ir::Expr>,
    ) -> Result<Vec<Expr>> {
        let mut args = vec![self.bind(operand)?];
        let typed = self.typed(&args[0]);
        for other in others {
            refuse_quoted_name(operand, other)?;
            let other = self.bind(other)?;
            args.push(self.beside(typed.as_ref(), other)?);
        }
        let others_type = args.get(1).and_then(|other| self.typed(other));
        args[0] = self.beside(others_type.as_ref(), std::mem::take(&mut args[0]))?;
        Ok(args)
    }

    /// `operand`, and the array of the values that it is compared with.
    pub(super) fn bind_with_set(&mut self, operand: &ir::Expr, set: &Set) -> Result<[Expr; 2]> {
        let (values, values_type) = match set {
            Set::List(elements) => {
                let mut args = self.bind_compared(operand, elements)?;
                let (elements, span) = (
                    args.split_off(1),
                    elements
                        .first()
                        .zip(elements.last())
                        .map(|(a, b)| a.span.to(b.span)),
                );
                return Ok([
                    args.remove(0),
                    array(elements)?.at(span.unwrap_or_default()),
                ]);
            }
            Set::Array(values)
                if let ExprKind::Name(name) = &values.kind
                    && self.names_query(name) =>
            {
                return self.bind_with_set(
                    operand,
                    &Set::Query(ir::Query::all_of(name.clone(), None)?.into()),
                );
            }
            Set::Array(values) => (self.bind(values)?, None),
            Set::ArrayOrValue(value) => {
                let (value, element) = (self.bind(value)?, self.new_var(Shape::default()));
                let elements = Expr::of(Node::Map(element), [value.clone(), Expr::var(element)]);
                (
                    Expr::of(Node::Coalesce, [elements, Expr::of(Node::Array, [value])]),
                    None,
                )
            }
            Set::Query(query) => {
                let values = self
                    .bind_subquery(SubqueryUse::Array, query, true)?
                    .at(query.span);
                (
                    values,
                    self.query_shapes
                        .last()
                        .and_then(|shape| shape.typed.clone()),
                )
            }
        };
        let operand = self.bind(operand)?;
        let Some(typed) = self
            .typed(&operand)
            .filter(|typed| must_convert(typed, values_type.clone()))
        else {
            return Ok([self.beside(values_type.as_ref(), operand)?, values]);
        };
        let element = self.new_var(Shape::default());
        let converted = self.beside(Some(&typed), Expr::var(element).at(values.span))?;
        Ok([operand, Expr::of(Node::Map(element), [values, converted])])
    }
}

fn must_convert((_, field_type): &Typed, other: Option<Typed>) -> bool {
    match (*field_type, other.map(|(_, other)| other)) {
        (FieldType::Time(precision), Some(FieldType::Time(other))) => precision > other,
        (_, None | Some(FieldType::Varchar(_))) => field_type.parses_strings(),
        _ => false,
    }
}
