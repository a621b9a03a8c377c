//! The statements that a table handle runs.
//!
//! All calls of `users.get(…)` run one statement, `select r from users as r where r.id = $1`, with
//! different parameters. A [`Shape`] says which statement a call needs, and leaves the values out.
//! The connection caches statements by shape as it does by text, so each is compiled once.
//!
//! A statement is built from its shape alone. That is why a shape names the key's columns: a table
//! may be replaced by one of the same name with another key.

use std::sync::Arc;

use crate::common::error::{Error, Result};
use crate::machine::filter::Filter;
use crate::machine::functions::{GREATEST_ALONG, LEAST_ALONG};
use crate::machine::update::Update;
use crate::query::ir::build::{self, SelectBuilder};
use crate::query::ir::{
    Change, Connective, Effect, Explain, Expr, Item, Name, OrderKey, Output, Pipeline, Query,
    Statement, Unwritten,
};
use crate::storage::datum::{Comparison, Datum};
use crate::value::number::Number;
use crate::value::text::position_in;

/// What the statements call the table's row.
const ROW: &str = "r";

/// The names of a search's parameters.
pub(super) const PROJECTION: &str = "projection";
pub(super) const LIMIT: &str = "limit";
pub(super) const SKIP: &str = "skip";

/// A statement over one table, without the values of its parameters.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    pub table: Arc<str>,
    pub action: Action,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    /// Reads the row whose key is the numbered parameters.
    Get {
        key_columns: Vec<String>,
    },
    /// Deletes the row whose key is the numbered parameters.
    Delete {
        key_columns: Vec<String>,
    },
    ReadAll,
    ReadRange(KeyRange),
    Find(Search),
    Count(Search),
    Aggregate(Pipeline),
    Update(Modification),
    UpdateReturning(Modification),
    DeleteMatching {
        filter: Filter,
        is_for_one_row: bool,
    },
    Explain(Box<Action>),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Modification {
    pub update: Arc<Update>,
    pub is_for_one_row: bool,
    pub upserts: bool,
}

/// A range of keys. The parameters are the parts of the low bound, then those of the high bound.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct KeyRange {
    pub key_columns: Vec<String>,
    /// How many leading parts are the same in both bounds. The last part of a bound never counts.
    pub shared_parts: usize,
    pub low: KeyBound,
    pub high: KeyBound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct KeyBound {
    /// How many leading parts of a key it gives. With none, the range is open at this end.
    pub parts: usize,
    pub is_inclusive: bool,
}

/// A search by a JSON filter, which is given the numbered parameters. The others are named.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Search {
    pub filter: Filter,
    pub order: Vec<SortKey>,
    pub has_projection: bool,
    pub has_skip: bool,
    pub has_limit: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct SortKey {
    /// Steps with dots between them, such as `address.city`.
    pub path: String,
    pub is_descending: bool,
}

impl Shape {
    pub fn to_statement(&self) -> Result<Statement> {
        self.action.to_statement(&self.table)
    }
}

impl Action {
    fn to_statement(&self, table: &str) -> Result<Statement> {
        let rows_where = |filter| {
            let rows = SelectBuilder::from_table(table, ROW).filter(filter);
            rows.select(build::name(ROW)).map(Statement::Query)
        };

        match self {
            Self::Get { key_columns } => rows_where(Some(whole_key_condition(key_columns)?)),
            Self::Delete { key_columns } => Ok(Statement::Change(build::change(
                table,
                ROW,
                whole_key_condition(key_columns)?,
                Effect::Delete,
            ))),
            Self::ReadAll => rows_where(None),
            Self::ReadRange(range) => rows_where(range.condition()?),
            Self::Find(search) => search.rows(table).map(Statement::Query),
            Self::Count(search) => search.count(table).map(Statement::Query),
            Self::Aggregate(pipeline) => {
                Ok(Statement::Query(Query::pipeline(table, pipeline.clone())))
            }
            Self::Update(modification) => modification.to_change(table).map(Statement::Change),
            Self::UpdateReturning(modification) => {
                let returning = Some(Output::Items(vec![Item::Value(build::name(ROW), None)]));
                Ok(Statement::Change(Change {
                    returning,
                    ..modification.to_change(table)?
                }))
            }
            Self::DeleteMatching {
                filter,
                is_for_one_row,
            } => {
                let change = build::change(table, ROW, matches(filter)?, Effect::Delete);
                Ok(Statement::Change(Change {
                    is_for_one_row: *is_for_one_row,
                    ..change
                }))
            }
            Self::Explain(action) => Ok(Statement::Explain(
                Explain::Plan,
                action.to_statement(table)?.into(),
            )),
        }
    }
}

