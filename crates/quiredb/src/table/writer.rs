//! Writing one table's rows for one statement.
//!
//! Keys and unique indexes are judged on the state at the statement's end. That lets
//! `update t set id = id + 1` succeed, although each row on its way lands on the next one's key.
//! So a row whose key changes is set aside until all the others have moved, and a row that
//! conflicts in a unique index is stored anyway and checked again in [`Writer::finish`].

use std::borrow::Cow;
use std::mem;
use std::sync::Arc;

use super::derived::{Derived, RowChange};
use super::draft::Draft;
use super::index::{self, Indexer};
use super::row_tree::{OldRow, RowTree};
use super::{Changes, Operation, namesake, tiles};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::key;
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;
use crate::storage::store::Entry;
use crate::table::catalog::Table;

const ROWS_RECHECKED_AT_ONCE: usize = 1024;

/// What an insert does when its key is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnConflict {
    #[default]
    Replace,
    /// Skips the row, also if it conflicts in a unique index.
    Ignore,
    Fail,
}

/// Where an upsert looks for a conflicting row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arbiter {
    Any,
    Key,
    /// A unique index, by its position in the table.
    Index(usize),
}

impl Arbiter {
    fn includes(self, place: Self) -> bool {
        self == Self::Any || self == place
    }
}

/// What became of an inserted row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Added,
    Replaced,
    Skipped,
}

/// When an inserted row that conflicts in a unique index is refused.
#[derive(Clone, Copy, PartialEq, Eq)]
enum UniqueCheck {
    Immediate,
    /// At the end of the statement, if the conflict is still there.
    Deferred,
}

/// Inserts, updates and deletes rows. The work is complete only after [`Writer::finish`].
pub(crate) struct Writer<'c, 't> {
    pub changes: &'c mut Changes<'t>,
    table: Arc<Table>,
    rows: RowTree,
    derived: Vec<Box<dyn Derived>>,
    unique_check: UniqueCheck,
    /// Whether the file's format is too old for bytes, so that each row must be searched for them.
    has_old_format: bool,
    /// The row that comes.
    draft: Draft,
    /// The row that goes.
    old: OldRow,
    /// Rows whose keys changed, and which are not back in the table yet.
    moved: Spool,
    /// The keys of rows that may have conflicted in a unique index when they were written.
    keys_to_recheck: Spool,
}

impl<'c, 't> Writer<'c, 't> {
    pub fn new(changes: &'c mut Changes<'t>, table: &Arc<Table>) -> Result<Self> {
        let mut derived = index::maintainers(table);
        derived.extend(namesake::maintainer(table));
        derived.extend(tiles::maintainer(table));

        Ok(Self {
            rows: RowTree::open(changes.txn, table.tree)?,
            has_old_format: !changes.txn.has_newest_format()?,
            changes,
            table: table.clone(),
            derived,
            unique_check: UniqueCheck::Deferred,
            draft: Draft::default(),
            old: OldRow::default(),
            moved: Spool::default(),
            keys_to_recheck: Spool::default(),
        })
    }

    /// Adapts a new writer to a file's rows. Each is accepted or refused by itself, so that an
    /// error can name its line, and an empty table is loaded in bulk.
    pub fn for_import(mut self) -> Result<Self> {
        self.unique_check = UniqueCheck::Immediate;
        if self.rows.highest_key(self.changes.txn)?.is_empty() {
            self.derived = index::bulk_load_maintainers(&self.table);
            self.derived.extend(namesake::maintainer(&self.table));
            self.derived.extend(tiles::maintainer(&self.table));
        }
        Ok(self)
    }

    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    /// What an insert does that does not say.
    #[inline]
    pub fn usual_on_conflict(&self) -> OnConflict {
        if self.table.is_ordinary {
            OnConflict::Fail
        } else {
            OnConflict::Replace
        }
    }

    /// No key in the table is above this. It is empty if the table has had no rows. A writer for a
    /// file or for an import always knows it.
    pub fn highest_key(&self) -> Option<&[u8]> {
        self.rows.known_highest_key()
    }

