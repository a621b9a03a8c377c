//! Making a row of a record's cells. It needs nothing of the reader, so any thread can do it.

use super::cells::CellSlice;
use super::convert::Converter;
use crate::common::error::Result;
use crate::files::column_type::ColumnType;
use crate::files::formulas;
use crate::files::options::FormatOptions;
use crate::storage::codec::Encoder;
use crate::storage::datum::{Datum, Object, Owned, Text};

/// A column's index among those of all the files that are read together.
#[derive(Clone, Copy)]
pub(in crate::files) struct ColumnId(pub(super) usize);

#[derive(Clone)]
pub(super) struct Column {
    pub name: Text<'static>,
    pub converter: Converter,
}

/// The columns of all the files that are read together.
pub(in crate::files) struct Columns(pub(super) Vec<Column>);

impl Columns {
    pub fn type_of(&self, name: &str) -> Option<ColumnType> {
        let column = self.0.iter().find(|it| it.name.as_str() == name)?;
        Some(column.converter.column_type)
    }

    /// The layout of a file whose cells belong to the columns `ids`.
    pub fn layout(&self, ids: &[ColumnId], options: &FormatOptions) -> Layout {
        Layout {
            columns: ids.iter().map(|id| self.0[id.0].clone()).collect(),
            escapes_formulas: options.escapes_formulas,
        }
    }
}

/// The columns of one file, in the order of its cells.
pub(in crate::files) struct Layout {
    columns: Vec<Column>,
    escapes_formulas: bool,
}

impl Layout {
    pub fn has_columns(&self) -> bool {
        !self.columns.is_empty()
    }

    /// How many of the cells will lose a `'` that guards a formula.
    pub fn count_escaped(&self, cells: CellSlice<'_>) -> u64 {
        if !cells.may_contain(b'\'') {
            return 0;
        }
        let escaped = cells.iter().filter(|cell| self.unescaped(cell).is_some());
        escaped.count() as u64
    }

    #[inline]
    fn unescaped<'c>(&self, cell: &'c str) -> Option<&'c str> {
        if !self.escapes_formulas {
            return None;
        }
        formulas::unescaped(cell)
    }

    /// `cell` is None where a record ends early, as it may before columns that have no header.
    #[inline]
    pub(super) fn convert<'c>(&self, column: &Column, cell: Option<&'c str>) -> Result<Datum<'c>> {
        let Some(cell) = cell else {
            return Ok(Datum::Null);
        };
        let cell = self.unescaped(cell).unwrap_or(cell);
        column
            .converter
            .convert(cell)
            .map_err(|error| error.within(format_args!("in the column `{}`", column.name.as_str())))
    }

    pub(super) fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn column_types(&self) -> impl Iterator<Item = ColumnType> {
        self.columns.iter().map(|it| it.converter.column_type)
    }

    /// The row as a value.
    pub fn build<'c>(&self, mut cells: impl Iterator<Item = &'c str>) -> Result<Owned> {
        let mut members = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            let value = self.convert(column, cells.next())?;
            members.push((column.name.clone(), value.to_owned()?));
        }
        Ok(Datum::Object(Object::from_distinct(members)?))
    }

    /// Writes the row straight into `encoder`, without making a value of it.
    pub fn encode<'c>(
        &self,
        mut cells: impl Iterator<Item = &'c str>,
        encoder: &mut Encoder<'_>,
    ) -> Result<()> {
        encoder.open()?;
        for column in &self.columns {
            let value = self.convert(column, cells.next())?;
            encoder.name(column.name.as_bytes());
            value.encode_within(encoder)?;
        }
        encoder.close_distinct_object()
    }
}
