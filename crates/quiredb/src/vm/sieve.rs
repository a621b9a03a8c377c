//! Fused tests of a field against a value, run over a whole batch of rows on their stored bytes.
//!
//! This is the tuned twin of `Field`, `Compare` and `JumpUnless`. Whatever it has no quick way for, it leaves to
//! the same comparison that they use, and the tests run every script both ways.

use super::Vm;
use super::program::{Operand, SieveTest};
use crate::catalog::{Column, Table};
use crate::codec::checksum;
use crate::codec::document::Node;
use crate::codec::record::{Cell, FieldType};
use crate::datum::{Comparison, Datum};
use crate::error::Result;
use crate::storage::Entry;
use crate::value::number::Number;

/// The integers that a record's field may hold to pass a test.
#[derive(Clone, Copy)]
pub(super) struct StoredRange {
    low: i128,
    high: i128,
    passes_inside: bool,
}

impl StoredRange {
    fn new(field_type: FieldType, comparison: Comparison, operand: &Datum<'_>) -> Option<Self> {
        let (floor, is_exact) = field_type.stored_floor(operand)?;
        let ceiling = floor + i128::from(!is_exact);
        let (low, high) = match comparison {
            Comparison::Equal | Comparison::NotEqual => (ceiling, floor),
            Comparison::Less => (i128::MIN, ceiling - 1),
            Comparison::LessOrEqual => (i128::MIN, floor),
            Comparison::Greater => (floor + 1, i128::MAX),
            Comparison::GreaterOrEqual => (ceiling, i128::MAX),
        };
        Some(Self { low, high, passes_inside: comparison != Comparison::NotEqual })
    }

    #[inline(always)]
    fn accepts(self, stored: i64) -> bool {
        ((self.low <= stored.into()) & (i128::from(stored) <= self.high)) == self.passes_inside
    }
}

/// Keeps the rows that pass, without a branch on the outcome, which a processor could not predict.
#[inline(always)]
fn retain<'a>(batch: &mut Vec<Entry<'a>>, passes: impl Fn(Entry<'a>) -> Result<bool>) -> Result<()> {
    let mut kept = 0;
    for position in 0..batch.len() {
        let row = batch[position];
        batch[kept] = row;
        kept += usize::from(passes(row)?);
    }
    batch.truncate(kept);
    Ok(())
}

#[inline(always)]
fn compare_text(comparison: Comparison, stored: &[u8], operand: &[u8]) -> bool {
    match comparison {
        Comparison::Equal => stored == operand,
        _ => comparison.accepts(stored.cmp(operand)),
    }
}

impl<'a> Vm<'a> {
    fn operand(&self, operand: Operand) -> &Datum<'a> {
        match operand {
            Operand::Constant(id) => &self.program.constants[id as usize],
            Operand::Slot(slot) => &self.slots[slot as usize],
        }
    }

    /// Drops the rows of a scan's batch that fail its sieve.
    pub(super) fn sift(&mut self, scan: usize) -> Result<()> {
        let spec = &self.program.scans[scan];
        if self.cursors[scan].ranges.len() < spec.sieve.len() {
            let range_of = |test: &SieveTest| match *test {
                SieveTest::Record(position, comparison, operand) => {
                    StoredRange::new(spec.table.place(position).field_type, comparison, self.operand(operand))
                }
                _ => None,
            };
            self.cursors[scan].ranges = spec.sieve.iter().map(range_of).collect();
        }
        let mut batch = std::mem::take(&mut self.cursors[scan].batch);
        for (test, range) in spec.sieve.iter().zip(&self.cursors[scan].ranges) {
            match *test {
                SieveTest::Field(field, comparison, operand) => {
                    self.sift_documents(&mut batch, field as usize, comparison, self.operand(operand))?;
                }
                SieveTest::Record(position, comparison, operand) => {
                    sift_records(&mut batch, &spec.table, position, comparison, self.operand(operand), *range)?;
                }
                SieveTest::Condition(condition) => retain(&mut batch, |row| self.row_matches(row, condition))?,
            }
        }
        self.cursors[scan].batch = batch;
        Ok(())
    }

    fn sift_documents(
        &self,
        batch: &mut Vec<Entry<'a>>,
        field: usize,
        comparison: Comparison,
        operand: &Datum<'_>,
    ) -> Result<()> {
        let (field, caches, txn) = (&self.program.fields[field], &self.caches[..], self.context.txn);
        let plainly = |value: Option<&[u8]>| {
            comparison.holds(&value.map_or(Ok(Datum::Null), |value| Datum::stored(value, txn))?, operand)
        };
        // Ints of this size are the same as floats.
        let is_small = |int: i64| int.unsigned_abs() <= 1 << 53;
        let float = operand.as_number().map(Number::nearest_float).filter(|(_, side)| side.is_eq());
        match (operand, float) {
            (Datum::String(text), _) => {
                let text = text.as_bytes();
                retain(batch, |row| match field.find(row, caches, txn)? {
                    Some(value) if let Node::String(stored) = Node::read(value)? => {
                        Ok(compare_text(comparison, stored, text))
                    }
                    other => plainly(other),
                })
            }
            (_, Some((float, _))) => retain(batch, |row| {
                let value = field.find(row, caches, txn)?;
                let stored = match value.map(Node::read).transpose()? {
                    Some(Node::Float(stored)) => stored,
                    Some(Node::Int(stored)) if is_small(stored) => stored as f64,
                    _ => return plainly(value),
                };
                Ok(comparison.accepts((stored > float).cmp(&(stored < float))))
            }),
            _ => retain(batch, |row| plainly(field.find(row, caches, txn)?)),
        }
    }
}

fn sift_records<'a>(
    batch: &mut Vec<Entry<'a>>,
    table: &'a Table,
    position: usize,
    comparison: Comparison,
    operand: &Datum<'_>,
    range: Option<StoredRange>,
) -> Result<()> {
    let place = table.place(position);
    let plainly = |row: Entry<'a>| comparison.holds(&table.read_column(row, Column::Field(position))?, operand);
    match (range, operand) {
        (Some(range), _) => retain(batch, |row| match place.read(checksum::strip(row.value))? {
            Cell::Integer(stored) => Ok(range.accepts(stored)),
            _ => plainly(row),
        }),
        (None, Datum::String(text)) => retain(batch, |row| match place.read(checksum::strip(row.value))? {
            Cell::Text(stored) => Ok(compare_text(comparison, stored, text.as_bytes())),
            _ => plainly(row),
        }),
        (None, _) => retain(batch, plainly),
    }
}
