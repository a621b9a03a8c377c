//! Binding expressions.
//!
//! [`Binder::bind`] turns an expression as it was written into one over the plan's variables. Most
//! kinds have a node of the same name. Names, paths, comparisons and calls take more work, and each
//! has a file of its own.

use super::Binder;
use super::compare::refuse_quoted_name;
use super::output::Wanted;
use crate::common::error::{Result, Span, err};
use crate::common::limits::with_stack;
use crate::machine::vm::{LayoutEntry, merges_sources};
use crate::query::ir::{self, Connective, ExprKind, ObjectEntry, Parameter, SubqueryUse};
use crate::query::plan::{Body, Expr, Limit, Node};
use crate::storage::datum::{Comparison, Datum, Owned};

const MOST_TESTED_NODES: usize = 1024;

/// A comparison that is null if one of its operands is. Anything else stays as it is.
fn unknown_for_null(written: &ir::Expr, bound: Expr) -> Expr {
    let operands = match (&written.kind, &bound.node) {
        (ExprKind::Compare(..), Node::Compare(_))
        | (_, Node::Between { .. } | Node::Like { .. }) => &bound.args[..],
        (_, Node::CompareElements(..)) => &bound.args[..1],
        _ => return bound,
    };
    // Copies of copies would multiply.
    let tested = operands
        .iter()
        .filter(|operand| operand.node_count() <= MOST_TESTED_NODES);
    let tests = tested.map(|operand| Expr::of(Node::Is(None), [operand.clone()]));
    let has_null = Expr::of(Node::Or, Vec::from_iter(tests));
    Expr::of(Node::Case, [has_null, Expr::null(), bound])
}

