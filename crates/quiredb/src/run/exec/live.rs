//! Queries whose rows are made on demand, and how they get out of the way of their own connection's
//! writes.
//!
//! While a query's snapshot is open no page can be reused, so every commit makes the file grow. A
//! program that updates each row as it reads them would turn 100 kB into 40 MB. So once the file
//! grows, the query reads ahead into a buffer, and lets its snapshot go when it reaches the end. It
//! reads only in proportion to that growth: a query may be endless, or larger than the disk, and
//! its owner may want no more than a few rows of it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use super::buffer::{BufferedRows, RowBuffer};
use super::plans::Compiled;
use crate::common::error::{Error, Result};
use crate::common::sync::lock;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Vm};
use crate::storage::datum::Datum;
use crate::storage::store::Store;
use crate::storage::txn::Txn;
use crate::table::StatementEnv;

/// Less growth than this is not worth reading ahead for.
const TOLERATED_GROWTH_BYTES: u64 = 256 << 10;
/// How many bytes of rows a query reads ahead for each byte by which the file has grown.
const READ_AHEAD_RATIO: u64 = 8;
/// What a buffered row is taken to cost beyond its data, so that tiny rows count too.
const ROW_OVERHEAD_BYTES: u64 = 8;

/// All that a running program borrows.
pub(super) struct Inputs {
    pub txn: Arc<Txn>,
    pub compiled: Arc<Compiled>,
    pub arguments: Arguments,
    pub env: StatementEnv,
}

self_cell::self_cell!(
    struct RunningProgram {
        owner: Inputs,
        #[not_covariant]
        dependent: Vm,
    }
);

struct Query {
    /// Rows that were read ahead, which come before the rest.
    ahead: VecDeque<BufferedRows>,
    /// How much has been read ahead so far, also of rows that have been handed out since.
    ahead_bytes: u64,
    rest: Rest,
}

enum Rest {
    Running(RunningProgram),
    /// Reading ahead met this error. It is told when its turn comes.
    Failed(Error),
    Ended,
}

impl Query {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        while let Some(rows) = self.ahead.front_mut() {
            if rows.advance()? {
                return Ok(true);
            }
            self.ahead.pop_front();
        }

        match &mut self.rest {
            Rest::Running(program) => program.with_dependent_mut(|_, vm| vm.move_to_row()),
            Rest::Failed(error) => Err(error.clone()),
            Rest::Ended => Ok(false),
        }
    }

    #[inline]
    fn current(&self) -> &Datum<'_> {
        match (self.ahead.front(), &self.rest) {
            (Some(rows), _) => rows.current(),
            (None, Rest::Running(program)) => program.with_dependent(|_, vm| vm.row()),
            (None, Rest::Failed(_) | Rest::Ended) => &Datum::Null,
        }
    }

    /// Buffers rows until `total_bytes` of them have been read ahead in all, or they end.
    #[cold]
    fn read_ahead(&mut self, total_bytes: u64) {
        let mut buffer = RowBuffer::default();
        while self.ahead_bytes < total_bytes {
            let Rest::Running(program) = &mut self.rest else {
                self.ahead_bytes = u64::MAX;
                break;
            };
            match program.with_dependent_mut(|_, vm| buffer_next_row(vm, &mut buffer)) {
                Ok(Some(size_bytes)) => self.ahead_bytes += size_bytes + ROW_OVERHEAD_BYTES,
                Ok(None) => self.rest = Rest::Ended,
                Err(error) => self.rest = Rest::Failed(error),
            }
        }

        match buffer.into_reader() {
            Ok(rows) => self.ahead.push_back(rows),
            Err(error) => self.rest = Rest::Failed(error),
        }
        // Whoever interrupts does not want to wait for the buffered rows.
        if matches!(&self.rest, Rest::Failed(error) if error.is_interrupted()) {
            self.ahead.clear();
        }
    }
}

/// Returns the row's size, or None at the end.
fn buffer_next_row(vm: &mut Vm<'_>, buffer: &mut RowBuffer) -> Result<Option<u64>> {
    if !vm.move_to_row()? {
        return Ok(None);
    }
    buffer.push(vm.row())?;
    Ok(Some(vm.row().size_bytes() as u64))
}

