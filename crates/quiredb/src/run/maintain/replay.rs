//! Replaying text, which its first line shows to be either a dump or a log.

use std::io::Read;

use super::follow::apply_log;
use super::line::{Input, Line, Op};
use super::position::Position;
use super::restore::restore;
use crate::common::error::{Result, err};
use crate::run::exec::Session;

const GZIP_MAGIC: &[u8] = b"\x1F\x8B";
const ZSTD_MAGIC: &[u8] = b"\x28\xB5\x2F\xFD";

/// Returns how many operations were applied.
pub(crate) fn replay(
    session: &mut Session,
    input: &mut dyn Read,
    until: Option<u64>,
) -> Result<u64> {
    let mut input = Input::new(input);
    let Some(first) = input.next()? else {
        return replay_nothing(session);
    };
    if first.text.starts_with(GZIP_MAGIC) || first.text.starts_with(ZSTD_MAGIC) {
        return Err(err!(Input, "this is compressed")
            .with_help("pipe it in through `gzip -dc` or `zstd -dc`"));
    }

    // A first line that does not parse is left to the log's reader, since it may only be torn.
    let header = match Line::parse(&first.text, first.number) {
        Ok(line) if line.op == Op::Dump => line,
        Ok(_) | Err(_) => return apply_log(session, first, &mut input, until),
    };
    if until.is_some() {
        return Err(err!(
            Input,
            "a dump has no history, so `until` cannot apply to it"
        ));
    }
    session.write_once(|changes| restore(changes, &header, &first.text, &mut input))
}

/// A replica that is up to date may rightly be sent no operations. For any other database, empty
/// input is most likely a dump that failed.
fn replay_nothing(session: &mut Session) -> Result<u64> {
    let position = session.read(|reading| Position::load(reading.txn))?;
    if position.is_none() {
        return Err(err!(
            Input,
            "there is nothing to replay: the input is empty"
        ));
    }
    Ok(0)
}
