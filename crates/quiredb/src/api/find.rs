//! `find`: a filter with a sort, a range and a projection, which together are one statement.
//!
//! The methods that put a search together do not fail, so that they can be chained. Each keeps its
//! error instead, and the call that runs the search reports it.

use serde::Serialize;

use super::operands::{read_filter, read_json};
use super::shape::{self, Action, Search, SortKey};
use super::{Rows, Table};
use crate::common::error::{Error, Result, err};
use crate::machine::filter::Filter;
use crate::machine::functions::projection::Projection;
use crate::machine::vm::Arguments;
use crate::storage::datum::{Datum, Object, Owned};

impl<'c> Table<'c> {
    /// The rows that match a MongoDB-style filter. It may be any type that serializes as an object,
    /// or a string of JSON.
    pub fn find(&self, filter: impl Serialize) -> Find<'c> {
        Find {
            table: self.clone(),
            filter: read_filter(&filter),
            order: Ok(Vec::new()),
            projection: None,
            skip: 0,
            limit: None,
        }
    }
}

/// A search that is being put together, from [`Table::find`].
///
/// ```
/// use quiredb::object;
///
/// let db = quiredb::Connection::open(":memory:")?;
/// let users = "select {name: 'no. ' || string(n), age: 10 * n} from range(1, 6) as n";
/// db.execute(&format!("create table users as {users}"), ())?;
/// let adults = db.table("users")?.find(r#"{"age": {"$gte": 18}}"#);
/// assert_eq!(adults.count()?, 4);
///
/// let by_age = adults.sort(object! {"age": -1});
/// let mut oldest = by_age.project(object! {"name": 1}).limit(1).rows()?;
/// assert_eq!(oldest.next().transpose()?, Some(object! {"name": "no. 5"}.into()));
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is searched until `rows` or `count` is called"]
pub struct Find<'c> {
    table: Table<'c>,
    filter: Result<Filter>,
    order: Result<Vec<SortKey>>,
    projection: Option<Result<Owned>>,
    skip: u64,
    limit: Option<u64>,
}

impl Find<'_> {
    /// Orders by the paths of an object such as `{"age": -1, "name": 1}`, as SQL's `order by` does.
    ///
    /// Where a path meets arrays, the least value that it reaches counts, or for -1 the greatest.
    pub fn sort(self, sort: impl Serialize) -> Self {
        Self {
            order: read_sort(&sort),
            ..self
        }
    }

    /// Leaves out the first rows.
    pub fn skip(self, skip: u64) -> Self {
        Self { skip, ..self }
    }

    /// Stops after this many rows.
    pub fn limit(self, limit: u64) -> Self {
        Self {
            limit: Some(limit),
            ..self
        }
    }

    /// Keeps only the paths that an object gives as 1, or drops those that it gives as 0.
    pub fn project(self, projection: impl Serialize) -> Self {
        Self {
            projection: Some(read_projection(&projection)),
            ..self
        }
    }

    /// The matching rows.
    pub fn rows(&self) -> Result<Rows> {
        self.run(Action::Find)
    }

    /// How many rows [`Find::rows`] would give.
    pub fn count(&self) -> Result<u64> {
        let count = self.run(Action::Count)?.first()?;
        count.ok_or_else(|| Error::internal("a count gave no row"))
    }

    /// The steps of the plan, as SQL's `explain` gives them.
    pub fn explain(&self) -> Result<Rows> {
        let action = Action::Explain(Action::Find(self.search()?).into());
        self.table.run(action, self.arguments(Vec::new())?)
    }

    fn search(&self) -> Result<Search> {
        Ok(Search {
            filter: self.filter.clone()?,
            order: self.order.clone()?,
            has_projection: self.projection.is_some(),
            has_skip: self.skip > 0,
            has_limit: self.limit.is_some(),
        })
    }

    fn run(&self, action: fn(Search) -> Action) -> Result<Rows> {
        let mut search = self.search()?;
        let mut given = Vec::new();
        search.filter.give_operands(&mut given)?;
        self.table.run(action(search), self.arguments(given)?)
    }

    fn arguments(&self, given: Vec<Owned>) -> Result<Arguments> {
        // A statement counts rows in ints, and no table has more rows than the greatest of them.
        let clamped = |count: u64| Datum::Int(count.try_into().unwrap_or(i64::MAX));
        let named = [
            (shape::PROJECTION, self.projection.clone().transpose()?),
            (shape::LIMIT, self.limit.map(clamped)),
            (shape::SKIP, Some(clamped(self.skip))),
        ];
        let named = named
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)));
        Ok(Arguments {
            numbered: given,
            named: named.collect(),
        })
    }
}

/// `what` names the object in an error.
fn read_object(what: &str, value: &impl Serialize) -> Result<Object<'static>> {
    match read_json(what, value)? {
        Datum::Object(object) => Ok(object),
        other => Err(err!(
            Static,
            "{what} is an object, not {}",
            other.describe()
        )),
    }
}

fn read_projection(projection: &impl Serialize) -> Result<Owned> {
    let projection = read_object("a projection", projection)?;
    // The statement would find a fault only at its first row, and so miss it if there is none.
    Projection::new(&projection.to_vec()?)?;
    Ok(Datum::Object(projection))
}

fn read_sort(sort: &impl Serialize) -> Result<Vec<SortKey>> {
    let mut keys = Vec::new();
    for (path, direction) in read_object("a sort", sort)?.to_vec()? {
        let path = path.as_str().to_owned();
        let is_descending = match direction.as_exact_int() {
            Some(1) => false,
            Some(-1) => true,
            _ => {
                let found = direction.describe();
                return Err(err!(
                    Static,
                    "a sort takes 1 or -1 for `{path}`, not {found}"
                ));
            }
        };
        keys.push(SortKey {
            path,
            is_descending,
        });
    }
    Ok(keys)
}
