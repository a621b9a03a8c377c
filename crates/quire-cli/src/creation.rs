//! Some commands create their database if it is absent. A command that was mistyped, or that fails, must not leave one.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use clap::error::ErrorKind;
use quiredb::{Options, tokenize};

use crate::args::{Arguments, Command};

const STATEMENT_WORDS: &[&str] = &[
    "alter", "begin", "clear", "copy", "create", "delete", "describe", "drop", "explain", "from",
    "insert", "select", "show", "update", "vacuum", "with",
];
const DATABASE_EXTENSIONS: &[&str] = &["quire", "db"];

/// The path of a database that does not exist yet, and that the command may create.
pub struct NewDatabase(PathBuf);

impl NewDatabase {
    pub fn of(arguments: &Arguments) -> Option<Self> {
        let path = match &arguments.command {
            None => arguments.db.as_ref()?,
            Some(Command::Sql(sql)) => &sql.db,
            Some(Command::Import(import)) => &import.db,
            Some(
                Command::CreateObject { db, .. }
                | Command::PutFile { db, .. }
                | Command::Replay { db, .. },
            ) => db,
            Some(_) => return None,
        };
        is_absent(path).then(|| Self(path.clone()))
    }

    /// Deletes the database, unless something was committed to it or another process has opened it meanwhile.
    pub fn discard_if_unused(self) {
        // The command's own failure has been told. An empty file that stays is not worth a second error.
        if let Ok(database) = Options::new().create(false).open(&self.0) {
            let connection = database.connect();
            drop(database);
            let _ = connection.discard_if_unused();
        }
    }
}

fn is_absent(path: &Path) -> bool {
    path.symlink_metadata().is_err()
}

/// Ends the process with a usage error if `db` is no file, and reads like a statement whose database was forgotten.
pub fn refuse_sql_as_name(db: &Path) {
    if reads_like_sql(db) && is_absent(db) {
        let message = format!(
            "the database is missing: it comes before the SQL, as in `quire sql :memory: {db:?}`\n\n\
             If that really is the name of a new database, write ./ before it."
        );
        Arguments::command()
            .error(ErrorKind::MissingRequiredArgument, message)
            .exit();
    }
}

fn reads_like_sql(name: &Path) -> bool {
    if name
        .extension()
        .is_some_and(|extension| DATABASE_EXTENSIONS.iter().any(|known| extension == *known))
    {
        return false;
    }

    let text = name.to_string_lossy();
    let mut words = tokenize(&text).filter(|(kind, _)| *kind != quiredb::TokenKind::Comment);
    let Some((_, first)) = words.find(|(_, range)| &text[range.clone()] != "(") else {
        return false;
    };
    let starts_statement = STATEMENT_WORDS
        .iter()
        .any(|word| word.eq_ignore_ascii_case(&text[first.clone()]));
    // `select-1` and `copy/shop` are names.
    starts_statement
        && text[first.end..].starts_with(|next: char| next.is_whitespace() || "(*{'".contains(next))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_are_told_from_names() {
        for sql in [
            "select 1",
            "SELECT * from 'a/b.csv'",
            " (select 1)",
            "-- one\nshow tables",
            "select*from t",
        ] {
            assert!(reads_like_sql(Path::new(sql)), "{sql}");
        }
        for name in [
            "shop",
            "select",
            "my data",
            "copy of shop.quire",
            "copy/shop",
            "update-1",
            "./select 1",
            "",
        ] {
            assert!(!reads_like_sql(Path::new(name)), "{name}");
        }
    }
}
