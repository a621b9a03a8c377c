//! The files that a database stores by name: `put-file`, `get-file` and `list-files`.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use quiredb::{Connection, Error, ErrorKind, Result, Value, object};

use crate::input;
use crate::output::{self, Outcome, Printer};

/// `content` has been opened from `path`, or is standard input.
pub fn put(
    connection: &Connection,
    name: &str,
    path: Option<&Path>,
    content: impl Read,
) -> Outcome {
    let size_bytes = match path {
        // After a collision, such a file can be read again.
        Some(path) if path != Path::new("-") && path.is_file() && connection.url().is_some() => {
            connection.run_transaction(|db| db.put_file(name, input::open(Some(path))?))?
        }
        Some(_) | None => connection.put_file(name, content)?,
    };
    output::say(&format!("stored `{name}`, {}", output::size(size_bytes)));
    Ok(())
}

/// Writes the stored file `name` to `path`, or to standard output if that is absent or `-`.
pub fn get(connection: &Connection, db: &Path, name: &str, path: Option<&Path>) -> Outcome {
    if let Some(path) = path
        && path != Path::new("-")
    {
        write_to_path(connection, db, name, path)?;
    } else {
        let mut out = output::Stdout::new();
        connection.get_file(name, &mut out)?;
        out.flush()?;
    }
    Ok(())
}

fn write_to_path(connection: &Connection, db: &Path, name: &str, path: &Path) -> Result<()> {
    let cannot_write = |cause: io::Error| {
        let reason = output::reason(&cause);
        let message = format!("cannot write {}: {reason}", path.display());
        Error::new(ErrorKind::Storage, message)
    };

    let target = resolved(path);
    if is_part_of_database(&target, &resolved(db)) {
        return Err(cannot_write(io::Error::other("it is part of the database")));
    }

    // A pipe or a device must be written to, not replaced.
    if target.exists() && !target.is_file() {
        let device = File::create(&target).map_err(cannot_write)?;
        connection.get_file(name, device)?;
        return Ok(());
    }

    // The file takes its name only once it is whole, so a failure leaves any old one as it was.
    let folder = match target.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    let mut temporary = tempfile::Builder::new()
        .permissions(fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(cannot_write)?;
    connection.get_file(name, &mut temporary)?;
    temporary
        .persist(&target)
        .map_err(|fault| cannot_write(fault.error))?;
    Ok(())
}

/// Follows symbolic links. A path that does not exist yet stays as it is.
fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or(path.to_owned())
}

fn is_part_of_database(path: &Path, db: &Path) -> bool {
    let mut lock_file = db.as_os_str().to_owned();
    lock_file.push("-lock");
    path == db || path.as_os_str() == lock_file
}

pub fn list(connection: &Connection, printer: Printer) -> Outcome {
    let files = connection.list_files()?;
    let rows = files
        .into_iter()
        .map(|file| Value::from(object! {"name": file.name, "size": file.size_bytes}));
    printer.print_values(connection, rows.collect())?;
    Ok(())
}
