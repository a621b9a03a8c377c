//! The mark that makes a store a Quire database, and the version of the format in it.
//!
//! New files get the newest version. An older file keeps its own, so that the release that made it
//! can still open it, until something must be stored that the older release would misread or fail
//! to keep up to date.

use super::Txn;
use super::meta::{FIRST_USER_TREE, META};
use crate::common::error::{Error, Result, err};
use crate::storage::codec::checksum;
use crate::storage::store::{Snapshot, WriteTxn};

pub(crate) const NEWEST_VERSION: u32 = 2;
const KEY: &[u8] = b"format";
const MAGIC: &[u8] = b"Quire";

fn newest_mark() -> Vec<u8> {
    [MAGIC, &NEWEST_VERSION.to_be_bytes()].concat()
}

/// Marks an empty store as a database.
pub(crate) fn initialize(store: &mut dyn WriteTxn) -> Result<()> {
    store.create_trees(FIRST_USER_TREE)?;
    let mut value = newest_mark();
    checksum::seal(KEY, &mut value);
    store.put(META, KEY, &value)
}

/// None if the store bears no mark. A newer version than this release's is refused.
pub(crate) fn version_of(snapshot: &dyn Snapshot) -> Result<Option<u32>> {
    if snapshot.tree_count()? == 0 {
        return Ok(None);
    }
    let mark = snapshot.get(META, KEY)?;
    let Some(version) = mark.and_then(|mark| mark.strip_prefix(MAGIC)?.first_chunk()) else {
        return Ok(None);
    };

    let version = u32::from_be_bytes(*version);
    if version > NEWEST_VERSION {
        return Err(err!(
            Storage,
            "the database has format version {version}, \
             which is newer than the version {NEWEST_VERSION} that this release reads"
        )
        .with_help("upgrade Quire"));
    }
    Ok(Some(version))
}

impl Txn {
    pub fn has_newest_format(&self) -> Result<bool> {
        let version = version_of(self.snapshot())?
            .ok_or_else(|| Error::damaged("its format mark is missing"))?;
        Ok(version == NEWEST_VERSION)
    }

    /// Raises the file to the newest version as part of this transaction, and returns whether it
    /// has that version now.
    ///
    /// It is not raised while another process has it open, since that may be an older release.
    /// Derived data, which the database can do without, is then left out.
    pub fn try_raise_format(&mut self) -> Result<bool> {
        if self.has_newest_format()? {
            return Ok(true);
        }
        if !self.writing()?.store.exclude_other_processes()? {
            return Ok(false);
        }

        self.put_payload(META, KEY, newest_mark())?;
        Ok(true)
    }

    /// The same, for a `feature` that cannot be stored otherwise.
    pub fn raise_format_for(&mut self, feature: &str) -> Result<()> {
        if self.try_raise_format()? {
            return Ok(());
        }
        Err(err!(
            Transaction,
            "{feature} needs format version {NEWEST_VERSION}, \
             and this older file cannot be raised to it while another process has it open"
        )
        .with_help("close the database in every other process, and run the statement again"))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::{Path, PathBuf};

    use super::*;
    use crate::storage::lmdb::{Lmdb, MapOptions, pretend_other_process};
    use crate::storage::store::Store;
    use crate::storage::tests::{MAP, begin_write};

    const OPTIONS: MapOptions = MapOptions {
        create: false,
        ..MAP
    };

    fn copy_of_version_1(folder: &Path) -> PathBuf {
        let path = folder.join("db");
        let original = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/formats/1.quire");
        fs::copy(original, &path).unwrap();
        path
    }

    fn begin(store: &Lmdb) -> Txn {
        Txn::write(begin_write(store), &Default::default()).unwrap()
    }

    fn version(store: &Lmdb) -> u32 {
        version_of(&*store.snapshot(&Default::default()).unwrap())
            .unwrap()
            .unwrap()
    }

    #[test]
    fn an_old_file_is_raised_by_the_commit_and_not_before() {
        let folder = tempfile::tempdir().unwrap();
        let store = Lmdb::open(&copy_of_version_1(folder.path()), OPTIONS).unwrap();

        begin(&store).raise_format_for("a test").unwrap();
        assert_eq!(version(&store), 1);

        let mut txn = begin(&store);
        let mark = txn.mark().unwrap();
        txn.raise_format_for("a test").unwrap();
        txn.roll_back_to(mark).unwrap();
        txn.commit().unwrap();
        assert_eq!(version(&store), 1);

        let mut txn = begin(&store);
        txn.raise_format_for("a test").unwrap();
        txn.commit().unwrap();
        assert_eq!(version(&store), 2);
    }

    #[test]
    fn an_old_file_is_not_raised_while_another_process_has_it_open() {
        let folder = tempfile::tempdir().unwrap();
        let path = copy_of_version_1(folder.path());
        let store = Lmdb::open(&path, OPTIONS).unwrap();
        let other = pretend_other_process(&path).unwrap();

        let mut txn = begin(&store);
        assert!(!txn.try_raise_format().unwrap());
        let refusal = txn.raise_format_for("a test").unwrap_err();
        assert!(
            refusal
                .to_string()
                .contains("close the database in every other process")
        );

        drop(other);
        assert!(txn.try_raise_format().unwrap());
        assert!(
            pretend_other_process(&path).is_none(),
            "nobody may open it in the middle of the change"
        );
        txn.commit().unwrap();
        assert!(pretend_other_process(&path).is_some());
    }
}
