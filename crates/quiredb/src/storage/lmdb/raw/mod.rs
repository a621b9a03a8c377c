//! LMDB's C interface as owned Rust types.
//!
//! Each type frees what it holds, and bytes that LMDB hands out borrow from their transaction. The
//! names are LMDB's: an *environment* is an open file, and a *database* is one B-tree in it.
#![allow(unsafe_code)]

mod call;
mod cursor;
mod env;
mod locate;
mod map;
mod txn;

pub(super) use super::code::Code;
pub(super) use call::Outcome;
pub(super) use env::Env;
pub(super) use map::{Map, Root};
pub(super) use txn::{Handle, MAIN, Txn};
