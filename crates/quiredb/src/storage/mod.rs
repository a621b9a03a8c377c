//! Bytes in an ordered key-value store.
//!
//! [`store`] says what the engine needs of a store, which [`lmdb`] provides in a file, and `postgres` on a server.
//! [`codec`] lays values out as bytes,
//! [`txn`] adds checksums and savepoints to the store's transactions, and [`datum`] reads values in place, without
//! copying them. [`tile`] lays many rows out in columns. [`sort`] handles more rows than fit in memory.

pub(crate) mod codec;
pub(crate) mod datum;
pub(crate) mod lmdb;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
pub(crate) mod sort;
pub(crate) mod store;
pub(crate) mod tile;
pub(crate) mod txn;

#[cfg(test)]
pub(crate) mod tests;
