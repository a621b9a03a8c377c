//! Ordered indexes: trees whose entries lead from a value to the rows that have it.
//!
//! An index finds every row that a condition could accept, in SQL's sense or in a JSON filter's. It
//! may find more, so the condition is then checked on the row.
//!
//! - `values` works out which values a row has in an index.
//! - `entry` lays out a value and a row's key as an entry.
//! - `unique` finds the rows that a unique index forbids.
//! - `build` fills an index from all the rows at once.
//! - `maintain` keeps it up to date as rows change.

mod build;
mod entry;
mod maintain;
mod unique;
mod values;

pub(crate) use entry::{KEPT_BYTES, cut_value, split};
pub(super) use maintain::{bulk_load_maintainers, maintainers};
pub(crate) use values::{Indexer, Purpose, Values};
