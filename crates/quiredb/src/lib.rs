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

// From the top down: a module imports only from those after it.
mod api;

mod maintain;

mod exec;

mod compile;

mod plan;

mod vm;

mod filter;
mod syntax;

mod files;
mod functions;
mod ir;

mod table;

mod catalog;
mod datum;
mod txn;

mod codec;
mod sort;
mod storage;

mod error;
mod limits;
mod monitor;
mod sync;
mod value;

#[cfg(test)]
mod tests;

pub use api::{
    Batch, Connection, Database, Find, Key, Options, Params, Rows, Statement, StoredFile, Table, TextReader, TokenKind,
    Transaction, ValueRef, keywords, tokenize,
};
pub use error::{Error, ErrorKind, Result};
pub use files::Format;
pub use functions::Function;
pub use maintain::Diagnosis;
pub use monitor::{Interrupt, Progress};
pub use storage::Durability;
pub use value::text::quote_name;
pub use value::{Decimal, Object, Value};
