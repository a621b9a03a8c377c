//! The opcodes that read tables.

use super::choose::Chooser;
use super::cursor::{Decision, Feed};
use super::{Address, Id, Vm};
use crate::common::error::Result;
use crate::storage::codec::{checksum, document};
use crate::storage::datum::Datum;
use crate::storage::store::{Entry, KeyRange};
use crate::table::catalog::Column;

impl<'a> Vm<'a> {
    pub(super) fn open(&mut self, scan: usize) -> Result<()> {
        let spec = &self.program.scans[scan];
        let chooser = Chooser {
            txn: self.context.txn,
            table: &spec.table,
            access: &spec.access,
            slots: &self.slots,
        };
        chooser.open(&mut self.cursors[scan], &mut self.scratch)
    }

    fn open_ranges(&mut self, scan: usize, ranges: Vec<KeyRange>) -> Result<()> {
        let spec = &self.program.scans[scan];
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
        let cursor = &mut self.cursors[scan as usize];
        let found = if can_exist {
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

    /// Gets a scan's next batch, all of which may fail the sieve. Returns false at the end.
    #[inline(never)]
    fn refill(&mut self, scan: usize) -> Result<bool> {
        self.tick_by(64)?;
        if self.share_if_long(scan)? {
            return Ok(true);
        }
        self.cursors[scan].fill(self.context.txn, &self.program.scans[scan].table)?;
        if self.cursors[scan].batch.is_empty() {
            return Ok(false);
        }
        self.sift(scan)?;
        Ok(true)
    }

    /// A worker's run ends with its part of the scan.
    pub(super) fn leave_scan(&mut self, scan: Id, done: Address) {
        let is_my_share = self.share.as_ref().is_some_and(|share| share.scan == scan);
        self.pc = if is_my_share {
            self.program.ops.len()
        } else {
            done as usize
        };
    }

    #[inline]
    pub(super) fn keep(&mut self, scan: usize, next: Address) {
        self.cursors[scan].kept += 1;
        if let Some(share) = self
            .share
            .as_mut()
            .filter(|share| share.scan as usize == scan)
        {
            share.kept.push(self.cursors[scan].current);
            self.pc = if share.is_full() {
                self.program.ops.len()
            } else {
                next as usize
            };
        }
    }

    pub(super) fn take_count(&mut self, scan: usize, groups: usize) -> bool {
        let Feed::Counted(rows) = self.cursors[scan].feed else {
            return false;
        };
        self.groups[groups].add_rows_to_all(rows);
        self.cursors[scan].report.rows_returned += rows;
        true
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

    pub(super) fn match_row(&mut self, scan: usize, condition: Id) -> Result<()> {
        self.stack.push(Datum::Bool(
            self.row_matches(self.cursors[scan].current, condition)?,
        ));
        Ok(())
    }

    #[inline]
    pub(super) fn row_matches(&self, row: Entry<'a>, condition: Id) -> Result<bool> {
        let document = if row.key.is_empty() {
            Datum::Null
        } else {
            Datum::stored(checksum::strip(row.value), self.context.txn)?
        };
        self.program.conditions[condition as usize].accepts(&document)
    }
}
