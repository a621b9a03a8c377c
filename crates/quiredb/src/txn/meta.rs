//! The engine's own trees, and the mark and version that make a store a Quire database.

use super::Txn;
use crate::codec::checksum;
use crate::error::{Error, Result, err};
use crate::storage::{Snapshot, TreeId, WriteTxn};

pub(crate) const META: TreeId = 0;
pub(crate) const CATALOG: TreeId = 1;
pub(crate) const SHAPES: TreeId = 2;
pub(crate) const SEQUENCES: TreeId = 3;
pub(crate) const HISTORY: TreeId = 4;
pub(crate) const FILES: TreeId = 5;
/// Trees 6 and 7 are kept for later versions.
pub(crate) const FIRST_USER_TREE: TreeId = 8;

pub(crate) const FORMAT_VERSION: u32 = 1;
const FORMAT_KEY: &[u8] = b"format";
const MAGIC: &[u8] = b"Quire";

/// Marks an empty store as a database.
pub(crate) fn initialize(store: &mut dyn WriteTxn) -> Result<()> {
    store.create_trees(FIRST_USER_TREE)?;
    let mut value = [MAGIC, &FORMAT_VERSION.to_be_bytes()].concat();
    checksum::seal(FORMAT_KEY, &mut value);
    store.put(META, FORMAT_KEY, &value)
}

/// Whether the store bears the mark. One of a newer format is refused.
pub(crate) fn is_marked(snapshot: &dyn Snapshot) -> Result<bool> {
    if snapshot.tree_count()? == 0 {
        return Ok(false);
    }
    let mark = snapshot.get(META, FORMAT_KEY)?.and_then(|value| value.strip_prefix(MAGIC)?.first_chunk());
    match mark.map(|version| u32::from_be_bytes(*version)) {
        Some(version) if version > FORMAT_VERSION => Err(err!(
            Storage,
            "the database has format version {version}, which is newer than the version {FORMAT_VERSION} that this release reads"
        )
        .with_help("upgrade Quire")),
        version => Ok(version.is_some()),
    }
}

impl Txn {
    /// An entry that holds one big-endian number.
    pub fn number(&self, tree: TreeId, key: &[u8]) -> Result<Option<u64>> {
        self.payload(tree, key)?.map(number_in).transpose()
    }

    pub fn put_number(&mut self, tree: TreeId, key: &[u8], number: u64) -> Result<()> {
        self.put_payload(tree, key, number.to_be_bytes())
    }
}

pub(crate) fn number_in(payload: &[u8]) -> Result<u64> {
    payload.try_into().map(u64::from_be_bytes).map_err(|_| Error::damaged("a stored number has the wrong size"))
}
