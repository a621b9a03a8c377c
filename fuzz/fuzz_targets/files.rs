//! Any bytes are read as rows or refused, in each format. The first byte picks the way.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::text_of;
use quiredb::{Database, Value};

static PLACE: LazyLock<(Database, tempfile::TempDir)> = LazyLock::new(|| {
    (
        Database::open(":memory:").unwrap(),
        tempfile::tempdir().unwrap(),
    )
});

const OPTIONS: [&str; 8] = [
    "{}",
    r#"{"format": "csv"}"#,
    r#"{"format": "tsv", "on_error": "skip"}"#,
    r#"{"format": "csv", "types": "timestamp", "on_error": "skip"}"#,
    r#"{"format": "csv", "types": "decimal", "header": false}"#,
    r#"{"format": "json"}"#,
    r#"{"format": "json", "path": "a.b"}"#,
    r#"{"format": "jsonl", "on_error": "skip"}"#,
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (Some((way, content)), (database, folder)) = (bytes.split_first(), &*PLACE) else {
        return;
    };
    let (db, path, options) = (
        database.connect(),
        folder.path().join("file"),
        OPTIONS[usize::from(*way) % 8].parse::<Value>().unwrap(),
    );
    std::fs::write(&path, content).unwrap();
    let _undone = db.transaction().unwrap();
    let imported = db.execute("copy t from ? ?", (path.to_str(), &options));
    // Importing and querying in place parse by different routes.
    if imported.is_ok() && options.get("format").is_some() {
        assert_eq!(
            text_of(db.query("select * from t", ())).unwrap(),
            text_of(db.query(
                "select r from read_csv(?, ?) as r",
                (path.to_str(), options)
            ))
            .unwrap()
        );
    }
});
