//! A table, without SQL. Rows are written straight through the write path, and read by statements made here.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Connection, Find, Key, Rows, ser};
use crate::common::error::{Result, counted, err};
use crate::storage::codec::Encoder;
use crate::storage::datum::Owned;
use crate::table::catalog;
use crate::table::{Changes, OnConflict, Writer};
use crate::value::Value;
use crate::value::text::quote_name;

/// A handle on one table, from [`Connection::table`].
///
/// ```
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// struct ReadContext {
///     sensor: String,
///     ts: i64,
///     celsius: f64,
/// }
///
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table readings (sensor string, ts int)", ())?;
/// let readings = db.table("readings")?;
/// readings.insert_many((0..10).map(|ts| ReadContext { sensor: "roof".into(), ts, celsius: 20.5 }))?;
///
/// assert_eq!(readings.get::<Reading>(("roof", 3))?.map(|reading| reading.ts), Some(3));
/// assert_eq!(readings.range(("roof", 2)..("roof", 5))?.count(), 3);
/// assert!(readings.delete(("roof", 3))?);
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table<'c> {
    pub(super) connection: &'c Connection,
    name: String,
    /// `from` and the table, whose row is called `r`.
    pub(super) from: String,
}

fn column(table: &catalog::Table, position: usize) -> String {
    format!("r.{}", quote_name(&table.key[position].name))
}

