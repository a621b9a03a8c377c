//! Evaluating a formula for a row of its table.
//!
//! The write path needs the values of formulas, but lies below the compiler and cannot import it.
//! So each statement hands the compiler down, as a [`CompileFormula`].

use super::definition::Table;
use super::formula::{Evaluate, Formula};
use crate::common::error::Result;
use crate::storage::datum::Owned;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;

#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    /// It tells whether a row may be stored.
    Check,
    Index,
}

/// Compiles the SQL of a formula over the rows of a table.
pub(crate) type CompileFormula = fn(&Table, &str, Purpose) -> Result<Box<dyn Evaluate>>;

impl Formula {
    /// The formula's value for a row of `table`, the table that holds it.
    pub fn evaluate(
        &self,
        table: &Table,
        compile: CompileFormula,
        txn: &Txn,
        row: Entry<'_>,
    ) -> Result<Owned> {
        let is_check = table
            .check
            .as_ref()
            .is_some_and(|check| std::ptr::eq(check, self));
        let purpose = if is_check {
            Purpose::Check
        } else {
            Purpose::Index
        };
        let value = self
            .program(|sql| compile(table, sql, purpose))
            .and_then(|program| program.evaluate(txn, row));

        // A span would point into the formula's text, and not into the statement that is running.
        value.map_err(|error| {
            error
                .without_span()
                .within(format_args!("in `{}` of `{}`", self.sql(), table.name))
        })
    }
}
