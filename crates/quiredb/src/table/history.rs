//! Changes as JSON text, and the history that keeps them when it is switched on.
//!
//! An operation is stored in the transaction that made the change, with generated values resolved. The last one of
//! each transaction is marked when it commits.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Changes, Sequences, stored_files};
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;
use crate::common::random;
use crate::storage::codec::{checksum, key, utf8};
use crate::storage::datum::Datum;
use crate::storage::sort::Spool;
use crate::storage::store::{Entry, KeyRange};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{self, HISTORY, META};
use crate::table::catalog::{Catalog, Table};
use crate::value::text;
use crate::value::text::push_json_string;

const ID_KEY: &[u8] = b"history";
const ENDS_TRANSACTION: u8 = 1;

#[derive(Clone, Copy)]
pub(crate) enum Operation<'a> {
    /// Everything before this is void: the whole state follows.
    Snapshot,
    Define {
        op: &'static str,
        table: &'a str,
        sql: &'a str,
    },
    Put {
        table: &'a Table,
        row: Entry<'a>,
    },
    Delete {
        table: &'a Table,
        key: &'a [u8],
    },
    Sequence {
        name: &'a str,
        last: i64,
    },
    FileChunk {
        name: &'a str,
        number: u32,
        bytes: &'a [u8],
    },
    File {
        name: &'a str,
        size_bytes: u64,
    },
    DeleteFile {
        name: &'a str,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HiddenIds {
    Written,
    Omitted,
}

