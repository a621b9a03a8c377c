//! Asking the processor to start loading memory that will be read soon.

#![allow(unsafe_code)]

/// How much one request loads: a cache line.
pub(crate) const LINE_BYTES: usize = 64;

#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for one element of a list. It need not exist.
#[inline(always)]
pub(crate) fn prefetch_at<T>(list: &[T], index: usize) {
    let element = list.as_ptr().wrapping_add(index);
    prefetch(element);
    // A larger element often lies across two lines.
    if size_of::<T>() > LINE_BYTES / 4 {
        prefetch(element.wrapping_add(1).cast::<u8>().wrapping_sub(1));
    }
}

/// Asks for some bytes, or for their start if they are many.
#[inline(always)]
pub(crate) fn prefetch_bytes(bytes: &[u8]) {
    const MOST_LINES: usize = 10;
    for line in 0..(bytes.len() / LINE_BYTES + 2).min(MOST_LINES) {
        prefetch(bytes.as_ptr().wrapping_add(line * LINE_BYTES));
    }
}

/// Asks for some elements of a list, unless that is small enough to be in the cache anyway.
#[inline]
pub(crate) fn prefetch_all<T>(list: &[T], indexes: &[u32]) {
    const CACHED_BYTES: usize = 256 << 10;
    if size_of_val(list) > CACHED_BYTES {
        for index in indexes {
            prefetch_at(list, *index as usize);
        }
    }
}
