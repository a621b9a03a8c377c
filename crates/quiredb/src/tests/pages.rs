//! A snapshot reads pages directly and a writer goes through LMDB. Both must see what a `BTreeMap` holds.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{MAP, seeds};
use crate::common::monitor::Monitor;
use crate::storage::lmdb::Lmdb;
use crate::storage::store::{Direction, Durability, KeyRange, Scan, Snapshot, Store, WriteRequest};

fn key(random: &mut Rng, seed: u64) -> Vec<u8> {
    match seed % 3 {
        0 => random.u64(..20_000).to_be_bytes().into(),
        1 => (random.u64(..) >> random.u32(..64)).to_be_bytes().into(),
        _ => (0..[random.usize(1..12), 900][usize::from(random.u8(..9) == 0)])
            .map(|_| random.u8(..3))
            .collect(),
    }
}

fn compare(
    snapshot: &dyn Snapshot,
    model: &BTreeMap<Vec<u8>, Vec<u8>>,
    random: &mut Rng,
    seed: u64,
) {
    let keys = Vec::from_iter(
        (0..50)
            .map(|_| key(random, seed))
            .chain(model.keys().step_by(37).cloned()),
    );
    let (keys, mut found) = (Vec::from_iter(keys.iter().map(Vec::as_slice)), Vec::new());
    snapshot.find_all(0, &keys, &mut found).unwrap();
    assert!(
        found
            .iter()
            .map(|entry| entry.value)
            .eq(keys.iter().filter_map(|key| model.get(*key))),
        "seed {seed}"
    );
    assert!(
        keys.iter()
            .all(|key| snapshot.get(0, key).unwrap() == model.get(*key).map(Vec::as_slice)),
        "seed {seed}"
    );
    let ranges = keys.chunks_exact(2).take(30).map(|pair| KeyRange {
        start: pair[0].into(),
        end: Some(pair[1].into()),
    });
    for range in ranges
        .filter(|range| !range.is_empty())
        .chain([KeyRange::all()])
    {
        let mut wanted = Vec::from_iter(
            model
                .iter()
                .filter(|(key, _)| range.contains(key))
                .map(|(key, value)| (&key[..], &value[..])),
        );
        for direction in [Direction::Forward, Direction::Backward] {
            let mut scan = Scan::new(snapshot, 0).unwrap();
            scan.restart(vec![range.clone()], direction);
            assert!(
                scan.map(Result::unwrap)
                    .map(|entry| (entry.key, entry.value))
                    .eq(wanted.iter().copied()),
                "seed {seed}"
            );
            wanted.reverse();
        }
    }
}

#[test]
fn both_ways_of_reading_agree_with_a_map() {
    for seed in seeds(6) {
        let (store, mut model, random) = (
            Lmdb::temporary(MAP).unwrap(),
            BTreeMap::new(),
            &mut Rng::with_seed(seed),
        );
        for count in [0, 5, 6000, 2000] {
            let request = WriteRequest {
                durability: Durability::Off,
                lock_timeout: MAP.lock_timeout,
                outlives_call: false,
                monitor: &Monitor::default(),
            };
            let mut txn = store.begin_write(&request).unwrap();
            txn.create_trees(1).unwrap();
            for _ in 0..count {
                let (key, value) = (
                    key(random, seed),
                    vec![
                        random.u8(..);
                        if random.u8(..50) == 0 {
                            9000
                        } else {
                            random.usize(..300)
                        }
                    ],
                );
                match random.u8(..4) {
                    0 => txn.delete(0, &key).map(|()| model.remove(&key)),
                    _ => txn.put(0, &key, &value).map(|()| model.insert(key, value)),
                }
                .unwrap();
            }
            compare(&*txn, &model, random, seed);
            txn.commit().unwrap();
            compare(&*store.snapshot().unwrap(), &model, random, seed);
        }
    }
}
