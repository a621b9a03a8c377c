//! Any filter is refused, or finds the same rows with indexes as without.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{filled, impatient, text_of};

static DATABASE: LazyLock<quiredb::Database> = LazyLock::new(filled);

libfuzzer_sys::fuzz_target!(|filter: &str| {
    let Ok(parsed) = filter.parse::<quiredb::Value>() else {
        return;
    };
    let db = impatient(&DATABASE);
    let find_in = |table| text_of(db.table(table).unwrap().find(&parsed).rows());

    // These may fail, but must not panic.
    let _ = find_in("r");
    let _ = db.diagnose("t", filter);

    // A filter that comes from a source is only known while the query runs, so it uses no index.
    let scan = "select t from [?] as f, t where matches(t, f)";
    if let Ok(planned) = find_in("t")
        && parsed.as_object().is_some()
        && let Ok(scanned) = text_of(db.query(scan, [&parsed]))
    {
        assert_eq!(planned, scanned);
    }
});
