//! Getting requests to a server, and its answers back. Nothing here knows what they mean.
//!
//! | module | job |
//! |---|---|
//! | `address`, `tls` | what a URL asks for |
//! | `socket`, `driver` | the bytes, and waiting for them |
//! | `link` | one connection, which sends many requests in one round trip |
//! | `errors` | what went wrong, and whether to try again |

mod address;
mod driver;
mod errors;
mod link;
mod socket;
mod tls;

pub(super) use address::Address;
pub(super) use errors::{Failure, conflict};
pub(super) use link::{Call, Link, OnRow, Parameter, column, ignore_rows};
