//! The stored bytes, which every later release must read.

use std::fs;

use quiredb::{Connection, ErrorKind, Options};

use crate::{assert_fails, assert_sound, dump, memory, repository, rows};

/// The bytes of a database in which `sql` has run.
fn file_after(sql: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let db = memory();
    rows(&db, sql);
    db.backup(folder.path().join("db")).unwrap();
    fs::read(folder.path().join("db")).unwrap()
}

/// Where some bytes are in `file`. They are given in hexadecimal, with any spaces.
fn position(file: &[u8], hex: &str) -> Option<usize> {
    let digits: Vec<_> = hex.bytes().filter(u8::is_ascii_hexdigit).collect();
    let bytes = Vec::from_iter(
        digits
            .chunks(2)
            .map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap()),
    );
    file.windows(bytes.len()).position(|window| window == bytes)
}

#[test]
fn a_record_is_packed_as_the_layout_says() {
    let file = file_after(
        "create table t (id int) record (s varchar(4), b byte, h short, i int, l long, f double,
             ok bool, d date, dt datetime, ts timestamp, n numeric(12,2), c currency, none byte);
         insert into t ({id: 1, s: 'é', b: 255, h: -2, i: 3, l: 4, f: 1.5, ok: true,
             d: '2026-04-18', dt: '2026-04-18 15:30:12', ts: '1970-01-01 00:00:01',
             n: '1500.75', c: -1})",
    );
    let key = "8000000000000001";
    let header = "000d 0010";
    let fields = [
        "0002 c3a90000",    // s: its length, then its bytes, padded
        "ff",               // b
        "fffe",             // h
        "00000003",         // i
        "0000000000000004", // l
        "3ff8000000000000", // f
        "01",               // ok
        "01352642",         // d: 20260418
        "126d3f06ea34",     // dt: 20260418153012
        "00000000000f4240", // ts: microseconds
        "0000000000024a3b", // n: hundredths
        "ffffffffffffd8f0", // c: ten-thousandths
        "00",               // none
    ]
    .concat();
    assert!(position(&file, &format!("{key} {header} {fields}")).is_some());
}

#[test]
fn a_document_and_its_index_entry_are_stored_as_the_format_says() {
    let file = file_after(
        "create table t (k string);
         create index on t (n);
         insert into t ({k: 'a', n: 300, l: [null, true]})",
    );

    let row = "6100  20 02 0000 08 0a 0d 14  0661  032c01  10 01 05 06 07 00 02";
    assert!(position(&file, row).is_some());
    assert!(position(&file, "20 c072c00000000000 02  6100  000a").is_some());
}

#[test]
fn a_newer_format_and_a_foreign_file_are_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let mut newer = file_after("create table t");
    while let Some(mark) = position(&newer, "5175697265 00000002") {
        newer[mark + 8] = 3;
    }

    for (name, content, fragment) in [
        ("newer", newer, "format version 3"),
        ("foreign", b"id,name\n".repeat(2000), "not a Quire database"),
    ] {
        fs::write(folder.path().join(name), &content).unwrap();
        assert_fails(
            Connection::open(folder.path().join(name)),
            ErrorKind::Storage,
            fragment,
        );
        assert!(fs::read(folder.path().join(name)).unwrap() == content);
    }

    assert!(!folder.path().join("foreign-lock").exists());
}

#[test]
fn a_file_of_format_1_opens_whole() {
    let kept = repository().join("tests/formats");
    let folder = tempfile::tempdir().unwrap();
    let text = |name: &str| fs::read_to_string(kept.join(name)).unwrap();
    fs::copy(kept.join("1.quire"), folder.path().join("db")).unwrap();
    let options = Options::new().create(false);
    let from_file = options.open(folder.path().join("db")).unwrap().connect();
    let [from_dump, from_log] = ["1.dump", "1.log"].map(|name| {
        let db = memory();
        db.replay(text(name).as_bytes(), None).unwrap();
        db
    });

    for db in [from_file, from_dump, from_log] {
        assert_sound(&db);
        assert_eq!(dump(&db), text("1.dump"));
        assert_eq!(
            rows(
                &db,
                "select name from people where 'admin' in tags and lower(name) = 'ada'"
            ),
            r#""Ada""#
        );
        assert_eq!(
            rows(
                &db,
                "select sum(total) from invoices where day >= '2026-01-01'"
            ),
            r#""1500.85""#
        );
        assert_eq!(
            rows(&db, "insert into invoices ({customer: 'New'}) returning id"),
            "3"
        );
    }
}
