//! Fused tests of a field against a value, run over a whole batch of rows on their stored bytes.
//!
//! This is the tuned twin of `Field`, `Compare` and `JumpUnless`. Whatever it has no quick way for, it leaves to
//! the same comparison that they use, and the tests run every script both ways.

use super::Vm;
use super::program::{Operand, SieveTest, Stored};
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, Node};
use crate::storage::codec::record::{Cell, FieldType};
use crate::storage::datum::{Comparison, Datum};
use crate::storage::store::Entry;
use crate::table::catalog::{Column, Table};
use crate::value::decimal::Floor;
use crate::value::number::Number;

/// The integers that a record's field may hold to pass a test.
#[derive(Clone, Copy)]
pub(super) struct StoredRange {
    low: i64,
    high: i64,
    passes_inside: bool,
}

impl StoredRange {
    fn new(field_type: FieldType, comparison: Comparison, operand: &Datum<'_>) -> Option<Self> {
        let Floor {
            value: floor,
            is_exact,
        } = field_type.stored_floor(operand)?;
        let ceiling = floor + i128::from(!is_exact);
        let (low, high) = match comparison {
            Comparison::Equal | Comparison::NotEqual => (ceiling, floor),
            Comparison::Less => (i64::MIN.into(), ceiling - 1),
            Comparison::LessOrEqual => (i64::MIN.into(), floor),
            Comparison::Greater => (floor + 1, i64::MAX.into()),
            Comparison::GreaterOrEqual => (ceiling, i64::MAX.into()),
        };
        Some(Self {
            low: low.try_into().ok()?,
            high: high.try_into().ok()?,
            passes_inside: comparison != Comparison::NotEqual,
        })
    }

    #[inline(always)]
    fn accepts(self, stored: i64) -> bool {
        ((self.low <= stored) & (stored <= self.high)) == self.passes_inside
    }
}

/// A comparison with a value, and whether the rows that are kept are those that pass it or those that do not.
#[derive(Clone, Copy)]
struct Test<'t, 'a> {
    comparison: Comparison,
    operand: &'t Datum<'a>,
    keeps: bool,
}

impl Test<'_, '_> {
    /// Keeps the rows by what `holds` says of each and its position, without a branch that a processor could not predict.
    #[inline(always)]
    fn retain<'r>(
        self,
        batch: &mut Vec<Entry<'r>>,
        holds: impl Fn(Entry<'r>, usize) -> Result<bool>,
    ) -> Result<()> {
        let (rows, mut kept) = (batch.as_mut_slice(), 0);
        for position in 0..rows.len() {
            let row = rows[position];
            rows[kept] = row;
            kept += usize::from(holds(row, position)? == self.keeps);
        }
        batch.truncate(kept);
        Ok(())
    }

    #[inline(always)]
    fn holds_for_text(self, stored: &[u8], operand: &[u8]) -> bool {
        match self.comparison {
            Comparison::Equal => same_bytes(stored, operand),
            _ => self.comparison.accepts(stored.cmp(operand)),
        }
    }
}

