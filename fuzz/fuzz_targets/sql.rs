//! Any text runs or fails with a sound span, and leaves the indexes true to the rows.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{assert_sound, filled, impatient, text_of};

static DATABASE: LazyLock<quiredb::Database> = LazyLock::new(filled);

libfuzzer_sys::fuzz_target!(|sql: &str| {
    // Later inputs must find the tables as they were.
    let lowercase = sql.to_lowercase();
    if lowercase.contains("commit") || lowercase.contains("rollback") {
        return;
    }
    let db = impatient(&DATABASE);
    let _rolled_back = db.transaction().unwrap();

    let mut has_written = false;
    for rows in db.query_batch(sql, (1, "a")).unwrap() {
        has_written |= rows.as_ref().is_ok_and(|rows| rows.changed().is_some());
        if let Err(error) = text_of(rows)
            && let Some(span) = error.span()
        {
            assert!(sql.get(span).is_some());
        }
    }

    if has_written {
        assert_sound(&db);
    }
});
