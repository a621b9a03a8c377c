//! A tile of any bytes never makes a query panic.
//!
//! Every three bytes of the input overwrite one byte of a sound file's tiles: they pick the entry,
//! the place in it, and the new value. The entry's checksum is then made to fit, so that the damage
//! reaches the decoder.

#![no_main]

use std::ops::Range;
use std::sync::LazyLock;

use quire_fuzz::{impatient, text_of};
use tempfile::TempDir;

/// A scan turns to tiles only after its first thousand rows.
const TABLE: &str = "
    create table t (id string) as select {
        id: string(n), n: n % 300, f: n / 4.0, ok: n % 2 = 0, d: decimal('0.10') * n,
        kind: ['a', 'b', null][n % 4], s: 's' || string(n), tags: [[n % 2], {a: 1}, 7][n % 3]
    } from range(0, 1100) as n;
    alter table t set columns (n, f, ok, d, kind, s, tags);
    update t set n = 'x', kind = 'c' where id = '990';
    delete from t where id = '995'";

const QUERIES: [&str; 5] = [
    "select [kind, ok, sum(n), avg(f), max(d), min(s), count(tags)] from t group by kind, ok",
    "select * from t where f > 200 and s like '%9%' and d < 105",
    "select [n, count(*)] from t where id > '0' and id < '998' group by n order by 1",
    "select count(*) from t where matches(t, {$or: [{kind: {$exists: false}}, {tags: 1}]})",
    "select median(f) from t, t.tags as tag where tag = 1",
];

/// The key of each entry of the table's tiles starts with the number of its tree.
const KEY_START: [u8; 4] = [0, 0, 0, 8];
/// The size of a value, flags, and the size of the key. LMDB puts them before each key.
const NODE_HEADER_BYTES: usize = 8;
const PAGE_BYTES: usize = 4096;
const PAGE_HEADER_BYTES: usize = 16;
const CHECKSUM_BYTES: usize = 4;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static SOUND_FILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let path = FOLDER.path().join("db");
    let db = quiredb::Connection::open(":memory:").unwrap();
    db.execute_batch(TABLE).unwrap();
    db.backup(&path).unwrap();
    std::fs::read(path).unwrap()
});
static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    let starts = NODE_HEADER_BYTES..SOUND_FILE.len();
    let entries = Vec::from_iter(starts.filter_map(|start| Entry::at(&SOUND_FILE, start)));
    assert!(
        entries.len() >= 9,
        "a header and eight columns must be found"
    );
    entries
});

/// Where one lies in the file.
struct Entry {
    key: Range<usize>,
    payload: Range<usize>,
}

impl Entry {
    /// The entry whose key starts at `start`, if one with a true checksum does.
    fn at(file: &[u8], start: usize) -> Option<Self> {
        if !file[start..].starts_with(&KEY_START) {
            return None;
        }
        let header = &file[start - NODE_HEADER_BYTES..start];
        let value_bytes = u32::from_le_bytes(*header.first_chunk()?) as usize;
        let key = start..start + usize::from(u16::from_le_bytes(*header.last_chunk()?));

        // A large value has pages of its own, and the number of the first follows the key.
        let page = u32::from_le_bytes(*file.get(key.end..)?.first_chunk()?) as usize;
        let payload_bytes = value_bytes
            .checked_sub(CHECKSUM_BYTES)
            .filter(|it| *it > 0)?;
        let places = [key.end, page * PAGE_BYTES + PAGE_HEADER_BYTES];
        let mut entries = places.into_iter().map(|at| Self {
            key: key.clone(),
            payload: at..at + payload_bytes,
        });
        entries.find(|entry| {
            (file.get(entry.checksum_place())).is_some_and(|it| it == entry.checksum(file))
        })
    }

    fn checksum_place(&self) -> Range<usize> {
        self.payload.end..self.payload.end + CHECKSUM_BYTES
    }

    fn checksum(&self, file: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let of_key = crc32c::crc32c(&file[self.key.clone()]);
        crc32c::crc32c_append(of_key, &file[self.payload.clone()]).to_le_bytes()
    }
}

fn damaged_file(changes: &[u8]) -> Vec<u8> {
    let mut file = SOUND_FILE.clone();
    for &[entry, place, byte] in changes.as_chunks().0 {
        let entry = &ENTRIES[usize::from(entry) % ENTRIES.len()];
        let payload = &mut file[entry.payload.clone()];
        // The lower places are those of its start, which says how to read the rest.
        let offset = match place.checked_sub(128) {
            Some(share) => usize::from(share) * payload.len() / 128,
            None => usize::from(place) % payload.len(),
        };
        payload[offset] = byte;

        let checksum = entry.checksum(&file);
        file[entry.checksum_place()].copy_from_slice(&checksum);
    }
    file
}

libfuzzer_sys::fuzz_target!(|changes: &[u8]| {
    let path = FOLDER.path().join("db");
    std::fs::write(&path, damaged_file(changes)).unwrap();
    let database = quiredb::Options::new().immutable(true).open(path).unwrap();
    let db = impatient(&database);

    // All of these may fail.
    for query in QUERIES {
        let _ = text_of(db.query(query, ()));
    }
    let _ = text_of(db.query("describe t", ()));
    let _ = db.verify();
});
