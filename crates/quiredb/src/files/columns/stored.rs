//! The types that a table's rows already have, so that a second file does not change them.
//!
//! If the wards of one file are `01` and `2A`, those of the next are text too, even if they are all
//! like `3`.

use crate::common::error::Result;
use crate::files::column_type::ColumnType;
use crate::storage::datum::Datum;
use crate::storage::store::KeyRange;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;

/// A member's type is judged on this many of its values.
const ENOUGH_VALUES: usize = 1000;
/// The search for the values of a rare member ends here, so that a small import stays quick.
const MOST_ROWS: usize = 50_000;

#[derive(Clone, Copy)]
pub(in crate::files) struct StoredRows<'t> {
    pub table: &'t Table,
    pub txn: &'t Txn,
}

/// What a member's values have been so far, nulls aside.
#[derive(Clone, Copy, Default)]
struct Seen {
    values: usize,
    /// None once they differ.
    common_type: Option<ColumnType>,
}

impl Seen {
    fn add(&mut self, value: &Datum<'_>) {
        let found = match value {
            Datum::Null => return,
            Datum::String(_) | Datum::Bytes(_) => ColumnType::String,
            Datum::Int(_) => ColumnType::Int,
            Datum::Float(_) => ColumnType::Float,
            Datum::Decimal(_) => ColumnType::Decimal,
            Datum::Bool(_) => ColumnType::Bool,
            Datum::Array(_) | Datum::Object(_) => ColumnType::Json,
        };
        let agrees = self.values == 0 || self.common_type == Some(found);
        self.common_type = agrees.then_some(found);
        self.values += 1;
    }
}

impl StoredRows<'_> {
    /// For each name, the one type of that member in the table's first rows, if it has one.
    pub(super) fn types_of(self, names: &[&str]) -> Result<Vec<Option<ColumnType>>> {
        let mut seen = vec![Seen::default(); names.len()];
        let mut wanted: Vec<usize> = (0..names.len()).collect();

        let entries = self.txn.scan(self.table.tree, KeyRange::all())?;
        for entry in entries.take(MOST_ROWS) {
            if wanted.is_empty() {
                break;
            }
            let row = self.table.read_row(entry?, self.txn)?;
            if row.as_object().is_none() {
                continue;
            }
            for &position in &wanted {
                if let Some(value) = row.get(names[position])? {
                    seen[position].add(&value);
                }
            }
            wanted.retain(|position| seen[*position].values < ENOUGH_VALUES);
        }
        Ok(seen.iter().map(|it| it.common_type).collect())
    }
}
