//! What `mongoexport` and `mongodump` write.

use quiredb::ErrorKind;

use super::{Fixture, read};
use crate::assert_fails;

const RELAXED: &str = r#"{"_id":{"$oid":"65f1c0de00000000000000a1"},"at":{"$date":"2026-04-18T15:30:00.25Z"},"n":7,"cost":{"$numberDecimal":"-19.90"},"key":{"$binary":{"base64":"AP8=","subType":"00"}},"list":[1.5,{"big":{"$numberLong":"9007199254740993"}}]}"#;
const CANONICAL: &str = r#"{"_id":{"$oid":"65f1c0de00000000000000a1"},"at":{"$date":{"$numberLong":"1776526200250"}},"n":{"$numberInt":"7"},"cost":{"$numberDecimal":"-1990E-2"},"key":{"$binary":"AP8=","$type":"00"},"list":[{"$numberDouble":"1.5"},{"big":{"$numberLong":"9007199254740993"}}]}"#;
const ROW: &str = r#"{"_id":"65f1c0de00000000000000a1","at":"2026-04-18T15:30:00.250000Z","n":7,"cost":"-19.90","key":"AP8=","list":[1.5,{"big":9007199254740993}]}"#;

fn document(elements: &[(u8, &str, &[u8])]) -> Vec<u8> {
    let mut body = Vec::new();
    for (kind, name, value) in elements {
        body.extend([&[*kind], name.as_bytes(), &[0], value].concat());
    }
    [&(body.len() as u32 + 5).to_le_bytes()[..], &body, &[0]].concat()
}

fn bson() -> Vec<u8> {
    let big = document(&[(0x12, "big", &9_007_199_254_740_993_i64.to_le_bytes())]);
    let decimal: u128 = 1 << 127 | (6176 - 2) << 113 | 1990;
    document(&[
        (0x07, "_id", b"\x65\xf1\xc0\xde\0\0\0\0\0\0\0\xa1"),
        (0x09, "at", &1_776_526_200_250_i64.to_le_bytes()),
        (0x10, "n", &7_i32.to_le_bytes()),
        (0x13, "cost", &decimal.to_le_bytes()),
        (0x05, "key", b"\x02\0\0\0\0\0\xff"),
        (
            0x04,
            "list",
            &document(&[(0x01, "0", &1.5_f64.to_le_bytes()), (0x03, "1", &big)]),
        ),
    ])
}

#[test]
fn all_three_forms_give_the_same_row() {
    for (name, content) in [
        ("a.json", RELAXED.into()),
        ("a.jsonl", CANONICAL.into()),
        ("a.bson", bson()),
    ] {
        let fixture = Fixture::new().with(name, content);
        assert_eq!(
            fixture
                .run(&format!("copy t (_id) from '@{name}'; select * from t"))
                .unwrap(),
            ROW
        );
        let types = fixture.run("select [typeof(cost), typeof(t.key)] from t");
        assert_eq!(types.unwrap(), r#"["decimal","bytes"]"#);
    }
}

#[test]
fn wrappers_stay_objects_unless_asked_for() {
    let fixture = Fixture::new().with("a.jsonl", RELAXED);
    assert_eq!(
        fixture
            .run("copy t from '@a.jsonl'; select * from t")
            .unwrap(),
        RELAXED
    );
    fixture.assert_noted("the option `extended`");
    assert_eq!(read("a.jsonl", RELAXED, "extended: true").unwrap(), ROW);
}

#[test]
fn a_long_file_is_unwrapped_on_every_thread() {
    let lines =
        String::from_iter((0..30_000).map(|n| format!("{{\"n\":{{\"$numberInt\":\"{n}\"}}}}\n")));
    let fixture = Fixture::new().with("a.jsonl", lines);
    let sum = fixture.run("select sum(r.n) from read_jsonl('@a.jsonl', {extended: true}) as r");
    assert_eq!(sum.unwrap(), "449985000");
}

#[test]
fn what_cannot_be_held_is_told() {
    let fixture = Fixture::new().with("a.jsonl", r#"{"x":{"$numberDouble":"NaN"}}"#);
    let rows = fixture.run("copy t from '@a.jsonl' {extended: true}; select * from t");
    assert_eq!(rows.unwrap(), r#"{"x":null}"#);
    fixture.assert_noted("NaN or Infinity as null");

    for (row, cause) in [
        (
            r#"{"x":{"$numberDecimal":"1.000000000000000000000000000000001"}}"#,
            "28 digits",
        ),
        (
            r#"{"x":{"$date":{"$numberLong":"999999999999999999"}}}"#,
            "outside the years",
        ),
        (r#"{"x":{"$numberInt":"seven"}}"#, "not valid Extended JSON"),
    ] {
        assert_fails(
            read("a.jsonl", row, "extended: true"),
            ErrorKind::Input,
            cause,
        );
    }
}

#[test]
fn cut_bson_is_refused() {
    let whole = bson();
    for length in 1..whole.len() {
        assert_fails(
            read("a.bson", &whole[..length], ""),
            ErrorKind::Input,
            "document 1",
        );
    }
}
