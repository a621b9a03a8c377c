//! Loading files into a table.
//!
//! Rows are read in waves. While other threads parse one wave straight into stored documents, this one writes the
//! wave before and reads the next. Rows that come in key order are appended; others are sorted first.

use std::sync::Arc;

use super::chunks::{Chunk, RawChunk, read_wave};
use super::csv::ColumnType;
use super::rows::{Place, Referee};
use super::{FileOptions, FileRows};
use crate::common::error::{Error, Result, counted, err};
use crate::common::sync::parallel_map_beside;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::storage::sort::Sorter;
use crate::table::catalog::{Fill, KeyColumn, KeyType, Table};
use crate::table::{Changes, OnConflict, Outcome, Writer};

/// A key column that an import asks for, with its type unless the data is to say.
pub(crate) struct KeyRequest {
    pub name: String,
    pub key_type: Option<KeyType>,
}

/// Loads the files at `paths` into the table `name`, which is made if it is absent. Returns how many rows it wrote.
pub(crate) fn import(
    changes: &mut Changes,
    name: &str,
    key: &[KeyRequest],
    paths: &Datum<'_>,
    options: FileOptions,
) -> Result<u64> {
    let existing = changes.catalog.find(name).cloned();
    let declared = match &existing {
        Some(table) => check_key(table, key).map(|()| declared_columns(table))?,
        None => key
            .iter()
            .map(|KeyRequest { name, key_type }| (name.clone(), key_type.map(column_type)))
            .collect(),
    };
    // Digits must reach an exact field without passing through a float.
    let is_exact = |field: &&crate::table::catalog::Field| {
        matches!(field.field_type, FieldType::Numeric { .. })
    };
    let verbatim: Vec<_> = existing
        .iter()
        .flat_map(|table| table.fields())
        .filter(is_exact)
        .map(|field| field.name.clone())
        .collect();
    let (shapes, threads) = (changes.txn.shape_ids()?, changes.env.budget.threads());
    let mut rows = FileRows::open_for(paths, options, &declared, changes.env)?;
    let layouts = rows.layouts.clone();
    let encode = |chunk: RawChunk| chunk.encode(&*shapes, &verbatim, &layouts);

    let (mut parsed, mut raw) = parallel_map_beside(read_wave(&mut rows)?, threads, encode, || {
        read_wave(&mut rows)
    });
    let table = match existing {
        Some(table) => table,
        None => create_table(changes, name, key, &rows, &parsed)?,
    };
    let mut loader = Loader::new(
        Writer::new(changes, &table)?.for_import(),
        rows.referee.clone(),
    );
    while !parsed.is_empty() {
        // A fault further on in the file must not hide one in the rows before it.
        let wave = raw.or_else(|error| loader.load(&parsed).and(Err(error)))?;
        let (next, outcome) = parallel_map_beside(wave, threads, encode, || {
            loader.load(&parsed).map(|()| read_wave(&mut rows))
        });
        (parsed, raw) = (next, outcome?);
    }
    loader.finish()
}

fn column_type(key_type: KeyType) -> ColumnType {
    if key_type == KeyType::Int {
        ColumnType::Int
    } else {
        ColumnType::String
    }
}

fn declared_columns(table: &Table) -> Vec<(String, Option<ColumnType>)> {
    let key = table
        .key
        .iter()
        .map(|column| (column.name.clone(), Some(column_type(column.key_type))));
    key.chain(table.live_fields().map(|(_, field)| {
        (
            field.name.clone(),
            Some(ColumnType::of_field(field.field_type)),
        )
    }))
    .collect()
}

fn check_key(table: &Table, key: &[KeyRequest]) -> Result<()> {
    let agrees = |(KeyRequest { name, key_type }, column): (&KeyRequest, &KeyColumn)| {
        *name == column.name && key_type.is_none_or(|it| it == column.key_type)
    };
    if key.is_empty() || (key.len() == table.key.len() && key.iter().zip(&table.key).all(agrees)) {
        return Ok(());
    }
    Err(err!(
        Static,
        "the table `{}` exists, with another key",
        table.name
    )
    .with_help(format!(
        "it was made by `{}`; leave the key out",
        table.to_sql()
    )))
}

