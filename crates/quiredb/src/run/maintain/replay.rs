//! Replaying text: telling a dump from a log, and rebuilding a database from a dump.

use std::io::Read;

use super::apply::apply_all;
use super::dump::DUMP_VERSION;
use super::follow::{self, Position};
use super::line::{Input, Line, RawLine};
use crate::common::error::{Result, err};
use crate::run::exec::Session;
use crate::table::Changes;

/// Returns how many operations were applied.
pub(crate) fn replay(
    session: &mut Session,
    input: &mut dyn Read,
    until: Option<u64>,
) -> Result<u64> {
    let mut input = Input::new(input);
    let Some(first) = input.next()? else {
        return nothing(session);
    };
    match Line::parse(&first.text, first.number) {
        _ if first.text.starts_with(b"\x1F\x8B") || first.text.starts_with(b"\x28\xB5\x2F\xFD") => {
            Err(err!(Input, "this is compressed")
                .with_help("pipe it in through `gzip -dc` or `zstd -dc`"))
        }
        Ok(header) if header.op() == "dump" && until.is_some() => Err(err!(
            Input,
            "a dump has no history, so `until` cannot apply to it"
        )),
        Ok(header) if header.op() == "dump" => session.write_once(|changes| {
            restore(changes, &header, crc32c::crc32c(&first.text), &mut input)
        }),
        _ => follow::apply_log(session, first, &mut input, until),
    }
}

/// A copy that is up to date may rightly be sent no operations. To a new database, no input is a cut-off dump.
fn nothing(session: &mut Session) -> Result<u64> {
    let position = session.read(|reading| Position::load(reading.txn))?;
    position
        .map(|_| 0)
        .ok_or_else(|| err!(Input, "there is nothing to replay: the input is empty"))
}

fn restore(
    changes: &mut Changes,
    header: &Line,
    mut checksum: u32,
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
    Position::forget(changes.txn)?;
    let cut_off = || err!(Input, "the dump is cut off: it lacks its last line");
    let count = apply_all(changes, || {
        let RawLine {
            text,
            number,
            is_terminated,
        } = input.next()?.ok_or_else(cut_off)?;
        let line = Line::parse(&text, number)
            .map_err(|error| if is_terminated { error } else { cut_off() })?;
        match (line.op(), line.get("crc").and_then(|it| it.as_str())) {
            ("end", Some(written)) if written != format!("{checksum:08x}") => Err(err!(
                Input,
                "the dump is damaged: it does not match its checksum"
            )
            .with_help("if it was edited on purpose, make its last line {\"op\":\"end\"}")),
            ("end", _) => Ok(None),
            _ => {
                checksum = crc32c::crc32c_append(checksum, &text);
                Ok(Some(line))
            }
        }
    })?;
    input.next()?.map_or(Ok(count), |more| {
        Err(err!(
            Input,
            "line {}: there is more after the end of the dump",
            more.number
        ))
    })
}
