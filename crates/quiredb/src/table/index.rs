//! The entries that a row has in an index.
//!
//! An entry's key is the order keys of the index's parts, followed by the row's key; its value says where the
//! row's key begins. A part that meets an array has several values: each element, the whole array, and, on a path
//! that runs through one, the null that SQL reads there. So an index finds every row that a condition could accept,
//! in SQL's sense or in a JSON filter's, and the condition is then checked on the row.

use std::ops::Range;

use super::{Changes, StatementEnv};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;
use crate::storage::sort::{Sorted, Sorter};
use crate::storage::store::{Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::table::catalog::{Formula, Index, PartValue, Table};

/// A longer value is cut to this, and followed by its checksum so that different ones seldom share an entry.
pub(crate) const KEPT_BYTES: usize = 512;

/// Turns the order key that starts at `start` into what an entry holds of it. Returns whether it was cut.
pub(crate) fn cut_value(bytes: &mut Vec<u8>, start: usize) -> bool {
    let is_long = bytes.len() - start > KEPT_BYTES;
    if is_long {
        let checksum = crc32c::crc32c(&bytes[start..]);
        bytes.truncate(start + KEPT_BYTES);
        bytes.extend(checksum.to_be_bytes());
    }
    is_long
}

/// The value part and the row key of an index entry.
#[inline]
pub(crate) fn split(entry: Entry<'_>) -> Result<(&[u8], &[u8])> {
    let value_bytes = entry.value.try_into().map(u16::from_be_bytes).ok();
    let halves = value_bytes.and_then(|length| entry.key.split_at_checked(length.into()));
    halves
        .filter(|(_, row_key)| !row_key.is_empty())
        .ok_or_else(|| Error::damaged("an index entry is malformed"))
}

/// Which of a row's values are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Entries,
    /// Those that no other row may share: in full, without nulls, and of an array only the elements.
    Uniqueness,
}

/// The distinct values of one row in one index, in order. The buffers are reused from row to row.
#[derive(Default)]
pub(crate) struct Values {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
    pub has_array: bool,
    pub has_cut: bool,
}

/// An index, with what is needed to work out its values.
#[derive(Clone, Copy)]
pub(crate) struct Indexer<'a> {
    pub table: &'a Table,
    pub index: &'a Index,
    pub env: &'a StatementEnv,
}

impl Values {
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }

    pub fn contains(&self, value: &[u8]) -> bool {
        self.spans
            .binary_search_by(|span| self.bytes[span.clone()].cmp(value))
            .is_ok()
    }

    /// Replaces the values by those of `row`; no row has none.
    pub fn find(
        &mut self,
        indexer: Indexer,
        txn: &Txn,
        row: Option<Entry<'_>>,
        purpose: Purpose,
    ) -> Result<()> {
        self.bytes.clear();
        self.spans.clear();
        (self.has_array, self.has_cut) = (false, false);
        let (Some(row), Indexer { table, index, env }) = (row, indexer) else {
            return Ok(());
        };
        let evaluate = |formula: &Formula| formula.evaluate(table, env.compile, txn, row);
        if !index
            .predicate
            .as_ref()
            .map_or(Ok(Datum::Bool(true)), evaluate)?
            .is_true()
        {
            return Ok(());
        }
        // The parts without arrays are written once; `fan` holds the values of the one part that may have several.
        let mut fan: Option<(usize, bool, Vec<Datum>)> = None;
        for part in &index.parts {
            let (mut value, mut rest) = match &part.value {
                PartValue::Path(path) => (
                    table.read_member(row, path.first().map_or("", |name| name), txn)?,
                    path.get(1..).unwrap_or_default(),
                ),
                PartValue::Expression(formula) => (evaluate(formula)?, &[][..]),
            };
            while let (Some((name, later)), None) = (rest.split_first(), value.as_array()) {
                (value, rest) = (value.member(name)?, later);
            }
            if value.as_array().is_some() {
                let mut values = Vec::from_iter((!rest.is_empty()).then_some(Datum::Null));
                fan_out(value, rest, purpose, &mut values)?;
                if fan
                    .replace((self.bytes.len(), part.is_descending, values))
                    .is_some()
                {
                    return Err(indexer.parallel_arrays(row));
                }
            } else if value.is_null() && purpose == Purpose::Uniqueness {
                return Ok(());
            } else {
                value.push_directed_key(&mut self.bytes, part.is_descending)?;
            }
        }
        match fan {
            Some((at, is_descending, values)) => self.add_each(at, is_descending, &values, purpose),
            None => {
                self.end_value(0, purpose);
                Ok(())
            }
        }
    }

    /// Adds a value for each of `values`, put in at byte `at` of the other parts.
    fn add_each(
        &mut self,
        at: usize,
        is_descending: bool,
        values: &[Datum],
        purpose: Purpose,
    ) -> Result<()> {
        self.has_array = true;
        let others = self.bytes.len();
        for value in values
            .iter()
            .filter(|value| purpose == Purpose::Entries || !value.is_null())
        {
            let start = self.bytes.len();
            self.bytes.extend_from_within(..at);
            value.push_directed_key(&mut self.bytes, is_descending)?;
            self.bytes.extend_from_within(at..others);
            self.end_value(start, purpose);
        }
        self.spans
            .sort_unstable_by_key(|span| &self.bytes[span.clone()]);
        self.spans.dedup_by_key(|span| &self.bytes[span.clone()]);
        Ok(())
    }

    fn end_value(&mut self, start: usize, purpose: Purpose) {
        self.has_cut |= purpose == Purpose::Entries && cut_value(&mut self.bytes, start);
        self.spans.push(start..self.bytes.len());
    }
}

