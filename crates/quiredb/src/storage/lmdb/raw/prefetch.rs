//! Asking the processor to start loading memory that will be read soon.

/// How much one request loads: a cache line.
pub(in crate::storage::lmdb) const LINE_BYTES: usize = 64;

#[inline]
pub(in crate::storage::lmdb) fn prefetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
