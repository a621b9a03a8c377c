//! Properties of keys and documents.

use proptest::prelude::*;

use super::MAP;
use crate::common::monitor::Monitor;
use crate::run::exec::Engine;
use crate::storage::codec::{Encoder, key, order};
use crate::storage::datum::{Datum, Owned};
use crate::storage::store::{Durability, WriteRequest};
use crate::value::{Decimal, Value};

fn text() -> impl Strategy<Value = String> {
    prop_oneof![8 => "[\\x00\\x01ab\u{FFFF}😀]{0,4}", 1 => ".{250,300}"]
}

/// Numbers crowd around the places where the three types part ways.
fn number() -> impl Strategy<Value = Value> {
    let near = (
        prop::sample::select(vec![0, 1 << 53, -(1 << 53), i64::MAX - 2, i64::MIN + 2]),
        -2..=2i64,
    )
        .prop_map(|(base, step)| base + step);
    prop_oneof![
        near.clone().prop_map(Value::Int),
        near.clone().prop_map(|int| Value::Float(int as f64)),
        (near, 0..3u32).prop_map(|(int, scale)| Decimal::from_i128_with_scale(
            i128::from(int) * 10i128.pow(scale) + i128::from(scale),
            scale
        )
        .into()),
        (-30..30i64).prop_map(|tenths| Value::Float(tenths as f64 / 10.0)),
        (-300..300i64, 0..=28u32)
            .prop_map(|(mantissa, scale)| Decimal::new(mantissa, scale).into()),
        (prop::num::f64::NORMAL
            | prop::num::f64::SUBNORMAL
            | prop::num::f64::ZERO
            | prop::num::f64::NEGATIVE)
            .prop_map(Value::Float),
    ]
}

fn value() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![1 => Just(Value::Null), 1 => any::<bool>().prop_map(Value::Bool), 6 => number(), 3 => text().prop_map(Value::String)];
    scalar.prop_recursive(3, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::Array),
            prop::collection::vec(("[ab1]{0,2}", inner), 0..4)
                .prop_map(|members| Value::Object(members.into_iter().collect())),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300 * super::seeds(1).count() as u32, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn order_keys_compare_as_their_values(values in prop::collection::vec(prop_oneof![number(), value()], 12)) {
        let values = Vec::from_iter(values.iter().map(|value| Owned::from_value(value).unwrap()));
        for a in &values {
            let key = a.order_key().unwrap();
            prop_assert_eq!(order::length(&key, false), Some(key.len()));
            for b in &values {
                prop_assert_eq!(a.compare(b).unwrap(), key.cmp(&b.order_key().unwrap()), "{:?} and {:?}", a, b);
            }
        }
    }

    #[test]
    fn table_keys_compare_as_their_parts_and_read_back(a in (text(), any::<i64>()), b in (text(), any::<i64>())) {
        let encode = |(text, int): &(String, i64)| {
            let mut bytes = Vec::new();
            key::push_string(&mut bytes, text.as_bytes());
            [bytes, key::of_int(*int).into()].concat()
        };
        prop_assert_eq!(a.cmp(&b), encode(&a).cmp(&encode(&b)));
        let bytes = &mut &encode(&a)[..];
        prop_assert_eq!((key::read_string(bytes).unwrap().into_owned(), key::read_int(bytes).unwrap()), a);
    }

    #[test]
    fn documents_come_back_whole_and_garbled_ones_never_panic(value in value(), at: prop::sample::Index, byte: u8) {
        let engine = Engine::temporary(MAP).unwrap();
        let request = WriteRequest { durability: Durability::Off, lock_timeout: MAP.lock_timeout, outlives_call: false, monitor: &Monitor::default() };
        let mut txn = engine.begin_write(&request).unwrap();
        let (shapes, datum) = (txn.shape_ids().unwrap(), Owned::from_value(&value).unwrap());
        for mut encoder in [Encoder::with_shapes(&*shapes), Encoder::default()] {
            let mut bytes = datum.encode(&mut encoder).unwrap().to_vec();
            txn.store_shapes().unwrap();
            let read = Datum::stored(&bytes, &txn).unwrap().to_value().unwrap();
            prop_assert_eq!((&read, read.to_string()), (&value, value.to_string()));
            *at.get_mut(&mut bytes) = byte;
            let garbled = Datum::stored(&bytes, &txn).and_then(|datum| datum.to_json());
            prop_assert!(garbled.err().is_none_or(|error| error.kind() == crate::ErrorKind::Storage));
        }
    }
}
