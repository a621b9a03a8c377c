//! The select that stages are being added to.
//!
//! Its clauses act in a fixed order. A stage that must act after a later clause closes the select,
//! and starts another that reads it.

use super::code::{all, constant, subquery};
use super::{Document, Lowerer};
use crate::common::error::{Result, Span};
use crate::query::ir::{
    Clauses, Distinct, Expr, Item, Limit, Name, OrderKey, Output, Query, Source, SubqueryUse,
};
use crate::storage::datum::Datum;

pub(super) struct Rows {
    pub sources: Vec<Source>,
    pub conditions: Vec<Expr>,
    pub order: Vec<OrderKey>,
    skipped: i64,
    limit: Option<i64>,
    pub document: Document,
}

impl Rows {
    pub fn of(source: Expr, alias: &str) -> Self {
        Self {
            sources: vec![Source::new(source, Some(Name::given(alias)))],
            conditions: Vec::new(),
            order: Vec::new(),
            skipped: 0,
            limit: None,
            document: Document::of_row(alias),
        }
    }

    pub fn skip(&mut self, count: i64) {
        self.skipped = self.skipped.saturating_add(count);
        self.limit = self.limit.map(|limit| (limit - count).max(0));
    }

    pub fn limit(&mut self, count: i64) {
        self.limit = Some(self.limit.map_or(count, |limit| limit.min(count)));
    }

    pub fn has_range(&self) -> bool {
        self.skipped > 0 || self.limit.is_some()
    }

    pub fn is_ordered_or_ranged(&self) -> bool {
        !self.order.is_empty() || self.has_range()
    }

    pub fn into_query(self) -> Result<Query> {
        let whole = Item::Value(self.document.whole.clone(), None);
        self.select(vec![whole], Clauses::default())
    }

    /// `grouping` has the clauses that come after `where`.
    pub fn select(self, items: Vec<Item>, grouping: Clauses) -> Result<Query> {
        let limit = self.has_range().then(|| Limit {
            start: (self.skipped > 0).then(|| constant(Datum::Int(self.skipped))),
            count: self.limit.map(|count| constant(Datum::Int(count))),
            ..Limit::default()
        });
        let conditions = (!self.conditions.is_empty()).then_some(self.conditions);
        let clauses = Clauses {
            from: self.sources,
            filter: conditions.map(all).transpose()?,
            ..grouping
        };

        let select = Query::select(
            Distinct::None,
            Output::Items(items),
            clauses,
            Span::default(),
        )?;
        select.completed(Vec::new(), self.order, limit, Span::default())
    }
}

impl Lowerer<'_> {
    pub(super) fn rows_of_query(&mut self, query: Query) -> Result<Rows> {
        Ok(self.rows_of(subquery(SubqueryUse::Scalar, query)?))
    }

    /// The same rows, if `is_needed` from a new select.
    pub(super) fn closed_if(&mut self, is_needed: bool, rows: Rows) -> Result<Rows> {
        if !is_needed {
            return Ok(rows);
        }
        self.rows_of_query(rows.into_query()?)
    }
}
