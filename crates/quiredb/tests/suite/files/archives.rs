//! Compressed files.

use std::fs;

use quiredb::ErrorKind;

use super::{Fixture, read};
use crate::assert_fails;

#[test]
fn a_cut_off_archive_is_refused() {
    let fixture = Fixture::new();
    for name in ["a.jsonl.gz", "a.csv.zst"] {
        fixture
            .run(&format!(
                "copy (select n from range(0, 5000) as n) to '@{name}'"
            ))
            .unwrap();
        let whole = fs::read(fixture.folder.path().join(name)).unwrap();
        assert_fails(
            read(name, &whole[..whole.len() - 5], ""),
            ErrorKind::Input,
            "damaged",
        );
    }
}

#[test]
fn a_gzip_file_may_be_padded_with_zeros() {
    let fixture = Fixture::new();
    fixture
        .run("copy (select 1 as a) to '@a.jsonl.gz'")
        .unwrap();
    let member = fs::read(fixture.folder.path().join("a.jsonl.gz")).unwrap();
    let zeros = vec![0; 100_000];
    let read_joined = |parts: &[&[u8]]| read("a.jsonl.gz", parts.concat(), "");

    let once = read_joined(&[&member]).unwrap();
    let twice = read_joined(&[&member, &member]).unwrap();
    assert_ne!(once, twice);
    assert_eq!(read_joined(&[&member, &[0]]).unwrap(), once);
    let padded = read_joined(&[&member, &zeros, &member, &zeros]);
    assert_eq!(padded.unwrap(), twice);

    let with_rubbish = read_joined(&[&member, &zeros, b"something else"]);
    assert_fails(with_rubbish, ErrorKind::Input, "gzip");
    let cut = read_joined(&[&member[..member.len() - 3]]);
    assert_fails(cut, ErrorKind::Input, "a.jsonl.gz");
}

#[test]
fn a_zstd_file_may_have_the_longest_window() {
    // A frame with a window of 2^31 bytes, whose only block holds `7` uncompressed.
    let frame = b"\x28\xB5\x2F\xFD\x00\xA8\x09\x00\x007";
    assert_eq!(read("a.jsonl.zst", frame, "").unwrap(), "7");
}
