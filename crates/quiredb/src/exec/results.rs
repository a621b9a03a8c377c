//! What a statement gives back: rows, made on demand or held, and a count of changes.

use std::collections::VecDeque;
use std::sync::Arc;

use super::prepared::Compiled;
use crate::codec::Encoder;
use crate::datum::{Datum, Owned};
use crate::error::Result;
use crate::functions::Context;
use crate::sort::{Spool, SpoolReader};
use crate::table::Setting;
use crate::txn::Txn;
use crate::value::Value;
use crate::vm::{Arguments, Program, Vm};

/// Rows past these are encoded, and may go to a temporary file.
const HELD_ROWS: usize = 1024;
const HELD_BYTES: usize = 1 << 20;

pub(crate) struct Results {
    rows: Source,
    /// None for a statement that writes no rows.
    pub changed: Option<u64>,
    /// Whether the statement is of a kind that gives rows, even if it gave none.
    pub has_rows: bool,
}

enum Source {
    Ended,
    Live(Live),
    Held { first: VecDeque<Owned>, rest: SpoolReader, current: Owned },
}

/// All that a running program borrows.
struct Inputs {
    txn: Arc<Txn>,
    compiled: Arc<Compiled>,
    arguments: Arguments,
    setting: Setting,
}

self_cell::self_cell!(
    struct Live {
        owner: Inputs,
        #[not_covariant]
        dependent: Vm,
    }
);

/// Rows that outlast their transaction.
#[derive(Default)]
pub(crate) struct Held {
    first: VecDeque<Owned>,
    size_bytes: usize,
    rest: Option<(Spool, Encoder<'static>)>,
}

impl Held {
    pub fn push(&mut self, row: &Datum<'_>) -> Result<()> {
        self.size_bytes += row.size_bytes();
        if self.first.len() < HELD_ROWS && self.size_bytes < HELD_BYTES {
            return row.to_owned().map(|row| self.first.push_back(row));
        }
        let (spool, encoder) = self.rest.get_or_insert_default();
        spool.push(&[], &[row.encode_detached(encoder)?])
    }

    pub fn finish(self) -> Result<Results> {
        let rest = self.rest.map(|(spool, _)| spool.into_reader()).transpose()?.unwrap_or_default();
        Ok(Results {
            rows: Source::Held { first: self.first, rest, current: Datum::Null },
            changed: None,
            has_rows: true,
        })
    }
}

impl Results {
    pub fn none() -> Self {
        Self { rows: Source::Ended, changed: None, has_rows: false }
    }

    pub fn with_changed(self, count: u64) -> Self {
        Self { changed: Some(count), ..self }
    }

    pub fn of_values(values: Vec<Value>) -> Result<Self> {
        let mut held = Held::default();
        values.iter().try_for_each(|value| held.push(&Owned::from_value(value)?))?;
        held.finish()
    }

    pub(super) fn of_program(program: &Program, arguments: &Arguments, context: Context<'_>) -> Result<Self> {
        let (mut vm, mut held) = (Vm::new(program, arguments, context)?, Held::default());
        while let Some(row) = vm.next_row()? {
            held.push(&row)?;
        }
        held.finish()
    }

    #[inline]
    pub(super) fn live(txn: Arc<Txn>, compiled: Arc<Compiled>, arguments: Arguments, setting: Setting) -> Result<Self> {
        let live = Live::try_new(Inputs { txn, compiled, arguments, setting }, |inputs| {
            let context = Context { txn: &inputs.txn, setting: Some(&inputs.setting), sequences: None };
            Vm::new(&inputs.compiled.program, &inputs.arguments, context)
        })?;
        Ok(Self { rows: Source::Live(live), changed: None, has_rows: true })
    }

    /// Moves to the next row, and returns whether there is one. At the end, the snapshot is let go.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let moved = match &mut self.rows {
            Source::Ended => Ok(false),
            Source::Live(live) => live.with_dependent_mut(|_, vm| vm.move_to_row()),
            Source::Held { first, rest, current } => {
                next_held(first, rest).map(|row| row.map(|row| *current = row).is_some())
            }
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
            Source::Live(live) => live.with_dependent(|_, vm| vm.row()),
            Source::Held { current, .. } => current,
        }
    }
}

fn next_held(first: &mut VecDeque<Owned>, rest: &mut SpoolReader) -> Result<Option<Owned>> {
    match first.pop_front() {
        Some(row) => Ok(Some(row)),
        None => rest.advance()?.map(|row| Owned::decode(row.value, None)).transpose(),
    }
}
