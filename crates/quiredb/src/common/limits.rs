//! The bounds past which the answer is a `limit` error.

use crate::common::error::{Error, Result, err};

pub(crate) const VALUE_BYTES: usize = 64 << 20;
pub(crate) const VALUE_NESTING: usize = 128;
pub(crate) const QUERY_NESTING: usize = 256;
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

/// Runs one level of a recursion over a query, on a fresh stack segment if the thread's is nearly used up.
pub(crate) fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 2 << 20, level)
}
