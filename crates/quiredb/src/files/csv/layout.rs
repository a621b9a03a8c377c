//! Making a row of a record's cells. It needs nothing of the reader, so any thread can do it.

use super::columns::Converter;
use crate::common::error::Result;
use crate::files::{FileOptions, formulas};
use crate::storage::codec::Encoder;
use crate::storage::datum::{Datum, Object, Owned, Text};

/// The name and the type of each column of one file.
#[derive(Default)]
pub(in crate::files) struct Layout {
    columns: Vec<(Text<'static>, Converter)>,
    keeps_formulas: bool,
}

impl Layout {
    pub(super) fn new(columns: Vec<(Text<'static>, Converter)>, options: &FileOptions) -> Self {
        Self {
            columns,
            keeps_formulas: options.keeps_formulas,
        }
    }

    /// The cell without the `'` that guards a formula, if it is to lose one.
    pub fn unescaped<'c>(&self, cell: &'c str) -> Option<&'c str> {
        formulas::unescaped(cell).filter(|_| !self.keeps_formulas)
    }

    #[inline]
    fn for_each_member<'c>(
        &self,
        mut cells: impl Iterator<Item = &'c str>,
        mut take: impl FnMut(&Text<'static>, &Datum<'c>) -> Result<()>,
    ) -> Result<()> {
        self.columns.iter().try_for_each(|(name, converter)| {
            let cell = cells.next().unwrap_or_default();
            match converter.convert(self.unescaped(cell).unwrap_or(cell)) {
                Ok(value) => take(name, &value),
                Err(error) => Err(error.within(format_args!("in the column `{}`", name.as_str()))),
            }
        })
    }

    pub fn build<'c>(&self, cells: impl Iterator<Item = &'c str>) -> Result<Owned> {
        let mut members = Vec::with_capacity(self.columns.len());
        self.for_each_member(cells, |name, value| {
            value
                .to_owned()
                .map(|value| members.push((name.clone(), value)))
        })?;
        Object::from_distinct(members).map(Datum::Object)
    }

    pub fn encode<'c>(
        &self,
        cells: impl Iterator<Item = &'c str>,
        encoder: &mut Encoder<'_>,
    ) -> Result<()> {
        encoder.open()?;
        self.for_each_member(cells, |name, value| {
            encoder.name(name.as_bytes());
            value.encode_within(encoder)
        })?;
        encoder.close_distinct_object()
    }
}
