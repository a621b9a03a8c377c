//! What only a store on another machine offers.
//!
//! There a round trip costs as much as a thousand reads from a file, and writers run side by side.
//! These calls let the engine say what it will need next, and keep it from reading what all writers
//! change. None of them changes the result of a query.

use std::path::Path;

use super::{Cursor, Direction, KeyRange, Snapshot, TreeId};
use crate::common::error::Result;

/// The URL, if `location` is that of a server, and not a file's path.
pub(crate) fn server_url(location: &Path) -> Option<&str> {
    let text = location.to_str()?;

    // What is nearly such a URL counts, so that its password ends up in no file's name or message.
    // Python's `Path` drops a slash, and other programs take `jdbc:…`, or `host=… password=…`.
    let (before_slash, _) = text.split_once('/').unwrap_or_default();
    let has_scheme =
        before_slash.ends_with(':') && before_slash.to_ascii_lowercase().contains("postgres");
    let has_settings = text.contains(' ')
        && text.split_whitespace().all(|word| word.contains('='))
        && (text.split_whitespace()).any(|word| word.starts_with("password="));
    (has_scheme || has_settings).then_some(text)
}

pub(crate) trait RemoteReads: Sync {
    /// Whether the definitions that it shows are only the last that this process saw. If they turn
    /// out to have changed, a read or the commit fails with `Signal::Collision`.
    fn is_presumed(&self) -> bool;

    /// Has the server check that now, and fixes the state that later reads see.
    fn confirm(&self) -> Result<()>;

    /// About how many entries a tree has. Asking makes a writer collide with nobody.
    fn estimated_count(&self, tree: TreeId) -> Result<u64>;

    /// How many round trips the transaction has made.
    fn round_trips(&self) -> u64;

    /// Whether all of `range` can be read without another.
    fn has_at_hand(&self, tree: TreeId, range: &KeyRange) -> bool;

    /// Whether a walk of it can begin without one.
    fn has_start_at_hand(&self, tree: TreeId, range: &KeyRange, direction: Direction) -> bool;

    /// Fetches the first `limit` entries of each range, all in one round trip, for later reads.
    fn fetch_ahead(
        &self,
        tree: TreeId,
        ranges: &[KeyRange],
        direction: Direction,
        limit: usize,
    ) -> Result<()>;

    /// Up to `most` keys, spread evenly over `range`. A range of a few hundred may have none.
    fn landmarks(&self, tree: TreeId, range: &KeyRange, most: usize) -> Result<Vec<Vec<u8>>>;

    /// The last key of a range that seldom changes. It may be presumed, as the definitions are.
    fn last_key(&self, tree: TreeId, range: &KeyRange) -> Result<Option<Vec<u8>>>;
}

pub(crate) trait RemoteWrites {
    /// Whether the transaction has made or emptied the tree, so that all its entries are at hand.
    fn is_cleared(&self, tree: TreeId) -> bool;

    /// Whether what is under `key` is the transaction's own doing.
    fn has_written(&self, tree: TreeId, key: &[u8]) -> bool;

    /// About what the tree holds, as of some recent commit. To read that makes the transaction collide
    /// with nobody, so nothing that it writes may depend on it.
    fn snapshot_for_guesses(&self, tree: TreeId) -> Result<&dyn Snapshot>;

    /// The same, with the transaction's own writes.
    fn cursor_for_guesses(&self, tree: TreeId) -> Result<Box<dyn Cursor<'_> + '_>>;

    /// Like `get`, for a key that is about to be written. To find it free makes the transaction collide
    /// only with a writer of that very key.
    fn get_before_insert(&self, tree: TreeId, key: &[u8]) -> Result<Option<&[u8]>>;

    /// Prepares for that call on each of the keys, in one round trip or two.
    fn expect_inserts(&self, tree: TreeId, keys: &[&[u8]]) -> Result<()>;

    /// Takes a key to be free without asking. If it is not, the commit fails.
    fn presume_free(&self, tree: TreeId, key: &[u8]) -> Result<()>;

    /// The tree's highest key as of some recent commit, with the transaction's own writes. It is empty
    /// if there is none.
    fn highest_key(&self, tree: TreeId) -> Result<Vec<u8>>;

    /// The committed key that has `distance` others above it, likewise.
    fn key_before_end(&self, tree: TreeId, distance: usize) -> Result<Option<Vec<u8>>>;

    /// A number for an automatic key: `wanted`, or a higher one if other writers are using that.
    fn claim_number(&self, tree: TreeId, wanted: i64) -> Result<i64>;
}
