//! A table, without SQL.
//!
//! Rows are inserted straight through the write path, with no statement in between. Every other
//! call checks its key, and then runs the statement that a [`Shape`] describes.

use std::mem;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::shape::{Action, KeyBound, KeyRange, Shape};
use super::{Connection, Key, Params, Rows, ser};
use crate::common::error::{Error, Result, Span, counted, err};
use crate::common::random;
use crate::machine::vm::Arguments;
use crate::storage::codec::Encoder;
use crate::storage::datum::Owned;
use crate::table::catalog::{self, ID};
use crate::table::{Changes, InsertQueue, OnConflict, OwnRows, Writer};
use crate::value::Value;

/// So many rows take far less time to write than to sync.
const FEW_ROWS: usize = 16;
/// For a server, this many are kept in memory, so that they can be written again after a collision.
const MOST_REPEATABLE_ROWS: usize = 100_000;

impl Connection {
    /// A handle for working with a table without SQL. The table must exist.
    pub fn table(&self, name: &str) -> Result<Table<'_>> {
        let table = Table {
            connection: self,
            name: name.into(),
        };
        table.read_with_definition(|_| Ok(()))?;
        Ok(table)
    }
}

/// A handle on one table, from [`Connection::table`].
///
/// ```
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// struct Reading {
///     sensor: String,
///     ts: i64,
///     celsius: f64,
/// }
///
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table readings (sensor string, ts int)", ())?;
/// let readings = db.table("readings")?;
/// let on_roof = |ts| Reading { sensor: "roof".into(), ts, celsius: 20.5 };
/// readings.insert_many((0..10).map(on_roof))?;
///
/// assert_eq!(readings.get::<Reading>(("roof", 3))?.map(|reading| reading.ts), Some(3));
/// assert_eq!(readings.range(("roof", 2)..("roof", 5))?.count(), 3);
/// assert!(readings.delete(("roof", 3))?);
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table<'c> {
    pub(super) connection: &'c Connection,
    name: Arc<str>,
}

