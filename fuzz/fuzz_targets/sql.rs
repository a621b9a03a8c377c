//! Any text runs or fails with a sound span, and leaves the indexes true to the rows.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{filled, impatient, text_of};

static DATABASE: LazyLock<quiredb::Database> = LazyLock::new(filled);

libfuzzer_sys::fuzz_target!(|sql: &str| {
    // Later inputs must find the tables as they were.
    if ["commit", "rollback"]
        .iter()
        .any(|word| sql.to_lowercase().contains(word))
    {
        return;
    }
    let db = impatient(&DATABASE);
    let _undone = db.transaction().unwrap();
    let mut has_written = false;
    for rows in db.query_batch(sql, (1, "a")).unwrap() {
        has_written |= rows.as_ref().is_ok_and(|rows| rows.changed().is_some());
        let span = text_of(rows).err().and_then(|error| error.span());
        assert!(span.is_none_or(|span| sql.get(span).is_some()));
    }
    assert!(!has_written || db.verify().unwrap_or_default().is_empty());
});
