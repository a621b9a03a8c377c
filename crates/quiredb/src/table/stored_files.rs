//! Large files, kept by name in chunks.
//!
//! All files share one tree, in which a file's size comes just before its chunks:
//!
//! ```text
//! name, as a string key                     →  the size in bytes
//! name, then a chunk's number as a u32      →  the chunk
//! ```

use std::io::{Read, Write};

use super::{Changes, Operation};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::common::limits;
use crate::common::monitor::Monitor;
use crate::storage::codec::{checksum, key};
use crate::storage::store::{Direction, KeyRange};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{self, FILES};

/// Just under 64 pages of 4 KiB, with the page header and the checksum.
const CHUNK_BYTES: usize = (256 << 10) - 64;

/// After a file's key, this sorts past all of its chunks, whose numbers take four bytes.
const PAST_ALL_CHUNKS: [u8; 5] = [0xFF; 5];

/// The key of a file's size, with which the keys of its chunks begin.
fn key_of(name: &str) -> Result<Vec<u8>> {
    if name.is_empty() {
        return Err(err!(Static, "a stored file needs a name that is not empty"));
    }

    let mut key = Vec::new();
    key::push_string(&mut key, name.as_bytes());
    if key.len() > limits::KEY_BYTES {
        return Err(err!(
            Limit,
            "the name of a stored file must be shorter than {} bytes",
            limits::KEY_BYTES
        ));
    }
    Ok(key)
}

/// The names and sizes of all files, by name.
pub(crate) fn list(txn: &Txn) -> Result<Vec<(String, u64)>> {
    let mut cursor = txn.snapshot().cursor(FILES)?;
    let mut files = Vec::new();
    let mut rest = KeyRange::all();
    while let Some(entry) = cursor.seek(&rest, Direction::Forward)? {
        let mut key = entry.key;
        let name = key::read_string(&mut key)?.into_owned();
        let size_bytes = meta::number_in(checksum::verified(entry)?)?;
        files.push((name, size_bytes));

        rest.start = [entry.key, &PAST_ALL_CHUNKS].concat();
    }
    Ok(files)
}

/// The size of a file, which must exist.
fn size_of(txn: &Txn, name: &str) -> Result<u64> {
    if let Some(size_bytes) = txn.number(FILES, &key_of(name)?)? {
        return Ok(size_bytes);
    }

    let error = err!(Static, "the database holds no file `{name}`");
    // The list serves only for a hint, so a failure to read it must not hide the error.
    let Ok(files) = list(txn) else {
        return Err(error);
    };
    Err(error.suggest(name, files.iter().map(|(name, _)| name.as_str())))
}

/// Hands each chunk of a file to `take` with its number, and returns the file's size.
pub(crate) fn read_chunks(
    txn: &Txn,
    name: &str,
    mut take: impl FnMut(u32, &[u8]) -> Result<()>,
) -> Result<u64> {
    let size_bytes = size_of(txn, name)?;
    let entries = txn.scan(FILES, KeyRange::with_prefix(key_of(name)?))?;

    let mut found_bytes = 0;
    // The first entry is the size.
    for (number, entry) in (0..).zip(entries.skip(1)) {
        let chunk = checksum::verified(entry?)?;
        found_bytes += chunk.len() as u64;
        take(number, chunk)?;
    }

    if found_bytes != size_bytes {
        return Err(Error::damaged(format_args!(
            "the file `{name}` has {found_bytes} of its {size_bytes} bytes"
        )));
    }
    Ok(size_bytes)
}

/// Writes a file to `out`, and returns its size.
pub(crate) fn copy_out(
    txn: &Txn,
    name: &str,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<u64> {
    let total_bytes = size_of(txn, name)?;
    read_chunks(txn, name, |number, chunk| {
        let done_bytes = u64::from(number) * CHUNK_BYTES as u64;
        monitor.report("writing", done_bytes, Some(total_bytes))?;
        out.write_all(chunk)
            .map_err(|cause| Error::io(format_args!("write out `{name}`"), &cause))
    })
}

impl Changes<'_> {
    /// Stores all of `content` under `name`, in place of any file of that name. Returns its size.
    pub fn put_file(&mut self, name: &str, content: &mut dyn Read) -> Result<u64> {
        if self.txn.number(FILES, &key_of(name)?)?.is_some() {
            self.delete_file(name)?;
        }

        let mut chunk = Vec::new();
        let mut size_bytes = 0;
        for number in 0.. {
            self.env.monitor.report("reading", size_bytes, None)?;
            chunk.clear();
            if let Err(cause) = content.take(CHUNK_BYTES as u64).read_to_end(&mut chunk) {
                let error = Error::io(format_args!("read the content for `{name}`"), &cause);
                return Err(error.with_kind(ErrorKind::Input));
            }
            if chunk.is_empty() {
                break;
            }

            size_bytes += chunk.len() as u64;
            self.put_file_chunk(name, number, &chunk)?;
        }

        self.end_file(name, size_bytes)?;
        Ok(size_bytes)
    }

    pub fn put_file_chunk(&mut self, name: &str, number: u32, bytes: &[u8]) -> Result<()> {
        let mut key = key_of(name)?;
        key.extend(number.to_be_bytes());
        self.txn.put_payload(FILES, &key, bytes)?;

        self.record(Operation::FileChunk {
            name,
            number,
            bytes,
        })
    }

    /// Makes a file of the chunks that were put under `name`.
    pub fn end_file(&mut self, name: &str, size_bytes: u64) -> Result<()> {
        self.txn.put_number(FILES, &key_of(name)?, size_bytes)?;
        self.record(Operation::File { name, size_bytes })
    }

    /// Deletes a file, which must exist.
    pub fn delete_file(&mut self, name: &str) -> Result<()> {
        size_of(self.txn, name)?;

        let mut keys = Vec::new();
        for entry in self.txn.scan(FILES, KeyRange::with_prefix(key_of(name)?))? {
            keys.push(entry?.key.to_vec());
        }
        for key in &keys {
            self.txn.delete(FILES, key)?;
        }
        self.record(Operation::DeleteFile { name })
    }
}
