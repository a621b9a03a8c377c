//! Files in and out: `import`, `export`, and the stored files.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use clap::ValueEnum;
use quiredb::{Connection, Error, ErrorKind, Object, Result, Value, object, quote_name};

use super::inspect::print_values;
use crate::args::{Export, Import, OutputFormat, TableText};
use crate::output::{self, Outcome, Printer};
use crate::script::unreadable;

/// A file, or else standard input.
pub fn input(path: Option<&Path>) -> Result<Box<dyn Read>> {
    match path.filter(|path| *path != Path::new("-")) {
        Some(path) => Ok(Box::new(
            File::open(path).map_err(|cause| unreadable(path.display(), &cause))?,
        )),
        None => Ok(Box::new(io::stdin())),
    }
}

/// A flag's value may be JSON, where the plain form would be ambiguous.
fn json_or(text: &str, plain: impl FnOnce(&str) -> Value) -> Result<Value> {
    if text.starts_with(['[', '{']) {
        text.parse()
    } else {
        Ok(plain(text))
    }
}

impl TableText {
    fn options(&self) -> Result<Object> {
        let names = |text: &str| text.split(',').map(str::trim).collect();
        Ok(object! {
            "header": self.header.or(self.no_header.then_some(false)),
            "delimiter": self.delimiter.clone(),
            "quote": self.quote.clone(),
            "columns": self.columns.as_deref().map(|text| json_or(text, names)).transpose()?,
            "decimal": self.decimal.clone(),
            "escape_formulas": self.escape_formulas.or(self.no_escape_formulas.then_some(false)),
        })
    }
}

fn types_of(text: &str) -> Value {
    let pairs: Option<Object> = text
        .split(',')
        .map(|pair| {
            pair.rsplit_once([':', '='])
                .map(|(name, kind)| (name.trim(), kind.trim()))
        })
        .collect();
    pairs.map_or(text.into(), Value::from)
}

pub fn import(connection: &Connection, import: &Import) -> Outcome {
    let own = object! {
        "format": import.format.clone(),
        "skip": import.skip,
        "encoding": import.encoding.clone(),
        "types": import.types.as_deref().map(|text| json_or(text, types_of)).transpose()?,
        "date_format": import.date_format.clone(),
        "path": import.path.clone(),
        "on_error": import.on_error.clone(),
    };
    let options: Object = own
        .into_iter()
        .chain(import.table_text.options()?)
        .collect();
    let column = |key: &String| match key.rsplit_once(':') {
        Some((name, key_type)) => format!(
            "{} {}",
            quote_name(name.trim()),
            quote_name(key_type.trim())
        ),
        None => quote_name(key.trim()),
    };
    let sql = format!(
        "copy {} ({}) from ? ?",
        quote_name(&import.table),
        Vec::from_iter(import.key.iter().map(column)).join(", ")
    );
    let count = connection.execute(&sql, (import.files.clone(), options))?;
    output::say(&format!(
        "imported {} into `{}`",
        output::counted(count, "row"),
        import.table
    ));
    if count == 1 && import.path.is_none() {
        suggest_path(connection, &import.table)?;
    }
    Ok(())
}

/// A file that is one object has often got its rows in a member.
fn suggest_path(connection: &Connection, table: &str) -> Result<()> {
    let sql = format!(
        "select name from (select * from {} limit 1) as r, unpivot r as v at name
         where typeof(v) = 'array' and length(v) > 1 and typeof(v[0]) = 'object' order by length(v) desc limit 1",
        quote_name(table)
    );
    let member: Option<String> = connection.query_one(&sql, ())?;
    member.inspect(|member| {
        output::note(&format!(
            "the input was one object; if `{member}` holds the rows, add --path {member}"
        ))
    });
    Ok(())
}

pub fn export(connection: &Connection, export: &Export, format: Option<OutputFormat>) -> Outcome {
    let (mut options, path) = (
        export.table_text.options()?,
        export.file.as_deref().unwrap_or("-"),
    );
    let (table, printer) = (connection.table(&export.table)?, Printer::new(format));
    let is_shown = printer.format == OutputFormat::Table || io::stdout().is_terminal();
    if path == "-" && is_shown && options.iter().all(|(_, value)| value.is_null()) {
        return Ok(printer.print(table.rows()?)?);
    }
    options.insert(
        "format",
        format.and_then(|format| Some(format.to_possible_value()?.get_name().to_owned())),
    );
    let count = connection.execute(
        &format!("copy {} to ? ?", quote_name(table.name())),
        (path, options),
    )?;
    if path != "-" {
        output::say(&format!(
            "exported {} to {path}",
            output::counted(count, "row")
        ));
    }
    Ok(())
}

pub fn put_file(content: impl Read, connection: &Connection, name: &str) -> Outcome {
    output::say(&format!(
        "stored `{name}`, {}",
        output::size(connection.put_file(name, content)?)
    ));
    Ok(())
}

pub fn get_file(connection: &Connection, db: &Path, name: &str, path: Option<&Path>) -> Outcome {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else {
        let mut out = output::Stdout::new();
        connection.get_file(name, &mut out)?;
        return Ok(io::Write::flush(&mut out)?);
    };
    let failed = |cause: io::Error| {
        Error::new(
            ErrorKind::Storage,
            format!(
                "cannot write {}: {}",
                path.display(),
                output::reason(&cause)
            ),
        )
    };
    let (target, db) = (
        fs::canonicalize(path).unwrap_or(path.to_owned()),
        fs::canonicalize(db).unwrap_or(db.to_owned()),
    );
    if target == db
        || target.as_os_str().as_encoded_bytes().strip_suffix(b"-lock")
            == Some(db.as_os_str().as_encoded_bytes())
    {
        return Err(failed(io::Error::other("it is part of the database")).into());
    }
    if target.exists() && !target.is_file() {
        return Ok(connection
            .get_file(name, File::create(&target).map_err(failed)?)
            .map(drop)?);
    }
    // The file takes its name only once it is whole.
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut temporary = tempfile::Builder::new()
        .permissions(fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(failed)?;
    connection.get_file(name, &mut temporary)?;
    temporary
        .persist(&target)
        .map_err(|fault| failed(fault.error))?;
    Ok(())
}

pub fn list_files(connection: &Connection, printer: Printer) -> Outcome {
    let files = connection
        .list_files()?
        .into_iter()
        .map(|file| object! {"name": file.name, "size": file.size_bytes}.into());
    Ok(print_values(connection, files.collect(), printer)?)
}
