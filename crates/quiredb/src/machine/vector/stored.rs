//! Reading one path, or one field, from each of a batch of stored rows.
//!
//! A scan fetches the batch from memory once. Each path is then read from the processor's cache
//! when it is first needed, and only from the rows that have passed the conditions so far.

use super::{Unit, Vector};
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, Node, ShapeId};
use crate::storage::codec::record::{Cell, FieldType};
use crate::storage::datum::Datum;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::{Column, Table};

const UNKNOWN: u16 = u16::MAX;
const MISSING: u16 = u16::MAX - 1;

/// Where one member lies in the objects of each shape, by the shape's id.
#[derive(Default)]
pub(crate) struct ShapeSlots(Vec<u16>);

impl ShapeSlots {
    /// Replaces each encoded value by its member `name`, or by null.
    pub fn descend(&mut self, values: &mut [&[u8]], name: &str, txn: &Txn) -> Result<()> {
        for value in values {
            let Some(shape) = document::shape_of(value) else {
                *value = document::unshaped_member(value, name)?.unwrap_or(document::ENCODED_NULL);
                continue;
            };
            let slot = match self.0.get(usize::from(shape)) {
                Some(&slot) if slot != UNKNOWN => slot,
                _ => self.learn(shape, name, txn)?,
            };
            *value = match slot {
                MISSING => document::ENCODED_NULL,
                slot => document::shaped_member(value, slot.into())?,
            };
        }
        Ok(())
    }

    #[cold]
    fn learn(&mut self, shape: ShapeId, name: &str, txn: &Txn) -> Result<u16> {
        let slot = match txn.shape(shape)?.slot_of(name.as_bytes()) {
            Some(slot) => slot as u16,
            None => MISSING,
        };
        let shape = usize::from(shape);
        if self.0.len() <= shape {
            self.0.resize(shape + 1, UNKNOWN);
        }
        self.0[shape] = slot;
        Ok(slot)
    }
}

/// What a typed reader makes of one stored value.
enum Reading<T> {
    Value(T),
    Null,
    /// It has another type, or is damaged.
    Misfit,
}

/// Fills `list` with what `read` makes of each item. Returns the nulls, or None at a misfit.
#[inline(always)]
fn read_typed<I: Copy, T: Copy + Default>(
    items: &[I],
    list: &mut Vec<T>,
    mut nulls: Vec<bool>,
    read: impl Fn(I) -> Reading<T>,
) -> Option<Vec<bool>> {
    nulls.clear();
    list.resize(items.len(), T::default());
    for (row, (item, slot)) in items.iter().zip(list).enumerate() {
        match read(*item) {
            Reading::Value(value) => *slot = value,
            Reading::Null => {
                if nulls.is_empty() {
                    nulls.resize(items.len(), false);
                }
                nulls[row] = true;
            }
            Reading::Misfit => return None,
        }
    }
    Some(nulls)
}

#[inline(always)]
fn of_document<T>(encoded: &[u8], typed: Option<T>) -> Reading<T> {
    match typed {
        Some(value) => Reading::Value(value),
        None if document::is_null(encoded) => Reading::Null,
        None => Reading::Misfit,
    }
}

#[inline(always)]
fn of_record<'r, T>(cell: Result<Cell<'r>>, typed: impl Fn(Cell<'r>) -> Option<T>) -> Reading<T> {
    match cell {
        Ok(Cell::Null) => Reading::Null,
        Ok(cell) => typed(cell).map_or(Reading::Misfit, Reading::Value),
        Err(_) => Reading::Misfit,
    }
}

impl<'a> Vector<'a> {
    /// Becomes the values of some encoded documents.
    pub fn read_encoded(&mut self, encoded: &[&'a [u8]], txn: &'a Txn) -> Result<()> {
        let first = encoded.iter().find(|value| !document::is_null(value));
        let nulls = std::mem::take(&mut self.nulls);
        let nulls = match first.map(|value| Node::read(value)).transpose()? {
            Some(Node::String(_)) => read_typed(encoded, self.start_strings(), nulls, |value| {
                of_document(value, document::as_text(value))
            }),
            Some(Node::Float(_)) => read_typed(encoded, self.start_floats(), nulls, |value| {
                of_document(value, document::as_float(value))
            }),
            Some(Node::Int(_)) => {
                read_typed(encoded, self.start_integers(Unit::Int), nulls, |value| {
                    of_document(value, document::as_int(value))
                })
            }
            _ => None,
        };
        if let Some(nulls) = nulls {
            self.nulls = nulls;
            return Ok(());
        }

        self.clear();
        for value in encoded {
            self.push(Datum::stored(value, txn)?)?;
        }
        Ok(())
    }

    /// Becomes one column of some rows of `table`.
    pub fn read_column(
        &mut self,
        rows: &[Entry<'a>],
        table: &'a Table,
        column: Column,
    ) -> Result<()> {
        if let Column::Field(position) = column
            && let Some(nulls) = self.read_typed_field(rows, table, position)
        {
            self.nulls = nulls;
            return Ok(());
        }

        self.clear();
        for row in rows {
            self.push(table.read_column(*row, column)?)?;
        }
        Ok(())
    }

    /// Returns the nulls, or None if some record is older than the field, or damaged.
    fn read_typed_field(
        &mut self,
        rows: &[Entry<'a>],
        table: &Table,
        position: usize,
    ) -> Option<Vec<bool>> {
        let place = table.place(position);
        let cell = |row: Entry<'a>| place.read(checksum::strip(row.value));
        let nulls = std::mem::take(&mut self.nulls);
        let unit = match place.field_type {
            FieldType::Varchar(_) | FieldType::Text(_) => {
                return read_typed(rows, self.start_strings(), nulls, |row| {
                    of_record(cell(row), Cell::as_text)
                });
            }
            FieldType::Double => {
                return read_typed(rows, self.start_floats(), nulls, |row| {
                    of_record(cell(row), Cell::as_float)
                });
            }
            FieldType::Bool => {
                return read_typed(rows, self.start_bools(), nulls, |row| {
                    of_record(cell(row), |cell| Some(cell.as_integer()? != 0))
                });
            }
            other => Unit::of_field(other)?,
        };
        read_typed(rows, self.start_integers(unit), nulls, |row| {
            of_record(cell(row), Cell::as_integer)
        })
    }
}
