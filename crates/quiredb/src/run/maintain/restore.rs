//! Rebuilding a database from a dump.
//!
//! It is all one transaction, so a dump that turns out to be cut off or damaged leaves nothing.

use super::apply::apply_all;
use super::dump::DUMP_VERSION;
use super::line::{Input, Line, Op};
use super::position::Position;
use crate::common::error::{Result, err};
use crate::storage::datum::Owned;
use crate::table::Changes;

/// Applies what follows the dump's first line, and returns how many operations that was.
pub(super) fn restore(
    changes: &mut Changes,
    header: &Line,
    header_text: &[u8],
    input: &mut Input<'_>,
) -> Result<u64> {
    if header.int::<u32>("format")? > DUMP_VERSION {
        return Err(
            err!(Input, "the dump was written by a newer release").with_help("upgrade Quire")
        );
    }
    if !changes.reading().is_empty()? {
        return Err(err!(
            Input,
            "a dump can be replayed only into an empty database"
        ));
    }

    // An empty database may once have followed a log, which its new contents have no part in.
    Position::forget(changes.txn)?;
    let mut checksum = crc32c::crc32c(header_text);
    let count = apply_all(changes, || next_operation(input, &mut checksum))?;

    if let Some(surplus) = input.next()? {
        return Err(err!(
            Input,
            "line {}: there is more after the end of the dump",
            surplus.number
        ));
    }
    Ok(count)
}

/// Reads a line and adds it to `checksum`. Returns None at the dump's last line.
fn next_operation(input: &mut Input<'_>, checksum: &mut u32) -> Result<Option<Line>> {
    let cut_off = || err!(Input, "the dump is cut off: it lacks its last line");
    let raw = input.next()?.ok_or_else(cut_off)?;
    let line = match Line::parse(&raw.text, raw.number) {
        Ok(line) => line,
        Err(error) if raw.is_terminated => return Err(error),
        Err(_) => return Err(cut_off()),
    };

    if line.op != Op::End {
        *checksum = crc32c::crc32c_append(*checksum, &raw.text);
        return Ok(Some(line));
    }

    // The checksum is optional, so that a dump can be edited.
    if let Some(written) = line.get("crc").and_then(Owned::as_str)
        && written != format!("{checksum:08x}")
    {
        return Err(
            err!(Input, "the dump is damaged: it does not match its checksum")
                .with_help("if it was edited on purpose, make its last line {\"op\":\"end\"}"),
        );
    }
    Ok(None)
}
