//! A scan's allocations do not grow with the number of rows. This is a program of its own, since it
//! counts them all.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

struct Counting(AtomicUsize);

// SAFETY: every call is handed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting(AtomicUsize::new(0));

/// How many allocations `query` makes on a table of `rows` rows.
fn allocations(record: &str, rows: u32, query: &str) -> usize {
    let options = quiredb::Options::new().threads(1);
    let db = options.open(":memory:").unwrap().connect();
    let fill = format!(
        "create table t (id int) {record} as
         select {{
             id: n,
             status: iif(n % 2 = 0, 'paid', 'open'),
             total: n % 100 / 4.0,
             day: '2026-04-1' || string(n % 9)
         }}
         from range(0, {rows}) as n"
    );
    db.execute(&fill, ()).unwrap();
    let statement = db.prepare(query).unwrap();

    let before = ALLOCATOR.0.load(Ordering::Relaxed);
    statement.execute(()).unwrap();
    ALLOCATOR.0.load(Ordering::Relaxed) - before
}

#[test]
fn filtering_and_aggregating_allocate_nothing_for_each_row() {
    for record in [
        "",
        "record (status varchar(9), total numeric(9,2), day date)",
    ] {
        for query in [
            "select count(*) from t
                 where total > 10.5 and status = 'paid' and day >= '2026-04-15'",
            "select status, sum(total), max(day) from t group by status",
            "select total from t where total * 2 > 5 or status like 'o%'",
        ] {
            // By then the batches have grown to their full size.
            let few = allocations(record, 5000, query);
            let many = allocations(record, 40_000, query);
            assert!(
                few > 0 && many <= few + 4,
                "{record} {query}: {few} allocations, then {many}"
            );
        }
    }
}
