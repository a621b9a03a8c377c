//! The rows: a social network's event stream, and its accounts.
//!
//! The events differ in shape, as a real feed's do: members come and go, and a few accounts, words
//! and tags are far more common than the rest. An event depends only on its `seq` and on how many
//! there are, so each file that is made of them holds the same ones.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use fastrand::Rng;
use serde::Serialize;

/// 2026-03-01, at midnight in UTC.
const START_US: i64 = 1_772_323_200_000_000;
const FORTNIGHT_US: i64 = 14 * 86_400_000_000;
const POST: &str = "feed.post";

#[derive(Serialize)]
pub struct Account<'e> {
    account: &'e str,
    country: String,
    verified: bool,
    followers: u64,
}

#[derive(Serialize)]
pub struct Event<'e> {
    pub seq: i64,
    pub account: &'e str,
    pub time_us: i64,
    pub latency: f64,
    #[serde(flatten)]
    pub kind: Kind<'e>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[expect(clippy::large_enum_variant, reason = "nearly all events are commits")]
pub enum Kind<'e> {
    Identity { identity: Identity },
    Commit { commit: Commit<'e> },
}

#[derive(Serialize)]
pub struct Identity {
    handle: String,
}

#[derive(Serialize)]
pub struct Commit<'e> {
    pub rev: String,
    operation: &'static str,
    pub topic: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub record: Option<Record<'e>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hash: Option<String>,
}

#[derive(Serialize)]
pub struct Record<'e> {
    pub created: String,
    #[serde(flatten)]
    pub content: Content<'e>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Content<'e> {
    Link { subject: Reference<'e> },
    Post(Post<'e>),
}

#[derive(Serialize)]
pub struct Post<'e> {
    pub text: String,
    langs: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reply: Option<Reply<'e>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tags: Vec<&'e str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    images: Vec<Image>,
}

#[derive(Serialize)]
pub struct Reference<'e> {
    account: &'e str,
    hash: String,
}

#[derive(Serialize)]
struct Reply<'e> {
    parent: Reference<'e>,
    depth: u32,
}

#[derive(Serialize)]
struct Image {
    mime: &'static str,
    bytes: u32,
}

pub struct Events {
    pub count: i64,
    accounts: Weighted<String>,
    words: Weighted<String>,
    tags: Weighted<String>,
    topics: Weighted<&'static str>,
    languages: Weighted<&'static str>,
}

impl Events {
    pub fn new(count: i64) -> Self {
        let random = &mut Rng::with_seed(7);
        let accounts = (0..count / 5).map(|_| format!("acct:{}", hex(random, 24)));
        let accounts = Weighted::zipf(accounts, 0.6);
        Self {
            count,
            accounts,
            words: Weighted::zipf((0..30_000).map(|_| word(random)), 1.0),
            tags: Weighted::zipf((0..5_000).map(|number| format!("tag{number}")), 0.9),
            topics: Weighted::new([
                ("feed.like", 42.0),
                (POST, 22.0),
                ("graph.follow", 22.0),
                ("feed.repost", 9.0),
                ("graph.block", 3.0),
                ("actor.profile", 2.0),
            ]),
            languages: Weighted::new([
                ("en", 50.0),
                ("ja", 20.0),
                ("pt", 10.0),
                ("de", 6.0),
                ("es", 6.0),
                ("fr", 5.0),
                ("ko", 3.0),
            ]),
        }
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account<'_>> {
        let mut random = Rng::with_seed(8);
        self.accounts.values.iter().map(move |name| Account {
            account: name,
            country: format!("c{:03}", pareto(&mut random, 0.7) as u64 % 120),
            verified: random.f64() < 0.05,
            followers: (pareto(&mut random, 1.2) * 10.0) as u64,
        })
    }

