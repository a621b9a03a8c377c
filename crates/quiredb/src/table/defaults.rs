//! The values that a row is given for the key columns and fields that it lacks.

use super::Changes;
use crate::common::error::{Result, err};
use crate::common::random;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Datum, Owned, Text};
use crate::table::catalog::{Constant, Fill};

impl Changes<'_> {
    /// The value that `fill` gives a field of this type. `old` is its value in the replaced row.
    pub(super) fn generate(
        &self,
        fill: &Fill,
        field_type: FieldType,
        old: Option<Datum<'_>>,
    ) -> Result<Owned> {
        match fill {
            Fill::Constant(Constant(value)) => Ok(value.clone()),
            Fill::Sequence(name) => self.sequences.next(self.txn, name).map(Datum::Int),
            Fill::Uuid => Ok(Datum::string(&random::uuid()?)),
            Fill::Random(size_bytes) => Ok(Datum::string(&random::hex(*size_bytes)?)),
            Fill::AutoCreate => match old {
                Some(old) => old.to_owned(),
                None => self.next_stamp(field_type, None),
            },
            Fill::AutoUpdate => self.next_stamp(field_type, old),
        }
    }

    /// The present for a time field. Any other field counts the row's versions, from 1.
    fn next_stamp(&self, field_type: FieldType, old: Option<Datum<'_>>) -> Result<Owned> {
        if let FieldType::Time(precision) = field_type {
            return Ok(Datum::String(Text::of(self.env.now().show(precision))));
        }
        let Some(Datum::Int(version)) = old else {
            return Ok(Datum::Int(1));
        };
        version
            .checked_add(1)
            .map(Datum::Int)
            .ok_or_else(|| err!(Schema, "the version {version} has no next one"))
    }
}
