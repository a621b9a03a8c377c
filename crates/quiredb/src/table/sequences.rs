//! Sequences: named counters, as in `id int default seq(ids)`.
//!
//! A statement advances them in memory and stores them once, at its end. So an insert of a million
//! rows writes its sequence once, and adds one operation for it to the history.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::{Changes, Operation};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::common::sync::lock;
use crate::storage::codec::{checksum, utf8};
use crate::storage::store::KeyRange;
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{self, SEQUENCES};

/// The last values of the sequences that the running statement has moved.
#[derive(Default)]
pub(crate) struct Sequences(Mutex<BTreeMap<String, i64>>);

impl Sequences {
    pub fn check_name(name: &str) -> Result<()> {
        if name.is_empty() || name.len() > limits::NAME_BYTES {
            return Err(err!(
                Limit,
                "the name of a sequence takes 1 to {} bytes",
                limits::NAME_BYTES
            ));
        }
        Ok(())
    }

    /// The last value that the sequence gave, or 0 if it was never used.
    fn last(&self, txn: &Txn, name: &str) -> Result<i64> {
        Self::check_name(name)?;
        if let Some(&last) = lock(&self.0).get(name) {
            return Ok(last);
        }
        let stored = txn.number(SEQUENCES, name.as_bytes())?;
        Ok(stored.unwrap_or(0).cast_signed())
    }

    pub fn set(&self, name: &str, last: i64) {
        let mut moved = lock(&self.0);
        // This runs for each row, so the name is copied only the first time.
        if let Some(value) = moved.get_mut(name) {
            *value = last;
        } else {
            moved.insert(name.to_owned(), last);
        }
    }

    pub fn next(&self, txn: &Txn, name: &str) -> Result<i64> {
        let next = self
            .last(txn, name)?
            .checked_add(1)
            .ok_or_else(|| err!(Runtime, "the sequence `{name}` is used up"))?;
        self.set(name, next);
        Ok(next)
    }

    /// Makes sure that the sequence never gives `value`, which was written by hand.
    pub fn move_past(&self, txn: &Txn, name: &str, value: i64) -> Result<()> {
        if value > self.last(txn, name)? {
            self.set(name, value);
        }
        Ok(())
    }

    /// Every stored sequence with its last value, by name.
    pub fn stored(txn: &Txn) -> Result<impl Iterator<Item = Result<(&str, i64)>>> {
        let entries = txn.scan(SEQUENCES, KeyRange::all())?;
        Ok(entries.map(|entry| {
            let entry = entry?;
            let name = utf8(entry.key)?;
            let last = meta::number_in(checksum::verified(entry)?)?;
            Ok((name, last.cast_signed()))
        }))
    }
}

impl Changes<'_> {
    /// Writes the sequences that have moved to the transaction and to the history.
    pub fn store_sequences(&mut self) -> Result<()> {
        let moved = std::mem::take(&mut *lock(&self.sequences.0));
        for (name, last) in moved {
            self.txn
                .put_number(SEQUENCES, name.as_bytes(), last.cast_unsigned())?;
            self.record(Operation::Sequence { name: &name, last })?;
        }
        Ok(())
    }
}
