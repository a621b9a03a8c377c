//! Reading values from a batch's stored rows.
//!
//! If the batch comes from a tile that has the column, the values are taken from there. Otherwise
//! they are taken from the rows, which a tile's batch fetches only now: so only those are fetched
//! that have passed the conditions before this one.

use std::mem;
use std::sync::Arc;

use super::{BatchRegisters, Outcome, StoredRead, ZoneTest, kernels};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::machine::filter::Trial;
use crate::machine::vector::{TileColumn, TileRows, Values, Vector};
use crate::machine::vm::{Id, Operation, Program, Vm};
use crate::storage::codec::checksum;
use crate::storage::datum::Datum;
use crate::storage::store::Entry;
use crate::storage::tile::{Numbers, StoredColumn};
use crate::table::tiles::{Label, OpenTile};

/// What one instruction has found in the tile at hand. It is kept for the tile's other batches.
pub(super) struct LoadedColumn<'a> {
    tile: Arc<OpenTile<'a>>,
    column: Option<TileColumn<'a>>,
    /// Without the column, the tile may yet say which rows have a value.
    presence: Option<Numbers<'a>>,
}

/// How a path is followed.
#[derive(Clone, Copy, PartialEq)]
enum Steps {
    /// Through objects only, as in SQL.
    OverObjects,
    IntoArrays,
}

impl StoredRead {
    fn label(self, program: &Program) -> Vec<u8> {
        match self {
            Self::Field(field) => Label::bytes_of_path(&program.fields[field as usize].names),
            Self::Column { column, .. } => Label::Column(column).to_bytes(),
        }
    }
}