    /// Whether it is worth calling [`Self::expect`].
    #[inline]
    pub fn looks_ahead(&self) -> bool {
        let has_unique_index = || self.table.indexes.iter().any(|index| index.is_unique);
        self.rows.is_remote()
            && (self.table.is_keyed() || has_unique_index())
            && (self.changes.txn.remote_writes()).is_some_and(|it| !it.is_cleared(self.table.tree))
    }

    /// The row that was last inserted or updated, as it is stored.
    pub fn written(&self) -> Entry<'_> {
        self.draft.entry()
    }

    /// The stored value of the row that was last deleted.
    pub fn removed(&self) -> &[u8] {
        self.old.bytes()
    }

    /// Adds a document whose shapes are stored. If the row is refused, nothing has been written.
    pub fn insert(&mut self, document: &[u8], on_conflict: OnConflict) -> Result<Outcome> {
        self.choose_key(document)?;
        self.insert_at_key(document, on_conflict)
    }

    /// Adds a document, unless `arbiter` finds a conflicting row. Then it returns that row's key,
    /// and [`Writer::written`] is the row that was not added.
    pub fn insert_unless_blocked(
        &mut self,
        document: &[u8],
        arbiter: Arbiter,
    ) -> Result<Option<Vec<u8>>> {
        self.choose_key(document)?;
        self.load_row_at_draft_key()?;
        let is_taken = self.old.exists();

        // This row replaces none, so it inherits nothing from the one that has its key.
        self.old.clear();
        self.complete_draft(document)?;
        self.prepare_derived()?;

        if is_taken && arbiter.includes(Arbiter::Key) {
            return Ok(Some(self.draft.key.clone()));
        }
        if let Some(key) = self.find_blocking_row_in_indexes(arbiter)? {
            return Ok(Some(key));
        }
        if is_taken {
            return Err(self.key_is_taken());
        }

        self.store_with_deferred_check()?;
        Ok(None)
    }

    /// Stores a row from a dump or a log just as it was, under its hidden id if that is given.
    pub fn restore(&mut self, document: &[u8], id: Option<i64>) -> Result<()> {
        if self.table.is_keyed() {
            self.draft
                .find_restored_key(self.changes, &self.table, document)?;
        } else if let Some(id) = id {
            self.draft.set_hidden_id(id);
        } else {
            self.give_hidden_id()?;
        }

        self.insert_at_key(document, OnConflict::Replace)?;
        Ok(())
    }

    /// Replaces the row at `old_key`. The document may give it another key.
    pub fn update(&mut self, old_key: &[u8], document: &[u8]) -> Result<()> {
        if self.table.is_keyed() {
            self.draft.next_number = None;
            self.draft.find_key(self.changes, &self.table, document)?;
        } else {
            old_key.clone_into(&mut self.draft.key);
        }
        self.old.load(self.changes.txn, &self.rows, old_key)?;
        self.complete_draft(document)?;

        if self.draft.key != old_key {
            // The new key may belong to a row that has yet to move away.
            self.moved.push(&self.draft.key, &[&self.draft.value])?;
            return self.delete(old_key);
        }
        self.prepare_derived()?;
        self.store_with_deferred_check()
    }

    /// Deletes the row at `key`, if there is one.
    pub fn delete(&mut self, key: &[u8]) -> Result<()> {
        self.old.load(self.changes.txn, &self.rows, key)?;
        if !self.old.exists() {
            return Ok(());
        }

        let change = RowChange {
            old: self.old.entry(key),
            new: None,
        };
        for derived in &mut self.derived {
            derived.prepare(self.changes, &self.table, change)?;
        }

        self.changes.txn.delete(self.table.tree, key)?;
        for derived in &mut self.derived {
            derived.apply(self.changes.txn, &self.table, key)?;
        }
        self.changes.record(Operation::Delete {
            table: &self.table,
            key,
        })
    }

    /// Does what had to wait for the end of the statement.
    pub fn finish(mut self) -> Result<()> {
        self.store_moved_rows()?;
        self.recheck_unique_indexes()?;

        let mut table = Cow::Borrowed(&*self.table);
        for derived in &mut self.derived {
            derived.finish(self.changes, &mut table)?;
        }
        if let Cow::Owned(changed) = table {
            self.changes.save(changed)?;
        }
        Ok(())
    }

    /// Gives the draft the key of a new row.
    fn choose_key(&mut self, document: &[u8]) -> Result<()> {
        if self.table.numbers_rows() {
            // On a server each number is claimed, so none is taken for a row that has its own.
            let needs_number = !self.rows.is_remote() || !self.gives_its_key(document)?;
            self.draft.next_number = None;
            if needs_number {
                self.draft.next_number = self.next_number()?;
            }
        }
        if self.table.is_keyed() {
            return self.draft.find_key(self.changes, &self.table, document);
        }
        self.give_hidden_id()
    }

    fn gives_its_key(&self, document: &[u8]) -> Result<bool> {
        let row = Datum::stored(document, self.changes.txn)?;
        let given = self.table.given_key_part(&row, 0)?;
        Ok(given.is_some_and(|key| !key.is_null()))
    }

    fn give_hidden_id(&mut self) -> Result<()> {
        let Some(id) = self.next_number()? else {
            return Err(err!(Limit, "`{}` has no hidden id left", self.table.name));
        };
        self.draft.set_hidden_id(id);
        Ok(())
    }

    /// An automatic key. There is none past the highest int.
    #[inline]
    fn next_number(&mut self) -> Result<Option<i64>> {
        let mut highest_key = self.rows.highest_key(self.changes.txn)?;
        let wanted = match highest_key {
            [] => Some(1),
            _ => key::read_int(&mut highest_key)?.checked_add(1),
        };
        if self.rows.is_remote()
            && let (Some(remote), Some(wanted)) = (self.changes.txn.remote_writes(), wanted)
        {
            return remote.claim_number(self.table.tree, wanted).map(Some);
        }
        Ok(wanted)
    }

    /// Inserts `document` under the key that the draft has been given.
    fn insert_at_key(&mut self, document: &[u8], on_conflict: OnConflict) -> Result<Outcome> {
        self.load_row_at_draft_key()?;
        let mut outcome = Outcome::Added;
        if self.old.exists() {
            match on_conflict {
                OnConflict::Ignore => return Ok(Outcome::Skipped),
                OnConflict::Fail => return Err(self.key_is_taken()),
                // The author cannot have meant to replace a row whose key they did not choose.
                OnConflict::Replace if self.draft.may_repeat_generated_key => {
                    let help = "it was generated for an earlier row; put rows with keys first";
                    return Err(self.key_is_taken().with_help(help));
                }
                OnConflict::Replace => outcome = Outcome::Replaced,
            }
        }

        self.complete_draft(document)?;
        self.prepare_derived()?;
        if on_conflict != OnConflict::Ignore && self.unique_check == UniqueCheck::Deferred {
            self.store_with_deferred_check()?;
            return Ok(outcome);
        }
        if let Some(conflict) = self.find_conflict()? {
            if on_conflict == OnConflict::Ignore {
                return Ok(Outcome::Skipped);
            }
            return Err(conflict);
        }

        self.store()?;
        Ok(outcome)
    }

    #[inline]
    fn load_row_at_draft_key(&mut self) -> Result<()> {
        self.old
            .load_before_insert(self.changes.txn, &self.rows, &self.draft.key)
    }

    /// Makes the draft's value, and tests it against the table's check.
    #[inline]
    fn complete_draft(&mut self, document: &[u8]) -> Result<()> {
        if self.has_old_format && Datum::stored(document, self.changes.txn)?.has_bytes()? {
            self.changes.txn.raise_format_for("a value of bytes")?;
            self.has_old_format = false;
        }
        self.draft
            .fill_value(self.changes, &self.table, document, self.old.value())?;
        self.changes.check(&self.table, self.draft.entry())
    }

    /// Tells each derived structure that the draft is about to take the old row's place.
    #[inline]
    fn prepare_derived(&mut self) -> Result<()> {
        let change = RowChange {
            old: self.old.entry(&self.draft.key),
            new: Some(self.draft.entry()),
        };
        for derived in &mut self.derived {
            derived.prepare(self.changes, &self.table, change)?;
        }
        Ok(())
    }

    /// The error that the prepared draft would cause in a unique index, as the table stands.
    #[inline]
    fn find_conflict(&self) -> Result<Option<Error>> {
        for derived in &self.derived {
            let conflict = derived.find_conflict(self.changes, &self.table, self.draft.entry())?;
            if conflict.is_some() {
                return Ok(conflict);
            }
        }
        Ok(None)
    }

    /// The key of a row that the draft conflicts with, in an index that `arbiter` names.
    fn find_blocking_row_in_indexes(&self, arbiter: Arbiter) -> Result<Option<Vec<u8>>> {
        for (position, index) in self.table.indexes.iter().enumerate() {
            if !arbiter.includes(Arbiter::Index(position)) {
                continue;
            }
            let indexer = Indexer::new(&self.table, index, self.changes.env);
            if let Some(key) = indexer.find_duplicate(self.changes.txn, self.draft.entry(), None)? {
                return Ok(Some(key.to_vec()));
            }
        }
        Ok(None)
    }

    /// Stores the prepared draft. If it conflicts in a unique index, `finish` will look again.
    #[inline]
    fn store_with_deferred_check(&mut self) -> Result<()> {
        // A server is asked only then, about many rows at a time.
        let is_in_doubt = if self.rows.is_remote() {
            self.derived.iter().any(|it| it.may_conflict(&self.table))
        } else {
            self.find_conflict()?.is_some()
        };
        if is_in_doubt {
            self.keys_to_recheck.push(&self.draft.key, &[])?;
        }
        self.store()
    }

    /// Writes the prepared draft to the table, to what is derived from it, and to the history.
    #[inline]
    fn store(&mut self) -> Result<()> {
        let row = self.draft.entry();
        self.rows.put(self.changes.txn, row)?;
        for derived in &mut self.derived {
            derived.apply(self.changes.txn, &self.table, row.key)?;
        }
        self.changes.record(Operation::Put {
            table: &self.table,
            row,
        })
    }

    fn store_moved_rows(&mut self) -> Result<()> {
        let mut moved = mem::take(&mut self.moved).into_reader()?;
        while let Some(row) = moved.advance()? {
            row.key.clone_into(&mut self.draft.key);
            row.value.clone_into(&mut self.draft.value);

            self.load_row_at_draft_key()?;
            if self.old.exists() {
                return Err(self.key_is_taken());
            }
            self.prepare_derived()?;
            self.store_with_deferred_check()?;
        }
        Ok(())
    }

    fn recheck_unique_indexes(&mut self) -> Result<()> {
        let mut keys = mem::take(&mut self.keys_to_recheck).into_reader()?;
        let txn = &*self.changes.txn;
        let mut rows = Vec::new();
        while let Some(Entry { key, .. }) = keys.advance()? {
            // The statement may have deleted or moved the row since.
            rows.extend(txn.snapshot().find(self.table.tree, key)?);
            if rows.len() == ROWS_RECHECKED_AT_ONCE {
                self.check_unique(&mem::take(&mut rows))?;
            }
        }
        self.check_unique(&rows)
    }

    fn check_unique(&self, rows: &[Entry<'_>]) -> Result<()> {
        let txn = &*self.changes.txn;
        let indexer = |index| Indexer::new(&self.table, index, self.changes.env);
        for index in &self.table.indexes {
            indexer(index).expect_rows(txn, rows)?;
        }
        for row in rows {
            for index in &self.table.indexes {
                indexer(index).check_unique(txn, *row)?;
            }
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
}
