//! Loading files into a table.
//!
//! Rows are read in waves. While other threads encode one wave straight into stored documents, this
//! one writes the wave before it and reads the wave after it:
//!
//! ```text
//! this thread:    read 1 | read 2   | write 1, read 3 | write 2, read 4 | ...
//! other threads:         | encode 1 | encode 2        | encode 3        | ...
//! ```

use std::sync::Arc;

use super::chunks::{self, Chunk, SpecialFields, good_documents, read_wave};
use super::column_type::ColumnType;
use super::columns::{DeclaredColumn, StoredRows};
use super::file_options::FileOptions;
use super::formulas::note_unescaped_cells;
use super::loader::Loader;
use super::options::Extended;
use super::pipes::OtherReads;
use super::raw_chunk::RawChunk;
use super::rows::FileRows;
use crate::common::error::{Result, err};
use crate::common::sync::parallel_map_beside;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::storage::txn::Txn;
use crate::table::catalog::{ID, KeyColumn, KeyType, Table};
use crate::table::{Changes, Writer};
use crate::value::time::Precision;

/// A key column that an import asks for.
pub(crate) struct KeyRequest {
    pub name: String,
    /// None if the data is to say.
    pub key_type: Option<KeyType>,
}

impl KeyRequest {
    fn agrees_with(&self, column: &KeyColumn) -> bool {
        self.name == column.name && self.key_type.is_none_or(|it| it == column.key_type)
    }

    fn to_declared(&self) -> DeclaredColumn {
        DeclaredColumn {
            name: self.name.clone(),
            column_type: self.key_type.and_then(ColumnType::of_key),
        }
    }
}

/// Loads the files at `paths` into the table `name`, which is made if it is absent. Returns how
/// many rows it wrote.
pub(crate) fn import(
    changes: &mut Changes,
    name: &str,
    key: &[KeyRequest],
    paths: &Datum<'_>,
    mut options: FileOptions,
) -> Result<u64> {
    let existing = changes.catalog.find(name).cloned();
    let declared = match &existing {
        Some(table) => {
            check_key(table, key)?;
            declared_columns(table)
        }
        None => key.iter().map(KeyRequest::to_declared).collect(),
    };
    let is_keyed_by_id = match &existing {
        Some(table) => table.is_in_key(ID),
        None => key.iter().any(|column| column.name == ID),
    };
    if is_keyed_by_id && options.for_format.extended == Extended::Unsaid {
        options.for_format.extended = Extended::IfIdIsWrapped;
    }
    let special = match &existing {
        Some(table) => special_fields(table),
        None => SpecialFields::default(),
    };

    let shapes = changes.txn.shape_ids()?;
    let threads = changes.env.budget.threads();
    let stored = existing.as_deref().map(|table| StoredRows {
        table,
        txn: changes.txn,
    });
    let others = &OtherReads::NONE;
    let mut rows =
        FileRows::open_for_table(paths, options, &declared, stored, others, changes.env)?;
    let layouts = rows.layouts();
    let encode = |chunk: RawChunk| chunks::encode(chunk, &*shapes, &special, &layouts);

    // A new table's key may take its type from the first wave, so that is encoded first.
    let first_wave = read_wave(&mut rows)?;
    let (outcomes, mut next_wave) =
        parallel_map_beside(first_wave, threads, encode, || read_wave(&mut rows));
    let mut encoded: Vec<Chunk> = outcomes.into_iter().collect::<Result<_>>()?;
    let table = match existing {
        Some(table) => table,
        None => create_table(changes, name, key, &rows, &encoded)?,
    };

    let monitor = changes.env.monitor.clone();
    let writer = Writer::new(changes, &table)?.for_import()?;
    let mut loader = Loader::new(writer, rows.error_handler());
    let mut unescaped_cells = 0;
    while !encoded.is_empty() {
        let wave = match next_wave {
            Ok(wave) => wave,
            Err(error) => {
                // A fault further on in the file must not hide one in the rows before it.
                loader.load(&encoded)?;
                return Err(error);
            }
        };

        for chunk in &encoded {
            unescaped_cells += chunk.unescaped_cells;
        }
        if wave.is_empty() {
            note_unescaped_cells(unescaped_cells, &monitor);
        }

        // A failure to write ends the import at once. A failure to read waits for its turn.
        let write_and_read = || -> Result<Result<Vec<RawChunk>>> {
            loader.load(&encoded)?;
            Ok(read_wave(&mut rows))
        };
        let (newly_encoded, outcome) = parallel_map_beside(wave, threads, encode, write_and_read);
        next_wave = outcome?;
        encoded = newly_encoded.into_iter().collect::<Result<_>>()?;
    }
    loader.finish()
}

/// An import into a table that exists may leave the key out, or repeat it.
fn check_key(table: &Table, key: &[KeyRequest]) -> Result<()> {
    let mut pairs = key.iter().zip(&table.key);
    let is_same =
        key.len() == table.key.len() && pairs.all(|(request, column)| request.agrees_with(column));
    if key.is_empty() || is_same {
        return Ok(());
    }

    let help = format!("it was made by `{}`; leave the key out", table.to_sql());
    let name = &table.name;
    Err(err!(Static, "the table `{name}` exists, with another key").with_help(help))
}

fn declared_columns(table: &Table) -> Vec<DeclaredColumn> {
    let key = table.own_key_columns().iter().map(|column| DeclaredColumn {
        name: column.name.clone(),
        column_type: ColumnType::of_key(column.key_type),
    });
    let fields = table.live_fields().map(|(_, field)| DeclaredColumn {
        name: field.name.clone(),
        column_type: Some(ColumnType::of_field(field.field_type)),
    });
    key.chain(fields).collect()
}

fn special_fields(table: &Table) -> SpecialFields {
    let mut special = SpecialFields::default();
    for (_, field) in table.live_fields() {
        if matches!(field.field_type, FieldType::Numeric { .. }) {
            special.numerics.push(field.name.clone());
        } else if field.field_type == FieldType::Time(Precision::Microsecond) {
            special.timestamps.push(field.name.clone());
        }
    }
    special
}

fn create_table(
    changes: &mut Changes,
    name: &str,
    key: &[KeyRequest],
    rows: &FileRows,
    first_wave: &[Chunk],
) -> Result<Arc<Table>> {
    // The wave's documents can be read only once their shapes are stored.
    changes.txn.store_shapes()?;

    let mut columns: Vec<KeyColumn> = Vec::new();
    for request in key {
        if columns.iter().any(|column| column.name == request.name) {
            return Err(err!(Static, "the key names `{}` twice", request.name));
        }
        let key_type = match request.key_type {
            Some(key_type) => key_type,
            None => infer_key_type(&request.name, rows, first_wave, changes.txn),
        };
        columns.push(KeyColumn::new(&request.name, key_type));
    }
    changes.create_table(Table::new(name, columns))
}

/// A key column takes the type of the column of cells that has its name, or else that of its first
/// value that is not null.
fn infer_key_type(name: &str, rows: &FileRows, first_wave: &[Chunk], txn: &Txn) -> KeyType {
    let is_int = match rows.column_type(name) {
        Some(column_type) => column_type == ColumnType::Int,
        // Rows that cannot be read are passed over here, and reported when they are loaded.
        None => good_documents(first_wave)
            .filter_map(|document| Datum::stored(document, txn).ok())
            .filter_map(|row| row.get(name).ok().flatten())
            .find(|value| !value.is_null())
            .is_some_and(|value| value.as_number().is_some()),
    };
    if is_int {
        KeyType::Int
    } else {
        KeyType::String
    }
}
