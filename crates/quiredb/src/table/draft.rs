//! Turning a document that a writer gives into the key and value that a table stores.

use std::ops::RangeInclusive;

use super::Changes;
use crate::common::error::{Error, Result, err, nearest};
use crate::common::limits;
use crate::common::random;
use crate::storage::codec::record::{self, FieldType};
use crate::storage::codec::{Encoder, checksum};
use crate::storage::datum::{Datum, Member, Owned, Text};
use crate::storage::store::Entry;
use crate::table::catalog::{Column, Constant, Field, Fill, KeyType, Table};

/// How often a random key is drawn again when it is taken, before the space is judged to be full.
const KEY_DRAWS: usize = 1000;

/// A row on its way in. The buffers are reused from row to row.
#[derive(Default)]
pub(super) struct Draft {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// Key columns that were generated, or that the document spells otherwise than as an int.
    amendments: Vec<Member<'static>>,
    /// From the first to the last number that a sequence has put into a key.
    drawn: Option<RangeInclusive<i64>>,
    /// Whether the key has one of those numbers written by hand.
    pub may_repeat_drawn: bool,
}

impl Table {
    /// Appends the key of `row`, which must have every key column.
    pub fn push_key_of(&self, row: &Datum<'_>, key: &mut Vec<u8>) -> Result<()> {
        for position in 0..self.key.len() {
            let value = self
                .given_key_part(row, position)?
                .ok_or_else(|| self.missing_key(row, position))?;
            self.push_written_key_part(key, position, &value)?;
        }
        Ok(())
    }

    #[inline]
    fn given_key_part<'a>(&self, row: &Datum<'a>, position: usize) -> Result<Option<Datum<'a>>> {
        row.as_object()
            .ok_or_else(|| self.not_an_object(row))?
            .get(&self.key[position].name)
    }

    #[inline]
    fn push_written_key_part(
        &self,
        key: &mut Vec<u8>,
        position: usize,
        value: &Datum<'_>,
    ) -> Result<()> {
        self.push_key_part(key, position, value)?;
        if let Datum::Float(_) = value {
            FieldType::Long.pack(&self.key[position].name, value)?;
        }
        if let Some(size) = self.key[position].max_bytes {
            FieldType::Varchar(size).pack(&self.key[position].name, value)?;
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

    fn not_an_object(&self, row: &Datum<'_>) -> Error {
        err!(
            Schema,
            "a row of `{}` must be an object, but got {}",
            self.name,
            row.describe()
        )
    }

    fn missing_key(&self, row: &Datum<'_>, position: usize) -> Error {
        let name = &self.key[position].name;
        let members = row
            .as_object()
            .and_then(|row| row.to_vec().ok())
            .unwrap_or_default();
        let error = err!(
            Schema,
            "`{}` needs its key column `{name}`, which the row {} lacks",
            self.name,
            row.excerpt()
        );
        match nearest(name, members.iter().map(|(name, _)| name.as_str())) {
            Some(near) => error.with_help(format!("the row has `{near}`")),
            None => error,
        }
    }
}

impl Draft {
    pub fn entry(&self) -> Entry<'_> {
        Entry {
            key: &self.key,
            value: &self.value,
        }
    }

    /// Finds the key of a keyed table's row, generating the parts that it lacks.
    pub fn find_key(
        &mut self,
        changes: &Changes,
        table: &Table,
        row: &Datum<'_>,
        moves_sequences: bool,
    ) -> Result<()> {
        let mut draws = 0;
        loop {
            let generated = self.try_key(changes, table, row, moves_sequences)?;
            if generated.is_none() || changes.txn.snapshot().get(table.tree, &self.key)?.is_none() {
                return Ok(());
            }
            draws += usize::from(!matches!(generated, Some(Fill::Sequence(_))));
            if draws == KEY_DRAWS {
                return Err(err!(
                    Constraint,
                    "`{}` has no free generated key left",
                    table.name
                ));
            }
        }
    }

    /// Returns what generated a part of the key, if anything did.
    fn try_key<'t>(
        &mut self,
        changes: &Changes,
        table: &'t Table,
        row: &Datum<'_>,
        moves_sequences: bool,
    ) -> Result<Option<&'t Fill>> {
        self.key.clear();
        self.amendments.clear();
        self.may_repeat_drawn = false;
        let mut generated = None;
        for (position, column) in table.key.iter().enumerate() {
            let mut amend =
                |value: Owned| self.amendments.push((Text::copy_of(&column.name), value));
            let value = match (table.given_key_part(row, position)?, &column.fill) {
                (Some(given), fill) => {
                    if let (KeyType::Int, Some(int)) = (column.key_type, given.as_exact_int()) {
                        if !matches!(given, Datum::Int(_)) {
                            amend(Datum::Int(int));
                        }
                        if let (Some(Fill::Sequence(name)), true) = (fill, moves_sequences) {
                            changes.sequences.move_past(changes.txn, name, int)?;
                            self.may_repeat_drawn |= self
                                .drawn
                                .as_ref()
                                .is_some_and(|drawn| drawn.contains(&int));
                        }
                    }
                    given
                }
                (None, Some(fill)) => {
                    generated =
                        generated.or(Some(fill).filter(|fill| !matches!(fill, Fill::Constant(_))));
                    let value = changes.generate(fill, FieldType::Long, None)?;
                    if let (Fill::Sequence(_), Datum::Int(last)) = (fill, &value) {
                        self.drawn =
                            Some(*self.drawn.as_ref().map_or(last, RangeInclusive::start)..=*last);
                    }
                    amend(value.clone());
                    value
                }
                (None, None) => return Err(table.missing_key(row, position)),
            };
            table.push_written_key_part(&mut self.key, position, &value)?;
        }
        Ok(generated)
    }

    /// Makes the value for the key that is set. `old` is the row that this one replaces.
    pub fn fill_value(
        &mut self,
        changes: &mut Changes,
        table: &Table,
        document: &[u8],
        old: Option<Entry>,
    ) -> Result<()> {
        if table.is_record() {
            self.pack(changes, table, &Datum::stored(document, changes.txn)?, old)?;
        } else if self.amendments.is_empty() {
            document.clone_into(&mut self.value);
        } else {
            self.amend(changes, document)?;
        }
        checksum::seal(&self.key, &mut self.value);
        Ok(())
    }

    /// Writes the document again with its key columns as they are in the key, generated ones first.
    fn amend(&mut self, changes: &mut Changes, document: &[u8]) -> Result<()> {
        let shapes = changes.txn.shape_ids()?;
        let row = Datum::stored(document, changes.txn)?;
        let mut members = Vec::new();
        for (name, value) in &self.amendments {
            members.extend(
                row.get(name.as_str())?
                    .is_none()
                    .then(|| (name.clone(), value.clone())),
            );
        }
        members.extend(
            row.as_object()
                .map(|row| row.to_vec())
                .transpose()?
                .unwrap_or_default(),
        );
        members.extend(self.amendments.iter().cloned());
        Datum::object(members)?
            .encode(&mut Encoder::with_shapes(&*shapes))?
            .clone_into(&mut self.value);
        changes.txn.store_shapes()
    }

    fn pack(
        &mut self,
        changes: &Changes,
        table: &Table,
        row: &Datum<'_>,
        old: Option<Entry>,
    ) -> Result<()> {
        let object = row.as_object().ok_or_else(|| table.not_an_object(row))?;
        record::start(&mut self.value, table.fields().len(), table.value_size());
        let mut declared = 0;
        for column in &table.key {
            declared += usize::from(object.get(&column.name)?.is_some());
        }
        let mut misfit = Ok(());
        for (position, field) in table.live_fields() {
            let given = object.get(&field.name)?;
            declared += usize::from(given.is_some());
            let value = match (given, &field.fill) {
                (Some(given), _) => given,
                (None, Some(fill)) => {
                    let keeps_old = matches!(fill, Fill::AutoCreate | Fill::AutoUpdate);
                    let old = old
                        .filter(|_| keeps_old)
                        .map(|old| table.read_column(old, Column::Field(position)));
                    changes.generate(fill, field.field_type, old.transpose()?)?
                }
                (None, None) => Datum::Null,
            };
            misfit = misfit.and_then(|()| write_field(table, position, &value, &mut self.value));
        }
        // A misspelt name is the likelier cause of a missing field, so it is reported first.
        if declared < object.len() {
            Err(undeclared_field(table, &object.to_vec()?))
        } else {
            misfit
        }
    }
}

