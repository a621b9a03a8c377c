//! Binding comparisons.
//!
//! A string that is compared with a record's time or number is coerced to one. If `seen` is a
//! `timestamp` field, `seen > '2026-04-18'` compares with `'2026-04-18T00:00:00.000000Z'`. A
//! constant is coerced here, once, and anything else by a [`Node::Comparable`] as the statement
//! runs.

use std::mem;

use super::Binder;
use super::output::Wanted;
use super::shape::TypedField;
use crate::common::error::{Result, Span, err};
use crate::query::ir::{self, ExprKind, Set, SubqueryUse};
use crate::query::plan::{Expr, Node};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;

/// Standard SQL reads `"status"` as a name. Here it is a string, so comparing it with a constant is
/// surely a slip.
pub(super) fn refuse_quoted_name(left: &ir::Expr, right: &ir::Expr) -> Result<()> {
    for (one, other) in [(left, right), (right, left)] {
        let other_is_constant = matches!(
            other.kind,
            ExprKind::Literal(_) | ExprKind::DoubleQuoted(_) | ExprKind::Parameter(_)
        );
        if other_is_constant && let ExprKind::DoubleQuoted(text) = &one.kind {
            let error = err!(
                Static,
                "\"{text}\" is a string, not a field, so this comparison does not depend on the row"
            );
            let help = format!("quote a name with backticks: `{text}`");
            return Err(error.with_help(help).at(one.span));
        }
    }
    Ok(())
}

/// Whether a value must be coerced before it is compared with `target`. `origin` is the field that
/// the value itself comes from.
fn needs_coercion(origin: Option<&TypedField>, target: &TypedField) -> bool {
    let Some(origin) = origin else {
        return target.field_type.parses_strings();
    };
    match origin.field_type {
        FieldType::Varchar(_) => target.field_type.parses_strings(),
        // Of two times, the coarser is given the precision of the finer.
        FieldType::Time(own) => matches!(target.field_type, FieldType::Time(other) if other > own),
        FieldType::Byte
        | FieldType::Short
        | FieldType::Int
        | FieldType::Long
        | FieldType::Double
        | FieldType::Bool
        | FieldType::Numeric { .. } => false,
    }
}

