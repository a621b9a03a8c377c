//! The history: every change to the database, in order, kept while it is switched on.
//!
//! An operation is stored by the transaction that made the change, so the two commit or vanish
//! together. A history begins with a snapshot of the state at that time. Each entry is:
//!
//! ```text
//! key:    │ seq, a big-endian u64 │
//! value:  │ flags, 1 byte │ Unix microseconds, a big-endian i64 │ JSON members │ checksum │
//! ```
//!
//! The one flag marks the last operation of a transaction, so that a replay can stop between two.

pub(crate) use super::operation::HiddenIds;
use super::{Changes, Operation, Sequences, stored_files};
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;
use crate::common::random;
use crate::storage::codec::{checksum, utf8};
use crate::storage::sort::Spool;
use crate::storage::store::{Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{self, HISTORY, META};
use crate::table::catalog::{Catalog, Table};

const ID_KEY: &[u8] = b"history";
const NO_FLAGS: u8 = 0;
const ENDS_TRANSACTION: u8 = 1;

/// An operation as the history holds it.
pub(crate) struct Recorded<'a> {
    pub seq: u64,
    pub ends_transaction: bool,
    pub unix_micros: i64,
    /// What [`Operation::write`] wrote.
    pub members: &'a str,
}

impl<'a> Recorded<'a> {
    pub fn read(entry: Entry<'a>) -> Result<Self> {
        let malformed = || Error::damaged("an entry of the history is malformed");
        let payload = checksum::verified(entry)?;
        let (flags, rest) = payload.split_first().ok_or_else(malformed)?;
        let (time, members) = rest.split_first_chunk().ok_or_else(malformed)?;

        Ok(Self {
            seq: meta::number_in(entry.key)?,
            ends_transaction: flags & ENDS_TRANSACTION != 0,
            unix_micros: i64::from_be_bytes(*time),
            members: utf8(members)?,
        })
    }
}

/// The random number that tells this history from any other, if history is on.
pub(crate) fn id(txn: &Txn) -> Result<Option<u64>> {
    txn.number(META, ID_KEY)
}

fn last_operation(txn: &Txn) -> Result<Option<Entry<'_>>> {
    // The id is at hand, where the history itself may be on a server.
    if txn.remote().is_some() && id(txn)?.is_none() {
        return Ok(None);
    }
    txn.last(HISTORY)
}

/// The number that the next operation gets, if history is on.
pub(crate) fn next_seq(txn: &Txn) -> Result<Option<u64>> {
    let Some(last) = last_operation(txn)? else {
        return Ok(None);
    };
    Ok(Some(meta::number_in(last.key)?.saturating_add(1)))
}

/// Marks the last operation as the end of a transaction. Call this just before committing.
pub(crate) fn end_transaction(txn: &mut Txn) -> Result<()> {
    let Some(last) = last_operation(txn)? else {
        return Ok(());
    };
    // If it is marked already, this transaction has recorded nothing.
    if last.value.first() != Some(&NO_FLAGS) {
        return Ok(());
    }

    let key = last.key.to_vec();
    let mut payload = checksum::verified(last)?.to_vec();
    payload[0] = ENDS_TRANSACTION;
    txn.put_payload(HISTORY, &key, payload)
}

impl Changes<'_> {
    /// Starts a new history, unless one is being kept.
    pub fn enable_history(&mut self) -> Result<()> {
        if self.next_seq.is_some() {
            return Ok(());
        }
        let id = u64::from_ne_bytes(random::bytes()?);
        self.txn.put_number(META, ID_KEY, id)?;
        self.record_snapshot(1)
    }

    pub fn disable_history(&mut self) -> Result<()> {
        self.next_seq = None;
        self.txn.delete(META, ID_KEY)?;
        self.txn.clear(HISTORY)
    }

    /// Begins an empty history at `seq` with the present state.
    pub fn record_snapshot(&mut self, seq: u64) -> Result<()> {
        // The transaction cannot be written while it is read, so the operations are set aside.
        let mut operations = Spool::default();
        let mut members = String::new();
        describe_state(self.txn, self.catalog, &self.env.monitor, |operation| {
            members.clear();
            operation.write(self.txn, HiddenIds::Written, &mut members)?;
            operations.push(&[], &[members.as_bytes()])
        })?;

        self.next_seq = Some(seq);
        self.record(Operation::Snapshot)?;
        let mut operations = operations.into_reader()?;
        while let Some(operation) = operations.advance()? {
            self.append_to_history(operation.value)?;
        }
        Ok(())
    }

    /// Adds an operation to the history, if that is on.
    #[inline]
    pub(super) fn record(&mut self, operation: Operation<'_>) -> Result<()> {
        if self.next_seq.is_none() {
            return Ok(());
        }
        let mut members = String::new();
        operation.write(self.txn, HiddenIds::Written, &mut members)?;
        self.append_to_history(members.as_bytes())
    }

    fn append_to_history(&mut self, members: &[u8]) -> Result<()> {
        let Some(seq) = self.next_seq else {
            return Err(Error::internal("history is off, and cannot be added to"));
        };
        self.next_seq = Some(seq + 1);

        let key = seq.to_be_bytes();
        let time = self.env.now().unix_micros().to_be_bytes();
        let mut value = [&[NO_FLAGS], &time[..], members].concat();
        checksum::seal(&key, &mut value);
        self.txn.append_or_put(HISTORY, &key, &value)
    }
}

/// Hands `take` the fewest operations that rebuild the database. Their order depends on its
/// contents alone.
pub(crate) fn describe_state(
    txn: &Txn,
    catalog: &Catalog,
    monitor: &Monitor,
    mut take: impl FnMut(Operation<'_>) -> Result<()>,
) -> Result<()> {
    for table in catalog.tables() {
        describe_table(txn, table, monitor, &mut take)?;
    }

    for view in catalog.views() {
        take(Operation::Define {
            op: "create_view",
            table: &view.name,
            sql: &view.to_sql(),
        })?;
    }

    for sequence in Sequences::stored(txn)? {
        let (name, last) = sequence?;
        take(Operation::Sequence { name, last })?;
    }

    for (name, size_bytes) in stored_files::list(txn)? {
        let name = name.as_str();
        stored_files::read_chunks(txn, name, |number, bytes| {
            monitor.report("writing", 0, None)?;
            take(Operation::FileChunk {
                name,
                number,
                bytes,
            })
        })?;
        take(Operation::File { name, size_bytes })?;
    }
    Ok(())
}

fn describe_table(
    txn: &Txn,
    table: &Table,
    monitor: &Monitor,
    take: &mut impl FnMut(Operation<'_>) -> Result<()>,
) -> Result<()> {
    take(Operation::Define {
        op: "create_table",
        table: &table.name,
        sql: &table.to_sql(),
    })?;

    // This comes before the rows, so that a replay makes no tiles that it would then discard.
    if !table.tiling.is_auto() {
        take(Operation::Define {
            op: "alter_table",
            table: &table.name,
            sql: &table.tiling_to_sql(),
        })?;
    }

    let total = txn.estimated_count(table.tree)?;
    for (done, row) in (0..).zip(txn.scan(table.tree, KeyRange::all())?) {
        monitor.tick("writing", done, Some(total))?;
        take(Operation::Put { table, row: row? })?;
    }

    // The indexes come after the rows, so that a replay builds each in one go.
    for index in &table.indexes {
        take(Operation::Define {
            op: "create_index",
            table: &table.name,
            sql: &index.to_sql(&table.name),
        })?;
    }
    Ok(())
}
