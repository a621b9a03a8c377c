//! Finding a row's group without making and hashing its key.
//!
//! Most groupings have few groups, so nearly every row repeats a recent key. A memo recognises that
//! by something cheaper: the row's `codes`, or the bits of its one short value, which are among the
//! `recent`. The rows that it does not know take the general way, and it then learns their groups.

mod codes;
mod recent;

use codes::CodeMemo;
use recent::RecentMemo;

use crate::common::large::LargePath;
use crate::machine::vector::{NO_ROW, Vector};

/// A smaller batch belongs to an input that has yet to prove long enough to repay a memo.
const FEWEST_ROWS: usize = 64;

#[derive(Default)]
pub(super) struct Memo<'a> {
    codes: CodeMemo<'a>,
    recent: RecentMemo,
    /// Which of the two has the batch at hand.
    uses_codes: bool,
}

impl<'a> Memo<'a> {
    /// Starts on a batch. Sets `groups` to each row's group or [`NO_ROW`], and `unknown_rows` to
    /// those that must be looked up for it to know the rest. Returns false if it cannot help.
    pub fn recall(
        &mut self,
        keys: &[Vector<'a>],
        len: usize,
        group_count: usize,
        groups: &mut Vec<u32>,
        unknown_rows: &mut Vec<usize>,
    ) -> bool {
        if len < LargePath::GroupMemo.threshold(FEWEST_ROWS) {
            return false;
        }
        groups.clear();
        unknown_rows.clear();
        self.uses_codes = self.codes.adapt(keys, len);
        if self.uses_codes {
            self.codes.recall(groups, unknown_rows);
        } else if let [key] = keys
            && self.recent.adapt(key, group_count)
        {
            self.recent.recall(key, len, groups);
            if has_unknown(groups) {
                unknown_rows.extend((0..len).filter(|row| groups[*row] == NO_ROW));
            }
        } else {
            return false;
        }
        LargePath::GroupMemo.mark_taken();
        true
    }

    /// Takes the group that was `found` for each of the unknown rows, and completes `groups`.
    pub fn learn(
        &mut self,
        keys: &[Vector<'a>],
        unknown_rows: &[usize],
        found: &[u32],
        groups: &mut Vec<u32>,
    ) {
        if self.uses_codes {
            return self.codes.learn(unknown_rows, found, groups);
        }
        for (row, group) in unknown_rows.iter().zip(found) {
            groups[*row] = *group;
            self.recent.learn(&keys[0], *row, *group);
        }
    }
}

/// It has no early exit, so that the compiler can vectorise it.
fn has_unknown(groups: &[u32]) -> bool {
    (groups.iter()).fold(false, |found, group| found | (*group == NO_ROW))
}