impl Modification {
    fn to_change(&self, table: &str) -> Result<Change> {
        let effect = Effect::Modify {
            update: self.update.clone(),
            upserts: self.upserts,
        };
        let change = build::change(table, ROW, matches(&self.update.filter)?, effect);
        Ok(Change {
            is_for_one_row: self.is_for_one_row,
            ..change
        })
    }
}

fn matches(filter: &Filter) -> Result<Expr> {
    build::unwritten(Unwritten::Matches(Name::given(ROW), filter.clone()))
}

/// `r.column <comparison> $parameter`
fn compare_column(column: &str, comparison: Comparison, parameter: usize) -> Result<Expr> {
    let column = build::member(build::name(ROW), column)?;
    Expr::compare(column, comparison, build::numbered_parameter(parameter))
}

/// `r.a = $1`, `r.b = $2` and so on.
fn equalities(columns: &[String]) -> Result<Vec<Expr>> {
    (1..)
        .zip(columns)
        .map(|(parameter, column)| compare_column(column, Comparison::Equal, parameter))
        .collect()
}

fn whole_key_condition(key_columns: &[String]) -> Result<Expr> {
    build::all_of(equalities(key_columns)?)?
        .ok_or_else(|| Error::internal("a row is looked up by a key without columns"))
}

/// The comparisons that keep a key on the inner side of one bound.
struct Side {
    strict: Comparison,
    or_equal: Comparison,
}

const ABOVE: Side = Side {
    strict: Comparison::Greater,
    or_equal: Comparison::GreaterOrEqual,
};

const BELOW: Side = Side {
    strict: Comparison::Less,
    or_equal: Comparison::LessOrEqual,
};

impl KeyRange {
    /// None if the range is open at both ends.
    fn condition(&self) -> Result<Option<Expr>> {
        // With equalities for the shared parts, the part after them can bound the scan too.
        let mut conditions = equalities(&self.key_columns[..self.shared_parts])?;
        conditions.extend(self.within(self.low, &ABOVE, 1)?);
        conditions.extend(self.within(self.high, &BELOW, self.low.parts + 1)?);
        build::all_of(conditions)
    }

    /// The conditions for one bound, whose parts are the parameters from `first_parameter` on.
    ///
    /// `(a, b) >= ($1, $2)` becomes `a >= $1 and (a > $1 or b >= $2)`. The first of those is a
    /// plain comparison, so the planner can start or stop the scan by it.
    fn within(&self, bound: KeyBound, side: &Side, first_parameter: usize) -> Result<Vec<Expr>> {
        // Built from the last part backwards, since each part's conditions enclose the later ones.
        let mut conditions = Vec::new();
        for position in (self.shared_parts..bound.parts).rev() {
            let column = &self.key_columns[position];
            let strict = compare_column(column, side.strict, first_parameter + position)?;
            let or_equal = compare_column(column, side.or_equal, first_parameter + position)?;

            conditions = match build::all_of(conditions)? {
                Some(later) => vec![or_equal, Expr::chain(strict, Connective::Or, later)?],
                None if bound.is_inclusive => vec![or_equal],
                None => vec![strict],
            };
        }
        Ok(conditions)
    }
}

impl Search {
    /// `select project(r, $projection) from t as r where matches(r, …) order by … limit …`
    fn rows(&self, table: &str) -> Result<Query> {
        let mut rows = self.matching_rows(table)?;
        for key in &self.order {
            rows = rows.order_by(key.to_order_key()?);
        }
        if self.has_limit {
            rows = rows.limit(build::named_parameter(LIMIT));
        }
        if self.has_range() {
            rows = rows.offset(build::named_parameter(SKIP));
        }

        let mut output = build::name(ROW);
        if self.has_projection {
            output = build::call("project", vec![output, build::named_parameter(PROJECTION)])?;
        }
        rows.select(output)
    }

