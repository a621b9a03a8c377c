//! The databases that the work is done on, and how each engine is set up.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::Result;
use crate::bare::Bare;
use crate::orders::Orders;

pub const SQLITE_INSERT: &str = "insert into orders values (?1, jsonb(?2))";
/// Moves SQLite's log into its main file, so that reads do not have to look in both.
pub const SQLITE_CHECKPOINT: &str = "pragma wal_checkpoint(truncate)";

pub struct Stores {
    folder: PathBuf,
    pub rows: i64,
    pub orders: Orders,
    pub database: quiredb::Database,
    pub quire: quiredb::Connection,
    pub sqlite: rusqlite::Connection,
    pub bare: Bare,
}

/// SQLite at its best, and as durable as Quire is by default.
pub fn open_sqlite(path: &Path) -> Result<rusqlite::Connection> {
    let sqlite = rusqlite::Connection::open(path)?;
    sqlite.execute_batch(
        "pragma journal_mode = wal; pragma synchronous = full; pragma mmap_size = 64000000000",
    )?;
    Ok(sqlite)
}

pub fn new_sqlite(path: &Path) -> Result<rusqlite::Connection> {
    remove(path);
    let sqlite = open_sqlite(path)?;
    sqlite.execute_batch("create table orders (id integer primary key, doc jsonb)")?;
    Ok(sqlite)
}

pub fn new_quire(path: &Path) -> Result<quiredb::Database> {
    remove(path);
    let database = quiredb::Database::open(path)?;
    database
        .connect()
        .execute("create table orders (id int)", ())?;
    Ok(database)
}

/// Deletes a file, and the files that either engine keeps beside it, if they exist.
pub fn remove(path: &Path) {
    for suffix in ["", "-lock", "-wal", "-shm"] {
        let _ = fs::remove_file(format!("{}{suffix}", path.display()));
    }
}

pub fn import_into_quire(quire: &quiredb::Connection, lines: &Path) -> Result<u64> {
    Ok(quire.execute("copy orders from ?", [lines.to_str()])?)
}

/// The id is cut from the start of the line, which spares SQLite a second look at the JSON.
pub fn import_into_sqlite(sqlite: &rusqlite::Connection, lines: &Path) -> Result<u64> {
    let transaction = sqlite.unchecked_transaction()?;
    let mut insert = sqlite.prepare(SQLITE_INSERT)?;
    let mut file = BufReader::with_capacity(1 << 20, File::open(lines)?);

    let mut line = String::new();
    let mut count = 0;
    while file.read_line(&mut line)? > 0 {
        let id_start = r#"{"id":"#.len();
        let id_end = line.find(',').ok_or("a line has no id")?;
        let id: i64 = line[id_start..id_end].parse()?;
        count += insert.execute((id, line.trim_end()))? as u64;
        line.clear();
    }

    transaction.commit()?;
    Ok(count)
}

impl Stores {
    /// Loads the same `rows` orders into each engine.
    pub fn new(folder: &Path, rows: i64) -> Result<Self> {
        let orders = Orders::new();
        let lines = folder.join("ordered.jsonl");
        orders.write(&lines, 1..=rows)?;

        let database = new_quire(&folder.join("main.quire"))?;
        let quire = database.connect();
        import_into_quire(&quire, &lines)?;

        let sqlite = new_sqlite(&folder.join("main.sqlite"))?;
        import_into_sqlite(&sqlite, &lines)?;
        sqlite.execute_batch(SQLITE_CHECKPOINT)?;

        quire.backup(folder.join("bare.lmdb"))?;
        let bare = Bare::open(&folder.join("bare.lmdb"))?;

        Ok(Self {
            folder: folder.to_owned(),
            rows,
            orders,
            database,
            quire,
            sqlite,
            bare,
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}
