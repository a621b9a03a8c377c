//! A damaged file never makes the decoders of keys, documents, records, index entries or pages
//! panic.
//!
//! Every three bytes of the input overwrite one byte of a sound file: they pick the page, the place
//! in it, and the new value.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{filled, impatient, text_of};
use tempfile::TempDir;

const PAGE_BYTES: usize = 4096;
const PAGE_START_BYTES: usize = 24;
/// The three tables and three indexes take a page each, and are written last but for LMDB's list of
/// free pages.
const TABLE_PAGES: usize = 6;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static SOUND_FILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let path = FOLDER.path().join("db");
    filled().connect().backup(&path).unwrap();
    std::fs::read(path).unwrap()
});

const QUERIES: [&str; 7] = [
    "select [id, a, a.b, a[2].b, s, d, t.`9`] from t order by a desc limit 5",
    "select [a, sum(d), count(s)] from t where id > 0 group by a",
    "select id from t where a.b = 2.5 or 'x' in a or matches(t, {a: {$size: 3}})",
    "select [k, n, v, total, r.at, f, version] from r",
    "select [v, sum(total), max(r.at)] from r where f < 1 group by v",
    "select k from r order by total desc limit 1",
    "select [u[0], t[1].a, r['a'][0]] from u",
];

fn damaged_file(changes: &[u8]) -> Vec<u8> {
    let mut bytes = SOUND_FILE.clone();
    let first_page = bytes.len() / PAGE_BYTES - TABLE_PAGES - 1;

    for &[page, place, byte] in changes.as_chunks().0 {
        let page = first_page + usize::from(page) % TABLE_PAGES;
        // A page's header is at its start and its entries are at its end. The middle is unused.
        let place = usize::from(place);
        let offset = if place < PAGE_START_BYTES {
            place
        } else {
            PAGE_BYTES - 256 + place
        };
        bytes[page * PAGE_BYTES + offset] = byte;
    }
    bytes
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
    let _ = db.verify();
    let _ = db.dump(std::io::sink());
});
