//! Running statements.
//!
//! [`exec`] decides which transaction a statement runs in, runs its program, and does with the rows
//! what the statement says. [`maintain`] works on a database as a whole: dump, replay, verify,
//! backup and compact.

pub(crate) mod exec;
pub(crate) mod maintain;