/// `a == b`, without a call for the short strings that are the usual keys.
#[inline(always)]
pub(super) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    match (a.len() == b.len(), a.len()) {
        (false, _) => false,
        (true, 4..8) => {
            (a.first_chunk::<4>() == b.first_chunk()) & (a.last_chunk::<4>() == b.last_chunk())
        }
        (true, 8..=16) => {
            (a.first_chunk::<8>() == b.first_chunk()) & (a.last_chunk::<8>() == b.last_chunk())
        }
        (true, _) => a == b,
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
        if self.cursors[scan].ranges.is_empty() && spec.table.is_record() {
            let range_of = |test: &SieveTest| match *test {
                SieveTest::Compare(Stored::Record(position), comparison, operand) => {
                    StoredRange::new(
                        spec.table.place(position).field_type,
                        comparison,
                        self.operand(operand),
                    )
                }
                _ => None,
            };
            self.cursors[scan].ranges = spec.sieve.iter().map(range_of).collect();
        }
        let (mut batch, mut values) = (
            std::mem::take(&mut self.cursors[scan].batch),
            std::mem::take(&mut self.values),
        );
        for (number, test) in spec.sieve.iter().enumerate() {
            match *test {
                SieveTest::Compare(field, comparison, operand) => {
                    let range = self.cursors[scan].ranges.get(number).copied().flatten();
                    self.sift_by(
                        &mut batch,
                        &mut values,
                        &spec.table,
                        field,
                        Test {
                            comparison,
                            operand: self.operand(operand),
                            keeps: true,
                        },
                        range,
                    )?;
                }
                SieveTest::Condition(condition) => {
                    Test {
                        comparison: Comparison::Equal,
                        operand: &Datum::Null,
                        keeps: true,
                    }
                    .retain(&mut batch, |row, _| self.row_matches(row, condition))?;
                }
                SieveTest::Unbeaten(field, sort) => {
                    let order = self.program.sorts[sort as usize].keys[0];
                    let Some(bar) = self.sorts[sort as usize].first_value_of_bar(order) else {
                        continue;
                    };
                    let comparison = if order.is_descending {
                        Comparison::Less
                    } else {
                        Comparison::Greater
                    };
                    let range = if let Stored::Record(at) = field {
                        StoredRange::new(spec.table.place(at).field_type, comparison, &bar)
                    } else {
                        None
                    };
                    self.sift_by(
                        &mut batch,
                        &mut values,
                        &spec.table,
                        field,
                        Test {
                            comparison,
                            operand: &bar,
                            keeps: false,
                        },
                        range,
                    )?;
                }
            }
        }
        (self.cursors[scan].batch, self.values) = (batch, values);
        Ok(())
    }

    fn sift_by(
        &self,
        batch: &mut Vec<Entry<'a>>,
        values: &mut Vec<&'a [u8]>,
        table: &Table,
        field: Stored,
        test: Test<'_, '_>,
        range: Option<StoredRange>,
    ) -> Result<()> {
        match field {
            Stored::Record(position) => sift_records(batch, table, position, test, range),
            Stored::Path(field) => {
                self.program.fields[field as usize].find_all(
                    batch,
                    values,
                    &self.caches,
                    self.context.txn,
                )?;
                self.sift_documents(batch, values, test)
            }
        }
    }

    fn sift_documents(
        &self,
        batch: &mut Vec<Entry<'a>>,
        values: &[&[u8]],
        test: Test<'_, '_>,
    ) -> Result<()> {
        let plainly = |value: &[u8]| {
            test.comparison
                .holds(&Datum::stored(value, self.context.txn)?, test.operand)
        };
        // Ints of this size are the same as floats.
        let is_small = |int: i64| int.unsigned_abs() <= 1 << 53;
        let float = test
            .operand
            .as_number()
            .map(Number::nearest_float)
            .filter(|(_, side)| side.is_eq());
        let [if_below, if_equal, if_above] =
            [-1, 0, 1].map(|side: i8| test.comparison.accepts(side.cmp(&0)));
        match (test.operand, float) {
            (Datum::String(text), _) => {
                let text = text.as_bytes();
                test.retain(batch, |_, at| match document::as_text(values[at]) {
                    Some(stored) => Ok(test.holds_for_text(stored, text)),
                    None => plainly(values[at]),
                })
            }
            (_, Some((float, _))) => test.retain(batch, |_, at| {
                let stored = match document::as_float(values[at]) {
                    Some(stored) => stored,
                    None if let Node::Int(stored) = Node::read(values[at])?
                        && is_small(stored) =>
                    {
                        stored as f64
                    }
                    None => return plainly(values[at]),
                };
                Ok((if_below & (stored < float))
                    | (if_equal & (stored == float))
                    | (if_above & (stored > float)))
            }),
            _ => test.retain(batch, |_, at| plainly(values[at])),
        }
    }
}

fn sift_records(
    batch: &mut Vec<Entry<'_>>,
    table: &Table,
    position: usize,
    test: Test<'_, '_>,
    range: Option<StoredRange>,
) -> Result<()> {
    let place = table.place(position);
    let plainly = |row: Entry<'_>| {
        test.comparison.holds(
            &table.read_column(row, Column::Field(position))?,
            test.operand,
        )
    };
    match (range, test.operand) {
        (Some(range), _) => test.retain(batch, |row, _| {
            match place.read(checksum::strip(row.value))? {
                Cell::Integer(stored) => Ok(range.accepts(stored)),
                _ => plainly(row),
            }
        }),
        (None, Datum::String(text)) => test.retain(batch, |row, _| {
            match place.read(checksum::strip(row.value))? {
                Cell::Text(stored) => Ok(test.holds_for_text(stored, text.as_bytes())),
                _ => plainly(row),
            }
        }),
        (None, _) => test.retain(batch, |row, _| plainly(row)),
    }
}
