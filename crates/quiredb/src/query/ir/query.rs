//! Queries as they were written.
//!
//! A [`Query`] has the clauses that a `union` may have too, and a [`Select`] has the rest:
//!
//! ```text
//! with q as (…)   select … from … where … group by … having …   order by … limit …
//! └── Query ──┘   └───────────────── Select ────────────────┘   └───── Query ────┘
//! ```

use super::expr::tallest;
use super::{Expr, Name, NamedWindow, Pipeline, checked_height};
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
    /// Whether it follows `with recursive`, and so may read its own rows.
    pub may_recur: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum QueryBody {
    Select(Box<Select>),
    Compound(SetOperator, Vec<Query>),
    /// `values (1, 2), (3, 4)`
    Values(Vec<ValuesRow>),
    /// A table and its stages, which are lowered to the other kinds once the catalog is known.
    Pipeline(Name, Box<Pipeline>),
}

#[derive(Clone, Debug)]
pub(crate) struct ValuesRow {
    pub values: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetOperator {
    Union,
    UnionAll,
    Intersect,
    IntersectAll,
    Except,
    ExceptAll,
}

#[derive(Clone, Debug)]
pub(crate) struct Select {
    pub distinct: Distinct,
    pub output: Output,
    pub clauses: Clauses,
}

/// Which rows of a select count as repeats, and are dropped.
#[derive(Clone, Debug)]
pub(crate) enum Distinct {
    None,
    Rows,
    /// Those for which these values are as in an earlier row.
    On(Vec<Expr>),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Clauses {
    pub from: Vec<Source>,
    pub lets: Vec<Let>,
    pub filter: Option<Expr>,
    pub group: Vec<Expr>,
    pub having: Option<Expr>,
    pub windows: Vec<NamedWindow>,
    pub qualify: Option<Expr>,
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
    Star(Span, StarEdits),
    /// `t.*`
    Members(Expr, StarEdits),
}

/// `exclude (a, b) replace (value as c)`, after a `*`.
#[derive(Clone, Debug, Default)]
pub(crate) struct StarEdits {
    pub excluded: Vec<Name>,
    pub replaced: Vec<Let>,
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub expr: Expr,
    /// Whether the rows are an object's members.
    pub is_unpivot: bool,
    pub has_ordinality: bool,
    pub alias: Option<Name>,
    /// The list after the alias, which names the columns by position.
    pub columns: Vec<Name>,
    /// The name for an element's position, or for a member's name.
    pub at: Option<Name>,
    pub on: Option<Expr>,
    /// The fields that must equal those of the sources before.
    pub using: Vec<Name>,
    /// Whether `using` is to have all the names that it shares with the sources before.
    pub is_natural: bool,
    /// How it is joined to those.
    pub join: JoinType,
}

/// Which side of a join keeps its rows that have no match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JoinType {
    Inner,
    Left,
    Right,
    Full,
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
    pub fn new(expr: Expr, alias: Option<Name>) -> Self {
        Self {
            expr,
            is_unpivot: false,
            has_ordinality: false,
            alias,
            columns: Vec::new(),
            at: None,
            on: None,
            using: Vec::new(),
            is_natural: false,
            join: JoinType::Inner,
        }
    }
}

impl JoinType {
    /// Whether the sources before the join may be null-extended.
    pub fn keeps_right_rows(self) -> bool {
        matches!(self, Self::Right | Self::Full)
    }
}

impl StarEdits {
    pub fn is_empty(&self) -> bool {
        self.excluded.is_empty() && self.replaced.is_empty()
    }

    fn height(&self) -> usize {
        tallest(self.replaced.iter().map(|named| &named.value))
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

    pub fn is_bare(&self) -> bool {
        self.with.is_empty() && self.order.is_empty() && self.limit.is_none()
    }

    pub fn select(
        distinct: Distinct,
        output: Output,
        clauses: Clauses,
        span: Span,
    ) -> Result<Self> {
        // Each source is one more loop around the rest.
        checked_height(clauses.from.len(), span)?;

        let mut height = clauses.height().max(output.height());
        if let Distinct::On(keys) = &distinct {
            height = height.max(tallest(keys));
        }
        let select = Select {
            distinct,
            output,
            clauses,
        };
        Ok(Self::bare(QueryBody::Select(select.into()), height, span))
    }

    pub fn values(rows: Vec<ValuesRow>, span: Span) -> Self {
        let height = tallest(rows.iter().flat_map(|row| &row.values));
        Self::bare(QueryBody::Values(rows), height, span)
    }

    pub fn pipeline(table: &str, pipeline: Pipeline) -> Self {
        Self::bare(
            QueryBody::Pipeline(Name::given(table), pipeline.into()),
            0,
            Span::default(),
        )
    }

    /// `select * from table [where filter]`.
    pub fn all_of(table: Name, filter: Option<Expr>) -> Result<Self> {
        Self::all_from(Expr::name(table), filter)
    }

    /// `select * from 'path'`.
    pub fn all_in_file(path: Expr) -> Result<Self> {
        Self::all_from(path, None)
    }

    fn all_from(source: Expr, filter: Option<Expr>) -> Result<Self> {
        let span = source.span;
        let clauses = Clauses {
            from: vec![Source::new(source, None)],
            filter,
            ..Clauses::default()
        };
        let star = Item::Star(span, StarEdits::default());
        Self::select(Distinct::None, Output::Items(vec![star]), clauses, span)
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
            .chain(&self.having)
            .chain(self.windows.iter().flat_map(|named| named.window.exprs()))
            .chain(&self.qualify);
        tallest(exprs)
    }
}

impl Output {
    fn height(&self) -> usize {
        match self {
            Self::Items(items) => {
                let heights = items.iter().map(|item| match item {
                    Item::Value(expr, _) => expr.height,
                    Item::Members(expr, edits) => expr.height.max(edits.height()),
                    Item::Star(_, edits) => edits.height(),
                });
                heights.max().unwrap_or(0)
            }
            Self::Bindings(_) => 0,
            Self::Pivot { value, name } => value.height.max(name.height),
        }
    }
}
