//! An ordered map in a temporary file, which is written once and then searched by many threads.
//!
//! The entries lie in the order of their keys, cut into small blocks. A directory in memory holds a
//! *separator* for each block: a short key that is above all those of the block before, and not
//! above any of its own. A search looks the block up there, and reads just that one.
//!
//! ```text
//! directory   ""                "c"               "daw"
//! file        | apple  banana   | cherry  date    | dawn  elder |
//! ```

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::FileExt;

use super::frame;
use super::merge::Sorted;
use super::spool::{WRITE_BYTES, temporary_file, temporary_file_failed};
use crate::common::error::{Error, Result};
use crate::storage::store::Entry;

/// The usual size of a block. A read of this much costs little more than the system call.
const BLOCK_BYTES: usize = 1536;
/// Each byte of a separator needs this many bytes of entries beside it. Keys that start alike for
/// long thus get larger blocks, and not a directory as large as the data.
const BYTES_PER_SEPARATOR_BYTE: usize = 32;

pub(crate) struct SortedFile {
    file: File,
    directory: Directory,
}

impl SortedFile {
    /// Writes all the entries of `sorted`, whose keys must be distinct.
    pub fn write(mut sorted: Sorted) -> Result<Self> {
        let file = temporary_file()?;
        let mut output = BufWriter::with_capacity(WRITE_BYTES, &file);
        let mut directory = Directory::default();
        let mut block = Vec::new();
        let mut last_key = Vec::new();

        while let Some(entry) = sorted.advance()? {
            if block.is_empty() {
                directory.start_block(&[]);
            } else if entry.key <= last_key.as_slice() {
                return Err(Error::internal("a sorted file was given a key twice"));
            } else if let Some(separator) = separator_before(entry, &last_key, block.len()) {
                output.write_all(&block).map_err(temporary_file_failed)?;
                block.clear();
                directory.start_block(&separator);
            }

            frame::push(&mut block, entry.key, &[entry.value]);
            directory.file_bytes += frame::size_bytes(entry) as u64;
            entry.key.clone_into(&mut last_key);
        }

        output.write_all(&block).map_err(temporary_file_failed)?;
        output.flush().map_err(temporary_file_failed)?;
        drop(output);
        Ok(Self { file, directory })
    }

    /// Visits the entries in order, from the first whose key is at least `from`, until `visit`
    /// breaks. `buffer` is scratch space, which saves an allocation if it is used again.
    pub fn scan(
        &self,
        from: &[u8],
        buffer: &mut Vec<u8>,
        mut visit: impl FnMut(Entry<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut has_reached_from = false;
        for block in self.directory.block_of(from)..self.directory.blocks.len() {
            let mut rest = self.read(block, buffer)?;
            while let Some(entry) = frame::read(rest) {
                rest = &rest[frame::size_bytes(entry)..];
                has_reached_from = has_reached_from || entry.key >= from;
                if has_reached_from && visit(entry)?.is_break() {
                    return Ok(());
                }
            }
            if !rest.is_empty() {
                return Err(Error::internal(
                    "a sorted file's block ends within an entry",
                ));
            }
        }
        Ok(())
    }

    fn read<'b>(&self, block: usize, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        let range = self.directory.range_of(block);
        let size_bytes = (range.end - range.start) as usize;
        if buffer.len() < size_bytes {
            buffer.resize(size_bytes, 0);
        }

        let bytes = &mut buffer[..size_bytes];
        self.file
            .read_exact_at(bytes, range.start)
            .map_err(temporary_file_failed)?;
        Ok(bytes)
    }
}

/// The separator of a new block, if `entry` should start one. The present block has `block_bytes`
/// so far, and ends with `last_key`.
fn separator_before(entry: Entry<'_>, last_key: &[u8], block_bytes: usize) -> Option<Vec<u8>> {
    let joined_bytes = block_bytes + frame::size_bytes(entry);
    if joined_bytes <= BLOCK_BYTES {
        return None;
    }
    let longest_bytes = joined_bytes / BYTES_PER_SEPARATOR_BYTE;

    // After a large block comes the lowest separator possible, so that no search for a later key
    // has to read that block.
    if block_bytes > BLOCK_BYTES && last_key.len() < longest_bytes {
        return Some([last_key, &[0]].concat());
    }

    let pairs = last_key.iter().zip(entry.key).take(longest_bytes);
    let shared_bytes = pairs.take_while(|(a, b)| a == b).count();
    (shared_bytes < longest_bytes).then(|| entry.key[..=shared_bytes].to_vec())
}

