//! Passing bytes to LMDB's functions, and reading their results.

use std::ffi::c_int;

use lmdb_master_sys as ffi;

use crate::storage::lmdb::code::Code;

pub(in crate::storage::lmdb) type Outcome<T> = Result<T, Code>;

#[inline]
pub(super) fn check(code: c_int) -> Outcome<()> {
    if code == ffi::MDB_SUCCESS {
        Ok(())
    } else {
        Err(Code(code))
    }
}

/// Whether a call succeeded, where `expected` is no failure but the answer "no".
#[inline]
pub(super) fn succeeded_unless(expected: c_int, code: c_int) -> Outcome<bool> {
    if code == expected {
        return Ok(false);
    }
    check(code)?;
    Ok(true)
}

#[inline]
pub(super) fn val(bytes: &[u8]) -> ffi::MDB_val {
    ffi::MDB_val {
        mv_size: bytes.len(),
        mv_data: bytes.as_ptr().cast_mut().cast(),
    }
}

/// # Safety
/// `value` must have been filled by LMDB, in a transaction that stays open and unchanged for `'t`.
#[inline]
pub(super) unsafe fn bytes<'t>(value: ffi::MDB_val) -> &'t [u8] {
    // SAFETY: LMDB points into a page, also for an empty value; the caller vouches for the
    // lifetime.
    unsafe { std::slice::from_raw_parts(value.mv_data.cast(), value.mv_size) }
}
