//! The keys that a table's rows lie under.
//!
//! A key is the values of the key columns, one after another, encoded so that the order of the
//! bytes is the order of the values. A table without key columns gives each row a hidden id, an int
//! that counts up from 1.

use std::borrow::Cow;

use crate::common::error::{Error, Result, err, nearest};
use crate::common::limits;
use crate::storage::codec::key;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Datum, Text};
use crate::table::catalog::{KeyType, Table};
use crate::value::Value;

impl KeyType {
    /// Appends `value` to a key, and returns whether a column of this type can hold it.
    #[inline]
    pub fn push(self, value: &Datum<'_>, key: &mut Vec<u8>) -> bool {
        let is_tagged = self == Self::IntOrString;
        if self != Self::String
            && let Some(int) = value.as_exact_int()
        {
            if is_tagged {
                key.push(key::INT_TAG);
            }
            key.extend_from_slice(&key::of_int(int));
            return true;
        }
        if self != Self::Int
            && let Datum::String(text) = value
        {
            if is_tagged {
                key.push(key::STRING_TAG);
            }
            key::push_string(key, text.as_bytes());
            return true;
        }
        false
    }
}

impl Table {
    /// The values of the key columns.
    pub fn read_key<'a>(&self, mut key: &'a [u8]) -> impl Iterator<Item = Result<Datum<'a>>> {
        self.key.iter().map(move |column| {
            let is_int = match column.key_type {
                KeyType::Int => true,
                KeyType::String => false,
                KeyType::IntOrString => key::read_tag(&mut key)?,
            };
            if is_int {
                return key::read_int(&mut key).map(Datum::Int);
            }
            Ok(match key::read_string(&mut key)? {
                Cow::Borrowed(text) => text.into(),
                Cow::Owned(text) => Datum::String(Text::copy_of(&text)),
            })
        })
    }

    /// Names a row in a message: `id = 7`, or `#7` for a hidden id.
    ///
    /// This also serves in reports of damage, so it does not fail: a part that cannot be read is
    /// shown as null, and such an id as 0.
    pub fn describe_key(&self, mut key: &[u8]) -> String {
        if !self.is_keyed() {
            return format!("#{}", key::read_int(&mut key).unwrap_or(0));
        }

        let mut parts = Vec::new();
        for (column, value) in self.key.iter().zip(self.read_key(key)) {
            let value = value.unwrap_or(Datum::Null);
            parts.push(format!("{} = {}", column.name, value.excerpt()));
        }
        parts.join(", ")
    }

    /// Appends the key of `row`, which must have every key column.
    pub fn push_key_of(&self, row: &Datum<'_>, key: &mut Vec<u8>) -> Result<()> {
        for position in 0..self.key.len() {
            let Some(value) = self.given_key_part(row, position)? else {
                return Err(self.missing_key(row, position));
            };
            self.push_storable_key_part(key, position, &value)?;
        }
        Ok(())
    }

    /// Appends `value` as the key column at `position`. Only its type is checked, which is enough
    /// for a key that is looked up.
    #[inline]
    pub fn push_key_part(
        &self,
        key: &mut Vec<u8>,
        position: usize,
        value: &Datum<'_>,
    ) -> Result<()> {
        if !self.key[position].key_type.push(value, key) {
            return Err(self.wrong_key_type(position, value));
        }
        Ok(())
    }

    /// The same for a key that is to be stored, which must also keep within the limits.
    #[inline]
    pub(super) fn push_storable_key_part(
        &self,
        key: &mut Vec<u8>,
        position: usize,
        value: &Datum<'_>,
    ) -> Result<()> {
        // A time has many spellings, of which the key holds the one that its field reads as.
        match self.field_of_key(position) {
            Some(field) => {
                let stored = field
                    .field_type
                    .unpack(field.field_type.pack(&field.name, value)?)?;
                self.push_key_part(key, position, &stored)?;
            }
            None => self.push_key_part(key, position, value)?,
        }

        // A key column refuses what a field of its type would, and in the same words.
        let column = &self.key[position];
        if let Datum::Float(_) = value {
            FieldType::Long.pack(&column.name, value)?;
        }
        if let Some(max_bytes) = column.max_bytes {
            FieldType::Varchar(max_bytes).pack(&column.name, value)?;
        }

        if key.len() > limits::KEY_BYTES {
            return Err(err!(
                Limit,
                "a key of `{}` may take at most {} bytes, and this one takes {}",
                self.name,
                limits::KEY_BYTES,
                key.len()
            ));
        }
        Ok(())
    }

    /// What `row` has for the key column at `position`, if anything.
    #[inline]
    pub(super) fn given_key_part<'a>(
        &self,
        row: &Datum<'a>,
        position: usize,
    ) -> Result<Option<Datum<'a>>> {
        let object = row.as_object().ok_or_else(|| self.not_an_object(row))?;
        object.get(&self.key[position].name)
    }

    pub(super) fn missing_key(&self, row: &Datum<'_>, position: usize) -> Error {
        let name = &self.key[position].name;
        let error = err!(
            Schema,
            "`{}` needs its key column `{name}`, which the row {} lacks",
            self.name,
            row.excerpt()
        );

        if let Some(object) = row.as_object()
            && let Ok(members) = object.to_vec()
            && let Some(near) = nearest(name, members.iter().map(|(name, _)| name.as_str()))
        {
            return error.with_help(format!("the row has `{near}`"));
        }
        error
    }

    #[cold]
    fn wrong_key_type(&self, position: usize, value: &Datum<'_>) -> Error {
        let column = &self.key[position];
        let wanted = column.key_type.name();
        let article = match column.key_type {
            KeyType::Int | KeyType::IntOrString => "an",
            KeyType::String => "a",
        };
        let error = err!(
            Schema,
            "`{}` needs {article} {wanted} in its key column `{}`, but got {}",
            self.name,
            column.name,
            value.describe()
        );

        match value {
            _ if column.key_type == KeyType::IntOrString => error,
            Datum::Null | Datum::Bytes(_) | Datum::Array(_) | Datum::Object(_) => error,
            Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Float(_)
            | Datum::Decimal(_)
            | Datum::String(_) => error.with_help(format!("convert it with {wanted}(…)")),
        }
    }
}

