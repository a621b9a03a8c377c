//! Binding expressions.

use super::names::Clause;
use super::{Binder, Wanted};
use crate::common::error::{Result, Span, err};
use crate::common::limits::with_stack;
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, Connective, ExprKind, ObjectEntry, Parameter, SubqueryUse};
use crate::query::plan::{Body, Expr, Limit, Node};
use crate::storage::datum::{Datum, Text};

/// An array, worked out now if its elements are constants.
pub(super) fn array(elements: Vec<Expr>) -> Result<Expr> {
    match elements
        .iter()
        .map(|element| element.as_constant().cloned())
        .collect()
    {
        Some(values) => Datum::array(values).map(Expr::constant),
        None => Ok(Expr::of(Node::Array, elements)),
    }
}

/// An object, worked out now if its members are constants.
pub(super) fn object(entries: impl IntoIterator<Item = (LayoutEntry, Expr)>) -> Result<Expr> {
    let (layout, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    let constant = |(entry, value): (&LayoutEntry, &Expr)| match entry {
        LayoutEntry::Member(name) => Some((Text::copy_of(name), value.as_constant()?.clone())),
        _ => None,
    };
    match layout.iter().zip(&values).map(constant).collect() {
        Some(members) => Datum::object(members).map(Expr::constant),
        None => Ok(Expr::of(Node::Object(layout), values)),
    }
}

pub(super) fn negated_if(is_negated: bool, condition: Expr) -> Expr {
    if is_negated {
        Expr::of(Node::Not, [condition])
    } else {
        condition
    }
}

impl Binder<'_> {
    pub(super) fn bind(&mut self, expr: &ir::Expr) -> Result<Expr> {
        let (text, clause) = (self.text(expr.span), self.scope().clause);
        let may_repeat = matches!(
            clause,
            Clause::Output | Clause::GroupBy | Clause::AfterOutput
        ) && !text.is_empty();
        if let Some(known) = self.scope().repeatable.get(text).filter(|_| may_repeat) {
            return Ok(known.clone().at(expr.span));
        }
        let bound = with_stack(|| self.bind_kind(expr))
            .map_err(|error| error.at(expr.span))?
            .at(expr.span);
        // The text of a `?` does not say which parameter it is.
        let has_own_vars = matches!(
            bound.node,
            Node::Map(_) | Node::Lookup(_) | Node::Subquery(..)
        );
        if may_repeat && has_own_vars && !text.contains('?') && !self.plan.is_volatile(&bound) {
            self.scope().repeatable.insert(text, bound.clone());
        }
        Ok(bound)
    }

    pub(super) fn bind_all<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ir::Expr>,
    ) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.bind(expr)).collect()
    }

    pub(super) fn bind_or(
        &mut self,
        expr: Option<&ir::Expr>,
        absent: Datum<'static>,
    ) -> Result<Expr> {
        expr.map_or(Ok(Expr::constant(absent)), |expr| self.bind(expr))
    }

    pub(super) fn bind_conjuncts(&mut self, condition: Option<&ir::Expr>) -> Result<Vec<Expr>> {
        condition.map_or(Ok(Vec::new()), |condition| {
            self.bind(condition).map(Expr::into_conjuncts)
        })
    }

    fn bind_kind(&mut self, expr: &ir::Expr) -> Result<Expr> {
        Ok(match &expr.kind {
            ExprKind::Literal(value) => Expr::constant(value.clone()),
            ExprKind::DoubleQuoted(text) => Expr::constant(Datum::string(text)),
            ExprKind::Parameter(parameter) => self.bind_parameter(parameter, expr.span)?,
            ExprKind::Name(name) => self.bind_name(name)?,
            ExprKind::Member(..)
            | ExprKind::Subscript(..)
            | ExprKind::Slice { .. }
            | ExprKind::Wildcard(_) => self.bind_path(expr)?,
            ExprKind::Array(elements) => array(self.bind_all(elements)?)?,
            ExprKind::Object(entries) => object(
                entries
                    .iter()
                    .map(|entry| self.bind_entry(entry))
                    .collect::<Result<Vec<_>>>()?,
            )?,
            ExprKind::Negate(operand) => Expr::of(Node::Negate, [self.bind(operand)?]),
            ExprKind::Not(operand) => Expr::of(Node::Not, [self.bind(operand)?]),
            ExprKind::Chain(Connective::And, operands) => {
                Expr::of(Node::And, self.bind_all(operands)?)
            }
            ExprKind::Chain(Connective::Or, operands) => {
                Expr::of(Node::Or, self.bind_all(operands)?)
            }
            ExprKind::Chain(Connective::Concatenate, operands) => {
                Expr::of(Node::Concatenate, self.bind_all(operands)?)
            }
            ExprKind::Arithmetic(first, steps) => {
                let operands = self.bind_all(
                    [&**first]
                        .into_iter()
                        .chain(steps.iter().map(|(_, operand)| operand)),
                )?;
                Expr::of(
                    Node::Arithmetic(steps.iter().map(|(op, _)| *op).collect()),
                    operands,
                )
            }
            ExprKind::Compare(comparison, left, right) => {
                self.bind_comparison(*comparison, left, right)?
            }
            ExprKind::Is {
                operand,
                value,
                is_negated,
            } => negated_if(*is_negated, self.bind_is(operand, *value)?),
            ExprKind::Between {
                operand,
                low,
                high,
                is_negated,
            } => Expr::of(
                Node::Between {
                    is_negated: *is_negated,
                },
                self.bind_compared(operand, [&**low, high])?,
            ),
            ExprKind::Quantified {
                operand,
                comparison,
                quantifier,
                set,
            } => Expr::of(
                Node::CompareElements(*comparison, *quantifier),
                self.bind_with_set(operand, set)?,
            ),
            ExprKind::Like {
                operand,
                pattern,
                escape,
                ignores_case,
                is_negated,
            } => {
                super::compare::refuse_quoted_name(operand, pattern)?;
                let operands =
                    self.bind_all([&**operand, pattern].into_iter().chain(escape.as_deref()))?;
                Expr::of(
                    Node::Like {
                        ignores_case: *ignores_case,
                        is_negated: *is_negated,
                    },
                    operands,
                )
            }
            ExprKind::Case {
                operand,
                branches,
                otherwise,
            } => self.bind_case(operand.as_deref(), branches, otherwise.as_deref())?,
            ExprKind::Call {
                name,
                arguments,
                intake,
            } => self.bind_call(name, arguments, intake.as_deref(), expr.span)?,
            ExprKind::CallOnRows(name, intake) => {
                self.bind_star_call(name, intake.as_deref(), expr.span)?
            }
            ExprKind::Cast(operand, to) => self.bind_cast(operand, to)?,
            ExprKind::Subquery(usage, query) => {
                self.bind_subquery(*usage, query, *usage == SubqueryUse::Scalar)?
            }
        })
    }

    fn bind_entry(&mut self, entry: &ObjectEntry) -> Result<(LayoutEntry, Expr)> {
        Ok(match entry {
            ObjectEntry::Member(name, value) => {
                (LayoutEntry::Member(name.clone()), self.bind(value)?)
            }
            ObjectEntry::Spread(value) => (LayoutEntry::Spread, self.bind(value)?),
        })
    }

    fn bind_parameter(&mut self, parameter: &Parameter, span: Span) -> Result<Expr> {
        self.refuse_in_formula("a parameter")?;
        if *parameter == Parameter::Numbered(0) {
            return Err(err!(Static, "parameters are numbered from $1"));
        }
        self.plan.depends_on_arguments |= self.is_in_filter;
        if let Some(arguments) = self.arguments.filter(|_| self.is_in_filter) {
            return arguments.get(parameter).cloned().map(Expr::constant);
        }
        let place = *self
            .parameter_places
            .entry(parameter.clone())
            .or_insert_with(|| {
                self.plan.parameters.push((parameter.clone(), span));
                self.plan.parameters.len() - 1
            });
        Ok(Expr::of(Node::Parameter(place), []))
    }

    fn bind_case(
        &mut self,
        operand: Option<&ir::Expr>,
        branches: &[(ir::Expr, ir::Expr)],
        otherwise: Option<&ir::Expr>,
    ) -> Result<Expr> {
        let mut args = self.bind_all(operand)?;
        let typed = args.first().and_then(|operand| self.typed(operand));
        for (when, then) in branches {
            let when = self.bind(when)?;
            args.extend([self.beside(typed.as_ref(), when)?, self.bind(then)?]);
        }
        args.push(self.bind_or(otherwise, Datum::Null)?);
        Ok(Expr::of(
            if operand.is_some() {
                Node::Switch
            } else {
                Node::Case
            },
            args,
        ))
    }

    pub(super) fn bind_subquery(
        &mut self,
        usage: SubqueryUse,
        query: &ir::Query,
        wants_value: bool,
    ) -> Result<Expr> {
        self.refuse_in_formula("a subquery")?;
        let query = self.bind_query(
            query,
            if wants_value {
                Wanted::Value
            } else {
                Wanted::AsWritten
            },
        )?;
        // The limit tells the planner that one row is enough.
        if let (SubqueryUse::Exists, Body::Select(select)) =
            (usage, &mut self.plan.queries[query].body)
        {
            select.limit.get_or_insert(Limit {
                count: Expr::constant(Datum::Int(1)),
                ..Limit::default()
            });
        }
        Ok(Expr::of(Node::Subquery(usage, query), []))
    }
}
