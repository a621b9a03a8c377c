//! Turning a document into the key and the value that a table stores.
//!
//! The key comes first, since the row that already has it, if any, may lend values to the new one.
//! A document is usually stored byte for byte as it came. It is encoded again only if its key
//! columns must change: in a table `(id int default seq(ids))`, `{name: "Ada"}` is stored as
//! `{id: 1, name: "Ada"}`, and `{id: 2.0}` as `{id: 2}`.

use std::ops::RangeInclusive;

use super::Changes;
use super::pack::pack_record;
use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::FieldType;
use crate::storage::codec::{Encoder, checksum, key};
use crate::storage::datum::{Datum, Member, Owned, Text};
use crate::storage::store::Entry;
use crate::table::catalog::{Fill, KeyColumn, KeyType, Table};

/// How many random keys may turn out to be taken before we judge that none is free.
const MOST_RANDOM_KEYS: usize = 1000;

/// A row on its way in. The buffers are reused from row to row.
#[derive(Default)]
pub(super) struct Draft {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// Key columns that were generated, or that the document gives as a number other than an int.
    amendments: Vec<Member<'static>>,
    /// From the first to the last number that a sequence has put into a key in this statement.
    generated_numbers: Option<RangeInclusive<i64>>,
    /// The key for a row that gives none, if the table numbers its rows and this one is new.
    pub next_number: Option<i64>,
    /// Whether the document itself gives one of those numbers for its key.
    pub may_repeat_generated_key: bool,
}

/// Where a row comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Provenance {
    New,
    /// A dump or a log, which has operations of its own to set the sequences.
    Restored,
}

/// Whether no row has a key that `generator` has made.
fn is_free(changes: &Changes, table: &Table, key: &[u8], generator: &Fill) -> Result<bool> {
    let Some(remote) = changes.txn.remote_writes() else {
        return Ok(changes.txn.snapshot().get(table.tree, key)?.is_none());
    };
    // With this many random bits, a round trip would never find the key taken.
    if matches!(generator, Fill::Uuid | Fill::Random(12..)) {
        remote.presume_free(table.tree, key)?;
    }
    Ok(remote.get_before_insert(table.tree, key)?.is_none())
}

