//! The rows: orders of about 276 bytes, the same for a given id whatever the order in which they
//! are made.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use fastrand::Rng;
use serde::Serialize;

use crate::Result;

pub const CITIES: u32 = 200;
const STATUSES: [&str; 5] = ["paid", "pending", "shipped", "refunded", "cancelled"];

/// `bare` relies on the order of these members.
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

/// Made-up words, whose syllables are a consonant and a vowel.
fn words(random: &mut Rng, count: usize, syllables: RangeInclusive<usize>) -> Vec<String> {
    let mut words = Vec::new();
    for _ in 0..count {
        let mut word = String::new();
        for _ in 0..random.usize(syllables.clone()) {
            word.push(b"bklmnrst"[random.usize(..8)].into());
            word.push(b"aeio"[random.usize(..4)].into());
        }
        words.push(word);
    }
    words
}

fn names(random: &mut Rng, count: usize, syllables: RangeInclusive<usize>) -> Vec<String> {
    let mut names = words(random, count, syllables);
    for name in &mut names {
        name[..1].make_ascii_uppercase();
    }
    names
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
            first_names: names(random, 500, 2..=3),
            last_names: names(random, 2000, 3..=4),
            vocabulary: words(random, 3000, 2..=4),
        }
    }

    pub fn order(&self, id: i64) -> Order {
        // The multiplier spreads consecutive ids over all the seeds.
        let random = &mut Rng::with_seed(id.cast_unsigned().wrapping_mul(0x9E37_79B9_7F4A_7C15));
        Order {
            id,
            tenant: format!("tenant-{:04}", random.u32(..1000)),
            ts: 1_700_000_000 + id * 30 + random.i64(0..30),
            status: STATUSES[random.usize(..5)],
            amount: f64::from(random.u32(100..100_000)) / 100.0,
            qty: random.u32(1..=20),
            customer: self.customer(random),
            tags: tags(random),
            note: self.note(random),
        }
    }

    fn customer(&self, random: &mut Rng) -> Customer {
        let first_name = pick(random, &self.first_names);
        let last_name = pick(random, &self.last_names);
        Customer {
            name: format!("{first_name} {last_name}"),
            city: format!("city-{:03}", random.u32(..CITIES)),
            age: random.u32(18..=90),
        }
    }

    fn note(&self, random: &mut Rng) -> String {
        let count = random.usize(9..=14);
        let words: Vec<_> = (0..count).map(|_| pick(random, &self.vocabulary)).collect();
        words.join(" ")
    }

    pub fn json(&self, id: i64) -> Result<String> {
        Ok(serde_json::to_string(&self.order(id))?)
    }

    /// Writes JSON Lines. The file is synced, so that writing it back does not slow what is timed.
    pub fn write(&self, path: &Path, ids: impl IntoIterator<Item = i64>) -> Result {
        let mut file = BufWriter::new(File::create(path)?);
        for id in ids {
            writeln!(file, "{}", self.json(id)?)?;
        }
        file.into_inner()?.sync_all()?;
        Ok(())
    }
}

fn tags(random: &mut Rng) -> Vec<String> {
    let count = random.usize(..5);
    (0..count)
        .map(|_| format!("tag{:03}", random.u32(..500)))
        .collect()
}
