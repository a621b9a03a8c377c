//! Runs the [`goldenscript`] files in `tests/scripts/`: statements, and their recorded answers.
//!
//! Each file gets a new database. A block is some commands, a line `---`, and what they gave:
//!
//! ```text
//! > create table t (id int)
//! > insert into t ({id: 1}, {id: 2}) returning id
//! ---
//! 1
//! 2
//! ```
//!
//! | command | what it does |
//! |---|---|
//! | `> SQL` | Runs a statement, and records its notes and rows. `\` continues the line. |
//! | `!> SQL` | Runs a statement that must fail, and records the error. |
//! | `[plan]> SQL` | Records the statement's plan too. |
//! | `> t.aggregate STAGES` | Runs a pipeline. It may have `!` or `[plan]` too. |
//! | `> t.update FILTER; UPDATE` | Runs an upsert in a transaction, records the rows that it wrote, and rolls it back. `; ARRAY_FILTERS` may follow. |
//! | `file NAME "TEXT"` | Writes a file, which statements can read as `'$FOLDER/NAME'`. |
//!
//! To add a case, write its commands and the `---`. Then record the answers with the command below,
//! and read them in `git diff` before you trust them.
//!
//! ```sh
//! UPDATE_GOLDENFILES=1 cargo test -p quiredb --test suite scripts
//! ```
//!
//! Every script also runs without indexes and without the planner, and must give the same answers.
//! On a server it must give the same plans too.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};

use goldenscript::{Command, Context};
use quiredb::{Connection, Options, Rows};
use tempfile::TempDir;

use crate::{assert_sound, memory_with, repository};

type Outcome<T> = Result<T, Box<dyn Error>>;

const FOLDER: &str = "$FOLDER";
const PLAN_PREFIX: &str = "plan: ";

struct Runner {
    db: Connection,
    notes: Receiver<String>,
    folder: TempDir,
}

impl Runner {
    fn new(mut db: Connection) -> Self {
        let (sender, notes) = mpsc::channel();
        db.on_note(move |note| sender.send(note.to_owned()).unwrap());
        Self {
            db,
            notes,
            folder: tempfile::tempdir().unwrap(),
        }
    }

    fn write_file(&self, command: &Command) -> Outcome<()> {
        let mut arguments = command.consume_args();
        let name = arguments.next_pos().ok_or("the name is missing")?;
        let text = arguments.next_pos().ok_or("the text is missing")?;
        arguments.reject_next()?;

        fs::write(self.folder.path().join(name), text)?;
        Ok(())
    }

    fn start(&self, statement: &str, explains: bool) -> quiredb::Result<Rows> {
        let (head, rest) = statement.split_once(' ').unwrap_or_default();
        match head.split_once('.') {
            Some((table, "aggregate")) if explains => {
                self.db.table(table)?.aggregate(rest).explain()
            }
            Some((table, "aggregate")) => self.db.table(table)?.aggregate(rest).rows(),
            Some((table, "update")) => {
                let parts = Vec::from_iter(rest.split("; ").chain(["[]"]));
                let _rolled_back = self.db.transaction()?;
                let update = self
                    .db
                    .table(table)?
                    .update(parts[0], parts[1])
                    .array_filters(parts[2])
                    .upsert();
                if explains {
                    update.explain()
                } else {
                    update.rows()
                }
            }
            _ if explains => self.db.query(&format!("explain {statement}"), ()),
            _ => self.db.query(statement, ()),
        }
    }

    /// The lines to record for a statement: its plan if that is wanted, its notes, and its rows.
    fn run_statement(&self, sql: &str, context: &Context) -> quiredb::Result<Vec<String>> {
        let mut lines = Vec::new();
        if context.tags.contains("plan") {
            for step in self.start(sql, true)? {
                lines.push(format!("{PLAN_PREFIX}{}", step?["text"].as_str().unwrap()));
            }
        }

        let mut rows = Vec::new();
        for row in self.start(sql, false)? {
            rows.push(row?.to_string());
        }
        if rows.is_empty() && sql.starts_with("select") {
            rows.push("(no rows)".to_owned());
        }

        for note in self.notes.try_iter() {
            lines.push(format!("note: {note}"));
        }
        lines.extend(rows);
        Ok(lines)
    }
}

