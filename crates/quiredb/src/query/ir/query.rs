//! Queries.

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
    pub lets: Vec<(Expr, Name)>,
    pub filter: Option<Expr>,
    pub group: Vec<Expr>,
    pub having: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) enum Output {
    Items(Vec<Item>),
    /// `select .`
    Bindings(Span),
    Pivot {
        value: Box<Expr>,
        name: Box<Expr>,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Value(Expr, Option<Name>),
    Star(Span),
    /// `t.*`
    Members(Expr),
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub expr: Expr,
    pub is_unpivot: bool,
    pub alias: Option<Name>,
    pub at: Option<Name>,
    pub on: Option<Expr>,
    /// The fields that must equal those of the sources before.
    pub using: Vec<Name>,
    pub is_left: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct OrderKey {
    pub expr: Expr,
    pub is_descending: bool,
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

impl Query {
    pub fn select(is_distinct: bool, output: Output, clauses: Clauses, span: Span) -> Result<Self> {
        let Clauses {
            from,
            lets,
            filter,
            group,
            having,
        } = &clauses;
        let sources = from
            .iter()
            .flat_map(|source| source.on.iter().chain([&source.expr]));
        let others = lets
            .iter()
            .map(|(expr, _)| expr)
            .chain(filter)
            .chain(group)
            .chain(having);
        // Each source is one more loop around the rest.
        checked_height(from.len(), span)?;
        let height = tallest(sources.chain(others)).max(output.height());
        let body = QueryBody::Select(Box::new(Select {
            is_distinct,
            output,
            clauses,
        }));
        Ok(Self {
            with: Vec::new(),
            body,
            order: Vec::new(),
            limit: None,
            span,
            height,
        })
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

    pub fn compound(mut left: Self, operator: SetOperator, right: Self) -> Result<Self> {
        let span = left.span.to(right.span);
        let is_bare = left.with.is_empty() && left.order.is_empty() && left.limit.is_none();
        match &mut left.body {
            QueryBody::Compound(held, arms) if *held == operator && is_bare => {
                left.height = checked_height(left.height.max(right.height + 1), span)?;
                arms.push(right);
                Ok(Self { span, ..left })
            }
            _ => {
                let height = checked_height(left.height.max(right.height) + 1, span)?;
                let body = QueryBody::Compound(operator, vec![left, right]);
                Ok(Self {
                    with: Vec::new(),
                    body,
                    order: Vec::new(),
                    limit: None,
                    span,
                    height,
                })
            }
        }
    }

    /// Puts the clauses of a whole query around a select or a compound that has none yet.
    pub fn completed(
        self,
        with: Vec<NamedQuery>,
        order: Vec<OrderKey>,
        limit: Option<Limit>,
        span: Span,
    ) -> Result<Self> {
        let named = with
            .iter()
            .map(|named| named.query.height + 1)
            .max()
            .unwrap_or(0);
        let height = checked_height(
            self.height
                .max(named)
                .max(tallest(order.iter().map(|key| &key.expr))),
            span,
        )?;
        Ok(Self {
            with,
            body: self.body,
            order,
            limit,
            span,
            height,
        })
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
