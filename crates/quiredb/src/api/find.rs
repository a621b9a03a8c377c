//! `find`: a filter with a sort, a range and a projection, which together are one statement.
//!
//! The methods that put a search together do not fail, so that they can be chained. Each keeps its
//! error instead, and the call that runs the search reports it.

use serde::Serialize;

use super::shape::{self, Action, Search, SortKey};
use super::{Rows, Table, ser};
use crate::common::error::{Error, Result, err};
use crate::machine::functions::projection::Projection;
use crate::run::exec::json_filter;
use crate::storage::datum::{self, Datum};
use crate::value::{Object, Value};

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
    filter: Result<Value>,
    order: Result<Vec<SortKey>>,
    projection: Option<Result<Value>>,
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
        self.run(Action::Find(self.search()?))
    }

    /// How many rows [`Find::rows`] would give.
    pub fn count(&self) -> Result<u64> {
        let count = self.run(Action::Count(self.search()?))?.first()?;
        count.ok_or_else(|| Error::internal("a count gave no row"))
    }

    /// The steps of the plan, as SQL's `explain` gives them.
    pub fn explain(&self) -> Result<Rows> {
        self.run(Action::Explain(self.search()?))
    }

    fn search(&self) -> Result<Search> {
        Ok(Search {
            order: self.order.clone()?,
            has_projection: self.projection.is_some(),
            has_skip: self.skip > 0,
            has_limit: self.limit.is_some(),
        })
    }

    fn run(&self, action: Action) -> Result<Rows> {
        // A statement counts rows in ints, and no table has more rows than the greatest of them.
        let clamped = |count: u64| count.min(i64::MAX.cast_unsigned());
        let mut params = Object::new();
        params.insert(shape::FILTER, self.filter.clone()?);
        params.insert(shape::PROJECTION, self.projection.clone().transpose()?);
        params.insert(shape::LIMIT, self.limit.map(clamped));
        params.insert(shape::SKIP, clamped(self.skip));

        // The caller gave no SQL that a span could point into.
        self.table.run(action, params).map_err(Error::without_span)
    }
}

/// The object that `value` is, or that it holds as text. `what` names it in an error.
fn read_object(what: &str, value: &impl Serialize) -> Result<datum::Object<'static>> {
    let mut value = ser::to_datum(value)?;
    if let Some(text) = value.as_str()
        && let Some(parsed) = json_filter(text)?
    {
        value = parsed;
    }

    let Datum::Object(object) = value else {
        return Err(err!(
            Static,
            "{what} is an object, not {}",
            value.describe()
        ));
    };
    Ok(object)
}

fn read_filter(filter: &impl Serialize) -> Result<Value> {
    Datum::Object(read_object("a filter", filter)?).to_value()
}

fn read_projection(projection: &impl Serialize) -> Result<Value> {
    let projection = read_object("a projection", projection)?;
    // The statement would find a fault only at its first row, and so miss it if there is none.
    Projection::new(&projection.to_vec()?)?;
    Datum::Object(projection).to_value()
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