/// Gathers what `path` reaches from `value`, going through arrays of objects.
fn fan_out<'a>(
    value: Datum<'a>,
    path: &[String],
    purpose: Purpose,
    found: &mut Vec<Datum<'a>>,
) -> Result<()> {
    match (path.split_first(), &value) {
        (None, Datum::Array(array)) => {
            found.extend(array.to_vec()?);
            found.extend((purpose == Purpose::Entries).then_some(value));
        }
        (None, _) => found.push(value),
        (Some((name, rest)), Datum::Object(_)) => {
            fan_out(value.member(name)?, rest, purpose, found)?
        }
        (Some((name, rest)), Datum::Array(array)) => {
            array
                .iter()
                .try_for_each(|element| fan_out(element?.member(name)?, rest, purpose, found))?;
        }
        _ => found.push(Datum::Null),
    }
    Ok(())
}

/// Sets `key` to an entry's key, and returns its value.
pub(super) fn entry_for(value: &[u8], row_key: &[u8], key: &mut Vec<u8>) -> [u8; 2] {
    value.clone_into(key);
    key.extend_from_slice(row_key);
    (value.len() as u16).to_be_bytes()
}

impl Indexer<'_> {
    fn parallel_arrays(self, row: Entry<'_>) -> Error {
        let row = self.table.describe_key(row.key);
        err!(
            Constraint,
            "the index `{}` cannot hold the row {row}, which has arrays in two of its parts",
            self.index.name
        )
        .with_help("index each array by itself")
    }

    /// Fails if the index is unique and another row in it shares a value with `row`.
    pub fn check_unique(self, txn: &Txn, row: Entry<'_>) -> Result<()> {
        self.find_twin(txn, row, row.key)?
            .map_or(Ok(()), |twin| Err(self.duplicate(twin, row.key)))
    }

    /// The key of a stored row, other than the one at `except`, that a unique index forbids beside `row`.
    pub fn find_twin<'t>(
        self,
        txn: &'t Txn,
        row: Entry<'_>,
        except: &[u8],
    ) -> Result<Option<&'t [u8]>> {
        let (mut mine, mut theirs) = (Values::default(), Values::default());
        mine.find(
            self,
            txn,
            self.index.is_unique.then_some(row),
            Purpose::Uniqueness,
        )?;
        for value in mine.iter() {
            let mut prefix = value.to_vec();
            cut_value(&mut prefix, 0);
            for entry in txn.scan(self.index.tree, KeyRange::with_prefix(prefix))? {
                let (_, key) = split(entry?)?;
                let other = if key == except {
                    None
                } else {
                    txn.snapshot().get(self.table.tree, key)?
                };
                theirs.find(
                    self,
                    txn,
                    other.map(|value| Entry { key, value }),
                    Purpose::Uniqueness,
                )?;
                if theirs.contains(value) {
                    return Ok(Some(key));
                }
            }
        }
        Ok(None)
    }

    fn duplicate(self, first: &[u8], second: &[u8]) -> Error {
        let Self { table, index, .. } = self;
        let parts = index
            .parts
            .iter()
            .map(|part| part.to_sql(&table.name))
            .collect::<Vec<_>>()
            .join(", ");
        let (first, second) = (table.describe_key(first), table.describe_key(second));
        err!(
            Constraint,
            "the unique index `{}` forbids the rows {first} and {second} of `{}` to have the same {parts}",
            index.name,
            table.name
        )
    }

    /// Every entry that the table's rows call for, in order, and the index with its flags set to suit them.
    pub fn all_entries(self, txn: &Txn) -> Result<(Sorted, Index)> {
        let mut index = Index {
            has_held_array: false,
            has_cut_value: false,
            ..self.index.clone()
        };
        let (mut sorter, mut values, mut key) =
            (Sorter::new(self.env.budget), Values::default(), Vec::new());
        let total = txn.count(self.table.tree)?;
        for (done, row) in (0..).zip(txn.scan(self.table.tree, KeyRange::all())?) {
            self.env.monitor.tick("indexing", done, Some(total))?;
            let row = row?;
            values.find(self, txn, Some(row), Purpose::Entries)?;
            index.has_held_array |= values.has_array;
            index.has_cut_value |= values.has_cut;
            for value in values.iter() {
                let length = entry_for(value, row.key, &mut key);
                sorter.push(&key, &[&length])?;
            }
        }
        Ok((sorter.finish()?, index))
    }
}

impl Changes<'_> {
    /// Fills an index from scratch, by sorting and appending. Returns its definition, for the caller to save.
    pub(super) fn fill_index(&mut self, table: &Table, index: &Index) -> Result<Index> {
        let indexer = Indexer {
            table,
            index,
            env: self.env,
        };
        let (mut entries, filled) = indexer.all_entries(self.txn)?;
        self.txn.clear(index.tree)?;
        let (mut previous, mut done) = (Vec::new(), 0);
        while let Some(entry) = entries.advance()? {
            self.env.monitor.tick("writing the index", done, None)?;
            self.txn.append_or_put(index.tree, entry.key, entry.value)?;
            done += 1;
            let (value, key) = split(entry)?;
            if index.is_unique && value == previous {
                let row = self
                    .txn
                    .snapshot()
                    .get(table.tree, key)?
                    .unwrap_or_default();
                indexer.check_unique(self.txn, Entry { key, value: row })?;
            } else if index.is_unique {
                value.clone_into(&mut previous);
            }
        }
        Ok(filled)
    }
}
