//! Expressions over a row that a definition holds: checks, and indexes' expressions and predicates.
//!
//! They are stored as SQL. The compiler lies far above the write path that needs their values, so it is handed down.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::Table;
use crate::common::error::Result;
use crate::storage::datum::Owned;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;

pub(crate) trait Evaluate: Send + Sync {
    fn evaluate(&self, txn: &Txn, row: Entry<'_>) -> Result<Owned>;
}

pub(crate) type CompileFormula = fn(&Table, &str) -> Result<Box<dyn Evaluate>>;

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Formula {
    sql: String,
    #[serde(skip)]
    compiled: OnceLock<Box<dyn Evaluate>>,
}

impl Formula {
    pub fn new(sql: impl Into<String>) -> Self {
        Self {
            sql: sql.into(),
            compiled: OnceLock::new(),
        }
    }

    pub fn sql(&self) -> &str {
        &self.sql
    }

    /// The formula's value for a row of `table`, the table that holds it.
    pub fn evaluate(
        &self,
        table: &Table,
        compile: CompileFormula,
        txn: &Txn,
        row: Entry<'_>,
    ) -> Result<Owned> {
        let value = match self.compiled.get() {
            Some(compiled) => compiled.evaluate(txn, row),
            None => compile(table, &self.sql)
                .and_then(|new| self.compiled.get_or_init(|| new).evaluate(txn, row)),
        };
        value.map_err(|error| {
            error
                .without_span()
                .within(format_args!("in `{}` of `{}`", self.sql, table.name))
        })
    }
}

/// A definition is copied in order to change it, so the copy is compiled afresh.
impl Clone for Formula {
    fn clone(&self) -> Self {
        Self::new(&self.sql)
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.sql == other.sql
    }
}

impl std::fmt::Debug for Formula {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.sql)
    }
}
