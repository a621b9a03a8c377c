//! Writing an import's documents to its table.
//!
//! Appending to a B-tree is much quicker than inserting all over it. So rows are written as they
//! come only while their keys ascend. From the first wave that is out of order, they go to a sorter
//! instead, and are written at the end.

use std::mem;

use super::chunks::{Chunk, good_documents};
use super::raw_row::Place;
use super::repairs::Repairs;
use super::row_errors::RowErrorHandler;
use crate::common::doubt::Fingerprint;
use crate::common::error::{Error, Result, counted, err};
use crate::storage::datum::Datum;
use crate::storage::sort::Sorter;
use crate::table::catalog::{Fill, Table};
use crate::table::{InsertQueue, Outcome, Writer};

pub(super) struct Loader<'c, 't> {
    writer: Writer<'c, 't>,
    errors: RowErrorHandler,
    may_sort: bool,
    /// Once rows have come out of order, all later ones go here.
    sorter: Option<Sorter>,
    was_empty: bool,
    counts: Counts,
    repairs: Repairs,
}

#[derive(Default)]
struct Counts {
    written_rows: u64,
    replaced_rows: u64,
}

fn write(writer: &mut Writer<'_, '_>, document: &[u8], counts: &mut Counts) -> Result<()> {
    let outcome = writer.insert(document, writer.usual_on_conflict())?;
    if outcome == Outcome::Replaced {
        counts.replaced_rows += 1;
    }
    counts.written_rows += 1;
    Ok(())
}

impl<'c, 't> Loader<'c, 't> {
    pub fn new(writer: Writer<'c, 't>, errors: RowErrorHandler) -> Self {
        Self {
            may_sort: may_reorder_rows(writer.table()),
            was_empty: writer.highest_key().is_some_and(<[u8]>::is_empty),
            writer,
            errors,
            sorter: None,
            counts: Counts::default(),
            repairs: Repairs::default(),
        }
    }

    pub fn load(&mut self, wave: &[Chunk]) -> Result<()> {
        // The wave's documents can be read only once their shapes are stored.
        self.writer.changes.txn.store_shapes()?;
        if self.may_sort && self.sorter.is_none() && !self.ascends(wave) {
            self.sorter = Some(Sorter::new(self.writer.changes.env.budget));
        }

        for chunk in wave {
            self.repairs.add_all(&chunk.repairs);
        }

        if self.sorter.is_none() {
            self.writer.expect(good_documents(wave))?;
        }

        let mut key = Vec::new();
        for (place, document) in wave.iter().flat_map(Chunk::documents) {
            let loaded = match document {
                Ok(document) => self.load_row(place, document, &mut key),
                Err(error) => Err(error.clone()),
            };
            if let Err(error) = loaded {
                self.errors.handle(place, error)?;
            }
        }
        Ok(())
    }

    /// Whether all of the wave could be appended to the table.
    fn ascends(&self, wave: &[Chunk]) -> bool {
        let mut last = self.writer.highest_key().unwrap_or_default().to_vec();
        let mut key = Vec::new();
        for document in good_documents(wave) {
            if find_key(&self.writer, document, &mut key).is_err() || key <= last {
                return false;
            }
            mem::swap(&mut key, &mut last);
        }
        true
    }

    /// `key` is a buffer that is used again for each row.
    #[inline]
    fn load_row(&mut self, place: Place, document: &[u8], key: &mut Vec<u8>) -> Result<()> {
        let Some(sorter) = &mut self.sorter else {
            return write(&mut self.writer, document, &mut self.counts);
        };

        // The place goes along, in case the row turns out to be bad when it is written.
        find_key(&self.writer, document, key)?;
        let file = place.file.to_le_bytes();
        let position = place.position.to_le_bytes();
        sorter.push(key, &[&file, &position, document])
    }

    /// Returns how many rows were written.
    pub fn finish(mut self) -> Result<u64> {
        if let Some(sorter) = self.sorter.take() {
            self.write_sorted(sorter)?;
        }

        self.repairs.tell(&self.errors);
        if self.counts.replaced_rows > 0 {
            let env = self.writer.changes.env;
            let rows = counted(self.counts.replaced_rows, "row");
            if self.was_empty {
                let doubt = err!(Doubt, "replaced {rows}, because the input repeats a key");
                let claim = Fingerprint::of(("repeated key", &self.writer.table().name));
                env.doubts().raise(claim, doubt)?;
            } else {
                let cause = "the table or the input already had the key";
                env.monitor
                    .note(format!("replaced {rows}, because {cause}"));
            }
        }

        self.writer.finish()?;
        Ok(self.counts.written_rows)
    }

    fn write_sorted(&mut self, sorter: Sorter) -> Result<()> {
        let monitor = &self.writer.changes.env.monitor;
        let total = sorter.len();
        let mut sorted = sorter.finish()?;

        let mut queue = InsertQueue::new(|writer, document, place| {
            write(writer, document, &mut self.counts)
                .or_else(|error| self.errors.handle(place, error))
        });
        let mut done = 0;
        while let Some(entry) = sorted.advance()? {
            monitor.tick("writing", done, Some(total))?;
            done += 1;

            let (place, document) = split_place(entry.value)
                .ok_or_else(|| Error::internal("a sorted row has lost its place"))?;
            queue.push(&mut self.writer, document, place)?;
        }
        queue.finish(&mut self.writer)
    }
}

/// False where the order of writing shows: in generated values, or in which of two clashing rows is
/// refused.
fn may_reorder_rows(table: &Table) -> bool {
    let generates_keys =
        table.numbers_rows() || table.key.iter().any(|column| column.fill.is_some());
    let has_sequence = table
        .fields()
        .iter()
        .any(|field| matches!(field.fill, Some(Fill::Sequence(_))));
    let has_unique_index = table.indexes.iter().any(|index| index.is_unique);
    table.is_keyed() && !generates_keys && !has_sequence && !has_unique_index
}

/// Puts the document's encoded key in `key`.
fn find_key(writer: &Writer<'_, '_>, document: &[u8], key: &mut Vec<u8>) -> Result<()> {
    key.clear();
    let row = Datum::stored(document, writer.changes.txn)?;
    writer.table().push_key_of(&row, key)
}

/// Takes apart what [`Loader::load_row`] gave the sorter.
#[inline]
fn split_place(value: &[u8]) -> Option<(Place, &[u8])> {
    let (file, rest) = value.split_first_chunk()?;
    let (position, document) = rest.split_first_chunk()?;
    let place = Place {
        file: u32::from_le_bytes(*file),
        position: u64::from_le_bytes(*position),
    };
    Some((place, document))
}
