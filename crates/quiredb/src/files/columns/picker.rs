//! Picking a few columns out of a row of cells, without making a value of the row.
//!
//! A bad cell spoils its row even if the query does not read it, so every cell that could be bad is
//! still converted. A row with such a cell is *declined*, and building it whole gives the error.

use super::cells::CellSlice;
use super::layout::Layout;
use crate::common::limits;
use crate::files::column_type::ColumnType;
use crate::files::path_set::PathSet;
use crate::storage::datum::{Datum, Owned};

/// No value but one of JSON is larger than its cell by more than this. A date may gain a time.
const MOST_GROWTH_BYTES: usize = 64;

pub(in crate::files) struct CellPicker<'l> {
    layout: &'l Layout,
    /// For each path, the position of its column. None if it leads nowhere.
    sources: Vec<Option<usize>>,
    /// The positions of the other columns whose cells may fail to convert.
    checked: Vec<usize>,
    /// A row up to this is within the limit on a value's size.
    longest_row_bytes: usize,
}

impl<'l> CellPicker<'l> {
    /// None if rows must be built whole.
    pub fn new(layout: &'l Layout, paths: &PathSet) -> Option<Self> {
        // How large and how deep a row with JSON in it is shows only when it is built.
        if layout.column_types().any(|it| it == ColumnType::Json) {
            return None;
        }

        let columns = layout.columns();
        let mut sources = Vec::new();
        for path in paths.paths() {
            sources.push(match &path[..] {
                [] => return None,
                [name] => columns
                    .iter()
                    .position(|it| it.name.as_bytes() == name.as_bytes()),
                [_, _, ..] => None,
            });
        }

        let mut checked = Vec::new();
        let mut longest_row_bytes = limits::VALUE_BYTES;
        for (position, column) in columns.iter().enumerate() {
            let may_fail = column.converter.column_type != ColumnType::String;
            if may_fail && !sources.contains(&Some(position)) {
                checked.push(position);
            }
            let overhead_bytes = column.name.as_bytes().len() + MOST_GROWTH_BYTES;
            longest_row_bytes = longest_row_bytes.checked_sub(overhead_bytes)?;
        }

        Some(Self {
            layout,
            sources,
            checked,
            longest_row_bytes,
        })
    }

    /// Puts the row's value at each path into `values`. None if it declines the row.
    #[inline]
    pub fn pick(&self, cells: CellSlice<'_>, values: &mut [Owned]) -> Option<()> {
        if cells.text_bytes() > self.longest_row_bytes {
            return None;
        }

        let columns = self.layout.columns();
        for &position in &self.checked {
            let column = &columns[position];
            let cell = cells.get(position);
            if !cell.is_some_and(|cell| column.converter.is_plainly_sound(cell)) {
                self.layout.convert(column, cell).ok()?;
            }
        }

        for (source, value) in self.sources.iter().zip(values) {
            let Some(position) = *source else {
                *value = Datum::Null;
                continue;
            };
            let column = &columns[position];
            *value = match cells.get(position) {
                // A `'` may guard a formula.
                Some(cell)
                    if column.converter.keeps_text()
                        && !cell.is_empty()
                        && !cell.starts_with('\'') =>
                {
                    Datum::string(cell)
                }
                cell => self.layout.convert(column, cell).ok()?.to_owned().ok()?,
            };
        }
        Some(())
    }
}
