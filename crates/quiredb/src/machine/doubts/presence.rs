//! Which members the rows of a source have.
//!
//! In `select season from 'season.csv'`, the name `season` means the member if the source has one,
//! and otherwise the whole row. So that plan depends on the rows, and must say for how long it holds.

use foldhash::HashSet;

use super::evidence::has_member;
use super::suspicion::{Place, Rows};
use crate::common::error::Result;
use crate::files::FileRows;
use crate::storage::datum::{Datum, Object};
use crate::storage::store::KeyRange;
use crate::storage::txn::Txn;
use crate::storage::txn::meta::SHAPES;
use crate::table::StatementEnv;
use crate::table::catalog::Table;

/// How many rows stand for a whole source.
const SAMPLE_ROWS: usize = 1024;

/// How long a plan holds, as long as the definitions stay the same. A later variant ends sooner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Validity {
    #[default]
    Always,
    /// While the database has this many shapes.
    WhileShapes(u64),
    /// In the snapshot with this version.
    InSnapshot(u64),
    OneRun,
}

impl Validity {
    #[inline]
    pub fn holds_in(self, txn: &Txn) -> Result<bool> {
        Ok(match self {
            Self::Always => true,
            Self::WhileShapes(count) => txn.count(SHAPES)? == count,
            Self::InSnapshot(version) => !txn.is_writing() && txn.snapshot().version() == version,
            Self::OneRun => false,
        })
    }
}

pub(crate) struct Presence {
    pub is_present: bool,
    pub validity: Validity,
}

/// `open_file` opens the file of a loop's variable. It gives None if that cannot be done beforehand.
pub(crate) fn any_row_has(
    place: &Place,
    name: &str,
    txn: &Txn,
    env: &StatementEnv,
    open_file: impl FnOnce(usize) -> Option<FileRows>,
) -> Result<Presence> {
    let places = std::slice::from_ref(place);
    let mut is_present = false;
    let mut validity = Validity::OneRun;

    match &place.rows {
        Rows::Table(table) => return in_table(table, place, name, txn, env),
        Rows::Constant(value) => {
            is_present = has_member(places, name, &place.rows, value)?;
            validity = Validity::Always;
        }
        Rows::File(file) => {
            if let Some(mut rows) = open_file(*file) {
                // A bad row is for the statement to report, if it gets that far.
                while !is_present && let Ok(Some(row)) = rows.next_row() {
                    is_present = has_member(places, name, &place.rows, &row)?;
                    if rows.is_uniform() {
                        break;
                    }
                }
            }
        }
        // A plan does not depend on its parameters.
        Rows::Parameter(_) => validity = Validity::Always,
    }
    Ok(Presence {
        is_present,
        validity,
    })
}

/// The names of the members that the first rows have at `place`, in the order in which they appear.
pub(crate) fn first_members(
    place: &Place,
    txn: &Txn,
    open_file: impl FnOnce(usize) -> Option<FileRows>,
) -> Result<Vec<String>> {
    let mut names = Vec::new();
    let mut seen = HashSet::default();
    let mut note_members = |value: &Datum<'_>| {
        for member in value.as_object().into_iter().flat_map(Object::iter) {
            let (name, _) = member?;
            if !seen.contains(name.as_str()) {
                seen.insert(name.as_str().to_owned());
                names.push(name.as_str().to_owned());
            }
        }
        Ok(())
    };

    match &place.rows {
        Rows::Table(table) => {
            for entry in txn.scan(table.tree, KeyRange::all())?.take(SAMPLE_ROWS) {
                place.visit(&table.read_row(entry?, txn)?, &mut note_members)?;
            }
        }
        Rows::File(file) => {
            let mut rows = open_file(*file);
            for _ in 0..SAMPLE_ROWS {
                let Some(Ok(Some(row))) = rows.as_mut().map(FileRows::next_row) else {
                    break;
                };
                place.visit(&row, &mut note_members)?;
            }
        }
        Rows::Constant(value) => place.visit(value, &mut note_members)?,
        Rows::Parameter(_) => {}
    }
    Ok(names)
}

fn in_table(
    table: &Table,
    place: &Place,
    name: &str,
    txn: &Txn,
    env: &StatementEnv,
) -> Result<Presence> {
    // The definition changes when the first such row is written, and the plan is then made again.
    let is_ruled_out = table.lacks_namesake && name == table.name;
    if is_ruled_out && place.path.is_empty() {
        return Ok(Presence {
            is_present: false,
            validity: Validity::Always,
        });
    }

    let mut most_rows = usize::MAX;
    let mut validity = Validity::InSnapshot(txn.snapshot().version());
    if txn.is_writing() {
        validity = Validity::OneRun;
    }
    if !table.is_record() && !txn.any_shape_has(|held| held == name)? {
        // Only a rare kind of object has no shape.
        most_rows = SAMPLE_ROWS;
        validity = Validity::WhileShapes(txn.count(SHAPES)?);
    }

    let entries = txn.scan(table.tree, KeyRange::all())?.take(most_rows);
    for (position, entry) in (0..).zip(entries) {
        env.monitor.tick("checking", position, None)?;
        let row = table.read_row(entry?, txn)?;
        if has_member(std::slice::from_ref(place), name, &place.rows, &row)? {
            return Ok(Presence {
                is_present: true,
                validity: Validity::Always,
            });
        }
    }
    Ok(Presence {
        is_present: false,
        validity,
    })
}
