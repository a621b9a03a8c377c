//! Data files as people really save them.

mod archives;
mod exports;
mod imports;
mod mongo;
mod reading;

use std::fs;
use std::sync::{Arc, Mutex};

use quiredb::{Connection, Result};
use tempfile::TempDir;

use crate::{memory, try_rows};

/// A database, a folder that `@` stands for in SQL, and the notes so far.
struct Fixture {
    db: Connection,
    folder: TempDir,
    notes: Arc<Mutex<String>>,
}

impl Fixture {
    fn new() -> Self {
        let mut db = memory();
        let notes = Arc::<Mutex<String>>::default();
        let kept = notes.clone();
        db.on_note(move |note| *kept.lock().unwrap() += note);
        Self {
            db,
            folder: tempfile::tempdir().unwrap(),
            notes,
        }
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.folder.path().join(name), content).unwrap();
        self
    }

    fn run(&self, sql: &str) -> Result<String> {
        try_rows(
            &self.db,
            &sql.replace("'@", &format!("'{}/", self.folder.path().display())),
        )
    }

    fn text_of(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    #[track_caller]
    fn assert_noted(&self, fragment: &str) {
        let notes = std::mem::take(&mut *self.notes.lock().unwrap());
        assert!(notes.contains(fragment), "{notes:?}");
    }
}

/// Imports a file into a new table, and returns its rows.
fn read(name: &str, content: impl AsRef<[u8]>, options: &str) -> Result<String> {
    Fixture::new().with(name, content).run(&format!(
        "copy t from '@{name}' {{{options}}}; select * from t"
    ))
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn latin(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}
