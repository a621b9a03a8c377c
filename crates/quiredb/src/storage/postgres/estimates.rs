//! About how many entries each tree has, for the planner and for deciding on tiles.
//!
//! An exact count would be a row that every writer updates. Instead the server is asked now and
//! then, and in between the process adds what it has itself committed.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::layout::{KEYS_PER_SAMPLE, stored_bounds};
use super::sql::call;
use super::wire::{Call, OnRow, column};
use crate::common::error::Result;
use crate::common::sync::lock;
use crate::storage::store::{KeyRange, TreeId};

/// A tree of fewer entries is counted. A larger one has samples enough to be judged by them.
const FEWEST_ESTIMATED: i64 = 4096;
const LIFETIME: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Estimates(Mutex<HashMap<TreeId, Estimate>>);

#[derive(Clone, Copy)]
struct Estimate {
    count: u64,
    made_at: Instant,
}

impl Estimates {
    /// `ask` makes a call, if one is needed.
    pub fn of(
        &self,
        tree: TreeId,
        ask: impl FnOnce(Call<'_>, OnRow<'_>) -> Result<()>,
    ) -> Result<u64> {
        if let Some(known) = lock(&self.0).get(&tree)
            && known.made_at.elapsed() < LIFETIME
        {
            return Ok(known.count);
        }

        let (start, end) = stored_bounds(tree, &KeyRange::all());
        let mut count = 0;
        ask(
            call!(Estimate, start, end, FEWEST_ESTIMATED),
            &mut |_, row| {
                count = column(row, 0)?;
                if count == FEWEST_ESTIMATED {
                    count = count.max(column::<i64>(row, 1)? * i64::from(KEYS_PER_SAMPLE));
                }
                Ok(())
            },
        )?;
        self.set(tree, count as u64);
        Ok(count as u64)
    }

    pub fn set(&self, tree: TreeId, count: u64) {
        let made_at = Instant::now();
        lock(&self.0).insert(tree, Estimate { count, made_at });
    }

    pub fn add(&self, tree: TreeId, added: i64) {
        if let Some(known) = lock(&self.0).get_mut(&tree) {
            known.count = known.count.saturating_add_signed(added);
        }
    }

    pub fn forget_all(&self) {
        lock(&self.0).clear();
    }
}
