//! The members of a file's rows that a query reads.
//!
//! `select commit.topic, count(*) from 'events.jsonl' group by 1` reads one path, `commit.topic`.
//! The rest of each row is checked, but no values are made of it.

use crate::common::error::Result;
use crate::storage::datum::Owned;

/// The paths of members that a query reads. An empty path is the whole row, and one path may be a
/// prefix of another.
pub(crate) struct PathSet {
    paths: Vec<Vec<String>>,
}

impl PathSet {
    pub fn new(paths: Vec<Vec<String>>) -> Self {
        Self { paths }
    }

    pub fn paths(&self) -> &[Vec<String>] {
        &self.paths
    }

    /// Puts the row's value at each path into `values`.
    pub(super) fn pick(&self, row: &Owned, values: &mut [Owned]) -> Result<()> {
        for (path, value) in self.paths.iter().zip(values) {
            *value = follow(row.clone(), path)?;
        }
        Ok(())
    }
}

/// What lies at `path` inside `value`, or null.
pub(super) fn follow(mut value: Owned, path: &[String]) -> Result<Owned> {
    for name in path {
        value = value.member(name)?;
    }
    Ok(value)
}