impl<'c> Table<'c> {
    pub(super) fn new(connection: &'c Connection, name: &str) -> Result<Self> {
        let table = Self {
            connection,
            name: name.to_owned(),
            from: format!("from {} as r", quote_name(name)),
        };
        table.definition().map(|_| table)
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn definition(&self) -> Result<Arc<catalog::Table>> {
        self.connection
            .session()?
            .read(|reading| reading.catalog.table(&self.name).cloned())
    }

    /// Writes a row, in place of any that has its key. Returns the key, which may have been generated: a value, an array
    /// of them for a composite key, or null if the table has none.
    pub fn insert(&self, row: impl Serialize) -> Result<Value> {
        let mut key = Vec::new();
        let keep_key = |writer: &Writer| {
            writer
                .table()
                .read_key(writer.written().key)
                .map(|part| part?.to_value())
                .collect::<Result<_>>()
        };
        self.connection.session()?.write(|changes| {
            self.write_all(changes, [&row], |writer| {
                keep_key(writer).map(|parts| key = parts)
            })
        })?;
        Ok(if key.len() > 1 {
            Value::Array(key)
        } else {
            key.pop().unwrap_or_default()
        })
    }

    /// Writes all the rows, or none if one is refused. Returns how many there were.
    pub fn insert_many(&self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<u64> {
        self.connection
            .session()?
            .write_once(|changes| self.write_all(changes, rows, |_| Ok(())))
    }

    fn write_all(
        &self,
        changes: &mut Changes,
        rows: impl IntoIterator<Item = impl Serialize>,
        mut after_each: impl FnMut(&Writer) -> Result<()>,
    ) -> Result<u64> {
        let (table, shapes, monitor) = (
            changes.catalog.table(&self.name)?.clone(),
            changes.txn.shape_ids()?,
            &changes.env.monitor,
        );
        let (mut writer, mut encoder, mut count) = (
            Writer::new(changes, &table)?,
            Encoder::with_shapes(&*shapes),
            0,
        );
        for row in rows {
            monitor.tick("writing", count, None)?;
            encoder.reset();
            ser::write(&row, &mut encoder)?;
            writer.changes.txn.store_shapes()?;
            writer.insert(encoder.finish()?, OnConflict::Replace)?;
            after_each(&writer)?;
            count += 1;
        }
        writer.finish().map(|()| count)
    }

    /// The row with this key, if there is one.
    pub fn get<T: DeserializeOwned>(&self, key: impl Key) -> Result<Option<T>> {
        let (condition, parts) = self.whole_key(&key)?;
        self.connection
            .query_one(&format!("select r {} where {condition}", self.from), parts)
    }

    /// Deletes the row with this key, and returns whether there was one.
    pub fn delete(&self, key: impl Key) -> Result<bool> {
        let (condition, parts) = self.whole_key(&key)?;
        Ok(self
            .connection
            .execute(&format!("delete {} where {condition}", self.from), parts)?
            > 0)
    }

    fn whole_key(&self, key: &impl Key) -> Result<(String, Vec<Value>)> {
        let table = self.definition()?;
        let parts = checked_parts(&table, key, table.key.len())?;
        Ok((
            Vec::from_iter((0..parts.len()).map(|position| column(&table, position) + " = ?"))
                .join(" and "),
            parts,
        ))
    }

    /// All rows, in key order.
    pub fn rows(&self) -> Result<Rows> {
        self.connection
            .query(&format!("select r {}", self.from), ())
    }

    /// The rows whose keys lie in `range`, in key order. A bound may give only the leading parts of a key, so
    /// `"roof"..="roof"` is every key that starts with `"roof"`.
    pub fn range<K: Key>(&self, range: impl RangeBounds<K>) -> Result<Rows> {
        let table = self.definition()?;
        let read = |bound: Bound<&K>| match bound {
            Bound::Included(key) => checked_parts(&table, key, 1).map(|parts| (parts, "=")),
            Bound::Excluded(key) => checked_parts(&table, key, 1).map(|parts| (parts, "")),
            Bound::Unbounded => Ok((Vec::new(), "")),
        };
        let ((low, low_equal), (high, high_equal)) =
            (read(range.start_bound())?, read(range.end_bound())?);
        // Parts on which both bounds agree are equalities, which lets the next part bound the cursor too.
        let shared = low
            .iter()
            .zip(&high)
            .take_while(|(a, b)| a == b)
            .count()
            .min(low.len().min(high.len()).saturating_sub(1));
        let mut conditions =
            Vec::from_iter((0..shared).map(|at| format!("{} = ${}", column(&table, at), at + 1)));
        for (count, first_parameter, symbol, equal) in [
            (low.len(), 1, '>', low_equal),
            (high.len(), low.len() + 1, '<', high_equal),
        ] {
            let beyond = (shared..count).rev().fold(None, |later: Option<String>, at| {
                let (column, parameter) = (column(&table, at), first_parameter + at);
                Some(match later {
                    None => format!("{column} {symbol}{equal} ${parameter}"),
                    Some(later) => {
                        format!("{column} {symbol}= ${parameter} and ({column} {symbol} ${parameter} or {later})")
                    }
                })
            });
            conditions.extend(beyond);
        }
        let filter = if conditions.is_empty() {
            "true".into()
        } else {
            conditions.join(" and ")
        };
        self.connection.query(
            &format!("select r {} where {filter}", self.from),
            [low, high].concat(),
        )
    }

    /// The rows that match a MongoDB-style filter. It may be any type that serializes as an object, or a string of JSON.
    pub fn find(&self, filter: impl Serialize) -> Find<'c> {
        Find::new(self.clone(), &filter)
    }
}

fn checked_parts(table: &catalog::Table, key: &impl Key, fewest: usize) -> Result<Vec<Value>> {
    let parts = key.parts();
    if !table.is_keyed() {
        return Err(err!(
            Static,
            "the table `{}` has no key to look rows up by",
            table.name
        ));
    }
    if !(fewest..=table.key.len()).contains(&parts.len()) {
        return Err(err!(
            Static,
            "the key of `{}` has {}, not {}",
            table.name,
            counted(table.key.len(), "part"),
            parts.len()
        ));
    }
    let mut given = parts.iter().enumerate().filter(|(_, part)| !part.is_null());
    given.try_for_each(|(position, part)| {
        table.push_key_part(&mut Vec::new(), position, &Owned::from_value(part)?)
    })?;
    Ok(parts)
}
