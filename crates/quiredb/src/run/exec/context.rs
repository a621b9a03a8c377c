//! What a statement reads with: a transaction, the definitions that go with it, and its settings.
//!
//! A statement that writes has [`Changes`] instead, which can lend the same three for reading.

use crate::common::error::Result;
use crate::machine::functions::Context;
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{FILES, SEQUENCES};
use crate::table::catalog::Catalog;
use crate::table::{Changes, StatementEnv};

#[derive(Clone, Copy)]
pub(crate) struct ReadContext<'r> {
    pub txn: &'r Txn,
    pub catalog: &'r Catalog,
    pub env: &'r StatementEnv,
}

impl<'r> ReadContext<'r> {
    /// Whether the database has no table, sequence or stored file.
    pub fn is_empty(self) -> Result<bool> {
        Ok(self.catalog.names().next().is_none()
            && self.txn.is_empty(SEQUENCES)?
            && self.txn.is_empty(FILES)?)
    }

    /// The context for a program that cannot draw from sequences.
    pub fn context(self) -> Context<'r> {
        Context {
            txn: self.txn,
            env: Some(self.env),
            sequences: None,
        }
    }
}

impl Changes<'_> {
    /// The context for a program that may draw from sequences.
    pub(crate) fn context(&self) -> Context<'_> {
        Context {
            sequences: Some(&self.sequences),
            ..self.reading().context()
        }
    }

    pub(crate) fn reading(&self) -> ReadContext<'_> {
        ReadContext {
            txn: self.txn,
            catalog: self.catalog,
            env: self.env,
        }
    }
}
