//! One change to a database, and its JSON text in a dump or a log.
//!
//! ```text
//! {"op":"create_table","table":"users","sql":"create table users (id int)"}
//! {"op":"put","table":"users","row":{"id":1,"name":"Ada"}}
//! {"op":"delete","table":"users","key":[1]}
//! ```
//!
//! An operation holds the outcome of a statement, with all generated values in place, so applying
//! it gives the same result anywhere.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::common::error::Result;
use crate::storage::codec::key;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::Table;
use crate::value::text::{self, push_json_string};

#[derive(Clone, Copy)]
pub(crate) enum Operation<'a> {
    /// Everything before this is void: the whole state follows.
    Snapshot,
    /// A change of definitions, as the statement that repeats it.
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
    /// Completes the file whose chunks came before.
    File {
        name: &'a str,
        size_bytes: u64,
    },
    DeleteFile {
        name: &'a str,
    },
}

/// Whether a row that is put into a table without key columns is written with its hidden id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HiddenIds {
    /// For a history, whose later operations refer to the row by its id.
    Written,
    /// For a dump. The ids depend on a table's past, and equal contents must give equal dumps.
    Omitted,
}

impl Operation<'_> {
    /// Appends the members of the operation's JSON object, without the braces.
    pub fn write(self, txn: &Txn, ids: HiddenIds, out: &mut String) -> Result<()> {
        // Writing to a `String` cannot fail, so the results of `write!` are ignored in this file.
        let _ = write!(out, r#""op":"{}""#, self.name());

        match self {
            Self::Snapshot => {}
            Self::Define { table, sql, .. } => {
                push_string_member(out, "table", table);
                push_string_member(out, "sql", sql);
            }
            Self::Put { table, row } => {
                push_string_member(out, "table", &table.name);
                if ids == HiddenIds::Written && !table.is_keyed() {
                    write_key(table, row.key, out)?;
                }
                write_row(table, &table.read_row(row, txn)?, out)?;
            }
            Self::Delete { table, key } => {
                push_string_member(out, "table", &table.name);
                write_key(table, key, out)?;
            }
            Self::Sequence { name, last } => {
                push_string_member(out, "name", name);
                let _ = write!(out, r#","last":{last}"#);
            }
            Self::FileChunk {
                name,
                number,
                bytes,
            } => {
                push_string_member(out, "name", name);
                let base64 = BASE64_STANDARD.encode(bytes);
                let _ = write!(out, r#","number":{number},"base64":"{base64}""#);
            }
            Self::File { name, size_bytes } => {
                push_string_member(out, "name", name);
                let _ = write!(out, r#","size":{size_bytes}"#);
            }
            Self::DeleteFile { name } => push_string_member(out, "name", name),
        }
        Ok(())
    }

    fn name(self) -> &'static str {
        match self {
            Self::Snapshot => "snapshot",
            Self::Define { op, .. } => op,
            Self::Put { .. } => "put",
            Self::Delete { .. } => "delete",
            Self::Sequence { .. } => "sequence",
            Self::FileChunk { .. } => "file_chunk",
            Self::File { .. } => "file",
            Self::DeleteFile { .. } => "delete_file",
        }
    }
}

/// Starts a member that follows another. `name` must need no escapes.
fn start_member(out: &mut String, name: &str) {
    out.push_str(",\"");
    out.push_str(name);
    out.push_str("\":");
}

fn push_string_member(out: &mut String, name: &str, value: &str) {
    start_member(out, name);
    push_json_string(out, value);
}

fn write_key(table: &Table, mut key: &[u8], out: &mut String) -> Result<()> {
    if table.is_keyed() {
        let parts = table.read_key(key).collect::<Result<_>>()?;
        start_member(out, "key");
        Datum::array(parts)?.write_json(out)
    } else {
        let id = key::read_int(&mut key)?;
        start_member(out, "id");
        Datum::Int(id).write_json(out)
    }
}

fn write_row(table: &Table, row: &Datum<'_>, out: &mut String) -> Result<()> {
    start_member(out, "row");
    row.write_json(out)?;

    // JSON has no decimals and no bytes, so they are written as strings. A record's definition says
    // which strings those are, but a document must be followed by their paths.
    let mut found = Disguised::default();
    if !table.is_record() {
        found.search(row, &mut Vec::new())?;
    }
    for (_, field) in table.live_fields() {
        if field.field_type == FieldType::Json {
            let mut path = vec![Datum::string(&field.name)];
            found.search(&row.member(&field.name)?, &mut path)?;
        }
    }
    for (name, paths) in [("decimals", found.decimals), ("bytes", found.bytes)] {
        if !paths.is_empty() {
            let _ = write!(out, r#","{name}":[{}]"#, paths.join(","));
        }
    }
    Ok(())
}

/// The paths, as JSON arrays, of the values that are written as strings and are none.
#[derive(Default)]
struct Disguised {
    decimals: Vec<String>,
    bytes: Vec<String>,
}

impl Disguised {
    /// Adds those in `value`, which lies at `path`.
    fn search<'a>(&mut self, value: &Datum<'a>, path: &mut Vec<Datum<'a>>) -> Result<()> {
        match value {
            Datum::Array(array) => {
                for (position, element) in array.iter().enumerate() {
                    path.push(position.into());
                    self.search(&element?, path)?;
                    path.pop();
                }
            }
            Datum::Object(object) => {
                for member in object.iter() {
                    let (name, value) = member?;
                    path.push(Datum::String(name));
                    self.search(&value, path)?;
                    path.pop();
                }
            }
            // A big integer is written as a number, which reads back as a decimal by itself.
            Datum::Decimal(decimal) if text::is_big_integer(*decimal) => {}
            Datum::Decimal(_) => self.decimals.push(Datum::array(path.clone())?.to_json()?),
            Datum::Bytes(_) => self.bytes.push(Datum::array(path.clone())?.to_json()?),
            Datum::Null | Datum::Bool(_) | Datum::Int(_) | Datum::Float(_) | Datum::String(_) => {}
        }
        Ok(())
    }
}
