//! Expressions.

use super::{Name, OrderKey, QueryRef, checked_height};
use crate::common::error::{Result, Span};
pub(crate) use crate::machine::vm::{Parameter, Quantifier};
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::value::Decimal;
use crate::value::number::Arithmetic;

pub(crate) type ExprRef = Box<Expr>;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// Parentheses end the reach of a `[*]`.
    pub is_parenthesized: bool,
    pub(super) height: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Literal(Owned),
    /// A string in double quotes, which standard SQL would take for a name.
    DoubleQuoted(String),
    Parameter(Parameter),
    Name(Name),
    Member(ExprRef, Name),
    Subscript(ExprRef, Vec<Expr>),
    Slice {
        base: ExprRef,
        from: Option<ExprRef>,
        to: Option<ExprRef>,
    },
    Wildcard(ExprRef),
    Array(Vec<Expr>),
    Object(Vec<ObjectEntry>),
    Negate(ExprRef),
    Not(ExprRef),
    Chain(Connective, Vec<Expr>),
    /// Folded from the left: `(a + b) * c` is `a`, `+ b`, `* c`.
    Arithmetic(ExprRef, Vec<(Arithmetic, Expr)>),
    Compare(Comparison, ExprRef, ExprRef),
    Is {
        operand: ExprRef,
        value: Option<bool>,
        is_negated: bool,
    },
    Between {
        operand: ExprRef,
        low: ExprRef,
        high: ExprRef,
        is_negated: bool,
    },
    /// `in`, `not in`, `any` and `all`.
    Quantified {
        operand: ExprRef,
        comparison: Comparison,
        quantifier: Quantifier,
        set: Set,
    },
    Like {
        operand: ExprRef,
        pattern: ExprRef,
        escape: Option<ExprRef>,
        ignores_case: bool,
        is_negated: bool,
    },
    Case {
        operand: Option<ExprRef>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<ExprRef>,
    },
    Call {
        name: Name,
        arguments: Vec<Expr>,
        intake: Option<Box<Intake>>,
    },
    /// `count(*)`.
    CallOnRows(Name, Option<Box<Intake>>),
    Cast(ExprRef, TypeRef),
    Subquery(SubqueryUse, QueryRef),
}

/// Which rows an aggregate takes, and in what order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Intake {
    pub is_distinct: bool,
    pub order: Vec<OrderKey>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) enum ObjectEntry {
    Member(String, Expr),
    Spread(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    And,
    Or,
    Concatenate,
}

#[derive(Clone, Debug)]
pub(crate) enum Set {
    List(Vec<Expr>),
    Array(ExprRef),
    ArrayOrValue(ExprRef),
    Query(QueryRef),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SubqueryUse {
    Scalar,
    Exists,
    Array,
}

pub(crate) type TypeRef = Box<Type>;

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub name: Name,
    pub arguments: Vec<i64>,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Result<Self> {
        Ok(Self {
            height: checked_height(kind.height(), span)?,
            ..Self::leaf(kind, span)
        })
    }

    pub fn leaf(kind: ExprKind, span: Span) -> Self {
        Self {
            kind,
            span,
            is_parenthesized: false,
            height: 0,
        }
    }

    pub fn literal(value: Owned) -> Self {
        Self::leaf(ExprKind::Literal(value), Span::default())
    }

    pub fn name(name: Name) -> Self {
        let span = name.span;
        Self::leaf(ExprKind::Name(name), span)
    }

    /// `matches(row, filter)`.
    pub fn matches(row: &str, filter: Self) -> Result<Self> {
        let arguments = vec![Self::name(Name::given(row)), filter];
        Self::new(
            ExprKind::call(Name::given("matches"), arguments),
            Span::default(),
        )
    }

    pub fn parenthesized(self, span: Span) -> Self {
        Self {
            span,
            is_parenthesized: true,
            ..self
        }
    }

    /// A negative number is one literal: the least int has no positive twin.
    pub fn negate(operand: Self, span: Span) -> Result<Self> {
        let number = match &operand.kind {
            ExprKind::Literal(Datum::Decimal(value)) if -*value == Decimal::from(i64::MIN) => {
                Some(Datum::Int(i64::MIN))
            }
            ExprKind::Literal(value) => value
                .as_number()
                .and_then(|number| number.negate().ok())
                .map(Datum::from),
            _ => None,
        };
        Self::new(
            number.map_or_else(|| ExprKind::Negate(operand.into()), ExprKind::Literal),
            span,
        )
    }

    pub fn chain(left: Self, connective: Connective, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        match left.kind {
            ExprKind::Chain(held, mut operands) if held == connective => {
                let height = checked_height(left.height.max(right.height + 1), span)?;
                operands.push(right);
                Ok(Self {
                    height,
                    ..Self::leaf(ExprKind::Chain(connective, operands), span)
                })
            }
            _ => Self::new(ExprKind::Chain(connective, vec![left, right]), span),
        }
    }

    pub fn arithmetic(left: Self, op: Arithmetic, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        match left.kind {
            ExprKind::Arithmetic(first, mut steps) => {
                let height = checked_height(left.height.max(right.height + 1), span)?;
                steps.push((op, right));
                Ok(Self {
                    height,
                    ..Self::leaf(ExprKind::Arithmetic(first, steps), span)
                })
            }
            _ => Self::new(ExprKind::Arithmetic(left.into(), vec![(op, right)]), span),
        }
    }

    pub fn compare(left: Self, comparison: Comparison, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        Self::new(
            ExprKind::Compare(comparison, left.into(), right.into()),
            span,
        )
    }

    /// `any (…)` and `all (…)`. A lone value in the parentheses stands for its elements, if it has any.
    pub fn quantified(
        operand: Self,
        comparison: Comparison,
        quantifier: Quantifier,
        set: Set,
        span: Span,
    ) -> Result<Self> {
        let set = match set {
            Set::List(mut values) if values.len() == 1 => {
                Set::ArrayOrValue(values.remove(0).into())
            }
            other => other,
        };
        Self::new(
            ExprKind::Quantified {
                operand: operand.into(),
                comparison,
                quantifier,
                set,
            },
            span,
        )
    }

    pub fn membership(operand: Self, is_negated: bool, set: Set, span: Span) -> Result<Self> {
        let (comparison, quantifier) = match is_negated {
            true => (Comparison::NotEqual, Quantifier::All),
            false => (Comparison::Equal, Quantifier::Any),
        };
        Self::new(
            ExprKind::Quantified {
                operand: operand.into(),
                comparison,
                quantifier,
                set,
            },
            span,
        )
    }

    /// The name of a path's last member, which names the output that the path is.
    pub fn last_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) | ExprKind::Member(_, name) => Some(&name.text),
            ExprKind::Subscript(_, subscripts) if let [only] = &subscripts[..] => only.as_string(),
            _ => None,
        }
    }

    /// The text of a string literal.
    pub fn as_string(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Literal(value) => value.as_str(),
            ExprKind::DoubleQuoted(text) => Some(text),
            _ => None,
        }
    }
}

