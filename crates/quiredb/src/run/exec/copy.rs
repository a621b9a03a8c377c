//! `copy`, from files and to a file.
//!
//! The formats are the business of `files`. Here the statement's expressions are evaluated, and the
//! import or export is given a transaction.

use super::prepared::{Request, evaluate};
use super::results::Results;
use super::session::Session;
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::files::{self, Destination, Exporter, FileOptions, KeyRequest};
use crate::machine::vm::{Arguments, Vm};
use crate::query::ir::{CopyKey, File, Name};
use crate::storage::datum::Owned;
use crate::table::catalog::KeyType;

/// The values of the expressions with which a statement names its file.
struct FileArguments {
    /// For an import, this may also be a list of paths.
    path: Owned,
    options: FileOptions,
}

impl Session {
    pub(super) fn copy_from(
        &mut self,
        table: &Name,
        key: &[CopyKey],
        file: &File,
        sql: &str,
        arguments: &Arguments,
    ) -> Result<Results> {
        let FileArguments { path, options } = self.evaluate_file(file, sql, arguments)?;
        let key = key.iter().map(key_request).collect::<Result<Vec<_>>>()?;

        let count = self
            .write(|changes| files::import(changes, &table.text, &key, &path, options.clone()))
            .map_err(|error| at_file(error, file))?;
        Ok(Results::none().with_changed(count))
    }

    pub(super) fn copy_to(
        &mut self,
        request: Request<'_>,
        file: &File,
        arguments: &Arguments,
    ) -> Result<Results> {
        let FileArguments { path, mut options } =
            self.evaluate_file(file, request.sql, arguments)?;
        let rewrites = self.config.rewrites;

        let exported = self.read(|reading| {
            // A fault of the query must be found before the file is touched.
            let compiled = request.compiled(reading, rewrites, Some(arguments))?;
            let mut vm = Vm::new(&compiled.program, arguments, reading.context())?;
            let Some(path) = path.as_str() else {
                return Err(err!(Runtime, "a path is a string, not {}", path.describe()));
            };

            let destination = Destination::new(path, &mut options, reading.env)?;
            destination.write(|out| {
                let mut exporter = Exporter::new(out, options)?;
                while let Some(row) = vm.next_row()? {
                    exporter.write(&row)?;
                }
                exporter.finish(&compiled.program.outputs, &reading.env.monitor)
            })
        });

        let count = exported.map_err(|error| at_file(error, file))?;
        Ok(Results::none().with_changed(count))
    }

    fn evaluate_file(
        &mut self,
        file: &File,
        sql: &str,
        arguments: &Arguments,
    ) -> Result<FileArguments> {
        self.read(|reading| {
            let path = evaluate(&file.path, sql, arguments, reading.context())?;
            let options = match &file.options {
                Some(expr) => {
                    let value = evaluate(expr, sql, arguments, reading.context())?;
                    FileOptions::parse(&value).map_err(|error| error.at(expr.span))?
                }
                None => FileOptions::default(),
            };
            Ok(FileArguments { path, options })
        })
    }
}

fn key_request(column: &CopyKey) -> Result<KeyRequest> {
    let key_type = match &column.declared_type {
        Some(name) => Some(KeyType::named(&name.text).map_err(|error| error.at(name.span))?),
        None => None,
    };
    Ok(KeyRequest {
        name: column.name.text.clone(),
        key_type,
    })
}

/// Points a static error at the part of the statement that names the file. An error in the file's
/// contents names its own line instead.
fn at_file(error: Error, file: &File) -> Error {
    if error.kind() != ErrorKind::Static {
        return error;
    }
    let culprit = file.options.as_ref().unwrap_or(&file.path);
    error.at(culprit.span)
}
