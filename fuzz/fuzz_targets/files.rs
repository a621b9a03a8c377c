//! Any bytes are read as rows or refused, in each format. The first byte picks the options.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::text_of;
use quiredb::{Database, Value};
use tempfile::TempDir;

static DATABASE: LazyLock<Database> = LazyLock::new(|| Database::open(":memory:").unwrap());
static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

const OPTIONS: [&str; 10] = [
    "{}",
    r#"{"format": "csv"}"#,
    r#"{"format": "tsv", "on_error": "skip"}"#,
    r#"{"format": "csv", "types": "timestamp", "on_error": "skip"}"#,
    r#"{"format": "csv", "types": "decimal", "header": false}"#,
    r#"{"format": "json"}"#,
    r#"{"format": "json", "path": "a.b"}"#,
    r#"{"format": "jsonl", "on_error": "skip"}"#,
    r#"{"format": "jsonl", "extended": true}"#,
    r#"{"format": "bson"}"#,
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choice, content)) = bytes.split_first() else {
        return;
    };
    let options = OPTIONS[usize::from(*choice) % OPTIONS.len()];
    let options: Value = options.parse().unwrap();
    let path = FOLDER.path().join("file");
    std::fs::write(&path, content).unwrap();

    let db = DATABASE.connect();
    let _rolled_back = db.transaction().unwrap();
    let params = (path.to_str(), &options);
    let imported = db.execute("copy t from ? ?", params);

    // Importing and querying in place parse by different routes, which must agree.
    if imported.is_ok() && options.get("format").is_some() {
        let stored = text_of(db.query("select * from t", ()));
        let in_place = text_of(db.query("select r from read_csv(?, ?) as r", params));
        assert_eq!(stored.unwrap(), in_place.unwrap());
    }
});
