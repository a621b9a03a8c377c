//! The public surface. It only converts and forwards: the work is done in the layers below.

mod connection;
mod database;
mod de;
mod find;
mod maintenance;
mod params;
mod rows;
mod ser;
mod statement;
mod table;
mod text;
mod transaction;
mod value;

pub use connection::Connection;
pub use database::{Database, Options};
pub use find::Find;
pub use maintenance::StoredFile;
pub use params::{Key, Params};
pub use rows::Rows;
pub use statement::{Batch, Statement};
pub use table::Table;
pub use text::{TextReader, TokenKind, keywords, tokenize};
pub use transaction::Transaction;
pub use value::ValueRef;
