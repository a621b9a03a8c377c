//! The opcodes that read tables.

use std::mem;

use super::choose::Chooser;
use super::cursor::{Decision, Feed};
use super::scout::NewRows;
use super::stream::Stream;
use super::{Id, Vm};
use crate::common::error::Result;
use crate::common::large::LargePath;
use crate::storage::codec::document;
use crate::storage::datum::Datum;
use crate::storage::store::KeyRange;
use crate::table::catalog::Column;

/// A scan tests this many rows one at a time, before batches would repay the cost of starting.
const SHORT_ROWS: usize = 128;

impl<'a> Vm<'a> {
    pub(super) fn open(&mut self, scan: usize) -> Result<()> {
        if self.scout.is_some() && !self.scout_access_paths(scan)? {
            self.cursors[scan].start(Feed::Ended, Decision::FullScan);
            return Ok(());
        }
        let spec = &self.program.scans[scan];
        let chooser = Chooser {
            txn: self.context.txn,
            table: &spec.table,
            access: &spec.access,
            slots: &self.slots,
        };
        chooser.open(&mut self.cursors[scan], &mut self.scratch)
    }

    fn open_ranges(&mut self, scan: usize, mut ranges: Vec<KeyRange>) -> Result<()> {
        let spec = &self.program.scans[scan];
        if self.scout.is_some() && !self.scout_keys(scan, spec.access.direction, ranges.clone()) {
            ranges.clear();
        }
        self.cursors[scan].start_over(
            self.context.txn,
            &spec.table,
            ranges,
            spec.access.direction,
            Decision::FullScan,
        )
    }

    pub(super) fn open_all(&mut self, scan: usize) -> Result<()> {
        self.open_ranges(scan, vec![KeyRange::all()])
    }

    pub(super) fn open_prefix(&mut self, scan: usize, parts: usize) -> Result<()> {
        let can_exist = self.pop_table_key(scan, parts)?;
        self.open_ranges(
            scan,
            Vec::from_iter(can_exist.then(|| KeyRange::with_prefix(self.scratch.clone()))),
        )
    }

    /// Pops leading parts of a key into the scratch key. Returns false if one is null, which no key has.
    fn pop_table_key(&mut self, scan: usize, parts: usize) -> Result<bool> {
        let (table, base) = (&self.program.scans[scan].table, self.base(parts));
        let mut can_exist = true;
        self.scratch.clear();
        for (position, part) in self.stack[base..].iter().enumerate() {
            match part {
                Datum::Null => can_exist = false,
                part => table.push_key_part(&mut self.scratch, position, part)?,
            }
        }
        self.stack.truncate(base);
        Ok(can_exist)
    }

    pub(super) fn look_up(&mut self, scan: Id) -> Result<()> {
        let (txn, table) = (self.context.txn, &self.program.scans[scan as usize].table);
        let can_exist = self.pop_table_key(scan as usize, table.key.len())?;
        let can_find = can_exist && (self.scout.is_none() || self.scout_key(scan as usize));
        let cursor = &mut self.cursors[scan as usize];
        let found = if can_find {
            txn.snapshot().find(table.tree, &self.scratch)?
        } else {
            None
        };
        cursor.current = found.unwrap_or_default();
        cursor.read += u64::from(found.is_some());
        Ok(())
    }

    /// Moves to a scan's next row, and returns whether it has one.
    #[inline(always)]
    pub(super) fn advance(&mut self, scan: usize) -> Result<bool> {
        loop {
            let cursor = &mut self.cursors[scan];
            if let Some(row) = cursor.batch.get(cursor.taken) {
                cursor.current = *row;
                cursor.taken += 1;
                return Ok(true);
            }
            if !self.refill(scan)? {
                return Ok(false);
            }
        }
    }

    /// Gets a scan's next rows. Returns false at the end.
    #[inline(never)]
    fn refill(&mut self, scan: usize) -> Result<bool> {
        self.tick_by(64)?;
        let spec = &self.program.scans[scan];
        let cursor = &mut self.cursors[scan];
        match spec.filter {
            Some(filter) if cursor.read >= LargePath::FilteredScan.threshold(SHORT_ROWS) as u64 => {
                self.refill_filtered(scan, filter)?;
            }
            Some(_) | None => cursor.fill(self.context.txn, &spec.table)?,
        }

        let row_count = self.cursors[scan].batch.len();
        if row_count > 1 && self.program.scans.len() > 1 {
            self.scout_loop(NewRows::Scan(scan))?;
        }
        Ok(row_count > 0)
    }

    /// Gets the next rows that pass the scan's conditions, from the routine that tests batches.
    fn refill_filtered(&mut self, scan: usize, filter: Id) -> Result<()> {
        let mut stream = match self.cursors[scan].filtered.take() {
            Some(stream) => stream,
            None => {
                LargePath::FilteredScan.mark_taken();
                self.restart(filter);
                Box::new(Stream::of(filter))
            }
        };
        let mut passing = mem::take(&mut self.spare_batch);
        stream.read(self, &mut passing)?;

        let cursor = &mut self.cursors[scan];
        cursor.filtered = Some(stream);
        cursor.taken = 0;
        cursor.batch.clear();
        if passing.len > 0 {
            let rows = passing.columns[0].as_rows()?;
            cursor.batch.extend_from_slice(&rows[..passing.len]);
        }
        self.spare_batch = passing;
        Ok(())
    }

    pub(super) fn push_row(&mut self, scan: Id) -> Result<()> {
        let (row, table) = (
            self.cursors[scan as usize].current,
            &self.program.scans[scan as usize].table,
        );
        self.stack.push(if row.key.is_empty() {
            Datum::Null
        } else {
            table.read_row(row, self.context.txn)?
        });
        Ok(())
    }

    #[inline(always)]
    pub(super) fn push_field(&mut self, field: Id) -> Result<()> {
        let (field, txn) = (&self.program.fields[field as usize], self.context.txn);
        let value = field.find(self.cursors[field.scan as usize].current, &self.caches, txn)?;
        // The null row of a left join has no bytes.
        let value = value.filter(|value| !value.is_empty());
        let value = value.unwrap_or(document::ENCODED_NULL);
        // Pushing each kind by itself spares a copy of the whole datum, which a processor handles badly.
        match document::as_float(value) {
            Some(float) => self.stack.push(Datum::Float(float)),
            None => self.stack.push(Datum::stored(value, txn)?),
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn push_column(&mut self, scan: Id, position: usize, is_key: bool) -> Result<()> {
        let (row, table) = (
            self.cursors[scan as usize].current,
            &self.program.scans[scan as usize].table,
        );
        let column = if is_key {
            Column::Key(position)
        } else {
            Column::Field(position)
        };
        self.stack.push(if row.key.is_empty() {
            Datum::Null
        } else {
            table.read_column(row, column)?
        });
        Ok(())
    }
}
