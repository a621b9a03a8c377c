//! Reading a table's stored entries as rows, and making the keys that they lie under.

use std::borrow::Cow;

use crate::common::error::{Error, Result, err};
use crate::storage::codec::record::{self, Cell};
use crate::storage::codec::{checksum, key};
use crate::storage::datum::{Datum, Object, Text};
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::{Column, Constant, Fill, KeyType, Table};

impl Table {
    /// The whole row, once its checksum has been found to hold.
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

    #[inline(always)]
    pub fn read_column<'a>(&'a self, entry: Entry<'a>, column: Column) -> Result<Datum<'a>> {
        match column {
            Column::Field(position) => {
                let place = self.place(position);
                match place.read(checksum::strip(entry.value))? {
                    Cell::Absent => Ok(self.value_when_absent(position)),
                    cell => place.field_type.unpack(cell),
                }
            }
            Column::Key(position) => self
                .read_key(entry.key)
                .nth(position)
                .unwrap_or_else(|| Err(record::malformed())),
        }
    }

    /// What a field reads as in rows that were written before it was added.
    fn value_when_absent(&self, position: usize) -> Datum<'_> {
        match &self.fields()[position].fill {
            Some(Fill::Constant(Constant(value))) => value.borrowed(),
            _ => Datum::Null,
        }
    }

    /// The member `name` of a row, without reading the rest.
    #[inline]
    pub fn read_member<'a>(
        &'a self,
        entry: Entry<'a>,
        name: &str,
        txn: &'a Txn,
    ) -> Result<Datum<'a>> {
        match self.is_record() {
            true => self
                .find_column(name)
                .map_or(Ok(Datum::Null), |column| self.read_column(entry, column)),
            false => Datum::stored(checksum::strip(entry.value), txn)?.member(name),
        }
    }

    /// The values of the key columns.
    pub fn read_key<'a>(&self, mut key: &'a [u8]) -> impl Iterator<Item = Result<Datum<'a>>> {
        self.key.iter().map(move |column| match column.key_type {
            KeyType::Int => key::read_int(&mut key).map(Datum::Int),
            KeyType::String => key::read_string(&mut key).map(|text| match text {
                Cow::Borrowed(text) => text.into(),
                Cow::Owned(text) => Datum::String(Text::copy_of(&text)),
            }),
        })
    }

    /// Names a row in a message: `id = 7`, or `#7` for a hidden id.
    pub fn describe_key(&self, mut key: &[u8]) -> String {
        if !self.is_keyed() {
            return format!("#{}", key::read_int(&mut key).unwrap_or_default());
        }
        let parts = self.key.iter().zip(self.read_key(key));
        let parts = parts.map(|(column, value)| {
            format!("{} = {}", column.name, value.unwrap_or_default().excerpt())
        });
        parts.collect::<Vec<_>>().join(", ")
    }

    /// Appends `value` as the key column at `position`.
    #[inline]
    pub fn push_key_part(
        &self,
        key: &mut Vec<u8>,
        position: usize,
        value: &Datum<'_>,
    ) -> Result<()> {
        match (self.key[position].key_type, value.as_exact_int(), value) {
            (KeyType::Int, Some(int), _) => key.extend_from_slice(&key::of_int(int)),
            (KeyType::String, _, Datum::String(text)) => key::push_string(key, text.as_bytes()),
            _ => return Err(self.wrong_key_type(position, value)),
        }
        Ok(())
    }

    #[cold]
    fn wrong_key_type(&self, position: usize, value: &Datum<'_>) -> Error {
        let column = &self.key[position];
        let (article, wanted) = (
            if column.key_type == KeyType::Int {
                "an"
            } else {
                "a"
            },
            column.key_type.name(),
        );
        let (table, name, found) = (&self.name, &column.name, value.describe());
        let error = err!(
            Schema,
            "`{table}` needs {article} {wanted} in its key column `{name}`, but got {found}"
        );
        match value {
            Datum::Null | Datum::Array(_) | Datum::Object(_) => error,
            _ => error.with_help(format!("convert it with {wanted}(…)")),
        }
    }
}
