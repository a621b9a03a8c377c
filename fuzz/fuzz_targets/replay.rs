//! Any operations are refused, or give a database that verifies.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{assert_sound, impatient};

static DATABASE: LazyLock<quiredb::Database> =
    LazyLock::new(|| quiredb::Database::open(":memory:").unwrap());

const DUMP_START: &[u8] = b"{\"op\":\"dump\",\"format\":1}\n";
const DUMP_END: &[u8] = b"\n{\"op\":\"end\"}";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let db = impatient(&DATABASE);

    // Raw bytes are nearly always refused at once. Framed as a dump without a checksum, they reach
    // the code that applies operations.
    let framed = [DUMP_START, bytes, DUMP_END].concat();
    for input in [bytes, &framed] {
        let _rolled_back = db.transaction().unwrap();
        if db.replay(input, None).is_ok() {
            assert_sound(&db);
        }
    }
});
