//! The machine that runs programs.
//!
//! [`vm`] interprets bytecode. What its instructions compute is written once, in [`functions`] for SQL's functions and
//! operators, in [`filter`] for MongoDB's filters, and in [`update`] for its updates. [`doubts`] looks for signs that a statement
//! does not mean what its author meant.

pub(crate) mod doubts;
pub(crate) mod filter;
pub(crate) mod functions;
pub(crate) mod operators;
pub(crate) mod update;
pub(crate) mod vector;
pub(crate) mod vm;
