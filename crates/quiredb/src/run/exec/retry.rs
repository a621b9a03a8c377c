//! When work that has run into other writers is tried again, and when it is given up.
//!
//! Of two that collide, the later to commit fails. So a long transaction would lose for ever to a
//! trickle of short ones. Once it is *starving*, its next try makes the others wait instead.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::common::random;

/// However long a try takes, there are this many more.
const FEWEST_RETRIES: u32 = 3;
/// Short transactions that meet at one row get through well within this, without stopping everybody.
const TIME_BEFORE_STARVING: Duration = Duration::from_millis(500);
const FIRST_PAUSE: Duration = Duration::from_micros(500);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Retries {
    timeout: Duration,
    first_failure: Option<Instant>,
    count: u32,
}

impl Retries {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            first_failure: None,
            count: 0,
        }
    }

    /// Call this after a failure. It waits until the next try is due, or returns false if there is
    /// to be none. It sets `is_starving` if that try is to have priority.
    pub fn pause(&mut self, is_starving: &AtomicBool) -> bool {
        let first_failure = *self.first_failure.get_or_insert_with(Instant::now);
        if self.count >= FEWEST_RETRIES && first_failure.elapsed() >= self.timeout {
            return false;
        }

        if self.count > 0 && first_failure.elapsed() >= TIME_BEFORE_STARVING.min(self.timeout / 2) {
            is_starving.store(true, Ordering::Relaxed);
        }

        // The pauses are random, so that those who have collided do not meet again.
        let longest = (FIRST_PAUSE * (1 << self.count.min(16))).min(LONGEST_PAUSE);
        let [share] = random::bytes().unwrap_or([u8::MAX]);
        std::thread::sleep(longest * u32::from(share) / u32::from(u8::MAX));
        self.count += 1;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_without_time_there_are_a_few_retries_and_the_later_have_priority() {
        let mut retries = Retries::new(Duration::ZERO);
        let is_starving = AtomicBool::new(false);
        let mut pause = || {
            (
                retries.pause(&is_starving),
                is_starving.swap(false, Ordering::Relaxed),
            )
        };
        assert_eq!(pause(), (true, false));
        assert_eq!(pause(), (true, true));
        assert_eq!(pause(), (true, true));
        assert_eq!(pause(), (false, false));
    }
}
