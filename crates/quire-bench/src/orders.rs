//! The rows: orders of about 276 bytes, the same for a given id whatever the order in which they are made.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use fastrand::Rng;
use serde::Serialize;

use crate::Result;

const STATUSES: [&str; 5] = ["paid", "pending", "shipped", "refunded", "cancelled"];

#[derive(Serialize)]
pub struct Order {
    id: i64,
    tenant: String,
    ts: i64,
    status: &'static str,
    amount: f64,
    qty: u32,
    customer: Customer,
    tags: Vec<String>,
    note: String,
}

#[derive(Serialize)]
struct Customer {
    name: String,
    city: String,
    age: u32,
}

pub struct Orders {
    first_names: Vec<String>,
    last_names: Vec<String>,
    vocabulary: Vec<String>,
}

fn words(
    random: &mut Rng,
    count: usize,
    syllables: RangeInclusive<usize>,
    is_name: bool,
) -> Vec<String> {
    let mut word = || {
        let letters = (0..random.usize(syllables.clone()))
            .flat_map(|_| [b"bklmnrst"[random.usize(..8)], b"aeio"[random.usize(..4)]]);
        letters
            .enumerate()
            .map(|(at, letter)| {
                char::from(if is_name && at == 0 {
                    letter.to_ascii_uppercase()
                } else {
                    letter
                })
            })
            .collect()
    };
    (0..count).map(|_| word()).collect()
}

fn pick<'w>(random: &mut Rng, words: &'w [String]) -> &'w str {
    &words[random.usize(..words.len())]
}

pub fn shuffled(ids: RangeInclusive<i64>) -> Vec<i64> {
    let mut ids = Vec::from_iter(ids);
    Rng::with_seed(7).shuffle(&mut ids);
    ids
}

impl Orders {
    pub fn new() -> Self {
        let random = &mut Rng::with_seed(42);
        Self {
            first_names: words(random, 500, 2..=3, true),
            last_names: words(random, 2000, 3..=4, true),
            vocabulary: words(random, 3000, 2..=4, false),
        }
    }

    pub fn order(&self, id: i64) -> Order {
        let random = &mut Rng::with_seed(id.cast_unsigned().wrapping_mul(0x9E37_79B9_7F4A_7C15));
        Order {
            id,
            tenant: format!("tenant-{:04}", random.u32(..1000)),
            ts: 1_700_000_000 + id * 30 + random.i64(0..30),
            status: STATUSES[random.usize(..5)],
            amount: f64::from(random.u32(100..100_000)) / 100.0,
            qty: random.u32(1..=20),
            customer: Customer {
                name: format!(
                    "{} {}",
                    pick(random, &self.first_names),
                    pick(random, &self.last_names)
                ),
                city: format!("city-{:03}", random.u32(..200)),
                age: random.u32(18..=90),
            },
            tags: (0..random.usize(..5))
                .map(|_| format!("tag{:03}", random.u32(..500)))
                .collect(),
            note: Vec::from_iter((0..random.usize(9..=14)).map(|_| pick(random, &self.vocabulary)))
                .join(" "),
        }
    }

    pub fn json(&self, id: i64) -> String {
        serde_json::to_string(&self.order(id)).unwrap_or_default()
    }

    pub fn write(&self, path: &Path, ids: impl IntoIterator<Item = i64>) -> Result {
        let mut file = BufWriter::new(File::create(path)?);
        ids.into_iter()
            .try_for_each(|id| writeln!(file, "{}", self.json(id)))?;
        Ok(file.into_inner()?.sync_all()?)
    }
}