impl Table {
    /// A stored key as callers see it: a value, an array of them for a composite key, or null if the
    /// table has none.
    pub fn key_as_value(&self, key: &[u8]) -> Result<Value> {
        let mut parts = Vec::new();
        for part in self.read_key(key) {
            parts.push(part?.to_value()?);
        }

        Ok(match parts.len() {
            0 => Value::Null,
            1 => parts.remove(0),
            _ => Value::Array(parts),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::catalog::KeyColumn;

    fn readings() -> Table {
        let sensor = KeyColumn::new("sensor", KeyType::String);
        let ts = KeyColumn::new("ts", KeyType::Int);
        Table::new("readings", vec![sensor, ts])
    }

    fn key_of(json: &str) -> Result<Vec<u8>> {
        let mut key = Vec::new();
        readings().push_key_of(&Datum::parse_json(json.as_bytes())?, &mut key)?;
        Ok(key)
    }

    #[test]
    fn a_key_reads_back_in_the_order_of_its_columns() {
        let key = key_of(r#"{"ts": 3.0, "sensor": "roof"}"#).unwrap();
        assert_eq!(readings().describe_key(&key), r#"sensor = "roof", ts = 3"#);
    }

    #[test]
    fn keys_sort_as_their_values_do() {
        let rows = [
            r#"{"sensor": "a", "ts": -1}"#,
            r#"{"sensor": "a", "ts": 300}"#,
            r#"{"sensor": "ab", "ts": -5}"#,
        ];
        assert!(rows.map(|row| key_of(row).unwrap()).is_sorted());
    }

    #[test]
    fn a_misspelt_key_column_is_pointed_out() {
        let error = key_of(r#"{"sensr": "roof", "ts": 3}"#).unwrap_err();
        assert_eq!(error.help(), Some("the row has `sensr`"));
    }
}
