//! Rebuilding a database from a dump, or bringing it up to date from a log.
//!
//! A log's transactions wait in a spool until they are whole, so the write lock is never held while input is awaited.

use std::io::Read;

use super::apply::apply_all;
use super::line::Line;
use crate::error::{Result, counted, err};
use crate::exec::{Reading, Session};
use crate::files::{Decoded, Window};
use crate::sort::Spool;
use crate::table::Changes;
use crate::txn::meta::{self, FILES, FORMAT_VERSION, META, SEQUENCES};

const HISTORY_KEY: &[u8] = b"replayed history";
const SEQ_KEY: &[u8] = b"replayed seq";
const CHECKSUM_KEY: &[u8] = b"replayed crc";
/// Under these a database keeps its `Position`.
const POSITION_KEYS: [&[u8]; 3] = [HISTORY_KEY, SEQ_KEY, CHECKSUM_KEY];
/// Whole transactions are applied together up to about this many operations, to save syncs.
const BATCH_OPERATIONS: u64 = 20_000;

/// The history, seq and checksum of the last operation that was applied.
type Position = [u64; 3];

type Input<'i> = Window<Decoded<&'i mut dyn Read>>;

/// Returns how many operations were applied.
pub(crate) fn replay(session: &mut Session, input: &mut dyn Read, until: Option<u64>) -> Result<u64> {
    let mut input = Window::new(Decoded::new(input, None));
    let Some((text, number, is_terminated)) = next_text(&mut input)? else { return nothing(session) };
    match Line::parse(&text, number) {
        _ if text.starts_with(b"\x1F\x8B") || text.starts_with(b"\x28\xB5\x2F\xFD") => {
            Err(err!(Input, "this is compressed").with_help("pipe it in through `gzip -dc` or `zstd -dc`"))
        }
        Ok(header) if header.op() == "dump" && until.is_some() => {
            Err(err!(Input, "a dump has no history, so `until` cannot apply to it"))
        }
        Ok(header) if header.op() == "dump" => {
            session.write_once(|changes| restore(changes, &header, crc32c::crc32c(&text), &mut input))
        }
        _ => Follower { session, until, waiting: Spool::default(), whole: 0, last_seq: None, applied: 0 }
            .run((text, number, is_terminated), &mut input),
    }
}

/// A copy that is up to date may rightly be sent no operations. To a new database, no input is a cut-off dump.
fn nothing(session: &mut Session) -> Result<u64> {
    session
        .read(|reading| reading.txn.number(META, HISTORY_KEY))?
        .map(|_| 0)
        .ok_or_else(|| err!(Input, "there is nothing to replay: the input is empty"))
}

/// A line that is not blank, its number, and whether it has its ending.
type Text = (Vec<u8>, u64, bool);

fn next_text(input: &mut Input<'_>) -> Result<Option<Text>> {
    while let Some(line) = input.next_line()? {
        if !line.text.trim_ascii().is_empty() {
            return Ok(Some((line.text.trim_ascii().to_vec(), line.number, line.is_terminated)));
        }
    }
    Ok(None)
}

fn is_empty(Reading { txn, catalog, .. }: Reading<'_>) -> Result<bool> {
    Ok(catalog.tables().next().is_none() && txn.count(SEQUENCES)? == 0 && txn.count(FILES)? == 0)
}

fn restore(changes: &mut Changes, header: &Line, mut checksum: u32, input: &mut Input<'_>) -> Result<u64> {
    if header.int::<u32>("format")? > FORMAT_VERSION {
        return Err(err!(Input, "the dump was written by a newer release").with_help("upgrade Quire"));
    }
    if !is_empty(changes.reading())? {
        return Err(err!(Input, "a dump can be replayed only into an empty database"));
    }
    POSITION_KEYS.iter().try_for_each(|key| changes.txn.delete(META, key))?;
    let cut_off = || err!(Input, "the dump is cut off: it lacks its last line");
    let count = apply_all(changes, || {
        let (text, number, is_terminated) = next_text(input)?.ok_or_else(cut_off)?;
        let line = Line::parse(&text, number).map_err(|error| if is_terminated { error } else { cut_off() })?;
        match (line.op(), line.get("crc").and_then(|it| it.as_str())) {
            ("end", Some(written)) if written != format!("{checksum:08x}") => {
                Err(err!(Input, "the dump is damaged: it does not match its checksum")
                    .with_help("if it was edited on purpose, make its last line {\"op\":\"end\"}"))
            }
            ("end", _) => Ok(None),
            _ => {
                checksum = crc32c::crc32c_append(checksum, &text);
                Ok(Some(line))
            }
        }
    })?;
    next_text(input)?
        .map_or(Ok(count), |(_, number, _)| Err(err!(Input, "line {number}: there is more after the end of the dump")))
}

struct Follower<'s> {
    session: &'s mut Session,
    until: Option<u64>,
    /// Lines under their numbers.
    waiting: Spool,
    /// How many of those make whole transactions.
    whole: u64,
    last_seq: Option<u64>,
    applied: u64,
}

