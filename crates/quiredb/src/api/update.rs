//! MongoDB's updates and deletes, each of which is one statement.

use std::sync::Arc;

use serde::Serialize;

use super::operands::{arguments_of, read_filter, read_json};
use super::shape::{Action, Modification};
use super::{Rows, Table};
use crate::common::error::{Result, err};
use crate::machine::update::{self, Form};
use crate::storage::datum::Owned;
use crate::value::Value;

impl<'c> Table<'c> {
    /// Changes the rows that match `filter`, as MongoDB's `update` says: by an object of operators,
    /// by an array of stages, or with [`Update::one`], by a row to put in its place. Each may be any
    /// type that serializes so, or a string of JSON.
    pub fn update(&self, filter: impl Serialize, update: impl Serialize) -> Update<'c> {
        Update {
            table: self.clone(),
            filter: read_json("the filter", &filter),
            update: read_json("the update", &update),
            array_filters: Ok(Vec::new()),
            is_for_one_row: false,
            upserts: false,
        }
    }

    /// Deletes the rows that match `filter`, and returns how many there were.
    pub fn delete_many(&self, filter: impl Serialize) -> Result<u64> {
        self.delete_matching(&filter, false)
    }

    /// Deletes the matching row that has the lowest key, and returns whether there was one.
    pub fn delete_one(&self, filter: impl Serialize) -> Result<bool> {
        Ok(self.delete_matching(&filter, true)? > 0)
    }

    fn delete_matching(&self, filter: &impl Serialize, is_for_one_row: bool) -> Result<u64> {
        let mut filter = read_filter(filter)?;
        let mut given = Vec::new();
        filter.give_operands(&mut given)?;
        self.run(
            Action::DeleteMatching {
                filter,
                is_for_one_row,
            },
            arguments_of(given),
        )?
        .finish()
    }
}

/// An update that is being put together, from [`Table::update`]. If it fails, it changes nothing.
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table stock (sku string)", ())?;
/// let stock = db.table("stock")?;
///
/// let restock = stock.update(r#"{"sku": "pen"}"#, r#"{"$inc": {"qty": 5}}"#).upsert();
/// assert_eq!(restock.run()?.upserted, Some("pen".into()));
/// assert_eq!(restock.run()?.modified, 1);
/// assert_eq!(db.query_one("select stock['pen'].qty", ())?, Some(10));
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is changed until `run` or `rows` is called"]
pub struct Update<'c> {
    table: Table<'c>,
    filter: Result<Owned>,
    update: Result<Owned>,
    array_filters: Result<Vec<Owned>>,
    is_for_one_row: bool,
    upserts: bool,
}

/// What an [`Update`] has done.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Updated {
    /// How many rows it chose.
    pub matched: u64,
    /// How many of those it changed.
    pub modified: u64,
    /// The key of the row that an upsert made, as [`Table::insert`] gives it.
    pub upserted: Option<Value>,
}

impl Update<'_> {
    /// Takes only the matching row that has the lowest key.
    pub fn one(self) -> Self {
        Self {
            is_for_one_row: true,
            ..self
        }
    }

    /// If no row matches, makes one from the filter's equalities, and updates that.
    pub fn upsert(self) -> Self {
        Self {
            upserts: true,
            ..self
        }
    }

    /// Gives an array of filters, which choose the elements that each `$[name]` stands for.
    pub fn array_filters(self, filters: impl Serialize) -> Self {
        let array_filters = read_json("the list of array filters", &filters).and_then(|filters| {
            match filters.as_array() {
                Some(filters) => filters.to_vec(),
                None => Err(err!(
                    Static,
                    "array filters are an array, not {}",
                    filters.describe()
                )),
            }
        });
        Self {
            array_filters,
            ..self
        }
    }

    /// Runs it, and counts.
    pub fn run(&self) -> Result<Updated> {
        let results = self.start(Action::Update)?.results;
        Ok(Updated {
            matched: results.matched,
            modified: results.changed.unwrap_or(0),
            upserted: results.upserted.map(|key| *key),
        })
    }

    /// Runs it, and gives the rows that it changed or made, as they now are.
    pub fn rows(&self) -> Result<Rows> {
        self.start(Action::UpdateReturning)
    }

    /// The steps of the plan, as SQL's `explain` gives them. Nothing is changed.
    pub fn explain(&self) -> Result<Rows> {
        self.start(|modification| Action::Explain(Action::Update(modification).into()))
    }

    fn start(&self, action: fn(Modification) -> Action) -> Result<Rows> {
        let (filter, update) = (self.filter.clone()?, self.update.clone()?);
        let (update, given) =
            update::Update::parse(&filter, &update, &self.array_filters.clone()?)?;
        if matches!(update.form, Form::Replacement(_)) && !self.is_for_one_row {
            return Err(err!(
                Static,
                "an update without operators replaces a whole row, and so can take only one"
            )
            .with_help(r#"to change some members, write {"$set": …}"#));
        }

        let modification = Modification {
            update: Arc::new(update),
            is_for_one_row: self.is_for_one_row,
            upserts: self.upserts,
        };
        self.table.run(action(modification), arguments_of(given))
    }
}
