//! Binding comparisons.
//!
//! `coerce` decides how the two sides of one comparison are read. `between`, `in` and `case x when`
//! compare one operand with several values, and each pair is read on its own. Nearly always the
//! operand is read alike in all of them, and one node does the work. Otherwise it is written out:
//!
//! ```text
//! at between '2026-04' and now()    at >= '2026-04' and (at, read as a time) <= now()
//! ```

use super::Binder;
use super::coerce::Side;
use super::intervals::{compare_with_interval, is_written_interval};
use super::output::Wanted;
use super::row_values::parts_of;
use super::shape::Shape;
use super::types::ValueType;
use crate::common::error::{Error, Result, Span, err};
use crate::machine::functions::Function;
use crate::machine::vm::Coercion;
use crate::query::ir::{self, ExprKind, Quantifier, Set, SubqueryUse};
use crate::query::plan::{Expr, Node};
use crate::storage::datum::{Comparison, Datum};

/// A larger operand is not copied into several comparisons, since copies of copies would multiply.
const MOST_COPIED_NODES: usize = 64;

/// A value that an operand is compared with.
struct Counterpart {
    /// Already coerced.
    value: Expr,
    /// What the operand needs beside this value.
    operand_coercion: Option<Coercion>,
}

/// Whether the operand is read alike beside all of `others`.
fn are_alike(others: &[Counterpart]) -> bool {
    let mut pairs = others.windows(2);
    pairs.all(|pair| pair[0].operand_coercion == pair[1].operand_coercion)
}

/// What joins the comparisons with the low and the high bound, and those two.
fn comparisons_for_between(is_negated: bool) -> (Node, [Comparison; 2]) {
    if is_negated {
        (Node::Or, [Comparison::Less, Comparison::Greater])
    } else {
        (
            Node::And,
            [Comparison::GreaterOrEqual, Comparison::LessOrEqual],
        )
    }
}

impl Counterpart {
    fn compare(self, operand: &Side, comparison: Comparison) -> Result<Expr> {
        let operand = operand.clone().coerced(self.operand_coercion)?;
        Ok(Expr::of(Node::Compare(comparison), [operand, self.value]))
    }
}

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

