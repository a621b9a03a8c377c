//! A look at a file before LMDB is let near it.
//!
//! LMDB trusts what it maps, and leaves a lock file beside anything that it is asked to open.
//!
//! A file starts with two *meta pages*, which commits overwrite in turn. The one with the higher
//! version describes the last commit.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::os;
use crate::common::error::{Error, Result, err};

const MAGIC: u32 = 0xBEEF_C0DE;
const DATA_VERSION: u32 = 1;
const NO_PAGE: u64 = u64::MAX;
const META_PAGES: u64 = 2;
/// How many free pages a file may lack at its end, beyond as many as it has.
const MOST_UNWRITTEN_PAGES: u64 = 1 << 24;
/// How much of a meta page is used. The rest is zeros.
const META_BYTES: usize = 152;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Header {
    /// The file is empty, or holds what a kill, a full disk or a power cut left of its very first
    /// write.
    Unfinished,
    Sound {
        used_bytes: u64,
    },
}

/// The fields that matter here of one of LMDB's two meta pages, as a 64-bit build lays them out.
struct Meta {
    page_bytes: u64,
    /// The root pages of the tree of free pages and of the main tree.
    roots: [u64; 2],
    last_page: u64,
    version: u64,
}

impl Meta {
    fn read(file: &File, offset: u64) -> Option<Self> {
        let mut page = [0; META_BYTES];
        file.read_exact_at(&mut page, offset).ok()?;
        let u32_at = |at: usize| u32::from_ne_bytes(std::array::from_fn(|i| page[at + i]));
        let u64_at = |at: usize| u64::from_ne_bytes(std::array::from_fn(|i| page[at + i]));

        if u32_at(16) != MAGIC || u32_at(20) != DATA_VERSION {
            return None;
        }
        Some(Self {
            page_bytes: u32_at(40).into(),
            roots: [u64_at(80), u64_at(128)],
            last_page: u64_at(136),
            version: u64_at(144),
        })
    }

    /// Fails unless this can describe a file of `page_count` pages.
    fn check_fits(&self, page_count: u64) -> Result<()> {
        // A healthy file may end before its last page, but never before a root.
        for root in self.roots {
            if root != NO_PAGE && !(META_PAGES..page_count).contains(&root) {
                return Err(Error::damaged(
                    "it is shorter than its header says, so it was probably cut off",
                ));
            }
        }

        let most_pages = page_count
            .saturating_mul(2)
            .saturating_add(MOST_UNWRITTEN_PAGES);
        if self.last_page > most_pages {
            return Err(Error::damaged(
                "its header counts far more pages than it has",
            ));
        }
        Ok(())
    }
}

pub(super) fn is_lmdb(file: &File) -> bool {
    Meta::read(file, 0).is_some()
}

pub(crate) fn not_a_database(path: &Path) -> Error {
    err!(
        Storage,
        "{} is not a Quire database, or its header is damaged",
        path.display()
    )
    .with_help("to load a data file into a database, use `quire import DB TABLE FILE`")
}

/// Whether a file of `size_bytes` has no more than two meta pages, each of which is blank or has
/// seen no commit.
fn is_unfinished(file: &File, size_bytes: u64) -> Result<bool> {
    // LMDB gives a new file the system's page size, up to its own limit.
    let page_bytes = os::page_bytes().min(32 << 10);
    if size_bytes > META_PAGES * page_bytes as u64 {
        return Ok(false);
    }

    let mut content = vec![0; size_bytes as usize];
    // The file shrinks only when another process has found it unfinished.
    let found_bytes = file.read_at(&mut content, 0)?;
    content.truncate(found_bytes);

    for (number, page) in content.chunks(page_bytes).enumerate() {
        let meta = Meta::read(file, (number * page_bytes) as u64);
        let rest = match meta {
            Some(Meta { version: 0, .. }) => page.get(META_BYTES..).unwrap_or(&[]),
            _ => page,
        };
        if rest.iter().any(|byte| *byte != 0) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Fails unless `file` is unfinished or has a sound LMDB header.
pub(super) fn read(file: &File, path: &Path) -> Result<Header> {
    if is_unfinished(file, file.metadata()?.len())? {
        return Ok(Header::Unfinished);
    }

    let newest = newest_meta(file, path)?;
    // The size is taken after the header, since another process may have committed meanwhile.
    newest.check_fits(file.metadata()?.len() / newest.page_bytes)?;
    Ok(Header::Sound {
        used_bytes: (newest.last_page + 1) * newest.page_bytes,
    })
}

fn newest_meta(file: &File, path: &Path) -> Result<Meta> {
    let garbled = || Error::damaged("its header is garbled or cut off");

    let first = Meta::read(file, 0).ok_or_else(|| not_a_database(path))?;
    let page_bytes = first.page_bytes;
    if !page_bytes.is_power_of_two() || !(512..=65536).contains(&page_bytes) {
        return Err(garbled());
    }

    let second = Meta::read(file, page_bytes).ok_or_else(garbled)?;
    if second.page_bytes != page_bytes {
        return Err(garbled());
    }
    Ok(if second.version > first.version {
        second
    } else {
        first
    })
}
