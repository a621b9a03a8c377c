//! The first and last rows of a result of any length.

use std::collections::VecDeque;

use quiredb::{Result, Value};

pub struct Excerpt {
    pub rows: Vec<Value>,
    /// Where in `rows` some were left out, if any were.
    pub gap_before: Option<usize>,
    /// How many rows the result has.
    pub total: u64,
}

impl Excerpt {
    pub fn of(all_rows: impl Iterator<Item = Result<Value>>, max_rows: usize) -> Result<Self> {
        let first_count = max_rows.div_ceil(2);
        let mut rows = Vec::new();
        let mut last_rows = VecDeque::new();
        let mut total = 0;
        for row in all_rows {
            total += 1;
            if rows.len() < first_count {
                rows.push(row?);
                continue;
            }
            last_rows.push_back(row?);
            if first_count + last_rows.len() > max_rows {
                last_rows.pop_front();
            }
        }

        rows.extend(last_rows);
        let gap_before = (total > rows.len() as u64).then_some(first_count);
        Ok(Self {
            rows,
            gap_before,
            total,
        })
    }
}
