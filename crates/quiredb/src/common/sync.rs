//! Small helpers for threads.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex` even if a holder panicked: what these locks guard is whole between any two statements.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Maps `items` on up to `threads` threads, the caller's among them. Results keep the items' order.
pub(crate) fn parallel_map<T: Send, R: Send>(
    items: Vec<T>,
    threads: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    parallel_map_beside(items, threads, work, || ()).0
}

/// The same, but the caller's thread runs `meanwhile` before it helps.
pub(crate) fn parallel_map_beside<T: Send, R: Send, M>(
    items: Vec<T>,
    threads: usize,
    work: impl Fn(T) -> R + Sync,
    meanwhile: impl FnOnce() -> M,
) -> (Vec<R>, M) {
    let slots: Vec<_> = items
        .into_iter()
        .map(|item| Mutex::new((Some(item), None)))
        .collect();
    let next = AtomicUsize::new(0);
    let drain = || {
        while let Some(slot) = slots.get(next.fetch_add(1, Ordering::Relaxed)) {
            let mut slot = lock(slot);
            slot.1 = slot.0.take().map(&work);
        }
    };
    let done_meanwhile = std::thread::scope(|scope| {
        for _ in 1..threads.min(slots.len()) {
            // If the system refuses a thread, the others take its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, drain);
        }
        let done = meanwhile();
        drain();
        done
    });
    (
        slots
            .iter()
            .filter_map(|slot| lock(slot).1.take())
            .collect(),
        done_meanwhile,
    )
}
