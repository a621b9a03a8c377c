//! Lowering MongoDB's pipelines to the IR that SQL is parsed into.
//!
//! ```text
//! [{$match: {kind: "post"}}, {$set: {n: {$size: "$tags"}}}, {$group: {_id: "$n", c: {$sum: 1}}}]
//!
//! select {_id: g.key, c: g.count}
//! from (select size(r.tags) as key, count(*) as count from t as r where r.kind = 'post' group by 1) as g
//! ```
//!
//! A stage that gives rows another form computes nothing by itself. It changes the [`Document`],
//! which says what each field is in terms of the query's sources. So a later stage reads only what
//! it needs, and the planner sees plain paths of the table.
//!
//! There is one [`Lowerer`], and each file adds the methods for one part of the language. The binder
//! calls it, so that it knows the catalog.

mod code;
mod document;
mod expressions;
mod filters;
mod groups;
mod joins;
mod operands;
mod projections;
mod rows;
mod stages;
mod updates;

use document::{Document, Term};
use rows::Rows;

use crate::common::error::{Result, err};
use crate::machine::filter::Filter;
use crate::query::ir::{Expr, Name, NamedQuery, Pipeline, Query, build};
use crate::table::catalog::Catalog;

/// A field's expression is copied to where it is used, so a pipeline can grow much as it is lowered.
const MOST_NODES: usize = 1 << 18;

pub(crate) struct Lowerer<'c> {
    catalog: &'c Catalog,
    /// Those that are in reach, the innermost last.
    variables: Vec<(String, Term)>,
    named_queries: Vec<NamedQuery>,
    name_count: usize,
    /// Roughly how many nodes have been made.
    node_count: usize,
}

impl<'c> Lowerer<'c> {
    pub fn new(catalog: &'c Catalog) -> Self {
        Self {
            catalog,
            variables: Vec::new(),
            named_queries: Vec::new(),
            name_count: 0,
            node_count: 0,
        }
    }

    pub fn pipeline(mut self, table: &Name, pipeline: &Pipeline) -> Result<Query> {
        let mut rows = self.rows_of(build::name(&table.text));
        rows.conditions
            .push(self.filter(&pipeline.filter, &rows.document)?);
        let query = self.stages(rows, &pipeline.stages)?.into_query()?;
        Ok(self.with_named_queries(query, 0))
    }

    /// Whether the row of this name passes the filter.
    pub fn matches(mut self, row: &Name, filter: &Filter) -> Result<Expr> {
        self.filter(filter, &Document::of_row(&row.text))
    }

    /// No table or field of a user's is likely to be called so.
    fn new_name(&mut self, what: &str) -> String {
        self.name_count += 1;
        format!("${what} {}", self.name_count)
    }

    fn count_nodes(&mut self, count: usize) -> Result<()> {
        self.node_count += count;
        if self.node_count > MOST_NODES {
            return Err(err!(
                Limit,
                "the pipeline's expressions are too large or too deeply nested"
            ));
        }
        Ok(())
    }

    /// Gives `query` the named queries from the one at `start` on.
    fn with_named_queries(&mut self, mut query: Query, start: usize) -> Query {
        query.with = self.named_queries.split_off(start);
        query
    }

    fn rows_of(&mut self, source: Expr) -> Rows {
        Rows::of(source, &self.new_name("row"))
    }
}