    fn count(&self, table: &str) -> Result<Query> {
        let counted = if self.has_range() {
            SelectBuilder::from_query(self.rows(table)?, "found")?
        } else {
            // Neither the sort nor the projection changes how many rows there are.
            self.matching_rows(table)?
        };
        counted.select(build::count_rows()?)
    }

    fn has_range(&self) -> bool {
        self.has_skip || self.has_limit
    }

    fn matching_rows(&self, table: &str) -> Result<SelectBuilder> {
        Ok(SelectBuilder::from_table(table, ROW).filter(Some(matches(&self.filter)?)))
    }
}

impl SortKey {
    /// `a.b.c` sorts by `least_along(r.a.b.c, r.a, 'b.c')`, which goes through arrays.
    fn to_order_key(&self) -> Result<OrderKey> {
        let mut steps = self.path.split('.');
        let first = first_step(steps.next().unwrap_or_default())?;
        let plain = steps.try_fold(first.clone(), build::member)?;

        let mut arguments = vec![plain];
        if let Some((_, rest)) = self.path.split_once('.') {
            arguments.push(first);
            arguments.push(Expr::literal(Datum::string(rest)));
        }
        let function = if self.is_descending {
            &GREATEST_ALONG
        } else {
            &LEAST_ALONG
        };

        Ok(OrderKey {
            expr: build::internal_call(function, arguments)?,
            is_descending: self.is_descending,
            nulls_first: None,
        })
    }
}

/// A row may itself be an array, so a step of digits is either a member's name or a position.
fn first_step(step: &str) -> Result<Expr> {
    let by_name = build::member(build::name(ROW), step)?;
    if position_in(step).is_none() {
        return Ok(by_name);
    }
    let position = Expr::literal(Number::parse(step)?.into());
    let by_position = build::element(build::name(ROW), position)?;
    build::call("coalesce", vec![by_name, by_position])
}

#[cfg(test)]
mod tests {
    use std::ops::Bound::{Excluded, Included, Unbounded};
    use std::ops::RangeBounds;

    use crate::{Connection, Result, Rows, Value, object};

    fn open(script: &str) -> Connection {
        let db = Connection::open(":memory:").unwrap();
        db.execute_batch(script).unwrap();
        db
    }

    fn values(rows: Result<Rows>) -> Vec<Value> {
        rows.unwrap().collect::<Result<_>>().unwrap()
    }

    fn sorted_ids(db: &Connection, sort: &str, limit: u64) -> Vec<i64> {
        #[derive(serde::Deserialize)]
        struct Row {
            id: i64,
        }
        let search = db.table("t").unwrap().find("{}").sort(sort).limit(limit);
        let rows = search.rows().unwrap().deserialize::<Row>();
        rows.map(|row| row.unwrap().id).collect()
    }

    #[test]
    fn a_range_gives_the_keys_between_its_bounds() {
        let db = open(
            "create table t (a int, b int, c int);
             insert into t select a, b, c
             from range(0, 3) as a, range(0, 3) as b, range(0, 3) as c",
        );
        let table = db.table("t").unwrap();
        let keys = |rows: Result<Rows>| -> Vec<(i64, i64, i64)> {
            rows.unwrap().deserialize().collect::<Result<_>>().unwrap()
        };
        let all_keys = keys(table.rows());
        assert_eq!(all_keys.len(), 27);

        let mut bounds = vec![Unbounded];
        for key in [(0, 1, 1), (1, 0, 2), (1, 1, 0), (1, 1, 2)] {
            bounds.extend([Included(key), Excluded(key)]);
        }
        for &low in &bounds {
            for &high in &bounds {
                let range = (low, high);
                let mut expected = all_keys.clone();
                expected.retain(|key| range.contains(key));
                assert_eq!(keys(table.range(range)), expected, "{range:?}");
            }
        }
    }

