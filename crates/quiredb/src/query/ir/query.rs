//! Queries as they were written.
//!
//! A [`Query`] has the clauses that a `union` may have too, and a [`Select`] has the rest:
//!
//! ```text
//! with q as (…)   select … from … where … group by … having …   order by … limit …
//! └── Query ──┘   └───────────────── Select ────────────────┘   └───── Query ────┘
//! ```

use super::expr::tallest;
use super::{Expr, Name, checked_height};
use crate::common::error::{Result, Span};

pub(crate) type QueryRef = Box<Query>;

#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub with: Vec<NamedQuery>,
    pub body: QueryBody,
    pub order: Vec<OrderKey>,
    pub limit: Option<Limit>,
    pub span: Span,
    /// How many levels of expressions and queries lie below this one.
    pub(super) height: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct NamedQuery {
    pub name: Name,
    pub columns: Option<Vec<Name>>,
    pub query: Query,
}

#[derive(Clone, Debug)]
pub(crate) enum QueryBody {
    Select(Box<Select>),
    Compound(SetOperator, Vec<Query>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetOperator {
    Union,
    UnionAll,
    Intersect,
    Except,
}

#[derive(Clone, Debug)]
pub(crate) struct Select {
    pub is_distinct: bool,
    pub output: Output,
    pub clauses: Clauses,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Clauses {
    pub from: Vec<Source>,
    pub lets: Vec<Let>,
    pub filter: Option<Expr>,
    pub group: Vec<Expr>,
    pub having: Option<Expr>,
}

/// `with value as name`, after `from`.
#[derive(Clone, Debug)]
pub(crate) struct Let {
    pub value: Expr,
    pub name: Name,
}

#[derive(Clone, Debug)]
pub(crate) enum Output {
    Items(Vec<Item>),
    /// `select .`
    Bindings(Span),
    /// `pivot value at name`
    Pivot {
        value: Box<Expr>,
        name: Box<Expr>,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    /// An expression and its alias.
    Value(Expr, Option<Name>),
    /// `*`
    Star(Span),
    /// `t.*`
    Members(Expr),
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub expr: Expr,
    /// Whether the rows are an object's members.
    pub is_unpivot: bool,
    pub alias: Option<Name>,
    /// The name for an element's position, or for a member's name.
    pub at: Option<Name>,
    pub on: Option<Expr>,
    /// The fields that must equal those of the sources before.
    pub using: Vec<Name>,
    /// Whether it is the right side of a `left join`.
    pub is_left: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct OrderKey {
    pub expr: Expr,
    pub is_descending: bool,
    /// None unless `nulls first` or `nulls last` is written.
    pub nulls_first: Option<bool>,
}

/// A range of row positions. It has a `count` or an `end`, not both.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limit {
    pub start: Option<Expr>,
    pub count: Option<Expr>,
    pub end: Option<Expr>,
    pub step: Option<Expr>,
}

impl Source {
    pub fn new(expr: Expr, is_unpivot: bool, alias: Option<Name>, at: Option<Name>) -> Self {
        Self {
            expr,
            is_unpivot,
            alias,
            at,
            on: None,
            using: Vec::new(),
            is_left: false,
        }
    }
}

impl Item {
    /// Whether it is one output, and not a `*`.
    pub fn is_value(&self) -> bool {
        matches!(self, Self::Value(..))
    }
}

impl Query {
    /// A query with no `with`, `order by` or `limit`.
    fn bare(body: QueryBody, height: usize, span: Span) -> Self {
        Self {
            with: Vec::new(),
            body,
            order: Vec::new(),
            limit: None,
            span,
            height,
        }
    }

    fn is_bare(&self) -> bool {
        self.with.is_empty() && self.order.is_empty() && self.limit.is_none()
    }

    pub fn select(is_distinct: bool, output: Output, clauses: Clauses, span: Span) -> Result<Self> {
        // Each source is one more loop around the rest.
        checked_height(clauses.from.len(), span)?;

        let height = clauses.height().max(output.height());
        let select = Select {
            is_distinct,
            output,
            clauses,
        };
        Ok(Self::bare(QueryBody::Select(select.into()), height, span))
    }

    /// `select * from table [where filter]`.
    pub fn all_of(table: Name, filter: Option<Expr>) -> Result<Self> {
        let span = table.span;
        let clauses = Clauses {
            from: vec![Source::new(Expr::name(table), false, None, None)],
            filter,
            ..Clauses::default()
        };
        Self::select(false, Output::Items(vec![Item::Star(span)]), clauses, span)
    }

    /// Joins two arms. If `left` is such a compound already, it grows longer and no deeper.
    pub fn compound(mut left: Self, operator: SetOperator, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        if left.is_bare()
            && let QueryBody::Compound(own, arms) = &mut left.body
            && *own == operator
        {
            left.height = checked_height(left.height.max(right.height + 1), span)?;
            left.span = span;
            arms.push(right);
            return Ok(left);
        }

        let height = checked_height(left.height.max(right.height) + 1, span)?;
        let body = QueryBody::Compound(operator, vec![left, right]);
        Ok(Self::bare(body, height, span))
    }

    /// Puts the clauses of a whole query around a select or a compound that has none yet.
    pub fn completed(
        self,
        with: Vec<NamedQuery>,
        order: Vec<OrderKey>,
        limit: Option<Limit>,
        span: Span,
    ) -> Result<Self> {
        debug_assert!(self.is_bare());
        let mut height = self.height.max(tallest(order.iter().map(|key| &key.expr)));
        for named in &with {
            height = height.max(named.query.height + 1);
        }

        Ok(Self {
            with,
            body: self.body,
            order,
            limit,
            span,
            height: checked_height(height, span)?,
        })
    }
}

impl Clauses {
    fn height(&self) -> usize {
        let sources = self.from.iter().map(|source| &source.expr);
        let exprs = sources
            .chain(self.from.iter().filter_map(|source| source.on.as_ref()))
            .chain(self.lets.iter().map(|named| &named.value))
            .chain(&self.filter)
            .chain(&self.group)
            .chain(&self.having);
        tallest(exprs)
    }
}

impl Output {
    fn height(&self) -> usize {
        match self {
            Self::Items(items) => tallest(items.iter().filter_map(|item| match item {
                Item::Value(expr, _) | Item::Members(expr) => Some(expr),
                Item::Star(_) => None,
            })),
            Self::Bindings(_) => 0,
            Self::Pivot { value, name } => value.height.max(name.height),
        }
    }
}