/// Where a query's reader and its connection meet.
struct Shared {
    /// The query, unless its reader may be borrowing a row of it. While it lies here, the
    /// connection may advance it.
    parked: Mutex<Option<Query>>,
    /// How far the connection wants it to have read ahead.
    wanted_bytes: AtomicU64,
}

/// The reader's end of a query.
pub(super) struct LiveRows {
    /// None if the query never reads ahead.
    shared: Option<Arc<Shared>>,
    /// None while it is parked.
    query: Option<Query>,
}

impl LiveRows {
    /// Moves to the next row, and returns whether there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let mut wanted_bytes = 0;
        if let Some(shared) = &self.shared {
            wanted_bytes = shared.wanted_bytes.load(Ordering::Relaxed);
            if self.query.is_none() {
                self.query = lock(&shared.parked).take();
            }
        }

        let query = self
            .query
            .as_mut()
            .ok_or_else(|| Error::internal("a parked query is gone"))?;
        if query.ahead_bytes < wanted_bytes {
            query.read_ahead(wanted_bytes);
        }
        query.advance()
    }

    #[inline]
    pub fn current(&self) -> &Datum<'_> {
        self.query.as_ref().map_or(&Datum::Null, Query::current)
    }

    /// Gives up the current row, so that the connection can read ahead even if the reader never
    /// comes back.
    #[inline]
    pub fn park(&mut self) {
        if let Some(shared) = &self.shared
            && self.query.is_some()
        {
            *lock(&shared.parked) = self.query.take();
        }
    }
}

/// The connection's end of a query.
struct OpenQuery {
    shared: Weak<Shared>,
    /// The size of the store after the first commit since the query began.
    first_used_bytes: Option<u64>,
}

/// The queries of one connection that may still hold a snapshot.
#[derive(Default)]
pub(super) struct OpenQueries(Vec<OpenQuery>);

impl OpenQueries {
    #[inline]
    pub fn start(&mut self, inputs: Inputs) -> Result<LiveRows> {
        // A lookup is over at once, and is too quick to pay for being shared.
        let may_read_ahead =
            inputs.compiled.program.reads_tables() && !inputs.compiled.program.is_one_lookup();
        let program = RunningProgram::try_new(inputs, |inputs| {
            let context = Context {
                txn: &inputs.txn,
                env: Some(&inputs.env),
                sequences: None,
            };
            Vm::new(&inputs.compiled.program, &inputs.arguments, context)
        })?;

        let query = Query {
            ahead: VecDeque::new(),
            ahead_bytes: 0,
            rest: Rest::Running(program),
        };
        if !may_read_ahead {
            return Ok(LiveRows {
                shared: None,
                query: Some(query),
            });
        }

        let shared = Arc::new(Shared {
            parked: Mutex::new(Some(query)),
            wanted_bytes: AtomicU64::new(0),
        });
        if self.0.len() == self.0.capacity() {
            self.forget_closed();
        }
        self.0.push(OpenQuery {
            shared: Arc::downgrade(&shared),
            first_used_bytes: None,
        });
        Ok(LiveRows {
            shared: Some(shared),
            query: None,
        })
    }

    fn forget_closed(&mut self) {
        self.0.retain(|query| query.shared.strong_count() > 0);
    }

    /// Makes each query read ahead, as far as the store's growth since it began warrants.
    pub fn after_commit(&mut self, store: &dyn Store) {
        self.forget_closed();
        if self.0.is_empty() {
            return;
        }
        // The commit stands whatever happens here, so this must not fail.
        let Ok(used_bytes) = store.used_bytes() else {
            return;
        };

        for open in &mut self.0 {
            let growth_bytes =
                used_bytes.saturating_sub(*open.first_used_bytes.get_or_insert(used_bytes));
            if growth_bytes >= TOLERATED_GROWTH_BYTES
                && let Some(shared) = open.shared.upgrade()
            {
                // Steps that double keep the number of buffers small.
                shared.want((1 << growth_bytes.ilog2()) * READ_AHEAD_RATIO);
            }
        }
    }
}

impl Shared {
    fn want(&self, wanted_bytes: u64) {
        self.wanted_bytes.store(wanted_bytes, Ordering::Relaxed);
        // If the reader has the query, it reads ahead itself when it asks for its next row.
        if let Some(query) = &mut *lock(&self.parked)
            && query.ahead_bytes < wanted_bytes
        {
            query.read_ahead(wanted_bytes);
        }
    }
}
