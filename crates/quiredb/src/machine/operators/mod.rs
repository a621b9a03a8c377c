//! The operators that remember rows: grouping, sorting, dropping repeats, joining, and windows.
//!
//! They know nothing of programs. Each takes in batches, and later gives batches out.
//!
//! **Threads.** An operator that must see all its input is a [`Sink`]. Each thread fills one of its
//! own, so no row waits for a lock, and they are merged at the end.
//!
//! **Order.** Threads take the parts of the input as they come free, yet no result may depend on
//! that. So each row has a [`Position`], which says where a single thread would have met it. It
//! breaks the ties of a sort, orders `array_agg`, and decides whether `1` or `1.0` stands for a
//! group.
//!
//! **Memory.** Each operator reports what it holds to a [`Reservation`], and goes on in temporary
//! files once that says no.

mod distinct;
mod groups;
mod hash_index;
mod join;
mod memory;
mod sort;
mod window;

pub(crate) use distinct::Deduplicator;
pub(crate) use groups::{AggregateSpec, GroupReader, GroupSpec, Grouper, Portion};
pub(crate) use join::{JoinBuilder, JoinSpec, JoinTable, Probe as JoinProbe, SearchKind};
pub(crate) use sort::{SortBuffer, SortOrder, SortSpec, SortedRows};
pub(crate) use window::{Edge, Frame, Side, WindowCallSpec, WindowSpec, Windower};

use super::vector::Batch;
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::storage::txn::Txn;
use crate::table::StatementEnv;

/// The number of a row's morsel in the high bits, and its place in that morsel in the low ones. A
/// morsel is a stretch of the input that one thread reads.
pub(crate) type Position = u64;

const PLACE_BITS: u32 = 38;

pub(crate) fn start_of_morsel(number: u64) -> Position {
    number << PLACE_BITS
}

fn morsel_of(position: Position) -> u64 {
    position >> PLACE_BITS
}

/// What operators work with.
#[derive(Clone, Copy)]
pub(crate) struct Resources<'a> {
    pub txn: &'a Txn,
    pub env: &'a StatementEnv,
}

/// Takes in all the rows of an input.
pub(crate) trait Sink<'a>: Send + Sized {
    /// The rows' positions count up from `first`, which is past those of all earlier calls. The
    /// sink may change the batch.
    fn consume(&mut self, batch: &mut Batch<'a>, first: Position) -> Result<()>;

    /// An empty sink for one of `threads` threads, which take over from this one. They are numbered
    /// from 1, and are merged in that order after this one.
    fn fork(&self, number: usize, threads: usize) -> Self;

    /// Tells the program that makes the rows what it need not make.
    fn publish(&self, _slots: &mut [Datum<'a>]) {}
}
