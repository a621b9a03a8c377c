//! Reading a table's stored entries as rows.
//!
//! A table of documents stores each row whole, key columns included. A record table stores only its
//! fields, at fixed offsets, so the row is put together from the entry's key and its value.

use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::{self, Cell};
use crate::storage::codec::{checksum, key};
use crate::storage::datum::{Datum, Object};
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::{Column, Constant, Fill, Table};

impl Table {
    /// The whole row. This verifies its checksum, which the readers of single members do not.
    pub fn read_row<'a>(&'a self, entry: Entry<'a>, txn: &'a Txn) -> Result<Datum<'a>> {
        let payload = checksum::verified(entry)?;
        if !self.is_record() {
            return Datum::stored(payload, txn);
        }

        let mut members = Vec::with_capacity(self.key.len() + self.fields().len());
        for (column, name) in self.columns() {
            members.push((name.into(), self.read_column(entry, column)?));
        }
        Object::from_distinct(members).map(Datum::Object)
    }

    /// The member `name` of a row, or null, without reading the rest.
    #[inline]
    pub fn read_member<'a>(
        &'a self,
        entry: Entry<'a>,
        name: &str,
        txn: &'a Txn,
    ) -> Result<Datum<'a>> {
        if !self.is_record() {
            return Datum::stored(checksum::strip(entry.value), txn)?.member(name);
        }
        match self.find_column(name) {
            Some(column) => self.read_column(entry, column),
            None => Ok(Datum::Null),
        }
    }

    /// The key column of a table that declares none is its rows' hidden id.
    #[inline(always)]
    pub fn read_column<'a>(&'a self, entry: Entry<'a>, column: Column) -> Result<Datum<'a>> {
        match column {
            Column::Field(position) => self.read_field(entry.value, position),
            Column::Key(_) if !self.is_keyed() => key::read_int(&mut { entry.key }).map(Datum::Int),
            Column::Key(position) => self
                .read_key(entry.key)
                .nth(position)
                .unwrap_or_else(|| Err(record::malformed())),
        }
    }

    /// The field at `position` of a record, given the value of its entry.
    #[inline(always)]
    pub(super) fn read_field<'a>(&'a self, stored: &'a [u8], position: usize) -> Result<Datum<'a>> {
        let place = self.place(position);
        let cell = place.read(checksum::strip(stored))?;
        if let Cell::Absent = cell {
            return Ok(self.value_when_absent(position));
        }
        place.field_type.unpack(cell)
    }

    /// What a field reads as in rows that were written before it was added.
    fn value_when_absent(&self, position: usize) -> Datum<'_> {
        if let Some(Fill::Constant(Constant(value))) = &self.fields()[position].fill {
            return value.borrowed();
        }
        Datum::Null
    }

    pub(super) fn not_an_object(&self, row: &Datum<'_>) -> Error {
        err!(
            Schema,
            "a row of `{}` must be an object, but got {}",
            self.name,
            row.describe()
        )
    }
}