impl Binder<'_> {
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

    pub(super) fn bind_comparison(
        &mut self,
        comparison: Comparison,
        left: &ir::Expr,
        right: &ir::Expr,
    ) -> Result<Expr> {
        if let Some(parts) = parts_of(left).or(parts_of(right)) {
            return self.bind_row_comparison(comparison, [left, right], parts.len());
        }
        refuse_quoted_name(left, right)?;
        let left = self.bind_side(left)?;
        let right = self.bind_side(right)?;
        if let Some(of_times) = compare_with_interval(&left.value, comparison, &right.value)? {
            return Ok(of_times);
        }
        let operands = self.coerce_both(left, right)?;
        Ok(Expr::of(Node::Compare(comparison), operands))
    }

    pub(super) fn bind_between(
        &mut self,
        operand: &ir::Expr,
        [low, high]: [&ir::Expr; 2],
        is_negated: bool,
    ) -> Result<Expr> {
        let is_difference =
            matches!(operand.kind, ExprKind::Arithmetic(..)) && is_written_interval(high);
        if parts_of(operand).is_some() || is_difference {
            let (connective, [to_low, to_high]) = comparisons_for_between(is_negated);
            let tests = [
                self.bind_comparison(to_low, operand, low)?,
                self.bind_comparison(to_high, operand, high)?,
            ];
            return Ok(Expr::of(connective, tests));
        }
        refuse_quoted_name(operand, low)?;
        refuse_quoted_name(operand, high)?;
        let operand = self.bind_side(operand)?;
        let low = self.bind_counterpart(&operand, low)?;
        let high = self.bind_counterpart(&operand, high)?;

        // A formula keeps the meaning that files rely on, where the first value alone decides.
        if low.operand_coercion == high.operand_coercion || self.is_in_formula() {
            let operand = operand.coerced(low.operand_coercion)?;
            let node = Node::Between { is_negated };
            return Ok(Expr::of(node, [operand, low.value, high.value]));
        }

        let (connective, [to_low, to_high]) = comparisons_for_between(is_negated);
        self.with_copies_of(operand, |operand| {
            let tests = [
                low.compare(operand, to_low)?,
                high.compare(operand, to_high)?,
            ];
            Ok(Expr::of(connective, tests))
        })
    }

    /// `case operand when …`.
    pub(super) fn bind_switch(
        &mut self,
        operand: &ir::Expr,
        branches: &[ir::Branch],
        otherwise: Option<&ir::Expr>,
    ) -> Result<Expr> {
        let operand = self.bind_side(operand)?;
        let mut whens = Vec::with_capacity(branches.len());
        let mut results = Vec::with_capacity(branches.len());
        for branch in branches {
            whens.push(self.bind_counterpart(&operand, &branch.when)?);
            results.push(self.bind(&branch.then)?);
        }
        let otherwise = self.bind_or(otherwise, Datum::Null)?;

        // A formula keeps the meaning that files rely on, where the operand is never coerced.
        if are_alike(&whens) || self.is_in_formula() {
            let first = whens.first().filter(|_| !self.is_in_formula());
            let coercion = first.and_then(|when| when.operand_coercion.clone());
            let mut args = vec![operand.coerced(coercion)?];
            for (when, result) in whens.into_iter().zip(results) {
                args.extend([when.value, result]);
            }
            args.push(otherwise);
            return Ok(Expr::of(Node::Switch, args));
        }

        self.with_copies_of(operand, |operand| {
            let mut args = Vec::new();
            for (when, result) in whens.into_iter().zip(results) {
                args.extend([when.compare(operand, Comparison::Equal)?, result]);
            }
            args.push(otherwise);
            Ok(Expr::of(Node::Case, args))
        })
    }

    /// `nullif(value, unwanted)`. It is often given a placeholder, as in `nullif(n, '')`, so a
    /// string that does not fit a field is no error here.
    pub(super) fn null_if(&mut self, function: &'static Function, args: [Expr; 2]) -> Result<Expr> {
        let [value, unwanted] = args.map(|arg| self.side(arg).without_field());
        let unwanted = self.counterpart(&value, unwanted)?;
        if unwanted.operand_coercion.is_none() {
            let args = [value.value, unwanted.value];
            return Ok(Expr::of(Node::Call(function), args));
        }

        // The value is compared in one spelling, but given in its own.
        self.with_copies_of(value, |value| {
            let is_unwanted = unwanted.compare(value, Comparison::Equal)?;
            let args = [is_unwanted, Expr::null(), value.value.clone()];
            Ok(Expr::of(Node::Case, args))
        })
    }

    /// `in`, `any` or `all`.
    pub(super) fn bind_quantified(
        &mut self,
        operand: &ir::Expr,
        comparison: Comparison,
        quantifier: Quantifier,
        set: &Set,
    ) -> Result<Expr> {
        if let Some(parts) = parts_of(operand) {
            return self.bind_row_membership(parts, comparison, quantifier, set);
        }
        let node = Node::CompareElements(comparison, quantifier);
        let values = match set {
            Set::List(elements) => {
                let connective = match quantifier {
                    Quantifier::Any => Node::Or,
                    Quantifier::All => Node::And,
                };
                return self.compare_with_list(node, connective, operand, elements);
            }
            Set::Query(query) => self.bind_rows_as_set(query)?,
            Set::Array(values) => self.bind_array_as_set(values)?,
            Set::ArrayOrValue(value) => self.bind_array_or_value(value)?,
        };

        let operand = self.bind_side(operand)?;
        Ok(Expr::of(node, self.coerce_both(operand, values)?))
    }

    fn bind_rows_as_set(&mut self, query: &ir::Query) -> Result<Side> {
        let rows = self.bind_subquery(SubqueryUse::Array, query, Wanted::Value)?;
        Ok(self.side_of_elements(rows.at(query.span)))
    }

    fn bind_array_as_set(&mut self, values: &ir::Expr) -> Result<Side> {
        // `x in recent` reads the rows of the query that `with` has named `recent`.
        if let ExprKind::Name(name) = &values.kind
            && self.names_query(name)
        {
            return self.bind_rows_as_set(&ir::Query::all_of(name.clone(), None)?);
        }
        let values = self.bind(values)?;
        Ok(self.side_of_elements(values))
    }

    /// This is `coalesce(value[*], [value])`, since `[*]` of a non-array is null.
    fn bind_array_or_value(&mut self, value: &ir::Expr) -> Result<Side> {
        let value = self.bind(value)?;
        let alone = Expr::of(Node::Array, [value.clone()]);
        let value_type = match self.type_of_elements(&value) {
            ValueType::Unknown => self.type_of_elements(&alone),
            of_elements => of_elements.without_field(),
        };
        // What is no string may still be an array of strings.
        let value_type = match value_type {
            ValueType::NotString => ValueType::Unknown,
            value_type => value_type,
        };

        let element = self.new_var();
        let elements = Expr::of(Node::Map(element), [value, Expr::var(element)]);
        Ok(Side {
            value: Expr::of(Node::Coalesce, [elements, alone]),
            value_type,
            is_set: true,
        })
    }

    /// The elements that ask the same of the operand make one list. If there are several lists,
    /// `connective` joins their comparisons.
    fn compare_with_list(
        &mut self,
        node: Node,
        connective: Node,
        operand: &ir::Expr,
        elements: &[ir::Expr],
    ) -> Result<Expr> {
        let span = match (elements.first(), elements.last()) {
            (Some(first), Some(last)) => first.span.to(last.span),
            _ => Span::default(),
        };

        let side = self.bind_side(operand)?;
        let mut lists: Vec<(Option<Coercion>, Vec<Expr>)> = Vec::new();
        for element in elements {
            refuse_quoted_name(operand, element)?;
            let element = self.bind_counterpart(&side, element)?;
            // A formula keeps the meaning that files rely on, where the first value alone decides.
            let fitting = lists.iter_mut().find(|(coercion, _)| {
                *coercion == element.operand_coercion || self.is_in_formula()
            });
            match fitting {
                Some((_, values)) => values.push(element.value),
                None => lists.push((element.operand_coercion, vec![element.value])),
            }
        }

        let compare = |operand: Side, (coercion, values)| {
            let args = [operand.coerced(coercion)?, Expr::array(values)?.at(span)];
            Ok::<_, Error>(Expr::of(node.clone(), args))
        };
        if lists.len() <= 1 {
            return compare(side, lists.pop().unwrap_or((None, Vec::new())));
        }
        self.with_copies_of(side, |operand| {
            let tests = lists.into_iter().map(|list| compare(operand.clone(), list));
            Ok(Expr::of(connective, tests.collect::<Result<Vec<_>>>()?))
        })
    }

    fn bind_side(&mut self, written: &ir::Expr) -> Result<Side> {
        let value = self.bind(written)?;
        Ok(self.side(value))
    }

    fn bind_counterpart(&mut self, operand: &Side, written: &ir::Expr) -> Result<Counterpart> {
        let other = self.bind_side(written)?;
        self.counterpart(operand, other)
    }

    fn counterpart(&self, operand: &Side, other: Side) -> Result<Counterpart> {
        let [operand_coercion, coercion] = self.coercions(operand, &other);
        Ok(Counterpart {
            value: other.coerced(coercion)?,
            operand_coercion,
        })
    }

    /// What `build` makes of `operand`, which it may use several times.
    fn with_copies_of(
        &mut self,
        operand: Side,
        build: impl FnOnce(&Side) -> Result<Expr>,
    ) -> Result<Expr> {
        let is_small = operand.value.node_count() <= MOST_COPIED_NODES;
        if is_small && !self.bound.is_volatile(&operand.value) {
            return build(&operand);
        }

        let var = self.new_shaped_var(Shape::of_type(operand.value_type.clone()));
        let result = build(&self.side(Expr::var(var)))?;
        Ok(Expr::with_var(var, operand.value, result))
    }
}
