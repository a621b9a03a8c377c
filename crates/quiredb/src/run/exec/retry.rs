//! When work that has run into other writers is tried again, and when it is given up.

use std::time::{Duration, Instant};

use crate::common::random;

/// However long a try takes, there are this many more.
const FEWEST_RETRIES: u32 = 3;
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
    /// to be none.
    pub fn pause(&mut self) -> bool {
        let first_failure = *self.first_failure.get_or_insert_with(Instant::now);
        if self.count >= FEWEST_RETRIES && first_failure.elapsed() >= self.timeout {
            return false;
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
    fn even_without_time_there_are_a_few_retries() {
        let mut retries = Retries::new(Duration::ZERO);
        let answers = [(); 4].map(|()| retries.pause());
        assert_eq!(answers, [true, true, true, false]);
    }
}
