//! Joins that read their right side once.
//!
//! That side, the *build side*, goes into a table. Each row of the other, the *probe side*, then
//! asks the table for its candidates, and gets them in the order in which they were read. So the
//! pairs come just as nested loops would give them.
//!
//! A table has a *search* for each alternative of the join's condition:
//!
//! ```text
//! a.x = b.x and a.y = b.y        one search, by hash
//! a.x = b.x or a.y in b.ys       two, whose candidates are merged
//! a.t between b.start and b.end  one, in sorted keys
//! ```
//!
//! With no search, every row is a candidate. The same goes for a row whose keys could not be
//! evaluated: the join's own conditions then raise the error, if nested loops would have.

mod builder;
mod hashed;
mod probe;
mod ranges;
mod spilled;

use std::sync::Arc;

pub(crate) use builder::JoinBuilder;
use hashed::Hashed;
pub(crate) use probe::Probe;
use ranges::Ranges;
use spilled::SpilledTable;

use super::memory::Reservation;
use crate::common::error::Result;
use crate::machine::vector::{Vector, hash_of};
use crate::storage::datum::Comparison;

/// The columns of both sides start with the operands of each search in turn. If `can_fail`, the
/// next says whether those failed. The build side then has the `width` columns that come out again.
#[derive(Default)]
pub(crate) struct JoinSpec {
    pub searches: Vec<SearchKind>,
    pub can_fail: bool,
    pub width: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SearchKind {
    /// This many operands are each equal on both sides.
    Equal(usize),
    /// The probe side's value is an element of the build side's array.
    InBuildArray,
    /// The build side's value is an element of the probe side's array.
    InProbeArray,
    /// How the build side's first operand compares with the probe side's, and perhaps its second.
    Range(Comparison, Option<Comparison>),
}

impl SearchKind {
    fn operand_count(self) -> usize {
        match self {
            Self::Equal(count) => count,
            Self::InBuildArray | Self::InProbeArray | Self::Range(_, None) => 1,
            Self::Range(_, Some(_)) => 2,
        }
    }
}

impl JoinSpec {
    fn operand_count(&self) -> usize {
        self.searches.iter().map(|it| it.operand_count()).sum()
    }

    /// How many columns the probe side has.
    pub fn probe_width(&self) -> usize {
        self.operand_count() + usize::from(self.can_fail)
    }

    /// Each search with its operands among `columns`.
    fn operands<'c, 'a>(
        &self,
        mut columns: &'c [Vector<'a>],
    ) -> impl Iterator<Item = (SearchKind, &'c [Vector<'a>])> {
        self.searches.iter().map(move |search| {
            let own;
            (own, columns) = columns.split_at(search.operand_count());
            (*search, own)
        })
    }

    fn has_failed(&self, columns: &[Vector<'_>], row: usize) -> Result<bool> {
        Ok(self.can_fail && columns[self.operand_count()].get(row)?.is_true())
    }
}

pub(crate) struct JoinTable<'a> {
    spec: &'a JoinSpec,
    rows: Rows<'a>,
    _memory: Reservation<'a>,
}

enum Rows<'a> {
    Held(HeldTable<'a>),
    Spilled(SpilledTable<'a>),
}

struct HeldTable<'a> {
    columns: Vec<Arc<Vector<'a>>>,
    len: usize,
    /// One for each search.
    indexes: Vec<Index>,
    /// The rows whose operands failed.
    unkeyed: Vec<u32>,
}

enum Index {
    Hashed(Hashed),
    Ranges(Ranges),
}

impl JoinTable<'_> {
    pub fn is_empty(&self) -> bool {
        matches!(&self.rows, Rows::Held(held) if held.len == 0)
    }

    /// Whether some row has this key in the first search, which must be by equality.
    pub fn contains(&self, key: &[u8]) -> Result<bool> {
        match &self.rows {
            Rows::Held(held) => Ok(held
                .first_hashed()
                .is_some_and(|index| index.first_entry(key, hash_of(key)).is_some())),
            Rows::Spilled(spilled) => spilled.contains(key),
        }
    }

    /// Whether [`Self::contains`] is quick.
    pub fn is_in_memory(&self) -> bool {
        matches!(self.rows, Rows::Held(_))
    }
}

impl HeldTable<'_> {
    fn first_hashed(&self) -> Option<&Hashed> {
        match self.indexes.first()? {
            Index::Hashed(hashed) => Some(hashed),
            Index::Ranges(_) => None,
        }
    }
}
