//! Any pipeline or update is refused, or runs. A pipeline gives the same rows without the planner,
//! and an update leaves the database sound.

#![no_main]

use std::sync::LazyLock;

use quire_fuzz::{TABLES, assert_sound, filled, impatient, text_of};
use quiredb::{Database, Options, Value};

static DATABASE: LazyLock<Database> = LazyLock::new(filled);
static UNPLANNED: LazyLock<Database> = LazyLock::new(|| {
    let database = Options::new().optimize(false).open(":memory:").unwrap();
    database.connect().execute_batch(TABLES).unwrap();
    database
});

libfuzzer_sys::fuzz_target!(|json: &str| {
    let Ok(Value::Array(parts)) = json.parse() else {
        return;
    };
    let is_random = json.contains("$sample") || json.contains("$$NOW");
    let (db, unplanned) = (impatient(&DATABASE), impatient(&UNPLANNED));

    for name in ["t", "r", "u"] {
        let table = db.table(name).unwrap();
        if let Ok(planned) = text_of(table.aggregate(&parts).rows())
            && let Ok(plain) = text_of(unplanned.table(name).unwrap().aggregate(&parts).rows())
            && !is_random
        {
            assert_eq!(planned, plain);
        }

        if let [filter, update, array_filters @ ..] = &parts[..] {
            let _rolled_back = db.transaction().unwrap();
            let update = table
                .update(filter, update)
                .array_filters(array_filters)
                .upsert();
            if update.run().is_ok() | update.one().run().is_ok() {
                assert_sound(&db);
            }
        }
    }
});
