//! Some commands create their database if it is absent. A command that fails, or that was mistyped,
//! must not leave an empty one behind.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use clap::error::ErrorKind;
use quiredb::{Database, Options, TokenKind, tokenize};

use crate::args::{Arguments, Command};

const STATEMENT_WORDS: &[&str] = &[
    "alter",
    "begin",
    "clear",
    "copy",
    "create",
    "delete",
    "describe",
    "drop",
    "explain",
    "from",
    "insert",
    "select",
    "show",
    "summarize",
    "update",
    "vacuum",
    "with",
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
            Some(
                Command::Export(_)
                | Command::Find(_)
                | Command::Update(_)
                | Command::Delete(_)
                | Command::Aggregate(_)
                | Command::Explain(_)
                | Command::Diagnose(_)
                | Command::CreateIndex(_)
                | Command::Describe { .. }
                | Command::GetFile { .. }
                | Command::ListFiles { .. }
                | Command::DeleteFile { .. }
                | Command::Dump(_)
                | Command::Log(_)
                | Command::Verify(_)
                | Command::Reindex(_)
                | Command::Backup { .. }
                | Command::Compact(_)
                | Command::Completions { .. },
            ) => return None,
        };
        is_absent(path).then(|| Self(path.clone()))
    }

    /// Deletes the database, unless something was committed to it or another process has it open.
    ///
    /// Errors are ignored: the command's own failure has been reported, and an empty file that
    /// stays behind is not worth a second message.
    pub fn discard_if_unused(self) {
        let Ok(database) = Options::new().create(false).open(&self.0) else {
            return;
        };

        // The connection must be the database's only user.
        let connection = database.connect();
        drop(database);
        let _ = connection.discard_if_unused();
    }
}

fn is_absent(path: &Path) -> bool {
    !Database::is_url(path) && path.symlink_metadata().is_err()
}

/// Ends the process with a usage error on `quire sql "select 1"`, where the database was forgotten.
/// It would otherwise create a database named `select 1`.
pub fn refuse_sql_as_name(db: &Path) {
    if names_sql(db) && is_absent(db) {
        let message = format!(
            "the database is missing: it comes before the SQL, as in `quire sql :memory: {db:?}`\n\n\
             If that really is the name of a new database, write ./ before it."
        );
        Arguments::command()
            .error(ErrorKind::MissingRequiredArgument, message)
            .exit();
    }
}

pub fn is_named_as_database(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| DATABASE_EXTENSIONS.iter().any(|known| extension == *known))
}

fn names_sql(path: &Path) -> bool {
    !is_named_as_database(path) && reads_like_sql(&path.to_string_lossy())
}

pub fn reads_like_sql(text: &str) -> bool {
    let first_word = tokenize(text)
        .find(|(kind, range)| *kind != TokenKind::Comment && &text[range.clone()] != "(");
    let Some((_, range)) = first_word else {
        return false;
    };
    let rest = &text[range.end..];
    let word = &text[range];

    let starts_statement = STATEMENT_WORDS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(word));
    // What follows the word matters too: `select-1` and `copy/shop` are names.
    let goes_on_as_sql =
        rest.starts_with(|next: char| next.is_whitespace() || "(*{'".contains(next));
    starts_statement && goes_on_as_sql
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
            assert!(names_sql(Path::new(sql)), "{sql}");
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
            assert!(!names_sql(Path::new(name)), "{name}");
        }
    }
}
