//! Where an export goes.
//!
//! A file is written under a temporary name, and takes its own only when it is whole. So an export
//! that fails leaves an older file as it was. Pipes and devices are written directly.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::compression::Compression;
use super::file_options::FileOptions;
use super::formats;
use super::source::{STANDARD_STREAM, check_access};
use crate::common::error::{Error, Result, err};
use crate::storage::lmdb::belongs_to_database;
use crate::storage::store::{folder_of, reserve_standard_descriptors, sync_folder_of};
use crate::table::StatementEnv;

/// Paths below these stand for open descriptors. One may lead to a plain file, as after `>> log`,
/// which must not be replaced.
const DESCRIPTOR_PATHS: [&str; 4] = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
/// The umask narrows this, as for any new file.
const NEW_FILE_MODE: u32 = 0o666;

pub(crate) struct Destination {
    path: PathBuf,
    compression: Option<Compression>,
}

impl Destination {
    /// Also gives `options` the format that the path's extension names, unless they have one.
    pub fn new(path: &str, options: &mut FileOptions, env: &StatementEnv) -> Result<Self> {
        check_access(env)?;
        let path = PathBuf::from(path);
        let compression = Compression::of_path(&path);
        let is_given = options.format.is_some();
        options.format = options.format.or(formats::of_path(&path));

        if compression.is_none()
            && let Some(extension) = path.extension()
            && !is_given
            && options
                .format
                .is_none_or(|format| !format.is_written_as(&extension.to_string_lossy()))
        {
            let known = formats::list_extensions();
            return Err(err!(
                Static,
                "the extension .{} names no format that Quire writes",
                extension.display()
            )
            .with_help(format!("use {known}, or give the option `format`")));
        }
        if belongs_to_database(&path) {
            return Err(err!(
                Storage,
                "{} is part of a database, and will not be overwritten",
                path.display()
            ));
        }
        Ok(Self { path, compression })
    }

    /// Calls `write` with the stream that it is to fill.
    pub fn write<T>(&self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        if self.path == Path::new(STANDARD_STREAM) {
            return write(&mut io::stdout().lock());
        }
        reserve_standard_descriptors();

        let existing = self.path.metadata().ok();
        let is_special_file = existing.as_ref().is_some_and(|it| !it.is_file());
        let is_descriptor = DESCRIPTOR_PATHS.iter().any(|it| self.path.starts_with(it));
        if is_special_file || is_descriptor {
            self.append(write)
        } else {
            self.replace(existing, write)
        }
    }

    fn append<T>(&self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let opened = File::options().append(true).open(&self.path);
        let mut file = opened.map_err(|cause| self.failed(cause))?;
        self.fill(&mut file, write)
    }

    fn replace<T>(
        &self,
        existing: Option<Metadata>,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        let failed = |cause| self.failed(cause);
        // A link is followed, not replaced.
        let target = fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone());
        let permissions = match existing {
            Some(metadata) => metadata.permissions(),
            None => Permissions::from_mode(NEW_FILE_MODE),
        };

        let mut temporary = temporary_beside(&target, permissions).map_err(failed)?;
        let written = self.fill(temporary.as_file_mut(), write)?;

        // The contents must be on disk before the name is, or a crash could leave an empty file.
        temporary.as_file().sync_all().map_err(failed)?;
        temporary
            .persist(&target)
            .map_err(|fault| failed(fault.error))?;
        sync_folder_of(&target).map_err(failed)?;
        Ok(written)
    }

    fn fill<T>(
        &self,
        file: &mut File,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        match self.compression {
            Some(compression) => compression.compress(file, write),
            None => write(file),
        }
    }

    fn failed(&self, cause: io::Error) -> Error {
        Error::io(format_args!("write {}", self.path.display()), &cause)
    }
}

/// A new file in the folder of `target`, since renaming works only within a file system.
fn temporary_beside(target: &Path, permissions: Permissions) -> io::Result<NamedTempFile> {
    let created = tempfile::Builder::new()
        .prefix(".quire-")
        .permissions(permissions)
        .tempfile_in(folder_of(target));
    created.map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        // The cause itself would name the temporary file.
        kind => kind.into(),
    })
}
