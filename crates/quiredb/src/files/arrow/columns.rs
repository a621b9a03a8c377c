//! The paths that a query wants of a record batch, each as a column.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};

use super::values::Converter;
use crate::common::error::Result;
use crate::files::column_chunk::{Column, ColumnBatch, Wanted};
use crate::files::path_set::follow;
use crate::storage::datum::{Datum, Member, Owned, Unit};

pub(super) struct ColumnPicker {
    wanted: Arc<Wanted>,
    /// The members that the file's folders give each row.
    partitions: Arc<[Member<'static>]>,
    /// For each path, the dictionary that it last had, and that as values.
    dictionaries: Vec<Option<(ArrayRef, Arc<[Owned]>)>>,
    converter: Converter,
}

/// Where a path leaves a batch's structs.
struct Reached<'b> {
    field: &'b Field,
    array: &'b dyn Array,
    /// The rows in which it, or a struct around it, is null.
    nulls: Option<NullBuffer>,
    rest: &'b [String],
}

impl<'b> Reached<'b> {
    /// None if the batch has no such column.
    fn in_batch(batch: &'b RecordBatch, name: &str, rest: &'b [String]) -> Option<Self> {
        // Of two columns with one name, a row keeps the later.
        let fields = batch.schema_ref().fields();
        let position = fields.iter().rposition(|field| field.name() == name)?;
        let array = batch.column(position);
        let mut reached = Self {
            field: &fields[position],
            array,
            nulls: array.nulls().cloned(),
            rest,
        };

        while let (Some(parent), [name, rest @ ..]) = (reached.array.as_struct_opt(), reached.rest)
        {
            let position = parent
                .fields()
                .iter()
                .rposition(|field| field.name() == name)?;
            let array = parent.column(position);
            let nulls = NullBuffer::union(reached.nulls.as_ref(), array.nulls());
            reached = Self {
                field: &parent.fields()[position],
                array,
                nulls,
                rest,
            };
        }
        Some(reached)
    }

    fn null_flags(&self) -> Vec<bool> {
        let mut flags = Vec::new();
        self.for_each_null(|row| {
            flags.resize(self.array.len(), false);
            flags[row] = true;
        });
        flags
    }

    fn for_each_null(&self, visit: impl FnMut(usize)) {
        if let Some(nulls) = &self.nulls {
            (!nulls.inner()).set_indices().for_each(visit);
        }
    }
}

impl ColumnPicker {
    pub fn new(wanted: Arc<Wanted>, partitions: Arc<[Member<'static>]>) -> Self {
        Self {
            dictionaries: vec![None; wanted.paths.len()],
            wanted,
            partitions,
            converter: Converter::default(),
        }
    }

    pub fn pick(&mut self, batch: &RecordBatch) -> Result<ColumnBatch> {
        let wanted = self.wanted.clone();
        let mut columns = Vec::new();
        for (number, path) in wanted.paths.iter().enumerate() {
            let Some((name, rest)) = path.split_first() else {
                let rows = (0..batch.num_rows())
                    .map(|row| whole_row(&mut self.converter, batch, row, &self.partitions));
                columns.push(Column::Mixed(rows.collect::<Result<_>>()?));
                continue;
            };
            columns.push(match Reached::in_batch(batch, name, rest) {
                Some(reached) => self.column(number, &reached)?,
                None => {
                    let given = self
                        .partitions
                        .iter()
                        .rfind(|(own, _)| own.as_str() == name && rest.is_empty());
                    Column::Constant(given.map(|(_, value)| value.clone()).unwrap_or_default())
                }
            });
        }
        Ok(ColumnBatch {
            columns,
            len: batch.num_rows(),
            not_finite: std::mem::take(&mut self.converter.not_finite),
        })
    }

    fn column(&mut self, number: usize, reached: &Reached<'_>) -> Result<Column> {
        let array = reached.array;
        let integers = |values| Column::Integers {
            values,
            unit: Unit::Int,
            nulls: reached.null_flags(),
        };
        match array.data_type() {
            _ if !reached.rest.is_empty() => {}
            DataType::Int64 => {
                return Ok(integers(
                    array.as_primitive::<Int64Type>().values().to_vec(),
                ));
            }
            DataType::Int32 => {
                let values = array.as_primitive::<Int32Type>().values().iter();
                return Ok(integers(values.map(|value| i64::from(*value)).collect()));
            }
            DataType::Float64 => {
                let values = array.as_primitive::<Float64Type>().values();
                if values.iter().all(|value| value.is_finite()) {
                    return Ok(Column::Floats {
                        values: values.to_vec(),
                        nulls: reached.null_flags(),
                    });
                }
            }
            DataType::Dictionary(key, value) if **key == DataType::Int32 && value.is_string() => {
                return self.coded(number, reached);
            }
            _ => {}
        }

        let mut values = Vec::with_capacity(array.len());
        for row in 0..array.len() {
            let is_null = reached
                .nulls
                .as_ref()
                .is_some_and(|nulls| nulls.is_null(row));
            let value = if is_null {
                Datum::Null
            } else {
                self.converter.value(reached.field, array, row)?
            };
            values.push(follow(value, reached.rest)?);
        }
        Ok(Column::Mixed(values))
    }

    /// The last entry of the dictionary is null.
    fn coded(&mut self, number: usize, reached: &Reached<'_>) -> Result<Column> {
        let array = reached.array.as_dictionary::<Int32Type>();
        let entries = array.values();
        let dictionary = match &self.dictionaries[number] {
            Some((known, dictionary)) if known.to_data().ptr_eq(&entries.to_data()) => {
                dictionary.clone()
            }
            _ => {
                let values =
                    (0..entries.len()).map(|row| self.converter.value(reached.field, entries, row));
                let dictionary: Arc<[Owned]> =
                    values.chain([Ok(Datum::Null)]).collect::<Result<_>>()?;
                self.dictionaries[number] = Some((entries.clone(), dictionary.clone()));
                dictionary
            }
        };

        let null_code = entries.len() as u32;
        let mut codes = Vec::from_iter(
            array
                .keys()
                .values()
                .iter()
                .map(|code| code.cast_unsigned().min(null_code)),
        );
        reached.for_each_null(|row| codes[row] = null_code);
        Ok(Column::Coded { codes, dictionary })
    }
}

/// The batch has none of the `partitions` among its columns.
pub(super) fn whole_row(
    converter: &mut Converter,
    batch: &RecordBatch,
    row: usize,
    partitions: &[Member<'static>],
) -> Result<Owned> {
    let mut members = converter.members(batch, row)?;
    members.extend_from_slice(partitions);
    Datum::object(members)
}
