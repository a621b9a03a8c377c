//! `DB-lock`, in which LMDB keeps the number of the last commit and the snapshots that are open.
//!
//! All is well only while everyone who has a data file open uses one lock file, and uses it for
//! that data file alone. LMDB takes that on trust. Here it is enforced, by locks that vanish with
//! the process that holds them:
//!
//! | byte | of | meaning |
//! |---|---|---|
//! | 0 | the lock file | somebody uses it, so LMDB must not reset it |
//! | a process id | the lock file | that process lives, so its snapshots must be kept |
//! | `OPENING` | the lock file | somebody is opening the database; others wait |
//! | `claim_on(data file)` | the lock file | it serves that data file |
//! | `claim_on(lock file)` | the data file | it is served by that lock file |
//!
//! LMDB sets the first two itself, but as POSIX locks, which a process loses when it closes any
//! descriptor of the file, as copying its folder does. So they are set a second time, in a way that
//! lasts.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::READER_SLOTS;
use super::data_file::{DataFile, PRESENCE, cannot_open, is_at, is_refusal};
use super::fork::UnsharedFile;
use super::lock::Patience;
use super::os::{self, FileId, LockByte, LockMode, Status};
use crate::common::error::{Error, Result, err};

const IN_USE: LockByte = 0;
/// Above every process id.
const OPENING: LockByte = 1 << 32;
const CLAIMS: Range<LockByte> = 1 << 61..1 << 62;

/// LMDB's header takes the room of two reader slots.
const SIZE_BYTES: u64 = (READER_SLOTS as u64 + 2) * 64;

/// How long a conflict must last before it is believed: a process that is closing gives up its
/// locks one by one.
const CLOSING_TIME: Duration = Duration::from_millis(500);

pub(crate) fn lock_file_of(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-lock");
    name.into()
}

/// The byte whose lock stands for a file. Every release must compute the same one.
fn claim_on(id: FileId) -> LockByte {
    let mixed = id
        .device
        .wrapping_mul(0x9E37_79B9_7F4A_7C15)
        .wrapping_add(id.inode);
    CLAIMS.start + (mixed % CLAIMS.start as u64) as LockByte
}

/// Whether somebody has claimed `file` for another partner than `partner`.
fn has_other_partner(file: &File, partner: FileId) -> io::Result<bool> {
    let own = claim_on(partner);
    Ok(os::is_locked_by_others(file, CLAIMS.start..own)?
        || os::is_locked_by_others(file, own + 1..CLAIMS.end)?)
}

fn process_byte() -> LockByte {
    std::process::id().into()
}

pub(super) struct LockFile {
    file: UnsharedFile,
    pub id: FileId,
    pub path: PathBuf,
    /// Whether anybody else was using it when it was opened.
    pub was_in_use: bool,
}

/// Why a lock file cannot be used just now.
enum Obstacle {
    /// It, or the data file, is no longer at its path.
    Moved,
    DataFileHasOtherLockFile,
    /// Its user has not claimed it, as the first release did not, and does not have this data file
    /// open.
    ServesUnknownDataFile,
    SameProcessId,
}

impl LockFile {
    /// Opens or makes the lock file of `data`. Other openers then wait until
    /// [`Self::finish_opening`] or the drop.
    ///
    /// None if the data file has been replaced meanwhile, so that opening must start again.
    pub fn start_opening(data: &DataFile, patience: &Patience) -> Result<Option<Self>> {
        let path = lock_file_of(&data.path);
        while data.is_in_place() {
            let mut lock = Self::open(&path, data).map_err(|cause| cannot_use(&path, &cause))?;
            patience.take(
                &lock.file,
                OPENING,
                LockMode::Exclusive,
                "another process to finish opening the database",
            )?;

            let Some(obstacle) = lock
                .pair_with(data)
                .map_err(|cause| cannot_use(&path, &cause))?
            else {
                lock.allocate().map_err(|cause| cannot_use(&path, &cause))?;
                return Ok(Some(lock));
            };

            os::set_lock(&data.file, claim_on(lock.id), LockMode::Unlocked)?;
            drop(lock);
            obstacle.wait(&data.path, patience)?;
        }
        Ok(None)
    }

    fn open(path: &Path, data: &DataFile) -> io::Result<Self> {
        let database = data.file.metadata()?;
        // Even the owner of a read-only database must be able to write its lock file.
        let mode = database.mode() & 0o666 | 0o600;

        let mut options = File::options();
        options.read(true).write(true).mode(mode);
        let file = match UnsharedFile::open(path, options.clone().create_new(true)) {
            Ok(file) => {
                // Whoever may use the database must be able to use this. Only root may give a file
                // away.
                if fchown(&*file, Some(database.uid()), Some(database.gid())).is_err() {
                    let _ = fchown(&*file, None, Some(database.gid()));
                }
                let _ = file.set_permissions(Permissions::from_mode(mode));
                file
            }
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                match UnsharedFile::open(path, &options) {
                    // It has just been deleted, or is a link that leads nowhere.
                    Err(cause) if cause.kind() == ErrorKind::NotFound => {
                        UnsharedFile::open(path, options.create(true))?
                    }
                    opened => opened?,
                }
            }
            Err(cause) => return Err(cause),
        };

