//! Tiles: a second copy of a large table's common values, laid out in columns for scans.
//!
//! The rows stay the truth. Each tile covers a run of keys and is never edited. A write under a
//! covered key only notes that key as *changed*, and a scan takes such rows from the table. So does
//! it those of the *tail*, past the last tile:
//!
//! ```text
//! keys      1 … 8000 | 8001 … 16000 | 16001 …
//! tiles     first    | second       | the tail
//! changed   17, 950  |              |
//! ```
//!
//! All of it lies in the same transaction as the rows, so no snapshot can see the two disagree.
//!
//! | job | where |
//! |---|---|
//! | where tiles and changed keys are stored | `directory` |
//! | taking rows apart into columns | `shred` |
//! | choosing among those, and making a tile | `build` |
//! | making many | `cover` |
//! | deciding when to | `upkeep` |
//! | reading a tile together with its changed rows | `open` |

mod build;
mod cover;
mod directory;
mod keys;
mod label;
mod open;
mod shred;
mod upkeep;

pub(crate) use directory::Tiles;
pub(crate) use label::{LONGEST_LABEL_BYTES, Label};
pub(crate) use open::OpenTile;
pub(crate) use upkeep::Chores;
pub(super) use upkeep::maintainer;

use crate::common::large::LargePath;
use crate::storage::store::Entry;

/// A tile is full when its rows weigh this much, which bounds the time that making one takes.
const FULL_WEIGHT: usize = 8000 * LEAST_ROW_WEIGHT;
/// A row weighs its bytes, but at least this. So a tile has at most 8,000 rows, and a column of a
/// byte for each just fits two pages.
const LEAST_ROW_WEIGHT: usize = 512;

/// The paths that a table can be told to tile, and that one tile takes by itself.
pub(crate) const MOST_COLUMNS: usize = 256;

fn full_weight() -> usize {
    LargePath::FullTile.threshold(FULL_WEIGHT)
}

#[inline]
fn weight_of(row: Entry<'_>) -> usize {
    row.value.len().max(LEAST_ROW_WEIGHT)
}
