//! The fields that a table's documents have: each path, its types, and how many rows have it.
//!
//! All the rows are merged into one tree, with a node for each path. The rows `{"a": 1}` and
//! `{"a": "x", "b": [{"c": true}]}` give the paths `a`, `b`, `b[*]` and `b[*].c`.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::context::ReadContext;
use crate::common::error::{Result, excerpt};
use crate::object;
use crate::storage::datum::Datum;
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;
use crate::value::text::quote_name;
use crate::value::{Object, Value};

// Objects whose names are data would have no end of paths.
const MOST_MEMBERS: usize = 1100;
const MOST_NESTED_MEMBERS: usize = 100;
const MOST_PATHS: usize = 5000;

pub(super) struct Profile {
    /// A row for each path.
    pub fields: Vec<Value>,
    /// Whether no path had to be left out.
    pub is_complete: bool,
}

/// Reads every row.
pub(super) fn of_table(reading: ReadContext<'_>, table: &Table) -> Result<Profile> {
    let ReadContext { txn, env, .. } = reading;
    let total = txn.count(table.tree)?;
    let mut root = PathStats::default();
    let mut totals = Totals {
        rows: 0,
        paths: 0,
        is_complete: true,
    };
    for row in txn.scan(table.tree, KeyRange::all())? {
        env.monitor.tick("reading", totals.rows, Some(total))?;
        totals.rows += 1;
        root.add(&table.read_row(row?, txn)?, MOST_MEMBERS, &mut totals)?;
    }

    let mut fields = Vec::new();
    root.list("", &mut fields);
    Ok(Profile {
        fields,
        is_complete: totals.is_complete,
    })
}

/// The counts for the whole table so far.
struct Totals {
    /// This includes the row that is being added, so it is also that row's number.
    rows: u64,
    paths: usize,
    is_complete: bool,
}

/// What has been found at one path.
#[derive(Default)]
struct PathStats {
    rows: u64,
    /// The number, from 1, of the last row that had the path. In an array it can occur many times,
    /// but the row must count once.
    last_row: u64,
    /// How many values there were of each type.
    types: Vec<(&'static str, u64)>,
    example: Option<String>,
    /// In the order in which they were first seen.
    members: Vec<(String, PathStats)>,
    /// Where each name is in `members`.
    positions: HashMap<String, usize>,
    elements: Option<Box<PathStats>>,
}

impl PathStats {
    fn add(&mut self, value: &Datum<'_>, most_members: usize, totals: &mut Totals) -> Result<()> {
        if self.last_row != totals.rows {
            self.last_row = totals.rows;
            self.rows += 1;
        }
        self.count_type(value.type_name());

        match value {
            Datum::Array(array) => {
                for element in array.iter() {
                    let stats = self.elements.get_or_insert_default();
                    stats.add(&element?, MOST_NESTED_MEMBERS, totals)?;
                }
            }
            Datum::Object(object) => {
                for (position, member) in object.iter().enumerate() {
                    let (name, value) = member?;
                    match self.member(name.as_str(), position, most_members, totals) {
                        Some(stats) => stats.add(&value, MOST_NESTED_MEMBERS, totals)?,
                        None => totals.is_complete = false,
                    }
                }
            }
            // Neither null nor an empty string shows what a field is for.
            Datum::Null => {}
            Datum::Bool(_)
            | Datum::Int(_)
            | Datum::Float(_)
            | Datum::Decimal(_)
            | Datum::String(_)
            | Datum::Bytes(_) => {
                if self.example.is_none() && value.as_str() != Some("") {
                    self.example = Some(excerpt(&value.to_json()?));
                }
            }
        }
        Ok(())
    }

    fn count_type(&mut self, type_name: &'static str) {
        match self.types.iter_mut().find(|(name, _)| *name == type_name) {
            Some((_, count)) => *count += 1,
            None => self.types.push((type_name, 1)),
        }
    }

    /// Finds or adds the node of a member. None if there is no room for another.
    fn member(
        &mut self,
        name: &str,
        likely_position: usize,
        most_members: usize,
        totals: &mut Totals,
    ) -> Option<&mut Self> {
        if let Some(position) = self.position_of(name, likely_position) {
            return Some(&mut self.members[position].1);
        }
        if self.members.len() == most_members || totals.paths == MOST_PATHS {
            return None;
        }

        let position = self.members.len();
        totals.paths += 1;
        self.positions.insert(name.to_owned(), position);
        self.members.push((name.to_owned(), Self::default()));
        Some(&mut self.members[position].1)
    }

    /// Most rows have the same members in the same order, which saves hashing the name.
    fn position_of(&self, name: &str, likely_position: usize) -> Option<usize> {
        if let Some((likely_name, _)) = self.members.get(likely_position)
            && likely_name == name
        {
            return Some(likely_position);
        }
        self.positions.get(name).copied()
    }

    /// Appends a row for this path and for each below it. The path of the row itself is empty.
    fn list(mut self, path: &str, fields: &mut Vec<Value>) {
        let is_root = path.is_empty();

        // The row itself is of interest only if it is not always an object.
        if !is_root || self.types.iter().any(|(name, _)| *name != "object") {
            self.types.sort_by_key(|(_, count)| Reverse(*count));
            let field = object! {
                "name": if is_root { "*" } else { path },
                "types": Object::from_iter(self.types),
                "rows": self.rows,
                "example": self.example,
            };
            fields.push(field.into());
        }

        let separator = if is_root { "" } else { "." };
        for (name, stats) in self.members {
            stats.list(&format!("{path}{separator}{}", quote_name(&name)), fields);
        }
        if let Some(stats) = self.elements {
            stats.list(&format!("{path}[*]"), fields);
        }
    }
}
