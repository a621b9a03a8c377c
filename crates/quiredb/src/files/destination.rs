//! Where an export goes. A file is written under a temporary name, and takes its own only when it is whole.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::options::{Compression, read_extensions};
use super::{FileOptions, check_access};
use crate::common::error::{Error, Result, err};
use crate::storage::lmdb::belongs_to_database;
use crate::storage::store::{folder_of, reserve_standard_descriptors, sync_folder_of};
use crate::table::StatementEnv;

pub(crate) struct Destination {
    path: PathBuf,
    compression: Option<Compression>,
}

impl Destination {
    /// Also gives `options` the format that the path's extension names, unless they have one.
    pub fn new(path: &str, options: &mut FileOptions, env: &StatementEnv) -> Result<Self> {
        check_access(env)?;
        let (format, compression) = read_extensions(path.as_ref());
        options.format = options.format.or(format);
        let extension = Path::new(path)
            .extension()
            .filter(|_| options.format.is_none() && compression.is_none());
        if let Some(extension) = extension {
            return Err(err!(
                Static,
                "the extension .{} names no format that Quire writes",
                extension.display()
            )
            .with_help("use .jsonl, .json, .csv, .tsv or .md, or give the option `format`"));
        }
        if belongs_to_database(path.as_ref()) {
            return Err(err!(
                Storage,
                "{path} is part of a database, and will not be overwritten"
            ));
        }
        Ok(Self {
            path: path.into(),
            compression,
        })
    }

    pub fn write<T>(&self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let failed =
            |cause: io::Error| Error::io(format_args!("write {}", self.path.display()), &cause);
        if self.path == Path::new("-") {
            return write(&mut io::stdout().lock());
        }
        reserve_standard_descriptors();
        let existing = self.path.metadata().ok();
        let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
            .iter()
            .any(|start| self.path.starts_with(start));
        if is_descriptor || existing.as_ref().is_some_and(|about| !about.is_file()) {
            return self.compress(
                &mut File::options()
                    .append(true)
                    .open(&self.path)
                    .map_err(failed)?,
                write,
            );
        }
        // A link is followed, not replaced.
        let target = fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone());
        let permissions =
            existing.map_or(Permissions::from_mode(0o666), |about| about.permissions());
        let temporary = tempfile::Builder::new()
            .prefix(".quire-")
            .permissions(permissions)
            .tempfile_in(folder_of(&target));
        let mut temporary = temporary.map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => failed(io::Error::other("its folder does not exist")),
            // The cause itself would name the temporary file.
            kind => failed(kind.into()),
        })?;
        let written = self.compress(temporary.as_file_mut(), write)?;
        temporary.as_file().sync_all().map_err(failed)?;
        temporary
            .persist(&target)
            .map_err(|fault| failed(fault.error))?;
        sync_folder_of(&target).map_err(failed).map(|()| written)
    }

    fn compress<T>(
        &self,
        file: &mut File,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        match self.compression {
            None => write(file),
            Some(Compression::Gzip) => {
                let mut gzip = flate2::write::GzEncoder::new(file, flate2::Compression::default());
                write(&mut gzip).and_then(|written| Ok(gzip.finish().map(|_| written)?))
            }
            Some(Compression::Zstd) => {
                let mut zstd = zstd::Encoder::new(file, 0)?;
                zstd.include_checksum(true)?;
                write(&mut zstd).and_then(|written| Ok(zstd.finish().map(|_| written)?))
            }
        }
    }
}