impl goldenscript::Runner for Runner {
    type Command = Command;

    fn run(&mut self, command: &Command, context: &Context) -> Outcome<String> {
        if let Some(tag) = context.tags.iter().find(|tag| *tag != "plan") {
            return Err(format!("there is no tag `{tag}`").into());
        }
        if command.name == "file" {
            self.write_file(command)?;
            return Ok(String::new());
        }

        // The folder's real name differs from run to run, so it must not be recorded.
        let folder = self.folder.path().to_str().unwrap();
        let sql = command.name.replace(FOLDER, folder);
        match self.run_statement(&sql, context) {
            Ok(lines) => Ok(lines.join("\n").replace(folder, FOLDER)),
            Err(error) => {
                let text = format!("{}: {error}", error.kind());
                Err(text.replace(folder, FOLDER).into())
            }
        }
    }

    fn end_script(&mut self) -> Outcome<()> {
        assert_sound(&self.db);
        Ok(())
    }
}

fn scripts_in(folder: &Path) -> Vec<PathBuf> {
    let mut scripts = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            scripts.extend(scripts_in(&path));
        } else {
            scripts.push(path);
        }
    }
    scripts.sort();
    scripts
}

/// Checks that `options` change nothing in a script's answers but the plans.
fn assert_same_answers(path: &Path, options: Options) {
    let recorded = fs::read_to_string(path).unwrap();
    let found =
        goldenscript::generate(&mut Runner::new(memory_with(options.clone())), &recorded).unwrap();

    let is_answer = |(_, line): &(usize, &str)| !line.starts_with(PLAN_PREFIX);
    let mut found_lines = found.lines().enumerate().filter(is_answer);
    for (index, wanted) in recorded.lines().enumerate().filter(is_answer) {
        let found = found_lines.next().map(|(_, line)| line);
        assert_eq!(found, Some(wanted), "line {} with {options:?}", index + 1);
    }
    assert_eq!(found_lines.next(), None, "with {options:?}");
}

fn check_each_script(check: fn(&Path)) {
    let scripts = scripts_in(&repository().join("tests/scripts"));
    assert!(!scripts.is_empty());

    let mut failed = Vec::new();
    for path in &scripts {
        // A failure prints its reason and panics. Catching that lets one run show them all.
        let outcome = std::panic::catch_unwind(|| check(path));
        if outcome.is_err() {
            eprintln!("The failure above is in {}.\n", path.display());
            failed.push(path);
        }
    }
    assert!(failed.is_empty(), "these scripts failed: {failed:#?}");
}

#[test]
fn scripts_give_their_recorded_answers_with_any_passes() {
    check_each_script(|path| {
        goldenscript::run(&mut Runner::new(memory_with(Options::new())), path).unwrap();
        assert_same_answers(path, Options::new().use_indexes(false));
        assert_same_answers(path, Options::new().optimize(false));
    });
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs a server"]
fn scripts_give_their_recorded_answers_on_a_server() {
    /// A file counts whole pages.
    fn without_size(line: &str) -> String {
        let size = regex::Regex::new(r#""size_bytes":\d+"#).unwrap();
        size.replace_all(line, "").into_owned()
    }

    check_each_script(|path| {
        let recorded = fs::read_to_string(path).unwrap();
        let db = Connection::open(crate::server::new_url()).unwrap();
        let found = goldenscript::generate(&mut Runner::new(db), &recorded).unwrap();
        for (index, (found, wanted)) in found.lines().zip(recorded.lines()).enumerate() {
            if found != wanted {
                assert_eq!(
                    without_size(found),
                    without_size(wanted),
                    "line {}",
                    index + 1
                );
            }
        }
        assert_eq!(found.lines().count(), recorded.lines().count());
    });
}
