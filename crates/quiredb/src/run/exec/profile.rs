//! The fields that the rows of a table or a query have: each path, its types, and how many rows have it.
//!
//! All the rows are merged into one tree, with a node for each path. The rows `{"a": 1}` and
//! `{"a": "x", "b": [{"c": true}]}` give the paths `a`, `b`, `b[*]` and `b[*].c`.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::context::ReadContext;
use super::summary::Summary;
use crate::common::error::{Result, excerpt};
use crate::machine::vm::{Arguments, Program, Vm};
use crate::object;
use crate::query::ir::Survey;
use crate::storage::datum::Datum;
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;
use crate::value::text::quote_name;
use crate::value::{Object, Value};

// Objects whose names are data would have no end of paths.
const MOST_MEMBERS: usize = 1100;
const MOST_NESTED_MEMBERS: usize = 100;
const MOST_PATHS: usize = 5000;
const ROW_PATH: &str = "*";

pub(super) struct Profile {
    /// A row for each path.
    pub fields: Vec<Value>,
    pub rows: u64,
    /// Whether no path had to be left out.
    pub is_complete: bool,
}

/// Reads every row.
pub(super) fn of_table(reading: ReadContext<'_>, table: &Table) -> Result<Profile> {
    let ReadContext { txn, env, .. } = reading;
    let total = txn.count(table.tree)?;
    let mut profiler = Profiler::new(Survey::Describe);
    for row in txn.scan(table.tree, KeyRange::all())? {
        env.monitor
            .tick("reading", profiler.totals.rows, Some(total))?;
        profiler.add(&table.read_row(row?, txn)?)?;
    }
    profiler.finish(ROW_PATH)
}

pub(super) fn of_query(
    reading: ReadContext<'_>,
    program: &Program,
    arguments: &Arguments,
    survey: Survey,
) -> Result<Profile> {
    let mut vm = Vm::new(program, arguments, reading.context())?;
    let mut profiler = Profiler::new(survey);
    while let Some(row) = vm.next_row()? {
        profiler.add(&row)?;
    }
    profiler.finish(program.outputs.bare_name().unwrap_or(ROW_PATH))
}

struct Profiler {
    root: PathStats,
    totals: Totals,
}

impl Profiler {
    fn new(survey: Survey) -> Self {
        Self {
            root: PathStats::default(),
            totals: Totals {
                survey,
                rows: 0,
                paths: 0,
                is_complete: true,
            },
        }
    }

    fn add(&mut self, row: &Datum<'_>) -> Result<()> {
        self.totals.rows += 1;
        self.root.add(row, MOST_MEMBERS, &mut self.totals)
    }

    /// `row_name` is what the row itself is called.
    fn finish(mut self, row_name: &str) -> Result<Profile> {
        let mut fields = Vec::new();
        // The row itself is of interest only if it is not always an object.
        if self.root.types.iter().any(|(name, _)| *name != "object") {
            fields.push(
                self.root
                    .row(row_name, self.totals.rows, self.totals.survey)?,
            );
        }
        self.root.list_below("", self.totals.survey, &mut fields)?;
        Ok(Profile {
            fields,
            rows: self.totals.rows,
            is_complete: self.totals.is_complete,
        })
    }
}

/// The counts for the whole table so far.
struct Totals {
    survey: Survey,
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
    /// Only for `summarize`.
    summary: Option<Box<Summary>>,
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
                if totals.survey == Survey::Summarize {
                    self.summary.get_or_insert_default().add(value)?;
                } else if self.example.is_none() && value.as_str() != Some("") {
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

    /// How many of its values have a type that passes `test`.
    fn count_of(&self, test: impl Fn(&str) -> bool) -> u64 {
        self.types
            .iter()
            .filter(|(name, _)| test(name))
            .map(|(_, count)| count)
            .sum()
    }

    /// `places` is how many values it could have had. Where it is missing, it counts as null.
    fn row(&mut self, path: &str, places: u64, survey: Survey) -> Result<Value> {
        self.types.sort_by_key(|(_, count)| Reverse(*count));
        if survey == Survey::Describe {
            let types = Object::from_iter(self.types.clone());
            return Ok(object! {"name": path, "types": types, "rows": self.rows, "example": self.example.take()}.into());
        }

        let types = Vec::from_iter(
            self.types
                .iter()
                .map(|(name, _)| *name)
                .filter(|name| *name != "null"),
        );
        let mut row = object! {"path": path, "types": types.join(", "), "nulls": places - self.count_of(|name| name != "null")};
        self.summary.take().unwrap_or_default().describe(&mut row)?;
        Ok(row.into())
    }

    /// Appends a row for each path below this one. The path of the row itself is empty.
    fn list_below(self, path: &str, survey: Survey, fields: &mut Vec<Value>) -> Result<()> {
        let objects = self.count_of(|name| name == "object");
        let separator = if path.is_empty() { "" } else { "." };
        let members = self.members.into_iter().map(|(name, stats)| {
            (
                format!("{path}{separator}{}", quote_name(&name)),
                objects,
                stats,
            )
        });
        let elements = self
            .elements
            .map(|stats| (format!("{path}[*]"), stats.count_of(|_| true), *stats));

        for (path, places, mut stats) in members.chain(elements) {
            fields.push(stats.row(&path, places, survey)?);
            stats.list_below(&path, survey, fields)?;
        }
        Ok(())
    }
}
