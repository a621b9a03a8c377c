//! What a statement gives back: rows, made on demand or buffered, and a count of changes.

use super::buffer::{BufferedRows, RowBuffer};
use super::live::LiveRows;
use crate::common::error::Result;
use crate::files::Outputs;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, Vm};
use crate::storage::datum::{Datum, Owned};
use crate::value::Value;

pub(crate) struct Results {
    rows: Source,
    /// None for a statement that writes no rows.
    pub changed: Option<u64>,
    /// How many rows an update chose, changed or not.
    pub matched: u64,
    /// The key of the row that an upsert made, as it had matched none.
    pub upserted: Option<Box<Value>>,
    /// Whether the statement is of a kind that gives rows, even if it gave none.
    pub has_rows: bool,
    pub outputs: Outputs,
}

enum Source {
    Ended,
    Live(LiveRows),
    Buffered(BufferedRows),
}

impl Results {
    pub fn none() -> Self {
        Self {
            rows: Source::Ended,
            changed: None,
            matched: 0,
            upserted: None,
            has_rows: false,
            outputs: Outputs::Unknown,
        }
    }

    pub fn with_changed(self, count: u64) -> Self {
        Self {
            changed: Some(count),
            ..self
        }
    }

    pub fn of_buffer(buffer: RowBuffer) -> Result<Self> {
        Ok(Self {
            rows: Source::Buffered(buffer.into_reader()?),
            changed: None,
            matched: 0,
            upserted: None,
            has_rows: true,
            outputs: Outputs::Unknown,
        })
    }

    pub fn of_values(values: Vec<Value>) -> Result<Self> {
        let mut buffer = RowBuffer::default();
        for value in &values {
            buffer.push(&Owned::from_value(value)?)?;
        }
        Self::of_buffer(buffer)
    }

    pub(super) fn of_program(
        program: &Program,
        arguments: &Arguments,
        context: Context<'_>,
    ) -> Result<Self> {
        let mut vm = Vm::new(program, arguments, context)?;
        let mut buffer = RowBuffer::default();
        while let Some(row) = vm.next_row()? {
            buffer.push(&row)?;
        }
        Ok(Self {
            outputs: program.outputs.clone(),
            ..Self::of_buffer(buffer)?
        })
    }

    #[inline]
    pub(super) fn live(rows: LiveRows, outputs: Outputs) -> Self {
        Self {
            rows: Source::Live(rows),
            changed: None,
            matched: 0,
            upserted: None,
            has_rows: true,
            outputs,
        }
    }

    /// Moves to the next row, and returns whether there is one. At the end, the snapshot is let go.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let moved = match &mut self.rows {
            Source::Ended => Ok(false),
            Source::Live(rows) => rows.advance(),
            Source::Buffered(rows) => rows.advance(),
        };
        if !matches!(moved, Ok(true)) {
            self.rows = Source::Ended;
        }
        moved
    }

    /// The row that `advance` moved to.
    #[inline]
    pub fn current(&self) -> &Datum<'_> {
        match &self.rows {
            Source::Ended => &Datum::Null,
            Source::Live(rows) => rows.current(),
            Source::Buffered(rows) => rows.current(),
        }
    }

    /// Says that the current row is no longer needed.
    #[inline]
    pub fn release_row(&mut self) {
        if let Source::Live(rows) = &mut self.rows {
            rows.park();
        }
    }
}
