//! The tables that hold a database on a server, and making them.
//!
//! | table | a row |
//! |---|---|
//! | `quire_entries` | an entry of some tree. Its key begins with the tree's number, a big-endian u32 |
//! | `quire_parts` | a part of a large value. The entry itself then has a null |
//! | `quire_header` | the one row: the layout's version, the database's id, and its stamp |
//! | `quire_claims` | how far a table's automatic keys have been handed out |
//! | `quire_commits` | the token of a recent commit |

use tokio_postgres::error::SqlState;

use super::wire::{Address, Failure, Link};
use crate::common::error::{Error, Result, Signal, err};
use crate::common::random;
use crate::storage::store::{KeyRange, TreeId};

const VERSION: u32 = 1;
const TABLES: [&str; 5] = [
    "quire_claims",
    "quire_commits",
    "quire_entries",
    "quire_header",
    "quire_parts",
];
/// Each try that meets another creator leaves one thing less to make.
const MOST_TRIES_TO_CREATE: usize = 10;

pub(super) const TREE_BYTES: usize = size_of::<TreeId>();
/// A larger value is split into parts of this size. CockroachDB advises values under 1 MB.
pub(super) const PART_BYTES: usize = 512 << 10;
/// One key in this many is in a small index of its own, which tells how large a tree is, and where
/// to split it. The server keeps that up to date without a counter for all writers to queue at.
pub(super) const KEYS_PER_SAMPLE: u32 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Postgres,
    Cockroach,
    Yugabyte,
}

pub(super) fn stored_key(tree: TreeId, key: &[u8]) -> Vec<u8> {
    [&tree.to_be_bytes(), key].concat()
}

/// The tree and the key that a stored key stands for.
pub(super) fn split_key(stored: &[u8]) -> Result<(TreeId, &[u8])> {
    match stored.split_first_chunk() {
        Some((tree, key)) if !key.is_empty() => Ok((TreeId::from_be_bytes(*tree), key)),
        Some(_) | None => Err(Error::damaged("a key is too short")),
    }
}

/// The lowest stored key of `range`, and the lowest above it.
pub(super) fn stored_bounds(tree: TreeId, range: &KeyRange) -> (Vec<u8>, Vec<u8>) {
    let end = match &range.end {
        Some(end) => stored_key(tree, end),
        None => stored_key(tree + 1, &[]),
    };
    (stored_key(tree, &range.start), end)
}

pub(super) fn is_sampled(stored_key: &[u8]) -> bool {
    // The multiplication mixes the bits, since a CRC keeps the patterns of keys that count up.
    let hash = crc32c::crc32c(stored_key).wrapping_mul(0x9E37_79B1);
    hash <= u32::MAX / KEYS_PER_SAMPLE
}

/// A name cannot be a parameter.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Makes sure that the address's schema holds the tables, and finds which kind of server it is on.
pub(super) fn open(link: &mut Link, address: &Address, create: bool) -> Result<Dialect> {
    let schema = quoted(&address.schema);
    let version = link.run_text(&["select version()"])?.concat();
    let dialect = if version.contains("CockroachDB") {
        Dialect::Cockroach
    } else if version.contains("-YB-") {
        Dialect::Yugabyte
    } else {
        Dialect::Postgres
    };

    for _ in 0..MOST_TRIES_TO_CREATE {
        if has_header(link, &schema, address)? {
            return Ok(dialect);
        }
        let has_schema = refuse_foreign_tables(link, address)?;
        if !create {
            return Err(err!(Storage, "there is no database at {address}"));
        }
        match make_tables(link, &schema, has_schema, dialect)? {
            Err(failure) if !has_met_another_creator(&failure) => {
                return Err(failure
                    .error
                    .within(format_args!("cannot create {address}")));
            }
            Ok(()) | Err(_) => {}
        }
    }
    Err(err!(
        Storage,
        "cannot create {address}: others keep changing its schema"
    ))
}

pub(super) fn foreign(address: &Address, cause: &str) -> Error {
    err!(Storage, "{address} is not a Quire database: {cause}")
        .with_help("name a schema that is empty or absent, with `?schema=` in the URL")
}

