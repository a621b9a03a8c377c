//! A look at a file before LMDB is let near it.
//!
//! LMDB trusts what it maps, and leaves a lock file beside anything that it is asked to open.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{Error, Result, err};

const MAGIC: u32 = 0xBEEF_C0DE;
const NO_PAGE: u64 = u64::MAX;

/// The fields that matter here of one of LMDB's two meta pages, as a 64-bit build lays them out.
struct Meta {
    page_bytes: u64,
    roots: [u64; 2],
    last_page: u64,
    version: u64,
}

impl Meta {
    fn read(file: &File, offset: u64) -> Option<Self> {
        let mut page = [0; 152];
        file.read_exact_at(&mut page, offset).ok()?;
        let half = |at: usize| u32::from_ne_bytes(std::array::from_fn(|i| page[at + i]));
        let word = |at: usize| u64::from_ne_bytes(std::array::from_fn(|i| page[at + i]));
        (half(16) == MAGIC).then(|| Self {
            page_bytes: half(40).into(),
            roots: [word(80), word(128)],
            last_page: word(136),
            version: word(144),
        })
    }
}

pub(super) fn is_lmdb(file: &File) -> bool {
    Meta::read(file, 0).is_some()
}

pub(crate) fn not_a_database(path: &Path) -> Error {
    err!(Storage, "{} is not a Quire database, or its header is damaged", path.display())
        .with_help("to load a data file into a database, use `quire import DB TABLE FILE`")
}

/// Checks that `file` is empty or has a sound LMDB header. Returns how many bytes of pages it counts.
pub(super) fn check(file: &File, path: &Path) -> Result<u64> {
    let length = || Ok::<_, Error>(file.metadata()?.len());
    if length()? == 0 {
        return Ok(0);
    }
    let first = Meta::read(file, 0).ok_or_else(|| not_a_database(path))?;
    let page_bytes = first.page_bytes;
    let is_sane = page_bytes.is_power_of_two() && (512..=65536).contains(&page_bytes);
    // Another process may be in the middle of writing a new file's two meta pages.
    if is_sane && first.version == 0 && length()? < 2 * page_bytes {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    let second = Meta::read(file, page_bytes).filter(|second| is_sane && second.page_bytes == page_bytes);
    let second = second.ok_or_else(|| Error::damaged("its header is garbled or cut off"))?;
    let newest = if second.version > first.version { second } else { first };
    // A healthy file may end before its last page, but never before a root.
    let pages = length()? / page_bytes;
    if newest.roots.iter().any(|root| *root != NO_PAGE && (*root >= pages || *root < 2)) {
        return Err(Error::damaged("it is shorter than its header says, so it was probably cut off"));
    }
    if newest.last_page > pages.saturating_mul(2).saturating_add(1 << 24) {
        return Err(Error::damaged("its header counts far more pages than it has"));
    }
    Ok((newest.last_page + 1) * page_bytes)
}
