//! The decoders of keys, documents, records, index entries and pages, on a file whose tables' bytes are changed.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{filled, impatient, text_of};

const PAGE_BYTES: usize = 4096;
/// The three tables and three indexes take a page each, and are written last but for LMDB's list of free pages.
const TABLE_PAGES: usize = 6;

static SOUND: LazyLock<(tempfile::TempDir, Vec<u8>)> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    filled().connect().backup(folder.path().join("db")).unwrap();
    let bytes = std::fs::read(folder.path().join("db")).unwrap();
    (folder, bytes)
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

libfuzzer_sys::fuzz_target!(|changes: &[u8]| {
    let (folder, mut bytes) = (&SOUND.0, SOUND.1.clone());
    let first_page = bytes.len() / PAGE_BYTES - TABLE_PAGES - 1;
    for [page, place, byte] in changes.as_chunks().0 {
        // A page's header is at its start, and its entries are at its end.
        let offset = if *place < 24 {
            usize::from(*place)
        } else {
            PAGE_BYTES - 256 + usize::from(*place)
        };
        bytes[(first_page + usize::from(*page) % TABLE_PAGES) * PAGE_BYTES + offset] = *byte;
    }
    std::fs::write(folder.path().join("db"), bytes).unwrap();
    let db = impatient(
        &quiredb::Options::new()
            .immutable(true)
            .open(folder.path().join("db"))
            .unwrap(),
    );
    QUERIES
        .iter()
        .for_each(|query| drop(text_of(db.query(query, ()))));
    let _ = (db.verify(), db.dump(std::io::sink()));
});
