//! Writing one table's rows for one statement.
//!
//! Keys and unique indexes are judged on the statement's end state: a row whose key changes waits until the others
//! have moved, and a clash in a unique index is looked at again at the end.

use std::sync::Arc;

use super::draft::Draft;
use super::index::{self, Indexer, Purpose, Values};
use super::{Changes, Operation};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::storage::codec::{checksum, key};
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;
use crate::storage::store::Entry;
use crate::table::catalog::{Index, PartValue, Table};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnConflict {
    #[default]
    Replace,
    Ignore,
    Fail,
}

/// Where an upsert looks for a row that is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arbiter {
    Any,
    Key,
    /// By its position in the table.
    Index(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Added,
    Replaced,
    Skipped,
}

/// One index's values for the row that goes and the row that comes.
#[derive(Default)]
struct Difference {
    old: Values,
    new: Values,
    /// The index is left alone, and filled at the end.
    is_deferred: bool,
    has_met_array: bool,
    has_met_cut: bool,
}

pub(crate) struct Writer<'c, 't> {
    pub changes: &'c mut Changes<'t>,
    table: Arc<Table>,
    draft: Draft,
    /// The stored value that is being replaced or deleted; empty if there is none.
    old_value: Vec<u8>,
    differences: Vec<Difference>,
    /// No key in the tree is above this, so a higher one is new and can be appended.
    highest_key: Vec<u8>,
    /// Rows whose keys changed, and which are not back in the table yet.
    moved: Spool,
    /// The keys of rows that clashed in a unique index when they were written.
    suspects: Spool,
    refuses_clashes_at_once: bool,
    index_key: Vec<u8>,
}

impl<'c, 't> Writer<'c, 't> {
    pub fn new(changes: &'c mut Changes<'t>, table: &Arc<Table>) -> Result<Self> {
        Ok(Self {
            highest_key: changes
                .txn
                .last(table.tree)?
                .unwrap_or_default()
                .key
                .to_vec(),
            changes,
            table: table.clone(),
            draft: Draft::default(),
            old_value: Vec::new(),
            differences: table
                .indexes
                .iter()
                .map(|_| Difference::default())
                .collect(),
            moved: Spool::default(),
            suspects: Spool::default(),
            refuses_clashes_at_once: false,
            index_key: Vec::new(),
        })
    }

    /// Prepares for a file's rows: each is accepted or refused by itself, and an empty table's indexes are filled
    /// at the end where that cannot fail.
    pub fn for_import(mut self) -> Self {
        self.refuses_clashes_at_once = true;
        for (index, difference) in self.table.indexes.iter().zip(&mut self.differences) {
            let cannot_fail =
                matches!(&index.parts[..], [part] if matches!(part.value, PartValue::Path(_)));
            difference.is_deferred = self.highest_key.is_empty()
                && cannot_fail
                && !index.is_unique
                && index.predicate.is_none();
        }
        self
    }

    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    pub fn highest_key(&self) -> &[u8] {
        &self.highest_key
    }

