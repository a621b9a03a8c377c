//! From text to a program.
//!
//! ```text
//! "select name from users" ─ syntax ─▶ ir ─ plan ─▶ a plan ─ compile ─▶ a program for the machine
//! ```
//!
//! [`syntax`] parses the text into [`ir`], the statement as it was written. [`plan`] looks its names up in the catalog
//! and chooses how to find the rows. [`compile`] turns that into bytecode. [`mongo`] makes the same IR of MongoDB's
//! pipelines and updates.

pub(crate) mod compile;
pub(crate) mod ir;
pub(crate) mod mongo;
pub(crate) mod plan;
pub(crate) mod syntax;