impl Operation<'_> {
    /// Appends the members of the operation's JSON object, without the braces. Hidden ids tell of a table's past,
    /// so a dump leaves them out; later operations of a history refer to them.
    pub fn write(self, txn: &Txn, ids: HiddenIds, out: &mut String) -> Result<()> {
        let mut start = |op: &str, member: &str, name: &str| {
            let _ = write!(out, r#""op":"{op}","{member}":"#);
            push_json_string(out, name);
        };
        match self {
            Self::Snapshot => out.push_str(r#""op":"snapshot""#),
            Self::Define { op, table, sql } => {
                start(op, "table", table);
                text::push_member_name(out, 1, "sql");
                push_json_string(out, sql);
            }
            Self::Put { table, row } => {
                start("put", "table", &table.name);
                if ids == HiddenIds::Written && !table.is_keyed() {
                    write_key(table, row.key, out)?;
                }
                write_row(table, &table.read_row(row, txn)?, out)?;
            }
            Self::Delete { table, key } => {
                start("delete", "table", &table.name);
                write_key(table, key, out)?;
            }
            Self::Sequence { name, last } => {
                start("sequence", "name", name);
                let _ = write!(out, r#","last":{last}"#);
            }
            Self::FileChunk {
                name,
                number,
                bytes,
            } => {
                start("file_chunk", "name", name);
                let _ = write!(
                    out,
                    r#","number":{number},"base64":"{}""#,
                    BASE64_STANDARD.encode(bytes)
                );
            }
            Self::File { name, size_bytes } => {
                start("file", "name", name);
                let _ = write!(out, r#","size":{size_bytes}"#);
            }
            Self::DeleteFile { name } => start("delete_file", "name", name),
        }
        Ok(())
    }
}

fn write_key(table: &Table, mut key: &[u8], out: &mut String) -> Result<()> {
    let (name, value) = match table.is_keyed() {
        true => (
            "key",
            Datum::array(table.read_key(key).collect::<Result<_>>()?)?,
        ),
        false => ("id", Datum::Int(key::read_int(&mut key)?)),
    };
    text::push_member_name(out, 1, name);
    value.write_json(out)
}

/// JSON has no decimals, so a document is followed by the paths of the strings that stand for them.
fn write_row(table: &Table, row: &Datum<'_>, out: &mut String) -> Result<()> {
    text::push_member_name(out, 1, "row");
    row.write_json(out)?;
    let mut paths = Vec::new();
    if !table.is_record() {
        find_decimals(row, &mut Vec::new(), &mut paths)?;
    }
    if !paths.is_empty() {
        let _ = write!(out, r#","decimals":[{}]"#, paths.join(","));
    }
    Ok(())
}

fn find_decimals<'a>(
    value: &Datum<'a>,
    path: &mut Vec<Datum<'a>>,
    found: &mut Vec<String>,
) -> Result<()> {
    let mut visit = |step: Datum<'a>, child: Datum<'a>| {
        path.push(step);
        find_decimals(&child, path, found).map(|()| drop(path.pop()))
    };
    match value {
        Datum::Array(array) => array
            .iter()
            .enumerate()
            .try_for_each(|(position, element)| visit(position.into(), element?)),
        Datum::Object(object) => object.iter().try_for_each(|member| {
            member.and_then(|(name, value)| visit(Datum::String(name), value))
        }),
        Datum::Decimal(decimal) if !text::is_big_integer(*decimal) => Datum::array(path.clone())?
            .to_json()
            .map(|path| found.push(path)),
        _ => Ok(()),
    }
}

/// Hands `take` the fewest operations that rebuild the database, in an order that depends on its contents alone.
pub(crate) fn describe_state(
    txn: &Txn,
    catalog: &Catalog,
    monitor: &Monitor,
    mut take: impl FnMut(Operation<'_>) -> Result<()>,
) -> Result<()> {
    for table in catalog.tables() {
        take(Operation::Define {
            op: "create_table",
            table: &table.name,
            sql: &table.to_sql(),
        })?;
        let total = txn.count(table.tree)?;
        for (done, row) in (0..).zip(txn.scan(table.tree, KeyRange::all())?) {
            monitor.tick("writing", done, Some(total))?;
            take(Operation::Put { table, row: row? })?;
        }
        for index in &table.indexes {
            take(Operation::Define {
                op: "create_index",
                table: &table.name,
                sql: &index.to_sql(&table.name),
            })?;
        }
    }
    for sequence in Sequences::stored(txn)? {
        sequence.and_then(|(name, last)| take(Operation::Sequence { name, last }))?;
    }
    for (name, size_bytes) in stored_files::list(txn)? {
        stored_files::read_chunks(txn, &name, |number, bytes| {
            monitor.report("writing", 0, None)?;
            take(Operation::FileChunk {
                name: &name,
                number,
                bytes,
            })
        })?;
        take(Operation::File {
            name: &name,
            size_bytes,
        })?;
    }
    Ok(())
}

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
        let (flags, rest) = checksum::verified(entry)?
            .split_first()
            .ok_or_else(malformed)?;
        let (time, members) = rest.split_first_chunk().ok_or_else(malformed)?;
        let (seq, unix_micros) = (meta::number_in(entry.key)?, i64::from_be_bytes(*time));
        Ok(Self {
            seq,
            ends_transaction: flags & ENDS_TRANSACTION != 0,
            unix_micros,
            members: utf8(members)?,
        })
    }
}

/// The history's id, if history is on.
pub(crate) fn id(txn: &Txn) -> Result<Option<u64>> {
    txn.number(META, ID_KEY)
}

pub(crate) fn next_seq(txn: &Txn) -> Result<Option<u64>> {
    txn.last(HISTORY)?
        .map(|last| Ok(meta::number_in(last.key)?.saturating_add(1)))
        .transpose()
}

/// Marks the last operation as the end of a transaction. Call this just before committing.
pub(crate) fn end_transaction(txn: &mut Txn) -> Result<()> {
    let Some(last) = txn
        .last(HISTORY)?
        .filter(|last| last.value.first() == Some(&0))
    else {
        return Ok(());
    };
    let (key, mut payload) = (last.key.to_vec(), checksum::verified(last)?.to_vec());
    payload[0] = ENDS_TRANSACTION;
    txn.put_payload(HISTORY, &key, payload)
}

impl Changes<'_> {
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
        let seq = self.next_seq.unwrap_or(1);
        let mut value = [
            &[0],
            &self.env.now().unix_micros().to_be_bytes()[..],
            members,
        ]
        .concat();
        checksum::seal(&seq.to_be_bytes(), &mut value);
        self.next_seq = Some(seq + 1);
        self.txn.append_or_put(HISTORY, &seq.to_be_bytes(), &value)
    }

    /// Starts a new history, unless one is being kept.
    pub fn enable_history(&mut self) -> Result<()> {
        if self.next_seq.is_some() {
            return Ok(());
        }
        self.txn
            .put_number(META, ID_KEY, u64::from_ne_bytes(random::bytes()?))?;
        self.record_snapshot(1)
    }

    pub fn disable_history(&mut self) -> Result<()> {
        self.next_seq = None;
        self.txn.delete(META, ID_KEY)?;
        self.txn.clear(HISTORY)
    }

    /// Begins an empty history at `seq` with the present state.
    pub fn record_snapshot(&mut self, seq: u64) -> Result<()> {
        let (mut operations, mut members) = (Spool::default(), String::new());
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
}
