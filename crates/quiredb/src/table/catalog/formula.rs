//! Formulas: the expressions over a row that a definition holds.
//!
//! A table's check is one, and so are an index's expressions and its predicate. A formula is stored
//! as SQL, and keeps its program once it has been compiled.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::common::error::Result;
use crate::storage::datum::Owned;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;

/// A compiled formula.
pub(crate) trait Evaluate: Send + Sync {
    fn evaluate(&self, txn: &Txn, row: Entry<'_>) -> Result<Owned>;
}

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

    /// The formula's program. `compile` makes it from the SQL, the first time that it is needed.
    #[inline]
    pub(super) fn program(
        &self,
        compile: impl FnOnce(&str) -> Result<Box<dyn Evaluate>>,
    ) -> Result<&dyn Evaluate> {
        if let Some(program) = self.compiled.get() {
            return Ok(program.as_ref());
        }
        let program = compile(&self.sql)?;
        Ok(self.compiled.get_or_init(|| program).as_ref())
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
