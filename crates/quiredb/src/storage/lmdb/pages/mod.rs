//! Reading a snapshot's B-trees straight from the mapped file. This does the job of LMDB's cursor,
//! faster, and is tested against it.
//!
//! Reads spend their time waiting for memory. Knowing a page's layout lets this code prefetch the
//! cache lines that it will need, wherever the leaves lie. It also checks every offset, so a
//! garbled page is an error instead of a crash.
//!
//! [`page`] searches one page, [`tree`] looks keys up, and [`cursor`] walks from leaf to leaf.
//! These are the hottest loops in the engine, so measure any change. To keep them small, their
//! functions return None for "garbled", and only the outermost make an error of that.

mod cursor;
mod page;
mod tree;

pub(super) use cursor::PageCursor;
pub(super) use tree::Tree;

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use fastrand::Rng;

    use crate::storage::lmdb::Lmdb;
    use crate::storage::store::{Direction, KeyRange, Scan, Snapshot, Store, TreeId, WriteTxn};
    use crate::storage::tests::{MAP, begin_write, seeds};

    const TREE: TreeId = 0;

    /// Random changes, and the entries that a tree must hold after them.
    struct Model {
        seed: u64,
        random: Rng,
        entries: BTreeMap<Vec<u8>, Vec<u8>>,
    }

    impl Model {
        /// By the seed: evenly spread numbers, very uneven ones, or strings with shared prefixes.
        fn random_key(&mut self) -> Vec<u8> {
            let random = &mut self.random;
            match self.seed % 3 {
                0 => random.u64(..20_000).to_be_bytes().into(),
                1 => (random.u64(..) >> random.u32(..64)).to_be_bytes().into(),
                _ => {
                    let is_long = random.u8(..9) == 0;
                    let length = if is_long { 900 } else { random.usize(1..12) };
                    (0..length).map(|_| random.u8(..3)).collect()
                }
            }
        }

        fn change(&mut self, txn: &mut dyn WriteTxn) {
            let key = self.random_key();
            if self.random.u8(..4) == 0 {
                txn.delete(TREE, &key).unwrap();
                self.entries.remove(&key);
                return;
            }

            let overflows = self.random.u8(..50) == 0;
            let length = if overflows {
                9000
            } else {
                self.random.usize(..300)
            };
            let value = vec![self.random.u8(..); length];
            txn.put(TREE, &key, &value).unwrap();
            self.entries.insert(key, value);
        }

        fn check(&mut self, snapshot: &dyn Snapshot) {
            let mut keys = Vec::from_iter((0..50).map(|_| self.random_key()));
            keys.extend(self.entries.keys().step_by(37).cloned());
            let keys = Vec::from_iter(keys.iter().map(Vec::as_slice));
            self.check_lookups(snapshot, &keys);

            for pair in keys.chunks_exact(2).take(30) {
                let range = KeyRange {
                    start: pair[0].into(),
                    end: Some(pair[1].into()),
                };
                if !range.is_empty() {
                    self.check_scans(snapshot, &range);
                }
            }
            self.check_scans(snapshot, &KeyRange::all());
        }

        fn check_lookups(&self, snapshot: &dyn Snapshot, keys: &[&[u8]]) {
            let mut found = Vec::new();
            snapshot.find_all(TREE, keys, &mut found).unwrap();
            let values = found.iter().map(|entry| entry.value);
            let wanted = keys.iter().filter_map(|key| self.entries.get(*key));
            assert!(values.eq(wanted), "seed {}", self.seed);

            for key in keys {
                let wanted = self.entries.get(*key).map(Vec::as_slice);
                assert!(
                    snapshot.get(TREE, key).unwrap() == wanted,
                    "seed {}",
                    self.seed
                );
            }
        }

        fn check_scans(&self, snapshot: &dyn Snapshot, range: &KeyRange) {
            let in_range = self.entries.iter().filter(|(key, _)| range.contains(key));
            let mut wanted = Vec::from_iter(in_range.map(|(key, value)| (&key[..], &value[..])));

            for direction in [Direction::Forward, Direction::Backward] {
                let mut scan = Scan::new(snapshot, TREE).unwrap();
                scan.restart(vec![range.clone()], direction);
                let found = scan
                    .map(Result::unwrap)
                    .map(|entry| (entry.key, entry.value));
                assert!(found.eq(wanted.iter().copied()), "seed {}", self.seed);
                wanted.reverse();
            }
        }
    }

    /// A writer reads through LMDB, and a snapshot reads the pages directly.
    #[test]
    fn both_ways_of_reading_agree_with_a_map() {
        for seed in seeds(6) {
            let store = Lmdb::temporary(MAP).unwrap();
            let mut model = Model {
                seed,
                random: Rng::with_seed(seed),
                entries: BTreeMap::new(),
            };

            for change_count in [0, 5, 6000, 2000] {
                let mut txn = begin_write(&store);
                txn.create_trees(1).unwrap();
                for _ in 0..change_count {
                    model.change(&mut *txn);
                }
                model.check(&*txn);

                txn.commit().unwrap();
                model.check(&*store.snapshot(&Default::default()).unwrap());
            }
        }
    }
}
