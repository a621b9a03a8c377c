//! Sharing a long scan among threads.
//!
//! Every scan starts on the caller's thread, so a short one pays nothing. Once it has proved long, the rest of its
//! key range is cut into parts. A worker is a copy of the VM that runs the same loop over one part, and what the
//! workers gather is merged in the order of the parts, so that results do not depend on the number of threads.

use super::cursor::{Decision, Feed};
use super::groups::Groups;
use super::program::Sharing;
use super::{Id, Vm};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::common::sync::parallel_map;
use crate::storage::store::{Direction, Entry, KeyRange, split_range};

/// A scan has proved long when it has read this many rows, which takes several times as long as starting a thread.
const LONG_SCAN_ROWS: usize = 16_384;
const PARTS_PER_THREAD: usize = 8;
/// A worker that filters stops at this many rows, so that memory stays bounded.
const MOST_KEPT_ROWS: usize = 16_384;

#[inline]
fn long_scan_rows() -> u64 {
    LargePath::SharedScan.threshold(LONG_SCAN_ROWS) as u64
}

/// What makes a VM a worker.
pub(super) struct Share<'a> {
    pub scan: Id,
    pub kept: Vec<Entry<'a>>,
    most_kept: usize,
}

impl Share<'_> {
    pub fn is_full(&self) -> bool {
        self.kept.len() >= self.most_kept
    }
}

impl<'a> Vm<'a> {
    /// Called between two batches of a scan. Returns whether it has put the next rows in the scan's batch.
    #[inline]
    pub(super) fn share_if_long(&mut self, scan: usize) -> Result<bool> {
        let cursor = &mut self.cursors[scan];
        match (self.program.scans[scan].sharing, &cursor.feed) {
            (Some(sharing), Feed::Ranges)
                if cursor.read >= long_scan_rows() && self.share.is_none() =>
            {
                self.share_rest(scan, sharing)
            }
            (_, Feed::Parts(parts)) if !parts.is_empty() => {
                self.filter_next_parts(scan)?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn threads(&self) -> usize {
        self.context.env.map_or(1, |env| env.budget.threads())
    }

    fn share_rest(&mut self, scan: usize, sharing: Sharing) -> Result<bool> {
        let threads = self.threads();
        let txn = self.context.txn;
        let tree = self.program.scans[scan].table.tree;
        let cursor = &mut self.cursors[scan];
        let pays = match sharing {
            Sharing::Groups(_) => true,
            Sharing::Sort(sort) => self.sorts[sort as usize].is_short(),
            // The rows that pass are handled on this thread, so most must fail.
            Sharing::Rows => cursor.kept * 4 < cursor.read,
        };
        if !pays || threads <= 1 {
            return Ok(false);
        }

        let rest = cursor
            .rows
            .as_mut()
            .and_then(|rows| rows.take_rest(cursor.last_key));
        let Some(rest) = rest else { return Ok(false) };
        let split = |count: usize| {
            split_range(
                &mut *txn.snapshot().cursor(tree)?,
                rest,
                count.next_power_of_two().ilog2(),
            )
        };
        if let Sharing::Rows = sharing {
            let mut parts = split((txn.count(tree)? / long_scan_rows()).clamp(2, 4096) as usize)?;
            parts.reverse();
            self.cursors[scan].feed = Feed::Parts(parts);
            return self.share_if_long(scan);
        }
        for (mut worker, outcome) in self.run_workers(scan, split(threads * PARTS_PER_THREAD)?) {
            outcome?;
            self.absorb_reports(&worker);
            match sharing {
                Sharing::Groups(id) => {
                    let later = std::mem::take(&mut worker.groups[id as usize]);
                    self.groups[id as usize].merge(&self.program.groups[id as usize], later)?;
                }
                Sharing::Sort(id) => {
                    self.sorts[id as usize].merge(worker.sorts.swap_remove(id as usize))?
                }
                Sharing::Rows => {}
            }
        }
        Ok(false)
    }

    /// Has workers filter the next few parts, and makes what they keep the scan's batch.
    fn filter_next_parts(&mut self, scan: usize) -> Result<()> {
        let Feed::Parts(mut waiting) = std::mem::take(&mut self.cursors[scan].feed) else {
            return Ok(());
        };
        let wave_start = waiting
            .len()
            .saturating_sub(self.threads() * PARTS_PER_THREAD);
        let wave = waiting[wave_start..].iter().rev().cloned().collect();
        let (mut batch, mut failure) = (Vec::new(), None);
        for (worker, outcome) in self.run_workers(scan, wave) {
            self.cursors[scan].read += worker.cursors[scan].report().rows_read;
            let Some(share) = worker.share else { break };
            batch.extend_from_slice(&share.kept);
            failure = outcome.err();
            // After a part that was not finished, what the later ones found is out of order, and is found again.
            match (waiting.last_mut(), share.kept.last()) {
                _ if failure.is_some() => break,
                (Some(part), Some(last)) if share.is_full() => {
                    LargePath::FullWorker.mark_taken();
                    part.start = [last.key, &[0]].concat();
                    break;
                }
                _ => drop(waiting.pop()),
            }
        }
        let cursor = &mut self.cursors[scan];
        (cursor.batch, cursor.taken, cursor.feed) =
            (batch, 0, failure.map_or(Feed::Parts(waiting), Feed::Failed));
        Ok(())
    }

    fn run_workers(&self, scan: usize, parts: Vec<KeyRange>) -> Vec<(Self, Result<()>)> {
        LargePath::SharedScan.mark_taken();
        let workers = parts
            .into_iter()
            .map(|part| (self.worker(scan), part))
            .collect();
        parallel_map(
            workers,
            self.threads(),
            |(mut worker, part): (Self, KeyRange)| {
                let (txn, table) = (worker.context.txn, &worker.program.scans[scan].table);
                let started = worker.cursors[scan].start_over(
                    txn,
                    table,
                    vec![part],
                    Direction::Forward,
                    Decision::FullScan,
                );
                let outcome = started.and_then(|()| worker.next_row().map(drop));
                (worker, outcome)
            },
        )
    }

    /// A VM that is about to run the `Next` that this one is running.
    fn worker(&self, scan: usize) -> Self {
        let mut worker = Self::blank(self.program, self.context);
        worker.slots.clone_from(&self.slots);
        worker.groups = self.program.groups.iter().map(Groups::new).collect();
        worker.sorts = self.sorts.iter().map(|sort| sort.sequel()).collect();
        worker.pc = self.pc - 1;
        worker.share = Some(Share {
            scan: scan as Id,
            kept: Vec::new(),
            most_kept: LargePath::FullWorker.threshold(MOST_KEPT_ROWS),
        });
        worker
    }

    fn absorb_reports(&mut self, worker: &Self) {
        for (mine, theirs) in self.cursors.iter_mut().zip(&worker.cursors) {
            let report = theirs.report();
            mine.report.rows_read += report.rows_read;
            mine.report.rows_returned += report.rows_returned;
            mine.report.decision = mine.report.decision.or(report.decision);
        }
    }
}
