//! Quire is an embedded document database: one file, no server. Query it with a SQL made for nested data, or with
//! MongoDB-style filters.
//!
//! ```
//! use quiredb::{Connection, object};
//!
//! let db = Connection::open(":memory:")?;
//! db.execute("create table users (id int)", ())?;
//!
//! let users = db.table("users")?;
//! users.insert(object! {"id": 1, "name": "Ada", "tags": vec!["admin"]})?;
//! assert_eq!(users.find(object! {"tags": "admin"}).count()?, 1);
//!
//! let name: Option<String> = db.query_one("select name from users where id = ?", [1])?;
//! assert_eq!(name.as_deref(), Some("Ada"));
//! # Ok::<(), quiredb::Error>(())
//! ```
//!
//! Start at [`Connection`]. A [`Database`] hands out connections to several threads.

#![warn(missing_docs)]

// The folders follow a query's journey. Each imports only from those after it, which `tests/suite/layers.rs` enforces.
mod api;

mod run;

mod query;

mod machine;

mod files;

mod table;

mod storage;

mod common;

mod value;

#[cfg(test)]
mod tests;

/// Makes the manual's Rust examples into tests.
#[cfg(doctest)]
#[doc = concat!(include_str!("../../../docs/rust.md"), include_str!("../../../docs/tutorial.md"))]
struct Manual;

pub use api::{
    Aggregate, Batch, Connection, Database, Find, Key, Options, Params, Rows, Statement,
    StoredFile, Table, TextReader, TokenKind, Transaction, Update, Updated, ValueRef, keywords,
    parse_size, tokenize,
};
pub use common::error::{Error, ErrorKind, Result};
pub use common::monitor::{Interrupt, Progress};
pub use files::Format;
pub use machine::functions::Function;
pub use run::maintain::Diagnosis;
pub use storage::store::Durability;
pub use value::text::quote_name;
pub use value::{Decimal, Object, Value};
