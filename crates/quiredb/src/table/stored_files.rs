//! Large files, kept by name in chunks.
//!
//! A file's size lies under its name as a string key, and its chunks under that key and their number.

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

fn key_of(name: &str) -> Result<Vec<u8>> {
    let mut key = Vec::new();
    key::push_string(&mut key, name.as_bytes());
    match key.len() {
        1 => Err(err!(Static, "a stored file needs a name that is not empty")),
        ..=limits::KEY_BYTES => Ok(key),
        _ => Err(err!(
            Limit,
            "the name of a stored file must be shorter than {} bytes",
            limits::KEY_BYTES
        )),
    }
}

/// The names and sizes of all files, by name.
pub(crate) fn list(txn: &Txn) -> Result<Vec<(String, u64)>> {
    let (mut cursor, mut files, mut from) = (txn.snapshot().cursor(FILES)?, Vec::new(), Vec::new());
    while let Some(entry) = cursor.seek(&from, Direction::Forward)? {
        let name = key::read_string(&mut { entry.key })?.into_owned();
        files.push((name, meta::number_in(checksum::verified(entry)?)?));
        from = [entry.key, &[0xFF; 5]].concat();
    }
    Ok(files)
}

fn size_of(txn: &Txn, name: &str) -> Result<u64> {
    txn.number(FILES, &key_of(name)?)?.ok_or_else(|| {
        let files = list(txn).unwrap_or_default();
        err!(Static, "the database holds no file `{name}`")
            .suggest(name, files.iter().map(|(name, _)| name.as_str()))
    })
}

/// Hands each chunk of a file to `take`, and returns the file's size.
pub(crate) fn read_chunks(
    txn: &Txn,
    name: &str,
    mut take: impl FnMut(u32, &[u8]) -> Result<()>,
) -> Result<u64> {
    let (size_bytes, mut found_bytes) = (size_of(txn, name)?, 0);
    for (number, entry) in (0..).zip(
        txn.scan(FILES, KeyRange::with_prefix(key_of(name)?))?
            .skip(1),
    ) {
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

pub(crate) fn copy_out(
    txn: &Txn,
    name: &str,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<u64> {
    let total = size_of(txn, name)?;
    read_chunks(txn, name, |number, chunk| {
        monitor.report(
            "writing",
            u64::from(number) * CHUNK_BYTES as u64,
            Some(total),
        )?;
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
        let unreadable = |cause: &_| {
            Error::io(format_args!("read the content for `{name}`"), cause)
                .with_kind(ErrorKind::Input)
        };
        let (mut chunk, mut size_bytes) = (Vec::new(), 0);
        for number in 0.. {
            self.env.monitor.report("reading", size_bytes, None)?;
            chunk.clear();
            let read = content.take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
            if read.map_err(|cause| unreadable(&cause))? == 0 {
                break;
            }
            size_bytes += chunk.len() as u64;
            self.put_file_chunk(name, number, &chunk)?;
        }
        self.end_file(name, size_bytes).map(|()| size_bytes)
    }

    pub fn put_file_chunk(&mut self, name: &str, number: u32, bytes: &[u8]) -> Result<()> {
        self.txn.put_payload(
            FILES,
            &[&key_of(name)?[..], &number.to_be_bytes()].concat(),
            bytes,
        )?;
        self.record(Operation::FileChunk {
            name,
            number,
            bytes,
        })
    }

    /// Makes the chunks that were put under `name` a file.
    pub fn end_file(&mut self, name: &str, size_bytes: u64) -> Result<()> {
        self.txn.put_number(FILES, &key_of(name)?, size_bytes)?;
        self.record(Operation::File { name, size_bytes })
    }

    pub fn delete_file(&mut self, name: &str) -> Result<()> {
        size_of(self.txn, name)?;
        let entries = self.txn.scan(FILES, KeyRange::with_prefix(key_of(name)?))?;
        let keys = entries
            .map(|entry| Ok(entry?.key.to_vec()))
            .collect::<Result<Vec<_>>>()?;
        keys.iter()
            .try_for_each(|key| self.txn.delete(FILES, key))?;
        self.record(Operation::DeleteFile { name })
    }
}