impl Table<'_> {
    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Writes a row, in place of any that has its key. Returns the key, which may have been
    /// generated: a value, an array of them for a composite key, or null if the table has none.
    pub fn insert(&self, row: impl Serialize) -> Result<Value> {
        let mut key = Value::Null;
        self.connection.session()?.write_in_group(|changes| {
            self.write_all(changes, [&row], None, |writer| {
                key = writer.table().key_as_value(writer.written().key)?;
                Ok(())
            })
        })?;
        Ok(key)
    }

    /// Writes all the rows, or none if one is refused. Returns how many there were.
    pub fn insert_many(&self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<u64> {
        let mut session = self.connection.session()?;
        let rows = rows.into_iter();
        let (_, most_rows) = rows.size_hint();
        let most_kept = if session.is_on_server() {
            MOST_REPEATABLE_ROWS
        } else {
            FEW_ROWS
        };
        if session.is_in_transaction() || most_rows.is_none_or(|most| most > most_kept) {
            return session.write_once(|changes| self.write_all(changes, rows, None, |_| Ok(())));
        }

        // Only what can be written again may share a commit.
        let rows = Vec::from_iter(rows);
        session.write_in_group(|changes| self.write_all(changes, &rows, None, |_| Ok(())))
    }

    /// For the collections of Python: adds all the rows, or none if a key is taken, and gives an `_id`
    /// to those that need one. Returns their keys, and whether the key is `_id`.
    #[doc(hidden)]
    pub fn insert_documents(&self, mut rows: Vec<Value>) -> Result<(Vec<Value>, bool)> {
        self.connection.session()?.write_in_group(|changes| {
            let table = changes.catalog.table(&self.name)?.clone();
            for row in rows.iter_mut().filter(|_| table.takes_object_ids()) {
                if let Value::Object(members) = row
                    && members.get(ID).is_none()
                {
                    let id = (ID.to_owned(), random::object_id()?.into());
                    *members = [id].into_iter().chain(mem::take(members)).collect();
                }
            }

            let mut keys = Vec::new();
            self.write_all(changes, &rows, Some(OnConflict::Fail), |writer| {
                keys.push(table.key_as_value(writer.written().key)?);
                Ok(())
            })?;
            Ok((keys, table.key.len() == 1 && table.is_in_key(ID)))
        })
    }

    /// The row with this key, if there is one.
    pub fn get<T: DeserializeOwned>(&self, key: impl Key) -> Result<Option<T>> {
        self.read_with_definition(|table| {
            let parts = whole_key(table, &key)?;
            let key_columns = key_columns(table);
            self.run(Action::Get { key_columns }, parts.into_arguments()?)?
                .first()
        })
    }

    /// Deletes the row with this key, and returns whether there was one.
    pub fn delete(&self, key: impl Key) -> Result<bool> {
        let table = self.definition()?;
        let parts = whole_key(&table, &key)?;

        let key_columns = key_columns(&table);
        let deleted = self
            .run(Action::Delete { key_columns }, parts.into_arguments()?)?
            .finish()?;
        Ok(deleted > 0)
    }

    /// All rows, in key order.
    pub fn rows(&self) -> Result<Rows> {
        self.run(Action::ReadAll, Arguments::default())
    }

    /// The rows whose keys lie in `range`, in key order. A bound may give only the leading parts of
    /// a key, so `"roof"..="roof"` is every key that starts with `"roof"`.
    pub fn range<K: Key>(&self, range: impl RangeBounds<K>) -> Result<Rows> {
        let table = self.definition()?;
        let low = bound_parts(&table, range.start_bound())?;
        let high = bound_parts(&table, range.end_bound())?;

        let range = KeyRange {
            key_columns: key_columns(&table),
            shared_parts: shared_parts(&low, &high),
            low: KeyBound {
                parts: low.len(),
                is_inclusive: matches!(range.start_bound(), Bound::Included(_)),
            },
            high: KeyBound {
                parts: high.len(),
                is_inclusive: matches!(range.end_bound(), Bound::Included(_)),
            },
        };
        self.run(
            Action::ReadRange(range),
            [low, high].concat().into_arguments()?,
        )
    }

    pub(super) fn run(&self, action: Action, arguments: Arguments) -> Result<Rows> {
        let table = self.name.clone();
        // The caller gave no SQL that a span could point into.
        self.connection
            .query_shape(Shape { table, action }, arguments)
            .map_err(Error::without_span)
    }

    /// The definition is read for each call, because it may change while the handle lives.
    fn definition(&self) -> Result<Arc<catalog::Table>> {
        self.connection
            .session()?
            .read(|reading| reading.catalog.table(&self.name).cloned())
    }

    /// To ask a server for the definition would double the round trips of a lookup. So `read` gets the
    /// one that was last seen, and is called again if it fails, or finds that one to be outdated.
    fn read_with_definition<T>(&self, read: impl Fn(&catalog::Table) -> Result<T>) -> Result<T> {
        let presumed = self.connection.session()?.presumed_catalog()?;
        if let Some(catalog) = presumed
            && let Some(table) = catalog.find(&self.name)
        {
            match read(table) {
                Ok(value) if self.connection.session()?.has_last_used(&catalog) => {
                    return Ok(value);
                }
                Err(error) if error.is_retryable() || error.is_interrupted() => return Err(error),
                Ok(_) | Err(_) => {}
            }
        }
        read(&*self.definition()?)
    }

    /// Inserts the rows, and returns how many there were.
    fn write_all(
        &self,
        changes: &mut Changes,
        rows: impl IntoIterator<Item = impl Serialize>,
        on_conflict: Option<OnConflict>,
        after_each: impl FnMut(&Writer) -> Result<()>,
    ) -> Result<u64> {
        self.write_encoded(
            changes,
            rows,
            |row, encoder| ser::write(&row, encoder),
            on_conflict,
            after_each,
        )
    }

    /// The same, for rows that `encode` writes.
    pub(super) fn write_encoded<R>(
        &self,
        changes: &mut Changes,
        rows: impl IntoIterator<Item = R>,
        encode: impl Fn(R, &mut Encoder<'_>) -> Result<()>,
        on_conflict: Option<OnConflict>,
        mut after_each: impl FnMut(&Writer) -> Result<()>,
    ) -> Result<u64> {
        let table = changes.catalog.table(&self.name)?.clone();
        let shapes = changes.txn.shape_ids()?;
        let monitor = &changes.env.monitor;
        let mut writer = Writer::new(changes, &table)?;
        let mut own_rows = OwnRows::new(&writer);
        let mut encoder = Encoder::with_shapes(&*shapes);

        let on_conflict = on_conflict.unwrap_or(writer.usual_on_conflict());
        let mut queue = InsertQueue::new(|writer, document, ()| {
            let outcome = writer.insert(document, on_conflict)?;
            own_rows.check(writer, outcome, Span::default())?;
            after_each(writer)
        });

        let mut count = 0;
        for row in rows {
            monitor.tick("writing", count, None)?;
            encoder.reset();
            encode(row, &mut encoder)?;
            // The writer reads the document, so any new shapes of its objects must be stored first.
            writer.changes.txn.store_shapes()?;
            queue.push(&mut writer, encoder.finish()?, ())?;
            count += 1;
        }

        queue.finish(&mut writer)?;
        writer.finish()?;
        Ok(count)
    }
}

fn key_columns(table: &catalog::Table) -> Vec<String> {
    table.key.iter().map(|column| column.name.clone()).collect()
}

/// The parts of a key that must give every column.
fn whole_key(table: &catalog::Table, key: &impl Key) -> Result<Vec<Value>> {
    checked_parts(table, key, table.key.len())
}

/// The parts of a bound, which may give only the leading columns. An open end has none.
fn bound_parts(table: &catalog::Table, bound: Bound<&impl Key>) -> Result<Vec<Value>> {
    match bound {
        Bound::Included(key) | Bound::Excluded(key) => checked_parts(table, key, 1),
        Bound::Unbounded => Ok(Vec::new()),
    }
}

/// How many leading parts two bounds have in common. The last part of a bound is left out, since
/// it decides whether the bound itself is in the range.
fn shared_parts(low: &[Value], high: &[Value]) -> usize {
    let before_last = low.len().min(high.len()).saturating_sub(1);
    let pairs = low.iter().zip(high).take(before_last);
    pairs.take_while(|(low, high)| low == high).count()
}

/// The parts of `key`. There must be at least `fewest`, and each must suit its column.
fn checked_parts(table: &catalog::Table, key: &impl Key, fewest: usize) -> Result<Vec<Value>> {
    let parts = key.parts();
    if !(fewest..=table.key.len()).contains(&parts.len()) || !table.is_keyed() {
        return Err(wrong_part_count(table, parts.len()));
    }

    // A statement would just find no row for a value of the wrong type, which hides the mistake.
    // Encoding the value reports it. Null is let through, and finds no row.
    for (position, part) in parts.iter().enumerate() {
        if !part.is_null() {
            table.push_key_part(&mut Vec::new(), position, &Owned::from_value(part)?)?;
        }
    }
    Ok(parts)
}

fn wrong_part_count(table: &catalog::Table, given: usize) -> Error {
    let name = &table.name;
    if !table.is_keyed() {
        return err!(Static, "the table `{name}` has no key to look rows up by");
    }
    let wanted = counted(table.key.len(), "part");
    err!(Static, "the key of `{name}` has {wanted}, not {given}")
}
