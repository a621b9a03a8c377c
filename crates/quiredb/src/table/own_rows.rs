//! Noticing when an insert replaces a row that it has itself written.
//!
//! That is rarely meant. Most often, `create table sales (day text, qty integer)` was taken to
//! declare columns, when it declares the key, and two sales of one day are then one row.

use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::fast::FixedState;

use super::{Outcome, Writer};
use crate::common::doubt::Fingerprint;
use crate::common::error::{Error, Result, Span, err};
use crate::table::catalog::Table;

/// Past this many keys among the table's older ones, later repeats of those go unnoticed.
const MOST_REMEMBERED_KEYS: usize = 1 << 22;

pub(crate) struct OwnRows {
    /// The table's highest key before the statement, if it is known. Any row above it is the
    /// statement's own.
    first_highest_key: Option<Vec<u8>>,
    /// The hashes of the keys that were written at or below that.
    lower_keys: HashSet<u64>,
}

impl OwnRows {
    pub fn new(writer: &Writer) -> Self {
        Self {
            first_highest_key: writer.highest_key().map(<[u8]>::to_vec),
            lower_keys: HashSet::default(),
        }
    }

    /// Call this after each insert. `span` is the text of the row.
    #[inline]
    pub fn check(&mut self, writer: &Writer, outcome: Outcome, span: Span) -> Result<()> {
        let key = writer.written().key;
        let is_above_older_rows = (self.first_highest_key.as_deref()).is_some_and(|it| key > it);
        let is_repeat = match outcome {
            Outcome::Skipped => false,
            _ if is_above_older_rows => outcome == Outcome::Replaced,
            Outcome::Added | Outcome::Replaced => !self.remember(key),
        };
        if !is_repeat {
            return Ok(());
        }

        let table = writer.table();
        let claim = Fingerprint::of(("replaced its own row", &table.name));
        let doubts = writer.changes.env.doubts();
        if doubts.has_raised(claim) {
            return Ok(());
        }
        doubts.raise(claim, replaced_own_row(table, key).at(span))
    }

    /// Returns whether the key is new.
    fn remember(&mut self, key: &[u8]) -> bool {
        let hash = FixedState::default().hash_one(key);
        if self.lower_keys.len() < MOST_REMEMBERED_KEYS {
            self.lower_keys.insert(hash)
        } else {
            !self.lower_keys.contains(&hash)
        }
    }
}

fn replaced_own_row(table: &Table, key: &[u8]) -> Error {
    let key = table.describe_key(key);
    err!(
        Doubt,
        "two of the inserted rows have the key {key}, so the later replaced the earlier"
    )
    .with_help(format!(
        "the list in `create table {}` declares its key; to keep both rows, give them \
             different keys, or to replace on purpose, write `insert or replace`",
        table.name
    ))
}
