//! The fields that a table's documents have: each path, its types, and how many rows have it.

use foldhash::HashMap;

use super::ReadContext;
use crate::common::error::{Result, excerpt};
use crate::object;
use crate::storage::datum::Datum;
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;
use crate::value::text::quote_name;
use crate::value::{Object, Value};

/// Objects whose names are data would have no end of paths.
const MOST_MEMBERS: usize = 1100;
const MOST_NESTED_MEMBERS: usize = 100;
const MOST_PATHS: usize = 5000;

#[derive(Default)]
struct Seen {
    rows: u64,
    /// The number, from 1, of the last row that had it.
    last_row: u64,
    types: Vec<(&'static str, u64)>,
    example: Option<String>,
    members: Vec<(String, Seen)>,
    positions: HashMap<String, usize>,
    elements: Option<Box<Seen>>,
}

struct Tally {
    row: u64,
    paths: usize,
    is_complete: bool,
}

impl Seen {
    fn add(&mut self, value: &Datum<'_>, most_members: usize, tally: &mut Tally) -> Result<()> {
        self.rows += u64::from(std::mem::replace(&mut self.last_row, tally.row) != tally.row);
        match self
            .types
            .iter_mut()
            .find(|(name, _)| *name == value.type_name())
        {
            Some((_, count)) => *count += 1,
            None => self.types.push((value.type_name(), 1)),
        }
        match value {
            Datum::Array(array) => array.iter().try_for_each(|it| {
                self.elements
                    .get_or_insert_default()
                    .add(&it?, MOST_NESTED_MEMBERS, tally)
            })?,
            Datum::Object(object) => {
                for (position, member) in object.iter().enumerate() {
                    let (name, value) = member?;
                    match self.member(name.as_str(), position, most_members, tally) {
                        Some(seen) => seen.add(&value, MOST_NESTED_MEMBERS, tally)?,
                        None => tally.is_complete = false,
                    }
                }
            }
            _ if self.example.is_none() && !value.is_null() && value.as_str() != Some("") => {
                self.example = Some(excerpt(&value.to_json()?))
            }
            _ => {}
        }
        Ok(())
    }

    fn member(
        &mut self,
        name: &str,
        likely_position: usize,
        most_members: usize,
        tally: &mut Tally,
    ) -> Option<&mut Self> {
        let position = match self.members.get(likely_position) {
            Some((held, _)) if held == name => likely_position,
            _ if let Some(position) = self.positions.get(name) => *position,
            _ if self.members.len() == most_members || tally.paths == MOST_PATHS => return None,
            _ => {
                tally.paths += 1;
                self.positions.insert(name.to_owned(), self.members.len());
                self.members.push((name.to_owned(), Self::default()));
                self.members.len() - 1
            }
        };
        Some(&mut self.members[position].1)
    }

    fn list(mut self, path: &str, fields: &mut Vec<Value>) {
        self.types
            .sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        // The row itself is of interest only if it is not always an object.
        if !path.is_empty() || self.types.iter().any(|(name, _)| *name != "object") {
            let (name, types) = (
                if path.is_empty() { "*" } else { path },
                Object::from_iter(self.types),
            );
            fields.push(
                object! {"name": name, "types": types, "rows": self.rows, "example": self.example}
                    .into(),
            );
        }
        for (name, seen) in self.members {
            seen.list(
                &format!(
                    "{path}{}{}",
                    if path.is_empty() { "" } else { "." },
                    quote_name(&name)
                ),
                fields,
            );
        }
        self.elements
            .into_iter()
            .for_each(|seen| seen.list(&format!("{path}[*]"), fields));
    }
}

/// Reads every row. Also returns whether no path had to be left out.
pub(super) fn fields_seen(
    ReadContext { txn, env, .. }: ReadContext<'_>,
    table: &Table,
) -> Result<(Vec<Value>, bool)> {
    let (mut root, mut tally, total) = (
        Seen::default(),
        Tally {
            row: 0,
            paths: 0,
            is_complete: true,
        },
        txn.count(table.tree)?,
    );
    for row in txn.scan(table.tree, KeyRange::all())? {
        env.monitor.tick("reading", tally.row, Some(total))?;
        tally.row += 1;
        root.add(&table.read_row(row?, txn)?, MOST_MEMBERS, &mut tally)?;
    }
    let mut fields = Vec::new();
    root.list("", &mut fields);
    Ok((fields, tally.is_complete))
}
