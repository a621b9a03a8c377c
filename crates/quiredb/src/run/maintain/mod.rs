//! Care of a database: its state and history as text, checking it, copying it, and finding why a filter finds nothing.

mod apply;
mod backup;
mod diagnose;
mod discard;
mod dump;
mod follow;
mod line;
mod replay;
mod verify;

pub(crate) use backup::{backup, compact};
pub use diagnose::Diagnosis;
pub(crate) use diagnose::diagnose;
pub(crate) use discard::discard_if_unused;
pub(crate) use dump::{dump, follow_log, log};
pub(crate) use replay::replay;
pub(crate) use verify::verify;
