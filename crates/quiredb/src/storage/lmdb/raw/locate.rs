//! Finding a snapshot's trees in the memory map, so that their pages can be read without LMDB.
//!
//! LMDB tells neither where its map is nor where a tree starts. Both follow from the tree's record
//! in the main database: it names the root page, and LMDB hands it out as a pointer into the map.

use std::mem::MaybeUninit;

use lmdb_master_sys as ffi;

use super::call::{Outcome, check};
use super::map::{Locations, Map, Root};
use super::txn::{MAIN, Txn};
use crate::common::sync::lock;
use crate::storage::lmdb::code::Code;
use crate::storage::lmdb::os;

/// A tree's record, LMDB's `MDB_db`, as a 64-bit build lays it out.
type TreeRecord = [u8; 48];
const DEPTH_AT: usize = 6;
const ROOT_PAGE_AT: usize = 40;
const NO_PAGE: u64 = u64::MAX;

fn root_in(record: &TreeRecord) -> Root {
    let page = u64::from_ne_bytes(std::array::from_fn(|i| record[ROOT_PAGE_AT + i]));
    let depth = u16::from_ne_bytes([record[DEPTH_AT], record[DEPTH_AT + 1]]);
    Root {
        page: (page != NO_PAGE).then_some(page),
        depth: depth.into(),
    }
}

impl Txn {
    /// Where the named database numbered `slot` lies. None where this machine or this file is not
    /// laid out as expected.
    ///
    /// The answer is cached, and `name` and `file_bytes` are called only when it is not known yet.
    #[inline]
    pub fn locate(
        &self,
        slot: u32,
        name: impl Fn() -> String,
        file_bytes: impl Fn() -> u64,
    ) -> Outcome<Option<(Map<'_>, Root)>> {
        let slot = slot as usize;
        let version = Some(self.id());

        let known = lock(&self.bookkeeping);
        if known.version == version
            && let Some(Some(root)) = known.roots.get(slot)
        {
            return Ok(known.map.map(|map| (map, *root)));
        }
        // `get` takes this lock too.
        drop(known);

        let record = self.get(MAIN, name().as_bytes())?;
        let Some(Ok(record)) = record.map(<&TreeRecord>::try_from) else {
            return Err(Code(ffi::MDB_CORRUPTED));
        };
        let root = root_in(record);

        let mut known = lock(&self.bookkeeping);
        if known.version != version {
            *known = Locations {
                version,
                map: self.map_around(record, file_bytes()),
                roots: Vec::new(),
            };
        }
        if known.roots.len() <= slot {
            known.roots.resize(slot + 1, None);
        }
        known.roots[slot] = Some(root);
        Ok(known.map.map(|map| (map, root)))
    }

    /// The map in which `stored` lies. Each page starts with its own number, which tells how far
    /// into the map it is.
    fn map_around(&self, stored: &[u8], file_bytes: u64) -> Option<Map<'static>> {
        let mut info = MaybeUninit::<ffi::MDB_envinfo>::uninit();
        let mut stat = MaybeUninit::<ffi::MDB_stat>::uninit();
        // SAFETY: the transaction is live, and both calls fill their result on success.
        let (info, stat) = unsafe {
            let env = ffi::mdb_txn_env(self.pointer);
            check(ffi::mdb_env_info(env, info.as_mut_ptr())).ok()?;
            check(ffi::mdb_env_stat(env, stat.as_mut_ptr())).ok()?;
            (info.assume_init(), stat.assume_init())
        };

        let page_bytes = stat.ms_psize as usize;
        let is_usual_machine = cfg!(all(target_endian = "little", target_pointer_width = "64"));
        if !is_usual_machine || page_bytes > os::page_bytes() {
            return None;
        }

        let page = stored
            .as_ptr()
            .map_addr(|address| address & !(page_bytes - 1));
        // SAFETY: the map is aligned to the system's pages and the file's are no larger, so
        // `stored` lies in the page that starts at `page`.
        let page_number = unsafe { page.cast::<usize>().read_unaligned() };
        let offset = page_number.checked_mul(page_bytes)?;

        // Touching the map past the end of the file would kill the process.
        let size_bytes = info.me_mapsize.min(file_bytes as usize);
        if offset >= size_bytes {
            return None;
        }
        let address = page.expose_provenance().checked_sub(offset)?;
        // SAFETY: that is where the map starts, and `locate` lends it out only with this snapshot.
        Some(unsafe { Map::new(address, size_bytes, page_bytes) })
    }
}
