//! `copy`, from files and to a file.

use super::prepared::evaluate;
use super::{Request, Results, Session};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::files::{self, Destination, Exporter, FileOptions, KeyRequest};
use crate::machine::vm::{Arguments, Vm};
use crate::query::ir::{CopyKey, File, Name};
use crate::storage::datum::Owned;
use crate::table::catalog::KeyType;

impl Session {
    fn path_and_options(
        &mut self,
        file: &File,
        sql: &str,
        arguments: &Arguments,
    ) -> Result<(Owned, FileOptions)> {
        self.read(|reading| {
            let value = |expr| evaluate(expr, sql, arguments, reading.context());
            let options = file
                .options
                .as_ref()
                .map(|expr| FileOptions::parse(&value(expr)?).map_err(|error| error.at(expr.span)));
            Ok((value(&file.path)?, options.transpose()?.unwrap_or_default()))
        })
    }

    pub(super) fn copy_from(
        &mut self,
        table: &Name,
        key: &[CopyKey],
        file: &File,
        sql: &str,
        arguments: &Arguments,
    ) -> Result<Results> {
        let (paths, options) = self.path_and_options(file, sql, arguments)?;
        let key_type =
            |name: &Name| KeyType::named(&name.text).map_err(|error| error.at(name.span));
        let key = key.iter().map(|column| {
            Ok(KeyRequest {
                name: column.name.text.clone(),
                key_type: column.declared_type.as_ref().map(key_type).transpose()?,
            })
        });
        let key: Vec<KeyRequest> = key.collect::<Result<_>>()?;
        let count = self
            .write(|changes| files::import(changes, &table.text, &key, &paths, options.clone()));
        Ok(Results::none().with_changed(count.map_err(|error| at_file(error, file))?))
    }

    pub(super) fn copy_to(
        &mut self,
        request: Request<'_>,
        file: &File,
        arguments: &Arguments,
    ) -> Result<Results> {
        let ((path, mut options), passes) = (
            self.path_and_options(file, request.sql, arguments)?,
            self.config.passes,
        );
        let count = self.read(|reading| {
            let compiled = request.compiled(reading.catalog, passes, Some(arguments))?;
            let mut vm = Vm::new(&compiled.program, arguments, reading.context())?;
            let path = path
                .as_str()
                .ok_or_else(|| err!(Runtime, "a path is a string, not {}", path.describe()))?;
            Destination::new(path, &mut options, reading.env)?.write(|out| {
                let mut exporter = Exporter::new(out, options)?;
                while let Some(row) = vm.next_row()? {
                    exporter.write(&row)?;
                }
                exporter.finish(&reading.env.monitor)
            })
        });
        Ok(Results::none().with_changed(count.map_err(|error| at_file(error, file))?))
    }
}

/// A fault inside a file has its own place, and one of the statement is in how it names the file.
fn at_file(error: Error, file: &File) -> Error {
    if error.kind() == ErrorKind::Static {
        error.at(file.options.as_ref().unwrap_or(&file.path).span)
    } else {
        error
    }
}
