//! Expressions as they were written.
//!
//! Only spelling is evened out here: `x in (…)` is `x = any (…)`, and `extract(year from t)` is a
//! call of `date_part`. What a name refers to is left to the binder.

use super::{Name, OrderKey, QueryRef, Unwritten, Window, checked_height};
use crate::common::error::{Result, Span};
use crate::machine::functions::Function;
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
    /// How many levels of expressions and queries lie below this one.
    pub(super) height: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Literal(Owned),
    /// A string in double quotes, which standard SQL would take for a name.
    DoubleQuoted(String),
    Parameter(Parameter),
    Name(Name),
    /// `base.name`
    Member(ExprRef, Name),
    /// `base[i]`, or a lookup by a key of several parts: `table[a, b]`.
    Subscript(ExprRef, Vec<Expr>),
    /// `base[from:to]`
    Slice {
        base: ExprRef,
        from: Option<ExprRef>,
        to: Option<ExprRef>,
    },
    /// `base[*]`
    Wildcard(ExprRef),
    Array(Vec<Expr>),
    /// `(a, b)`
    Row(Vec<Expr>),
    Object(Vec<ObjectEntry>),
    Negate(ExprRef),
    Not(ExprRef),
    /// Two or more operands, joined by one connective.
    Chain(Connective, Vec<Expr>),
    /// Folded from the left: `(a + b) * c` is `a`, `+ b`, `* c`.
    Arithmetic(ExprRef, Vec<ArithmeticStep>),
    Compare(Comparison, ExprRef, ExprRef),
    /// `is not distinct from`
    Same(ExprRef, ExprRef),
    Is {
        operand: ExprRef,
        /// None for `is null`.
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
        branches: Vec<Branch>,
        otherwise: Option<ExprRef>,
    },
    Call {
        name: Name,
        arguments: Vec<Expr>,
        clauses: Option<Box<AggregateClauses>>,
    },
    /// `count(*)`.
    CallOnRows(Name, Option<Box<AggregateClauses>>),
    /// A call of a function that SQL has no name for. Only built statements have one.
    InternalCall(&'static Function, Vec<Expr>),
    Unwritten(Box<Unwritten>),
    /// A call with `over`.
    Over(ExprRef, Box<Window>),
    Cast(ExprRef, TypeRef),
    TryCast(ExprRef, TypeRef),
    Subquery(SubqueryUse, QueryRef),
}

#[derive(Clone, Debug)]
pub(crate) struct ArithmeticStep {
    pub operator: Arithmetic,
    pub operand: Expr,
}

/// `when … then …`
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub when: Expr,
    pub then: Expr,
}