impl Binder<'_> {
    pub(super) fn bind(&mut self, expr: &ir::Expr) -> Result<Expr> {
        let text = self.text(expr.span);
        let may_repeat = self.scope().clause.may_repeat_group_key() && !text.is_empty();
        if may_repeat && let Some(known) = self.scope().repeatable.get(text) {
            return Ok(known.clone().at(expr.span));
        }

        let mut bound = with_stack(|| self.bind_kind(expr))
            .map_err(|error| error.at(expr.span))?
            .at(expr.span);
        if self.has_unknown {
            bound = unknown_for_null(expr, bound);
        }

        let has_own_vars = matches!(
            bound.node,
            Node::Map(_) | Node::Lookup(_) | Node::Subquery(..)
        );
        // The text of a `?` does not say which parameter it is.
        if may_repeat && has_own_vars && !text.contains('?') && !self.bound.is_volatile(&bound) {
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

    /// Binds what may have been left out, and then stands for `default`.
    pub(super) fn bind_or(&mut self, expr: Option<&ir::Expr>, default: Owned) -> Result<Expr> {
        match expr {
            Some(expr) => self.bind(expr),
            None => Ok(Expr::constant(default)),
        }
    }

    /// Binds a condition, and splits it at each `and`.
    pub(super) fn bind_conjuncts(&mut self, condition: Option<&ir::Expr>) -> Result<Vec<Expr>> {
        match condition {
            Some(condition) => Ok(self.bind(condition)?.into_conjuncts()),
            None => Ok(Vec::new()),
        }
    }

    /// `node`, with `operands` as its arguments.
    pub(super) fn bind_node<'e>(
        &mut self,
        node: Node,
        operands: impl IntoIterator<Item = &'e ir::Expr>,
    ) -> Result<Expr> {
        Ok(Expr::of(node, self.bind_all(operands)?))
    }

    fn bind_kind(&mut self, expr: &ir::Expr) -> Result<Expr> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(Expr::constant(value.clone())),
            ExprKind::DoubleQuoted(text) => {
                self.list_quoted_string(text, expr.span);
                Ok(Expr::constant(Datum::string(text)))
            }
            ExprKind::Parameter(parameter) => self.bind_parameter(parameter, expr.span),
            ExprKind::Name(name) => self.bind_name(name),
            ExprKind::Member(..)
            | ExprKind::Subscript(..)
            | ExprKind::Slice { .. }
            | ExprKind::Wildcard(_) => self.bind_path(expr),

            ExprKind::Array(elements) => {
                self.in_constructor(expr, |binder| Expr::array(binder.bind_all(elements)?))
            }
            // Outside a comparison, a row value is an array.
            ExprKind::Row(parts) => Expr::array(self.bind_all(parts)?),
            ExprKind::Object(entries) => {
                self.in_constructor(expr, |binder| binder.bind_object(entries))
            }

            ExprKind::Negate(operand) => self.bind_node(Node::Negate, [&**operand]),
            ExprKind::Not(operand) => self.bind_node(Node::Not, [&**operand]),
            ExprKind::Chain(connective, operands) => {
                let node = match connective {
                    Connective::And => Node::And,
                    Connective::Or => Node::Or,
                    Connective::Concatenate => Node::Concatenate,
                };
                self.bind_node(node, operands)
            }
            ExprKind::Arithmetic(first, steps) => {
                let operators = steps.iter().map(|step| step.operator).collect();
                let rest = steps.iter().map(|step| &step.operand);
                self.bind_node(
                    Node::Arithmetic(operators),
                    [&**first].into_iter().chain(rest),
                )
            }

            ExprKind::Compare(comparison, left, right) => {
                self.bind_comparison(*comparison, left, right)
            }
            ExprKind::Same(left, right) => self.bind_comparison(Comparison::Equal, left, right),
            ExprKind::Is {
                operand,
                value,
                is_negated,
            } => self.bind_is(operand, *value, *is_negated),
            ExprKind::Between {
                operand,
                low,
                high,
                is_negated,
            } => self.bind_between(operand, [low, high], *is_negated),
            ExprKind::Quantified {
                operand,
                comparison,
                quantifier,
                set,
            } => self.bind_quantified(operand, *comparison, *quantifier, set),
            ExprKind::Like {
                operand,
                pattern,
                escape,
                ignores_case,
                is_negated,
            } => {
                refuse_quoted_name(operand, pattern)?;
                let node = Node::Like {
                    ignores_case: *ignores_case,
                    is_negated: *is_negated,
                };
                let operands = [&**operand, pattern].into_iter().chain(escape.as_deref());
                self.bind_node(node, operands)
            }

            ExprKind::Case {
                operand,
                branches,
                otherwise,
            } => self.bind_case(operand.as_deref(), branches, otherwise.as_deref()),
            ExprKind::Call {
                name,
                arguments,
                clauses,
            } => self.bind_call(name, arguments, clauses.as_deref(), expr.span),
            ExprKind::CallOnRows(name, clauses) => {
                self.bind_star_call(name, clauses.as_deref(), expr.span)
            }
            ExprKind::InternalCall(function, arguments) => {
                self.bind_internal_call(function, arguments)
            }
            ExprKind::Unwritten(expr) => self.bind_unwritten(expr),
            ExprKind::Over(call, window) => self.bind_over(call, window),
            ExprKind::Cast(operand, to) => self.bind_cast(operand, to, Node::Call),
            ExprKind::TryCast(operand, to) => self.bind_cast(operand, to, Node::TryCall),
            ExprKind::Subquery(usage, query) => {
                let wanted = match usage {
                    SubqueryUse::Scalar => Wanted::Value,
                    SubqueryUse::Exists | SubqueryUse::Array => Wanted::AsWritten,
                };
                self.bind_subquery(*usage, query, wanted)
            }
        }
    }

    fn bind_object(&mut self, written: &[ObjectEntry]) -> Result<Expr> {
        let mut entries = Vec::with_capacity(written.len());
        for entry in written {
            entries.push(match entry {
                ObjectEntry::Member(name, value) => {
                    (LayoutEntry::Member(name.clone()), self.bind(value)?)
                }
                ObjectEntry::Spread(value) => (LayoutEntry::Spread, self.bind_as_row(value)?),
            });
        }
        Expr::object(entries)
    }

    fn bind_parameter(&mut self, parameter: &Parameter, span: Span) -> Result<Expr> {
        self.refuse_in_formula("a parameter")?;
        if !self.open_views.is_empty() {
            return Err(err!(Static, "a view cannot have a parameter"));
        }
        if *parameter == Parameter::Numbered(0) {
            return Err(err!(Static, "parameters are numbered from $1"));
        }

        // A JSON filter decides which index serves, so its parameters are written into the plan as
        // soon as their values are known.
        if self.is_in_filter {
            self.bound.serves_one_run = true;
            if let Some(arguments) = self.arguments {
                return Ok(Expr::constant(arguments.get(parameter)?.clone()));
            }
        }

        let next_place = self.bound.parameters.len();
        let known = self.parameter_places.entry(parameter.clone());
        let place = *known.or_insert(next_place);
        if place == next_place {
            self.bound.parameters.push((parameter.clone(), span));
        }
        Ok(Expr::of(Node::Parameter(place), []))
    }

    fn bind_case(
        &mut self,
        operand: Option<&ir::Expr>,
        branches: &[ir::Branch],
        otherwise: Option<&ir::Expr>,
    ) -> Result<Expr> {
        if let Some(operand) = operand {
            return self.bind_switch(operand, branches, otherwise);
        }

        let mut args = Vec::new();
        for branch in branches {
            args.push(self.bind(&branch.when)?);
            args.push(self.bind(&branch.then)?);
        }
        args.push(self.bind_or(otherwise, Datum::Null)?);
        Ok(Expr::of(Node::Case, args))
    }

    pub(super) fn bind_subquery(
        &mut self,
        usage: SubqueryUse,
        query: &ir::Query,
        wanted: Wanted<'_>,
    ) -> Result<Expr> {
        self.refuse_in_formula("a subquery")?;
        let query = self.bind_query(query, wanted)?;

        // The limit tells the planner that one row is enough.
        if usage == SubqueryUse::Exists
            && let Body::Select(select) = &mut self.bound.queries[query].body
            && select.limit.is_none()
        {
            select.limit = Some(Limit {
                count: Expr::constant(Datum::Int(1)),
                ..Limit::default()
            });
        }
        // Nobody sees the rows of `exists (select * …)`, so what `*` hides is no loss.
        if usage == SubqueryUse::Exists
            && let Body::Select(select) = &mut self.bound.queries[query].body
            && !select.is_distinct
            && matches!(&select.output.node, Node::Object(layout) if merges_sources(layout))
        {
            select.output = Expr::constant(Datum::Bool(true));
        }
        Ok(Expr::of(Node::Subquery(usage, query), []))
    }
}