pub(super) fn tallest<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> usize {
    exprs.into_iter().map(|expr| expr.height).max().unwrap_or(0)
}

impl Intake {
    /// None for all the rows as they come.
    pub fn new(is_distinct: bool, order: Vec<OrderKey>, filter: Option<Expr>) -> Option<Box<Self>> {
        (is_distinct || !order.is_empty() || filter.is_some()).then(|| {
            Box::new(Self {
                is_distinct,
                order,
                filter,
            })
        })
    }

    fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.order.iter().map(|key| &key.expr).chain(&self.filter)
    }
}

impl ExprKind {
    pub fn call(name: Name, arguments: Vec<Expr>) -> Self {
        Self::Call {
            name,
            arguments,
            intake: None,
        }
    }

    /// `extract(unit from time)`.
    pub fn extract(unit: &Name, time: Expr) -> Self {
        let unit = Expr::leaf(Self::Literal(Datum::string(&unit.text)), unit.span);
        Self::call(Name::given("date_part"), vec![unit, time])
    }

    /// `now()`, passed through the function `cast`.
    pub fn present(cast: &str) -> Self {
        Self::call(
            Name::given(cast),
            vec![Expr::leaf(
                Self::call(Name::given("now"), Vec::new()),
                Span::default(),
            )],
        )
    }

    fn height(&self) -> usize {
        let optional = |expr: &Option<ExprRef>| expr.as_ref().map_or(0, |expr| expr.height);
        1 + match self {
            Self::Literal(_) | Self::DoubleQuoted(_) | Self::Parameter(_) | Self::Name(_) => {
                return 0;
            }
            Self::CallOnRows(_, intake) => tallest(intake.iter().flat_map(|intake| intake.exprs())),
            Self::Call {
                arguments, intake, ..
            } => tallest(
                arguments
                    .iter()
                    .chain(intake.iter().flat_map(|intake| intake.exprs())),
            ),
            Self::Member(operand, _)
            | Self::Wildcard(operand)
            | Self::Negate(operand)
            | Self::Not(operand) => operand.height,
            Self::Is { operand, .. } | Self::Cast(operand, _) => operand.height,
            Self::Subscript(base, subscripts) => base.height.max(tallest(subscripts)),
            Self::Slice { base, from, to } => base.height.max(optional(from)).max(optional(to)),
            Self::Array(operands) | Self::Chain(_, operands) => tallest(operands),
            Self::Object(entries) => tallest(
                entries
                    .iter()
                    .map(|(ObjectEntry::Member(_, value) | ObjectEntry::Spread(value))| value),
            ),
            Self::Arithmetic(first, steps) => first
                .height
                .max(tallest(steps.iter().map(|(_, operand)| operand))),
            Self::Compare(_, left, right) => left.height.max(right.height),
            Self::Between {
                operand, low, high, ..
            } => operand.height.max(low.height).max(high.height),
            Self::Quantified { operand, set, .. } => operand.height.max(match set {
                Set::List(elements) => tallest(elements),
                Set::Array(array) | Set::ArrayOrValue(array) => array.height,
                Set::Query(query) => query.height,
            }),
            Self::Like {
                operand,
                pattern,
                escape,
                ..
            } => operand.height.max(pattern.height).max(optional(escape)),
            Self::Case {
                operand,
                branches,
                otherwise,
            } => tallest(branches.iter().flat_map(|(when, then)| [when, then]))
                .max(optional(operand))
                .max(optional(otherwise)),
            Self::Subquery(_, query) => query.height,
        }
    }
}