/// A key column without a type takes that of its CSV column, or of its first value.
fn create_table(
    changes: &mut Changes,
    name: &str,
    key: &[KeyRequest],
    rows: &FileRows,
    wave: &[Chunk],
) -> Result<Arc<Table>> {
    changes.txn.store_shapes()?;
    let found_type = |name: &str| {
        let documents = wave
            .iter()
            .flat_map(Chunk::documents)
            .filter_map(|(_, document)| Datum::stored(document.ok()?, changes.txn).ok());
        let first = documents
            .filter_map(|row| row.get(name).ok()?)
            .find(|value| !value.is_null());
        let is_int = rows.column_type(name).map_or(
            first.is_some_and(|value| value.as_number().is_some()),
            |it| it == ColumnType::Int,
        );
        if is_int {
            KeyType::Int
        } else {
            KeyType::String
        }
    };
    let mut columns: Vec<KeyColumn> = Vec::new();
    for KeyRequest { name, key_type } in key {
        if columns.iter().any(|column| column.name == *name) {
            return Err(err!(Static, "the key names `{name}` twice"));
        }
        columns.push(KeyColumn::new(
            name,
            key_type.unwrap_or_else(|| found_type(name)),
        ));
    }
    changes.create_table(Table::new(name, columns))
}

struct Loader<'c, 't> {
    writer: Writer<'c, 't>,
    referee: Referee,
    /// False where the order of writing shows: in generated values, or in which of two clashing rows is refused.
    may_sort: bool,
    /// Once rows have come out of order, all later ones go here.
    sorter: Option<Sorter>,
    was_empty: bool,
    written: u64,
    replaced: u64,
}

impl<'c, 't> Loader<'c, 't> {
    fn new(writer: Writer<'c, 't>, referee: Referee) -> Self {
        let table = writer.table();
        let may_sort = table.is_keyed()
            && table.key.iter().all(|column| column.fill.is_none())
            && table
                .fields()
                .iter()
                .all(|field| !matches!(field.fill, Some(Fill::Sequence(_))))
            && table.indexes.iter().all(|index| !index.is_unique);
        Self {
            was_empty: writer.highest_key().is_empty(),
            writer,
            referee,
            may_sort,
            sorter: None,
            written: 0,
            replaced: 0,
        }
    }

    fn find_key(&self, document: &[u8], key: &mut Vec<u8>) -> Result<()> {
        key.clear();
        self.writer
            .table()
            .push_key_of(&Datum::stored(document, self.writer.changes.txn)?, key)
    }

    fn ascends(&self, wave: &[Chunk]) -> bool {
        let (mut last, mut key) = (self.writer.highest_key().to_vec(), Vec::new());
        wave.iter()
            .flat_map(Chunk::documents)
            .filter_map(|(_, document)| document.ok())
            .all(|document| {
                let is_higher = self.find_key(document, &mut key).is_ok() && key > last;
                std::mem::swap(&mut key, &mut last);
                is_higher
            })
    }

    fn load(&mut self, wave: &[Chunk]) -> Result<()> {
        self.writer.changes.txn.store_shapes()?;
        if self.may_sort && self.sorter.is_none() && !self.ascends(wave) {
            self.sorter = Some(Sorter::new(self.writer.changes.env.budget));
        }
        let mut key = Vec::new();
        for (place, document) in wave.iter().flat_map(Chunk::documents) {
            let loaded =
                document
                    .map_err(Error::clone)
                    .and_then(|document| match self.sorter.is_some() {
                        true => self.set_aside(place, document, &mut key),
                        false => self.write(document),
                    });
            loaded.or_else(|error| self.referee.reject(place, error))?;
        }
        Ok(())
    }

    fn set_aside(&mut self, place: Place, document: &[u8], key: &mut Vec<u8>) -> Result<()> {
        self.find_key(document, key)?;
        let parts = [
            &place.file.to_le_bytes()[..],
            &place.line.to_le_bytes(),
            document,
        ];
        self.sorter
            .as_mut()
            .map_or(Ok(()), |sorter| sorter.push(key, &parts))
    }

    fn write(&mut self, document: &[u8]) -> Result<()> {
        self.replaced +=
            u64::from(self.writer.insert(document, OnConflict::Replace)? == Outcome::Replaced);
        self.written += 1;
        Ok(())
    }

    fn finish(mut self) -> Result<u64> {
        let monitor = &self.writer.changes.env.monitor;
        if let Some(sorter) = self.sorter.take() {
            let (total, mut rows, mut done) = (sorter.len(), sorter.finish()?, 0);
            while let Some((file, rest)) = rows
                .advance()?
                .and_then(|row| row.value.split_first_chunk())
            {
                monitor.tick("writing", done, Some(total))?;
                done += 1;
                let (line, document) = rest.split_first_chunk().unwrap_or((&[0; 8], rest));
                let place = Place {
                    file: u32::from_le_bytes(*file),
                    line: u64::from_le_bytes(*line),
                };
                self.write(document)
                    .or_else(|error| self.referee.reject(place, error))?;
            }
        }
        if self.replaced > 0 {
            let cause = if self.was_empty {
                "the input repeats a key"
            } else {
                "the table or the input already had the key"
            };
            monitor.note(format!(
                "replaced {}, because {cause}",
                counted(self.replaced, "row")
            ));
        }
        self.writer.finish().map(|()| self.written)
    }
}