/// Which rows an aggregate takes, and in what order: `f(distinct x order by …) filter (where …)`.
#[derive(Clone, Debug, Default)]
pub(crate) struct AggregateClauses {
    pub is_distinct: bool,
    pub order: Vec<OrderKey>,
    /// The key of `within group (order by …)`, whose values are those that it takes.
    pub within_group: Option<OrderKey>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) enum ObjectEntry {
    Member(String, Expr),
    /// `...value`
    Spread(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    And,
    Or,
    Concatenate,
}

/// The right side of `in`, `any` or `all`.
#[derive(Clone, Debug)]
pub(crate) enum Set {
    /// `x in (1, 2)`
    List(Vec<Expr>),
    /// `x in tags`
    Array(ExprRef),
    /// `x = any (tags)`, where a value that is no array stands for itself.
    ArrayOrValue(ExprRef),
    Query(QueryRef),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SubqueryUse {
    /// `(select …)`
    Scalar,
    /// `exists (select …)`
    Exists,
    /// `array(select …)`
    Array,
}

pub(crate) type TypeRef = Box<Type>;

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub name: Name,
    /// The sizes in `numeric(10, 2)`.
    pub arguments: Vec<i64>,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Result<Self> {
        Ok(Self {
            height: checked_height(kind.height(), span)?,
            ..Self::leaf(kind, span)
        })
    }

    /// An expression with no others inside it, which cannot be too deep.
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
        let call = ExprKind::call(Name::given("matches"), arguments);
        Self::new(call, Span::default())
    }

    pub fn parenthesized(self, span: Span) -> Self {
        Self {
            span,
            is_parenthesized: true,
            ..self
        }
    }

    /// `-operand`. A negative number is one literal, since the least int has no positive twin.
    pub fn negate(operand: Self, span: Span) -> Result<Self> {
        if let ExprKind::Literal(value) = &operand.kind
            && let Some(negative) = negated_number(value)
        {
            return Ok(Self::leaf(ExprKind::Literal(negative), span));
        }
        Self::new(ExprKind::Negate(operand.into()), span)
    }

    /// Joins two operands. If `left` is such a chain already, it grows longer and no deeper.
    pub fn chain(mut left: Self, connective: Connective, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        if let ExprKind::Chain(own, operands) = &mut left.kind
            && *own == connective
        {
            let right_height = right.height;
            operands.push(right);
            return left.lengthened(right_height, span);
        }
        Self::new(ExprKind::Chain(connective, vec![left, right]), span)
    }

    pub fn arithmetic(mut left: Self, operator: Arithmetic, operand: Self) -> Result<Self> {
        let span = left.span.to(operand.span);
        let operand_height = operand.height;
        let step = ArithmeticStep { operator, operand };
        if let ExprKind::Arithmetic(_, steps) = &mut left.kind {
            steps.push(step);
            return left.lengthened(operand_height, span);
        }
        Self::new(ExprKind::Arithmetic(left.into(), vec![step]), span)
    }

    /// A chain that has just gained an operand. To measure all of its operands again each time
    /// would take quadratic time.
    fn lengthened(self, operand_height: usize, span: Span) -> Result<Self> {
        Ok(Self {
            height: checked_height(self.height.max(operand_height + 1), span)?,
            ..Self::leaf(self.kind, span)
        })
    }

    pub fn compare(left: Self, comparison: Comparison, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        let kind = ExprKind::Compare(comparison, left.into(), right.into());
        Self::new(kind, span)
    }

    /// `any (…)` and `all (…)`. A lone value in the parentheses stands for its elements, if it has
    /// any.
    pub fn quantified(
        operand: Self,
        comparison: Comparison,
        quantifier: Quantifier,
        mut set: Set,
        span: Span,
    ) -> Result<Self> {
        if let Set::List(values) = &mut set
            && values.len() == 1
        {
            set = Set::ArrayOrValue(values.remove(0).into());
        }
        let kind = ExprKind::Quantified {
            operand: operand.into(),
            comparison,
            quantifier,
            set,
        };
        Self::new(kind, span)
    }

    /// `in`, which is `= any`, and `not in`, which is `!= all`.
    pub fn membership(operand: Self, is_negated: bool, set: Set, span: Span) -> Result<Self> {
        let (comparison, quantifier) = if is_negated {
            (Comparison::NotEqual, Quantifier::All)
        } else {
            (Comparison::Equal, Quantifier::Any)
        };
        let kind = ExprKind::Quantified {
            operand: operand.into(),
            comparison,
            quantifier,
            set,
        };
        Self::new(kind, span)
    }

    /// The name of a path's last member, which names the output that the path is.
    pub fn last_name(&self) -> Option<&str> {
        if let ExprKind::Name(name) | ExprKind::Member(_, name) = &self.kind {
            return Some(&name.text);
        }
        if let ExprKind::Subscript(_, subscripts) = &self.kind
            && let [only] = &subscripts[..]
        {
            return only.as_string();
        }
        None
    }

    /// The text of a string literal, in either kind of quotes.
    pub fn as_string(&self) -> Option<&str> {
        if let ExprKind::Literal(value) = &self.kind {
            return value.as_str();
        }
        if let ExprKind::DoubleQuoted(text) = &self.kind {
            return Some(text);
        }
        None
    }
}

fn negated_number(value: &Owned) -> Option<Owned> {
    // The digits of the least int are too large for an int, so they were read as a decimal.
    if let Datum::Decimal(decimal) = value
        && -*decimal == Decimal::from(i64::MIN)
    {
        return Some(Datum::Int(i64::MIN));
    }
    let negative = value.as_number()?.negate().ok()?;
    Some(Datum::from(negative))
}

/// The greatest height among `exprs`, or 0 if there are none.
pub(super) fn tallest<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> usize {
    exprs.into_iter().map(|expr| expr.height).max().unwrap_or(0)
}

impl AggregateClauses {
    /// None if no clause was written, so that all the rows are taken as they come.
    pub fn if_any(self) -> Option<Box<Self>> {
        let is_empty = !self.is_distinct && self.exprs().next().is_none();
        (!is_empty).then(|| Box::new(self))
    }

    fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let keys = self.order.iter().chain(&self.within_group);
        keys.map(|key| &key.expr).chain(&self.filter)
    }
}

