//! Small helpers for threads.
//!
//! There is no pool. [`parallel_map`] starts its threads and waits for them, so the work may borrow
//! from the caller. Each thread takes the next item that is free, until none is left.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex` even if a holder panicked. What these locks guard is never left half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Maps `items` on up to `threads` threads, the caller's among them. The results keep the items'
/// order.
pub(crate) fn parallel_map<T: Send, R: Send>(
    items: Vec<T>,
    threads: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let (results, ()) = parallel_map_beside(items, threads, work, || ());
    results
}

/// An item until a thread takes it, and then its result.
struct Slot<T, R> {
    item: Option<T>,
    result: Option<R>,
}

/// Like [`parallel_map`], but the caller's thread runs `meanwhile` before it helps.
pub(crate) fn parallel_map_beside<T: Send, R: Send, M>(
    items: Vec<T>,
    threads: usize,
    work: impl Fn(T) -> R + Sync,
    meanwhile: impl FnOnce() -> M,
) -> (Vec<R>, M) {
    let new_slot = |item| {
        Mutex::new(Slot {
            item: Some(item),
            result: None,
        })
    };
    let slots: Vec<_> = items.into_iter().map(new_slot).collect();

    // The counter hands each slot to one thread, so nobody ever waits for a slot's lock.
    let next = AtomicUsize::new(0);
    let work_until_done = || {
        while let Some(slot) = slots.get(next.fetch_add(1, Ordering::Relaxed)) {
            let mut slot = lock(slot);
            if let Some(item) = slot.item.take() {
                slot.result = Some(work(item));
            }
        }
    };

    let done_meanwhile = std::thread::scope(|scope| {
        for _ in 1..threads.min(slots.len()) {
            // If the system refuses a thread, the others take its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work_until_done);
        }
        let done = meanwhile();
        work_until_done();
        done
    });

    let results: Vec<R> = slots
        .iter()
        .filter_map(|slot| lock(slot).result.take())
        .collect();
    debug_assert_eq!(results.len(), slots.len());
    (results, done_meanwhile)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_on_any_number_of_threads() {
        let doubled: Vec<u32> = (0..100).map(|n| n * 2).collect();
        for threads in [0, 1, 4] {
            assert_eq!(
                parallel_map((0..100).collect(), threads, |n: u32| n * 2),
                doubled
            );
        }
    }
}