    /// The row that was last inserted or updated, as it is stored.
    pub fn written(&self) -> Entry<'_> {
        self.draft.entry()
    }

    /// The stored value of the row that was last deleted.
    pub fn removed(&self) -> &[u8] {
        &self.old_value
    }

    /// Adds a document whose shapes are stored. If this fails over the row itself, nothing has been written.
    pub fn insert(&mut self, document: &[u8], on_conflict: OnConflict) -> Result<Outcome> {
        self.find_key(document, None, true)?;
        self.insert_at_key(document, on_conflict)
    }

    /// The same, unless `arbiter` finds a row in the way. Then it returns that row's key, and `written` is the refused one.
    pub fn insert_unless_blocked(
        &mut self,
        document: &[u8],
        arbiter: Arbiter,
    ) -> Result<Option<Vec<u8>>> {
        self.find_key(document, None, true)?;
        let is_taken = self.load_old(None)?;
        self.old_value.clear();
        self.prepare(document, None)?;
        if is_taken && matches!(arbiter, Arbiter::Any | Arbiter::Key) {
            return Ok(Some(self.draft.key.clone()));
        }
        for (position, index) in self.table.indexes.iter().enumerate() {
            let indexer = Indexer {
                table: &self.table,
                index,
                env: self.changes.env,
            };
            if [Arbiter::Any, Arbiter::Index(position)].contains(&arbiter)
                && let Some(twin) = indexer.find_twin(self.changes.txn, self.draft.entry(), &[])?
            {
                return Ok(Some(twin.to_vec()));
            }
        }
        if is_taken {
            Err(self.key_is_taken())
        } else {
            self.store_as_suspect_if_it_clashes().map(|()| None)
        }
    }

    /// Stores a row from a dump or a log just as it was, under its hidden id if that is given.
    pub fn restore(&mut self, document: &[u8], id: Option<i64>) -> Result<()> {
        self.find_key(document, id, false)?;
        self.insert_at_key(document, OnConflict::Replace).map(drop)
    }

    fn find_key(&mut self, document: &[u8], id: Option<i64>, moves_sequences: bool) -> Result<()> {
        if self.table.is_keyed() {
            let row = Datum::stored(document, self.changes.txn)?;
            return self
                .draft
                .find_key(self.changes, &self.table, &row, moves_sequences);
        }
        let last_id = if self.highest_key.is_empty() {
            0
        } else {
            key::read_int(&mut self.highest_key.as_slice())?
        };
        let id = id
            .or(last_id.checked_add(1))
            .ok_or_else(|| err!(Limit, "`{}` has no hidden id left", self.table.name))?;
        key::of_int(id).as_slice().clone_into(&mut self.draft.key);
        Ok(())
    }

    fn insert_at_key(&mut self, document: &[u8], on_conflict: OnConflict) -> Result<Outcome> {
        let is_taken = self.load_old(None)?;
        match on_conflict {
            OnConflict::Ignore if is_taken => return Ok(Outcome::Skipped),
            OnConflict::Fail if is_taken => return Err(self.key_is_taken()),
            OnConflict::Replace if is_taken && self.draft.may_repeat_drawn => {
                return Err(self
                    .key_is_taken()
                    .with_help("it was generated for an earlier row; put rows with keys first"));
            }
            _ => self.prepare(document, None)?,
        }
        match self.find_clash()? {
            Some(_) if on_conflict == OnConflict::Ignore => return Ok(Outcome::Skipped),
            Some(clash) if self.refuses_clashes_at_once => return Err(clash),
            Some(_) => self.suspects.push(&self.draft.key, &[])?,
            None => {}
        }
        self.store()?;
        Ok(if is_taken {
            Outcome::Replaced
        } else {
            Outcome::Added
        })
    }

    /// Replaces the row at `old_key`, which may thereby move.
    pub fn update(&mut self, old_key: &[u8], document: &[u8]) -> Result<()> {
        match self.table.is_keyed() {
            true => self.find_key(document, None, true)?,
            false => old_key.clone_into(&mut self.draft.key),
        }
        self.load_old(Some(old_key))?;
        self.prepare(document, Some(old_key))?;
        if self.draft.key == old_key {
            return self.store_as_suspect_if_it_clashes();
        }
        self.moved.push(&self.draft.key, &[&self.draft.value])?;
        self.delete(old_key)
    }

    pub fn delete(&mut self, key: &[u8]) -> Result<()> {
        if !self.load_old(Some(key))? {
            return Ok(());
        }
        self.compare_indexes(key, false)?;
        self.changes.txn.delete(self.table.tree, key)?;
        self.update_indexes(Some(key))?;
        self.changes.record(Operation::Delete {
            table: &self.table,
            key,
        })
    }

    /// Copies the stored value at `key`, or else at the draft's key. Returns whether there is one.
    #[inline]
    fn load_old(&mut self, key: Option<&[u8]>) -> Result<bool> {
        let key = key.unwrap_or(&self.draft.key);
        self.old_value.clear();
        if key <= self.highest_key.as_slice()
            && let Some(value) = self.changes.txn.snapshot().get(self.table.tree, key)?
        {
            checksum::verified(Entry { key, value })?;
            self.old_value.extend_from_slice(value);
        }
        Ok(!self.old_value.is_empty())
    }

    /// Completes the draft and checks it, without writing it.
    #[inline]
    fn prepare(&mut self, document: &[u8], old_key: Option<&[u8]>) -> Result<()> {
        let old = (!self.old_value.is_empty()).then(|| Entry {
            key: old_key.unwrap_or_default(),
            value: &self.old_value,
        });
        self.draft
            .fill_value(self.changes, &self.table, document, old)?;
        self.changes.check(&self.table, self.draft.entry())?;
        if old_key.is_none() {
            self.compare_indexes(&[], true)
        } else {
            Ok(())
        }
    }

    /// Finds each index's values for the old row and, if `has_new`, for the draft, whose key then serves for both.
    #[inline]
    fn compare_indexes(&mut self, key: &[u8], has_new: bool) -> Result<()> {
        let new = has_new.then(|| self.draft.entry());
        let old = (!self.old_value.is_empty()).then(|| Entry {
            key: new.map_or(key, |new| new.key),
            value: &self.old_value,
        });
        for (index, difference) in self
            .table
            .indexes
            .iter()
            .zip(&mut self.differences)
            .filter(|(_, it)| !it.is_deferred)
        {
            let indexer = Indexer {
                table: &self.table,
                index,
                env: self.changes.env,
            };
            difference
                .old
                .find(indexer, self.changes.txn, old, Purpose::Entries)?;
            difference
                .new
                .find(indexer, self.changes.txn, new, Purpose::Entries)?;
        }
        Ok(())
    }

    /// The error that the draft would cause in a unique index, as things stand.
    #[inline]
    fn find_clash(&self) -> Result<Option<Error>> {
        for (index, Difference { old, new, .. }) in self.table.indexes.iter().zip(&self.differences)
        {
            if index.is_unique && !old.iter().eq(new.iter()) {
                let indexer = Indexer {
                    table: &self.table,
                    index,
                    env: self.changes.env,
                };
                match indexer.check_unique(self.changes.txn, self.draft.entry()) {
                    Err(clash) if clash.kind() == ErrorKind::Constraint => return Ok(Some(clash)),
                    other => other?,
                }
            }
        }
        Ok(None)
    }

    fn store_as_suspect_if_it_clashes(&mut self) -> Result<()> {
        self.compare_indexes(&[], true)?;
        if self.find_clash()?.is_some() {
            self.suspects.push(&self.draft.key, &[])?;
        }
        self.store()
    }

    #[inline]
    fn store(&mut self) -> Result<()> {
        let Entry { key, value } = self.draft.entry();
        if key > self.highest_key.as_slice() {
            key.clone_into(&mut self.highest_key);
            self.changes
                .txn
                .append_or_put(self.table.tree, key, value)?;
        } else {
            self.changes.txn.put(self.table.tree, key, value)?;
        }
        self.update_indexes(None)?;
        self.changes.record(Operation::Put {
            table: &self.table,
            row: self.draft.entry(),
        })
    }

    /// Applies the differences for the row at `key`, or else at the draft's key. Unchanged entries are left alone.
    #[inline]
    fn update_indexes(&mut self, key: Option<&[u8]>) -> Result<()> {
        let row_key = key.unwrap_or(&self.draft.key);
        for (index, difference) in self.table.indexes.iter().zip(&mut self.differences) {
            let Difference { old, new, .. } = &*difference;
            for value in old.iter().filter(|value| !new.contains(value)) {
                index::entry_for(value, row_key, &mut self.index_key);
                self.changes.txn.delete(index.tree, &self.index_key)?;
            }
            for value in new.iter().filter(|value| !old.contains(value)) {
                let length = index::entry_for(value, row_key, &mut self.index_key);
                self.changes.txn.put(index.tree, &self.index_key, &length)?;
            }
            difference.has_met_array |= difference.new.has_array;
            difference.has_met_cut |= difference.new.has_cut;
        }
        Ok(())
    }

    fn key_is_taken(&self) -> Error {
        err!(
            Constraint,
            "`{}` already has a row with {}",
            self.table.name,
            self.table.describe_key(&self.draft.key)
        )
    }

    /// Settles what had to wait for the end of the statement.
    pub fn finish(mut self) -> Result<()> {
        let mut moved = std::mem::take(&mut self.moved).into_reader()?;
        while let Some(row) = moved.advance()? {
            row.key.clone_into(&mut self.draft.key);
            row.value.clone_into(&mut self.draft.value);
            if self.load_old(None)? {
                return Err(self.key_is_taken());
            }
            self.store_as_suspect_if_it_clashes()?;
        }
        let mut suspects = std::mem::take(&mut self.suspects).into_reader()?;
        while let Some(Entry { key, .. }) = suspects.advance()? {
            let Some(value) = self.changes.txn.snapshot().get(self.table.tree, key)? else {
                continue;
            };
            for index in &self.table.indexes {
                let indexer = Indexer {
                    table: &self.table,
                    index,
                    env: self.changes.env,
                };
                indexer.check_unique(self.changes.txn, Entry { key, value })?;
            }
        }
        self.settle_indexes()
    }

    /// Fills deferred indexes, and tells the planner of arrays and long values that an index has met.
    fn settle_indexes(self) -> Result<()> {
        let has_news = |(index, found): (&Index, &Difference)| {
            found.is_deferred
                || (found.has_met_array && !index.has_held_array)
                || (found.has_met_cut && !index.has_cut_value)
        };
        if !self
            .table
            .indexes
            .iter()
            .zip(&self.differences)
            .any(has_news)
        {
            return Ok(());
        }
        let mut table = Table::clone(&self.table);
        for (index, found) in table.indexes.iter_mut().zip(&self.differences) {
            index.has_held_array |= found.has_met_array;
            index.has_cut_value |= found.has_met_cut;
            if found.is_deferred {
                *index = self.changes.fill_index(&self.table, index)?;
            }
        }
        self.changes.save(table).map(drop)
    }
}

impl Changes<'_> {
    /// Fails if the table has a check that `row` does not pass.
    #[inline]
    pub(super) fn check(&self, table: &Table, row: Entry<'_>) -> Result<()> {
        let Some(check) = &table.check else {
            return Ok(());
        };
        if check
            .evaluate(table, self.env.compile, self.txn, row)?
            .is_true()
        {
            return Ok(());
        }
        let row = table.read_row(row, self.txn)?.excerpt();
        Err(err!(
            Schema,
            "the row {row} fails the check `{}` of `{}`",
            check.sql(),
            table.name
        ))
    }
}
