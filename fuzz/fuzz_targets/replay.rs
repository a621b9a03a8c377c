//! Any operations are refused, or give a database that verifies.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::impatient;

static DATABASE: LazyLock<quiredb::Database> =
    LazyLock::new(|| quiredb::Database::open(":memory:").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let db = impatient(&DATABASE);
    // Framed as a dump without a checksum, the operations get past the front door.
    for input in [
        bytes,
        &[
            b"{\"op\":\"dump\",\"format\":1}\n",
            bytes,
            b"\n{\"op\":\"end\"}",
        ]
        .concat(),
    ] {
        let _undone = db.transaction().unwrap();
        assert!(db.replay(input, None).is_err() || db.verify().unwrap_or_default().is_empty());
    }
});