/// The header's row is written last, so with it the rest is there.
fn has_header(link: &mut Link, schema: &str, address: &Address) -> Result<bool> {
    let versions = match link.run_text(&[format!("select layout from {schema}.quire_header")]) {
        Ok(versions) => versions,
        Err(failure) => {
            return match failure.code {
                Some(SqlState::UNDEFINED_TABLE | SqlState::INVALID_SCHEMA_NAME) => Ok(false),
                Some(SqlState::UNDEFINED_COLUMN) => {
                    Err(foreign(address, "its `quire_header` has other columns"))
                }
                _ => Err(failure.error.within(format_args!("cannot open {address}"))),
            };
        }
    };
    match versions.first() {
        None => Ok(false),
        Some(version) if *version == VERSION.to_string() => Ok(true),
        Some(version) => Err(err!(
            Storage,
            "{address} has layout version {version}, and this release reads version {VERSION}"
        )
        .with_help("upgrade Quire")),
    }
}

/// Returns whether the schema exists.
fn refuse_foreign_tables(link: &mut Link, address: &Address) -> Result<bool> {
    let query = "select c.relname::text from pg_catalog.pg_namespace as n \
        left join pg_catalog.pg_class as c \
        on c.relnamespace = n.oid and c.relkind in ('r', 'p', 'v', 'm', 'f') \
        where n.nspname::text = $1 order by 1";
    let statement = link.statement_count();
    link.prepare(&[query.to_owned()], None)?;
    let call = super::wire::Call {
        statement,
        parameters: vec![Box::new(&address.schema)],
    };

    let mut has_schema = false;
    link.call([&call], None, &mut |_, row| {
        has_schema = true;
        match super::wire::column::<Option<&str>>(row, 0)? {
            Some(table) if !TABLES.contains(&table) => Err(foreign(
                address,
                &format!("its schema has the table `{table}`"),
            )),
            Some(_) | None => Ok(()),
        }
    })?;
    Ok(has_schema)
}

/// Each statement commits by itself, since not every server defines tables in a transaction. So one
/// that is cut short leaves some of them, and the next creator goes on from there.
fn make_tables(
    link: &mut Link,
    schema: &str,
    has_schema: bool,
    dialect: Dialect,
) -> Result<Result<(), Failure>> {
    let id = i64::from_ne_bytes(random::bytes()?);
    // YugabyteDB would hash the keys, and PostgreSQL does not take the word.
    let order = match dialect {
        Dialect::Yugabyte => "asc",
        Dialect::Postgres | Dialect::Cockroach => "",
    };

    let mut statements = Vec::new();
    // Even with `if not exists`, this takes a right that the schema's owner may lack.
    if !has_schema {
        statements.push(format!("create schema if not exists {schema}"));
    }
    let tables = [
        format!(
            "quire_entries (key bytea not null, is_sampled boolean not null, value bytea, \
             primary key (key {order}))"
        ),
        "quire_parts (key bytea not null, number bigint not null, value bytea not null, \
         primary key (key, number))"
            .into(),
        "quire_claims (tree bigint primary key, last bigint not null, holder bigint not null, \
         is_open boolean not null)"
            .into(),
        "quire_commits (token bytea primary key, is_committed boolean not null, \
         made_at timestamptz not null default now())"
            .into(),
        "quire_header (layout bigint primary key, id bigint not null, stamp bigint not null, \
         tree_count bigint not null)"
            .into(),
    ];
    for table in tables {
        statements.push(format!("create table if not exists {schema}.{table}"));
    }
    statements.push(format!(
        "create index if not exists quire_samples on {schema}.quire_entries (key asc) where is_sampled"
    ));

    if dialect == Dialect::Postgres {
        // An update that finds room in its page leaves the index alone, and so collides with nobody
        // who has read a neighbouring key. Compressing costs more time than it saves.
        statements.push(format!(
            "alter table {schema}.quire_entries set (fillfactor = 90)"
        ));
        for table in ["quire_entries", "quire_parts"] {
            statements.push(format!(
                "alter table {schema}.{table} alter column value set storage external"
            ));
        }
    }
    statements.push(format!(
        "insert into {schema}.quire_header values ({VERSION}, {id}, {id}, 0) on conflict do nothing"
    ));

    // One at a time, so that the header is not written after a failure.
    let run = |statement| link.run_text(&[statement]).map(drop);
    Ok(statements.into_iter().try_for_each(run))
}

fn has_met_another_creator(failure: &Failure) -> bool {
    let is_duplicate = matches!(
        failure.code,
        Some(SqlState::DUPLICATE_TABLE | SqlState::DUPLICATE_SCHEMA | SqlState::DUPLICATE_OBJECT)
    );
    is_duplicate || failure.error.has(Signal::Collision)
}
