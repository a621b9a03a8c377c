//! The file that the shell's `.output` sends rows to.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use quiredb::{Connection, Error, ErrorKind, Format, Result, Rows};

use super::streams::{is_watched, say};
use super::text::counted;

pub struct OutputFile {
    path: String,
    has_result: bool,
}

impl OutputFile {
    /// The file is left as it is until a result comes.
    pub fn new(path: &str) -> Self {
        Self {
            path: path.to_owned(),
            has_result: false,
        }
    }

    /// The first result replaces the file, and later ones are added to it.
    pub fn write(&mut self, connection: &Connection, rows: Rows) -> Result<()> {
        let count = if self.has_result {
            self.append(rows)?
        } else {
            connection.export(rows, &self.path)?
        };
        self.has_result = true;
        if is_watched() {
            say(&format!(
                "{} written to {}",
                counted(count, "row"),
                self.path
            ));
        }
        Ok(())
    }

    fn append(&self, rows: Rows) -> Result<u64> {
        let extension = Path::new(&self.path).extension().unwrap_or_default();
        let format = match extension.to_ascii_lowercase().to_str() {
            Some("jsonl" | "ndjson") => Format::JsonLines,
            Some("csv") => Format::Csv,
            Some("tsv") => Format::Tsv,
            _ => {
                let message = format!("{} can hold only one result", self.path);
                let help =
                    "name another file with .output, or write .output alone to see rows again";
                return Err(Error::new(ErrorKind::Static, message).with_help(help));
            }
        };
        let mut file = BufWriter::new(File::options().append(true).open(&self.path)?);
        let count = rows.write_to(&mut file, format)?;
        file.into_inner().map_err(|failure| failure.into_error())?;
        Ok(count)
    }
}
