//! Deciding whether a pipe is streamed or spooled.
//!
//! `from '-'` streams, so that its rows come as they arrive and no disk is used. In
//! `from '-' as a join '-' as b`, the second source would find the pipe empty. So where the
//! statement may open a pipe again, all of it is first copied to a temporary file.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::source::{STANDARD_STREAM, Source, unreadable};
use crate::common::error::{Result, err};
use crate::common::monitor::Monitor;
use crate::common::pipes::{OpenedPipe, SpooledPipe};
use crate::storage::datum::Datum;
use crate::storage::sort::{temporary_file, temporary_file_failed};
use crate::table::StatementEnv;

const STANDARD_INPUT_PATHS: [&str; 4] = [
    STANDARD_STREAM,
    "/dev/stdin",
    "/dev/fd/0",
    "/proc/self/fd/0",
];
const BUFFER_BYTES: usize = 64 << 10;

/// What a statement may open, besides the files that it is opening now.
pub(crate) enum OtherReads<'a> {
    /// Each is a path or a pattern, or an array of them.
    Paths(Vec<Datum<'a>>),
    /// Any file, these too.
    Any,
}

impl OtherReads<'_> {
    pub const NONE: Self = Self::Paths(Vec::new());

    fn may_include(&self, pipe: &Path) -> bool {
        let Self::Paths(paths) = self else {
            return true;
        };
        // A path that is at fault is reported when its own turn comes.
        let mut found = paths.iter().filter_map(|it| Source::find_all(it).ok());
        found.any(|sources| count_of(pipe, &sources) > 0)
    }
}

/// Gives each pipe among `sources` its copy, if it has or needs one.
pub(super) fn spool_where_needed(
    sources: &mut [Source],
    others: &OtherReads<'_>,
    env: &StatementEnv,
) -> Result<()> {
    for index in 0..sources.len() {
        let source = &sources[index];
        if !source.is_pipe() {
            continue;
        }

        let pipe = identity(source);
        let copy = match env.pipes.get(&pipe) {
            Some(OpenedPipe::Spooled(copy)) => copy,
            Some(OpenedPipe::Streamed) => {
                let name = &source.name;
                return Err(err!(Runtime, "{name} is a pipe, and has been read already")
                    .with_help("save it to a file, and read that"));
            }
            None => {
                // Even a copy that fails has used the pipe up.
                env.pipes.insert(pipe.clone(), OpenedPipe::Streamed);
                if count_of(&pipe, sources) == 1 && !others.may_include(&pipe) {
                    continue;
                }
                let copy = spool(source, &env.monitor)?;
                env.pipes.insert(pipe, OpenedPipe::Spooled(copy.clone()));
                copy
            }
        };
        sources[index].read_from(copy);
    }
    Ok(())
}

/// One path for all the ways of naming a pipe.
fn identity(source: &Source) -> PathBuf {
    let path = &source.path;
    if STANDARD_INPUT_PATHS.iter().any(|it| path == Path::new(it)) {
        return STANDARD_STREAM.into();
    }
    // The link of a pipe without a name, such as `/dev/fd/63`, leads to no path.
    path.canonicalize().unwrap_or_else(|_| path.clone())
}

fn count_of(pipe: &Path, sources: &[Source]) -> usize {
    let is_same = |source: &&Source| source.is_pipe() && identity(source) == pipe;
    sources.iter().filter(is_same).count()
}

fn spool(source: &Source, monitor: &Monitor) -> Result<SpooledPipe> {
    let failed = |cause| unreadable(&source.name, &cause);
    let mut pipe = source.open().map_err(failed)?;
    let mut file = temporary_file()?;

    let mut buffer = vec![0; BUFFER_BYTES];
    let mut done_bytes = 0;
    loop {
        monitor.report("reading", done_bytes, None)?;
        let count = match pipe.read(&mut buffer) {
            Ok(0) => return Ok(SpooledPipe::new(file, done_bytes)),
            Ok(count) => count,
            // If the signal was meant to stop the statement, the monitor will say so.
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
            Err(cause) => return Err(failed(cause)),
        };
        file.write_all(&buffer[..count])
            .map_err(temporary_file_failed)?;
        done_bytes += count as u64;
    }
}