    pub fn all(&self) -> impl Iterator<Item = Event<'_>> {
        (0..self.count).map(|seq| self.event(seq))
    }

    /// The `rev` of a commit in the middle of the stream, for a search to find.
    pub fn middle_rev(&self) -> Option<String> {
        (self.count / 2..self.count).find_map(|seq| match self.event(seq).kind {
            Kind::Commit { commit } => Some(commit.rev),
            Kind::Identity { .. } => None,
        })
    }

    pub fn event(&self, seq: i64) -> Event<'_> {
        // The multiplier spreads consecutive numbers over all the seeds.
        let random = &mut Rng::with_seed(seq.cast_unsigned().wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let offset_us = seq * (FORTNIGHT_US / self.count);
        let latency = (3.0 + standard_normal(random)).exp();

        let kind = if random.f64() < 0.01 {
            let handle = self.words.pick_many(random, 2..=2).join(".");
            let identity = Identity { handle };
            Kind::Identity { identity }
        } else {
            let commit = self.commit(random, offset_us);
            Kind::Commit { commit }
        };

        Event {
            seq,
            account: self.accounts.pick(random),
            time_us: START_US + offset_us,
            latency: (latency * 100.0).round() / 100.0,
            kind,
        }
    }

    fn commit(&self, random: &mut Rng, offset_us: i64) -> Commit<'_> {
        let mut commit = Commit {
            rev: hex(random, 14),
            operation: "delete",
            topic: self.topics.pick(random),
            record: None,
            hash: None,
        };
        if random.f64() < 0.95 {
            commit.operation = "create";
            commit.record = Some(self.record(random, commit.topic, offset_us));
            commit.hash = Some(hex(random, 48));
        }
        commit
    }

    fn record(&self, random: &mut Rng, topic: &str, offset_us: i64) -> Record<'_> {
        let content = if topic == POST {
            Content::Post(self.post(random))
        } else {
            let subject = self.reference(random);
            Content::Link { subject }
        };
        Record {
            created: timestamp(offset_us),
            content,
        }
    }

    fn post(&self, random: &mut Rng) -> Post<'_> {
        let mut post = Post {
            text: self.words.pick_many(random, 3..=40).join(" "),
            langs: vec![self.languages.pick(random)],
            reply: None,
            tags: Vec::new(),
            images: Vec::new(),
        };
        if random.f64() < 0.1 {
            post.langs.push(self.languages.pick(random));
        }
        if random.f64() < 0.4 {
            post.reply = Some(Reply {
                parent: self.reference(random),
                depth: random.u32(1..=9),
            });
        }
        if random.f64() < 0.3 {
            post.tags = self.tags.pick_many(random, 1..=5);
        }
        if random.f64() < 0.2 {
            post.images = (0..random.u32(1..=4)).map(|_| image(random)).collect();
        }
        post
    }

    fn reference(&self, random: &mut Rng) -> Reference<'_> {
        Reference {
            account: self.accounts.pick(random),
            hash: hex(random, 48),
        }
    }
}

fn image(random: &mut Rng) -> Image {
    Image {
        mime: ["image/jpeg", "image/png"][random.usize(..2)],
        bytes: random.u32(10_000..1_000_000),
    }
}

fn timestamp(offset_us: i64) -> String {
    let seconds = offset_us / 1_000_000;
    let day = 1 + seconds / 86_400;
    let hour = seconds / 3600 % 24;
    let minute = seconds / 60 % 60;
    let second = seconds % 60;
    format!("2026-03-{day:02}T{hour:02}:{minute:02}:{second:02}Z")
}

/// A made-up word, whose syllables are a consonant and a vowel.
fn word(random: &mut Rng) -> String {
    let mut word = String::new();
    for _ in 0..random.u32(1..=4) {
        word.push(b"bdgklmnprst"[random.usize(..11)].into());
        word.push(b"aeiou"[random.usize(..5)].into());
    }
    word
}

fn hex(random: &mut Rng, digits: usize) -> String {
    (0..digits).map(|_| random.digit(16)).collect()
}

/// The Box-Muller transform.
fn standard_normal(random: &mut Rng) -> f64 {
    let radius = (-2.0 * (1.0 - random.f64()).ln()).sqrt();
    radius * (TAU * random.f64()).cos()
}

/// At least 1, and with a longer tail the smaller `shape` is.
fn pareto(random: &mut Rng, shape: f64) -> f64 {
    (1.0 - random.f64()).powf(-1.0 / shape)
}

/// Strings to pick from, each as often as its weight says.
struct Weighted<T> {
    values: Vec<T>,
    cumulative_weights: Vec<f64>,
    total_weight: f64,
}

impl<T: AsRef<str>> Weighted<T> {
    fn new(weighted_values: impl IntoIterator<Item = (T, f64)>) -> Self {
        let mut values = Vec::new();
        let mut cumulative_weights = Vec::new();
        let mut total_weight = 0.0;
        for (value, weight) in weighted_values {
            total_weight += weight;
            values.push(value);
            cumulative_weights.push(total_weight);
        }
        Self {
            values,
            cumulative_weights,
            total_weight,
        }
    }

    /// Zipf's law: the weight falls as a power of the rank.
    fn zipf(values: impl Iterator<Item = T>, exponent: f64) -> Self {
        let weights = (1..).map(|rank: u32| f64::from(rank).powf(-exponent));
        Self::new(values.zip(weights))
    }

    fn pick(&self, random: &mut Rng) -> &T {
        let point = random.f64() * self.total_weight;
        let position = self.cumulative_weights.partition_point(|sum| *sum < point);
        &self.values[position]
    }

    fn pick_many(&self, random: &mut Rng, count: RangeInclusive<usize>) -> Vec<&str> {
        (0..random.usize(count))
            .map(|_| self.pick(random).as_ref())
            .collect()
    }
}
