//! Hand-written reads and writes of Quire's documents in LMDB, on one thread and with no query
//! layer. This shows how much of Quire's time is LMDB's own.
//!
//! It works on a copy of Quire's file, and knows at which position each member of an order lies.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;

use lmdb_master_sys as ffi;

use crate::Result;

/// The name of the B-tree that Quire gives to the first table of a database.
const ORDERS_TREE: &CStr = c"00000008";

// The positions of members in an order.
pub const TENANT: usize = 1;
pub const STATUS: usize = 3;
pub const AMOUNT: usize = 4;
pub const CUSTOMER: usize = 6;
/// The position of the city in a customer.
pub const CITY: usize = 1;

/// A stored value: a tag byte, and then its content.
#[derive(Clone, Copy)]
pub struct Node<'t>(&'t [u8]);

impl<'t> Node<'t> {
    pub fn bytes(self) -> &'t [u8] {
        self.0
    }

    /// An object has a header of four bytes, and then the offsets of its members. The tag's low
    /// bits tell whether an offset takes one byte or two.
    pub fn member(self, position: usize) -> Self {
        let offset = |at: usize| match self.0[0] & 3 {
            0 => usize::from(self.0[4 + at]),
            _ => usize::from(u16::from_le_bytes([self.0[4 + 2 * at], self.0[5 + 2 * at]])),
        };
        Self(&self.0[offset(position)..offset(position + 1)])
    }

    pub fn text(self) -> &'t [u8] {
        &self.0[1..]
    }

    pub fn float(self) -> f64 {
        self.0[1..].try_into().map_or(0.0, f64::from_le_bytes)
    }
}

pub struct Bare {
    env: *mut ffi::MDB_env,
    orders: ffi::MDB_dbi,
}

pub struct Txn<'b> {
    raw: *mut ffi::MDB_txn,
    orders: ffi::MDB_dbi,
    env: PhantomData<&'b Bare>,
}

fn check(code: i32) -> Result {
    if code == 0 {
        Ok(())
    } else {
        Err(format!("LMDB failed with code {code}").into())
    }
}

/// With the sign bit flipped, the keys' bytes sort as their numbers do.
fn key_of(id: i64) -> [u8; 8] {
    (id.cast_unsigned() ^ (1 << 63)).to_be_bytes()
}

fn val(bytes: &[u8]) -> ffi::MDB_val {
    ffi::MDB_val {
        mv_size: bytes.len(),
        mv_data: bytes.as_ptr().cast_mut().cast(),
    }
}

impl Bare {
    pub fn open(path: &Path) -> Result<Self> {
        let path = CString::new(path.as_os_str().as_bytes())?;
        let mut bare = Self {
            env: null_mut(),
            orders: 0,
        };
        // SAFETY: the calls come in the order that LMDB asks for, and each pointer outlives its
        // call.
        unsafe {
            check(ffi::mdb_env_create(&mut bare.env))?;
            check(ffi::mdb_env_set_maxdbs(bare.env, 16))?;
            check(ffi::mdb_env_set_mapsize(bare.env, 64 << 30))?;
            check(ffi::mdb_env_open(
                bare.env,
                path.as_ptr(),
                ffi::MDB_NOSUBDIR,
                0o644,
            ))?;
        }

        let txn = bare.begin_write()?;
        let mut orders = 0;
        // SAFETY: the transaction is live, and each pointer outlives the call.
        check(unsafe { ffi::mdb_dbi_open(txn.raw, ORDERS_TREE.as_ptr(), 0, &mut orders) })?;
        txn.commit()?;

        bare.orders = orders;
        Ok(bare)
    }

    pub fn begin_read(&self) -> Result<Txn<'_>> {
        self.begin(ffi::MDB_RDONLY)
    }

    pub fn begin_write(&self) -> Result<Txn<'_>> {
        self.begin(0)
    }

    fn begin(&self, flags: u32) -> Result<Txn<'_>> {
        let mut raw = null_mut();
        // SAFETY: the environment is open.
        check(unsafe { ffi::mdb_txn_begin(self.env, null_mut(), flags, &mut raw) })?;
        Ok(Txn {
            raw,
            orders: self.orders,
            env: PhantomData,
        })
    }
}

impl Drop for Bare {
    fn drop(&mut self) {
        // SAFETY: transactions borrow the environment, so none is left.
        unsafe { ffi::mdb_env_close(self.env) }
    }
}

impl Txn<'_> {
    /// Moves a read transaction to the latest snapshot.
    pub fn renew(&mut self) -> Result {
        // SAFETY: the transaction is live, and `&mut` shows that nothing read from it is.
        check(unsafe {
            ffi::mdb_txn_reset(self.raw);
            ffi::mdb_txn_renew(self.raw)
        })
    }

    pub fn get(&self, id: i64) -> Result<Node<'_>> {
        let key = key_of(id);
        let mut value = val(&[]);
        // SAFETY: LMDB hands back bytes that last as long as the transaction is unchanged.
        unsafe {
            check(ffi::mdb_get(
                self.raw,
                self.orders,
                &mut val(&key),
                &mut value,
            ))?;
            Ok(Node(std::slice::from_raw_parts(
                value.mv_data.cast(),
                value.mv_size,
            )))
        }
    }

    pub fn scan_all<'t>(&'t self, visit: impl FnMut(Node<'t>)) -> Result {
        self.scan(0, usize::MAX, visit)
    }

    /// Visits up to `count` rows from the id `first`.
    pub fn scan<'t>(&'t self, first: i64, count: usize, mut visit: impl FnMut(Node<'t>)) -> Result {
        let first = key_of(first);
        let mut key = val(&first);
        let mut value = val(&[]);
        let mut cursor = null_mut();
        let mut step = ffi::MDB_SET_RANGE;

        // SAFETY: the cursor is closed before the transaction ends, and the bytes last as long as
        // that is unchanged.
        unsafe {
            check(ffi::mdb_cursor_open(self.raw, self.orders, &mut cursor))?;
            for _ in 0..count {
                if ffi::mdb_cursor_get(cursor, &mut key, &mut value, step) != 0 {
                    break;
                }
                step = ffi::MDB_NEXT;

                // Appended leaves lie in order, so what is two pages on will be wanted soon.
                #[cfg(target_arch = "x86_64")]
                for line in 0..4 {
                    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
                    _mm_prefetch::<_MM_HINT_T0>(
                        value.mv_data.cast::<i8>().wrapping_add(8192 + 64 * line),
                    );
                }
                visit(Node(std::slice::from_raw_parts(
                    value.mv_data.cast(),
                    value.mv_size,
                )));
            }
            ffi::mdb_cursor_close(cursor);
        }
        Ok(())
    }

    /// Appends a row, whose id must be higher than any before it.
    pub fn put(&mut self, id: i64, row: &[u8]) -> Result {
        // SAFETY: the transaction is live, and LMDB only reads the key and the row.
        check(unsafe {
            ffi::mdb_put(
                self.raw,
                self.orders,
                &mut val(&key_of(id)),
                &mut val(row),
                ffi::MDB_APPEND,
            )
        })
    }

    pub fn commit(self) -> Result {
        // SAFETY: the transaction is live, and is not dropped afterwards.
        check(unsafe { ffi::mdb_txn_commit(std::mem::ManuallyDrop::new(self).raw) })
    }
}

impl Drop for Txn<'_> {
    fn drop(&mut self) {
        // SAFETY: the transaction has not been ended in any other way.
        unsafe { ffi::mdb_txn_abort(self.raw) }
    }
}
