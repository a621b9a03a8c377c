//! A data file where a database was expected: it becomes a view in a database that is not saved.

use std::path::Path;

use quiredb::{Connection, Database, Result, Value, quote_name};

use crate::args::Opening;
use crate::creation::is_named_as_database;

pub struct DataFile<'p> {
    path: &'p str,
    view: String,
}

impl<'p> DataFile<'p> {
    /// An empty file may become a database, and one that is named as a database is a damaged one.
    pub fn at(path: &'p Path) -> Option<Self> {
        if is_named_as_database(path) {
            return None;
        }
        let metadata = path.metadata().ok()?;
        if !metadata.is_file() || metadata.len() == 0 || Database::owns_file(path) {
            return None;
        }
        Some(Self {
            path: path.to_str()?,
            view: view_name(path),
        })
    }

    pub fn open(&self, opening: &Opening) -> Result<Connection> {
        // The view must be written, and the file never is.
        let writable = Opening {
            read_only: false,
            immutable: false,
            ..opening.clone()
        };
        let connection = writable.open_or_create(Path::new(":memory:"))?;

        let view = quote_name(&self.view);
        let path = self.path.replace('\'', "''");
        connection.execute(&format!("create view {view} as select * from '{path}'"), ())?;
        // A file that cannot be read is refused now, and not at each query.
        connection.query_all::<Value>(&format!("select 1 from {view} limit 1"), ())?;
        Ok(connection)
    }

    pub fn describe_place(&self) -> String {
        let view = quote_name(&self.view);
        format!(
            "a database that is not saved, with {} as the view {view}",
            self.path
        )
    }
}

/// The file's name without its extensions, and with `_` for whatever would need quotes.
fn view_name(path: &Path) -> String {
    let is_compressed = path.extension().is_some_and(|it| it == "gz" || it == "zst");
    let mut stem = Path::new(path.file_stem().unwrap_or_default());
    if is_compressed {
        stem = Path::new(stem.file_stem().unwrap_or_default());
    }
    stem.to_string_lossy()
        .replace(|character: char| !character.is_alphanumeric(), "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_view_is_named_after_its_file() {
        assert_eq!(view_name(Path::new("in/data.csv")), "data");
        assert_eq!(
            view_name(Path::new("my sales-2.1.jsonl.gz")),
            "my_sales_2_1"
        );
        assert_eq!(view_name(Path::new("notes")), "notes");
    }
}
