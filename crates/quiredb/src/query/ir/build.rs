//! Building statements without SQL text.
//!
//! The table handle and `find` run ordinary statements. They put them together here, so no name has
//! to be quoted, and nothing is written out only to be parsed again:
//!
//! ```text
//! // select u from users as u where u.id = $1
//! let id = member(name("u"), "id")?;
//! let filter = Expr::compare(id, Comparison::Equal, numbered_parameter(1))?;
//! SelectBuilder::from_table("users", "u").filter(Some(filter)).select(name("u"))?
//! ```
//!
//! A built node has no span, so an error in it has none either. The limit on nesting holds as it
//! does for parsed statements, which is why most builders can fail.

use super::{
    Change, Clauses, Connective, Distinct, Effect, Expr, ExprKind, Item, Limit, Name, OrderKey,
    Output, Parameter, Query, Source, SubqueryUse, Unwritten,
};
use crate::common::error::{Result, Span};
use crate::machine::functions::Function;

pub(crate) fn node(kind: ExprKind) -> Result<Expr> {
    Expr::new(kind, Span::default())
}

fn leaf(kind: ExprKind) -> Expr {
    Expr::leaf(kind, Span::default())
}

/// A bare name, such as a table or the alias of a row.
pub(crate) fn name(text: &str) -> Expr {
    Expr::name(Name::given(text))
}

/// `$number`, which counts from 1.
pub(crate) fn numbered_parameter(number: usize) -> Expr {
    debug_assert!(number >= 1);
    leaf(ExprKind::Parameter(Parameter::Numbered(number)))
}

/// `$name`
pub(crate) fn named_parameter(name: &str) -> Expr {
    leaf(ExprKind::Parameter(Parameter::Named(name.to_owned())))
}

/// `base.name`
pub(crate) fn member(base: Expr, name: &str) -> Result<Expr> {
    node(ExprKind::Member(base.into(), Name::given(name)))
}

/// `base[position]`
pub(crate) fn element(base: Expr, position: Expr) -> Result<Expr> {
    node(ExprKind::Subscript(base.into(), vec![position]))
}

/// `function(arguments)`
pub(crate) fn call(function: &str, arguments: Vec<Expr>) -> Result<Expr> {
    node(ExprKind::call(Name::given(function), arguments))
}

/// A call of a function that SQL has no name for.
pub(crate) fn internal_call(function: &'static Function, arguments: Vec<Expr>) -> Result<Expr> {
    node(ExprKind::InternalCall(function, arguments))
}

pub(crate) fn unwritten(expr: Unwritten) -> Result<Expr> {
    node(ExprKind::Unwritten(expr.into()))
}

/// `count(*)`
pub(crate) fn count_rows() -> Result<Expr> {
    node(ExprKind::CallOnRows(Name::given("count"), None))
}

/// The conditions joined by `and`, or None if there are none.
pub(crate) fn all_of(conditions: Vec<Expr>) -> Result<Option<Expr>> {
    let mut conditions = conditions.into_iter();
    let Some(mut all) = conditions.next() else {
        return Ok(None);
    };
    for condition in conditions {
        all = Expr::chain(all, Connective::And, condition)?;
    }
    Ok(Some(all))
}

/// A change of the rows of `table as alias where filter`.
pub(crate) fn change(table: &str, alias: &str, filter: Expr, effect: Effect) -> Change {
    Change {
        with: Vec::new(),
        table: Name::given(table),
        alias: Some(Name::given(alias)),
        effect,
        is_for_one_row: false,
        from: Vec::new(),
        filter: Some(filter),
        condition: None,
        returning: None,
    }
}

/// A query over one source. Its clauses are given in the order in which they act.
pub(crate) struct SelectBuilder {
    clauses: Clauses,
    order: Vec<OrderKey>,
    limit: Option<Limit>,
}

impl SelectBuilder {
    /// `from table as alias`
    pub fn from_table(table: &str, alias: &str) -> Self {
        Self::from_source(name(table), alias)
    }

    /// `from (query) as alias`
    pub fn from_query(query: Query, alias: &str) -> Result<Self> {
        let rows = node(ExprKind::Subquery(SubqueryUse::Scalar, query.into()))?;
        Ok(Self::from_source(rows, alias))
    }

    fn from_source(rows: Expr, alias: &str) -> Self {
        let source = Source::new(rows, Some(Name::given(alias)));
        Self {
            clauses: Clauses {
                from: vec![source],
                ..Clauses::default()
            },
            order: Vec::new(),
            limit: None,
        }
    }

    /// `where filter`, if there is one.
    pub fn filter(mut self, filter: Option<Expr>) -> Self {
        self.clauses.filter = filter;
        self
    }

    /// Adds a key to `order by`.
    pub fn order_by(mut self, key: OrderKey) -> Self {
        self.order.push(key);
        self
    }

    /// `limit count`
    pub fn limit(mut self, count: Expr) -> Self {
        self.limit.get_or_insert_default().count = Some(count);
        self
    }

    /// `offset start`
    pub fn offset(mut self, start: Expr) -> Self {
        self.limit.get_or_insert_default().start = Some(start);
        self
    }

    /// Completes the query, which gives `value` for each row.
    pub fn select(self, value: Expr) -> Result<Query> {
        let span = Span::default();
        let output = Output::Items(vec![Item::Value(value, None)]);
        let select = Query::select(Distinct::None, output, self.clauses, span)?;
        select.completed(Vec::new(), self.order, self.limit, span)
    }
}
