//! Giving types to cells that are only text, as those of CSV are.
//!
//! A column has one type, judged on all its cells in all the files that are read together. One
//! `007` among thousands of numbers makes the column text, since a number would lose the zeros.
//!
//! In the first pass a `survey` gathers `evidence` for each column, and concludes with a converter
//! for each. In the second, a file's `layout` uses those to make rows of its `cells`.

mod cells;
mod convert;
mod dates;
mod evidence;
mod layout;
mod missing;
mod money;
mod notes;
mod numbers;
mod picker;
mod spellings;
mod stored;
mod survey;
mod tally;

pub(super) use cells::{CellRows, CellSlice, Cells, CellsBuilder, trim};
pub(super) use layout::{ColumnId, Columns, Layout};
pub(super) use missing::is_missing_word;
pub(super) use numbers::is_number;
pub(super) use picker::CellPicker;
pub(super) use stored::StoredRows;
pub(super) use survey::{ColumnGroup, DeclaredColumn, Survey};
