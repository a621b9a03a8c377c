//! Any column comes back as it went in, and no bytes make the decoder panic.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::common::error::ErrorKind;
use crate::storage::codec::{Encoder, document};
use crate::storage::datum::{Comparison, Datum};
use crate::storage::tests::{
    any_number, any_text, any_value, new_database, proptest_config, seeds,
};
use crate::storage::txn::Txn;
use crate::value::{Decimal, Value};

/// None is a row that lacks the value.
fn encode(values: &[Option<Value>]) -> Option<(Vec<u8>, [Vec<u8>; 2])> {
    let mut encoder = Encoder::default();
    let mut encode_one = |value| {
        let datum = Datum::from_value(value).unwrap();
        datum.encode(&mut encoder).unwrap().to_vec()
    };
    let documents = Vec::from_iter(values.iter().map(|it| it.as_ref().map(&mut encode_one)));

    let mut rows = Vec::new();
    let mut null_rows = Vec::new();
    let mut present = DocumentValues::default();
    for (row, document) in (0..).zip(&documents) {
        match document {
            Some(null) if document::is_null(null) => null_rows.push(row),
            Some(document) => {
                rows.push(row);
                present.push(document.as_slice());
            }
            None => {}
        }
    }
    let draft = ColumnDraft {
        rows,
        null_rows,
        values: present.finish(),
    };
    let column = draft.encode(values.len() as u32).unwrap()?;
    let zone = column.zone().unwrap();
    Some((column.into_bytes(), zone))
}

fn assert_comes_back(values: &[Option<Value>], txn: &Txn) {
    let Some((bytes, [least, greatest])) = encode(values) else {
        return;
    };
    let column = StoredColumn::read(&bytes, values.len() as u32).unwrap();
    let zone = Zone {
        least: &least,
        greatest: &greatest,
    };
    for (row, value) in (0..).zip(values) {
        let wanted = value.as_ref().map(|it| Datum::from_value(it).unwrap());
        assert_eq!(column.get(row, txn).unwrap(), wanted);
        assert!(
            !zone
                .excludes(Comparison::Equal, &wanted.unwrap_or_default())
                .unwrap()
        );
    }
}

fn with_gaps(values: impl Strategy<Value = Value>) -> impl Strategy<Value = Vec<Option<Value>>> {
    let row =
        prop_oneof![8 => values.prop_map(Some), 1 => Just(Some(Value::Null)), 1 => Just(None)];
    prop::collection::vec(row, 1..12)
}

fn any_column() -> impl Strategy<Value = Vec<Option<Value>>> {
    let is_float = |number: &Value| matches!(number, Value::Float(_));
    prop_oneof![
        with_gaps(any_value()),
        with_gaps(any_text().prop_map(Value::String)),
        with_gaps(any::<bool>().prop_map(Value::Bool)),
        with_gaps(any::<i64>().prop_map(Value::Int)),
        with_gaps(
            prop::sample::select(vec![i64::MIN, i64::MIN + 1, 0, i64::MAX]).prop_map(Value::Int)
        ),
        with_gaps(any_number().prop_filter("a float", is_float)),
        with_gaps((-9999..9999).prop_map(|cents| Value::Float(f64::from(cents) / 100.0))),
        with_gaps(any::<i64>().prop_map(|cents| Value::Decimal(Decimal::new(cents, 2)))),
    ]
}

#[test]
fn each_value_comes_back_and_lies_in_its_zone() {
    let txn = new_database();
    proptest!(proptest_config(), |(values in any_column())| assert_comes_back(&values, &txn));
}

fn column_of<V: Into<Value>>(value_at: impl Fn(i64) -> V) -> Vec<Option<Value>> {
    (0..1000).map(|row| Some(value_at(row).into())).collect()
}

#[test]
fn common_columns_take_few_bytes_a_row() {
    let txn = new_database();
    for (values, bytes_each) in [
        (column_of(|row| 1_000_000 + row * 60), 0),
        (column_of(|row| (row * 37 % 5000) as f64 / 100.0), 2),
        (
            column_of(|row| ["new", "paid", "sent"][row as usize % 3]),
            1,
        ),
        (column_of(|row| format!("{:08x}", row * 7919)), 8),
    ] {
        assert_comes_back(&values, &txn);
        assert_eq!(encode(&values).unwrap().0.len() / values.len(), bytes_each);
    }
}

/// Reads a column in every way that there is.
fn read_all(bytes: &[u8], row_count: u32, txn: &Txn) -> crate::Result<()> {
    let column = StoredColumn::read(bytes, row_count)?;
    for places in [
        Places::Run(0..row_count),
        Places::Listed((0..row_count).collect()),
    ] {
        match column {
            StoredColumn::Numbers(numbers) => {
                numbers.read_integers(&places, &mut Vec::new());
                numbers.read_floats(&places, &mut Vec::new());
                numbers.read_bools(&places, &mut Vec::new());
                numbers.read_gaps(&places, &mut Vec::new());
            }
            StoredColumn::Dictionary(dictionary) => {
                let codes = dictionary.read_codes(&places)?;
                dictionary.read_entries(&codes, &[], &mut Vec::new())?;
            }
        }
    }
    for row in 0..row_count {
        column.get(row, txn)?.unwrap_or_default().to_json()?;
    }
    Ok(())
}

fn garbled(bytes: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..random.u8(1..4) {
        let at = random.usize(..bytes.len());
        bytes[at] = [random.u8(..), random.u8(..9), 0xFF][random.usize(..3)];
    }
    if random.u8(..8) == 0 {
        bytes.truncate(random.usize(..bytes.len()));
    }
    bytes
}

#[test]
fn garbled_bytes_give_values_or_a_storage_error() {
    let txn = new_database();
    let column = |json: &str| {
        let Value::Array(values) = json.parse().unwrap() else {
            panic!("{json} is no array");
        };
        let values = Vec::from_iter(values.into_iter().map(Some).chain([None]));
        encode(&values).unwrap().0
    };
    let columns = [
        "[1, 300, null]",
        "[0.5, 2.25, -1.0]",
        "[1e300, 0.1, null]",
        "[true, false, true]",
        r#"["é", "abc", "é"]"#,
        r#"[[1, [2]], {"a": "b"}, 7]"#,
    ]
    .map(column);
    let info = ColumnInfo {
        label: b"\x01a\xFF",
        is_below_array: false,
        size_bytes: 9,
        zone: Zone {
            least: b"a",
            greatest: b"b",
        },
    };
    let header = Header {
        row_count: 4,
        columns: vec![info],
    };

    let mut refusals = 0;
    for seed in seeds(30_000) {
        let mut random = Rng::with_seed(seed);
        let bytes = garbled(&columns[seed as usize % columns.len()], &mut random);
        let header = garbled(&header.to_bytes(), &mut random);
        for error in [read_all(&bytes, 4, &txn).err(), Header::read(&header).err()]
            .into_iter()
            .flatten()
        {
            assert_eq!(error.kind(), ErrorKind::Storage, "seed {seed}: {error:?}");
            refusals += 1;
        }
    }
    assert!(refusals > 0);
}
