//! Work on a database as a whole.
//!
//! | module | job |
//! |---|---|
//! | `dump` | writes the state (a dump) or the history (a log) as lines of JSON |
//! | `replay` | reads either back, through `restore` for a dump and `follow` for a log |
//! | `line`, `position`, `apply` | one such line, its place in a history, and its effect |
//! | `verify` | looks for damage |
//! | `backup` | makes compact copies |
//! | `discard` | deletes a database that was never used |
//! | `diagnose` | finds why a filter matches nothing |

mod apply;
mod backup;
mod diagnose;
mod discard;
mod dump;
mod follow;
mod line;
mod position;
mod replay;
mod restore;
mod scratch;
mod verify;

pub(crate) use backup::{backup, compact};
pub use diagnose::Diagnosis;
pub(crate) use diagnose::diagnose;
pub(crate) use discard::discard_if_unused;
pub(crate) use dump::{dump, follow_log, log};
pub(crate) use replay::replay;
pub(crate) use verify::verify;
