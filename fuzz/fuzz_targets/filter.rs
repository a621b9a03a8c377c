//! Any filter is refused, or finds the same rows with indexes as without.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{filled, impatient, text_of};

static DATABASE: LazyLock<quiredb::Database> = LazyLock::new(filled);

libfuzzer_sys::fuzz_target!(|filter: &str| {
    let (db, Ok(parsed)) = (impatient(&DATABASE), filter.parse::<quiredb::Value>()) else {
        return;
    };
    let _ = (
        text_of(db.table("r").unwrap().find(&parsed).rows()),
        db.diagnose("t", filter),
    );
    if let (Ok(planned), Some(_)) = (
        text_of(db.table("t").unwrap().find(&parsed).rows()),
        parsed.as_object(),
    ) {
        // A filter that comes from a source is only known while the query runs.
        assert_eq!(
            planned,
            text_of(db.query("select t from [?] as f, t where matches(t, f)", [&parsed]))
                .unwrap_or(planned.clone())
        );
    }
});
