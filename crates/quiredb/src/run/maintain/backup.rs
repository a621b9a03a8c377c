//! Compact copies: a backup, and a compaction, which puts the copy in the original's place.
//!
//! A copy is made under a temporary name, and renamed only when it is on disk. So being killed at
//! any moment is harmless: the final name holds either what it held before, or the whole copy.
//! A copy to a server is one transaction, which does the same.

use std::os::unix::fs::{MetadataExt, OpenOptionsExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use tempfile::TempPath;

use super::scratch;
use crate::common::error::{Error, Result, err};
use crate::common::random;
use crate::run::exec::{Config, Engine, ReadContext, Session};
use crate::storage::codec::checksum;
use crate::storage::lmdb::{MapOptions, lock_file_of};
use crate::storage::store::{
    Durability, KeyRange, reserve_standard_descriptors, server_url, sync_folder_of,
};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{HISTORY, META};
use crate::table::catalog::Catalog;
use crate::table::{Changes, history};

/// What a copy gets of the original's history.
#[derive(Clone, Copy, PartialEq, Eq)]
enum History {
    /// Every operation.
    Whole,
    /// Only a snapshot of the present state, numbered on from the last operation.
    Folded,
}

pub(crate) fn backup(session: &mut Session, destination: &Path) -> Result<()> {
    if let Some(url) = server_url(destination) {
        return back_up_to_server(session, url);
    }
    if destination.symlink_metadata().is_ok() {
        return Err(err!(Storage, "{} already exists", destination.display())
            .with_help("a backup never overwrites: choose another name, or remove that file"));
    }

    let path = with_suffix(destination, &format!("-partial-{}", random::hex(4)?));
    let config = session.config;
    let original = session.engine.store.path().map(Path::to_owned);
    let copy = session.read_committed(|reading| {
        let mut copy = PartialCopy::create(path, original.as_deref(), config)?;
        copy.fill(reading, History::Whole)?;
        Ok(copy)
    })?;

    copy.session.engine.store.exclude_others()?;
    publish(&copy.path, original.as_deref(), destination)
        .map_err(|cause| cannot_write(destination, &cause))
}

fn back_up_to_server(session: &mut Session, url: &str) -> Result<()> {
    let config = session.config;
    let options = MapOptions {
        lock_timeout: config.lock_timeout,
        ..scratch::MAP_OPTIONS
    };
    session.read_committed(|source| {
        let engine = Engine::connect(url, options)?;
        let name = engine.store.url().unwrap_or_default().to_owned();
        let mut copy = scratch::session(engine, config, Durability::Full);
        // So that the caller can interrupt the sending, and see how far it has come.
        copy.hooks = source.env.monitor.hooks().clone();
        copy.write(|changes| {
            if !is_unused(changes.txn)? {
                return Err(err!(Storage, "{name} already holds a database").with_help(
                    "a backup never overwrites: choose another schema, or drop that one",
                ));
            }
            copy_trees(source, changes, History::Whole)?;
            changes.txn.raise_format_for("a server")
        })
    })
}

/// Whether a database has nothing but its format's mark, as after a backup that has failed.
fn is_unused(txn: &Txn) -> Result<bool> {
    for tree in 0..txn.snapshot().tree_count()? {
        if tree != META && !txn.is_empty(tree)? {
            return Ok(false);
        }
    }
    Ok(txn.count(META)? == 1)
}

/// Gives a finished backup its name.
fn publish(copy: &Path, original: Option<&Path>, destination: &Path) -> io::Result<()> {
    if let Some(original) = original {
        copy_permissions(original, copy)?;
    }
    // The name may have been taken while the copy was made.
    TempPath::try_from_path(copy)?.persist_noclobber(destination)?;
    sync_folder_of(destination)
}

/// Returns the file's size in bytes before and after, as `Connection::compact` does.
pub(crate) fn compact(mut session: Session) -> Result<(u64, u64)> {
    if session.is_on_server() {
        return Err(err!(
            Static,
            "`compact` has no meaning for a database on a server"
        )
        .with_help("the server reuses free room by itself"));
    }
    let Some(path) = session.engine.store.path().map(Path::to_owned) else {
        return Err(err!(Static, "a temporary database cannot be compacted"));
    };
    let config = session.config;
    let has_other_connections = Arc::strong_count(&session.engine) > 1;
    if config.is_read_only || session.is_in_transaction() || has_other_connections {
        return Err(err!(
            Transaction,
            "compacting needs the only connection to {}, writable and outside any transaction",
            path.display()
        ));
    }

    session.engine.store.exclude_others()?;
    let copy = session.read(|reading| {
        let mut copy = PartialCopy::create(with_suffix(&path, "-compacting"), Some(&path), config)?;
        copy.fill(reading, History::Folded)?;
        copy.session.write(|changes| changes.add_missing_tiles())?;
        Ok(copy)
    })?;

    // The old file and the new will share one lock file. Whoever opens the new one must wait until
    // the old one has let go of it.
    copy.session.engine.store.exclude_others()?;
    // This fails if the database has been replaced meanwhile, say by a restored backup, which must
    // not be overwritten.
    session.engine.store.exclude_others()?;
    let sizes = replace(&path, &copy.path);

    // The old file is closed while the copy still keeps others out.
    drop(session);
    sizes.map_err(|cause| Error::io(format_args!("replace {}", path.display()), &cause))
}

/// Puts `copy` in the place of `original`, and returns the old size and the new.
fn replace(original: &Path, copy: &Path) -> io::Result<(u64, u64)> {
    let old = original.metadata()?;
    let new = copy.metadata()?;

    // Only root may give a file away. Anyone else becomes its owner.
    let _ = chown(copy, Some(old.uid()), Some(old.gid()));
    copy_permissions(original, copy)?;

    fs::rename(copy, original)?;
    sync_folder_of(original)?;
    Ok((old.len(), new.len()))
}

/// A database under construction. Its files go when it does, unless it has been renamed.
struct PartialCopy {
    path: PathBuf,
    session: Session,
}

impl PartialCopy {
    /// Makes an empty database at `path`, in place of whatever an earlier try left there.
    fn create(path: PathBuf, original: Option<&Path>, config: Config) -> Result<Self> {
        remove_files(&path);
        reserve_standard_descriptors();

        // From its first byte, the copy is no easier to read than the original.
        let mode = match original.and_then(|original| original.metadata().ok()) {
            Some(metadata) => metadata.mode() | 0o600,
            None => 0o666,
        };
        fs::File::options()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(&path)
            .map_err(|cause| cannot_write(&path, &cause))?;

        match Engine::open(&path, scratch::MAP_OPTIONS) {
            Ok(engine) => {
                let session = scratch::session(engine, config, Durability::Full);
                Ok(Self { path, session })
            }
            Err(error) => {
                remove_files(&path);
                Err(error)
            }
        }
    }

    fn fill(&mut self, source: ReadContext<'_>, kept: History) -> Result<()> {
        self.session
            .write(|changes| copy_trees(source, changes, kept))?;

        if let Some(seq) = history::next_seq(source.txn)?
            && kept == History::Folded
        {
            self.session.write(|changes| changes.record_snapshot(seq))?;
        }
        Ok(())
    }
}

impl Drop for PartialCopy {
    fn drop(&mut self) {
        remove_files(&self.path);
    }
}

/// Appending fills every page and lays the pages in order, which also makes later scans faster.
fn copy_trees(source: ReadContext<'_>, changes: &mut Changes, kept: History) -> Result<()> {
    let ReadContext { txn, catalog, env } = source;
    let tree_count = txn.snapshot().tree_count()?;
    let index_trees: Vec<_> = catalog.indexes().map(|(_, index)| index.tree).collect();
    changes.txn.create_trees(tree_count)?;

    for tree in 0..tree_count {
        if tree == HISTORY && kept == History::Folded {
            continue;
        }

        let total = txn.estimated_count(tree)?;
        let has_checksums = !index_trees.contains(&tree);
        for (done, entry) in (0..).zip(txn.scan(tree, KeyRange::all())?) {
            env.monitor.tick("copying", done, Some(total))?;
            let entry = entry?;
            // Damage must not pass unnoticed into a copy that will be trusted.
            if has_checksums {
                checksum::verified(entry)?;
            }
            changes.txn.append_or_put(tree, entry.key, entry.value)?;
        }
    }

    // The definitions were copied as bytes, so the session has not heard of them.
    *changes.catalog = Arc::new(Catalog::load(changes.txn)?);
    Ok(())
}

fn remove_files(path: &Path) {
    let _ = fs::remove_file(path);
    let _ = fs::remove_file(lock_file_of(path));
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn copy_permissions(from: &Path, to: &Path) -> io::Result<()> {
    fs::set_permissions(to, from.metadata()?.permissions())
}

fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("write {}", path.display()), cause)
}
