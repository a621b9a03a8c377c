//! LMDB's return codes, and what each means to a user.

use std::ffi::c_int;
use std::io;

use lmdb_master_sys as ffi;

use crate::common::error::{Error, Signal, err, reason};

/// An LMDB return code or an `errno`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Code(pub c_int);

const REOPEN_EVERYWHERE: &str = "close the database in every process, and open it again";

impl From<Code> for Error {
    #[cold]
    fn from(Code(code): Code) -> Self {
        match code {
            ffi::MDB_CORRUPTED | ffi::MDB_PAGE_FULL | ffi::MDB_CURSOR_FULL => {
                Error::damaged("a page is garbled")
            }
            ffi::MDB_PAGE_NOTFOUND | ffi::MDB_NOTFOUND => {
                Error::damaged("a page that it refers to is missing")
            }
            ffi::MDB_INCOMPATIBLE
            | ffi::MDB_BAD_DBI
            | ffi::MDB_DBS_FULL
            | ffi::MDB_KEYEXIST
            | ffi::MDB_PROBLEM => Error::damaged("its list of trees or of free pages is garbled"),

            // The data file's header was checked before LMDB saw it, so these are about the lock
            // file.
            ffi::MDB_INVALID | ffi::MDB_BAD_RSLOT => err!(
                Storage,
                "the database's lock file was overwritten while it was in use"
            )
            .with_help(REOPEN_EVERYWHERE),
            ffi::MDB_VERSION_MISMATCH => err!(
                Storage,
                "the database is open in a program that uses its lock file in another way"
            )
            .with_help(REOPEN_EVERYWHERE),

            ffi::MDB_MAP_FULL | ffi::MDB_MAP_RESIZED => {
                err!(Storage, "the database has outgrown its memory map")
                    .with_help("try again, or open it with a larger map size")
                    .with_signal(Signal::MapFull)
            }
            ffi::MDB_READERS_FULL => err!(
                Limit,
                "too many read transactions are open on this database at once"
            )
            .with_help("a query holds one until its rows are read to the end, closed or dropped"),
            ffi::MDB_TXN_FULL => err!(Limit, "the transaction has changed too many pages"),
            ffi::MDB_BAD_VALSIZE => err!(Limit, "a key or a value is too large to store"),
            ffi::MDB_BAD_TXN => err!(
                Storage,
                "an earlier storage failure has ended this transaction"
            ),
            ffi::MDB_PANIC => err!(
                Storage,
                "an earlier failure to write has left this connection unusable"
            )
            .with_help(
                "committed data is safe: close every connection to the database, and open it again",
            ),

            ..0 => Error::internal(format_args!(
                "the store failed in an unknown way, number {code}"
            )),
            errno => from_system(&io::Error::from_raw_os_error(errno)),
        }
    }
}

fn from_system(cause: &io::Error) -> Error {
    let error = match cause.raw_os_error() {
        Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG | libc::EIO) => {
            err!(
                Storage,
                "cannot write the database: the disk is full or failing ({})",
                reason(cause)
            )
        }
        Some(libc::ENOMEM) => err!(
            Storage,
            "there is not enough memory or address space for the database"
        ),
        Some(libc::EAGAIN) => err!(
            Transaction,
            "another process holds a lock that opening the database needs"
        )
        .with_help("try again; it may be a process with this one's id, in another container")
        .with_signal(Signal::LockTimeout),
        Some(libc::EINVAL) => err!(
            Storage,
            "the store refused a request that does not fit the state of its files"
        )
        .with_help("open the database again; if that does not help, run `quire verify`"),
        _ => return Error::io("use the database file", cause),
    };
    error.caused_by(cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_message_holds_a_bare_code() {
        for code in (ffi::MDB_KEYEXIST..=ffi::MDB_LAST_ERRCODE).chain(1..40) {
            let message = Error::from(Code(code)).to_string();
            for bare in [
                "MDB_",
                "os error",
                "Invalid argument",
                "temporarily unavailable",
                "Bad file descriptor",
            ] {
                assert!(!message.contains(bare), "{code}: {message}");
            }
        }
    }

    #[test]
    fn a_shortage_or_a_lock_is_not_called_damage() {
        for code in [
            ffi::MDB_PANIC,
            ffi::MDB_BAD_RSLOT,
            ffi::MDB_MAP_RESIZED,
            libc::ENOMEM,
            libc::ENOSPC,
        ] {
            assert!(
                !Error::from(Code(code)).to_string().contains("damaged"),
                "{code}"
            );
        }
    }
}
