//! LMDB's memory map as pages of bytes, and where a snapshot's trees start in it.

use std::marker::PhantomData;
use std::ptr;

/// The mapped file, as far as it held pages when a snapshot began.
#[derive(Clone, Copy)]
pub(in crate::storage::lmdb) struct Map<'t> {
    address: usize,
    size_bytes: usize,
    page_bytes: usize,
    snapshot: PhantomData<&'t [u8]>,
}

impl<'t> Map<'t> {
    /// # Safety
    /// `size_bytes` of the file must be mapped at `address`, and the result may be read only while
    /// a snapshot keeps that map in place.
    pub(super) unsafe fn new(address: usize, size_bytes: usize, page_bytes: usize) -> Self {
        Self {
            address,
            size_bytes,
            page_bytes,
            snapshot: PhantomData,
        }
    }

    #[inline(always)]
    pub fn page(self, number: u64) -> Option<&'t [u8]> {
        self.bytes(number, self.page_bytes)
    }

    /// Some bytes from the start of a page, which the snapshot's trees must refer to.
    #[inline(always)]
    pub fn bytes(self, page: u64, size_bytes: usize) -> Option<&'t [u8]> {
        let start = usize::try_from(page).ok()?.checked_mul(self.page_bytes)?;
        if start.checked_add(size_bytes)? > self.size_bytes {
            return None;
        }

        let first_byte = ptr::with_exposed_provenance(self.address + start);
        // SAFETY: the range lies inside the map, which cannot move while the snapshot is borrowed,
        // and no writer reuses a page that a live snapshot refers to.
        Some(unsafe { std::slice::from_raw_parts(first_byte, size_bytes) })
    }
}

/// Where a tree starts.
#[derive(Clone, Copy)]
pub(in crate::storage::lmdb) struct Root {
    /// None if the tree is empty.
    pub page: Option<u64>,
    /// The number of pages from the root to a leaf, both included.
    pub depth: usize,
}

/// What a read transaction has found out about one snapshot. It holds for as long as renewing gives
/// the same one.
#[derive(Default)]
pub(super) struct Locations {
    pub version: Option<u64>,
    /// None if the pages cannot be read directly.
    pub map: Option<Map<'static>>,
    /// By tree, the roots that have been looked up.
    pub roots: Vec<Option<Root>>,
}
