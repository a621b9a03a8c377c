//! Compact copies: a backup, and a compaction, which puts the copy in the original's place.
//!
//! A copy is made under a temporary name and renamed when it is on disk, so being killed at any moment is harmless.

use std::fs;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempPath;

use crate::common::error::{Error, Result, err};
use crate::run::exec::{Config, Engine, ReadContext, Session};
use crate::storage::codec::checksum;
use crate::storage::lmdb::{MapOptions, lock_file_of};
use crate::storage::store::{Durability, KeyRange, reserve_standard_descriptors, sync_folder_of};
use crate::storage::txn::meta::HISTORY;
use crate::table::catalog::Catalog;
use crate::table::{Changes, history};

/// A database under construction. Its files go when it does, unless it has been renamed.
struct PartialCopy {
    path: PathBuf,
    session: Session,
}

impl Drop for PartialCopy {
    fn drop(&mut self) {
        remove_files(&self.path);
    }
}

fn remove_files(path: &Path) {
    let _ = (fs::remove_file(path), fs::remove_file(lock_file_of(path)));
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl PartialCopy {
    fn of(
        source: ReadContext<'_>,
        original: Option<&Path>,
        path: PathBuf,
        config: Config,
        folds_history: bool,
    ) -> Result<Self> {
        remove_files(&path);
        reserve_standard_descriptors();
        // From its first byte, the copy is no easier to read than the original.
        let mode = original
            .and_then(|original| original.metadata().ok())
            .map_or(0o666, |about| about.mode() | 0o600);
        let created = fs::File::options()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(&path);
        drop(created.map_err(|cause| Error::io(format_args!("write {}", path.display()), &cause))?);
        let engine = Engine::open(
            &path,
            MapOptions {
                create: true,
                immutable: false,
                map_bytes: None,
                lock_timeout: Duration::ZERO,
            },
        );
        let engine = Arc::new(engine.inspect_err(|_| remove_files(&path))?);
        let mut copy = Self {
            path,
            session: Session::new(
                engine,
                Config {
                    is_read_only: false,
                    durability: Durability::Full,
                    ..config
                },
            ),
        };
        copy.session
            .write(|changes| copy_trees(source, changes, folds_history))?;
        if let Some(seq) = history::next_seq(source.txn)?.filter(|_| folds_history) {
            copy.session.write(|changes| changes.record_snapshot(seq))?;
        }
        Ok(copy)
    }
}

/// Appending fills every page and lays the pages in order, which also makes later scans faster.
fn copy_trees(
    ReadContext { txn, catalog, env }: ReadContext<'_>,
    changes: &mut Changes,
    skips_history: bool,
) -> Result<()> {
    let (tree_count, indexes) = (
        txn.snapshot().tree_count()?,
        Vec::from_iter(catalog.indexes().map(|(_, index)| index.tree)),
    );
    changes.txn.create_trees(tree_count)?;
    for tree in (0..tree_count).filter(|tree| *tree != HISTORY || !skips_history) {
        let (total, has_checksums) = (txn.count(tree)?, !indexes.contains(&tree));
        for (done, entry) in (0..).zip(txn.scan(tree, KeyRange::all())?) {
            env.monitor.tick("copying", done, Some(total))?;
            let entry = entry?;
            has_checksums
                .then(|| checksum::verified(entry))
                .transpose()?;
            changes.txn.append_or_put(tree, entry.key, entry.value)?;
        }
    }
    *changes.catalog = Arc::new(Catalog::load(changes.txn)?);
    Ok(())
}

pub(crate) fn backup(session: &mut Session, destination: &Path) -> Result<()> {
    let failed =
        |cause: std::io::Error| Error::io(format_args!("write {}", destination.display()), &cause);
    if destination.symlink_metadata().is_ok() {
        return Err(err!(Storage, "{} already exists", destination.display())
            .with_help("a backup never overwrites: choose another name, or remove that file"));
    }
    let (path, config) = (
        beside(
            destination,
            &format!("-partial-{}", crate::common::random::hex(4)?),
        ),
        session.config,
    );
    let original = session.engine.store.path().map(Path::to_owned);
    let copy = session.read_committed(|reading| {
        PartialCopy::of(reading, original.as_deref(), path, config, false)
    })?;
    copy.session.engine.store.exclude_others()?;
    original
        .map(|original| copy_permissions(&original, &copy.path))
        .transpose()
        .map_err(failed)?;
    // The name may have been taken while the copy was made.
    let renamed = TempPath::try_from_path(&copy.path)
        .and_then(|path| Ok(path.persist_noclobber(destination)?));
    renamed
        .and_then(|()| sync_folder_of(destination))
        .map_err(failed)
}

fn copy_permissions(from: &Path, to: &Path) -> std::io::Result<()> {
    fs::set_permissions(to, from.metadata()?.permissions())
}

/// Returns the file's size before and after.
pub(crate) fn compact(mut session: Session) -> Result<(u64, u64)> {
    let path = session
        .engine
        .store
        .path()
        .ok_or_else(|| err!(Static, "a temporary database cannot be compacted"))?
        .to_owned();
    if session.config.is_read_only
        || session.is_in_transaction()
        || Arc::strong_count(&session.engine) > 1
    {
        return Err(err!(
            Transaction,
            "compacting needs the only connection to {}, writable and outside any transaction",
            path.display()
        ));
    }
    session.engine.store.exclude_others()?;
    let config = session.config;
    let copy = session.read(|reading| {
        PartialCopy::of(
            reading,
            Some(&path),
            beside(&path, "-compacting"),
            config,
            true,
        )
    })?;
    // Whoever opens the new file must wait until the old one has let go of the lock file that they share.
    copy.session.engine.store.exclude_others()?;
    // If the database has been replaced meanwhile, say by a restored backup, that must not be overwritten.
    session.engine.store.exclude_others()?;
    let replace = || {
        let (old, new) = (path.metadata()?, copy.path.metadata()?);
        let _ = chown(&copy.path, Some(old.uid()), Some(old.gid()));
        copy_permissions(&path, &copy.path)?;
        fs::rename(&copy.path, &path)?;
        sync_folder_of(&path).map(|()| (old.len(), new.len()))
    };
    let sizes =
        replace().map_err(|cause| Error::io(format_args!("replace {}", path.display()), &cause));
    drop(session);
    sizes
}