impl ObjectEntry {
    fn value(&self) -> &Expr {
        match self {
            Self::Member(_, value) | Self::Spread(value) => value,
        }
    }
}

impl Set {
    fn height(&self) -> usize {
        match self {
            Self::List(elements) => tallest(elements),
            Self::Array(array) | Self::ArrayOrValue(array) => array.height,
            Self::Query(query) => query.height,
        }
    }
}

impl ExprKind {
    pub fn call(name: Name, arguments: Vec<Expr>) -> Self {
        Self::Call {
            name,
            arguments,
            clauses: None,
        }
    }

    /// `extract(unit from time)`.
    pub fn extract(unit: &Name, time: Expr) -> Self {
        let unit = Expr::leaf(Self::Literal(Datum::string(&unit.text)), unit.span);
        Self::call(Name::given("date_part"), vec![unit, time])
    }

    /// `interval amount unit`.
    pub fn interval(amount: Expr, unit: &Name) -> Self {
        let unit = Expr::leaf(Self::Literal(Datum::string(&unit.text)), unit.span);
        Self::call(Name::given("interval"), vec![amount, unit])
    }

    /// `substring(text from start for count)`.
    pub fn substring(text: Expr, start: Option<Expr>, count: Option<Expr>) -> Self {
        let mut arguments = vec![text, start.unwrap_or(Expr::literal(Datum::Int(1)))];
        arguments.extend(count);
        Self::call(Name::given("substr"), arguments)
    }

    /// `trim(both characters from text)`, where `function` trims the ends that were asked for.
    pub fn trim(function: &str, characters: Option<Expr>, text: Expr) -> Self {
        let mut arguments = vec![text];
        arguments.extend(characters);
        Self::call(Name::given(function), arguments)
    }

    /// `now()`, passed through the function `cast`: `current_date` is `date(now())`.
    pub fn present(cast: &str) -> Self {
        let now = Self::call(Name::given("now"), Vec::new());
        Self::call(Name::given(cast), vec![Expr::leaf(now, Span::default())])
    }

    fn height(&self) -> usize {
        let of_optional = |expr: &Option<ExprRef>| tallest(expr.as_deref());
        let of_clauses = |clauses: &Option<Box<AggregateClauses>>| {
            tallest(clauses.iter().flat_map(|clauses| clauses.exprs()))
        };

        let tallest_child = match self {
            Self::Literal(_) | Self::DoubleQuoted(_) | Self::Parameter(_) | Self::Name(_) => {
                return 0;
            }
            Self::Member(operand, _)
            | Self::Wildcard(operand)
            | Self::Negate(operand)
            | Self::Not(operand)
            | Self::Is { operand, .. }
            | Self::Cast(operand, _)
            | Self::TryCast(operand, _) => operand.height,
            Self::Over(call, window) => call.height.max(tallest(window.exprs())),
            Self::Subscript(base, subscripts) => base.height.max(tallest(subscripts)),
            Self::Slice { base, from, to } => {
                base.height.max(of_optional(from)).max(of_optional(to))
            }
            Self::Array(operands) | Self::Row(operands) | Self::Chain(_, operands) => {
                tallest(operands)
            }
            Self::Object(entries) => tallest(entries.iter().map(ObjectEntry::value)),
            Self::Arithmetic(first, steps) => {
                let operands = steps.iter().map(|step| &step.operand);
                first.height.max(tallest(operands))
            }
            Self::Compare(_, left, right) | Self::Same(left, right) => {
                left.height.max(right.height)
            }
            Self::Between {
                operand, low, high, ..
            } => operand.height.max(low.height).max(high.height),
            Self::Quantified { operand, set, .. } => operand.height.max(set.height()),
            Self::Like {
                operand,
                pattern,
                escape,
                ..
            } => operand.height.max(pattern.height).max(of_optional(escape)),
            Self::Case {
                operand,
                branches,
                otherwise,
            } => {
                let of_branches = tallest(branches.iter().flat_map(|it| [&it.when, &it.then]));
                of_branches
                    .max(of_optional(operand))
                    .max(of_optional(otherwise))
            }
            Self::Call {
                arguments, clauses, ..
            } => tallest(arguments).max(of_clauses(clauses)),
            Self::InternalCall(_, arguments) => tallest(arguments),
            Self::Unwritten(expr) => expr.tallest_child(),
            Self::CallOnRows(_, clauses) => of_clauses(clauses),
            Self::Subquery(_, query) => query.height,
        };
        tallest_child + 1
    }
}