impl Draft {
    pub fn entry(&self) -> Entry<'_> {
        Entry {
            key: &self.key,
            value: &self.value,
        }
    }

    /// Sets the key of a row in a table without key columns.
    #[inline]
    pub fn set_hidden_id(&mut self, id: i64) {
        key::of_int(id).as_slice().clone_into(&mut self.key);
    }

    /// Sets the key from the document's key columns, and generates those that it lacks. A sequence
    /// is moved past a number that the document gives, so that it never generates the same.
    #[inline]
    pub fn find_key(&mut self, changes: &Changes, table: &Table, document: &[u8]) -> Result<()> {
        self.find_usable_key(changes, table, document, Provenance::New)
    }

    /// The same for a row of a dump or a log, whose key moves no sequence.
    pub fn find_restored_key(
        &mut self,
        changes: &Changes,
        table: &Table,
        document: &[u8],
    ) -> Result<()> {
        self.find_usable_key(changes, table, document, Provenance::Restored)
    }

    /// A generated key must never replace a row, so it is generated again until it is free.
    fn find_usable_key(
        &mut self,
        changes: &Changes,
        table: &Table,
        document: &[u8],
        provenance: Provenance,
    ) -> Result<()> {
        let row = Datum::stored(document, changes.txn)?;
        let mut random_keys = 0;
        while random_keys < MOST_RANDOM_KEYS {
            let Some(generator) = self.build_key(changes, table, &row, provenance)? else {
                return Ok(());
            };
            if is_free(changes, table, &self.key, generator)? {
                return Ok(());
            }
            // A sequence gets past the taken keys in the end, however many there are.
            if !matches!(generator, Fill::Sequence(_)) {
                random_keys += 1;
            }
        }
        Err(err!(
            Constraint,
            "`{}` has no free generated key left",
            table.name
        ))
    }

    /// Builds the key once. Returns the first default in it that would differ on another try.
    fn build_key<'t>(
        &mut self,
        changes: &Changes,
        table: &'t Table,
        row: &Datum<'_>,
        provenance: Provenance,
    ) -> Result<Option<&'t Fill>> {
        self.key.clear();
        self.amendments.clear();
        self.may_repeat_generated_key = false;

        let mut generator = None;
        for (position, column) in table.key.iter().enumerate() {
            let given = table.given_key_part(row, position)?;
            let value = if let Some(number) = self.next_number
                && given.as_ref().is_none_or(Datum::is_null)
            {
                self.amend_column(column, Datum::Int(number));
                Datum::Int(number)
            } else if let Some(given) = given {
                self.note_given_part(changes, column, &given, provenance)?;
                given
            } else if let Some(fill) = &column.fill {
                if generator.is_none() && !matches!(fill, Fill::Constant(_)) {
                    generator = Some(fill);
                }
                let field_type = table
                    .field_of_key(position)
                    .map_or(FieldType::Long, |field| field.field_type);
                self.generate_part(changes, column, fill, field_type)?
            } else {
                return Err(table.missing_key(row, position));
            };
            table.push_storable_key_part(&mut self.key, position, &value)?;
        }
        Ok(generator)
    }

    /// Does what an int column needs when the document gives its value.
    #[inline]
    fn note_given_part(
        &mut self,
        changes: &Changes,
        column: &KeyColumn,
        given: &Datum<'_>,
        provenance: Provenance,
    ) -> Result<()> {
        let (KeyType::Int | KeyType::IntOrString, Some(int)) =
            (column.key_type, given.as_exact_int())
        else {
            return Ok(());
        };
        if !matches!(given, Datum::Int(_)) {
            self.amend_column(column, Datum::Int(int));
        }

        if let Some(Fill::Sequence(name)) = &column.fill
            && provenance == Provenance::New
        {
            changes.sequences.move_past(changes.txn, name, int)?;
            if let Some(generated) = &self.generated_numbers {
                self.may_repeat_generated_key |= generated.contains(&int);
            }
        }
        Ok(())
    }

    fn generate_part(
        &mut self,
        changes: &Changes,
        column: &KeyColumn,
        fill: &Fill,
        field_type: FieldType,
    ) -> Result<Owned> {
        let value = changes.generate(fill, field_type, None)?;
        if let (Fill::Sequence(_), &Datum::Int(last)) = (fill, &value) {
            let first = match &self.generated_numbers {
                Some(earlier) => *earlier.start(),
                None => last,
            };
            self.generated_numbers = Some(first..=last);
        }

        self.amend_column(column, value.clone());
        Ok(value)
    }

    fn amend_column(&mut self, column: &KeyColumn, value: Owned) {
        self.amendments.push((Text::copy_of(&column.name), value));
    }

    /// Makes the value, once the key is set. `old` is the stored value of the row that it replaces.
    pub fn fill_value(
        &mut self,
        changes: &mut Changes,
        table: &Table,
        document: &[u8],
        old: Option<&[u8]>,
    ) -> Result<()> {
        if table.is_record() {
            let row = Datum::stored(document, changes.txn)?;
            pack_record(changes, table, &row, &self.amendments, old, &mut self.value)?;
        } else if self.amendments.is_empty() {
            document.clone_into(&mut self.value);
        } else {
            self.encode_amended(changes, document)?;
        }

        checksum::seal(&self.key, &mut self.value);
        Ok(())
    }

    /// Encodes the document again, with its key columns as they are in the key.
    fn encode_amended(&mut self, changes: &mut Changes, document: &[u8]) -> Result<()> {
        let shapes = changes.txn.shape_ids()?;
        let row = Datum::stored(document, changes.txn)?;
        let Some(object) = row.as_object() else {
            return Err(Error::internal("a row that has a key is not an object"));
        };

        // A repeated name keeps its first place and its last value. So generated columns come
        // first, and the other amended ones stay where the document has them.
        let mut members = Vec::new();
        for (name, value) in &self.amendments {
            if object.get(name.as_str())?.is_none() {
                members.push((name.clone(), value.clone()));
            }
        }
        members.extend(object.to_vec()?);
        members.extend(self.amendments.iter().cloned());

        let mut encoder = Encoder::with_shapes(&*shapes);
        Datum::object(members)?
            .encode(&mut encoder)?
            .clone_into(&mut self.value);
        changes.txn.store_shapes()
    }
}