impl<'a> Vm<'a> {
    fn tile_rows(&self, rows: Id) -> Option<&TileRows<'a>> {
        match &self.vector(rows).values {
            Values::Tiled(rows) => Some(rows),
            _ => None,
        }
    }

    /// `to` is the register that `out` was taken from.
    pub(super) fn read_stored(
        &mut self,
        read: StoredRead,
        rows: Id,
        to: Id,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        self.load_column(read, Steps::OverObjects, rows, to)?;
        if let Some((column, rows)) = self.loaded_column(rows, to) {
            return column.read(rows, self.context.txn, out);
        }

        if let Some(rows) = self.tile_rows(rows)
            && let Some(presence) = &self.batches.loaded_columns[&to].presence
        {
            LargePath::SparseFetch.mark_taken();
            let (present, codes) = rows.among(presence);
            let stored = rows.tile.fetch(&present)?;
            let mut dictionary = Vector::default();
            self.read_from_rows(read, &stored, &mut dictionary)?;
            dictionary.push(Datum::Null)?;
            let dictionary = Arc::new(dictionary);
            out.set(Values::Coded { codes, dictionary });
            return Ok(());
        }

        let mut stored = mem::take(self.vector_mut(rows));
        let outcome = (stored.fetch_rows()).and_then(|it| self.read_from_rows(read, it, out));
        *self.vector_mut(rows) = stored;
        outcome
    }

    fn read_from_rows(
        &mut self,
        read: StoredRead,
        rows: &[Entry<'a>],
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let field = match read {
            StoredRead::Field(field) => &self.program.fields[field as usize],
            StoredRead::Column { scan, column } => {
                return out.read_column(rows, &self.program.scans[scan as usize].table, column);
            }
        };
        let txn = self.context.txn;
        let BatchRegisters {
            shape_slots,
            encoded,
            ..
        } = &mut self.batches;

        encoded.clear();
        encoded.extend(rows.iter().map(|row| checksum::strip(row.value)));
        let shape_slots = &mut shape_slots[field.first_cache..];
        for (name, slots) in field.names.iter().zip(shape_slots) {
            slots.descend(encoded, name, txn)?;
        }
        out.read_encoded(encoded, txn)
    }

    /// If `rows` are of a new tile, looks for its column on behalf of the instruction that writes `to`.
    fn load_column(&mut self, read: StoredRead, steps: Steps, rows: Id, to: Id) -> Result<()> {
        let Some(rows) = self.tile_rows(rows) else {
            return Ok(());
        };
        let loaded = self.batches.loaded_columns.get(&to);
        if loaded.is_some_and(|loaded| Arc::ptr_eq(&loaded.tile, &rows.tile)) {
            return Ok(());
        }

        let tile = rows.tile.clone();
        let mut column = None;
        let mut presence = None;
        let label = read.label(self.program);
        if let Some(number) = tile.find_column(&label)
            && !(steps == Steps::IntoArrays && tile.columns()[number].is_below_array)
        {
            LargePath::TiledScan.mark_taken();
            let fresh_rows = Vec::from_iter(tile.fresh.iter().map(|row| row.entry));
            let mut fresh = Vector::default();
            self.read_from_rows(read, &fresh_rows, &mut fresh)?;
            column = Some(TileColumn::load(&tile, number, fresh, self.context.txn)?);
        } else if let Some(number) = tile.find_column(&Label::bytes_of_presence(&label))
            && let StoredColumn::Numbers(flags) = tile.column(number)?
        {
            presence = Some(flags);
        }
        let loaded = LoadedColumn {
            tile,
            column,
            presence,
        };
        self.batches.loaded_columns.insert(to, loaded);
        Ok(())
    }

    fn loaded_column(&self, rows: Id, to: Id) -> Option<(&TileColumn<'a>, &TileRows<'a>)> {
        let rows = self.tile_rows(rows)?;
        let column = self.batches.loaded_columns.get(&to)?.column.as_ref()?;
        Some((column, rows))
    }

    /// Whether each document passes a JSON filter's condition, whose path is that of `field`.
    pub(super) fn match_stored(
        &mut self,
        operation: Id,
        given: &[Id],
        field: Id,
        rows: Id,
        to: Id,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let Operation::Match(condition) = &self.program.operations[operation as usize] else {
            return Err(Error::internal("a match has no condition"));
        };
        let given = Vec::from_iter(given.iter().map(|slot| self.slots[*slot as usize].clone()));
        let condition = condition.trial(&given);
        let txn = self.context.txn;
        let accepts = |row: &Entry<'a>| {
            // Like a path, this does not test the row's checksum.
            condition.accepts(&Datum::stored(checksum::strip(row.value), txn)?)
        };

        self.load_column(StoredRead::Field(field), Steps::IntoArrays, rows, to)?;
        let Some((column, rows)) = self.loaded_column(rows, to) else {
            let outcomes = out.start_bools();
            for row in self.vector_mut(rows).fetch_rows()? {
                outcomes.push(accepts(row)?);
            }
            return Ok(());
        };

        let mut values = Vector::default();
        column.read(rows, txn, &mut values)?;
        let outcomes = out.start_bools();
        *outcomes = match_values(condition, &values, rows.places.len())?;

        // A vector has null for what is missing, and a few tests tell the two apart.
        let if_missing = condition.accepts_at_end(None)?;
        if if_missing != condition.accepts_at_end(Some(&Datum::Null))? {
            let tile_rows = rows.tile.tile_rows(&rows.places);
            for (outcome, row) in outcomes.iter_mut().zip(tile_rows.iter()) {
                if column.stored.is_missing(row) {
                    *outcome = if_missing;
                }
            }
        }
        // A fresh row may have an array on the way, though none of the tile's had.
        for (row, number) in rows.tile.fresh_among(&rows.places) {
            outcomes[row] = accepts(&rows.tile.fresh[number].entry)?;
        }
        Ok(())
    }

    /// Keeps only the fresh rows of a batch whose tile has no row that could pass all the `tests`.
    pub(super) fn skip_by_zones(
        &mut self,
        scan: Id,
        tests: &[ZoneTest],
        selection: Id,
        rows: Id,
    ) -> Result<Outcome> {
        let Some(TileRows { tile, places, .. }) = self.tile_rows(rows) else {
            return Ok(Outcome::Done);
        };
        let mut is_excluded = false;
        for test in tests {
            if let Some(operand) = self.vector(test.operand).as_constant()
                && let Some(number) = tile.find_column(&test.label)
            {
                let column = &tile.columns()[number];
                is_excluded |=
                    !column.is_below_array && column.zone.excludes(test.comparison, operand)?;
            }
        }
        if !is_excluded {
            return Ok(Outcome::Done);
        }

        LargePath::SkippedTile.mark_taken();
        let fresh = tile.fresh_among(places);
        let fresh = Vec::from_iter(fresh.map(|(_, number)| tile.fresh[number].entry));
        let len = fresh.len();
        self.cursors[scan as usize].skipped += (places.len() - len) as u64;
        self.vector_mut(rows).set(Values::Rows(fresh));
        self.selection_mut(selection).start(len);
        Ok(if len == 0 {
            Outcome::NoRows
        } else {
            Outcome::Done
        })
    }
}

/// Whether a condition holds, for each of the values that lie at the end of its path.
fn match_values(condition: Trial<'_>, values: &Vector<'_>, len: usize) -> Result<Vec<bool>> {
    if let Values::Coded { codes, dictionary } = &values.values
        && dictionary.len() <= len
    {
        let by_code = match_values(condition, dictionary, dictionary.len())?;
        return Ok(codes.iter().map(|code| by_code[*code as usize]).collect());
    }

    // A kernel takes only scalars, and for those the two languages agree.
    if let Some((comparison, operand)) = condition.comparison()
        && !operand.is_null()
    {
        let operand = Vector::of(Values::Constant(operand.borrowed()));
        let mut outcomes = Vec::new();
        if kernels::compare(comparison, values, &operand, len, &mut outcomes).is_some() {
            return Ok(outcomes);
        }
    }
    (0..len)
        .map(|row| condition.accepts_at_end(Some(&values.get(row)?)))
        .collect()
}
