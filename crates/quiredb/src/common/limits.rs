//! The bounds past which the answer is a `limit` error.
//!
//! They turn what would exhaust the memory or the stack into an error that names the cause.

use crate::common::error::{Error, Result, err};

/// The size of a row, or of any one value.
pub(crate) const VALUE_BYTES: usize = 64 << 20;
/// How deep arrays and objects nest. Code may recurse over a value without [`with_stack`].
pub(crate) const VALUE_NESTING: usize = 128;
/// How deep expressions and subqueries nest.
pub(crate) const QUERY_NESTING: usize = 256;
/// How often a recursive query takes its step, and how much it makes in all.
pub(crate) const RECURSION_ROUNDS: usize = 1 << 20;
pub(crate) const RECURSION_BYTES: usize = 1 << 30;
pub(crate) const KEY_BYTES: usize = 1024;
pub(crate) const RECORD_FIELDS: usize = 1024;
pub(crate) const TABLES_AND_INDEXES: usize = 4096;
pub(crate) const NAME_BYTES: usize = 255;

#[inline]
pub(crate) fn check_value_size(size_bytes: usize) -> Result<()> {
    if size_bytes > VALUE_BYTES {
        return Err(err!(
            Limit,
            "a row or value may take at most 64 MiB, and this one takes more"
        ));
    }
    Ok(())
}

pub(crate) fn value_too_deep() -> Error {
    err!(
        Limit,
        "arrays and objects may nest at most {VALUE_NESTING} deep"
    )
}

pub(crate) fn query_too_deep() -> Error {
    err!(Limit, "a query may nest at most {QUERY_NESTING} deep")
}

/// Runs one level of a recursion over a query. If the thread's stack is nearly used up, it runs on
/// a fresh segment.
pub(crate) fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    const RED_ZONE_BYTES: usize = 512 << 10;
    const SEGMENT_BYTES: usize = 2 << 20;
    stacker::maybe_grow(RED_ZONE_BYTES, SEGMENT_BYTES, level)
}