impl Binder<'_> {
    /// The record field that `value` is read from, if it is.
    pub(super) fn field_of(&self, value: &Expr) -> Option<TypedField> {
        if let Node::Column(var, column) = value.node {
            return TypedField::of_column(self.plan.vars[var].as_ref()?, column);
        }
        if let Node::Var(var) = value.node {
            return self.var_shapes[var].field.clone();
        }
        if let Node::Member(name) = &value.node
            && let Node::Var(var) = value.args[0].node
        {
            return self.var_shapes[var].column(name)?.field.clone();
        }
        if let Node::Lookup(_) = value.node {
            return self.field_of(value.args.last()?);
        }
        if let Node::Subquery(SubqueryUse::Scalar, query) = value.node {
            return self.query_shapes[query].field.clone();
        }
        None
    }

    /// `operand`, as it is to be compared with a value of the field `target`.
    pub(super) fn coerce(&self, operand: Expr, target: Option<&TypedField>) -> Result<Expr> {
        let Some(target) = target else {
            return Ok(operand);
        };
        if !needs_coercion(self.field_of(&operand).as_ref(), target) {
            return Ok(operand);
        }

        let Some(constant) = operand.as_constant() else {
            let node = Node::Comparable(target.name.clone(), target.field_type);
            return Ok(Expr::of(node, [operand]));
        };
        let coerced = target
            .field_type
            .comparable(&target.name, constant.clone())
            .map_err(|error| error.at(operand.span))?;
        Ok(Expr::constant(coerced).at(operand.span))
    }

    /// `operand is [not] value`, where None stands for `null`.
    pub(super) fn bind_is(
        &mut self,
        operand: &ir::Expr,
        value: Option<bool>,
        is_negated: bool,
    ) -> Result<Expr> {
        refuse_quoted_name(operand, &ir::Expr::literal(Datum::Null))?;
        let test = self.bind_node(Node::Is(value), [operand])?;
        if is_negated {
            return Ok(Expr::of(Node::Not, [test]));
        }
        Ok(test)
    }

    /// `operand`, followed by the values that it is compared with.
    pub(super) fn bind_compared<'e>(
        &mut self,
        operand: &ir::Expr,
        others: impl IntoIterator<Item = &'e ir::Expr>,
    ) -> Result<Vec<Expr>> {
        let mut args = vec![self.bind(operand)?];
        let field = self.field_of(&args[0]);
        for other in others {
            refuse_quoted_name(operand, other)?;
            let other = self.bind(other)?;
            args.push(self.coerce(other, field.as_ref())?);
        }

        // The field may also be on the right, as in `'2026-04-18' < seen`.
        let other_field = args.get(1).and_then(|other| self.field_of(other));
        let operand = mem::take(&mut args[0]);
        args[0] = self.coerce(operand, other_field.as_ref())?;
        Ok(args)
    }

    /// `in`, `any` or `all`. The arguments of `node` are `operand` and an array of the set's
    /// values.
    pub(super) fn bind_quantified(
        &mut self,
        node: Node,
        operand: &ir::Expr,
        set: &Set,
    ) -> Result<Expr> {
        match set {
            Set::List(elements) => self.compare_with_list(node, operand, elements),
            Set::Query(query) => self.compare_with_query(node, operand, query),
            Set::Array(values) => {
                // `x in recent` reads the rows of the query that `with` has named `recent`.
                if let ExprKind::Name(name) = &values.kind
                    && self.names_query(name)
                {
                    let query = ir::Query::all_of(name.clone(), None)?;
                    return self.compare_with_query(node, operand, &query);
                }
                let values = self.bind(values)?;
                self.compare_with_array(node, operand, values, None)
            }
            Set::ArrayOrValue(value) => {
                // This is `coalesce(value[*], [value])`, since `[*]` of a non-array is null.
                let value = self.bind(value)?;
                let element = self.new_var();
                let elements = Expr::of(Node::Map(element), [value.clone(), Expr::var(element)]);
                let alone = Expr::of(Node::Array, [value]);
                let values = Expr::of(Node::Coalesce, [elements, alone]);
                self.compare_with_array(node, operand, values, None)
            }
        }
    }

    fn compare_with_list(
        &mut self,
        node: Node,
        operand: &ir::Expr,
        elements: &[ir::Expr],
    ) -> Result<Expr> {
        let span = match (elements.first(), elements.last()) {
            (Some(first), Some(last)) => first.span.to(last.span),
            _ => Span::default(),
        };

        let mut args = self.bind_compared(operand, elements)?;
        let values = args.split_off(1);
        args.push(Expr::array(values)?.at(span));
        Ok(Expr::of(node, args))
    }

    fn compare_with_query(
        &mut self,
        node: Node,
        operand: &ir::Expr,
        query: &ir::Query,
    ) -> Result<Expr> {
        let values = self.bind_subquery(SubqueryUse::Array, query, Wanted::Value)?;
        // The subquery is the last query to have been added.
        let values_field = self.query_shapes[self.plan.root()].field.clone();
        self.compare_with_array(node, operand, values.at(query.span), values_field.as_ref())
    }

    fn compare_with_array(
        &mut self,
        node: Node,
        operand: &ir::Expr,
        values: Expr,
        values_field: Option<&TypedField>,
    ) -> Result<Expr> {
        let operand = self.bind(operand)?;
        if let Some(field) = self.field_of(&operand)
            && needs_coercion(values_field, &field)
        {
            let element = self.new_var();
            let coerced = self.coerce(Expr::var(element).at(values.span), Some(&field))?;
            let values = Expr::of(Node::Map(element), [values, coerced]);
            return Ok(Expr::of(node, [operand, values]));
        }

        let operand = self.coerce(operand, values_field)?;
        Ok(Expr::of(node, [operand, values]))
    }
}
