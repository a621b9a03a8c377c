//! A Parquet file's footer, and the Arrow types that its columns are best read as.

use std::slice;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{Encoding, EncodingMask};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::MAGIC;
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::files::arrow::unreadable;
use crate::files::binary::SharedFile;

pub(super) fn load(file: &SharedFile) -> Result<ArrowReaderMetadata> {
    if !file.starts_with(MAGIC) {
        return Err(err!(Input, "this is no Parquet file, or it is encrypted"));
    }
    if !file
        .at(file.size_bytes.saturating_sub(MAGIC.len() as u64))
        .goes_on_with(MAGIC)
    {
        return Err(err!(
            Input,
            "the file is cut short: it does not end as Parquet does"
        ));
    }
    let plain = ArrowReaderMetadata::load(file, ArrowReaderOptions::new()).map_err(unreadable)?;
    let groups = plain.metadata().row_groups();
    groups.iter().try_for_each(check_sizes)?;

    let Some(first) = groups.first() else {
        return Ok(plain);
    };
    let mut columns = first.columns().iter();
    let fields = Vec::from_iter(
        plain
            .schema()
            .fields()
            .iter()
            .map(|field| tuned(field, &mut columns, true)),
    );
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    // The plain types are slower, but just as right.
    Ok(ArrowReaderMetadata::try_new(plain.metadata().clone(), options).unwrap_or(plain))
}

/// A few bytes can stand for any number of values, so the sizes are tested before any is read.
fn check_sizes(group: &RowGroupMetaData) -> Result<()> {
    let rows = group.num_rows();
    if rows < 0
        || group
            .columns()
            .iter()
            .any(|column| column.num_values() < rows)
    {
        return Err(err!(
            Input,
            "the file is damaged: a group has more rows than values"
        ));
    }
    limits::check_value_size(row_bytes(group))
}

/// Roughly what each of the group's rows takes once it is read.
pub(super) fn row_bytes(group: &RowGroupMetaData) -> usize {
    let size_of = |column: &ColumnChunkMetaData| {
        column
            .uncompressed_size()
            .max(column.num_values().saturating_mul(8))
    };
    let total = group
        .columns()
        .iter()
        .map(size_of)
        .fold(0, i64::saturating_add);
    usize::try_from(total / group.num_rows().max(1)).unwrap_or(0)
}

/// Strings are read without a copy for each row: by their dictionary if they have one and `may_code`,
/// and else as views. `columns` are those of the field's leaves, and the ones after.
fn tuned(
    field: &FieldRef,
    columns: &mut slice::Iter<'_, ColumnChunkMetaData>,
    may_code: bool,
) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Struct(fields) => DataType::Struct(
            fields
                .iter()
                .map(|it| tuned(it, columns, may_code))
                .collect(),
        ),
        DataType::List(item) => DataType::List(tuned(item, columns, false)),
        DataType::LargeList(item) => DataType::LargeList(tuned(item, columns, false)),
        DataType::FixedSizeList(item, size) => {
            DataType::FixedSizeList(tuned(item, columns, false), *size)
        }
        DataType::Map(entries, is_sorted) => {
            DataType::Map(tuned(entries, columns, false), *is_sorted)
        }
        leaf => match columns.next() {
            Some(column) if leaf.is_string() && may_code && is_coded(column) => {
                DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
            }
            _ if leaf.is_string() => DataType::Utf8View,
            _ if matches!(leaf, DataType::Binary | DataType::LargeBinary) => DataType::BinaryView,
            _ => leaf.clone(),
        },
    };
    Arc::new(Field::clone(field).with_data_type(data_type))
}

fn is_coded(column: &ColumnChunkMetaData) -> bool {
    let is_all_coded = |pages: &EncodingMask| {
        pages.is_only(Encoding::RLE_DICTIONARY) || pages.is_only(Encoding::PLAIN_DICTIONARY)
    };
    column.dictionary_page_offset().is_some()
        && column.page_encoding_stats_mask().is_none_or(is_all_coded)
}

/// The field at a path through structs, if it has no fields or elements of its own.
pub(super) fn leaf_at<'s>(schema: &'s Schema, path: &[String]) -> Option<&'s Field> {
    let (field, depth) = deepest_field(schema, path)?;
    (depth == path.len() && !field.data_type().is_nested()).then_some(field)
}

/// The last field that `path` reaches through structs, and how many names lead there. None if a struct
/// lacks the next.
pub(super) fn deepest_field<'s>(schema: &'s Schema, path: &[String]) -> Option<(&'s Field, usize)> {
    let (_, mut field) = schema.fields().find(path.first()?)?;
    let mut depth = 1;
    while let (DataType::Struct(fields), Some(name)) = (field.data_type(), path.get(depth)) {
        (_, field) = fields.find(name)?;
        depth += 1;
    }
    Some((field, depth))
}