impl Follower<'_> {
    fn run(mut self, first: Text, input: &mut Input<'_>) -> Result<u64> {
        let read = self.read(first, input);
        let left_out = self.waiting.len() - self.whole;
        self.flush()?;
        if let Some(torn_lines) =
            read?.map(|has_torn_line| left_out + u64::from(has_torn_line)).filter(|lines| *lines > 0)
        {
            self.session.setting().monitor.note(format!(
                "warning: the log's last transaction is not whole, and was left out ({})",
                counted(torn_lines, "line")
            ));
        }
        Ok(self.applied)
    }

    /// Returns whether the last line was cut short, or None if reading stopped at `until`.
    fn read(&mut self, first: Text, input: &mut Input<'_>) -> Result<Option<bool>> {
        let mut next = Some(first);
        while let Some((text, number, is_terminated)) = next {
            let line = match Line::parse_checked(&text, number) {
                Err(_)
                    if !is_terminated
                        && (text.starts_with(b"{\"s") || self.last_seq.is_some())
                        && Line::parse(&text, number).is_err() =>
                {
                    return Ok(Some(true));
                }
                other => other?,
            };
            let seq: u64 = line.int("seq")?;
            if self.until.is_some_and(|until| seq > until) {
                return Ok(None);
            }
            self.last_seq.replace(seq).map_or(Ok(()), |last| check_follows(&line, last))?;
            self.waiting.push(&number.to_be_bytes(), &[&text])?;
            if line.get("commit").is_some_and(|it| it.is_true()) {
                self.whole = self.waiting.len();
                if self.until == Some(seq) {
                    return Ok(None);
                }
                if input.bytes().trim_ascii().is_empty() || self.whole >= BATCH_OPERATIONS {
                    self.flush()?;
                }
            }
            next = next_text(input)?;
        }
        Ok(Some(false))
    }

    /// Applies the whole transactions that wait, and forgets the rest.
    fn flush(&mut self) -> Result<()> {
        let (mut lines, mut remaining) =
            (std::mem::take(&mut self.waiting).into_reader()?, std::mem::take(&mut self.whole));
        if remaining == 0 {
            return Ok(());
        }
        self.applied += self.session.write_once(|changes| {
            let [history, seq, checksum] = POSITION_KEYS.map(|key| changes.txn.number(META, key));
            let mut position =
                history?.zip(seq?).zip(checksum?).map(|((history, seq), checksum)| [history, seq, checksum]);
            let was_empty = is_empty(changes.reading())?;
            let applied = apply_all(changes, || {
                while let Some(entry) = lines.advance()?.filter(|_| remaining > 0) {
                    remaining -= 1;
                    let line = Line::parse(entry.value, meta::number_in(entry.key)?)?;
                    if is_next(&line, &mut position, was_empty)? {
                        return Ok(Some(line));
                    }
                }
                Ok(None)
            })?;
            for (key, number) in POSITION_KEYS.into_iter().zip(position.filter(|_| applied > 0).into_iter().flatten()) {
                changes.txn.put_number(META, key, number)?;
            }
            Ok(applied)
        })?;
        Ok(())
    }
}

/// A snapshot holds the whole state, so nothing before it is missed.
fn check_follows(line: &Line, last: u64) -> Result<()> {
    match line.int::<u64>("seq")? {
        seq if seq > last + 1 && line.op() != "snapshot" => {
            Err(line.fault(err!(Input, "the log has a gap: seq {seq} comes where seq {} is needed", last + 1)))
        }
        _ => Ok(()),
    }
}

/// Whether `line` is yet to be applied to a database at `position`. If so, moves that on.
fn is_next(line: &Line, position: &mut Option<Position>, was_empty: bool) -> Result<bool> {
    let hex = |name| line.text(name).map(|digits| u64::from_str_radix(digits, 16).unwrap_or_default());
    let (history, seq, checksum) = (hex("history")?, line.int("seq")?, hex("crc")?);
    match *position {
        // A backup shares its original's id, and has another history once either is written to.
        Some([followed, last, applied]) if followed != history || (seq == last && checksum != applied) => {
            return Err(line.fault(
                err!(Input, "this log is of another history than the one that the database follows")
                    .with_help("replay it into a new database"),
            ));
        }
        Some([_, last, _]) if seq <= last => return Ok(false),
        Some([_, last, _]) => check_follows(line, last)?,
        None if !was_empty => {
            return Err(err!(
                Input,
                "a log can be replayed only into an empty database, or one that was built from the same history"
            ));
        }
        None if line.op() != "snapshot" => {
            return Err(line.fault(err!(
                Input,
                "the log has a gap: it starts at seq {seq}, without the snapshot that begins its history"
            )));
        }
        None => {}
    }
    *position = Some([history, seq, checksum]);
    Ok(true)
}
