//! What users call. It only converts and forwards: the work is done in the layers below.
//!
//! A [`Database`] hands out [`Connection`]s. A connection runs SQL and gives [`Rows`], and it lends
//! itself to a [`Statement`], a [`Transaction`] or a [`Table`]. The method of `Connection` that
//! makes each of those lies in that type's file.

mod aggregate;
#[cfg(feature = "arrow")]
mod arrow;
mod cache;
mod connection;
mod database;
mod de;
mod find;
mod maintenance;
mod operands;
mod params;
mod rows;
mod ser;
mod shape;
mod size;
mod statement;
mod table;
mod text;
mod transaction;
mod update;
mod value;

pub use aggregate::Aggregate;
pub use connection::Connection;
pub use database::{Database, Options};
pub use find::Find;
pub use maintenance::StoredFile;
pub use params::{Key, Params};
pub use rows::Rows;
pub use size::parse_size;
pub use statement::{Batch, Statement};
pub use table::Table;
pub use text::{TextReader, TokenKind, keywords, tokenize};
pub use transaction::Transaction;
pub use update::{Update, Updated};
pub use value::ValueRef;