    #[test]
    fn a_search_has_the_plan_and_the_rows_of_its_sql() {
        let db = open(
            "create table t (id int);
             create index on t (age);
             insert into t ({id: 1, age: 30, name: 'b'}, {id: 2, age: 40, name: 'a'},
                            {id: 3, age: 50, name: 'c'}, {id: 4, age: 10})",
        );
        let sql = "select project(r, {id: 1}) from t as r where matches(r, {age: {`$gt`: 20}})
                   order by r.name desc limit $limit offset $skip";
        let range = object! {"limit": 5, "skip": 1};
        let search = db.table("t").unwrap().find(r#"{"age": {"$gt": 20}}"#);
        let search = search.sort(object! {"name": -1}).skip(1).limit(5);
        let search = search.project(object! {"id": 1});

        let expected: [Value; 2] = [object! {"id": 1}.into(), object! {"id": 2}.into()];
        assert_eq!(values(search.rows()), expected);
        assert_eq!(values(db.query(sql, &range)), expected);
        assert_eq!(search.count().unwrap(), 2);

        let plan = db.query(&format!("explain {sql}"), &range);
        assert_eq!(values(search.explain()), values(plan));
    }

    #[test]
    fn a_sort_takes_the_least_or_greatest_value_in_arrays() {
        let db = open(
            "create table t (id int);
             insert into t ({id: 1, a: [{n: 4}, {n: 6}]}, {id: 2, a: {n: 5}}, {id: 3, a: []},
                            {id: 4, a: [{n: [9, 1]}, {}]}, {id: 5, a: {n: [3, null]}})",
        );
        for _ in ["without an index", "with one"] {
            assert_eq!(sorted_ids(&db, r#"{"a.n": 1}"#, 9), [4, 5, 1, 2, 3]);
            assert_eq!(sorted_ids(&db, r#"{"a.n": -1}"#, 9), [3, 4, 1, 2, 5]);
            assert_eq!(sorted_ids(&db, r#"{"a.1.n": 1}"#, 1), [1]);
            db.execute("create index if not exists on t (a.n)", ())
                .unwrap();
        }
    }

    #[test]
    fn a_limit_does_not_drop_a_late_array() {
        let db = open(
            "create table t (id int);
             insert into t select {id: n, a: n, b: [[n]]} from range(0, 5000) as n;
             insert into t ({id: 5000, a: [9999, -1], b: [[9999], 0]})",
        );
        assert_eq!(sorted_ids(&db, r#"{"a": 1}"#, 2), [5000, 0]);
        assert_eq!(sorted_ids(&db, r#"{"a": -1}"#, 2), [5000, 4999]);
        assert_eq!(sorted_ids(&db, r#"{"b": 1}"#, 2), [5000, 0]);
    }

    #[test]
    fn a_plain_path_is_sorted_as_sql_sorts_it() {
        let db = open(
            "create table t (id int);
             create index on t (home.city);
             insert into t ({id: 1, age: 7, home: {city: 'b'}}, {id: 2, home: {city: 'a'}})",
        );
        for path in ["id", "home.city", "age"] {
            let search = db.table("t").unwrap().find("{}").limit(1);
            let search = search.sort(format!(r#"{{"{path}": -1}}"#));
            let sql = format!(
                "explain select r from t as r where matches(r, {{}})
                 order by r.{path} desc limit $limit offset $skip"
            );
            let plan = db.query(&sql, object! {"limit": 1, "skip": 0});
            assert_eq!(values(search.explain()), values(plan), "{path}");
        }
    }

    #[test]
    fn a_handle_follows_its_table_to_a_new_key() {
        let db = open("create table t (a int); insert into t ({a: 1, b: 2})");
        let table = db.table("t").unwrap();
        assert!(table.get::<Value>(1).unwrap().is_some());

        let replace = "drop table t; create table t (b int); insert into t ({a: 1, b: 2})";
        db.execute_batch(replace).unwrap();
        assert!(table.get::<Value>(1).unwrap().is_none());
        assert!(table.delete(2).unwrap());
    }
}
