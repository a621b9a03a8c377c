//! The databases that the work is done on, and how each engine is set up.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::Result;
use crate::bare::Bare;
use crate::orders::Orders;

pub const SQLITE_INSERT: &str = "insert into orders values (?1, jsonb(?2))";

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

pub fn remove(path: &Path) {
    ["", "-lock", "-wal", "-shm"]
        .iter()
        .for_each(|suffix| _ = fs::remove_file(format!("{}{suffix}", path.display())));
}

pub fn import_into_quire(quire: &quiredb::Connection, lines: &Path) -> Result<u64> {
    Ok(quire.execute("copy orders from ?", [lines.to_str()])?)
}

/// The id is cut from the start of the line, which spares SQLite a second look at the JSON.
pub fn import_into_sqlite(sqlite: &rusqlite::Connection, lines: &Path) -> Result<u64> {
    let (transaction, mut insert) = (
        sqlite.unchecked_transaction()?,
        sqlite.prepare(SQLITE_INSERT)?,
    );
    let (mut file, mut line, mut count) = (
        BufReader::with_capacity(1 << 20, File::open(lines)?),
        String::new(),
        0,
    );
    while file.read_line(&mut line)? > 0 {
        let id: i64 = line[r#"{"id":"#.len()..line.find(',').ok_or("a line has no id")?].parse()?;
        count += insert.execute((id, line.trim_end()))? as u64;
        line.clear();
    }
    transaction.commit()?;
    Ok(count)
}

impl Stores {
    pub fn new(folder: &Path, rows: i64) -> Result<Self> {
        let (orders, lines) = (Orders::new(), folder.join("ordered.jsonl"));
        orders.write(&lines, 1..=rows)?;
        let (database, sqlite) = (
            new_quire(&folder.join("main.quire"))?,
            new_sqlite(&folder.join("main.sqlite"))?,
        );
        let quire = database.connect();
        import_into_quire(&quire, &lines)?;
        import_into_sqlite(&sqlite, &lines)?;
        sqlite.execute_batch("pragma wal_checkpoint(truncate)")?;
        quire.backup(folder.join("bare.lmdb"))?;
        Ok(Self {
            folder: folder.to_owned(),
            rows,
            orders,
            database,
            quire,
            sqlite,
            bare: Bare::open(&folder.join("bare.lmdb"))?,
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}