#[derive(Default)]
struct Directory {
    blocks: Vec<Block>,
    /// The blocks' separators, end to end.
    separators: Vec<u8>,
    file_bytes: u64,
}

struct Block {
    /// Where the block starts in the file.
    offset: u64,
    /// Where its separator lies in [`Directory::separators`].
    separator: Range<usize>,
}

impl Directory {
    fn start_block(&mut self, separator: &[u8]) {
        let start = self.separators.len();
        self.separators.extend_from_slice(separator);
        self.blocks.push(Block {
            offset: self.file_bytes,
            separator: start..self.separators.len(),
        });
    }

    /// The only block that could hold `key`.
    fn block_of(&self, key: &[u8]) -> usize {
        let starts_by_key = |block: &Block| &self.separators[block.separator.clone()] <= key;
        self.blocks.partition_point(starts_by_key).saturating_sub(1)
    }

    fn range_of(&self, block: usize) -> Range<u64> {
        let next = self.blocks.get(block + 1);
        self.blocks[block].offset..next.map_or(self.file_bytes, |next| next.offset)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::storage::sort::{Budget, Sorter};

    type Map = BTreeMap<Vec<u8>, Vec<u8>>;

    fn file_of(map: &Map) -> SortedFile {
        let mut sorter = Sorter::new(Budget::default());
        for (key, value) in map {
            sorter.push(key, &[value]).unwrap();
        }
        SortedFile::write(sorter.finish().unwrap()).unwrap()
    }

    /// Checks the first `count` entries from `from` on.
    fn check_scan(file: &SortedFile, map: &Map, from: &[u8], count: usize) {
        let mut found = Vec::new();
        let visit = |entry: Entry<'_>| {
            found.push((entry.key.to_vec(), entry.value.to_vec()));
            if found.len() == count {
                return Ok(ControlFlow::Break(()));
            }
            Ok(ControlFlow::Continue(()))
        };
        file.scan(from, &mut vec![7; 100], visit).unwrap();

        let found = found.iter().map(|(key, value)| (key, value));
        let expected = map.range(from.to_vec()..).take(count);
        assert!(found.eq(expected), "from {from:?}");
    }

    #[test]
    fn an_empty_file_has_nothing_to_visit() {
        let map = Map::new();
        check_scan(&file_of(&map), &map, b"", 1);
    }

    #[test]
    fn threads_find_what_a_map_finds() {
        let random_key = |random: &mut fastrand::Rng| {
            let length = random.usize(..12);
            Vec::from_iter((0..length).map(|_| random.u8(..3)))
        };
        let mut random = fastrand::Rng::with_seed(1);
        let mut map = Map::new();
        for _ in 0..5000 {
            let longest = if random.u8(..50) == 0 { 20_000 } else { 60 };
            let value = vec![random.u8(..); random.usize(..longest)];
            map.insert(random_key(&mut random), value);
        }
        let file = file_of(&map);

        check_scan(&file, &map, b"", usize::MAX);
        check_scan(&file, &map, &[9], usize::MAX);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for key in map.keys() {
                    check_scan(&file, &map, key, 2);
                }
            });
            for _ in 0..2000 {
                check_scan(&file, &map, &random_key(&mut random), 3);
            }
        });
    }

    #[test]
    fn the_directory_stays_small_however_alike_the_keys_start() {
        for shared_bytes in [0, 40, 300, 5000] {
            let key = |n: u32| [vec![b'k'; shared_bytes], n.to_be_bytes().to_vec()].concat();
            let map = Map::from_iter((0..2000).map(|n| (key(n), Vec::new())));
            let file = file_of(&map);

            let directory = &file.directory;
            let size_bytes = directory.separators.len() + size_of_val(&directory.blocks[..]);
            assert!(size_bytes < directory.file_bytes as usize / 16);
            assert!(directory.blocks.len() > 10);
            for n in (0..2000).step_by(7) {
                check_scan(&file, &map, &key(n), 2);
            }
        }
    }

    #[test]
    fn a_repeated_key_is_refused() {
        let mut sorter = Sorter::new(Budget::default());
        sorter.push(b"key", &[]).unwrap();
        sorter.push(b"key", &[]).unwrap();
        assert!(SortedFile::write(sorter.finish().unwrap()).is_err());
    }
}
