//! Data files, in and out. Everything here streams.
//!
//! A file is read in layers: `source` opens and decompresses it, `decode` makes it UTF-8, `window` buffers it and
//! counts lines, and `json` or `csv` cuts it into rows. What can be worked out is, with a note if it was a guess.
//! What is in real doubt is refused, with the option that settles it.

mod chunks;
mod csv;
mod decode;
mod destination;
mod export;
mod formulas;
mod import;
mod json;
mod options;
mod rows;
mod source;
mod tabular;
mod window;

pub(crate) use decode::Decoded;
pub(crate) use destination::Destination;
pub(crate) use export::Exporter;
pub(crate) use import::{KeyRequest, import};
pub(crate) use options::FileOptions;
pub use options::Format;
pub(crate) use rows::FileRows;
pub(crate) use window::Window;

use crate::common::error::{Result, err};
use crate::table::StatementEnv;

fn check_access(env: &StatementEnv) -> Result<()> {
    if env.allows_files {
        Ok(())
    } else {
        Err(err!(
            Static,
            "this connection was opened without file access"
        ))
    }
}
