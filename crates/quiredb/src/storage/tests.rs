//! What the unit tests of this folder share.

use std::ops::Range;
use std::time::Duration;

use proptest::prelude::*;

use super::lmdb::{Lmdb, MapOptions};
use super::store::{Durability, Scope, Store, WriteRequest, WriteTxn};
use super::txn::{Txn, format};
use crate::common::monitor::Monitor;
use crate::value::{Decimal, Value};

pub(super) const MAP: MapOptions = MapOptions {
    create: true,
    immutable: false,
    map_bytes: None,
    lock_timeout: Duration::ZERO,
};

pub(super) fn begin_write(store: &Lmdb) -> Box<dyn WriteTxn> {
    let request = WriteRequest {
        durability: Durability::Off,
        lock_timeout: Duration::ZERO,
        scope: Scope::Statement,
        has_priority: false,
        monitor: &Monitor::default(),
    };
    store.begin_write(&request).unwrap()
}

/// A write transaction on a new database, which vanishes with it.
pub(crate) fn new_database() -> Txn {
    let mut store = begin_write(&Lmdb::temporary(MAP).unwrap());
    format::initialize(&mut *store).unwrap();
    Txn::write(store, &Default::default()).unwrap()
}

/// `QUIRE_SEED` replays one seed, and `QUIRE_EFFORT` multiplies how many are tried.
pub(super) fn seeds(usual: u64) -> Range<u64> {
    let number = |name| Some(std::env::var(name).ok()?.parse::<u64>().unwrap());
    match number("QUIRE_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..usual * number("QUIRE_EFFORT").unwrap_or(1),
    }
}

pub(super) fn proptest_config() -> ProptestConfig {
    ProptestConfig {
        cases: 300 * seeds(1).count() as u32,
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Mostly short strings of the bytes that keys escape, and a few too long for one-byte offsets.
pub(super) fn any_text() -> impl Strategy<Value = String> {
    prop_oneof![8 => "[\\x00\\x01ab\u{FFFF}😀]{0,4}", 1 => ".{250,300}"]
}

/// Numbers that crowd around the places where ints, floats and decimals differ in precision.
pub(super) fn any_number() -> impl Strategy<Value = Value> {
    use prop::num::f64::{NEGATIVE, NORMAL, SUBNORMAL, ZERO};

    let edges = prop::sample::select(vec![0, 1 << 53, -(1 << 53), i64::MAX - 2, i64::MIN + 2]);
    let near_edge = (edges, -2..=2i64).prop_map(|(edge, step)| edge + step);
    let decimal_near_edge = (near_edge.clone(), 0..3u32).prop_map(|(int, scale)| {
        let mantissa = i128::from(int) * 10i128.pow(scale) + i128::from(scale);
        Value::Decimal(Decimal::from_i128_with_scale(mantissa, scale))
    });
    let small_decimal = (-300..300i64, 0..=28u32)
        .prop_map(|(mantissa, scale)| Value::Decimal(Decimal::new(mantissa, scale)));

    prop_oneof![
        near_edge.clone().prop_map(Value::Int),
        near_edge.prop_map(|int| Value::Float(int as f64)),
        decimal_near_edge,
        (-30..30i64).prop_map(|tenths| Value::Float(tenths as f64 / 10.0)),
        small_decimal,
        (NORMAL | SUBNORMAL | ZERO | NEGATIVE).prop_map(Value::Float),
    ]
}

pub(super) fn any_value() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        1 => Just(Value::Null),
        1 => any::<bool>().prop_map(Value::Bool),
        6 => any_number(),
        3 => any_text().prop_map(Value::String),
    ];
    scalar.prop_recursive(3, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::Array),
            prop::collection::vec(("[ab1]{0,2}", inner), 0..4)
                .prop_map(|members| Value::Object(members.into_iter().collect())),
        ]
    })
}
