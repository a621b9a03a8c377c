//! MongoDB's aggregation pipelines, each of which is one query.

use serde::Serialize;

use super::operands::{arguments_of, read_json};
use super::shape::Action;
use super::{Rows, Table};
use crate::common::error::{Result, err};
use crate::machine::filter::Filter;
use crate::query::ir::Pipeline;
use crate::storage::datum::Owned;

impl<'c> Table<'c> {
    /// Puts the rows through MongoDB's `pipeline` of stages. It may be any type that serializes as an
    /// array of objects, or a string of JSON.
    pub fn aggregate(&self, pipeline: impl Serialize) -> Aggregate<'c> {
        Aggregate {
            table: self.clone(),
            pipeline: read_pipeline(&pipeline),
        }
    }
}

/// A pipeline that has not been run yet, from [`Table::aggregate`].
///
/// ```
/// let db = quiredb::Connection::open(":memory:")?;
/// db.execute("create table sales as select {odd: n % 2, n: n} from range(0, 5) as n", ())?;
///
/// let by_parity = r#"[{"$group": {"_id": "$odd", "sum": {"$sum": "$n"}}}, {"$sort": {"sum": -1}}]"#;
/// let largest = db.table("sales")?.aggregate(by_parity).rows()?.next().transpose()?;
/// assert_eq!(largest, Some(quiredb::object! {"_id": 0, "sum": 6}.into()));
/// # Ok::<(), quiredb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is run until `rows` is called"]
pub struct Aggregate<'c> {
    table: Table<'c>,
    pipeline: Result<Pipeline>,
}

impl Aggregate<'_> {
    /// The rows that the last stage gives.
    pub fn rows(&self) -> Result<Rows> {
        let mut pipeline = self.pipeline.clone()?;
        let mut given = Vec::new();
        pipeline.filter.give_operands(&mut given)?;
        self.table
            .run(Action::Aggregate(pipeline), arguments_of(given))
    }

    /// The steps of the plan, as SQL's `explain` gives them.
    pub fn explain(&self) -> Result<Rows> {
        let action = Action::Aggregate(self.pipeline.clone()?);
        self.table
            .run(Action::Explain(action.into()), arguments_of(Vec::new()))
    }
}

/// A leading `$match` is kept apart, so that its values can change without a new program.
fn read_pipeline(pipeline: &impl Serialize) -> Result<Pipeline> {
    let pipeline = read_json("the pipeline", pipeline)?;
    let Some(stages) = pipeline.as_array() else {
        return Err(err!(
            Static,
            "a pipeline is an array of stages, not {}",
            pipeline.describe()
        ));
    };
    let mut stages = stages.to_vec()?;

    let first = stages
        .first()
        .and_then(Owned::as_object)
        .filter(|stage| stage.len() == 1);
    let mut filter = Filter::All(Vec::new());
    if let Some(written) = first
        .map(|stage| stage.get("$match"))
        .transpose()?
        .flatten()
    {
        filter = Filter::parse(&written)?;
        stages.remove(0);
    }
    Ok(Pipeline { filter, stages })
}