/// Stores `value` in the field at `position` of a record under construction.
pub(super) fn write_field(
    table: &Table,
    position: usize,
    value: &Datum<'_>,
    record: &mut [u8],
) -> Result<()> {
    let Field {
        name,
        field_type,
        not_null,
        ..
    } = &table.fields()[position];
    if *not_null && value.is_null() {
        return Err(err!(
            Schema,
            "field `{name}` of `{}` is not null, but the row has no value for it",
            table.name
        ));
    }
    table
        .place(position)
        .write(record, field_type.pack(name, value)?);
    Ok(())
}

fn undeclared_field(table: &Table, members: &[Member<'_>]) -> Error {
    let undeclared = members
        .iter()
        .find(|(name, _)| table.find_column(name.as_str()).is_none());
    let (name, value) = undeclared
        .map(|(name, value)| (name.as_str(), value.describe()))
        .unwrap_or_default();
    err!(
        Schema,
        "`{}` has no field `{name}` to hold {value}",
        table.name
    )
    .with_help(format!(
        "declare it with `alter table {} add field …`",
        table.name
    ))
    .suggest(name, table.columns().map(|(_, name)| name))
}

impl Changes<'_> {
    /// The value that `fill` gives a field of this type, whose value in the replaced row was `old`.
    pub(super) fn generate(
        &self,
        fill: &Fill,
        field_type: FieldType,
        old: Option<Datum<'_>>,
    ) -> Result<Owned> {
        match (fill, field_type, old) {
            (Fill::Constant(Constant(value)), ..) => Ok(value.clone()),
            (Fill::Sequence(name), ..) => self.sequences.next(self.txn, name).map(Datum::Int),
            (Fill::Uuid, ..) => Ok(Datum::string(&random::uuid()?)),
            (Fill::Random(size_bytes), ..) => Ok(Datum::string(&random::hex(*size_bytes)?)),
            (Fill::AutoCreate, _, Some(old)) => old.to_owned(),
            (Fill::AutoCreate | Fill::AutoUpdate, FieldType::Time(precision), _) => {
                Ok(Datum::String(Text::of(self.env.now().show(precision))))
            }
            (Fill::AutoUpdate, _, Some(Datum::Int(version))) => version
                .checked_add(1)
                .map(Datum::Int)
                .ok_or_else(|| err!(Schema, "the version {version} has no next one")),
            (Fill::AutoCreate | Fill::AutoUpdate, ..) => Ok(Datum::Int(1)),
        }
    }
}
