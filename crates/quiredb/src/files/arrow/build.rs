//! Making Arrow's arrays of shredded values.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Float64Array, Int64Array, ListArray,
    NullArray, StringArray, StructArray,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType};

use super::shape::{Layout, fields_of};
use super::shred::{Kind, Shredded, range_in};
use crate::common::error::{Error, Result};

pub(super) fn failed(cause: ArrowError) -> Error {
    Error::internal(format_args!("an array does not suit its type: {cause}"))
}

/// An array of `len` values, in a layout that has been found to suit them.
pub(super) fn array_of(mut values: Shredded, layout: &Layout, len: usize) -> Result<ArrayRef> {
    values.kinds.resize(len, Kind::Absent);
    values.slots.resize(len, 0);
    let is_present = BooleanBuffer::collect_bool(len, |row| {
        !matches!(values.kinds[row], Kind::Absent | Kind::Null)
    });
    let nulls = Some(NullBuffer::new(is_present)).filter(|nulls| nulls.null_count() > 0);
    let typed = values
        .kinds
        .iter()
        .copied()
        .zip(values.slots.iter().copied());
    // The slot of a null is an empty range.
    let offsets =
        |slots: &[i64]| OffsetBuffer::from_lengths(slots.iter().map(|slot| range_in(*slot).len()));

    Ok(match layout {
        Layout::Plain(DataType::Boolean) => Arc::new(BooleanArray::new(
            values.slots.iter().map(|slot| *slot != 0).collect(),
            nulls,
        )),
        Layout::Plain(DataType::Int64) => Arc::new(Int64Array::new(values.slots.into(), nulls)),
        Layout::Plain(DataType::Float64) => {
            let float = |(kind, slot): (Kind, i64)| {
                if kind == Kind::Int {
                    slot as f64
                } else {
                    f64::from_bits(slot.cast_unsigned())
                }
            };
            Arc::new(Float64Array::new(typed.map(float).collect(), nulls))
        }
        Layout::Plain(data_type @ DataType::Decimal128(_, scale)) => {
            let scaled = |mantissa: i128, own_scale: u32| {
                mantissa * 10_i128.pow(u32::from(scale.unsigned_abs()) - own_scale)
            };
            let mantissas = typed.map(|(kind, slot)| match kind {
                Kind::Decimal => scaled(
                    values.decimals[slot as usize].mantissa(),
                    values.decimals[slot as usize].scale(),
                ),
                _ => scaled(slot.into(), 0),
            });
            Arc::new(
                Decimal128Array::new(mantissas.collect(), nulls).with_data_type(data_type.clone()),
            )
        }
        Layout::Plain(DataType::Utf8) => Arc::new(
            StringArray::try_new(offsets(&values.slots), values.bytes.into(), nulls)
                .map_err(failed)?,
        ),
        Layout::Plain(DataType::Binary) => Arc::new(
            BinaryArray::try_new(offsets(&values.slots), values.bytes.into(), nulls)
                .map_err(failed)?,
        ),
        Layout::Plain(_) => Arc::new(NullArray::new(len)),
        Layout::List(layout) => {
            let elements = *values.elements.take().unwrap_or_default();
            let count = elements.kinds.len();
            let elements = array_of(elements, layout, count)?;
            Arc::new(
                ListArray::try_new(
                    layout.element_field(),
                    offsets(&values.slots),
                    elements,
                    nulls,
                )
                .map_err(failed)?,
            )
        }
        Layout::Struct(members) => {
            let arrays = member_arrays(values, members, len)?;
            Arc::new(StructArray::try_new(fields_of(members), arrays, nulls).map_err(failed)?)
        }
        Layout::Json => {
            let text_of = |row| {
                values
                    .value(row)?
                    .filter(|value| !value.is_null())
                    .map(|value| value.to_json())
                    .transpose()
            };
            Arc::new((0..len).map(text_of).collect::<Result<StringArray>>()?)
        }
    })
}

pub(super) fn member_arrays(
    mut objects: Shredded,
    members: &[(String, Layout)],
    len: usize,
) -> Result<Vec<ArrayRef>> {
    members
        .iter()
        .map(|(name, layout)| array_of(objects.take_member(name), layout, len))
        .collect()
}
