//! `find`: a filter with a sort, a range and a projection, which together are one SQL statement.

use serde::Serialize;

use super::{Rows, Table, ser};
use crate::common::error::{Result, err};
use crate::machine::filter::position_in;
use crate::machine::functions::projection::Projection;
use crate::run::exec::json_filter;
use crate::storage::datum::{Datum, Owned};
use crate::value::Value;
use crate::value::text::quote_name;

/// A search that is being put together, from [`Table::find`].
///
/// ```
/// use quiredb::object;
///
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table users as select {name: 'no. ' || string(n), age: 10 * n} from range(1, 6) as n", ())?;
/// let adults = db.table("users")?.find(r#"{"age": {"$gte": 18}}"#);
/// assert_eq!(adults.count()?, 4);
///
/// let mut oldest = adults.sort(object! {"age": -1}).project(object! {"name": 1}).limit(1).rows()?;
/// assert_eq!(oldest.next().transpose()?, Some(object! {"name": "no. 5"}.into()));
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is searched until `rows` or `count` is called"]
pub struct Find<'c> {
    table: Table<'c>,
    filter: Result<Value>,
    order: Result<String>,
    projection: Option<Result<Value>>,
    skip: u64,
    limit: Option<u64>,
}

/// An object, or its text.
fn object_of(what: &str, value: &impl Serialize) -> Result<Owned> {
    let value = ser::to_datum(value)?;
    match value
        .as_str()
        .map(json_filter)
        .transpose()?
        .flatten()
        .unwrap_or(value)
    {
        object @ Datum::Object(_) => Ok(object),
        other => Err(err!(
            Static,
            "{what} is an object, not {}",
            other.describe()
        )),
    }
}

fn order_by(sort: &Owned) -> Result<String> {
    let mut keys = Vec::new();
    for (path, direction) in sort
        .as_object()
        .map(|sort| sort.to_vec())
        .transpose()?
        .unwrap_or_default()
    {
        let step =
            |value: String, step: &str| match position_in(step).filter(|_| value.len() < 1024) {
                Some(position) => format!("coalesce({value}.`{step}`, {value}[{position}])"),
                None => format!("{value}.{}", quote_name(step)),
            };
        let key = path.as_str().split('.').fold("r".to_owned(), step);
        keys.push(match direction.as_exact_int() {
            Some(1) => key,
            Some(-1) => key + " desc",
            _ => {
                return Err(err!(
                    Static,
                    "a sort takes 1 or -1 for `{}`, not {}",
                    path.as_str(),
                    direction.describe()
                ));
            }
        });
    }
    Ok(if keys.is_empty() {
        String::new()
    } else {
        format!(" order by {}", keys.join(", "))
    })
}

impl<'c> Find<'c> {
    pub(super) fn new(table: Table<'c>, filter: &impl Serialize) -> Self {
        let filter = object_of("a filter", filter).and_then(|filter| filter.to_value());
        Self {
            table,
            filter,
            order: Ok(String::new()),
            projection: None,
            skip: 0,
            limit: None,
        }
    }

    /// Orders by the paths of an object such as `{"age": -1, "name": 1}`, as SQL's `order by` does.
    pub fn sort(self, sort: impl Serialize) -> Self {
        Self {
            order: object_of("a sort", &sort).and_then(|sort| order_by(&sort)),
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
        let checked = object_of("a projection", &projection).and_then(|projection| {
            Projection::new(
                &projection
                    .as_object()
                    .map(|it| it.to_vec())
                    .transpose()?
                    .unwrap_or_default(),
            )?;
            projection.to_value()
        });
        Self {
            projection: Some(checked),
            ..self
        }
    }

    /// The matching rows.
    pub fn rows(&self) -> Result<Rows> {
        self.run(|rows| rows)
    }

    /// How many rows [`Find::rows`] would give.
    pub fn count(&self) -> Result<u64> {
        let rows = match self.has_range() {
            true => self.run(|rows| format!("select count(*) from ({rows}) as found"))?,
            false => self.run(|_| {
                format!(
                    "select count(*) {} where matches(r, $filter)",
                    self.table.from
                )
            })?,
        };
        rows.deserialize().next().unwrap_or(Ok(0))
    }

    /// The steps of the plan, as SQL's `explain` gives them.
    pub fn explain(&self) -> Result<Rows> {
        self.run(|rows| format!("explain {rows}"))
    }

    fn has_range(&self) -> bool {
        self.skip > 0 || self.limit.is_some()
    }

    /// Runs what `statement` makes of the query for the rows.
    fn run(&self, statement: impl FnOnce(String) -> String) -> Result<Rows> {
        let output = if self.projection.is_some() {
            "project(r, $projection)"
        } else {
            "r"
        };
        let range = match self.limit {
            Some(_) => " limit $limit offset $skip",
            None if self.skip > 0 => " offset $skip",
            None => "",
        };
        let sql = statement(format!(
            "select {output} {} where matches(r, $filter){}{range}",
            self.table.from,
            self.order.clone()?
        ));
        let bound = |count: u64| count.min(i64::MAX.cast_unsigned());
        let params = crate::object! {
            "filter": self.filter.clone()?,
            "projection": self.projection.clone().transpose()?,
            "limit": self.limit.map(bound),
            "skip": bound(self.skip),
        };
        self.table
            .connection
            .query(&sql, params)
            .map_err(crate::Error::without_span)
    }
}