        let id = Status::of_file(&file)?.id;
        Ok(Self {
            file,
            id,
            path: path.to_owned(),
            was_in_use: false,
        })
    }

    /// Claims the two files for each other, unless something stands in the way.
    fn pair_with(&mut self, data: &DataFile) -> io::Result<Option<Obstacle>> {
        if !self.is_in_place() || !data.is_in_place() {
            return Ok(Some(Obstacle::Moved));
        }

        // The claim comes before the check: of two who race with different lock files, at least one
        // sees the other.
        os::set_lock(&data.file, claim_on(self.id), LockMode::Shared)?;
        if has_other_partner(&data.file, self.id)? {
            return Ok(Some(Obstacle::DataFileHasOtherLockFile));
        }

        if has_other_partner(&self.file, data.id)? {
            // Its users have a database open that has since lost this name. They keep their lock
            // file, now nameless.
            fs::remove_file(&self.path)?;
            return Ok(Some(Obstacle::Moved));
        }

        self.was_in_use = os::is_locked_by_others(&self.file, IN_USE..IN_USE + 1)?;
        if self.was_in_use && !os::is_locked_by_others(&data.file, PRESENCE..PRESENCE + 1)? {
            return Ok(Some(Obstacle::ServesUnknownDataFile));
        }
        if os::is_locked_by_others(&self.file, process_byte()..process_byte() + 1)? {
            return Ok(Some(Obstacle::SameProcessId));
        }

        os::set_lock(&self.file, claim_on(data.id), LockMode::Shared)?;
        Ok(None)
    }

    /// LMDB maps the file, and on a full disk the first touch of a hole in it would kill the
    /// process.
    fn allocate(&self) -> io::Result<()> {
        let metadata = self.file.metadata()?;
        // Those who use the file have mapped it at its present size.
        let size_bytes = if self.was_in_use {
            metadata.len()
        } else {
            metadata.len().max(SIZE_BYTES)
        };
        if metadata.len() == size_bytes && metadata.blocks() * 512 >= size_bytes {
            return Ok(());
        }

        match os::allocate(&self.file, size_bytes) {
            Err(cause) if cause.kind() == ErrorKind::Unsupported && self.was_in_use => Ok(()),
            Err(cause) if cause.kind() == ErrorKind::Unsupported => {
                self.file.write_all_at(&vec![0; size_bytes as usize], 0)
            }
            outcome => outcome,
        }
    }

    /// Doubles the locks that LMDB has taken by opening the database and beginning a read, and lets
    /// other openers in.
    pub fn finish_opening(&self) -> Result<()> {
        // LMDB's own lock on this byte is exclusive, and would refuse even this process a second
        // one.
        os::share_posix_lock(&self.file, process_byte())?;
        for byte in [IN_USE, process_byte()] {
            if !os::set_lock(&self.file, byte, LockMode::Shared)? {
                return Err(err!(
                    Storage,
                    "another program has locked {}",
                    self.path.display()
                )
                .with_help("close that program, and open the database again"));
            }
        }

        os::set_lock(&self.file, OPENING, LockMode::Unlocked)?;
        Ok(())
    }

    pub fn is_in_place(&self) -> bool {
        is_at(&self.path, self.id)
    }
}

fn cannot_use(path: &Path, cause: &io::Error) -> Error {
    let error = cannot_open(path, cause);
    let remedy = "if nobody can change the database, open it as immutable (`--immutable`)";
    if is_refusal(cause) {
        return error.with_help(format!(
            "even reading needs to write the lock file; {remedy}"
        ));
    }
    if matches!(
        cause.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    ) {
        return error.with_help(format!(
            "even reading needs 68 KiB for the lock file: free some disk, or {remedy}"
        ));
    }
    error
}

impl Obstacle {
    /// Naps before the next try, or fails if there is no point in one.
    fn wait(self, database: &Path, patience: &Patience) -> Result<()> {
        let database = database.display();
        let refusal = match self {
            Self::Moved => return Ok(()),
            Self::SameProcessId => {
                let id = std::process::id();
                let awaited =
                    format!("another process with this one's id, {id}, to close {database}");
                let help = "two processes with one id cannot have a database open at once: \
                    let the containers share a PID namespace, \
                    or start the programs under different ids";
                let nap = patience.next_nap(&awaited);
                std::thread::sleep(nap.map_err(|error| error.with_help(help))?);
                return Ok(());
            }
            Self::DataFileHasOtherLockFile => err!(
                Storage,
                "another process has {database} open with a different lock file"
            )
            .with_help(
                "close it there first; its lock file was deleted, or it was renamed, hard-linked, \
                 or mounted without its folder",
            ),
            Self::ServesUnknownDataFile => err!(
                Storage,
                "another process uses {database}-lock for a database \
                 that has been deleted or replaced"
            )
            .with_help("close that process first"),
        };

        if patience.waited() >= CLOSING_TIME {
            return Err(refusal);
        }
        std::thread::sleep(Duration::from_millis(2));
        Ok(())
    }
}
